package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// usableSharers returns, for each port, the first sharer of a step that no failure has made doubtful.
func (w *worker) usableSharers(step op.Step) []op.Sharer {
	usable := list.Filter(step.Sharers, func(sharer op.Sharer) bool {
		return sharer.Needs == nil || !w.run.blocks(op.Step{Stage: step.Stage, Address: sharer.Needs[0], Needs: sharer.Needs})
	})
	return slices.CompactFunc(usable, func(a, b op.Sharer) bool { return a.Listener == b.Listener })
}

// insistAlone carries out a write of a way back. If the service refuses it on a shared port, the UDP listener goes until endAbsences.
func (w *worker) insistAlone(ctx context.Context, address model.Address, write op.Write) error {
	insist := func(write op.Write) error { return w.insist(ctx, op.Part{Operation: write, Address: address}, write) }
	err := insist(write)
	udp, _ := op.NeedsPortAlone(write)
	i := slices.IndexFunc(w.sharers, func(sharer op.Sharer) bool { return sharer.Listener == udp })
	if !clb.PortShared(err) || i < 0 {
		return err
	}
	sharer := w.sharers[i]
	for _, keep := range sharer.Keep {
		_ = insist(keep) // Only the run after a crash would need it, and requests are failing.
	}
	if err = insist(sharer.Down); clb.Refused(err) || clb.Denied(err) {
		return err
	}
	w.absent = append(w.absent, sharer)
	return insist(write)
}

// endAbsences brings back the UDP listeners that have made way.
func (w *worker) endAbsences(ctx context.Context, address model.Address) (err error) {
	for _, sharer := range w.absent {
		if failure := w.putUp(ctx, address, sharer); failure != nil {
			err = errors.Join(err, failure)
			continue
		}
		for _, release := range sharer.Release {
			_ = w.insist(ctx, op.Part{Operation: release, Address: address}, release) // The next run deletes what is left.
		}
	}
	w.absent = nil
	return err
}

// putUp makes a sharer again. Each write gets a second try, since there is no other listener to fall back to.
func (w *worker) putUp(ctx context.Context, address model.Address, sharer op.Sharer) error {
	for _, write := range sharer.Up {
		part := op.Part{Operation: write, Address: address}
		if w.insist(ctx, part, write) == nil {
			continue
		}
		if err := w.insist(ctx, part, write); err != nil {
			return fmt.Errorf("%s is down until the next run: %w", sharer.Listener, err)
		}
	}
	return nil
}

// bringSharersBack is for a switch or a trial that may have failed while a sharer was gone. wrote are its writes.
func (w *worker) bringSharersBack(ctx context.Context, address model.Address, wrote []op.Write) {
	done := list.Map(wrote, op.Write.ID)
	for _, sharer := range w.sharers {
		if !slices.Contains(done, sharer.Down.ID()) || slices.Contains(done, sharer.Up[len(sharer.Up)-1].ID()) {
			continue
		}
		if err := w.putUp(clb.DespitePause(context.WithoutCancel(ctx)), address, sharer); err != nil {
			w.record(op.Part{Operation: sharer.Up[0], Address: address}, Failed, err)
		}
	}
}
