package op

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Drain lets the open connections of some pools finish. It watches what takes
// their place meanwhile, and looks again at its end, even if it takes no time.
type Drain struct {
	Watches  []Watch
	Duration time.Duration
	// Timeout bounds the last look.
	Timeout time.Duration
}

func (o Drain) ID() ID {
	return identify("drain", "pools", list.Map(o.Watches, func(w Watch) string { return poolID(w.Pool) })...)
}

func (Drain) Summary() string { return "let open connections finish" }

// Watch is what must hold while one pool drains, and the way back if it does not.
type Watch struct {
	Pool model.Pool
	// Address is the pool's. Nothing is watched after a failure there or at one of Needs.
	Address model.Address
	Needs   []model.Address
	Members []Members
	// Outages has the pool, if it is left with no weight.
	Outages []Outage
	// Gates ask for as many healthy servers as the run asked of their pools before, and for no fewer than their Least.
	Gates []Gate
	// Unchecked are the routes that take over and have no check, so that only a probe can look at them again.
	// If that fails, Failing go to weight 0, since nothing else would keep requests from them.
	Unchecked []model.Route
	Failing   []model.Server
	// Settle passes before a bad verdict counts, since an older one may linger that long.
	Settle time.Duration
	// Restore are the members with the weights that they get back, and SwitchBacks take switches back.
	Restore     []model.Server
	SwitchBacks []SwitchBack
	// Nothing checks what drains. So while others serve, members must pass Probes before they get requests again.
	// Without those, they come back at weight 1 for Probation, which is as long as a check takes to fail them.
	Probes    []Probe
	Probation time.Duration
	// LargeShare says that even weight 1 is a large share. Without a probe, only those come back that the run has seen healthy.
	// It has seen nothing of Unseen, which had no weight when it began.
	LargeShare bool
	Unseen     []model.Server
}

// NeedsWayBack reports whether the watch looks at backends, whose failure would send the requests back.
func (w Watch) NeedsWayBack() bool { return w.Gates != nil || w.Unchecked != nil }

// Undo returns the writes of all its ways back.
func (w Watch) Undo() (writes []Write) {
	for _, way := range w.SwitchBacks {
		writes = append(writes, way.Writes...)
	}
	return writes
}

// Members is what the plan expects of some members of a pool.
type Members struct {
	Pool model.Pool
	// Serving have a weight. Resting have none, or are gone.
	Serving, Resting []model.Server
	// Exact are those of Serving that must have the very weights given here.
	Exact []model.Server
	// Shared says that others serve too, whose weights are someone else's to change.
	Shared bool
	// AnyWillDo says that only a pool without any weight contradicts the plan.
	AnyWillDo bool
}

// Changed returns those that a pool's members contradict.
func (m Members) Changed(members []model.Server) []model.Server {
	weighted := model.Weighted(members)
	if m.AnyWillDo && len(weighted) > 0 {
		return nil
	}
	reweighed := list.Filter(Among(m.Exact, weighted), func(s model.Server) bool { return list.Find(weighted, s.Same).Weight != s.Weight })
	return slices.Concat(Without(m.Serving, weighted), Among(m.Resting, weighted), reweighed)
}
