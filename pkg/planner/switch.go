package planner

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A switch moves served requests to another pool or another health check. What
// some other route already checks is verified beforehand. The rest is a trial:
// switch, verify, and switch back on failure. A listener and its rules are one
// trial, since a rule may inherit the check that the listener changes.

// move is one pair of routes between which a switch moves requests.
type move struct{ from, to model.Route }

// movesOf returns the distinct moves that some writes make on a listener.
func movesOf(s *balancerScript, key model.ListenerKey, changes []op.Reversible) []move {
	after := s.now
	for _, change := range changes {
		after = change.Do.Apply(after)
	}
	var moves []move
	for _, m := range traffic.Moves(key, s.current(), after.LoadBalancer) {
		known := func(other move) bool {
			return other.from.Pool == m.From.Route.Pool && other.to.Pool == m.To.Route.Pool && other.to.Check.SameProbe(m.To.Route.Check)
		}
		if m.Switches() && traffic.Route(s.start, m.Class).Works() && !slices.ContainsFunc(moves, known) {
			moves = append(moves, move{m.From.Route, m.To.Route})
		}
	}
	return moves
}

// updateRoutes updates a listener and the rules that it keeps.
func updateRoutes(s *balancerScript, where place, l *diff.Listener) {
	changes := routeUpdates(s, l)
	before := op.AwaitHealth{Question: op.TargetsHealthy, Listener: l.Key()}
	after := op.AwaitHealth{Question: op.SwitchHolds, Listener: l.Key()}
	for _, m := range movesOf(s, l.Key(), changes) {
		for _, gate := range gatesFor(s, m) {
			if m.from.Pool != m.to.Pool && checkAhead(s, &before, gate, m.to) {
				continue
			}
			if m.to.Check.Enabled && s.opts.gated() {
				gate.Probes, gate.Half = []model.Probe{s.probe(m.to)}, m.from.Pool == m.to.Pool
				after.Gates = append(after.Gates, gate)
				after.Settle = max(after.Settle, settleTime(m.to.Check))
			}
		}
	}
	if after.Gates != nil {
		where = where.needing(l.Address)
		s.await(where, before)
		s.add(where, op.Trial{Changes: changes, Verify: s.timed(after)})
		return
	}
	s.await(where, before)
	for _, change := range changes {
		s.add(where.at(change.Address), change.Do)
	}
}

// checkNewRules checks, where it can, the groups of rules that will take requests from other routes.
func checkNewRules(s *balancerScript, where place, key model.ListenerKey, changes []op.Reversible) {
	wait := op.AwaitHealth{Question: op.NewRulesHealthy, Listener: key}
	for _, m := range movesOf(s, key, changes) {
		// The listener may have moved by now, so the old pool's health is no measure.
		checkAhead(s, &wait, op.Gate{Pool: m.to.Pool, Servers: gatesFor(s, m)[0].Servers, Need: 1}, m.to)
	}
	s.await(where, wait)
}

// routeUpdates orders the updates so that no rule ever inherits a check that it has neither before nor after.
func routeUpdates(s *balancerScript, l *diff.Listener) []op.Reversible {
	updateRule := func(r rulePair) op.Reversible {
		want, back := *r.Want, *r.Live
		want.ID, back.Name = back.ID, want.Name
		back.HealthCheck = restorable(back.HealthCheck, want.HealthCheck, s.start.Backends(serverGroup(back.ServerGroup)))
		return op.Reversible{Address: r.Address, Do: op.UpdateRule{Listener: l.Key(), Rule: &want}, Undo: op.UpdateRule{Listener: l.Key(), Rule: &back}}
	}
	overriding, inheriting := list.Split(having(l.Rules, diff.Update), func(r rulePair) bool { return r.Want.Override })
	changes := list.Map(overriding, updateRule)
	if keys := settingKeys(l); keys != nil {
		back := *l.Live
		if !back.Protocol.L7() {
			back.HealthCheck = restorable(back.HealthCheck, l.Want.HealthCheck, s.start.Backends(model.RouteOf(&back, nil).Pool))
		}
		changes = append(changes, op.Reversible{
			Address: l.Address, Do: op.UpdateListener{Listener: l.Want, Changed: keys}, Undo: op.UpdateListener{Listener: &back, Changed: keys},
		})
	}
	return append(changes, list.Map(inheriting, updateRule)...)
}

// settingKeys lists the changed fields that the listener's updating call carries.
func settingKeys(l *diff.Listener) []string {
	keys := list.Map(l.Fields, func(f diff.Field) string { return strings.Split(f.Key, ".")[0] })
	return slices.Compact(list.Filter(keys, func(key string) bool { return key != "state" && key != "whitelist" }))
}

// restorable returns the check to go back to. The service has no way to unset
// some check ports, but naming the port that all backends share comes to the same.
func restorable(old, changed model.HealthCheck, backends []model.Server) model.HealthCheck {
	ports := list.Set(list.Map(backends, func(s model.Server) int { return s.Port }))
	if old.Enabled && old.Port == 0 && changed.Port != 0 && len(ports) == 1 {
		old.Port = ports[0]
	}
	return old
}

// gatesFor asks of a move's new pool what the rule for leaving members asks: as
// many healthy servers as it declares, or as the old pool has, whichever is fewer.
func gatesFor(s *balancerScript, m move) []op.Gate {
	now := s.current()
	servers := op.Among(model.Weighted(s.goal.Backends(m.to.Pool)), now.Backends(m.to.Pool))
	if servers == nil {
		servers = model.Weighted(now.Backends(m.to.Pool)) // They serve until the quota has room for their successors.
	}
	// Members that have joined the old pool by now may be all that keeps the route up.
	old, oldProbe := model.Weighted(now.Backends(m.from.Pool)), m.from.Probe()
	gate := op.Gate{Pool: m.to.Pool, Servers: servers, Need: len(servers), Old: old, OldProbe: &oldProbe}
	if m.to.Pool.Kind != model.MasterSlaveGroups {
		return []op.Gate{gate}
	}
	gate.Need = 1
	// A move must leave no traffic on a slave that a master had before.
	master := gate
	master.Servers = servers[:1]
	if m.from.Pool.Kind == model.MasterSlaveGroups {
		master.Old = old[:1]
	}
	return []op.Gate{gate, master}
}

// checkAhead adds a gate through a route that checks the target's pool now and
// will go on doing so. It reports whether that settles the matter, which it
// does unless the target asks the backends a different question.
func checkAhead(s *balancerScript, wait *op.AwaitHealth, gate op.Gate, to model.Route) (settled bool) {
	if !s.opts.gated() {
		return false
	}
	var witness model.Route
	for _, route := range routesTo(s.current(), to.Pool) {
		if !route.Check.Enabled || !traffic.SamePool(route, to) {
			continue
		}
		sameQuestion := !to.Check.Enabled || route.Check.SameProbe(to.Check)
		if (sameQuestion || witness.Listener == nil) && lasts(s.goal, route) {
			witness, settled = route, sameQuestion
		}
		if settled {
			break
		}
	}
	if witness.Listener != nil {
		gate.Probes = []model.Probe{s.probe(witness)}
		wait.Gates = append(wait.Gates, gate)
		wait.Settle = max(wait.Settle, s.unsettled[to.Pool])
	}
	return settled
}

// lasts reports whether a route is still there in the end, with the same pool and check.
func lasts(goal *model.LoadBalancer, route model.Route) bool {
	l := goal.Listener(route.Listener.Key())
	if !goal.Runs(l) {
		return false
	}
	after, has := l.Route(route.Match())
	return has && after.Pool == route.Pool && after.Check.SameProbe(route.Check)
}
