package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// try makes a switch, verifies it, and takes it back on failure. From its first write on, nothing stops it.
func (w *worker) try(ctx context.Context, address model.Address, trial op.Trial) {
	parts := op.Step{Operation: trial, Address: address}.Parts()
	verdict := parts[len(parts)-1]
	baseline, err := w.cloud.Health(ctx, w.object)
	first, made := len(w.results), 0
	for i, change := range trial.Changes {
		if err == nil {
			err = w.write(ctx, parts[i], change.Do, true)
		}
		if err == nil || clb.Unconfirmed(err) {
			made++
			ctx = context.WithoutCancel(ctx)
		}
		if w.end(ctx, parts[i], err); err != nil {
			w.pass(w.haltOr(Skipped), parts[i+1:len(parts)-1]...)
			w.record(verdict, w.haltOr(Skipped), w.takeBack(ctx, trial.Changes[:made], first))
			return
		}
	}
	if _, err = w.awaitHealth(ctx, verdict, trial.Verify, baseline); err != nil {
		err = fmt.Errorf("%w; %w", err, w.takeBack(ctx, trial.Changes, first))
	}
	w.end(ctx, verdict, err)
}

func (w *worker) haltOr(status Status) Status {
	if w.halt != "" {
		return w.halt
	}
	return status
}

var errSwitchedBack = errors.New("switched back")

// takeBack undoes changes, whose results begin at an index, and says how that went.
func (w *worker) takeBack(ctx context.Context, changes []op.Reversible, first int) error {
	if len(changes) == 0 {
		return nil
	}
	for i, change := range slices.Backward(changes) {
		if err := w.insist(clb.DespitePause(ctx), op.Part{Operation: change.Undo, Address: change.Address}, change.Undo); err != nil {
			return fmt.Errorf("switching back failed too, so traffic may be down; revert the file and apply it: %w", err)
		}
		if result := &w.results[first+i]; result.Status == Done {
			result.Status = Undone
		}
	}
	return errSwitchedBack
}
