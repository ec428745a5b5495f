// Package execute carries out operations. It decides nothing: it does what a
// plan says, or less. It owns stopping: when a context ends, work stops at the
// next safe point, which is never inside a trial or before an urgent step.
package execute

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Config is what a run works with.
type Config struct {
	Cloud *clb.Writer
	Clock clock.Clock
	// Unready are objects that failed in another run. The steps that need them are skipped.
	Unready []model.Address
	// Metrics judges canaries. It is nil if the run has no Prometheus.
	Metrics metrics.Source
	// NoFallback fails a step whose probe the service refuses, rather than go on without it.
	NoFallback bool
	// ReadBackAll waits for reads to show every write, and not only the creations.
	ReadBackAll bool
	// Progress, if set, is called from several goroutines.
	Progress func(Event)
}

// Run is the execution of one plan. Several goroutines may use it, each for objects of its own.
type Run struct {
	cfg Config

	// probes lets a probe that has met a quota wait for the others.
	probes *semaphore.Weighted

	mu sync.Mutex
	// unfinished has, for each declared object, the steps that were not done.
	unfinished map[model.Address][]unfinished
	// rebound are the listeners that have got their new ACLs.
	rebound []model.Address
	// restored are those that a way back has given their old ACLs again.
	restored []model.Address
	// preflights has the answer to each that a step has asked for.
	preflights map[*op.Preflight]*answer
	journals   map[*op.ListChange]*journal
	// fatal says that a call has met an error which every other would meet as well.
	fatal bool
}

// unfinished is a step that was not done.
type unfinished struct {
	address model.Address
	// stage is the earliest whose steps it holds up.
	stage op.Stage
	aside bool
	// whole says that it stands for all that is within its address, as a deletion does.
	whole bool
}

// Work is what a run did for one object.
type Work struct {
	// Results has one for each call and wait.
	Results []Result
	// Wrote has the writes that may have taken effect. Unseen says that reads did not come to show them.
	Wrote  []op.Write
	Unseen bool
}

// New starts a run.
func New(cfg Config) *Run {
	r := &Run{
		cfg: cfg, probes: semaphore.NewWeighted(everyProbe),
		unfinished: map[model.Address][]unfinished{}, preflights: map[*op.Preflight]*answer{}, journals: map[*op.ListChange]*journal{},
	}
	for _, address := range cfg.Unready {
		r.noteUnfinished(unfinished{address: address, whole: true})
	}
	return r
}

// Execute carries out steps of one top-level object, in order.
func (r *Run) Execute(ctx context.Context, object model.Address, steps []op.Step) Work {
	w := newWorker(ctx, r, object)
	w.work(ctx, steps)
	return Work{Results: w.results, Wrote: w.wrote, Unseen: !w.readBack(ctx)}
}

// Abandon returns the results of steps that are not going to be started.
func (r *Run) Abandon(object model.Address, steps []op.Step) Work {
	ctx := context.Background()
	w := newWorker(ctx, r, object)
	w.halt = NotStarted
	w.work(ctx, steps)
	return Work{Results: w.results}
}

func (r *Run) noteUnfinished(step unfinished) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if object := step.address.Declared(); !slices.Contains(r.unfinished[object], step) {
		r.unfinished[object] = append(r.unfinished[object], step)
	}
}

func (r *Run) noteRebound(listener model.Address) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rebound = append(r.rebound, listener)
}

func (r *Run) forgetRebound(listener model.Address) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rebound = slices.DeleteFunc(r.rebound, func(a model.Address) bool { return a == listener })
}

func (r *Run) noteRestored(listener model.Address) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.restored = append(r.restored, listener)
}

// blocks reports whether a step depends on one that was not done. A drain asks that of each of its pools.
func (r *Run) blocks(step op.Step) bool {
	if _, drains := step.Operation.(op.Drain); drains {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if step.Lists != nil && r.journal(step.Lists.Change).broken {
		return true
	}
	own := step.Address.Declared()
	failed := func(object model.Address, test func(unfinished) bool) bool {
		return slices.ContainsFunc(r.unfinished[object], func(u unfinished) bool {
			return u.stage <= step.Stage && (!u.aside || step.Aside || object != own) && test(u)
		})
	}
	touched := func(need model.Address) bool {
		switch kind, _ := own.Top(); {
		case kind != model.ACLs:
		case slices.Contains(r.rebound, need):
			return false
		case slices.Contains(r.restored, need):
			return true
		}
		object := need.Declared()
		return failed(object, func(u unfinished) bool {
			return u.address.Within(need) || (need.Within(u.address) && (u.whole || object == own))
		})
	}
	return failed(own, func(u unfinished) bool { return step.Address.Within(u.address) }) || slices.ContainsFunc(step.Needs, touched)
}

func (r *Run) giveUp() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fatal = true
}

func (r *Run) givenUp() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.fatal
}

func (r *Run) report(e Event) {
	if r.cfg.Progress != nil {
		r.cfg.Progress(e)
	}
}
