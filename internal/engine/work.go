package engine

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// work is the steps of one top-level object in one stage and turn.
type work struct {
	object model.Address
	steps  []op.Step
	// after is the work of other objects that must end first.
	after []*work

	// ended is closed when it is over, by which time the fields below are set.
	ended chan struct{}
	// cut says that it was stopped or put off, and faulty that a step failed or was skipped.
	cut, faulty bool
	// wrote says that it has changed something.
	wrote bool
}

func (w *work) compare(other *work) int { return w.steps[0].Compare(other.steps[0]) }

// divide returns the work of a pass by declared objects. Namesakes go together, in the order of stages.
func divide(pass *Pass) map[model.Address][]*work {
	all := map[model.Address][]*work{}
	for _, o := range pass.Plan.Objects {
		declared := o.Address.Declared()
		for steps := o.Operations; len(steps) > 0; {
			n := slices.IndexFunc(steps, func(s op.Step) bool { return s.Compare(steps[0]) != 0 })
			if n < 0 {
				n = len(steps)
			}
			all[declared] = append(all[declared], &work{object: o.Address, steps: steps[:n], ended: make(chan struct{})})
			steps = steps[n:]
		}
		slices.SortStableFunc(all[declared], (*work).compare)
	}
	for link := range links(pass, all) {
		for _, a := range all[link[0]] {
			for _, b := range all[link[1]] {
				if a.compare(b) > 0 {
					a.after = append(a.after, b)
				} else if b.compare(a) > 0 {
					b.after = append(b.after, a)
				}
			}
		}
	}
	return all
}

// dueSteps returns the steps, of which those that mend are urgent if the work before has written. That must have ended.
func (w *work) dueSteps() []op.Step {
	steps := slices.Clone(w.steps)
	if slices.ContainsFunc(w.after, func(first *work) bool { return first.over() && first.wrote }) {
		for i := range steps {
			steps[i].Urgent = steps[i].Urgent || steps[i].Mends
		}
	}
	return steps
}

// links returns the pairs of objects whose work must keep to the order of stages:
// where a step of one needs the other, and where a load balancer uses a shared object.
func links(pass *Pass, all map[model.Address][]*work) map[[2]model.Address]bool {
	pairs := map[[2]model.Address]bool{}
	link := func(a model.Address, others []model.Address) {
		for _, other := range others {
			if b := other.Declared(); a != b && all[b] != nil {
				pairs[[2]model.Address{min(a, b), max(a, b)}] = true
			}
		}
	}
	for address, works := range all {
		for _, w := range works {
			for _, step := range w.steps {
				link(address, step.Needs)
			}
		}
	}
	for _, lb := range pass.Compared.LoadBalancers {
		for _, state := range []*model.LoadBalancer{lb.Live, lb.Want} {
			if address := lb.Address.Declared(); state != nil && all[address] != nil {
				link(address, state.SharedRefs())
			}
		}
	}
	return pairs
}
