package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A rollout changes the members of a pool that serves: join, verify, drain,
// leave. Every decision here follows from live weights alone, so a run that
// takes over from a crashed one makes the same ones.

// probation is the weight at which a member waits for its first verdict. The
// service's own check keeps traffic from one that fails.
const probation = 1

func aboveProbation(s model.Server) bool { return s.Weight > probation }

func onProbation(servers []model.Server) []model.Server {
	return list.Filter(servers, func(s model.Server) bool { return s.Weight == probation })
}

// routes returns the running routes that lead to the pool once the listeners are changed.
func (p *pool) routes() []model.Route {
	late := list.Map(lateListeners(p.s), (*diff.Listener).Key)
	return list.Filter(routesTo(p.s.goal, p.id), func(r model.Route) bool { return !slices.Contains(late, r.Listener.Key()) })
}

// checked returns those of the routes whose checks the rollout waits on.
func (p *pool) checked() []model.Route {
	return list.Filter(p.routes(), func(r model.Route) bool { return r.Check.Enabled && p.s.opts.gated() })
}

func (p *pool) probes() []model.Probe { return p.s.probesOf(p.checked()) }

// afterListeners is the place of the later half of a rollout: the pool's
// listeners must check it as planned, or have moved away from it.
func (p *pool) afterListeners() place {
	routes := append(routesTo(p.s.start, p.id), p.routes()...)
	return p.place().needing(list.Map(routes, func(r model.Route) model.Address { return listenerAddress(p.s.address, r.Listener.Key()) })...)
}

// beginRollout makes the changes that take nothing away.
func (p *pool) beginRollout() {
	p.vetUnchecked()
	resting, changing := list.Split(p.changing, func(s serverPair) bool { return s.Want.Weight == 0 && s.Live.Weight > 0 })
	rising, plain := list.Split(changing, func(s serverPair) bool { return s.Live.Weight <= probation && s.Want.Weight > s.Live.Weight })
	p.resting = copies(wantOf(resting))
	n := max(0, min(len(p.adding), roomForServers(p.s)))
	p.s.reshared[p.id] = rising != nil || model.Weighted(p.adding) != nil
	waking := copies(wantOf(list.Filter(rising, func(s serverPair) bool { return s.Live.Weight == 0 })))
	if p.canary = p.newCanary(p.adding[:n]); p.canary != nil {
		p.s.reshared[p.id] = true
		p.joining = op.Without(copies(wantOf(rising)), slices.Concat(p.canary.newcomers, p.canary.old))
		p.change(p.place(), list.Filter(plain, func(s serverPair) bool { return s.Want.Weight == 0 }))
		p.beginCanary(n, waking)
		return
	}
	if canaryMark(p.s.start, p.id) != nil {
		p.settling, plain = list.Split(plain, lowers)
	}
	if p.checked() == nil {
		p.set(p.place(), op.Raise, copies(wantOf(rising)))
		p.change(p.place(), plain)
		p.admit(n, nil)
		return
	}
	p.joining = copies(wantOf(rising))
	if lowered, others := list.Split(plain, lowers); p.exposesNewcomers(lowered) {
		p.lowering, plain = lowered, others
	}
	p.reweigh(p.place(), plain)
	p.admit(n, waking)
}

func lowers(s serverPair) bool { return s.Want.Weight < s.Live.Weight }

// exposesNewcomers reports whether lower weights would leave more than a small share to those on probation.
func (p *pool) exposesNewcomers(lowered []serverPair) bool {
	newcomers := capped(model.Weighted(slices.Concat(p.joining, p.adding)), probation)
	state := op.AddMembers{Pool: p.id, Servers: newcomers}.Apply(p.s.now)
	state = op.SetMembers{Pool: p.id, Servers: slices.Concat(newcomers, copies(wantOf(lowered)))}.Apply(state)
	return largestShare(state.LoadBalancer, p.id, newcomers) > op.SmallShare
}

