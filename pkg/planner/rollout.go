package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A rollout changes the members of a pool that serves: join, verify, drain,
// leave. Every decision here follows from live weights alone, so a run that
// takes over from a crashed one makes the same ones.

// probation is the weight at which a member waits for its first verdict. The
// service's own check keeps traffic from one that fails.
const probation = 1

// routes returns the running routes that lead to the pool once the listeners are changed.
func (p *pool) routes() []model.Route {
	late := each(filter(p.b.lb.Listeners, p.b.waitsForPort), (*diff.Listener).Key)
	return filter(running(p.b.want), func(r model.Route) bool {
		return r.Pool == p.Pool && !slices.Contains(late, r.Listener.Key())
	})
}

// checked returns those of the routes whose checks the rollout waits on.
func (p *pool) checked() []model.Route {
	return filter(p.routes(), func(r model.Route) bool { return r.Check.Enabled && p.b.p.HealthTimeout > 0 })
}

func (p *pool) probes() []model.Probe {
	return slices.Compact(each(p.checked(), p.b.probe))
}

// blindEffect is the effect of moving traffic between the pool's members.
func (p *pool) blindEffect() Effect {
	if p.routes() != nil && p.checked() == nil {
		return Unverified
	}
	return Safe
}

// listeners are the needs of the later half of a rollout: the pool's listeners
// must check it as planned, or have moved away from it.
func (p *pool) listeners() []model.Address {
	var needs []model.Address
	for _, route := range append(running(p.b.live), p.routes()...) {
		if route.Pool == p.Pool {
			needs = append(needs, p.b.listenerAddress(route.Listener.Key()))
		}
	}
	return needs
}

// beginRollout makes the changes that take nothing away.
func (p *pool) beginRollout() {
	p.resting, p.changing = split(p.changing, func(s serverPair) bool { return s.Want.Weight == 0 && s.Live.Weight > 0 })
	rising, plain := split(p.changing, func(s serverPair) bool { return s.Live.Weight <= probation && s.Want.Weight > s.Live.Weight })
	p.changing = nil
	if p.checked() == nil {
		p.setServers(Step{Summary: "raise", Effect: p.blindEffect()}, wantedServers(rising))
	} else {
		p.joining = filter(rising, func(s serverPair) bool { return s.Want.Weight > probation })
		woken := wantedServers(filter(rising, func(s serverPair) bool { return s.Live.Weight == 0 }))
		p.setServers(Step{Summary: "give weight 1 to"}, atWeight(probation, woken))
		if len(woken) > 0 {
			p.settle = slices.Max(each(p.checked(), func(r model.Route) float64 { return settleSeconds(r.Check) }))
		}
	}
	p.changeServers(plain)
	p.admit(max(0, min(len(p.adding), p.b.free)))
}

// admit adds the next n members.
func (p *pool) admit(n int) {
	wave := p.adding[:n]
	p.adding = p.adding[n:]
	if p.checked() == nil {
		p.addServers(wantedServers(wave), "", p.blindEffect())
		return
	}
	joining := filter(wave, func(s serverPair) bool { return s.Want.Weight > probation })
	how := ""
	if joining != nil {
		how = " at weight 1"
	}
	p.addServers(atWeight(probation, wantedServers(wave)), how, Safe)
	p.joining = append(p.joining, joining...)
}

// promote gives those who joined their declared weights, once they are healthy.
func (p *pool) promote() {
	if p.joining == nil {
		return
	}
	servers := wantedServers(p.joining)
	p.b.verify(Step{Address: p.address, Summary: "wait for " + serverKeys(servers) + " to turn healthy", Needs: p.listeners()},
		Verify{SettleSeconds: p.settle, Gates: []Gate{{Pool: p.address, Servers: servers, Probes: p.probes(), Need: len(servers)}}})
	p.setServers(Step{Summary: "give full weight to", IfHealthy: servers}, servers)
	p.joining, p.settle = nil, 0
}

