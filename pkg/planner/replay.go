package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// replay goes through the operations of a load balancer, and compares traffic
// before and after each. Every effect comes from here, and so does every gap in
// which a run must not stop.
type replay struct {
	b *balancerPlan
	// now is the load balancer after the operations so far.
	now *model.LoadBalancer
	// proven has the routes whose pools a wait has found healthy under their checks.
	proven []model.Route
	// gaps has the listeners that fail requests now which they serve before and after the run.
	gaps map[model.ListenerKey]bool
}

func replayBalancer(b *balancerPlan) {
	r := &replay{b: b, now: b.start, gaps: map[model.ListenerKey]bool{}}
	state := op.State{LoadBalancer: b.change.Live}
	b.stepEffects = nil
	for i, step := range b.Operations {
		b.Operations[i].Urgent = r.inGap()
		for _, part := range step.Parts() {
			effect := Safe
			switch o := part.Operation.(type) {
			case op.AwaitHealth:
				r.prove(o)
			case op.Write:
				before := r.now
				state = o.Apply(state)
				r.now = orEmpty(state.LoadBalancer)
				effect = r.judge(o, before)
				b.mark(effect, append(changesServed(b.change, o), part.Address)...)
			}
			b.stepEffects = append(b.stepEffects, effect)
		}
	}
}

func (r *replay) prove(wait op.AwaitHealth) {
	for _, gate := range wait.Gates {
		for _, probe := range gate.Probes {
			for _, route := range r.now.Listener(probe.Listener).Routes() {
				if route.Pool == gate.Pool && route.Check.Enabled && !r.isProven(route) {
					r.proven = append(r.proven, route)
				}
			}
		}
	}
}

func (r *replay) isProven(route model.Route) bool {
	return slices.ContainsFunc(r.proven, func(proof model.Route) bool {
		return traffic.SamePool(proof, route) && (!route.Check.Enabled || proof.Check.SameProbe(route.Check))
	})
}

// judge returns the effect of a write that has just been applied.
func (r *replay) judge(w op.Write, before *model.LoadBalancer) Effect {
	effect := billingEffect(w)
	if r.b.change.Live == nil {
		return effect // A new load balancer takes traffic from nothing.
	}
	pool, changesMembers := poolOf(w)
	if changesMembers {
		effect = worst(effect, r.judgeMembers(pool, before))
	}
	everywhere := before.State != r.now.State || (changesMembers && hasWeight(before, pool) != hasWeight(r.now, pool))
	for _, key := range traffic.Listeners(before, r.now) {
		if !everywhere && before.Listener(key) == r.now.Listener(key) {
			continue
		}
		onListener := worst(r.judgeRouting(key, before), worst(r.judgeAccess(key, before), r.judgeRemovals(key, before)))
		if _, whole := w.(op.Delete); whole {
			r.b.mark(onListener, listenerAddress(r.b.Address, key))
		}
		effect = worst(effect, onListener)
	}
	return effect
}

func billingEffect(w op.Write) Effect {
	switch o := w.(type) {
	case op.CreateLoadBalancer:
		return Billed
	case op.Order:
		if o.LeavesShared {
			return Disruptive
		}
		return Billed
	}
	return Safe
}

// poolOf returns the pool whose members a write changes.
func poolOf(w op.Write) (pool model.Pool, changesMembers bool) {
	switch o := w.(type) {
	case op.AddMembers:
		return o.Pool, true
	case op.SetMembers:
		return o.Pool, true
	case op.RemoveMembers:
		return o.Pool, true
	}
	return pool, false
}

// judgeRouting follows each class of requests that the listener served at the start.
func (r *replay) judgeRouting(key model.ListenerKey, before *model.LoadBalancer) Effect {
	effect, gap := Safe, false
	for _, flow := range traffic.Flows(key, r.b.start, before, r.now, r.b.end) {
		start, from, to, end := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2], flow.Destinations[3]
		if !start.Works() {
			continue
		}
		gap = gap || (end.Works() && !to.Works())
		switch {
		case from.Works() && !to.Works():
			effect = Disruptive
		case r.gambles(from, to, end):
			effect = worst(effect, Unverified)
		}
	}
	r.gaps[key] = gap
	return effect
}

