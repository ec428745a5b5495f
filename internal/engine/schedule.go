package engine

import (
	"context"
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// ApplyOptions direct the execution of a pass. The zero value carries out all of it.
type ApplyOptions struct {
	// Only picks the declared objects whose work is carried out. What depends on the others is put off.
	Only model.Scope
	// Unready are objects that failed in another run. The steps that need them are skipped.
	Unready []model.Address
	// Yield puts off the cleanup of a shared object rather than have it wait for a load balancer.
	Yield bool
	// Reviewed fails a step whose probe the service refuses, since the plan has no trial in its place.
	Reviewed bool
	// ReadBack has every write read back, and not only the creations.
	ReadBack bool
	// Progress and Finished are called from several goroutines: for each step, and once for each object.
	Progress func(execute.Event)
	Finished func(Turn)
}

// Turn is what became of one declared object's work.
type Turn struct {
	Object model.Address
	Steps  []execute.Result
	// Unseen says that reads did not come to show what was written.
	Unseen bool
	// Awaits are the objects for which the rest was put off. It takes a fresh plan once they have had their turn.
	Awaits []model.Address
	// Blockers are the objects that it depends on, and that have failed.
	Blockers []model.Address
}

// Run is the scheduler, at work on one pass. Objects go side by side, each as soon as what it depends on has ended.
type Run struct {
	engine   *Engine
	pass     *Pass
	opts     ApplyOptions
	ctx      context.Context
	cloud    *clb.Writer
	executor *execute.Run
	stops    map[model.Address]context.CancelFunc
	meetings []*meeting
	running  sync.WaitGroup

	mu    sync.Mutex
	steps []execute.Result
}

// Apply carries out a pass, and waits for its end.
func (e *Engine) Apply(ctx context.Context, pass *Pass, opts ApplyOptions) *Outcome {
	return e.Start(ctx, pass, opts).Wait()
}

// Start begins to carry out a pass. When ctx ends, every object stops at its next safe point.
func (e *Engine) Start(ctx context.Context, pass *Pass, opts ApplyOptions) *Run {
	r := &Run{engine: e, pass: pass, opts: opts, ctx: ctx, cloud: e.writer(pass), stops: map[model.Address]context.CancelFunc{}}
	r.executor = execute.New(execute.Config{
		Cloud: r.cloud, Clock: e.clock, Unready: opts.Unready, Progress: opts.Progress,
		Metrics: e.Metrics, NoFallback: opts.Reviewed, ReadBackAll: opts.ReadBack,
	})
	r.arrangeMeetings()
	for object, works := range divide(pass) {
		if opts.Only.Has(object) {
			ctx, stop := context.WithCancel(ctx)
			r.stops[object] = stop
			r.running.Go(func() {
				defer stop()
				r.takeTurn(ctx, object, works)
			})
		}
	}
	return r
}

func (e *Engine) writer(pass *Pass) *clb.Writer {
	return clb.NewWriter(e.Reader, e.clock, pass.Want.Owner, pass.Compared.IDs)
}

// Stop ends the work of one object at its next safe point.
func (r *Run) Stop(object model.Address) {
	if stop := r.stops[object]; stop != nil {
		stop()
	}
}

// Wait returns the outcome once every object has had its turn.
func (r *Run) Wait() *Outcome {
	r.running.Wait()
	return newOutcome(r.pass).finish(r.steps, r.cloud, r.ctx.Err() != nil)
}

func (r *Run) takeTurn(ctx context.Context, object model.Address, works []*work) {
	turn := Turn{Object: object}
	for _, w := range works {
		if turn.Awaits == nil {
			r.await(ctx, w, &turn)
		}
		var did execute.Work
		if turn.Awaits == nil {
			did = r.executor.Execute(ctx, w.object, w.dueSteps())
		} else {
			did = r.executor.Abandon(w.object, w.steps)
		}
		r.engine.recent.add(owned{r.pass.Want.Owner, w.object}, did.Wrote, r.engine.clock.Now())
		w.cut, w.wrote = count(did.Results, execute.NotStarted) > 0, did.Wrote != nil
		w.faulty = slices.ContainsFunc(did.Results, func(r execute.Result) bool { return !r.Status.OK() })
		close(w.ended)
		turn.Steps, turn.Unseen = append(turn.Steps, did.Results...), turn.Unseen || did.Unseen
	}
	r.meet(&turn)
	r.mu.Lock()
	r.steps = append(r.steps, turn.Steps...)
	r.mu.Unlock()
	if r.opts.Finished != nil {
		turn.Awaits, turn.Blockers = list.Set(turn.Awaits), list.Set(turn.Blockers)
		r.opts.Finished(turn)
	}
}

// await waits for the work that comes first, and notes in the turn what stands in the way.
func (r *Run) await(ctx context.Context, w *work, turn *Turn) {
	urgent := w.steps[0].Urgent || w.steps[0].Mends
	if urgent {
		ctx = context.WithoutCancel(ctx)
	}
	for _, first := range w.after {
		other := first.object.Declared()
		switch {
		case slices.Contains(r.opts.Unready, other):
			turn.Blockers = append(turn.Blockers, other)
		case !r.opts.Only.Has(other), r.opts.Yield && !urgent && first.steps[0].Stage == op.Balance && !first.over():
			turn.Awaits = append(turn.Awaits, other)
		case !first.wait(ctx):
			return // The executor starts nothing once ctx has ended.
		case first.cut && r.ctx.Err() == nil:
			turn.Awaits = append(turn.Awaits, other)
		case first.faulty:
			turn.Blockers = append(turn.Blockers, other)
		}
	}
}

// wait reports whether the work ended before ctx did.
func (w *work) wait(ctx context.Context) bool {
	select {
	case <-w.ended:
		return true
	case <-ctx.Done():
		return false
	}
}

func (w *work) over() bool {
	select {
	case <-w.ended:
		return true
	default:
		return false
	}
}
