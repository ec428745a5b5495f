package execute

import (
	"context"
	"errors"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// undo carries out a way back. If that fails while it has a listener down, the listener that was there comes back.
// Otherwise an SNI entry that cannot go back keeps nothing else from it.
func (w *worker) undo(ctx context.Context, address model.Address, writes []op.Write, redos op.Redos) (err error) {
	defer func() { err = errors.Join(err, w.endAbsences(ctx, address)) }()
	var redo, done []op.Write
	for _, write := range writes {
		if redos[write.ID()] != nil {
			redo, done = redos[write.ID()], nil
		}
		if l := boundBy(write); l != nil {
			w.run.noteRestored(w.object.Child(model.Listeners, l.Key().String()))
		}
		failure := w.insistAlone(ctx, address, write)
		err = errors.Join(err, failure)
		switch {
		case failure == nil:
			done = append(done, write)
		case redo != nil && done != nil && !slices.ContainsFunc(done, op.Starts):
			if w.redo(ctx, address, done, redo) != nil {
				w.restart(ctx, address, done)
			}
			return err
		case !op.ChangesSNI(write):
			return err
		}
	}
	return err
}

// restart starts the listener that some writes have stopped, unless they have deleted it. Another run may have changed it, so that no redo fits.
func (w *worker) restart(ctx context.Context, address model.Address, done []op.Write) {
	for _, write := range done {
		stop, stops := write.(op.SetListenerState)
		deletes := func(other op.Write) bool { return other.ID() == op.DeleteListener{Listener: stop.Listener}.ID() }
		if stops && !slices.ContainsFunc(done, deletes) {
			stop.State = model.Running
			_ = w.insistAlone(ctx, address, stop) // If this fails too, the listener is left to the next run.
		}
	}
}

// boundBy returns the listener that a write gives its ACLs, or nil.
func boundBy(write op.Write) *model.Listener {
	switch w := write.(type) {
	case op.CreateListener:
		return w.Listener
	case op.UpdateListener:
		if slices.Contains(w.Changed, "acl") {
			return w.Listener
		}
	}
	return nil
}

// redo removes the listener that some writes have half made, and then does what is lacking of some others.
func (w *worker) redo(ctx context.Context, address model.Address, done, writes []op.Write) error {
	state, err := w.readAfterLag(ctx)
	if err != nil || state.LoadBalancer == nil {
		return err
	}
	for _, write := range done {
		if made, is := write.(op.CreateListener); is {
			writes = append(op.Dismantle(state.LoadBalancer.Listener(made.Listener.Key())), writes...)
		}
	}
	for _, write := range writes {
		if rest := op.Remaining(write, state); rest != nil {
			if err := w.insistAlone(ctx, address, rest); err != nil {
				return err
			}
		}
		state = write.Apply(state)
	}
	return nil
}
