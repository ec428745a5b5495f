package planner

import (
	"slices"
	"time"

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
type move struct {
	from, to model.Route
	// replaces says that the second is on a new listener, whose checks begin anew.
	replaces bool
	// reshares says that only the scheduler moves requests, between members that nothing has checked.
	reshares bool
	// idle says that the second gets no served request by this switch, and is only verified ahead.
	idle bool
}

func moveOf(m traffic.Move) move { return move{from: m.From.Route, to: m.To.Route} }

// triable reports whether live requests could test the move.
func (m move) triable() bool { return m.to.Check.Enabled && !m.idle }

// switched is a switch that the script has made.
type switched struct {
	listener model.ListenerKey
	moves    []move
	changes  []op.Reversible
	// returns are the pools whose requests it takes away for a moment, and gives back.
	returns []model.Pool
	// rechecks says that it changes the listener's own check, which rules inherit.
	rechecks bool
	// marked has the way back in place of changes, from a replacement or from an earlier run's switch.
	marked *mark.Trial
}

func applied(state op.State, changes []op.Reversible) *model.LoadBalancer {
	return op.After(state, doOf(changes)).LoadBalancer
}

// switchesAmong returns the distinct moves of the requests that were served at the start.
func switchesAmong(s *balancerScript, all []traffic.Move) []move {
	var moves []move
	for _, m := range all {
		known := func(other move) bool {
			return other.from.Pool == m.From.Route.Pool && other.to.Pool == m.To.Route.Pool && other.to.Check.SameProbe(m.To.Route.Check)
		}
		if m.Switches() && traffic.Route(s.start, m.Class).Works() && !slices.ContainsFunc(moves, known) {
			moves = append(moves, moveOf(m))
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
	rechecks := !s.current().Listener(key).HealthCheck.SameProbe(after.Listener(key).HealthCheck)
	midway := flowsAfterDeletions(s, key, changes, after)
	made := switched{listener: key, moves: moves, changes: changes, rechecks: rechecks, returns: detours(midway)}
	where = where.needing(resharedPools(s, key, changes)...)
	whole := where.needing(listenerAddress(s.address, key))
	var exposed op.AwaitHealth
	stillDown := &op.Preflight{}
	if s.goingBack[key] {
		stillDown.Down, moves = gatesOfOutage(s, moves), nil
	} else {
		exposed = verifyDownMembers(s, whole, key, changes)
	}
	standIns, passing := verifyStandIns(s, whole, key, midway)
	moves = slices.Concat(destinations(s, key, moves, after), passing, rescheduled(s, key, changes), checksOnTheWay(s, key, changes, after), moves)
	unproven, probes := verifyTargets(s, whole, op.AwaitHealth{Question: question, Listener: key}, moves, exposed.And(standIns))
	verifyRouting(s, whole, key, heirsOf(s, key, changes, after), all)
	s.switches = append(s.switches, made)
	if unproven != nil {
		addTrial(s, whole, trialOf(s, key, changes, unproven, after), probes)
		return
	}
	// A rule that has failed to move must not inherit settings which were verified only for its new group.
	for i, change := range changes {
		if _, inherited := change.Do.(op.UpdateListener); inherited && i > 0 {
			where = whole
		}
		s.add(where.at(change.Address), change.Do)
		attachPreflight(s.steps[len(s.steps)-1:], stillDown)
	}
}

// addChanges makes each change a step of its own.
func addChanges(s *balancerScript, where place, changes []op.Reversible) {
	for _, change := range changes {
		s.add(where.at(change.Address), change.Do)
	}
}

func doOf(changes []op.Reversible) []op.Write {
	return list.Map(changes, func(change op.Reversible) op.Write { return change.Do })
}

func undoOf(changes []op.Reversible) (undo []op.Write) {
	for _, change := range slices.Backward(changes) {
		undo = append(undo, change.Undo...)
	}
	return undo
}

// verifyTargets adds the wait and the probes that come before some moves. Since a probe takes long, its
// last reading also repeats the waits before it. It returns the moves that only a trial or a probe can prove,
// and the probes for those, if there are any that give their verdicts at once.
func verifyTargets(s *balancerScript, where place, ahead op.AwaitHealth, moves []move, earlier op.AwaitHealth) (unproven []move, ids []op.ID) {
	if !s.opts.gated() {
		return nil, nil
	}
	var lingering time.Duration
	for _, m := range moves {
		witness, settles := witnessFor(s, m.to)
		if !settles {
			unproven = append(unproven, m)
		}
		if settles && witness.Listener.Key() != ahead.Listener && s.isProvisional(witness) {
			where = where.needing(listenerAddress(s.address, witness.Listener.Key()))
		}
		// A route with another check still tells whether the backends are up at all.
		worthAsking := witness.Listener != nil && s.whyNoProbe(m.to.Pool) != "" && m.from.Pool != m.to.Pool
		if settles {
			for _, in := range inflowOf(s, m, s.probe(witness)) {
				in.Checked = witness.Listener.Key() == ahead.Listener && !m.replaces && s.hasVerdicts(m.to)
				ahead.Inflows = append(ahead.Inflows, in)
				if in.Checked && s.awaitsFirstVerdicts(witness) {
					ahead.Settle = max(ahead.Settle, settleTime(witness))
				}
			}
		}
		if own := settles && witness.Listener.Key() == ahead.Listener; !own && s.lingers(ahead.Listener, m) {
			lingering = max(lingering, settleTime(m.to))
		}
		if old := carriedOver(s.current().Listener(ahead.Listener), m.to); old != nil && !m.replaces && m.from.Pool != m.to.Pool {
			ahead.Gates, ahead.Slowest = append(ahead.Gates, s.anyHealthy(m.to)), max(ahead.Slowest, slowest(old))
		}
		if settles || worthAsking {
			ahead.Gates = append(ahead.Gates, gatesFor(s, m, ahead.Question, s.probe(witness))...)
			ahead.Settle = max(ahead.Settle, s.unsettled[m.to.Pool])
			ahead.Slowest = max(ahead.Slowest, settleTime(witness), settleTime(m.from))
		}
	}
	if lingering > 0 {
		s.add(where.quietly(), s.timed(op.AwaitHealth{Question: ahead.Question, Listener: ahead.Listener, Settle: lingering}))
	}
	s.await(where, ahead)
	if why := s.whyNoProbe(list.Map(unproven, func(m move) model.Pool { return m.to.Pool })...); unproven != nil && why != "" {
		s.noteNoProbe(ahead.Listener, why)
		return list.Filter(unproven, move.triable), nil
	}
	probes := probesOfTargets(s, ahead.Question, unproven)
	for i, probe := range probes {
		if i == len(probes)-1 {
			probe.Wait = probe.Wait.And(ahead).And(earlier)
		}
		s.addProbe(where, probe)
	}
	if members := countedOn(s, ahead.Question, moves); probes != nil && members != nil {
		s.add(where.quietly(), s.timed(op.AwaitHealth{Question: op.SameTargets, Listener: ahead.Listener, Members: members}))
	}
	if len(probes) == 1 { // Of several, the first verdict is old by the time of the last.
		ids = []op.ID{probes[0].ID()}
	}
	return list.Filter(unproven, move.triable), ids
}

// countedOn returns the members that must still have their weights when some moves are made.
func countedOn(s *balancerScript, question op.Question, moves []move) (members []op.Members) {
	for _, m := range moves {
		id := m.to.Pool
		own := list.Filter(model.Weighted(s.current().Backends(id)), func(server model.Server) bool { return !s.weightIsForeign(id, server) })
		known := slices.ContainsFunc(members, func(expected op.Members) bool { return expected.Pool == id })
		if own != nil && !known && listsMembers(s.goal, id) && (id != m.from.Pool || question == op.NewRulesHealthy) {
			members = append(members, op.Members{Pool: id, Serving: own})
		}
	}
	return members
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
	serving := model.Weighted(now.Backends(m.to.Pool))
	servers := op.Among(model.Weighted(s.goal.Backends(m.to.Pool)), serving)
	if servers == nil {
		servers = serving // Their successors have yet to join.
	}
	gate := op.Gate{Pool: m.to.Pool, Servers: servers, Probes: []model.Probe{through}, Need: 1, Least: 1}
	gate.Standby = m.to.Pool.Kind == model.MasterSlaveGroups && s.goal.Listener(through.Listener) != nil
	if onlyPasses := m.reshares && !lasts(s.goal, m.to); onlyPasses || (gate.Standby && s.onlyStandby(m.to.Pool)) {
		gate.Need, gate.Least = 0, 0
		return []op.Gate{gate}
	}
	if question == op.NewRulesHealthy || m.replaces {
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

// inflowOf returns the shares in which a move's requests reach another pool or a new listener, if they do.
func inflowOf(s *balancerScript, m move, through model.Probe) []op.Inflow {
	if (traffic.SamePool(m.from, m.to) && !m.replaces && !m.reshares) || s.onlyStandby(m.to.Pool) {
		return nil
	}
	return []op.Inflow{inflow(s, m, through)}
}

func inflow(s *balancerScript, m move, through model.Probe) op.Inflow {
	now := s.current()
	in, members := op.Inflow{Pool: m.to.Pool, Probe: through, Old: now.Backends(m.from.Pool), OldProbe: m.from.Probe()}, now.Backends(m.to.Pool)
	in.OldChecked = m.from.Check.Enabled
	if m.reshares {
		in.OldProbe = through // It is the same pool, and its route has no verdicts.
	}
	before := traffic.Shares(now, m.from)
	for i, share := range traffic.Shares(now, m.to) {
		if m.reshares {
			share.Share -= before[i].Share
		}
		in.Shares = append(in.Shares, op.Share{Server: members[i], Part: share.Share})
	}
	return in
}
