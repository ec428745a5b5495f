package sim

import (
	"encoding/json"
	"maps"
	"slices"
	"time"
)

// leastHistory is how long the past is kept at least, so that the lag can grow or differ by call.
const leastHistory = time.Minute

// history holds the recent states of the cloud, for reads that lag.
type history struct {
	moments []*moment // oldest first
	of      *cloud    // the latest is a copy of this; loading the state file makes another
}

// moment is a copy of the cloud that shares unchanged load balancers with its neighbours.
type moment struct {
	at      time.Time
	cloud   *cloud
	indexed bool
}

// SetReadLag replaces [Options.ReadLag]. A read never sees a state from before lag was first turned on.
func (s *Server) SetReadLag(d time.Duration) {
	s.readLag.Store(int64(d))
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.past == nil && d > 0 {
		s.past = &history{}
	}
}

func (s *Server) lagOf(read Call) time.Duration {
	if s.opts.LagOf != nil {
		return s.opts.LagOf(read)
	}
	return time.Duration(s.readLag.Load())
}

// runAt runs the body of a transaction, and keeps the history if there is one.
func (s *Server) runAt(now time.Time, fn func(time.Time) bool) (changed bool) {
	h := s.past
	if h == nil {
		return fn(now)
	}
	switch {
	case h.of == nil:
		h.record(s.cloud, time.Time{})
	case h.of != s.cloud: // another process wrote
		h.record(s.cloud, later(s.cloud.Time, h.moments[len(h.moments)-1].at))
	}
	if changed = fn(now); changed {
		h.record(s.cloud, now)
		h.forget(now.Add(-max(time.Duration(s.readLag.Load()), leastHistory)))
	}
	return changed
}

func (h *history) record(cl *cloud, at time.Time) {
	frozen := &cloud{Instances: cl.Instances, Regions: map[string]*region{}}
	for id, r := range cl.Regions {
		frozen.Regions[id] = r.freeze()
	}
	h.moments, h.of = append(h.moments, &moment{at: at, cloud: frozen}), cl
}

// forget drops the states that had been replaced by a time.
func (h *history) forget(before time.Time) {
	h.moments = slices.Delete(h.moments, 0, h.indexAt(before))
}

func (h *history) indexAt(t time.Time) int {
	i := len(h.moments) - 1
	for i > 0 && h.moments[i].at.After(t) {
		i--
	}
	return i
}

// at returns the cloud as it was at a time, or at the earliest time that is still known.
func (h *history) at(t time.Time, present *cloud) (time.Time, *cloud) {
	m := h.moments[h.indexAt(t)]
	if !m.indexed {
		m.indexed = true
		for id, r := range m.cloud.Regions {
			r.open(id)
			for _, lb := range r.balancers {
				r.byID[lb.ID] = lb
				r.index(lb)
			}
		}
	}
	// These hold their own past.
	m.cloud.Sick, m.cloud.Sickness, m.cloud.Outages = present.Sick, present.Sickness, present.Outages
	return later(t, m.at), m.cloud
}

// freeze copies what reads can see of a region, without its indexes.
func (r *region) freeze() *region {
	frozen := &region{
		Certificates: copyObjects(r.Certificates), ACLs: copyObjects(r.ACLs), TLSPolicies: copyObjects(r.TLSPolicies),
		Monitor: r.Monitor, balancers: make([]*balancer, len(r.balancers)),
	}
	for _, a := range frozen.ACLs {
		a.Entries = slices.Clone(a.Entries)
	}
	for i, lb := range r.balancers {
		if lb.frozen == nil {
			lb.frozen = lb.freeze()
		}
		frozen.balancers[i] = lb.frozen
	}
	return frozen
}

func copyObjects[T any, P interface {
	*T
	base() *object
}](byID map[string]P) map[string]P {
	copies := make(map[string]P, len(byID))
	for id, original := range byID {
		duplicate := P(new(*original))
		duplicate.base().Tags = maps.Clone(original.base().Tags)
		copies[id] = duplicate
	}
	return copies
}

// freeze copies a load balancer as the state file would, so that no field can be missed.
func (lb *balancer) freeze() *balancer {
	frozen := &balancer{indexed: lb.indexed}
	data, err := json.Marshal(lb)
	if err == nil {
		err = json.Unmarshal(data, frozen)
	}
	if err != nil {
		panic(err) // it holds only texts, numbers and times
	}
	return frozen
}
