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

// switchOver makes a switch that probes have proven. Where the service refused one of them, it makes a trial.
func (w *worker) switchOver(ctx context.Context, step op.Step, o op.Switch) {
	if w.unprobed(o.Probes) {
		w.try(ctx, step.Address, o.Fallback)
		return
	}
	parts, a := step.Parts(), &attempt{Trial: op.Trial{Changes: o.Fallback.Changes}, address: step.Address}
	for i, part := range parts {
		a.noteMadeUpTo(i)
		err := w.write(ctx, part, part.Operation.(op.Write), true)
		if err != nil && leavesHalf(parts, i) {
			err = fmt.Errorf("%w; %w", err, w.takeBack(ctx, a, nil))
		}
		a.made, a.results = a.made+1, append(a.results, len(w.results))
		if w.end(ctx, part, err); err != nil {
			w.pass(w.haltOr(Skipped), parts[i+1:]...)
			return
		}
		// Half a switch may send requests where they go neither before nor after.
		ctx = context.WithoutCancel(ctx)
	}
}

// leavesHalf reports whether a switch must be taken back if one of its calls fails: it has deleted something
// to make room for new rules, or such a rule would keep its listener's check, which no probe has tried.
func leavesHalf(calls []op.Part, failed int) bool {
	if update, is := calls[failed].Operation.(op.UpdateRule); is && update.Rule.ID == "" && update.Rule.Override {
		return true
	}
	gives := func(call op.Part) bool { return !op.TakesAway(call.Operation.(op.Write)) }
	return failed > 0 && !gives(calls[0]) && slices.ContainsFunc(calls[failed:], gives)
}

// unprobed reports whether a switch has no probes, or one that the service has refused.
func (w *worker) unprobed(probes []op.ID) bool {
	return probes == nil || slices.ContainsFunc(probes, func(id op.ID) bool { return errors.Is(w.verdicts[id].err, errNoProbe) })
}

func (w *worker) beginTrial(ctx context.Context, address model.Address, o op.BeginTrial) {
	if part := (op.Part{Operation: o.Mark, Address: address}); w.unprobed(o.Probes) {
		w.end(ctx, part, w.write(ctx, part, o.Mark, true))
	}
}

// attempt is a trial under way.
type attempt struct {
	op.Trial
	address model.Address
	// baseline is the health from before the switch, if this run has made it.
	baseline model.Health
	// made counts the changes that may have taken effect, and results has the index of the result of each.
	made    int
	results []int
	// certificatesComplete says that all the changes that may stay have surely been made.
	certificatesComplete bool
}

// noteMadeUpTo notes that the changes before an index have been made.
func (a *attempt) noteMadeUpTo(index int) {
	a.certificatesComplete = !slices.ContainsFunc(a.Changes[index:], func(change op.Reversible) bool { return change.Stays })
}

// doubtsOldBackends reports whether some were down before the switch, or the switch is an earlier run's.
func (a *attempt) doubtsOldBackends() bool {
	return a.Resumed() || slices.ContainsFunc(a.Verify.Gates, func(gate op.Gate) bool {
		return gate.OldProbe != nil && hopefulAmong(op.Gate{Servers: gate.Old, Probes: []model.Probe{*gate.OldProbe}}, a.baseline) < len(gate.Old)
	})
}

// try makes a switch, verifies it, and takes it back on failure. From its mark on, nothing stops it.
func (w *worker) try(ctx context.Context, address model.Address, trial op.Trial) {
	a := &attempt{Trial: trial, address: address}
	parts := op.Step{Operation: trial, Address: address}.Parts()
	writes, verdict := parts[:len(parts)-1], parts[len(parts)-1]
	if trial.Resumed() {
		a.made = len(trial.Changes)
	} else {
		var err error
		if a.baseline, err = w.prepare(ctx, a); err != nil {
			w.end(ctx, writes[0], err)
			w.pass(w.haltOr(Skipped), parts[1:]...)
			return
		}
	}
	ctx = context.WithoutCancel(ctx)
	for i, part := range writes {
		a.noteMadeUpTo(i)
		err := w.write(ctx, part, part.Operation.(op.Write), true)
		if err == nil || clb.Unconfirmed(err) {
			a.made, a.results = a.made+1, append(a.results, len(w.results))
		}
		if w.end(ctx, part, err); err != nil {
			w.pass(w.haltOr(Skipped), writes[i+1:]...)
			w.record(verdict, w.haltOr(Skipped), w.takeBack(ctx, a, nil))
			return
		}
	}
	a.noteMadeUpTo(len(a.Changes))
	health, err := w.awaitHealth(ctx, verdict, trial.Verify, a.baseline)
	switch {
	case err == nil:
		err = w.unmark(ctx, a, nil)
	case errors.Is(err, errUnhealthy):
		err = fmt.Errorf("%w; %w", err, w.fail(ctx, a, health))
	case trial.Probes != nil:
		err = leftPending(err) // Nothing tells that the old backends are any better.
	default:
		err = fmt.Errorf("%w; %w", err, w.takeBack(ctx, a, nil))
	}
	w.end(ctx, verdict, err)
}

// fail takes back a trial whose verdict is bad, unless its way back is worse.
func (w *worker) fail(ctx context.Context, a *attempt, health model.Health) error {
	watch := op.Watch{Address: a.address, Gates: w.ofAllMembers(ctx, a.Verify.Gates, health), Probes: a.Probes}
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

// prepare reads the health that the switch is measured against, and notes the way back in the cloud.
func (w *worker) prepare(ctx context.Context, a *attempt) (model.Health, error) {
	baseline, err := w.cloud.Health(ctx, w.object)
	if err != nil {
		return nil, err
	}
	mark := op.Mark{On: op.Holder{Listener: a.Verify.Listener}, Tags: a.Pending, What: "the way back"}
	if err := w.write(ctx, op.Part{Operation: mark, Address: a.address}, mark, true); err != nil {
		return nil, fmt.Errorf("not begun, since its way back could not be noted in the listener's tags: %w", err)
	}
	return baseline, nil
}

func (w *worker) haltOr(status Status) Status {
	if w.halt != "" {
		return w.halt
	}
	return status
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
