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
	// These are as in op.Step.
	quiet, aside, tidies bool
}

func at(address model.Address, needs ...model.Address) place {
	return place{address: address, needs: list.Set(needs)}
}

// at moves a place, and keeps its needs.
func (p place) at(address model.Address) place {
	p.address = address
	return p
}

func (p place) needing(more ...model.Address) place {
	p.needs = list.Set(slices.Concat(p.needs, more))
	return p
}

func (p place) quietly() place {
	p.quiet = true
	return p
}

func (p place) setAside() place {
	p.aside = true
	return p
}

func (p place) tidying() place {
	p.tidies = true
	return p
}

func (s *script) add(where place, o op.Operation) {
	step := op.Step{Operation: o, Stage: s.stage, Address: where.address, Needs: where.needs, Quiet: where.quiet, Aside: where.aside, Tidies: where.tidies}
	writes := writesOf(step)
	for _, w := range writes {
		if route := keptRoute(s.now.LoadBalancer, w); route != nil {
			step.Kept = append(step.Kept, *route)
		}
	}
	s.steps = append(s.steps, step)
	s.now = op.After(s.now, writes)
}

// keptRoute returns the route of an update, if that sends its planned pool again. One that is left alone is read just before.
func keptRoute(lb *model.LoadBalancer, w op.Write) *model.Route {
	var l *model.Listener
	var match string
	var leftAlone []string
	switch update := w.(type) {
	case op.UpdateListener:
		l, leftAlone = lb.Listener(update.Listener.Key()), update.Listener.LeftAlone
	case op.UpdateRule:
		l, match, leftAlone = lb.Listener(update.Listener), update.Rule.Match(), update.Rule.LeftAlone
	}
	if l == nil || slices.Contains(leftAlone, "serverGroup") || slices.Contains(leftAlone, "masterSlaveGroup") {
		return nil
	}
	if route, has := l.Route(match); has && route.Pool == poolAfter(w) {
		return &route
	}
	return nil
}

// writesOf returns the writes of some steps. It leaves out those of probes, which leave nothing behind.
func writesOf(steps ...op.Step) (writes []op.Write) {
	for _, step := range steps {
		if isProbe(step) {
			continue
		}
		for _, part := range step.Parts() {
			if w, is := part.Operation.(op.Write); is {
				writes = append(writes, w)
			}
		}
	}
	return writes
}

// isProbe takes a rehearsal for one too.
func isProbe(step op.Step) bool {
	switch step.Operation.(type) {
	case op.Probe, op.Rehearsal:
		return true
	}
	return false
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
