package planner

import (
	"cmp"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// stayGates are the rule for leaving: the members that stay include as many healthy
// ones as the files declare with a weight, or as are leaving, whichever is fewer.
func (p *pool) stayGates(staying, old []model.Server, probes []model.Probe) []op.Gate {
	need := min(len(staying), len(model.Weighted(p.s.goal.Backends(p.id))))
	if need == 0 {
		return nil
	}
	return list.Map(probes, func(probe model.Probe) op.Gate {
		return op.Gate{Pool: p.id, Servers: staying, Probes: []model.Probe{probe}, Need: need, Old: old, OldProbe: &probe}
	})
}

// withdraw sets members to weight 0, once enough of the others are healthy. It returns the watch over their drain.
func (p *pool) withdraw(servers []model.Server) op.Watch {
	s, where := p.s, p.afterListeners()
	old := op.Among(model.Weighted(p.members()), servers)
	staying := op.Without(model.Weighted(p.members()), old)
	gates := p.stayGates(staying, old, p.probes())
	others := list.Filter(servers, func(server model.Server) bool { return !s.isDrained(p.id, server) })
	for i := range gates {
		if others == nil {
			gates[i].Need, gates[i].Least = 1, 1 // To take a host out for maintenance, one healthy backend is enough.
		}
	}
	var outages []op.Outage
	if staying == nil {
		outages = []op.Outage{{Pool: p.id, Planned: s.current()}}
	}
	if old != nil {
		s.reshared[p.id] = true
		wait := p.wait(op.EnoughStay, gates...)
		wait.Members, wait.Outages = []op.Members{p.expect(staying, nil)}, outages
		if gates == nil {
			s.add(where.quietly(), s.timed(wait))
		} else {
			s.add(where, s.timed(wait))
		}
		p.set(where, op.Withdraw, capped(op.Among(servers, old), 0))
	}
	// An earlier run may have withdrawn the others, whose health and weights this one never saw.
	// The newcomers of a canary never had the requests, so they are no way back.
	unseen := slices.DeleteFunc(op.Without(others, old), canaryMark(s.start, p.id).IsUnproven)
	gates = slices.Clone(gates)
	for i := range gates {
		gates[i].Old, gates[i].OldProbe, gates[i].Least = nil, nil, max(gates[i].Least, len(unseen))
	}
	var settle time.Duration
	if old == nil && s.rechecks(p.id) {
		settle = slowest(p.checked()) // No gate has waited for the verdicts of the old check to pass.
	}
	restore := slices.Concat(old, withWeight(unseen, heaviest(s.goal.Backends(p.id))))
	var unchecked []model.Route
	var failing []model.Server
	if gates == nil && staying != nil {
		unchecked = list.Filter(routesTo(s.current(), p.id), func(r model.Route) bool { return !isChecked(r) })
		declared := op.Among(staying, model.Weighted(s.goal.Backends(p.id)))
		failing = capped(list.Filter(declared, func(server model.Server) bool { return !s.weightIsForeign(p.id, server) }), 0)
	}
	watch := op.Watch{
		Settle: settle, Unchecked: unchecked, Failing: failing,
		Pool: p.id, Address: where.address, Needs: where.needs, Gates: gates,
		Outages: outages,
		Members: []op.Members{p.expect(staying, servers)},
		Restore: restore, Probation: slowest(p.checked()),
	}
	if returning := withWeight(restore, probation); p.wouldGetLargeShare(returning, staying) {
		watch.Probes, watch.LargeShare, watch.Unseen = p.probesOnWayBack(returning), true, unseen
	}
	return watch
}

// expect leaves out the members that someone else may take away, where health gates make up for that.
func (p *pool) expect(serving, resting []model.Server) op.Members {
	foreign, own := list.Split(serving, func(server model.Server) bool { return p.checked() != nil && p.s.weightIsForeign(p.id, server) })
	return op.Members{Pool: p.id, Serving: own, Resting: resting, Shared: foreign != nil}
}

func withWeight(servers []model.Server, weight int) []model.Server {
	return list.Map(servers, func(s model.Server) model.Server {
		s.Weight = weight
		return s
	})
}

func finishRollouts(s *balancerScript, pools []*pool) {
	for _, p := range pools {
		p.promote()
		p.reweigh(p.afterListeners(), p.lowering)
	}
	stopListenersOfEmptied(s, pools)
	deleteRulesOfShrinking(s, pools)
	abandoned := abandonedGroups(s)
	drainAhead(s, pools, abandoned)
	for _, p := range pools {
		if p.postponed {
			p.beginRollout()
			p.promote()
		}
	}
	cramped, roomy := list.Split(pools, func(p *pool) bool { return len(p.adding) > 0 })
	retire(s, roomy, abandoned)
	// Pools that shrink the most go first, and leave their room to the others.
	slices.SortStableFunc(cramped, func(a, b *pool) int {
		return cmp.Compare(len(a.adding)-len(a.leaving), len(b.adding)-len(b.leaving))
	})
	for _, p := range cramped {
		p.rollInWaves()
		retire(s, []*pool{p}, nil)
	}
}

// stopListenersOfEmptied stops listeners ahead of their time, where they would be left running without backends.
func stopListenersOfEmptied(s *balancerScript, pools []*pool) {
	for _, l := range list.Filter(s.change.Listeners, stops) {
		loses := func(p *pool) bool {
			return !hasWeight(s.goal, p.id) && usesPool(l.Live, p.id)
		}
		if slices.ContainsFunc(pools, loses) && s.current().Listener(l.Key()).State != model.Stopped {
			s.add(s.afterAll(l.Address), op.SetListenerState{Listener: l.Key(), State: model.Stopped})
		}
	}
}

// deleteRulesOfShrinking deletes surplus rules ahead of their time, where their groups are about to lose members or go.
func deleteRulesOfShrinking(s *balancerScript, pools []*pool) {
	shrinking := deletedGroups(s.change)
	for _, p := range list.Filter(pools, (*pool).shrinks) {
		shrinking = append(shrinking, p.id)
	}
	for _, l := range s.change.Listeners {
		if l.Want == nil || made(l) || stops(l) || !s.current().Runs(s.current().Listener(l.Key())) {
			continue
		}
		rules, _ := surplus(s, l)
		if slices.ContainsFunc(rules, func(r *model.Rule) bool { return slices.Contains(shrinking, serverGroup(r.ServerGroup)) }) {
			deleteRules(s, s.afterAll(l.Address), l.Key(), rules)
		}
	}
}

// abandonedGroups returns the groups to be deleted that may have connections
// from before a switch, be it this run's or that of one that was interrupted.
func abandonedGroups(s *balancerScript) []model.Pool {
	return list.Filter(deletedGroups(s.change), func(id model.Pool) bool {
		return s.start.Serving() && s.goal.Serving() && hasWeight(s.start, id) && routesTo(s.current(), id) == nil
	})
}

// retire takes the leaving members of some pools out, with one drain for those and for some abandoned groups.
func retire(s *balancerScript, pools []*pool, abandoned []model.Pool) {
	var overMembers []op.Watch
	for _, p := range pools {
		if going := slices.Concat(p.resting, p.leaving); going != nil {
			first := len(s.steps)
			watch := p.withdraw(going)
			keepWatching(s.steps[first:], overMembers)
			overMembers = append(overMembers, watch)
		}
	}
	drain(s, slices.Concat(watchesOver(s, abandoned), overMembers)...)
	for _, p := range pools {
		p.remove(p.afterListeners(), p.leaving)
		p.reweigh(p.afterListeners(), p.settling)
	}
}

// keepWatching has some steps look after the pools that drain meanwhile.
func keepWatching(steps []op.Step, watches []op.Watch) {
	for i := range steps {
		steps[i].Watches = watches
	}
}

func drain(s *balancerScript, watches ...op.Watch) {
	if watches == nil {
		return
	}
	where := at(s.address, list.Map(watches, func(w op.Watch) model.Address { return w.Address })...)
	if s.opts.Drain <= 0 {
		where = where.quietly()
	}
	s.add(where, op.Drain{Watches: watches, Duration: max(0, s.opts.Drain), Timeout: s.opts.HealthTimeout})
	drained := len(s.steps)
	for _, watch := range watches {
		for _, probe := range probesInPlace(s, watch.Unchecked) {
			probe.After = &watch
			s.add(at(watch.Address, watch.Needs...), probe)
		}
	}
	keepWatching(s.steps[drained:], watches)
	if len(s.steps) > drained { // The drain's last look is as old as those probes took.
		s.add(where.quietly(), op.Drain{Watches: watches, Timeout: s.opts.HealthTimeout})
	}
}

// rollInWaves adds the members that the quota had no room for, each wave after some others have left.
func (p *pool) rollInWaves() {
	for len(p.adding) > 0 {
		if n := p.waveSize(); n > 0 {
			wave := p.leaving[:n]
			p.leaving = p.leaving[n:]
			drain(p.s, p.withdraw(wave))
			p.remove(p.afterListeners(), wave)
		}
		if free := roomForServers(p.s); free > 0 {
			p.admit(min(len(p.adding), free), nil)
		} else {
			p.admit(len(p.adding), nil) // Nothing more can be freed, so the service decides.
		}
		p.promote()
	}
}

// waveSize returns how many members leave before the next ones come.
func (p *pool) waveSize() int {
	serving := len(model.Weighted(p.members()))
	lacking := len(p.adding) - roomForServers(p.s)
	quarter := max(1, serving/4)
	allButOne := serving - 1
	return min(len(p.leaving), lacking, quarter, allButOne)
}
