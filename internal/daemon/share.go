package daemon

import (
	"slices"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// share is what a plan has for one declared address: for the object, and for its namesakes.
type share struct {
	plans   []*planner.Object
	steps   []planner.Step
	changes []planner.Change
	holds   []string
	problem string
	paused  bool
}

// shares has no entry for an object of which there is nothing to say.
type shares map[model.Address]share

func divide(planned *engine.Pass) shares {
	all := shares{}
	for _, o := range planned.Plan.Objects {
		sh := all[o.Address.Declared()]
		sh.plans, sh.steps, sh.changes = append(sh.plans, o), append(sh.steps, o.Steps...), append(sh.changes, o.Changes...)
		for _, hold := range o.Holds {
			sh.holds = append(sh.holds, text.Clean(hold.String()))
		}
		if o.Error != "" {
			sh.problem = text.Clean(o.Error)
		}
		all[o.Address.Declared()] = sh
	}
	for _, lb := range planned.Compared.LoadBalancers {
		if sh := all[lb.Address]; lb.Live != nil && lb.Live.Tags.Has(model.TagPaused) {
			sh.paused = true
			all[lb.Address] = sh
		}
	}
	return all
}

func (sh share) removes() bool {
	return slices.ContainsFunc(sh.changes, func(c planner.Change) bool { return c.Op == diff.Delete })
}

// unprepared lists the shared objects that some steps need, and that are yet to be made or filled.
func (all shares) unprepared(steps []planner.Step) []model.Address {
	return all.needed(steps, func(a model.Address) bool {
		return slices.ContainsFunc(all[a].steps, func(s planner.Step) bool { return s.Stage < planner.Balance })
	})
}

// needed lists the objects that some steps need, that have steps of their own and that pass a test.
func (all shares) needed(steps []planner.Step, test func(model.Address) bool) []model.Address {
	var found []model.Address
	for _, step := range steps {
		for _, need := range step.Needs {
			if a := need.Declared(); len(all[a].steps) > 0 && test(a) {
				found = append(found, a)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// cut returns a shared object's plans up to the first step that needs an object
// outside its job, such as a load balancer that must move first, and those objects.
func (all shares) cut(address model.Address, inJob func(model.Address) bool) (ready []*planner.Object, awaited []model.Address) {
	outside := func(a model.Address) bool { return !inJob(a) }
	for _, plan := range all[address].plans {
		head := *plan
		for i := range plan.Steps {
			if needed := all.needed(plan.Steps[i:i+1], outside); needed != nil {
				head.Steps, awaited = plan.Steps[:i], append(awaited, needed...)
				break
			}
		}
		if len(head.Steps) > 0 {
			ready = append(ready, &head)
		}
	}
	return ready, awaited
}
