// Package execute carries out operations. It decides nothing: it does what a
// plan says, or less. It owns stopping: when a context ends, work stops at the
// next safe point, which is never inside a trial or before an urgent step.
package execute

import (
	"context"
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Config is what a run works with.
type Config struct {
	Cloud *clb.Writer
	Clock clock.Clock
	// Unready are objects that failed in another run. The steps that need them are skipped.
	Unready []model.Address
	// Progress, if set, is called from several goroutines.
	Progress func(Event)
}

// Run is the execution of one plan. Several goroutines may use it, each for objects of its own.
type Run struct {
	cfg Config

	mu sync.Mutex
	// unfinished has, for each declared object, the addresses of the steps that were not done.
	unfinished map[model.Address][]model.Address
	// fatal says that a call has met an error which every other would meet as well.
	fatal bool
}

// New starts a run.
func New(cfg Config) *Run {
	r := &Run{cfg: cfg, unfinished: map[model.Address][]model.Address{}}
	for _, address := range cfg.Unready {
		r.noteUnfinished(address)
	}
	return r
}

// Execute carries out steps of one top-level object, in order, and returns a
// result for each of their calls and waits.
func (r *Run) Execute(ctx context.Context, object model.Address, steps []op.Step) []Result {
	w := &worker{run: r, cloud: r.cfg.Cloud, clock: r.cfg.Clock, object: object}
	w.work(ctx, steps)
	return w.results
}

// Abandon returns the results of steps that are not going to be started.
func (r *Run) Abandon(object model.Address, steps []op.Step) []Result {
	w := &worker{run: r, object: object, halt: NotStarted}
	w.work(context.Background(), steps)
	return w.results
}

func (r *Run) noteUnfinished(address model.Address) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if object := address.Declared(); !slices.Contains(r.unfinished[object], address) {
		r.unfinished[object] = append(r.unfinished[object], address)
	}
}

// blocks reports whether a step depends on one that was not done.
func (r *Run) blocks(step op.Step) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	touched := func(need model.Address) bool {
		return slices.ContainsFunc(r.unfinished[need.Declared()], func(a model.Address) bool { return a.Within(need) || need.Within(a) })
	}
	if _, drains := step.Operation.(op.Drain); drains {
		return !slices.ContainsFunc(step.Needs, func(need model.Address) bool { return !touched(need) })
	}
	return slices.ContainsFunc(r.unfinished[step.Address.Declared()], step.Address.Within) || slices.ContainsFunc(step.Needs, touched)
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