// reweigh changes the weights of members that have one. If that gives one of them more than a small
// share more, those that get more weight must be healthy, and those that get less follow the rule for leaving.
func (p *pool) reweigh(where place, pairs []serverPair) {
	s := p.s
	if pairs == nil {
		return
	}
	checked := list.Filter(routesTo(s.current(), p.id), isChecked)
	if checked == nil || !p.shifts(copies(wantOf(pairs))) {
		p.change(where, pairs)
		return
	}
	s.reshared[p.id] = true
	if checked = slices.DeleteFunc(checked, s.underRepair); len(checked) > 0 {
		probes := s.probesOf(checked)
		lowered := copies(liveOf(list.Filter(pairs, lowers)))
		var gates []op.Gate
		if lowered != nil {
			gates = p.stayGates(op.Without(model.Weighted(p.members()), slices.Concat(lowered, p.resting, p.leaving)), lowered, probes)
		}
		if raised := copies(liveOf(list.Filter(pairs, func(s serverPair) bool { return s.Want.Weight > s.Live.Weight }))); raised != nil {
			gates = append(gates, op.Gate{Pool: p.id, Servers: raised, Probes: probes, Need: len(raised)})
		}
		s.await(where.quietly(), op.AwaitHealth{Question: op.RisersHealthy, Gates: gates, Slowest: slowest(checked)})
	}
	p.change(where, pairs)
}

// shifts reports whether new weights give some member more than a small share more.
func (p *pool) shifts(servers []model.Server) bool {
	before, after := p.s.current(), op.SetMembers{Pool: p.id, Servers: servers}.Apply(p.s.now).LoadBalancer
	for _, route := range bySharing(before, p.id) {
		was := traffic.Shares(before, route)
		for i, is := range traffic.Shares(after, route) {
			if is.Share-was[i].Share > op.SmallShare {
				return true
			}
		}
	}
	return false
}

// admit adds the next n members, and puts some of weight 0 on probation.
func (p *pool) admit(n int, waking []model.Server) {
	wave := p.adding[:n]
	p.adding = p.adding[n:]
	if p.checked() == nil {
		p.add(wave, false)
		return
	}
	p.vet(slices.Concat(waking, wave))
	p.wake(waking)
	p.add(capped(wave, probation), slices.ContainsFunc(wave, aboveProbation))
	p.joining = append(p.joining, model.Weighted(wave)...)
}

// wake puts members of weight 0 on probation. The service calls those healthy whatever they do, and that verdict lingers.
func (p *pool) wake(servers []model.Server) {
	if servers != nil {
		p.set(p.place(), op.Wake, capped(servers, probation))
		p.s.unsettled[p.id] = slowest(p.checked())
	}
}

// wait returns a wait on the pool's members, after which their verdicts are fresh.
func (p *pool) wait(question op.Question, gates ...op.Gate) op.AwaitHealth {
	defer delete(p.s.unsettled, p.id)
	return op.AwaitHealth{Question: question, Pool: p.id, Gates: gates, Settle: p.s.unsettled[p.id], Slowest: slowest(p.checked())}
}

// promote waits for the verdict on those who joined, and gives the healthy ones their declared weights.
func (p *pool) promote() {
	if p.canary != nil {
		p.finishCanary()
	}
	if p.joining == nil {
		return
	}
	if p.checked() == nil {
		p.set(p.afterListeners(), op.Raise, p.joining)
		p.joining = nil
		return
	}
	gate := op.Gate{Pool: p.id, Servers: p.joining, Probes: p.probes(), Need: len(p.joining)}
	where, raises := p.afterListeners(), p.setInBatches(op.Promote, list.Filter(p.joining, aboveProbation))
	if raises == nil {
		where = where.quietly()
	}
	p.s.add(where, op.Promotion{Wait: p.s.timed(p.wait(op.NewcomersHealthy, gate)), Raises: raises})
	p.joining = nil
}
