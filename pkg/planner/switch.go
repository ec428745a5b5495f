package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// A switch moves served requests to another pool or another health check. Its
// target is verified beforehand: by a route that checks it in the same way
// already, or else by a probe. Where there is no probe, the switch is a trial.

// move is one pair of routes between which a switch moves requests.
type move struct{ from, to model.Route }

// switched is a switch that the script has made.
type switched struct {
	listener model.ListenerKey
	moves    []move
	undo     []op.Write
}

func applied(state op.State, changes []op.Reversible) *model.LoadBalancer {
	for _, change := range changes {
		state = change.Do.Apply(state)
	}
	return state.LoadBalancer
}

// switchesAmong returns the distinct moves of the requests that were served at the start.
func switchesAmong(s *balancerScript, all []traffic.Move) []move {
	var moves []move
	for _, m := range all {
		known := func(other move) bool {
			return other.from.Pool == m.From.Route.Pool && other.to.Pool == m.To.Route.Pool && other.to.Check.SameProbe(m.To.Route.Check)
		}
		if m.Switches() && traffic.Route(s.start, m.Class).Works() && !slices.ContainsFunc(moves, known) {
			moves = append(moves, move{m.From.Route, m.To.Route})
		}
	}
	return moves
}

// switchRoutes adds changes to the routing of a listener, with whatever verifies their moves.
func switchRoutes(s *balancerScript, where place, key model.ListenerKey, question op.Question, changes []op.Reversible) {
	if changes == nil {
		return
	}
	after := applied(s.now, changes)
	all := traffic.Moves(key, s.current(), after)
	moves := switchesAmong(s, all)
	s.switches = append(s.switches, switched{key, moves, undoOf(changes)})
	if s.goingBack[key] {
		moves = nil
	}
	whole := where.needing(listenerAddress(s.address, key))
	unproven, probes := verifyTargets(s, whole, op.AwaitHealth{Question: question, Listener: key}, moves)
	verifyDestinations(s, whole, key, moves, after)
	verifyStandIns(s, whole, key, changes, after)
	verifyOutages(s, whole, key, all)
	switch {
	case unproven == nil:
		for _, change := range changes {
			s.add(where.at(change.Address), change.Do)
		}
	case probes == nil:
		s.add(whole, trialOf(s, key, changes, unproven, after))
	default:
		s.add(whole, op.Switch{Probes: probes, Fallback: trialOf(s, key, changes, unproven, after)})
	}
}

func undoOf(changes []op.Reversible) (undo []op.Write) {
	for _, change := range slices.Backward(changes) {
		undo = append(undo, change.Undo...)
	}
	return undo
}

// verifyTargets adds the wait and the probes that come before some moves.
// It returns the moves that no route proves, and the probes for those, if there can be any.
func verifyTargets(s *balancerScript, where place, ahead op.AwaitHealth, moves []move) (unproven []move, probes []op.ID) {
	if !s.opts.gated() {
		return nil, nil
	}
	for _, m := range moves {
		witness, settles := witnessFor(s, m.to)
		if !settles && m.to.Check.Enabled {
			unproven = append(unproven, m)
		}
		// A route with another check still tells whether the backends are up at all.
		worthAsking := witness.Listener != nil && s.whyNoProbe(m.to.Pool) != "" && m.from.Pool != m.to.Pool
		if settles {
			for _, in := range inflowOf(s, m, s.probe(witness)) {
				in.Checked = witness.Listener.Key() == ahead.Listener
				ahead.Inflows = append(ahead.Inflows, in)
			}
		}
		if settles || worthAsking {
			ahead.Gates = append(ahead.Gates, gatesFor(s, m, ahead.Question, s.probe(witness))...)
			ahead.Settle = max(ahead.Settle, s.unsettled[m.to.Pool])
			ahead.Slowest = max(ahead.Slowest, settleTime(witness), settleTime(m.from))
		}
	}
	s.await(where, ahead)
	if why := s.whyNoProbe(list.Map(unproven, func(m move) model.Pool { return m.to.Pool })...); unproven != nil && why != "" {
		s.note(fmt.Sprintf("no probe for %s, since %s; live requests will test the change", ahead.Listener, why))
		return unproven, nil
	}
	if probes = probeTargets(s, where, ahead.Question, unproven); probes != nil {
		lookAtTargets(s, where, ahead.Listener, ahead.Question, moves)
	}
	return unproven, probes
}

