package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// script is the operations on one top-level object, with the state that they have made of it so far.
type script struct {
	steps []op.Step
	now   op.State
	stage op.Stage
}

// place is where a step works, and what it needs.
type place struct {
	address model.Address
	needs   []model.Address
}

func at(address model.Address, needs ...model.Address) place { return place{address, list.Set(needs)} }

// at moves a place, and keeps its needs.
func (p place) at(address model.Address) place { return place{address, p.needs} }

func (p place) needing(more ...model.Address) place {
	return at(p.address, slices.Concat(p.needs, more)...)
}

func (s *script) add(where place, o op.Operation) {
	step := op.Step{Operation: o, Stage: s.stage, Address: where.address, Needs: where.needs}
	s.steps = append(s.steps, step)
	for _, part := range step.Parts() {
		if w, is := part.Operation.(op.Write); is {
			s.now = w.Apply(s.now)
		}
	}
}

// room returns how many more items fit into a list that goes from one length to another.
func room(quota, start, goal, now int) int { return max(quota, start, goal) - now }

// changedSettings returns one write for each setting that has a changed field.
func changedSettings[T any](table *model.Table[T], p diff.Pair[T]) []op.Configure {
	var writes []op.Configure
	for _, f := range table.Rows {
		if f.Setting == "" || !p.Has(f.Key) {
			continue
		}
		if i := slices.IndexFunc(writes, func(w op.Configure) bool { return w.Setting == f.Setting }); i >= 0 {
			writes[i].Changed = append(writes[i].Changed, f.Key)
		} else {
			writes = append(writes, op.NewConfigure(table, p.Want, f.Setting, f.Key))
		}
	}
	return writes
}
