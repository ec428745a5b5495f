package execute

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// rehearse makes the copy of a successor, and removes it however far it has got.
func (w *worker) rehearse(ctx context.Context, address model.Address, o op.Rehearsal) {
	for i, write := range o.Writes() {
		part := o.Part(address, write)
		err := w.write(ctx, part, write, true)
		// The successor will have the room that its predecessor takes now.
		noRoom := clb.OutOfListeners(err) || (i == 0 && o.KeepsLists && clb.OverQuota(err))
		switch {
		case err == nil:
			w.record(part, Done, nil)
			continue
		case noRoom && !w.run.cfg.NoFallback:
			w.verdicts[o.ID()] = verdict{err: errNoProbe}
			w.record(part, Bypassed, fmt.Errorf("%w; going on without the rehearsal", err))
		case noRoom:
			w.record(part, Failed, fmt.Errorf("%w; the saved plan has a rehearsal, so no request was moved (plan with --no-probe to go without)", err))
		default:
			w.end(ctx, part, fmt.Errorf("%w; no request was moved", err))
		}
		if i > 0 || clb.Unconfirmed(err) {
			w.removeHalfCopy(ctx, address, o)
		}
		return
	}
	w.removeCopy(ctx, address, o, o.Result())
}

// removeHalfCopy reads what there is to remove, since a call that has failed may have done a part of its work.
func (w *worker) removeHalfCopy(ctx context.Context, address model.Address, o op.Rehearsal) {
	ctx = context.WithoutCancel(ctx)
	var state op.State
	err := w.persist(ctx, func() (err error) {
		state, err = w.readAfterLag(ctx)
		return err
	})
	if err != nil {
		w.record(o.Part(address, op.DeleteListener{Listener: o.Copy()}), Failed, leftForNextRun(err))
	} else if state.LoadBalancer != nil {
		w.removeCopy(ctx, address, o, state.LoadBalancer.Listener(o.Copy()))
	}
}

func (w *worker) removeCopy(ctx context.Context, address model.Address, o op.Rehearsal, l *model.Listener) {
	if l == nil || !l.Tags.Has(model.TagProbe) {
		return
	}
	ctx = clb.DespitePause(context.WithoutCancel(ctx))
	for _, write := range op.Dismantle(l) {
		part := o.Part(address, write)
		if err := w.tidyUp(ctx, part, write); err != nil {
			w.record(part, Failed, leftForNextRun(err))
			return
		}
		w.record(part, Done, nil)
	}
}
