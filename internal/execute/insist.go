package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/op"
)

// There may be no next run. So where traffic depends on a call, the worker waits for the API however long that takes.

// insistFor bounds the tries of a call that fails while reads work, and the wait for the API after a signal.
const insistFor = 10 * time.Minute

var (
	errNoAPI     = errors.New("the API has stayed unreachable")
	errTakenOver = errors.New("someone else has changed it while the API was unreachable; plan again")
)

// insist carries out a write that traffic depends on.
func (w *worker) insist(ctx context.Context, part op.Part, write op.Write) error {
	return w.outlast(ctx, w.tries(ctx, part, write))
}

// tidyUp carries out a write that no request depends on, through a short failure of the API.
func (w *worker) tidyUp(ctx context.Context, part op.Part, write op.Write) error {
	return w.persist(ctx, w.tries(ctx, part, write))
}

// tries returns a function that makes a write, unless an earlier try has got through. Even a denial gets a second one.
func (w *worker) tries(ctx context.Context, part op.Part, write op.Write) func() error {
	inDoubt := false
	return func() error {
		if inDoubt {
			if done, err := w.gotThrough(ctx, part, write); done || clb.Passing(err) {
				return err
			}
		}
		err := w.write(ctx, part, write, true)
		if clb.Denied(err) {
			err = w.write(ctx, part, write, true)
		}
		inDoubt = inDoubt || clb.Unconfirmed(err)
		return err
	}
}

// confirm is for the failure of a write that others must follow. If an outage has left it in doubt, it returns nil once reads show it.
func (w *worker) confirm(ctx context.Context, part op.Part, failure error) error {
	ctx = context.WithoutCancel(ctx)
	if !clb.Passing(failure) || !clb.Unconfirmed(failure) || !w.awaitAPI(ctx) {
		return failure
	}
	if done, _ := w.gotThrough(ctx, part, part.Operation.(op.Write)); done {
		return nil
	}
	return failure
}

// insistOnReading reads the object for a way back that cannot do without.
func (w *worker) insistOnReading(ctx context.Context) (state op.State, err error) {
	err = w.outlast(ctx, func() (err error) {
		state, err = w.cloud.Reread(ctx, w.object, nil)
		return err
	})
	return state, err
}

// persist repeats a call through a passing failure, for insistFor.
func (w *worker) persist(ctx context.Context, call func() error) error {
	for deadline := w.clock.Now().Add(insistFor); ; {
		err := call()
		if !clb.Passing(err) || w.cutOff != nil || w.clock.Now().After(deadline) || w.clock.Sleep(ctx, rereadEvery) != nil {
			return err
		}
	}
}

// outlast persists, and begins anew after each outage of the API.
func (w *worker) outlast(ctx context.Context, call func() error) error {
	for {
		began := w.clock.Now()
		err := w.persist(ctx, call)
		if !clb.Passing(err) {
			return err
		}
		switch waited := w.awaitAPISince(ctx, began); {
		case w.cutOff != nil:
			return fmt.Errorf("%w; %w", err, w.cutOff)
		case !waited:
			return call()
		}
	}
}

// worthAnotherWait is for the failure of a wait for a verdict without which nothing can go back.
func (w *worker) worthAnotherWait(failure error) bool {
	return clb.Passing(failure) && w.cutOff == nil && !w.signalled()
}

// awaitAPI waits until the object can be read, and reports whether the worker may go on.
func (w *worker) awaitAPI(ctx context.Context) bool {
	w.awaitAPISince(ctx, w.clock.Now())
	return w.cutOff == nil
}

// awaitAPISince is for failures that have begun at some time. It reports whether the first read has failed too.
func (w *worker) awaitAPISince(ctx context.Context, began time.Time) (waited bool) {
	for ; w.cutOff == nil; waited = true {
		state, err := w.cloud.Reread(ctx, w.object, nil)
		long := w.clock.Now().Sub(began) > insistFor
		switch {
		case err == nil && long && waited && !w.showsOwnWrites(state):
			w.cutOff = errTakenOver
		case !clb.Passing(err):
			return waited
		case (long && w.signalled()) || w.clock.Sleep(ctx, rereadEvery) != nil:
			w.cutOff = errNoAPI
		case !waited:
			w.reportWaitForAPI()
		}
	}
	return waited
}

func (w *worker) reportWaitForAPI() {
	const summary = "wait for the API, since traffic depends on this run"
	w.run.report(Event{Result: Result{Address: w.object, Summary: summary, Operation: summary}, Waiting: "the API", Unplanned: true})
}

// showsOwnWrites reports whether an object is as the worker has left it. Its last writes may not have got through.
func (w *worker) showsOwnWrites(state op.State) bool {
	writes := slices.Concat(w.inherited, w.wrote[:w.confirmed])
	inDoubt := slices.CompactFunc(slices.Clone(w.wrote[w.confirmed:]), func(a, b op.Write) bool { return a.ID() == b.ID() })
	for n := range len(inDoubt) + 1 {
		if op.Shows(state, slices.Concat(writes, inDoubt[:n])) {
			return true
		}
	}
	return false
}

func (w *worker) signalled() bool {
	select {
	case <-w.signal:
		return true
	default:
		return false
	}
}
