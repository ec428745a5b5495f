package planner

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A switch moves a serving route to another pool or another health check. What
// some other route already checks is verified beforehand. The rest is a trial:
// switch, verify, and switch back on failure. A listener and its rules are one
// trial, since a rule may inherit the check that the listener changes.

// switchPlan is how the updates of one listener and its rules are verified.
type switchPlan struct {
	before, after Verify
	effect        Effect
}

// switchRoutes updates a listener and the rules that it keeps.
func (b *balancer) switchRoutes(like Step, l *diff.Listener) {
	s := b.planSwitch(l)
	trial := len(s.after.Gates) > 0
	if trial {
		like.Needs = append(slices.Clone(like.Needs), l.Address)
	}
	wait := like
	wait.Summary = "check the groups that " + l.Key().String() + " moves to"
	b.verify(wait, s.before)

	like.Effect = s.effect
	update := func(step Step, undo *Call) {
		if trial {
			step.Undo = undo
		}
		b.add(step)
	}
	updateRules := func(rules []rulePair) {
		for _, r := range rules {
			step, id, back := like, param("RuleId", r.Live.ID), *r.Live
			back.Name, back.HealthCheck = r.Want.Name, b.restorable(back.HealthCheck, r.Want.HealthCheck, model.Pool{Kind: model.ServerGroups, Name: back.ServerGroup})
			step.Address, step.Summary, step.Call = r.Address, "update rule "+r.Want.Name+" of "+l.Key().String(), b.setRule(id, r.Want)
			update(step, b.setRule(id, &back))
		}
	}
	// In this order no rule ever inherits a check that it has neither before nor after.
	overriding, inheriting := split(having(l.Rules, diff.Update), func(r rulePair) bool { return r.Want.Override })
	updateRules(overriding)
	if keys := settingKeys(l); keys != nil {
		step, back := like, l.Live.Clone()
		if !back.Protocol.L7() {
			back.HealthCheck = b.restorable(back.HealthCheck, l.Want.HealthCheck, back.Routes()[0].Pool)
		}
		step.Summary, step.Call = "set "+some(keys)+" of "+l.Key().String(), b.setListener(l.Want)
		if b.isServing(l) && !b.stops(l) && opens(l) {
			step.Effect = Disruptive
		}
		update(step, b.setListener(back))
	}
	updateRules(inheriting)

	wait.Summary = "verify " + l.Key().String() + ", and switch back on failure"
	b.verify(wait, s.after)
}

// opens reports whether an update admits clients that the listener kept out, be it only until its whitelist is written.
func opens(l *diff.Listener) bool {
	swapped := len(l.Live.ACL.Deny) > 0 && l.Want.Whitelist != nil && l.Want.Whitelist.Enabled
	return swapped || lostBarriers(l) != nil
}

// settingKeys lists the changed fields that the listener's updating call carries.
func settingKeys(l *diff.Listener) []string {
	keys := each(l.Fields, func(f diff.Field) string { return strings.Split(f.Key, ".")[0] })
	return slices.Compact(filter(keys, func(key string) bool { return key != "state" && key != "whitelist" }))
}

// restorable returns the check to go back to. The service has no way to unset
// some check ports, but naming the port that all backends share comes to the same.
func (b *balancer) restorable(old, changed model.HealthCheck, id model.Pool) model.HealthCheck {
	ports := slices.Compact(each(b.live.Backends(id), func(s model.Server) int { return s.Port }))
	if old.Enabled && old.Port == 0 && changed.Port != 0 && len(ports) == 1 {
		old.Port = ports[0]
	}
	return old
}

func (b *balancer) planSwitch(l *diff.Listener) switchPlan {
	s := switchPlan{after: Verify{Trial: true}}
	if !b.live.Runs(l.Live) || !b.want.Runs(l.Want) {
		return s
	}
	for _, to := range l.Want.Routes() {
		from, ok := l.Live.Route(to.Match())
		remade := slices.ContainsFunc(having(l.Rules, diff.Replace), func(r rulePair) bool { return r.Want == to.Rule })
		if !ok || remade || !b.live.Carries(from) {
			continue
		}
		if from.Pool != to.Pool || (to.Check.Enabled && !to.Check.SameProbe(from.Check)) {
			gate := b.gateFor(from, to)
			b.planMove(&s, gate, from, to)
			if to.Pool.Kind == model.MasterSlaveGroups && gate.Need > 0 {
				b.planMove(&s, masterGate(gate, from), from, to)
			}
		}
	}
	return s
}

