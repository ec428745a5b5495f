package daemon

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
)

// Status is the daemon at one moment. It holds no secret, and its lists are never null.
type Status struct {
	FormatVersion int `json:"formatVersion"`
	// Ready says that the files are valid, and that each topology has been read or has another writer.
	Ready      bool       `json:"ready"`
	Summary    string     `json:"summary"`
	DryRun     bool       `json:"dryRun"`
	Files      Files      `json:"files"`
	Topologies []Topology `json:"topologies"`
}

// Files is the state of the input.
type Files struct {
	State source.State `json:"state"`
	// Error stays while files that were invalid are settling again.
	Error      string `json:"error,omitempty"`
	WatchError string `json:"watchError,omitempty"`
}

// Topology is the state of one owner and region. Only its writer lists objects.
type Topology struct {
	Owner  string `json:"owner"`
	Region string `json:"region"`
	Writer bool   `json:"writer"`
	// LockHolder names the writer, on a standby.
	LockHolder string `json:"lockHolder,omitempty"`
	Error      string `json:"error,omitempty"`
	// LastSuccess is the time since which every object has had a turn that did not fail.
	LastSuccess   time.Time             `json:"lastSuccess,omitzero"`
	DriftRepairs  int                   `json:"driftRepairs"`
	Objects       []Object              `json:"objects"`
	LoadBalancers []status.LoadBalancer `json:"loadBalancers"`
	Certificates  []status.Certificate  `json:"certificates"`
}

// Object is the state of a top-level object.
type Object struct {
	Address model.Address `json:"address"`
	State   State         `json:"state"`
	// Changes counts the differences that are left.
	Changes int       `json:"changes"`
	Holds   []string  `json:"holds,omitempty"`
	Error   string    `json:"error,omitempty"`
	RetryAt time.Time `json:"retryAt,omitzero"`
}

// Status asks the loop, so it fails if the loop does not answer before ctx ends.
func (d *Daemon) Status(ctx context.Context) (Status, error) {
	answer := make(chan Status, 1)
	select {
	case d.events <- func() { answer <- d.status() }:
		return <-answer, nil
	case <-ctx.Done():
		return Status{}, ctx.Err()
	}
}

func (d *Daemon) status() Status {
	all := Status{
		FormatVersion: 1, Summary: d.summary(), DryRun: d.cfg.DryRun, Topologies: []Topology{},
		Files: Files{State: d.files.State, Error: d.invalid},
		Ready: d.accepted != nil && d.invalid == "" && !d.stopping,
	}
	if d.files.WatchErr != nil {
		all.Files.WatchError = d.files.WatchErr.Error()
	}
	for _, s := range d.sites {
		all.Topologies = append(all.Topologies, s.topology())
		all.Ready = all.Ready && s.problem == "" && (s.leader != "" || !s.readAt.IsZero())
	}
	slices.SortFunc(all.Topologies, func(a, b Topology) int { return cmp.Or(cmp.Compare(a.Owner, b.Owner), cmp.Compare(a.Region, b.Region)) })
	return all
}

func (s *site) topology() Topology {
	t := Topology{
		Owner: s.want.Owner, Region: s.want.Region, Writer: s.term != nil, LockHolder: s.leader, Error: s.problem,
		LastSuccess: s.succeededAt, DriftRepairs: s.repairs, Objects: []Object{}, LoadBalancers: []status.LoadBalancer{}, Certificates: []status.Certificate{},
	}
	if !t.Writer {
		return t
	}
	for _, address := range slices.SortedFunc(maps.Keys(s.objects), compareAddresses) {
		o := s.objects[address]
		entry := Object{Address: address, State: o.shown(), Changes: o.changes, Holds: o.holds, Error: o.problem}
		if entry.State == Failed {
			entry.RetryAt = o.dueAt
		}
		if entry.State == Synced && o.pollProblem != "" {
			entry.State, entry.Error = Failed, o.pollProblem
		}
		t.Objects = append(t.Objects, entry)
		if !s.declares(address) {
			continue
		}
		if lb, known := s.surveys.balancers[address]; known {
			t.LoadBalancers = append(t.LoadBalancers, lb)
		}
		t.Certificates = append(t.Certificates, s.surveys.certificates[address]...)
	}
	return t
}

// noteSuccess never goes back, though a new object has not had a turn yet.
func (s *site) noteSuccess() {
	since, first := s.readAt, true
	for _, o := range s.objects {
		if first || o.succeededAt.Before(since) {
			since, first = o.succeededAt, false
		}
	}
	if since.After(s.succeededAt) {
		s.succeededAt = since
	}
}

// shown keeps an object failed while it is tried again, so that an alert does not flap.
func (o *object) shown() State {
	if o.job != nil && o.state != Failed {
		return Applying
	}
	return o.state
}

// compareAddresses puts shared objects first.
func compareAddresses(a, b model.Address) int {
	switch {
	case isShared(a) == isShared(b):
		return cmp.Compare(a, b)
	case isShared(a):
		return -1
	}
	return 1
}
