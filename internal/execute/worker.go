package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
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
	began  time.Time

	// signal is closed when the run is to stop.
	signal <-chan struct{}
	// cutOff, once set, says why the worker writes no more.
	cutOff error
	// halt, once set, is the status of all remaining steps.
	halt    Status
	results []Result
	// stage, quiet and aside are those of the step under way.
	stage        op.Stage
	quiet, aside bool

	// wrote has the writes that may have taken effect, and wroteTimes the time of each.
	wrote      []op.Write
	wroteTimes []time.Time
	// confirmed counts those up to the last that surely has. inherited are the marks of earlier runs' trials.
	confirmed int
	inherited []op.Write
	// wroteAt is the time of the last write, be it for a probe.
	wroteAt time.Time
	// lastRead tells what others have changed.
	lastRead lastRead
	// recoveredAt is when a gate last opened after its servers had failed their check.
	recoveredAt time.Time
	// needs has the most healthy servers that a gate has asked of each pool.
	needs map[model.Pool]int
	// readings are those that have opened gates, or come before trials.
	readings []model.Health
	// verdicts are those of the probes so far.
	verdicts map[op.ID]verdict
	// refused are the servers that the service would not add.
	refused []model.Server
	// unmade are the optional groups that the service would not make.
	unmade []model.Pool
	// watching has the pools that drain during the step under way.
	watching watching
	// undone are the writes by which retreats have taken switches back.
	undone []op.Write
	// lowered have had weight 1 or 0 since a way back.
	lowered []lowered
	// rescuing are the listeners that a rescue is busy with.
	rescuing []model.ListenerKey
	// sharers may make way during the step under way, and absent have done so.
	sharers, absent []op.Sharer
	// gaps have the way back for each serving listener that has been taken down, wholly or in part.
	gaps map[model.ListenerKey]*attempt
}

func newWorker(ctx context.Context, r *Run, object model.Address) *worker {
	return &worker{
		run: r, cloud: r.cfg.Cloud, clock: r.cfg.Clock, object: object, began: r.cfg.Clock.Now(), signal: ctx.Done(),
		needs: map[model.Pool]int{}, verdicts: map[op.ID]verdict{}, gaps: map[model.ListenerKey]*attempt{},
	}
}

func (w *worker) work(runCtx context.Context, steps []op.Step) {
	for i, step := range steps {
		rest := steps[i+1:]
		// Objects near their end go first. That keeps the quota of the later actions
		// in use, and lets a small edit pass a long queue.
		ctx := rpc.WithPriority(runCtx, -len(rest))
		w.stage, w.quiet, w.aside = step.Stage, step.Quiet, step.Aside
		w.sharers = w.usableSharers(step)
		if step.Tidies {
			ctx = clb.DespitePause(ctx)
		}
		if step.Urgent {
			ctx = context.WithoutCancel(ctx)
		} else if w.halt == "" && (ctx.Err() != nil || w.run.givenUp()) {
			w.halt = NotStarted
		}
		first, written := len(w.results), len(w.wrote)
		switch {
		case w.halt != "":
			w.pass(w.halt, step.Parts()...)
		case w.run.blocks(step):
			w.skip(ctx, step)
		case w.mayBegin(ctx, step):
			w.perform(ctx, step, len(rest) > 0 && rest[0].Urgent)
			if step.Rebinds && !w.run.blocks(step) {
				w.run.noteRebound(step.Address)
			}
		}
		if step.PutBack != nil && step.PutBack.Closes {
			delete(w.gaps, step.PutBack.Listener)
		}
		if step.Lists != nil {
			w.run.noteListStep(w.object, step, w.results[first:], len(w.wrote) > written)
		}
		if len(rest) == 0 || !rest[0].Urgent {
			w.restoreLowered(runCtx)
		}
	}
}

func (w *worker) skip(ctx context.Context, step op.Step) {
	outcome := w.putBack(ctx, step, nil)
	for _, part := range step.Parts() {
		w.record(part, Skipped, outcome)
	}
}

