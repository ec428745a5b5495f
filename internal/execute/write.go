package execute

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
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
)

// write carries out a write. With mustKnow, it settles a doubt even after ctx has ended.
func (w *worker) write(ctx context.Context, part op.Part, write op.Write, mustKnow bool) error {
	if w.cutOff != nil {
		return w.cutOff
	}
	err := w.writeAndSettle(ctx, part, write, mustKnow)
	if err == nil {
		w.confirmed = len(w.wrote)
	}
	return err
}

func (w *worker) writeAndSettle(ctx context.Context, part op.Part, write op.Write, mustKnow bool) error {
	readCtx := ctx
	if mustKnow {
		readCtx = context.WithoutCancel(ctx)
	}
	for repeats := 0; ; repeats++ {
		object, trustFrom := cmp.Or(part.Object, w.object), w.wroteAt.Add(clb.ReadLag)
		err := w.cloud.Write(ctx, object, write)
		if err == nil || clb.Unconfirmed(err) {
			w.noteWritten(part, write)
		}
		_, deletes := write.(op.Delete)
		plain := (deletes && clb.InUse(err)) || clb.PortShared(err)
		if inDoubt := clb.Unconfirmed(err) || (clb.Refused(err) && !plain); !inDoubt || readCtx.Err() != nil {
			return err
		}
		doubt := w.describe(part)
		doubt.Status, doubt.Error = Unconfirmed, err.Error()
		w.run.report(Event{Result: doubt})

		state, rest, readErr := w.reread(readCtx, object, write, trustFrom)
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

func (w *worker) noteWritten(part op.Part, write op.Write) {
	w.wroteAt = w.clock.Now()
	if part.Label == "" { // The pieces of a probe come and go.
		w.wrote, w.wroteTimes = append(w.wrote, write), append(w.wroteTimes, w.wroteAt)
	}
}

// reread returns an object, and what is left of a write. Reads may lag, so it gives the write time to show.
// Before trustFrom, a read may still be from before earlier writes, and so seem to show this one.
func (w *worker) reread(ctx context.Context, object model.Address, write op.Write, trustFrom time.Time) (state op.State, rest op.Write, err error) {
	for deadline := w.clock.Now().Add(clb.ReadLag); ; {
		if err = w.clock.Sleep(ctx, max(rereadEvery, trustFrom.Sub(w.clock.Now()))); err != nil {
			return state, nil, err
		}
		late := !w.clock.Now().Before(deadline)
		switch state, err = w.cloud.Reread(ctx, object, write); {
		case clb.Refused(err) && !late:
			continue // A list that lags may name what is gone.
		case err != nil:
			return state, nil, err
		}
		if rest = op.Remaining(write, state); rest == nil || late {
			return state, rest, nil
		}
	}
}

// awaitFreshReads waits until reads show all of the worker's writes.
func (w *worker) awaitFreshReads(ctx context.Context) error {
	return w.clock.Sleep(ctx, w.wroteAt.Add(clb.ReadLag).Sub(w.clock.Now()))
}

func (w *worker) readAfterLag(ctx context.Context) (op.State, error) {
	if err := w.awaitFreshReads(ctx); err != nil {
		return op.State{}, err
	}
	return w.cloud.Reread(ctx, w.object, nil)
}

// gotThrough is for a write that has stayed in doubt, since the API has failed. It also learns the IDs of what that has made.
func (w *worker) gotThrough(ctx context.Context, part op.Part, write op.Write) (bool, error) {
	if err := w.awaitFreshReads(ctx); err != nil {
		return false, err
	}
	state, err := w.cloud.Reread(ctx, cmp.Or(part.Object, w.object), write)
	if err != nil || op.Remaining(write, state) != nil {
		return false, err
	}
	w.confirmed = len(w.wrote)
	return true, nil
}