// lookAtTargets adds a look at the members that some moves count on. A probe takes long, and its verdict may be shared.
func lookAtTargets(s *balancerScript, where place, key model.ListenerKey, question op.Question, moves []move) {
	wait := op.AwaitHealth{Question: op.SameTargets, Listener: key}
	for _, m := range moves {
		id := m.to.Pool
		own := list.Filter(model.Weighted(s.current().Backends(id)), func(server model.Server) bool { return !s.weightIsForeign(id, server) })
		known := slices.ContainsFunc(wait.Members, func(expected op.Members) bool { return expected.Pool == id })
		if own != nil && !known && listsMembers(s.goal, id) && (id != m.from.Pool || question == op.NewRulesHealthy) {
			wait.Members = append(wait.Members, op.Members{Pool: id, Serving: own})
		}
	}
	if wait.Members != nil {
		s.add(where.quietly(), s.timed(wait))
	}
}

// listsMembers reports whether the files say who is in a pool whose members can change.
func listsMembers(goal *model.LoadBalancer, id model.Pool) bool {
	if id.Kind == model.ServerGroups {
		group := model.Find(goal.ServerGroups, id.Name)
		return group != nil && group.Managed
	}
	return id == model.DefaultPool && goal.Managed
}

// gatesFor asks of a move's new pool what the rule for leaving members asks: as many
// healthy servers as it declares, or as the old pool has, whichever is fewer, and at least one.
func gatesFor(s *balancerScript, m move, question op.Question, through model.Probe) []op.Gate {
	now := s.current()
	servers := op.Among(model.Weighted(s.goal.Backends(m.to.Pool)), now.Backends(m.to.Pool))
	if servers == nil {
		servers = model.Weighted(now.Backends(m.to.Pool)) // They serve until the quota has room for their successors.
	}
	gate := op.Gate{Pool: m.to.Pool, Servers: servers, Probes: []model.Probe{through}, Need: 1, Least: 1}
	gate.Standby = m.to.Pool.Kind == model.MasterSlaveGroups && s.goal.Listener(through.Listener) != nil
	if gate.Standby && s.onlyStandby(m.to.Pool) {
		gate.Need, gate.Least = 0, 0
		return []op.Gate{gate}
	}
	if question == op.NewRulesHealthy {
		return []op.Gate{gate} // The listener may have moved by now, so the old pool's health is no measure.
	}
	// Members that have joined the old pool by now may be all that keeps the route up.
	old, oldProbe := model.Weighted(now.Backends(m.from.Pool)), m.from.Probe()
	gate.Old, gate.OldProbe, gate.Half = old, &oldProbe, m.from.Pool == m.to.Pool
	if m.to.Pool.Kind != model.MasterSlaveGroups {
		gate.Need = len(servers)
		return []op.Gate{gate}
	}
	// A move must leave no traffic on a slave that a master had before.
	master := gate
	master.Servers, master.Least = servers[:1], 0
	if m.from.Pool.Kind == model.MasterSlaveGroups {
		master.Old = old[:1]
	}
	return []op.Gate{gate, master}
}

// inflowOf returns the shares in which a move's requests reach another pool, if they do.
// A master that is down may stay, since its slave could not be exchanged otherwise.
func inflowOf(s *balancerScript, m move, through model.Probe) []op.Inflow {
	now := s.current()
	members, old := now.Backends(m.to.Pool), now.Backends(m.from.Pool)
	pairs := m.from.Pool.Kind == model.MasterSlaveGroups && m.to.Pool.Kind == model.MasterSlaveGroups
	if !m.to.Check.Enabled || traffic.SamePool(m.from, m.to) || (pairs && old[0].Same(members[0])) || s.onlyStandby(m.to.Pool) {
		return nil
	}
	return []op.Inflow{inflow(s, m, through)}
}

func inflow(s *balancerScript, m move, through model.Probe) op.Inflow {
	now := s.current()
	in, members := op.Inflow{Pool: m.to.Pool, Probe: through, Old: now.Backends(m.from.Pool), OldProbe: m.from.Probe()}, now.Backends(m.to.Pool)
	for i, share := range traffic.Shares(now, m.to) {
		in.Shares = append(in.Shares, op.Share{Server: members[i], Part: share.Share})
	}
	return in
}

