package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Some changes take a route away, for a moment or for good. These looks keep the harm to what the plan has named.

// verifyStandIns asks for the health of the routes that get requests only between the deletion of a rule
// and the creation of its successor, and of the pools whose checks begin anew with that.
func verifyStandIns(s *balancerScript, where place, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) {
	wait := op.AwaitHealth{Question: op.StandInsHealthy, Listener: key}
	standsIn, restarts := map[model.Pool]bool{}, map[model.Pool]bool{}
	for i, change := range changes[:len(changes)-1] {
		if _, deletes := change.Do.(op.DeleteRules); !deletes {
			continue
		}
		meanwhile := applied(s.now, changes[:i+1])
		for _, m := range traffic.Moves(key, s.current(), meanwhile) {
			last := traffic.Route(after, m.Class)
			if m.From.Outcome != traffic.Served || !last.Works() || !traffic.Route(s.start, m.Class).Works() {
				continue
			}
			from, via, to := m.From.Route, m.To.Route, last.Route
			if m.Switches() && via.Pool != from.Pool && via.Pool != to.Pool && via.Check.Enabled && !standsIn[via.Pool] {
				standsIn[via.Pool] = true
				wait.Gates, wait.Slowest = append(wait.Gates, s.anyHealthy(via)), max(wait.Slowest, settleTime(via))
			}
			checkedMeanwhile := slices.ContainsFunc(slices.Collect(routesOn(meanwhile.Listener(key), to.Pool)), isChecked)
			if to.Pool == from.Pool && from.Check.Enabled && to.Check.Enabled && !checkedMeanwhile && !restarts[to.Pool] {
				restarts[to.Pool] = true
				wait.Inflows, wait.Slowest = append(wait.Inflows, inflow(s, move{from, to}, s.probe(from))), max(wait.Slowest, settleTime(from))
				wait.Gates = append(wait.Gates, s.anyHealthy(from))
			}
		}
	}
	s.await(where, wait)
}

// verifyDestinations is for requests that reach their new pool by a route with no check, before the rule that will check it exists.
// It asks that rule's question first.
func verifyDestinations(s *balancerScript, where place, key model.ListenerKey, moves []move, after *model.LoadBalancer) {
	unchecked := func(m move) bool { return m.from.Pool != m.to.Pool && !m.to.Check.Enabled }
	if !slices.ContainsFunc(moves, unchecked) {
		return
	}
	var ahead []traffic.Move
	for _, flow := range traffic.Flows(key, s.current(), after, s.goal) {
		now, next, last := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
		if unchecked(move{now.Route, next.Route}) && last.Route.Pool == next.Route.Pool && last.Route.Check.Enabled {
			ahead = append(ahead, traffic.Move{Class: flow.Class, From: now, To: last})
		}
	}
	verifyTargets(s, where, op.AwaitHealth{Question: op.TargetsHealthy, Listener: key}, switchesAmong(s, ahead))
}

// verifyOutages adds a look at the routing, before moves that fail requests on purpose.
func verifyOutages(s *balancerScript, where place, key model.ListenerKey, moves []traffic.Move) {
	wait := op.AwaitHealth{Question: op.SameRequests, Listener: key}
	for _, m := range moves {
		outage := op.Outage{Pool: m.From.Route.Pool, Planned: s.current()}
		if m.From.Outcome == traffic.Served && !m.To.Works() && !slices.Contains(wait.Outages, outage) {
			wait.Outages = append(wait.Outages, outage)
		}
	}
	if wait.Outages != nil {
		s.add(where.quietly(), s.timed(wait))
	}
}
