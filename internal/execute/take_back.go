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

// fail takes back a trial whose verdict is bad, unless its way back is worse.
func (w *worker) fail(ctx context.Context, a *attempt, health model.Health) error {
	watch := op.Watch{Address: a.address, Gates: w.widenDownGates(ctx, a.Verify.Gates, health), Probes: a.Probes}
	if a.UndoEndsRequests && !anyDown(watch.Gates, health) {
		return withUnmarking(errors.New("not switched back, since that would end requests which are served"), w.unmark(ctx, a, nil))
	}
	switch health, objection := w.vetWayBack(ctx, watch, sight{health: health}); {
	case errors.Is(objection, errUnhealthy):
		return withUnmarking(objection, w.unmark(ctx, a, nil))
	case objection != nil:
		return leftPending(objection)
	case a.Rescuer != nil && a.doubtsOldBackends() && w.gaps[a.Verify.Listener] == nil && anyDown(watch.Gates, health):
		return w.rescueTrial(ctx, a, watch.Gates, health)
	}
	return w.takeBack(ctx, a, a.Failed)
}

// doubtsOldBackends reports whether some were down before the switch, or the switch is an earlier run's.
func (a *attempt) doubtsOldBackends() bool {
	return a.Resumed() || slices.ContainsFunc(a.Verify.Gates, func(gate op.Gate) bool {
		return gate.OldProbe != nil && hopefulAmong(op.Gate{Servers: gate.Old, Probes: []model.Probe{*gate.OldProbe}}, a.baseline) < len(gate.Old)
	})
}

var errSwitchedBack = errors.New(switchedBack)

// takeBack undoes the changes that were made, leaves some tags in place of the mark, and says how that went.
func (w *worker) takeBack(ctx context.Context, a *attempt, leave []model.Tag) error {
	ctx = clb.DespitePause(ctx)
	if err := w.undoChanges(ctx, a); err != nil {
		return failedToSwitchBack(err)
	}
	if a.Restored != (model.ListenerKey{}) {
		a.Verify.Listener, a.Pending = a.Restored, nil
		w.run.noteUnfinished(unfinished{address: w.object.Child(model.Listeners, a.Restored.String())}) // Its deletion is undone.
	}
	err := w.unmark(ctx, a, leave)
	if a.made == 0 {
		return err
	}
	if a.certificatesComplete && slices.ContainsFunc(a.Changes[:a.made], func(change op.Reversible) bool { return change.Stays }) {
		return withUnmarking(fmt.Errorf("%w, but the new certificates stay", errSwitchedBack), err)
	}
	return withUnmarking(errSwitchedBack, err)
}

// undoChanges ends at the first failure, unless that is about an SNI entry.
func (w *worker) undoChanges(ctx context.Context, a *attempt) (failures error) {
	for i, change := range slices.Backward(a.Changes[:a.made]) {
		if change.Stays && a.certificatesComplete {
			continue
		}
		err := w.undo(ctx, change.Address, change.Undo, a.Redos)
		failures = errors.Join(failures, err)
		if err != nil && !slices.ContainsFunc(change.Undo, op.ChangesSNI) {
			break
		}
		if err == nil && i < len(a.results) {
			w.markUndone(a.results[i])
		}
	}
	return failures
}

// markUndone passes over the result of the step under way, which has yet to be recorded.
func (w *worker) markUndone(index int) {
	if index < len(w.results) && w.results[index].Status == Done {
		w.results[index].Status = Undone
	}
}

// unmark removes the way back, and leaves some tags in its place.
func (w *worker) unmark(ctx context.Context, a *attempt, leave []model.Tag) error {
	on := op.Holder{Listener: a.Verify.Listener}
	var writes []op.Write
	if leave != nil {
		writes = append(writes, op.Mark{On: on, Tags: leave, What: "the failed trial"})
	}
	keys := slices.DeleteFunc(op.Keys(a.Pending), func(key string) bool { return model.TagList(leave).Has(key) })
	if len(keys) > 0 {
		writes = append(writes, op.Unmark{On: on, Keys: keys, What: "the way back"})
	}
	for _, write := range writes {
		if err := w.insist(clb.DespitePause(ctx), op.Part{Operation: write, Address: a.address}, write); err != nil {
			return fmt.Errorf("the trial's mark is left for the next run: %w", err)
		}
	}
	return nil
}

func leftPending(err error) error { return fmt.Errorf("%w; the next run ends the trial", err) }

func failedToSwitchBack(err error) error {
	return fmt.Errorf("switching back failed too, so traffic may be down until the next run does it: %w", err)
}

// withUnmarking adds to how a trial has ended that its mark could not be removed, if so.
func withUnmarking(outcome, failure error) error {
	if failure != nil {
		return fmt.Errorf("%w; %w", outcome, failure)
	}
	return outcome
}
