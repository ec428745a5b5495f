package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Some changes take a route away, for a moment or for good. These looks keep the harm to what the plan has named.

// verifyStandIns asks for the health of the routes that get requests only between the deletion of a rule
// and the creation of its successor, and of the pools whose checks begin anew with that.
func verifyStandIns(s *balancerScript, where place, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) op.AwaitHealth {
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
				wait.Inflows, wait.Slowest = append(wait.Inflows, inflow(s, move{from: from, to: to}, s.probe(from))), max(wait.Slowest, settleTime(from))
				wait.Gates = append(wait.Gates, s.anyHealthy(from))
			}
		}
	}
	s.await(where, wait)
	return wait
}

// verifyDownMembers is for requests that stay with their pool, but lose the check that keeps them from
// the members that are down: for good, or until the check of a new rule has its verdicts.
func verifyDownMembers(s *balancerScript, where place, key model.ListenerKey, after *model.LoadBalancer) op.AwaitHealth {
	wait := op.AwaitHealth{Question: op.DownMembersSmall, Listener: key}
	l := s.current().Listener(key)
	underWay := func(to model.Route) bool {
		inherits := func(r model.Route) bool { return r.Check.Enabled && (r.Rule == nil || !r.Rule.Override) }
		return leadsTo(l, to) || slices.ContainsFunc(slices.Collect(routesOn(l, to.Pool)), inherits)
	}
	for _, flow := range traffic.Flows(key, s.current(), after) {
		was, is := flow.Destinations[0], flow.Destinations[1]
		from, to := was.Route, is.Route
		stays := was.Outcome == traffic.Served && is.Outcome == traffic.Served && traffic.SamePool(from, to)
		if stays && from.Check.Enabled && (!to.Check.Enabled || !underWay(to)) && traffic.Route(s.start, flow.Class).Works() {
			wait = wait.And(downMembers(s, move{from: from, to: to}))
		}
	}
	s.await(where.quietly(), wait)
	return wait
}

// downMembers asks a move's old route which of its members are down.
func downMembers(s *balancerScript, m move) op.AwaitHealth {
	if s.onlyStandby(m.to.Pool) {
		return op.AwaitHealth{}
	}
	return op.AwaitHealth{Inflows: []op.Inflow{inflow(s, m, s.probe(m.from))}, Slowest: settleTime(m.from)}
}

// destinations is for requests that reach their new pool by a route with no check, before the rule that will check it exists.
// It returns their moves to that rule, whose question is asked first.
func destinations(s *balancerScript, key model.ListenerKey, moves []move, after *model.LoadBalancer) []move {
	unchecked := func(m move) bool { return m.from.Pool != m.to.Pool && !m.to.Check.Enabled }
	if !slices.ContainsFunc(moves, unchecked) {
		return nil
	}
	var ahead []traffic.Move
	for _, flow := range traffic.Flows(key, s.current(), after, s.goal) {
		now, next, last := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
		if unchecked(move{from: now.Route, to: next.Route}) && last.Route.Pool == next.Route.Pool && last.Route.Check.Enabled {
			ahead = append(ahead, traffic.Move{Class: flow.Class, From: now, To: last})
		}
	}
	return list.Map(switchesAmong(s, ahead), func(m move) move {
		m.idle = true
		return m
	})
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