// witnessFor finds a route that checks a target's pool now and will go on doing
// so. That settles the matter unless the target asks the backends another question.
func witnessFor(s *balancerScript, to model.Route) (witness model.Route, settles bool) {
	for route := range eachRouteTo(s.current(), to.Pool) {
		if !route.Check.Enabled || !traffic.SamePool(route, to) || !lasts(s.goal, route) || s.blurred(route) {
			continue
		}
		if !to.Check.Enabled || route.Check.SameProbe(to.Check) {
			return route, true
		}
		if witness.Listener == nil {
			witness = route
		}
	}
	return witness, false
}

// blurred reports whether a route's listener also asks some of its servers a question that is about to go.
// The service gives verdicts by listener, so a broken check would hold up its own repair.
func (s *balancerScript) blurred(route model.Route) bool {
	now := s.current()
	return slices.ContainsFunc(route.Listener.Routes(), func(other model.Route) bool {
		differs := other.Check.Enabled && !other.Check.SameProbe(route.Check)
		return differs && !lasts(s.goal, other) && op.Among(now.Backends(other.Pool), now.Backends(route.Pool)) != nil
	})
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

// lookLast ends a run that has moved requests with a look at where they are.
func lookLast(s *balancerScript) {
	wait := op.AwaitHealth{Question: op.MovedUp}
	for _, l := range s.current().Listeners {
		seen := map[model.Pool]bool{}
		for _, route := range l.Routes() {
			if !route.Check.Enabled || !s.received(route) || !s.current().Carries(route) {
				continue
			}
			wait.Slowest = max(wait.Slowest, settleTime(route))
			if !seen[route.Pool] {
				wait.Gates = append(wait.Gates, s.anyHealthy(route))
			} else if s.probe(route).Partial {
				// Beside rules with no check, one route's verdict would pass for that of a slower one.
				wait.Settle = wait.Slowest
			}
			seen[route.Pool] = true
		}
	}
	s.await(s.afterAll(s.address.List(model.Listeners)).quietly(), wait)
}

func (s *balancerScript) anyHealthy(route model.Route) op.Gate {
	servers, standby := model.Weighted(s.current().Backends(route.Pool)), route.Pool.Kind == model.MasterSlaveGroups
	gate := op.Gate{Pool: route.Pool, Servers: servers, Probes: []model.Probe{s.probe(route)}, Need: 1, Standby: standby}
	if s.onlyStandby(route.Pool) {
		gate.Need = 0
	}
	return gate
}

// received reports whether the run has sent served requests to a route, or to other members of its pool.
func (s *balancerScript) received(route model.Route) bool {
	key := route.Listener.Key()
	if first := s.start.Listener(key); first != nil && mark.InOutage(first.Tags, route.Pool) {
		return true
	}
	if s.reshared[route.Pool] && s.start.Serves(s.start.Listener(key)) {
		return true
	}
	return slices.ContainsFunc(s.switches, func(made switched) bool {
		return made.listener == key && slices.ContainsFunc(made.moves, func(m move) bool { return m.to.Pool == route.Pool })
	})
}

// stillChecks reports whether a route's listener checks its pool at this point.
func (s *balancerScript) stillChecks(route model.Route) bool {
	l := s.current().Listener(route.Listener.Key())
	return s.current().Runs(l) && slices.ContainsFunc(slices.Collect(routesOn(l, route.Pool)), func(own model.Route) bool {
		return own.Check.Enabled && traffic.SamePool(own, route)
	})
}

// onlyStandby reports whether a pool is a master/slave group whose master has no weight. No listener checks the other.
func (s *balancerScript) onlyStandby(id model.Pool) bool {
	members := s.current().Backends(id)
	return id.Kind == model.MasterSlaveGroups && len(members) > 0 && members[0].Weight == 0
}

// rechecks reports whether the run has put a pool under another check.
func (s *balancerScript) rechecks(id model.Pool) bool {
	return slices.ContainsFunc(s.switches, func(made switched) bool {
		return slices.ContainsFunc(made.moves, func(m move) bool { return m.to.Pool == id && m.from.Pool == id })
	}) || slices.ContainsFunc(routesTo(s.current(), id), func(route model.Route) bool { return !lasts(s.start, route) })
}
