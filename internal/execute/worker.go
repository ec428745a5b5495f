package execute

import (
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// worker carries out the steps of one object, one at a time.
type worker struct {
	run    *Run
	cloud  *clb.Writer
	clock  clock.Clock
	object model.Address

	// halt, once set, is the status of all remaining steps.
	halt    Status
	results []Result
}

func (w *worker) work(ctx context.Context, steps []op.Step) {
	for i, step := range steps {
		rest := steps[i+1:]
		// Objects near their end go first. That keeps the quota of the later actions
		// in use, and lets a small edit pass a long queue.
		ctx := rpc.WithPriority(ctx, -len(rest))
		if step.Urgent {
			ctx = context.WithoutCancel(ctx)
		} else if w.halt == "" && (ctx.Err() != nil || w.run.givenUp()) {
			w.halt = NotStarted
		}
		switch {
		case w.halt != "":
			w.pass(w.halt, step.Parts()...)
		case w.run.blocks(step):
			w.pass(Skipped, step.Parts()...)
		default:
			w.perform(ctx, step, len(rest) > 0 && rest[0].Urgent)
		}
	}
}

// perform carries out one step. opensGap says that the next one is urgent.
func (w *worker) perform(ctx context.Context, step op.Step, opensGap bool) {
	part := op.Part{Operation: step.Operation, Address: step.Address}
	switch o := step.Operation.(type) {
	case op.Trial:
		w.try(ctx, step.Address, o)
	case op.Promotion:
		w.promote(ctx, step.Address, o)
	case op.AwaitHealth:
		_, err := w.awaitHealth(ctx, part, o, nil)
		w.end(ctx, part, err)
	case op.Drain:
		w.run.report(Event{Result: w.describe(part), Waiting: "connections to finish", Left: o.Duration})
		w.end(ctx, part, w.clock.Sleep(ctx, o.Duration))
	case op.CreateLoadBalancer:
		w.end(ctx, part, w.createBalancer(ctx, part, o))
	case op.Write:
		if step.Urgent {
			w.end(ctx, part, w.insist(ctx, part, o))
		} else {
			w.end(ctx, part, w.write(ctx, part, o, opensGap))
		}
	}
}

// createBalancer gives way to another run that makes the same load balancer, before both have listeners.
func (w *worker) createBalancer(ctx context.Context, part op.Part, create op.CreateLoadBalancer) error {
	if err := w.write(ctx, part, create, false); err != nil {
		return err
	}
	// Without an answer the run goes on, and the next one sorts out any duplicate.
	if rival, _ := w.cloud.Rival(ctx, w.object); rival != "" {
		return fmt.Errorf("another run has just made it too, as %s; the next run deletes the duplicate %s", rival, w.cloud.ID(w.object))
	}
	return nil
}

// promote raises the members that pass their check, even if the wait as a whole fails.
func (w *worker) promote(ctx context.Context, address model.Address, o op.Promotion) {
	wait := op.Part{Operation: o.Wait, Address: address}
	health, err := w.awaitHealth(ctx, wait, o.Wait, nil)
	w.end(ctx, wait, err)
	passed := func(s model.Server) bool { return health.Of(s, o.Wait.Gates[0].Probes...) == model.Normal }
	for _, raise := range o.Raises {
		part := op.Part{Operation: raise, Address: address}
		if w.halt != "" {
			w.pass(w.halt, part)
			continue
		}
		if raise.Servers = list.Filter(raise.Servers, passed); raise.Servers == nil {
			w.pass(Skipped, part)
			continue
		}
		part.Operation = raise
		w.end(ctx, part, w.write(ctx, part, raise, false))
	}
}

func (w *worker) describe(part op.Part) Result {
	result := Result{Address: part.Address, Summary: part.Summary(), Operation: part.ID()}
	if write, is := part.Operation.(op.Write); is {
		result.Action = clb.Render(w.object, write, nil).Action.Name
	}
	return result
}

// pass records calls and waits that are not carried out.
func (w *worker) pass(status Status, parts ...op.Part) {
	for _, part := range parts {
		w.record(part, status, nil)
	}
}

// end records how a call or wait has ended.
func (w *worker) end(ctx context.Context, part op.Part, err error) {
	_, deletes := part.Operation.(op.Delete)
	switch {
	case err == nil:
		w.record(part, Done, nil)
	case errors.Is(err, clb.ErrPaused):
		w.halt = Paused
		w.record(part, Paused, nil)
	case deletes && clb.InUse(err):
		w.record(part, Retained, err)
	case ctx.Err() != nil && clb.Unconfirmed(err):
		w.halt = NotStarted
		w.record(part, Unconfirmed, err)
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		w.halt = NotStarted
		w.record(part, NotStarted, nil)
	default:
		if clb.Fatal(err) {
			w.run.giveUp()
		}
		w.record(part, Failed, err)
	}
}

func (w *worker) record(part op.Part, status Status, err error) {
	if _, drains := part.Operation.(op.Drain); drains && status != Done {
		return // The steps that it was for say what became of them.
	}
	result := w.describe(part)
	if result.Status = status; err != nil {
		result.Error = err.Error()
	}
	if status != Done && status != Retained {
		w.run.noteUnfinished(part.Address)
	}
	w.results = append(w.results, result)
	w.run.report(Event{Result: result})
}
