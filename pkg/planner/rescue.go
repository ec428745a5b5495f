package planner

import (
	"maps"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// An outage leaves no time for a probe. But a listener's way back may also move requests that are served,
// to backends which nothing has checked since the switch. So the requests that are down go back alone, if they can.

// rescuer keeps the script as it was when a listener's way back was planned.
type rescuer struct {
	s   *balancerScript
	key model.ListenerKey
	// full takes all the switches back, and planned is the part of it that is safe and can be made.
	full, planned []op.Write
}

func newRescuer(s *balancerScript, key model.ListenerKey, full, planned []op.Write) rescuer {
	return rescuer{s: s.after(nil), key: key, full: full, planned: planned}
}

// rescuerOfTrial is for some changes that a script has made.
func rescuerOfTrial(s *balancerScript, key model.ListenerKey, changes []op.Reversible) rescuer {
	undo := undoOf(changes)
	return newRescuer(s, key, undo, undo)
}

func (r rescuer) Rescue(made []op.Write, isDown op.DownTest) op.Rescue {
	o := r.outage(made, isDown)
	if o.listener == nil {
		return op.Rescue{}
	}
	o.s.probePorts = maps.Clone(o.s.probePorts) // The plan is over.
	asPlanned := reflect.DeepEqual(o.listener, r.s.current().Listener(r.key))
	disturbs := o.disturbs(r.full)
	if asPlanned && !disturbs && !slices.ContainsFunc(r.full, o.isBlocked) {
		return op.Rescue{Best: op.Retreat{Writes: r.full, Whole: true}}
	}
	retreat := func(writes []op.Write) op.Retreat {
		return op.Retreat{Writes: writes, Partial: disturbs, Strands: slices.Contains(o.fates(writes), stillDown)}
	}
	narrow := retreat(o.narrowWayBack())
	rescue := op.Rescue{Best: narrow, Narrow: narrow}
	improves := func(writes []op.Write) bool {
		return o.loss(writes) < o.loss(rescue.Best.Writes) && o.keepsServed(writes)
	}
	if asPlanned && improves(r.planned) {
		rescue.Best = retreat(r.planned)
		rescue.Best.Whole, rescue.Best.Partial = true, !reflect.DeepEqual(r.planned, r.full)
	}
	if roomier := o.wayBackWithRoom(); improves(roomier) {
		rescue.Best = retreat(roomier)
	}
	rescue.Probes = o.probesOfServed(rescue.Best.Writes, narrow.Writes)
	return rescue
}

// outage is a listener some of whose routes are down.
type outage struct {
	s        *balancerScript
	listener *model.Listener
	// before is the load balancer without the listener's switches.
	before *model.LoadBalancer
	isDown op.DownTest
	// served have a backend now. down have none, and had one before.
	served, down []traffic.Class
	// makesWay says that a UDP listener on the port may go for a moment.
	makesWay bool
}

func (r rescuer) outage(made []op.Write, isDown op.DownTest) *outage {
	s := r.s.after(made)
	o := &outage{
		s: s, listener: s.current().Listener(r.key), before: r.s.after(r.full).current(), isDown: isDown,
		makesWay: sharersInTheWay(r.s.current(), r.planned) != nil,
	}
	oldRules := &model.Listener{Protocol: r.key.Protocol, Port: r.key.Port}
	if old := model.OnPort(o.before, r.key); old != nil {
		oldRules.Rules = old.Rules
	}
	for _, class := range traffic.Classes(r.key, s.current(), &model.LoadBalancer{Listeners: []*model.Listener{oldRules}}) {
		switch now := traffic.Route(s.current(), class); {
		case o.serves(now):
			o.served = append(o.served, class)
		case now.Outcome == traffic.Served && routeOnPort(o.before, class).Works():
			o.down = append(o.down, class)
		}
	}
	return o
}

// allServed returns the listener as it is while nothing is down.
func (r rescuer) allServed() *outage {
	return r.outage(nil, func(model.Route, []model.Server) bool { return false })
}

// movesBack returns the moves of the planned way back, while nothing is down.
func (r rescuer) movesBack() []move {
	if r.s.current().Listener(r.key) == nil {
		return nil
	}
	return r.allServed().movesOfServed(r.planned)
}

// routeOnPort routes a class through the listener that has its port, whatever the protocol.
func routeOnPort(lb *model.LoadBalancer, class traffic.Class) traffic.Destination {
	if l := model.OnPort(lb, class.Listener); l != nil {
		class.Listener = l.Key()
	}
	return traffic.Route(lb, class)
}

func (o *outage) serves(d traffic.Destination) bool {
	return d.Outcome == traffic.Served && !o.isDown(d.Route, model.Weighted(o.s.current().Backends(d.Route.Pool)))
}

func (o *outage) isBlocked(w op.Write) bool {
	return !o.makesWay && inTheWayOf(o.s.current(), w) != nil
}

// disturbs reports whether some writes give a served request another pool or check, even for a moment.
func (o *outage) disturbs(writes []op.Write) bool {
	state := o.s.now
	for _, w := range writes {
		state = w.Apply(state)
		for _, class := range o.served {
			if !sameQuestion(traffic.Route(o.s.current(), class), traffic.Route(state.LoadBalancer, class)) {
				return true
			}
		}
	}
	return false
}

// keepsServed reports whether, after some writes, no served request is with a route that is down, and none fails that worked when the run began.
func (o *outage) keepsServed(writes []op.Write) bool {
	end := o.s.after(writes).current()
	return !slices.ContainsFunc(o.served, func(class traffic.Class) bool {
		to := routeOnPort(end, class)
		if to.Outcome == traffic.Served {
			return !o.serves(to)
		}
		return !to.Works() && routeOnPort(o.s.start, class).Works()
	})
}

// fate is what becomes of a request that is down. A lower one is better.
type fate int

const (
	backAsBefore fate = iota
	servedElsewhere
	stillDown
)

func (o *outage) fates(writes []op.Write) []fate {
	end := o.s.after(writes).current()
	return list.Map(o.down, func(class traffic.Class) fate {
		switch is := routeOnPort(end, class); {
		case sameQuestion(is, routeOnPort(o.before, class)):
			return backAsBefore
		case o.serves(is):
			return servedElsewhere
		}
		return stillDown
	})
}

// loss measures how far some writes leave the requests that are down from where they were.
func (o *outage) loss(writes []op.Write) (sum fate) {
	for _, f := range o.fates(writes) {
		sum += f
	}
	return sum
}

// movesOfServed returns where some writes send the requests that are served.
func (o *outage) movesOfServed(writes []op.Write) (moves []move) {
	end := o.s.after(writes).current()
	replaced := slices.ContainsFunc(writes, deletesListener)
	for _, class := range o.served {
		from, to := traffic.Route(o.s.current(), class), routeOnPort(end, class)
		if to.Outcome != traffic.Served || (!replaced && sameQuestion(from, to)) {
			continue
		}
		m := move{from: from.Route, to: to.Route}
		// Only a check that changes in place goes on keeping requests from the members that are down.
		losesVerdicts := m.from.Check.Enabled && (!m.to.Check.Enabled || m.from.Match() != m.to.Match())
		m.replaces = replaced || losesVerdicts || !traffic.SamePool(m.from, m.to)
		moves = append(moves, m)
	}
	return moves
}

// probesOfServed returns the probes of where a way back sends the served requests. If one fails, a narrow way is taken.
func (o *outage) probesOfServed(writes, narrow []op.Write) []op.Probe {
	probes := quickProbes(o.s, o.movesOfServed(writes))
	for i := range probes {
		probes[i].Otherwise = narrow
	}
	return probes
}
