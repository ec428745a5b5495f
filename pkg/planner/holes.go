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
// and the creation of its successor. It returns its wait, and the moves to those of the routes that have no check.
func verifyStandIns(s *balancerScript, where place, key model.ListenerKey, midway []traffic.Flow) (op.AwaitHealth, []move) {
	wait := op.AwaitHealth{Question: op.StandInsHealthy, Listener: key}
	standsIn := map[model.Pool]bool{}
	var unchecked []move
	for _, flow := range midway {
		now, meanwhile, last := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
		if meanwhile.Outcome != traffic.Served {
			continue
		}
		switch m := (move{from: now.Route, to: meanwhile.Route, idle: true}); {
		case m.to.Check.Enabled && m.to.Pool != m.from.Pool && m.to.Pool != last.Route.Pool && !standsIn[m.to.Pool]:
			standsIn[m.to.Pool] = true
			wait.Gates, wait.Slowest = append(wait.Gates, s.anyHealthy(m.to)), max(wait.Slowest, settleTime(m.to))
		case m.to.Check.Enabled:
		case m.to.Pool == m.from.Pool && m.from.Check.Enabled:
			wait = wait.And(downMembers(s, m))
		case m.to.Pool != m.from.Pool && !slices.ContainsFunc(unchecked, m.asksAs):
			unchecked = append(unchecked, m)
		}
	}
	s.await(where, wait)
	return wait, unchecked
}

// flowsAfterDeletions returns where the requests that are served before and after a switch go:
// now, after each deletion of rules that is not its last change, and in the end.
func flowsAfterDeletions(s *balancerScript, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) (flows []traffic.Flow) {
	for i, change := range changes[:len(changes)-1] {
		if _, deletes := change.Do.(op.DeleteRules); deletes {
			flows = append(flows, traffic.Flows(key, s.current(), applied(s.now, changes[:i+1]), after)...)
		}
	}
	return list.Filter(flows, func(flow traffic.Flow) bool {
		return flow.Destinations[0].Outcome == traffic.Served && flow.Destinations[2].Works() && traffic.Route(s.start, flow.Class).Works()
	})
}

// detours returns the pools that get their requests back within a switch, after those have gone elsewhere.
func detours(midway []traffic.Flow) (pools []model.Pool) {
	for _, flow := range midway {
		now, meanwhile, last := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
		if away := meanwhile.Outcome != traffic.Served || meanwhile.Route.Pool != now.Route.Pool; away && last.Route.Pool == now.Route.Pool {
			pools = append(pools, now.Route.Pool)
		}
	}
	return pools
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
	return idleMoves(s, ahead)
}

// idleMoves returns moves that are only to be verified.
func idleMoves(s *balancerScript, all []traffic.Move) []move {
	return list.Map(switchesAmong(s, all), func(m move) move {
		m.idle = true
		return m
	})
}

// verifyRouting adds a look at the routing: before moves that fail requests on purpose, and before rules leave theirs to other routes.
func verifyRouting(s *balancerScript, where place, key model.ListenerKey, heirs []model.Route, moves []traffic.Move) {
	wait := op.AwaitHealth{Question: op.SameRequests, Listener: key, Heirs: heirs}
	for _, m := range moves {
		outage := op.Outage{Pool: m.From.Route.Pool, Planned: s.current()}
		if m.From.Outcome == traffic.Served && !m.To.Works() && !slices.Contains(wait.Outages, outage) {
			wait.Outages = append(wait.Outages, outage)
		}
	}
	if wait.Outages != nil || wait.Heirs != nil {
		s.add(where.quietly(), s.timed(wait))
	}
}

// heirsOf returns the routes that get requests by a switch which only deletes rules.
func heirsOf(s *balancerScript, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) (heirs []model.Route) {
	if slices.ContainsFunc(changes, func(change op.Reversible) bool { return !op.TakesAway(change.Do) }) {
		return nil
	}
	for _, flow := range traffic.Flows(key, s.current(), after) {
		was, is := flow.Destinations[0], flow.Destinations[1]
		if was.Outcome == traffic.Served && is.Outcome == traffic.Served && was.Route.Match() != is.Route.Match() {
			heirs = append(heirs, is.Route)
		}
	}
	return heirs
}
