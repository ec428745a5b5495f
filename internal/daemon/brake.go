package daemon

import (
	"context"
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/pkg/planner"
)

// brake ends a job early, but never between a switch and its verdict: the next
// plan would find nothing to do, and nobody would switch back. It learns where
// the job is from its events, during which the job does not move.
type brake struct {
	steps  []planner.Step
	cancel context.CancelFunc

	mu sync.Mutex
	// exposed says that the job may be in a switch, and waiting that it is in a wait.
	exposed, waiting bool
	// replanned says that the job may be following other steps than these.
	replanned            bool
	stopping, superseded bool
}

func newBrake(plans []*planner.Object, cancel context.CancelFunc) *brake {
	b := &brake{cancel: cancel}
	for _, plan := range plans {
		b.steps = append(b.steps, plan.Steps...)
	}
	b.exposed = b.inSwitch(0)
	return b
}

func partOfSwitch(step planner.Step) bool {
	return step.Undo != nil || (step.Verify != nil && step.Verify.Trial)
}

func (b *brake) inSwitch(i int) bool { return i < len(b.steps) && partOfSwitch(b.steps[i]) }

func (b *brake) observe(e execute.Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := slices.IndexFunc(b.steps, func(s planner.Step) bool { return s.Address == e.Address && s.Summary == e.Summary })
	b.waiting, b.replanned = e.Status == "", b.replanned || e.Status == execute.Unconfirmed
	switch {
	case i >= 0 && b.waiting:
		b.exposed = b.inSwitch(i)
	case i < 0 || b.replanned:
		b.exposed = slices.ContainsFunc(b.steps, partOfSwitch)
	default:
		b.exposed = b.inSwitch(i + 1)
	}
	b.apply()
}

// stop ends the job after the call in flight, and reports whether it can do so now.
func (b *brake) stop() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stopping = true
	b.apply()
	return !b.exposed
}

// supersede ends the job in its next wait. Between two calls, a listener that is being replaced may be down.
func (b *brake) supersede() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.superseded = true
	b.apply()
}

func (b *brake) apply() {
	if !b.exposed && (b.stopping || (b.superseded && b.waiting)) {
		b.cancel()
	}
}
