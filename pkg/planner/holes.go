package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Some changes take a route away, for a moment or for good. These looks keep the harm to what the plan has named.

// verifyStandIns asks for the health of the routes that get requests only between the deletion of a rule and the creation of its successor.
func verifyStandIns(s *balancerScript, where place, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) {
	wait, seen := op.AwaitHealth{Question: op.StandInsHealthy, Listener: key}, map[model.Pool]bool{}
	for i, change := range changes[:len(changes)-1] {
		if _, deletes := change.Do.(op.DeleteRules); !deletes {
			continue
		}
		for _, m := range traffic.Moves(key, s.current(), applied(s.now, changes[:i+1])) {
			route, last := m.To.Route, traffic.Route(after, m.Class)
			passing := m.Switches() && route.Pool != m.From.Route.Pool && last.Works() && route.Pool != last.Route.Pool
			if passing && route.Check.Enabled && !seen[route.Pool] && traffic.Route(s.start, m.Class).Works() {
				seen[route.Pool] = true
				wait.Gates, wait.Slowest = append(wait.Gates, s.anyHealthy(route)), max(wait.Slowest, settleTime(route))
			}
		}
	}
	s.await(where, wait)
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
