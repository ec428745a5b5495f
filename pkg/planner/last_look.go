package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// lookLast ends a run that has moved requests with a look at where they are.
func lookLast(s *balancerScript) {
	wait := op.AwaitHealth{Question: op.MovedUp, Received: op.Received{Planned: s.current()}}
	for _, l := range s.current().Listeners {
		seen := map[model.Pool]bool{}
		for _, route := range l.Routes() {
			if !s.received(route) || !s.current().Carries(route) {
				continue
			}
			wait.Received.Routes = append(wait.Received.Routes, route)
			if !route.Check.Enabled {
				wait.Members = withAnyWeight(s, wait.Members, route.Pool)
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
	if s.opts.gated() && (wait.ReadsHealth() || wait.Members != nil) {
		s.add(s.afterAll(s.address.List(model.Listeners)).quietly(), s.timed(wait))
	}
}

// withAnyWeight adds all that can be asked of a pool without a check: that some member still has a weight.
func withAnyWeight(s *balancerScript, expected []op.Members, id model.Pool) []op.Members {
	if id.Kind == model.MasterSlaveGroups || slices.ContainsFunc(expected, func(known op.Members) bool { return known.Pool == id }) {
		return expected
	}
	return append(expected, op.Members{Pool: id, Serving: model.Weighted(s.current().Backends(id)), AnyWillDo: true})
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
		arrives := slices.ContainsFunc(made.moves, func(m move) bool { return m.to.Pool == route.Pool })
		return made.listener == key && (arrives || slices.Contains(made.returns, route.Pool))
	})
}
