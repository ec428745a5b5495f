package execute

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/op"
)

// noteReplacing keeps the undo of a write that may have taken effect, until its listener's successor runs.
func (w *worker) noteReplacing(step op.Step) {
	a := w.replacements[step.Replacing.Old]
	if a == nil {
		a = &attempt{Trial: op.Trial{Restored: step.Replacing.Old}, address: step.Address}
		w.replacements[step.Replacing.Old] = a
	}
	a.Changes = append(a.Changes, op.Reversible{Address: step.Address, Undo: step.Replacing.Undo})
	a.made, a.results = a.made+1, append(a.results, len(w.results))
}

// putBack is for a step that has failed with err, or is skipped. If that was to start
// a listener's successor, it puts the old listener back, and adds how that went to err.
func (w *worker) putBack(ctx context.Context, step op.Step, err error) error {
	if step.Replacing == nil || !step.Replacing.Last || w.replacements[step.Replacing.Old] == nil {
		return err
	}
	outcome := w.takeBack(context.WithoutCancel(ctx), w.replacements[step.Replacing.Old], nil)
	if err == nil {
		return outcome
	}
	return fmt.Errorf("%w; %w", err, outcome)
}
