package slbsync

import (
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
)

// ErrHeld is the error of a run in which nothing failed, but a guard held a change.
var ErrHeld = errors.New("held")

// Result is what a run did.
type Result struct {
	Steps []Step
	// LoadBalancers are the declared ones that exist.
	LoadBalancers []LoadBalancer
}

// Step is what became of one call or wait. Its fields are those of `slbsync apply -o json`.
type Step struct {
	Address string
	// Action is the API's, and empty for a wait.
	Action  string
	Summary string
	// Status is "done", or says why not, as "failed", "skipped" and "undone" do.
	Status string
	Error  string
}

// LoadBalancer is what DNS or an autoscaler needs to know of one.
type LoadBalancer struct{ Name, ID, IP string }

func newStep(r execute.Result) Step {
	return Step{Address: string(r.Address), Action: r.Action, Summary: r.Summary, Status: string(r.Status), Error: r.Error}
}

func newResult(o *engine.Outcome) *Result {
	return &Result{
		Steps:         list.Map(o.Steps, newStep),
		LoadBalancers: list.Map(o.LoadBalancers, func(lb engine.LoadBalancer) LoadBalancer { return LoadBalancer{lb.Name, lb.ID, lb.IP} }),
	}
}

// verdict names all that kept a run from its goal.
func verdict(ctx context.Context, o *engine.Outcome) error {
	var errs []error
	if !o.Failed() {
		for _, held := range o.Held {
			errs = append(errs, fmt.Errorf("%s is %w: %s", held.Address, ErrHeld, held.Hold))
		}
		return errors.Join(errs...)
	}
	for _, problem := range o.Errors {
		errs = append(errs, fmt.Errorf("%s: %s", problem.Address, problem.Error))
	}
	for _, step := range o.Steps {
		if step.Status == execute.Failed || step.Status == execute.Unconfirmed {
			errs = append(errs, fmt.Errorf("%s: %s: %s", step.Address, step.Summary, step.Error))
		}
	}
	if o.Interrupted {
		errs = append(errs, fmt.Errorf("interrupted: %w", ctx.Err()))
	}
	return errors.Join(errs...)
}
