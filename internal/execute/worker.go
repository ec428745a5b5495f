package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// worker runs the steps of one object, one at a time.
type worker struct {
	*Run
	object *planner.Object
	// steps are those that have not begun.
	steps []planner.Step
	// halt, once set, is the status of all remaining steps.
	halt Status
	// readyAt is when the last listener change will have had time to finish.
	readyAt time.Time

	// passed has the verdict of a wait that failed, for the calls that go on with those who passed.
	passed func(model.Server) bool
	// trial has the calls of a switch that is not yet verified, and baseline the health before it.
	trial    []attempted
	baseline model.Health
}

type attempted struct {
	undo   *planner.Call
	result *Result
}

func (w *worker) work(ctx context.Context, stage planner.Stage) {
	for len(w.steps) > 0 && w.steps[0].Stage == stage {
		step := &w.steps[0]
		w.steps = w.steps[1:]
		// Objects near their end go first. That keeps the quota of the later actions
		// in use, and lets a small edit pass a long queue.
		ctx := rpc.WithPriority(ctx, -len(w.steps))
		result := &Result{Address: step.Address, Summary: step.Summary, key: keyOf(step)}
		if step.Call != nil {
			result.Action = step.Call.Action
		}
		status, err := w.run(ctx, step, result)
		if step.Verify != nil && step.Verify.Trial {
			err = w.endTrial(ctx, status, err)
		}
		if result.Status = status; err != nil {
			result.Error = err.Error()
		}
		if step.DrainSeconds == 0 || status == Done {
			w.record(result)
		}
	}
}

func (w *worker) run(ctx context.Context, step *planner.Step, result *Result) (Status, error) {
	if step.IfHealthy == nil {
		w.passed = nil
	}
	switch status := w.obstacle(ctx, step); {
	case status == Skipped && w.passed != nil:
		return w.promotePassed(ctx, step, result)
	case status != "":
		return status, nil
	case step.Call != nil:
		return w.runCall(ctx, step, result)
	case step.Verify != nil:
		return w.statusOf(ctx, w.verify(ctx, step))
	default:
		drain := clock.Seconds(step.DrainSeconds)
		w.report(Event{Result: *result, Waiting: "connections to finish", Left: drain})
		return w.statusOf(ctx, w.Clock.Sleep(ctx, drain))
	}
}

// obstacle returns the status of a step that cannot run, or "".
func (w *worker) obstacle(ctx context.Context, step *planner.Step) Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.halt != "":
	case ctx.Err() != nil || w.fatal != nil:
		w.halt = NotStarted
	case w.failed.block(step):
		return Skipped
	case w.pending.block(step):
		w.halt = deferred
	}
	return w.halt
}

// statusOf gives the status for an error that no second reading can mend.
func (w *worker) statusOf(ctx context.Context, err error) (Status, error) {
	var failure *rpc.Error
	isCall := errors.As(err, &failure)
	switch {
	case err == nil:
		return Done, nil
	case errors.Is(err, ErrPaused):
		w.halt = Paused
		return Paused, nil
	case ctx.Err() != nil && isCall && failure.OutcomeUnknown:
		return Unconfirmed, err
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		return NotStarted, nil
	case isCall && (failure.Kind == rpc.Unauthenticated || failure.Kind == rpc.Unreachable):
		w.mu.Lock()
		defer w.mu.Unlock()
		w.fatal = err
	}
	return Failed, err
}

func (w *worker) runCall(ctx context.Context, step *planner.Step, result *Result) (Status, error) {
	if step.Undo != nil {
		return w.statusOf(ctx, w.try(ctx, step, result))
	}
	if status, err := w.recall(step, result.key); status != "" {
		return status, err
	}
	err := w.send(ctx, step.Call)
	switch {
	case err == nil:
		if w.lostRace(ctx, step.Call) {
			w.halt = deferred
		}
		return Done, nil
	case step.Stage == planner.Cleanup && stillInUse(err):
		return Retained, err
	case w.alreadyOrdered(err):
		return Done, nil
	case ctx.Err() == nil && w.doubt(result.key, err):
		w.halt = deferred
		return Unconfirmed, err
	}
	return w.statusOf(ctx, err)
}

// promotePassed makes a call for those of its servers that turned healthy, though the wait as a whole failed.
func (w *worker) promotePassed(ctx context.Context, step *planner.Step, result *Result) (Status, error) {
	healthy := slices.DeleteFunc(slices.Clone(step.IfHealthy), func(s model.Server) bool { return !w.passed(s) })
	if len(healthy) == 0 {
		return Skipped, nil
	}
	call := *step.Call
	call.Params = slices.Clone(call.Params)
	call.Params[slices.IndexFunc(call.Params, func(p planner.Param) bool { return p.Name == "BackendServers" })].Value = model.EncodeServers(healthy)
	result.Summary += fmt.Sprintf(" (only the %d that passed)", len(healthy))
	return w.statusOf(ctx, w.send(ctx, &call))
}

// try makes one call of a switch, and keeps the way back.
func (w *worker) try(ctx context.Context, step *planner.Step, result *Result) (err error) {
	if w.baseline == nil {
		if w.baseline, err = w.Reader.Health(ctx, w.object.ID); err != nil {
			return err
		}
	}
	err = w.send(ctx, step.Call)
	if err == nil || outcomeUnknown(err) {
		w.trial = append(w.trial, attempted{step.Undo, result})
	}
	return err
}

// endTrial takes a switch back unless it was verified, and adds that to the wait's error.
func (w *worker) endTrial(ctx context.Context, status Status, cause error) error {
	trial := w.trial
	w.trial, w.baseline = nil, nil
	switch {
	case status == Done || len(trial) == 0:
		return cause
	case status == NotStarted || status == Paused:
		return errors.New("the switch was made but not verified; check `slbsync status`, and revert the file if its backends are unhealthy")
	}
	for _, call := range slices.Backward(trial) {
		if err := w.send(ctx, call.undo); err != nil {
			return errors.Join(cause, fmt.Errorf("switching back failed too, so traffic may be down; revert the file and apply it: %w", err))
		}
		w.mu.Lock()
		if call.result.Status == Done {
			call.result.Status = Undone
		}
		w.mu.Unlock()
	}
	if cause == nil {
		return errors.New("switched back")
	}
	return fmt.Errorf("%w; switched back", cause)
}