// masterGate asks that a move leave no traffic on a slave that a master had before.
func masterGate(pair Gate, from model.Route) Gate {
	if pair.Servers = pair.Servers[:1]; from.Pool.Kind == model.MasterSlaveGroups {
		pair.Old = pair.Old[:1]
	}
	return pair
}

func (b *balancer) planMove(s *switchPlan, gate Gate, from, to model.Route) {
	if gate.Need == 0 {
		s.effect = Disruptive
		return
	}
	if from.Pool != to.Pool && b.verifyAhead(&s.before, gate, to) {
		return
	}
	s.effect = worst(s.effect, Unverified)
	if to.Check.Enabled && b.p.HealthTimeout > 0 {
		gate.Probes, gate.Half = []model.Probe{b.probe(to)}, from.Pool == to.Pool
		s.after.Gates = append(s.after.Gates, gate)
		s.after.SettleSeconds = max(s.after.SettleSeconds, settleSeconds(to.Check))
	}
}

// gateFor asks of a route's new pool what the rule for leaving members asks: as
// many healthy servers as it declares, or as the old pool has, whichever is fewer.
func (b *balancer) gateFor(from, to model.Route) Gate {
	servers := model.Weighted(b.want.Backends(to.Pool))
	if p := b.pool(to.Pool); p != nil {
		servers = without(servers, wantedServers(p.adding))
	}
	// Members that have joined the old pool by now may be all that keeps the route up.
	old, oldProbe := b.live.Backends(from.Pool), from.Probe()
	if p := b.pool(from.Pool); p != nil && p.serving {
		old = p.members
	}
	gate := Gate{Pool: to.Pool.Address(b.Address), Servers: servers, Need: len(servers), Old: model.Weighted(old), OldProbe: &oldProbe}
	if to.Pool.Kind == model.MasterSlaveGroups {
		gate.Need = min(gate.Need, 1)
	}
	return gate
}

func (b *balancer) pool(id model.Pool) *pool {
	if i := slices.IndexFunc(b.pools, func(p *pool) bool { return p.Pool == id }); i >= 0 {
		return b.pools[i]
	}
	return nil
}

// verifyAhead adds a gate through a route that checks the target's pool now and
// will go on doing so. It reports whether that settles the matter, which it
// does unless the target asks the backends a different question.
func (b *balancer) verifyAhead(v *Verify, gate Gate, to model.Route) (settled bool) {
	if b.p.HealthTimeout == 0 {
		return false
	}
	witnesses := filter(running(b.now), func(r model.Route) bool {
		l := b.want.Listener(r.Listener.Key())
		if !b.want.Runs(l) || r.Pool != to.Pool || !r.Check.Enabled || r.Probe().BackendPort != to.Probe().BackendPort {
			return false
		}
		after, ok := l.Route(r.Match())
		return ok && after.Pool == r.Pool && after.Check.SameProbe(r.Check)
	})
	if witnesses == nil {
		return false
	}
	i := slices.IndexFunc(witnesses, func(r model.Route) bool { return !to.Check.Enabled || r.Check.SameProbe(to.Check) })
	gate.Probes = []model.Probe{b.probe(witnesses[max(i, 0)])}
	v.Gates = append(v.Gates, gate)
	if p := b.pool(to.Pool); p != nil {
		v.SettleSeconds = max(v.SettleSeconds, p.settle)
	}
	return i >= 0
}

// verifyNewRoutes checks, where it can, the groups of rules that will take
// traffic from a serving listener. It returns the effect of creating them.
func (b *balancer) verifyNewRoutes(like Step, l *diff.Listener, rules []rulePair) Effect {
	if rules == nil || !b.want.Runs(l.Want) || !b.live.Carries(l.Live.Routes()[0]) {
		return Safe
	}
	var v Verify
	effect := Safe
	for _, r := range rules {
		to, _ := l.Want.Route(r.Want.Match())
		// The listener may have moved by now, so the old pool's health is no measure.
		gate := b.gateFor(to, to)
		gate.Need, gate.Old, gate.OldProbe = min(gate.Need, 1), nil, nil
		if gate.Need == 0 {
			effect = Disruptive
		} else if !b.verifyAhead(&v, gate, to) {
			effect = worst(effect, Unverified)
		}
	}
	like.Address, like.Summary = l.Address.List(model.Rules), "check the groups of the new rules on "+l.Key().String()
	b.verify(like, v)
	return effect
}
