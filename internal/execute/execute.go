// Package execute runs the steps of a plan. It decides nothing: where a reply
// leaves the state of the cloud in doubt, it says so, and the caller plans again.
package execute

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
)

// Status is how a step ended.
type Status string

// The statuses.
const (
	Done Status = "done"
	// Failed is for a step that went wrong, and Skipped for those that depend on it.
	Failed  Status = "failed"
	Skipped Status = "skipped"
	// Undone is for a switch that was taken back.
	Undone Status = "undone"
	// Retained is for the deletion of a shared object that something still uses.
	Retained Status = "retained"
	// Paused is for the steps of a load balancer that was paused during the run.
	Paused Status = "paused"
	// NotStarted is for the steps that an interrupted run did not reach.
	NotStarted Status = "notStarted"
	// Unconfirmed is for a call that only a fresh read can settle.
	Unconfirmed Status = "unconfirmed"
	// deferred is for the steps that wait for that read.
	deferred Status = "deferred"
)

// Result is what became of one step.
type Result struct {
	Address model.Address `json:"address"`
	// Action is empty for a wait.
	Action  string `json:"action,omitempty"`
	Summary string `json:"summary"`
	Status  Status `json:"status"`
	Error   string `json:"error,omitempty"`

	key string
}

// Event reports progress: a step that has ended, or one that is waiting.
type Event struct {
	Result
	// Waiting says what a step that has no status yet is waiting for, and Left for how long at most.
	Waiting string
	Left    time.Duration
}

// Config is what a run works with.
type Config struct {
	// Reader's client must ask BeforeWrite before each attempt of a write.
	Reader clb.Reader
	Clock  clock.Clock
	// Want supplies the certificates and keys, which no plan holds.
	Want *model.Topology
	// Unready are objects that failed in another run. The steps that need them are skipped.
	Unready []model.Address
	// Progress, if set, is called from several goroutines.
	Progress func(Event)
}

// Run executes a plan, and then the plans that settle what it left in doubt.
type Run struct {
	Config

	mu sync.Mutex
	// ids, ips and tokens are those of the objects that this run creates.
	ids, ips, tokens map[model.Address]string
	// failed lasts for the run; pending, for one plan.
	failed, pending addresses
	// doubts has the history of each call that was in doubt, by its key.
	doubts  map[string]*doubt
	results []*Result
	// fatal is an error that every other call would meet as well.
	fatal error
}

// New starts a run.
func New(cfg Config) *Run {
	return &Run{
		Config: cfg, doubts: map[string]*doubt{}, failed: slices.Clone(cfg.Unready),
		ids: map[model.Address]string{}, ips: map[model.Address]string{}, tokens: map[model.Address]string{},
	}
}

// Execute runs a plan's stages in order, and the objects of each side by side.
// It returns the top-level objects that must be read and planned again.
func (r *Run) Execute(ctx context.Context, plan *planner.Plan) []model.Address {
	r.settleDoubts(plan)
	r.pending = nil
	var workers []*worker
	for _, o := range plan.Objects {
		workers = append(workers, &worker{Run: r, object: o, steps: o.Steps})
	}
	for stage := planner.Prepare; stage <= planner.Cleanup; stage++ {
		var group sync.WaitGroup
		for _, w := range workers {
			if len(w.steps) > 0 && w.steps[0].Stage == stage {
				group.Go(func() { w.work(ctx, stage) })
			}
		}
		group.Wait()
	}
	var again []model.Address
	for _, w := range workers {
		if w.halt == deferred {
			again = append(again, w.object.Address.Declared())
		}
	}
	return again
}

// Results returns what became of every step so far. Those of one object are in order.
func (r *Run) Results() []Result {
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []Result
	for _, result := range r.results {
		if result.Status == deferred {
			result.Status = NotStarted
		}
		all = append(all, *result)
	}
	return all
}

// Created returns the ID of an object that the run made, and the IP if it is a load balancer.
func (r *Run) Created(address model.Address) (id, ip string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ids[address], r.ips[address]
}

func (r *Run) record(result *Result) {
	r.mu.Lock()
	// A later plan repeats the steps that have failed, and they are reported once.
	repeated := result.Status == Skipped && slices.ContainsFunc(r.results, func(old *Result) bool { return old.key == result.key })
	if !repeated {
		r.results = append(r.results, result)
	}
	switch result.Status {
	case Failed, Skipped, Paused:
		r.failed = append(r.failed, result.Address)
	case Unconfirmed, deferred:
		r.pending = append(r.pending, result.Address)
	}
	r.mu.Unlock()
	if !repeated && result.Status != deferred {
		r.report(Event{Result: *result})
	}
}

func (r *Run) report(e Event) {
	if r.Progress != nil {
		r.Progress(e)
	}
}

// addresses are places where something has not gone as planned.
type addresses []model.Address

// touch reports whether any lies at, in or around the address.
func (all addresses) touch(a model.Address) bool {
	return slices.ContainsFunc(all, func(bad model.Address) bool { return bad.Within(a) || a.Within(bad) })
}

// block reports whether a step depends on any of them.
func (all addresses) block(step *planner.Step) bool {
	if step.DrainSeconds > 0 {
		return !slices.ContainsFunc(step.Needs, func(a model.Address) bool { return !all.touch(a) })
	}
	return slices.ContainsFunc(all, step.Address.Within) || slices.ContainsFunc(step.Needs, all.touch)
}

// ErrPaused ends a write to a load balancer that has the pause tag.
var ErrPaused = errors.New("the load balancer was paused")

type checkKey struct{}

// BeforeWrite makes the last check before an attempt of a write: that its load
// balancer has not been paused meanwhile. It is for rpc.Config.BeforeWrite.
func BeforeWrite(ctx context.Context, _ string) error {
	if check, ok := ctx.Value(checkKey{}).(func(context.Context) error); ok {
		return check(ctx)
	}
	return nil
}