// withdraw sets members to weight 0, once enough of the others are healthy.
func (p *pool) withdraw(servers []model.Server) {
	old := filter(model.Weighted(p.members), func(s model.Server) bool { return slices.ContainsFunc(servers, s.Same) })
	if old == nil {
		return
	}
	staying, effect := without(model.Weighted(p.members), old), p.blindEffect()
	var gates []Gate
	if need := min(len(staying), len(model.Weighted(p.b.want.Backends(p.Pool)))); need > 0 {
		for _, probe := range p.probes() {
			gates = append(gates, Gate{Pool: p.address, Servers: staying, Probes: []model.Probe{probe}, Need: need, Old: old, OldProbe: &probe})
		}
	} else if p.routes() != nil || p.b.losesRouteTo(p.Pool) {
		effect = Disruptive
	}
	p.b.verify(Step{Address: p.address, Summary: "check that enough healthy members stay in " + p.String(), Needs: p.listeners()},
		Verify{SettleSeconds: p.settle, Gates: gates})
	p.settle = 0
	p.setServers(Step{Summary: "give weight 0 to", Effect: effect, Needs: p.listeners()},
		atWeight(0, filter(servers, func(s model.Server) bool { return slices.ContainsFunc(old, s.Same) })))
}

// losesRouteTo reports whether a route to the pool is still running, only to be stopped or deleted later.
func (b *balancer) losesRouteTo(id model.Pool) bool {
	return slices.ContainsFunc(running(b.now), func(r model.Route) bool { return r.Pool == id })
}

func (b *balancer) finishRollouts() {
	serving := filter(b.pools, func(p *pool) bool { return p.serving })
	for _, p := range serving {
		p.promote()
	}
	cramped, roomy := split(serving, func(p *pool) bool { return len(p.adding) > 0 })
	// Groups that the run deletes drain as well, for the connections that they had before the switch.
	b.retire(roomy, each(filter(b.doomedGroups(), b.drains), func(g model.Pool) model.Address { return g.Address(b.Address) }))
	// Pools that shrink the most go first, and leave their room to the others.
	slices.SortStableFunc(cramped, func(a, c *pool) int {
		return cmp.Compare(len(a.adding)-len(a.leaving), len(c.adding)-len(c.leaving))
	})
	for _, p := range cramped {
		p.rollInWaves()
		b.retire([]*pool{p}, nil)
	}
}

// drains reports whether a doomed group may have connections from before a
// switch, be it this run's or that of one that was interrupted.
func (b *balancer) drains(id model.Pool) bool {
	return b.live.Serving() && b.want.Serving() && len(model.Weighted(b.live.Backends(id))) > 0 && !b.losesRouteTo(id)
}

// retire takes the leaving members of some pools out, with one drain for all of them.
func (b *balancer) retire(pools []*pool, draining []model.Address) {
	for _, p := range pools {
		p.withdraw(append(wantedServers(p.resting), liveServers(p.leaving)...))
		if len(p.leaving) > 0 {
			draining = append(draining, p.address)
		}
	}
	b.drain(draining)
	for _, p := range pools {
		p.removeServers(p.leaving, Safe, p.listeners()...)
	}
}

func (b *balancer) drain(pools []model.Address) {
	if len(pools) > 0 && b.p.Drain > 0 {
		b.add(Step{Address: b.Address, Summary: "let open connections finish", Needs: pools, DrainSeconds: b.p.Drain.Seconds()})
	}
}

// rollInWaves adds the members that the quota had no room for. Each wave first
// retires at most a quarter of the pool.
func (p *pool) rollInWaves() {
	for len(p.adding) > 0 {
		weighted := len(model.Weighted(p.members))
		if n := min(len(p.leaving), len(p.adding)-p.b.free, max(1, weighted/4), weighted-1); n > 0 {
			wave := p.leaving[:n]
			p.leaving = p.leaving[n:]
			p.withdraw(liveServers(wave))
			p.b.drain([]model.Address{p.address})
			p.removeServers(wave, Safe, p.listeners()...)
		}
		if p.b.free > 0 {
			p.admit(min(len(p.adding), p.b.free))
		} else {
			p.admit(len(p.adding)) // Nothing more can be freed, so the service decides.
		}
		p.promote()
	}
}
