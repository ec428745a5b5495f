package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
)

// rereadAfter gives a write whose reply was lost the time to show in a read.
const rereadAfter = 2 * time.Second

// ApplyOptions direct the execution of a pass.
type ApplyOptions struct {
	// Reviewed refuses to touch anything that the pass's own plan does not.
	Reviewed bool
	// Unready and Progress are as in execute.Config.
	Unready  []model.Address
	Progress func(execute.Event)
}

// Apply executes a pass. Where a reply leaves an object in doubt, it reads and
// plans that object again, under the same guards, until nothing is in doubt.
func (e *Engine) Apply(ctx context.Context, pass *Pass, opts ApplyOptions) *Outcome {
	run := execute.New(execute.Config{Reader: e.Reader, Clock: e.clock, Want: pass.Want, Unready: opts.Unready, Progress: opts.Progress})
	outcome := begin(pass)
	for current := pass; ; {
		again := run.Execute(ctx, current.Plan)
		if len(again) == 0 || e.clock.Sleep(ctx, rereadAfter) != nil {
			break
		}
		req := pass.Request
		req.Only = func(a model.Address) bool { return slices.Contains(again, a) }
		next, err := e.Plan(ctx, pass.Want, req)
		if err != nil {
			if ctx.Err() == nil {
				outcome.Errors = append(outcome.Errors, Problem{Address: again[0], Error: "reading it again: " + err.Error()})
			}
			break
		}
		// The shared objects that came along have had their turn.
		next.Plan.Objects = slices.DeleteFunc(next.Plan.Objects, func(o *planner.Object) bool { return !req.Only(o.Address.Declared()) })
		if opts.Reviewed {
			confine(next.Plan, pass.Plan)
		}
		outcome.absorb(next)
		current = next
	}
	outcome.finish(run, ctx.Err() != nil)
	return outcome
}

// confine fails each object whose fresh plan writes where the reviewed one did not.
func confine(fresh, reviewed *planner.Plan) {
	var written []model.Address
	whole := map[model.Address]bool{}
	for _, o := range reviewed.Objects {
		whole[o.Address] = o.ID == ""
		for _, step := range o.Steps {
			if step.Call != nil {
				written = append(written, step.Address)
			}
		}
	}
	covered := func(a model.Address) bool {
		return whole[a.Declared()] || slices.ContainsFunc(written, func(w model.Address) bool {
			return a == w || (a.Within(w) && w != w.Declared())
		})
	}
	for _, o := range fresh.Objects {
		for _, step := range o.Steps {
			if step.Call != nil && !covered(step.Address) {
				o.Steps, o.Error = nil, fmt.Sprintf("it changed during the run, and the reviewed plan does not %s; plan again", step.Summary)
				break
			}
		}
	}
}
