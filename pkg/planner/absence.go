package planner

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// absence is the replacement of a sharer by itself, cut open where it is gone.
type absence struct {
	key model.ListenerKey
	// ahead has its rehearsal, its gate and its keepers, which release deletes.
	ahead, up, release []op.Step
	down               op.Step
}

// absenceOf plans the absence of a UDP listener from a load balancer.
func absenceOf(s *balancerScript, lb *model.LoadBalancer, udp *model.Listener) absence {
	l := &diff.Listener{}
	l.Address, l.Op, l.Live, l.Want = listenerAddress(s.address, udp.Key()), diff.Replace, udp, sameAgain(s, udp)
	draft, change, goal := *s, diff.LoadBalancer{Object: s.change.Object, Listeners: []*diff.Listener{l}}, *lb
	goal.Ignore = s.goal.Ignore
	draft.steps, draft.now, draft.start, draft.goal, draft.change = nil, op.State{LoadBalancer: lb}, lb, &goal, &change
	listeners := newListenerPlanner(&draft)
	listeners.create(at(l.Address), l)
	made := len(draft.steps)
	listeners.endReplacements()

	steps := draft.steps
	down := slices.IndexFunc(steps, func(step op.Step) bool { return slices.ContainsFunc(writesOf(step), deletesListener) })
	addPreflight(&draft, steps[down:made], lb)
	a := absence{key: udp.Key(), ahead: steps[:down], down: steps[down], up: steps[down+1 : made : made], release: steps[made:]}
	if lb.State == model.Stopped && s.goal.State == model.Stopped { // A new listener may wake it.
		draft.add(at(l.Address), op.SetState{State: model.Stopped})
		a.up = slices.Insert(a.up, 1, draft.steps[len(steps)])
	}
	return a
}

// sameAgain returns a listener as one that is to be made, with its marks and with that of a whitelist which no file has.
func sameAgain(s *balancerScript, l *model.Listener) *model.Listener {
	again, drains := *l, mark.ReadDrains(l.Tags)
	marks := list.Filter(withoutWhitelistMark(l.Tags), func(t model.Tag) bool {
		carriedAnyway := slices.ContainsFunc(drains, func(d mark.Drain) bool { return d.Tags.Has(t.Key) })
		return strings.HasPrefix(t.Key, "slbsync-") && !carriedAnyway
	})
	again.Tags = append(l.Tags.Unreserved(), marks...)
	declared := s.goal.Listener(l.Key())
	inFile := declared != nil && declared.Whitelist != nil && !declared.Tags.Has(model.TagWhitelist)
	if networks := model.WhitelistText(l.Whitelist); networks != "" && !inFile {
		again.Tags = append(again.Tags, mark.Whitelist(networks))
	}
	return &again
}

// around returns some steps within the absence. The sharer stays if the first of them cannot begin, and comes back whatever becomes of them.
func (a absence) around(inside []op.Step) []op.Step {
	first := inside[0]
	before, after := append(slices.Clone(a.ahead), a.down), slices.Concat(a.up, a.release)
	aside := !slices.ContainsFunc(inside, func(step op.Step) bool { return !step.Aside })
	for i, step := range before {
		before[i].Needs, before[i].Aside = list.Set(slices.Concat(step.Needs, first.Needs, []model.Address{first.Address})), aside
	}
	for i := range after {
		after[i].Urgent, after[i].Aside = i < len(a.up), aside
	}
	down := &before[len(a.ahead)]
	down.Preflights = slices.Concat(first.Preflights, down.Preflights)
	if trial, _ := trialIn(first); trial.Changes != nil {
		first.Operation, first.Needs, first.Preflights = a.within(first), list.Set(append(down.Needs, down.Address)), down.Preflights
		return slices.Concat(before[:len(a.ahead)], []op.Step{first}, after[len(a.up):])
	}
	inside = slices.Clone(inside)
	for i, step := range inside {
		inside[i].Needs, inside[i].Urgent = list.Set(append(slices.Clip(step.Needs), down.Address)), true
	}
	return slices.Concat(before, inside, after)
}

// within returns a switch or a trial with the absence among its changes, so that the sharer is back before a verdict.
func (a absence) within(step op.Step) op.Operation {
	asChange := func(step op.Step) op.Reversible {
		return op.Reversible{Address: step.Address, Do: step.Operation.(op.Write)}
	}
	trial, probes := trialIn(step)
	trial.Changes = slices.Concat([]op.Reversible{asChange(a.down)}, trial.Changes, list.Map(a.up, asChange))
	return switchOrTrial(trial, probes)
}

func (a absence) sharer(needs ...model.Address) op.Sharer {
	return op.Sharer{
		Listener: a.key, Needs: needs,
		Keep: writesOf(a.ahead...), Down: a.down.Operation.(op.Write), Up: writesOf(a.up...), Release: writesOf(a.release...),
	}
}

// offerSharers lets the ways back of some steps, which begin from a load balancer, take UDP listeners down.
func (b *balancerPlan) offerSharers(s *balancerScript, lb *model.LoadBalancer, steps []op.Step) {
	for i, step := range steps {
		if trial, _ := trialIn(step); trial.Changes == nil && step.PutBack == nil && step.Watches == nil && wayBackOf(step) == nil {
			continue
		}
		inTheWay := sharersInTheWay(lb, wayBackOf(step))
		for _, l := range lb.Listeners {
			// A way back may put an HTTP or HTTPS listener in the place of another.
			if udp := model.UDPBeside(l.Key()); l.Protocol.L7() || (l.Key() != udp && slices.Contains(inTheWay, lb.Listener(udp))) {
				steps[i].Sharers = append(steps[i].Sharers, versionsOf(s, lb, udp, step.Tidies)...)
			}
		}
		for _, udp := range inTheWay {
			note := fmt.Sprintf("if changes to the rules on its port must be taken back, %s is deleted and made again", udp.Key())
			offered := slices.ContainsFunc(steps[i].Sharers, func(sharer op.Sharer) bool { return sharer.Listener == udp.Key() })
			if offered && !slices.Contains(b.Notes, note) {
				b.Notes = append(b.Notes, note)
			}
		}
	}
}

// versionsOf returns a sharer as a load balancer has it, and as it was at the start in case its own change has failed.
// resumed says that an earlier run had the consent.
func versionsOf(s *balancerScript, lb *model.LoadBalancer, key model.ListenerKey, resumed bool) (versions []op.Sharer) {
	add := func(lb *model.LoadBalancer, needs ...model.Address) {
		if udp := lb.Listener(key); udp != nil && (s.mayMakeWay(lb, udp) || (resumed && s.mayTouch(udp))) {
			versions = append(versions, absenceOf(s, lb, udp).sharer(needs...))
		}
	}
	if first := s.start.Listener(key); first == nil || first == lb.Listener(key) {
		add(lb)
		return versions
	}
	add(lb, listenerAddress(s.address, key))
	add(s.start)
	return versions
}
