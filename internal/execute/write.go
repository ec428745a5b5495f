package execute

import (
	"context"
	"fmt"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/op"
)

// A call is in doubt when its reply was lost, or when the service refused it,
// since "already there" and "already gone" come under many codes. Either way the
// object is read again, and the operation says what is left of it. Nothing is
// planned again, so a run never does what its plan lacks.

const (
	// maxRepeats bounds the repeats of a call whose reply keeps getting lost.
	maxRepeats = 12
	// rereadEvery spaces the reads that wait for a write to show.
	rereadEvery = 2 * time.Second
	// insistFor bounds the tries of a write that traffic depends on, while the API fails.
	insistFor = 10 * time.Minute
)

// write carries out a write. With mustKnow, it settles a doubt even after ctx has ended.
func (w *worker) write(ctx context.Context, part op.Part, write op.Write, mustKnow bool) error {
	readCtx := ctx
	if mustKnow {
		readCtx = context.WithoutCancel(ctx)
	}
	for repeats := 0; ; repeats++ {
		err := w.cloud.Write(ctx, w.object, write)
		_, deletes := write.(op.Delete)
		if inDoubt := clb.Unconfirmed(err) || clb.Refused(err); !inDoubt || readCtx.Err() != nil || (deletes && clb.InUse(err)) {
			return err
		}
		doubt := w.describe(part)
		doubt.Status, doubt.Error = Unconfirmed, err.Error()
		w.run.report(Event{Result: doubt})

		state, rest, readErr := w.reread(readCtx, write, clb.Unconfirmed(err))
		switch {
		case readErr != nil:
			return fmt.Errorf("%w; reading it again: %w", err, readErr)
		case rest == nil:
			return nil
		case repeats == maxRepeats, clb.Refused(err) && rest.ID() == write.ID():
			return err
		}
		if unmet := rest.Check(state); unmet != nil {
			return fmt.Errorf("it changed during the run: %w; plan again", unmet)
		}
		write = rest
	}
}

// reread returns the object, and what is left of a write. One that may have
// taken effect is given the time by which reads may lag.
func (w *worker) reread(ctx context.Context, write op.Write, mayHaveRun bool) (state op.State, rest op.Write, err error) {
	for waited := rereadEvery; ; waited += rereadEvery {
		if err = w.clock.Sleep(ctx, rereadEvery); err == nil {
			state, err = w.cloud.Reread(ctx, w.object, write)
		}
		if err != nil {
			return state, nil, err
		}
		if rest = op.Remaining(write, state); rest == nil || !mayHaveRun || waited >= clb.ReadLag {
			return state, rest, nil
		}
	}
}

// insist carries out a write that traffic depends on, through a passing failure of the API.
func (w *worker) insist(ctx context.Context, part op.Part, write op.Write) error {
	for deadline := w.clock.Now().Add(insistFor); ; {
		err := w.write(ctx, part, write, true)
		if !clb.Passing(err) || w.clock.Now().After(deadline) || w.clock.Sleep(ctx, rereadEvery) != nil {
			return err
		}
	}
}