// gambles reports whether requests move to a pool, or come under a check, that no wait has proven.
func (r *replay) gambles(from, to, end traffic.Destination) bool {
	if from.Outcome != traffic.Served || to.Outcome != traffic.Served {
		return false
	}
	target := to.Route
	samePool := traffic.SamePool(from.Route, target)
	rechecked := target.Check.Enabled && !target.Check.SameProbe(from.Route.Check)
	if samePool && !rechecked {
		return false
	}
	// A rule has its listener's check for a moment on the way to its own, too briefly for a verdict.
	switch {
	case end.Outcome == traffic.Served && traffic.SamePool(end.Route, target):
		target = end.Route
	case samePool:
		return false
	}
	return !r.isProven(target)
}

// judgeMembers finds traffic that moves between members whose health no check tells.
func (r *replay) judgeMembers(pool model.Pool, before *model.LoadBalancer) Effect {
	routes := routesTo(r.b.end, pool)
	checked := r.b.p.opts.gated() && slices.ContainsFunc(routes, func(route model.Route) bool { return route.Check.Enabled })
	serving := slices.ContainsFunc(routesTo(r.b.start, pool), r.b.start.Carries) && before.State == model.Running
	if checked || routes == nil || !serving {
		return Safe
	}
	was, is := before.Backends(pool), r.now.Backends(pool)
	left := op.Without(model.Weighted(was), model.Weighted(is))
	rose := list.Filter(is, func(server model.Server) bool {
		old := list.Find(was, server.Same)
		return old.Weight <= probation && server.Weight > old.Weight
	})
	if len(left)+len(rose) > 0 {
		return Unverified
	}
	return Safe
}

// judgeRemovals finds the rules and SNI entries that go in bulk, or before their successors are there.
func (r *replay) judgeRemovals(key model.ListenerKey, before *model.LoadBalancer) Effect {
	from, to, end := before.Listener(key), r.now.Listener(key), r.b.end.Listener(key)
	shrinks := before.Runs(from) && to != nil && len(to.Rules)+len(to.SNI) < len(from.Rules)+len(from.SNI)
	if !shrinks || end == nil || !r.b.start.Serves(r.b.start.Listener(key)) {
		return Safe
	}
	if tooMany(removals(listenerChange(r.b.change, key))) || lacksParts(to, end) {
		return Disruptive
	}
	return Safe
}

// lacksParts reports whether a listener is without a rule or an SNI entry that another has.
func lacksParts(l, other *model.Listener) bool {
	lacksRule := func(rule *model.Rule) bool {
		_, has := l.Route(rule.Match())
		return !has
	}
	lacksEntry := func(entry *model.SNI) bool {
		return !slices.ContainsFunc(l.SNI, func(own *model.SNI) bool { return own.Domain == entry.Domain })
	}
	return slices.ContainsFunc(other.Rules, lacksRule) || slices.ContainsFunc(other.SNI, lacksEntry)
}

// inGap reports whether the load balancer lacks something that it has before and after the run.
func (r *replay) inGap() bool {
	start, end := r.b.start, r.b.end
	for _, gap := range r.gaps {
		if gap {
			return true
		}
	}
	if start.AccessLog.Project != "" && end.AccessLog.Project != "" && r.now.AccessLog.Project == "" {
		return true
	}
	return slices.ContainsFunc(start.Listeners, func(l *model.Listener) bool {
		if r.now.Listener(l.Key()) == l && r.now.State == start.State {
			return false
		}
		return (listensOn(start, l) && listensOn(end, l) && !listensOn(r.now, l)) || r.leaks(l.Key())
	})
}

// listensOn reports whether a load balancer has a running listener on the port of another, be it of another protocol.
func listensOn(lb *model.LoadBalancer, like *model.Listener) bool {
	return slices.ContainsFunc(lb.Listeners, func(l *model.Listener) bool {
		return l.Port == like.Port && (l.Protocol == model.UDP) == (like.Protocol == model.UDP) && lb.Runs(l)
	})
}
