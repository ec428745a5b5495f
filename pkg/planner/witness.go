package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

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