// perform carries out one step. opensGap says that the next one is urgent.
func (w *worker) perform(ctx context.Context, step op.Step, opensGap bool) {
	part, first := op.Part{Operation: step.Operation, Address: step.Address}, len(w.results)
	written := len(w.wrote)
	w.beginWatching(step.Watches)
	if _, writes := step.Operation.(op.Write); !writes {
		defer func() { w.lastRead.due = true }()
	}
	switch o := step.Operation.(type) {
	case op.Trial:
		w.try(ctx, step.Address, o)
		w.bringSharersBack(ctx, step.Address, w.wrote[written:])
		w.afterSwitch(ctx, step, first)
	case op.BeginTrial:
		w.beginTrial(ctx, step, o)
	case op.Probe:
		w.probe(ctx, step, o)
	case op.Rehearsal:
		w.rehearse(ctx, step.Address, o)
	case op.Switch:
		w.switchOver(ctx, step, o)
		w.bringSharersBack(ctx, step.Address, w.wrote[written:])
		w.afterSwitch(ctx, step, first)
	case op.Canary:
		w.canary(ctx, step, o)
	case op.NeedMetrics:
		w.end(ctx, part, w.needMetrics())
	case op.Promotion:
		w.promote(ctx, step.Address, o)
	case op.AwaitHealth:
		w.end(ctx, part, w.await(ctx, part, o))
	case op.Drain:
		w.drain(ctx, part, o)
	case op.CreateLoadBalancer:
		w.end(ctx, part, w.createBalancer(ctx, part, o))
	case op.Write:
		w.performWrite(ctx, step, o, opensGap)
	}
}

func (w *worker) performWrite(ctx context.Context, step op.Step, write op.Write, opensGap bool) {
	part := op.Part{Operation: write, Address: step.Address}
	if removal, is := write.(op.DeleteGroup); is && slices.Contains(w.unmade, removal.Pool) {
		return
	}
	var err error
	if step.Urgent {
		err = w.insist(ctx, part, write)
	} else {
		err = w.writeMembers(ctx, part, write, opensGap)
	}
	if opensGap {
		err = w.confirm(ctx, part, err)
	}
	if group, is := write.(op.CreateGroup); is && group.Optional && (clb.Denied(err) || clb.OverQuota(err)) {
		w.unmade = append(w.unmade, group.Pool())
		w.record(part, Bypassed, fmt.Errorf("%w; going on without group %s, which only the run after a crash would need", err, group.Name))
		return
	}
	if step.PutBack != nil && (err == nil || clb.Unconfirmed(err)) {
		w.noteUndo(step, len(w.results))
	}
	if err != nil {
		err = w.putBack(ctx, step, err)
	}
	w.end(ctx, part, err)
}

func (w *worker) await(ctx context.Context, part op.Part, wait op.AwaitHealth) error {
	if wait.Question == op.MovedUp {
		return w.lookLast(ctx, part, wait)
	}
	_, err := w.awaitHealth(ctx, part, wait, nil)
	return err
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

func (w *worker) describe(part op.Part) Result {
	result := Result{Address: part.Address, Summary: part.Summary(), Operation: part.ID()}
	if write, is := part.Operation.(op.Write); is {
		result.Action = clb.Render(cmp.Or(part.Object, w.object), write, nil).Action.Name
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
	result := w.describe(part)
	if result.Status = status; err != nil {
		result.Error = err.Error()
	}
	_, drains := part.Operation.(op.Drain)
	if !status.OK() && !drains {
		_, deletes := part.Operation.(op.Delete)
		w.run.noteUnfinished(unfinished{address: part.Address, stage: w.stage, aside: w.aside, whole: deletes})
	}
	unlisted := w.quiet && (status == Done || status == Skipped)
	if drains && status == Skipped {
		return
	}
	if !unlisted {
		w.results = append(w.results, result)
	}
	w.run.report(Event{Result: result, Unplanned: w.quiet})
}
