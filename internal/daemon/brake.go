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
	// at is the step that is under way or next, or unknown. waiting says that it is a wait.
	at      int
	waiting bool
	// unordered says that the job may not be following these steps one by one.
	unordered            bool
	stopping, superseded bool
}

const unknown = -1

func newBrake(plans []*planner.Object, cancel context.CancelFunc) *brake {
	b := &brake{cancel: cancel}
	for _, plan := range plans {
		b.steps = append(b.steps, plan.Steps...)
	}
	// Several objects go side by side, and so in no known order.
	if b.unordered = len(plans) > 1; b.unordered {
		b.at = unknown
	}
	return b
}

func (b *brake) observe(e execute.Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting, b.unordered = e.Status == "", b.unordered || e.Status == execute.Unconfirmed
	// One listener can have two steps that read alike.
	from := max(b.at, 0)
	switch i := slices.IndexFunc(b.steps[from:], func(s planner.Step) bool { return s.Address == e.Address && s.Summary == e.Summary }); {
	case i < 0 || (b.unordered && !b.waiting):
		b.at = unknown
	case b.waiting:
		b.at = from + i
	default:
		b.at = from + i + 1
	}
	b.apply()
}

// inSwitch reports whether the job may be making or verifying a switch.
func (b *brake) inSwitch() bool {
	current := b.steps
	if b.at != unknown {
		end := b.at + 1
		for !b.waiting && end < len(b.steps) && b.steps[end-1].DrainSeconds > 0 {
			end++ // A drain that is skipped gives no event.
		}
		current = b.steps[b.at:min(end, len(b.steps))]
	}
	return slices.ContainsFunc(current, func(s planner.Step) bool { return s.Undo != nil || (s.Verify != nil && s.Verify.Trial) })
}

// inGap reports whether the job may have broken something that it is about to make again.
func (b *brake) inGap() bool {
	begun := b.steps
	if b.at != unknown {
		begun = b.steps[:min(b.at+1, len(b.steps))]
	}
	return !b.waiting && slices.ContainsFunc(begun, func(s planner.Step) bool { return s.Effect == planner.Disruptive })
}

// stop ends the job after the call in flight, and reports whether it can do so now.
func (b *brake) stop() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stopping = true
	b.apply()
	return !b.inSwitch()
}

// supersede is stop for a job whose object is to be planned again, and is in less of a hurry.
func (b *brake) supersede() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.superseded = true
	b.apply()
}

func (b *brake) apply() {
	if !b.inSwitch() && (b.stopping || (b.superseded && !b.inGap())) {
		b.cancel()
	}
}
