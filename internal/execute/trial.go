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
	parts, a := step.Parts(), &attempt{Trial: o.Fallback, address: step.Address}
	a.Pending = nil // Only a trial is marked.
	for i, part := range parts {
		a.noteMadeUpTo(i)
		err := w.write(ctx, part, part.Operation.(op.Write), true)
		if i < len(parts)-1 {
			err = w.confirm(ctx, part, err)
		}
		if err != nil && leavesHalf(parts, i) {
			err = fmt.Errorf("%w; %w", err, w.breakOffSwitch(ctx, a, i, err))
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

// leavesHalf reports whether a switch cannot simply stop where one of its calls fails: it has deleted something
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

// beginTrial also reads the verdicts of the old listener, while that is still there.
func (w *worker) beginTrial(ctx context.Context, step op.Step, o op.BeginTrial) {
	if !w.unprobed(o.Probes) {
		return
	}
	part := op.Part{Operation: o.Mark, Address: step.Address}
	var err error
	if onKeeper := o.Mark.On.Group != ""; onKeeper {
		_, err = w.readBaseline(ctx)
	}
	if err == nil {
		err = w.write(ctx, part, o.Mark, true)
	}
	w.end(ctx, part, err)
}

// readBaseline reads the health from before a switch. Without that, it has neither a verdict nor a safe way back.
func (w *worker) readBaseline(ctx context.Context) (model.Health, error) {
	health, err := w.cloud.Health(ctx, w.object)
	if err != nil {
		return nil, fmt.Errorf("not begun, since health cannot be read: %w", err)
	}
	w.readings = append(w.readings, health)
	return health, nil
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
	// overtaken says that someone else has changed the listener.
	overtaken error
}

// noteMadeUpTo notes that the changes before an index have been made.
func (a *attempt) noteMadeUpTo(index int) {
	a.certificatesComplete = !slices.ContainsFunc(a.Changes[index:], func(change op.Reversible) bool { return change.Stays })
}

// mark notes the way back in the listener's tags.
func (a *attempt) mark() op.Mark {
	return op.Mark{On: op.Holder{Listener: a.Verify.Listener}, Tags: a.Pending, What: "the way back"}
}

// try makes a switch, verifies it, and takes it back on failure. From its mark on, nothing stops it.
func (w *worker) try(ctx context.Context, address model.Address, trial op.Trial) {
	a := &attempt{Trial: trial, address: address}
	parts := op.Step{Operation: trial, Address: address}.Parts()
	writes, verdict := parts[:len(parts)-1], parts[len(parts)-1]
	if trial.Inherited {
		w.inherited = append(w.inherited, a.mark())
	}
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
	ctx, written := context.WithoutCancel(ctx), len(w.wrote)
	for i, part := range writes {
		a.noteMadeUpTo(i)
		err := w.confirm(ctx, part, w.write(ctx, part, part.Operation.(op.Write), true))
		if err == nil || clb.Unconfirmed(err) {
			a.made, a.results = a.made+1, append(a.results, len(w.results))
		}
		if w.end(ctx, part, err); err != nil {
			w.pass(w.haltOr(Skipped), writes[i+1:]...)
			w.record(verdict, w.haltOr(Skipped), w.breakOffTrial(ctx, a, i, written, err))
			return
		}
	}
	w.end(ctx, verdict, w.verify(ctx, a))
}

// verify reaches the verdict on changes that have been made, and acts on it.
func (w *worker) verify(ctx context.Context, a *attempt) error {
	a.noteMadeUpTo(len(a.Changes))
	for {
		err := w.actOnVerdict(ctx, a)
		if !errors.Is(err, errDeadOnWayBack) {
			return err
		}
		if !w.worthAnotherWait(err) {
			return w.leaveInPlace(a, err)
		}
	}
}

func (w *worker) actOnVerdict(ctx context.Context, a *attempt) error {
	health, err := w.awaitVerdict(ctx, a)
	switch {
	case err == nil:
		return w.unmark(ctx, a, nil)
	case w.cutOff != nil:
		return w.leaveInPlace(a, fmt.Errorf("%w; %w", err, w.cutOff))
	}
	// A trial that has only just begun is spared this read, since its requests are failing.
	if w.readsAreFresh() {
		w.refitTrial(ctx, a)
	}
	var outcome error
	if errors.Is(err, errUnhealthy) {
		outcome = w.fail(ctx, a, health)
	} else {
		outcome = w.failBlind(ctx, a)
	}
	if a.overtaken != nil {
		err = fmt.Errorf("%w; %w", err, a.overtaken)
	}
	return fmt.Errorf("%w; %w", err, outcome)
}

// prepare reads the health that the switch is measured against, and notes the way back in the cloud.
func (w *worker) prepare(ctx context.Context, a *attempt) (model.Health, error) {
	baseline, err := w.readBaseline(ctx)
	if err != nil {
		return nil, err
	}
	mark := a.mark()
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
