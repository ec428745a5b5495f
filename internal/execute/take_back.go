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
	ctx = clb.DespitePause(ctx)
	if w.goesBackAtOnce(a, health) {
		return w.takeBack(ctx, a, a.Failed)
	}
	watch := op.Watch{Address: a.address}
	watch.Gates, health = w.countOthers(ctx, a, a.Verify.Gates, health)
	if anyDown(watch.Gates, health) {
		return w.rescueTrial(ctx, a, watch.Gates, health)
	}
	needed := func(gate op.Gate) int { return gate.Needed(a.baseline) }
	shortage := op.Shortage{Pools: shortPools(a.Verify.Gates, health, needed), Earlier: w.verdictsBefore(a), Last: health}
	way := a.wayBack()
	relief, health := w.findRelief(ctx, watch, &way, shortage, health)
	w.adopt(a, way)
	switch {
	case anyDown(watch.Gates, health):
		return w.rescueTrial(ctx, a, watch.Gates, health)
	case relief.objection != nil:
		return w.keepTrial(ctx, a, relief.objection)
	case relief.Whole:
		return w.takeBack(ctx, a, a.Failed)
	}
	if err := w.takeBackPart(ctx, a, relief.Retreat); err != nil {
		return err
	}
	return w.failInPart(ctx, a)
}

func (w *worker) failInPart(ctx context.Context, a *attempt) error {
	return withUnmarking(errors.New(switchedBackInPart), w.unmark(ctx, a, a.Failed))
}

// goesBackAtOnce reports whether the whole way back is harmless even to requests that only seem down. That spares the reads which would tell.
func (w *worker) goesBackAtOnce(a *attempt, health model.Health) bool {
	if !anyDown(a.Verify.Gates, health) {
		return false
	}
	relief := a.Rescuer.Relieve(w.undone, op.Shortage{Earlier: w.verdictsBefore(a), Last: health})
	return relief.Whole && relief.Vouched
}

// verdictsBefore returns those from before a trial's switch. Of an earlier run's there are none.
func (w *worker) verdictsBefore(a *attempt) model.Health {
	switch {
	case a.Inherited:
		return nil
	case a.baseline != nil:
		return a.baseline
	}
	return append(model.Health{}, w.verdictsUpTo(nil)...) // A replacement has no baseline, and may have no reading.
}

// keepTrial ends a trial that cannot go back. Without a verdict on the old backends, that is left to the next run.
func (w *worker) keepTrial(ctx context.Context, a *attempt, objection error) error {
	delete(w.gaps, a.Verify.Listener) // The trial has closed it.
	if errors.Is(objection, errUnprobed) {
		return leftPending(objection)
	}
	return withUnmarking(objection, w.unmark(ctx, a, nil))
}

func (w *worker) takeBackPart(ctx context.Context, a *attempt, retreat op.Retreat) error {
	if err := w.takeRetreat(ctx, a.address, op.SwitchBack{Listener: a.Verify.Listener}, retreat); err != nil {
		return failedToSwitchBack(err)
	}
	delete(w.gaps, a.Verify.Listener) // The rest of the trial keeps it closed.
	return nil
}

var errSwitchedBack = errors.New(switchedBack)

// takeBack undoes the changes that were made, leaves some tags in place of the mark, and says how that went.
func (w *worker) takeBack(ctx context.Context, a *attempt, leave []model.Tag) error {
	ctx = clb.DespitePause(ctx)
	if err := w.undoChanges(ctx, a, 0); err != nil {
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

// undoChanges keeps some number of the first ones. It ends at the first failure, unless that is about an SNI entry.
func (w *worker) undoChanges(ctx context.Context, a *attempt, kept int) (failures error) {
	for i := a.made - 1; i >= kept; i-- {
		change := a.Changes[i]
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

var errLeftPending = errors.New("the next run ends the trial")

func leftPending(err error) error { return fmt.Errorf("%w; %w", err, errLeftPending) }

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
