package execute

import (
	"context"
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// noteUndo keeps the undo of a step that may have taken effect, and that has some results. That lasts until its listener is whole again.
func (w *worker) noteUndo(step op.Step, results ...int) {
	back := step.PutBack
	a := w.gaps[back.Listener]
	if a == nil {
		a = &attempt{Trial: op.Trial{Restored: back.Listener}, address: step.Address}
		w.gaps[back.Listener] = a
	}
	for i, result := range results {
		change := op.Reversible{Address: step.Address, Stays: back.Stays}
		if i == 0 {
			change.Undo = back.Undo
		}
		a.Changes, a.made, a.results = append(a.Changes, change), a.made+1, append(a.results, result)
	}
}

// putBack is for a step that has failed with err, or is skipped. If that leaves a gap
// for good, it puts the listener back as it was, and adds how that went to err.
func (w *worker) putBack(ctx context.Context, step op.Step, err error) error {
	if step.PutBack == nil || !step.PutBack.Decides || w.gaps[step.PutBack.Listener] == nil {
		return err
	}
	a := w.gaps[step.PutBack.Listener]
	a.certificatesComplete = step.PutBack.Late
	delete(w.gaps, step.PutBack.Listener)
	w.run.forgetRebound(w.object.Child(model.Listeners, a.Restored.String()))
	outcome := w.takeBack(context.WithoutCancel(ctx), a, nil)
	if err == nil {
		return outcome
	}
	return fmt.Errorf("%w; %w", err, outcome)
}

// afterSwitch does for a switch or a trial in a gap what performWrite does for a write. Its results begin at some index.
func (w *worker) afterSwitch(ctx context.Context, step op.Step, first int) {
	if step.PutBack == nil {
		return
	}
	var done []int
	for i, result := range w.results[first:] {
		if result.Status != Done {
			if outcome := w.putBack(ctx, step, nil); outcome != nil {
				w.results[first+i].Error = strings.TrimPrefix(result.Error+"; "+outcome.Error(), "; ")
			}
			return
		}
		done = append(done, first+i)
	}
	w.noteUndo(step, done...)
}
