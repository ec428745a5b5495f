package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A rollout changes the members of a pool that serves: join, verify, drain,
// leave. Every decision here follows from live weights alone, so a run that
// takes over from a crashed one makes the same ones.

// probation is the weight at which a member waits for its first verdict. The
// service's own check keeps traffic from one that fails.
const probation = 1

func aboveProbation(s model.Server) bool { return s.Weight > probation }

// routes returns the running routes that lead to the pool once the listeners are changed.
func (p *pool) routes() []model.Route {
	late := lateListeners(p.s.change)
	return list.Filter(routesTo(p.s.goal, p.id), func(r model.Route) bool { return !slices.Contains(late, r.Listener.Key()) })
}

// checked returns those of the routes whose checks the rollout waits on.
func (p *pool) checked() []model.Route {
	return list.Filter(p.routes(), func(r model.Route) bool { return r.Check.Enabled && p.s.opts.gated() })
}

func (p *pool) probes() []model.Probe {
	routes := slices.CompactFunc(p.checked(), func(a, b model.Route) bool { return a.Listener == b.Listener })
	return list.Map(routes, p.s.probe)
}

// afterListeners is the place of the later half of a rollout: the pool's
// listeners must check it as planned, or have moved away from it.
func (p *pool) afterListeners() place {
	routes := append(routesTo(p.s.start, p.id), p.routes()...)
	return p.place().needing(list.Map(routes, func(r model.Route) model.Address { return listenerAddress(p.s.address, r.Listener.Key()) })...)
}

// beginRollout makes the changes that take nothing away.
func (p *pool) beginRollout() {
	resting, changing := list.Split(p.changing, func(s serverPair) bool { return s.Want.Weight == 0 && s.Live.Weight > 0 })
	rising, plain := list.Split(changing, func(s serverPair) bool { return s.Live.Weight <= probation && s.Want.Weight > s.Live.Weight })
	p.resting = copies(wantOf(resting))
	if p.checked() == nil {
		p.set(p.place(), op.Raise, copies(wantOf(rising)))
	} else {
		p.joining = list.Filter(copies(wantOf(rising)), aboveProbation)
		p.wake(copies(wantOf(list.Filter(rising, func(s serverPair) bool { return s.Live.Weight == 0 }))))
	}
	p.change(plain)
	p.admit(max(0, min(len(p.adding), roomForServers(p.s))))
}

// wake puts members of weight 0 on probation. The service calls those healthy whatever they do, and that verdict lingers.
func (p *pool) wake(servers []model.Server) {
	if len(servers) == 0 {
		return
	}
	p.set(p.place(), op.Wake, capped(servers, probation))
	for _, route := range p.checked() {
		p.s.unsettled[p.id] = max(p.s.unsettled[p.id], settleTime(route.Check))
	}
}

// admit adds the next n members.
func (p *pool) admit(n int) {
	wave := p.adding[:n]
	p.adding = p.adding[n:]
	if p.checked() == nil {
		p.add(wave, false)
		return
	}
	joining := list.Filter(wave, aboveProbation)
	p.add(capped(wave, probation), joining != nil)
	p.joining = append(p.joining, joining...)
}

// wait returns a wait on the pool's members, after which their verdicts are fresh.
func (p *pool) wait(question op.Question, gates ...op.Gate) op.AwaitHealth {
	defer delete(p.s.unsettled, p.id)
	return op.AwaitHealth{Question: question, Gates: gates, Settle: p.s.unsettled[p.id]}
}

// promote gives those who joined their declared weights, once they are healthy.
func (p *pool) promote() {
	if p.joining == nil {
		return
	}
	gate := op.Gate{Pool: p.id, Servers: p.joining, Probes: p.probes(), Need: len(p.joining)}
	p.s.add(p.afterListeners(), op.Promotion{Wait: p.s.timed(p.wait(op.NewcomersHealthy, gate)), Raises: p.setInBatches(op.Promote, p.joining)})
	p.joining = nil
}

// withdraw sets members to weight 0, once enough of the others are healthy.
func (p *pool) withdraw(servers []model.Server) {
	old := op.Among(model.Weighted(p.members()), servers)
	if old == nil {
		return
	}
	staying := op.Without(model.Weighted(p.members()), old)
	var gates []op.Gate
	if need := min(len(staying), len(model.Weighted(p.s.goal.Backends(p.id)))); need > 0 {
		gates = list.Map(p.probes(), func(probe model.Probe) op.Gate {
			return op.Gate{Pool: p.id, Servers: staying, Probes: []model.Probe{probe}, Need: need, Old: old, OldProbe: &probe}
		})
	}
	where := p.afterListeners()
	p.s.await(where, p.wait(op.EnoughStay, gates...))
	p.set(where, op.Withdraw, capped(op.Among(servers, old), 0))
}

func finishRollouts(s *balancerScript, pools []*pool) {
	for _, p := range pools {
		p.promote()
	}
	cramped, roomy := list.Split(pools, func(p *pool) bool { return len(p.adding) > 0 })
	retire(s, roomy, abandonedGroups(s))
	// Pools that shrink the most go first, and leave their room to the others.
	slices.SortStableFunc(cramped, func(a, b *pool) int {
		return cmp.Compare(len(a.adding)-len(a.leaving), len(b.adding)-len(b.leaving))
	})
	for _, p := range cramped {
		p.rollInWaves()
		retire(s, []*pool{p}, nil)
	}
}

// abandonedGroups returns the groups to be deleted that may have connections
// from before a switch, be it this run's or that of one that was interrupted.
func abandonedGroups(s *balancerScript) []model.Pool {
	return list.Filter(deletedGroups(s.change), func(id model.Pool) bool {
		return s.start.Serving() && s.goal.Serving() && hasWeight(s.start, id) && routesTo(s.current(), id) == nil
	})
}

// retire takes the leaving members of some pools out, with one drain for those and for some others.
func retire(s *balancerScript, pools []*pool, draining []model.Pool) {
	for _, p := range pools {
		p.withdraw(slices.Concat(p.resting, p.leaving))
		if len(p.leaving) > 0 {
			draining = append(draining, p.id)
		}
	}
	drain(s, draining...)
	for _, p := range pools {
		p.remove(p.afterListeners(), p.leaving)
	}
}

func drain(s *balancerScript, pools ...model.Pool) {
	if len(pools) > 0 && s.opts.Drain > 0 {
		needs := list.Map(pools, func(id model.Pool) model.Address { return id.Address(s.address) })
		s.add(at(s.address, needs...), op.Drain{Pools: pools, Duration: s.opts.Drain})
	}
}

// rollInWaves adds the members that the quota had no room for, each wave after some others have left.
func (p *pool) rollInWaves() {
	for len(p.adding) > 0 {
		if n := p.waveSize(); n > 0 {
			wave := p.leaving[:n]
			p.leaving = p.leaving[n:]
			p.withdraw(wave)
			drain(p.s, p.id)
			p.remove(p.afterListeners(), wave)
		}
		if free := roomForServers(p.s); free > 0 {
			p.admit(min(len(p.adding), free))
		} else {
			p.admit(len(p.adding)) // Nothing more can be freed, so the service decides.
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
