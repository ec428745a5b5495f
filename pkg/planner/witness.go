package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// witnessFor finds a route that checks a target's pool now and will go on doing
// so. That settles the matter unless the target asks the backends another question.
func witnessFor(s *balancerScript, to model.Route) (witness model.Route, settles bool) {
	for route := range eachRouteTo(s.current(), to.Pool) {
		if !route.Check.Enabled || !traffic.SamePool(route, to) || !lasts(s.goal, route) || s.blurred(route) || s.untested(route) {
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

// isProvisional reports whether a route is there only if its listener's change or trial succeeds. Otherwise its verdicts are another check's.
func (s *balancerScript) isProvisional(route model.Route) bool {
	switchesIt := func(made switched) bool { return made.listener == route.Listener.Key() && made.marked != nil }
	return !lasts(s.start, route) || slices.ContainsFunc(s.switches, switchesIt)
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

// untested reports whether the run has changed a route's check without verifying it, as where it served nothing. Its verdicts may still be the old one's.
func (s *balancerScript) untested(route model.Route) bool {
	first := s.start.Listener(route.Listener.Key())
	verifies := func(m move) bool { return checksAlike(m.to, route) }
	verified := slices.ContainsFunc(s.switches, func(made switched) bool { return slices.ContainsFunc(made.moves, verifies) })
	return first != nil && carriedOver(first, route) != nil && !verified
}

// awaitsFirstVerdicts reports whether the run has begun a listener's checks of a pool, with no gate on its members that are down.
// Until those checks have their own verdicts, a reading may show those for the same servers in another pool.
func (s *balancerScript) awaitsFirstVerdicts(route model.Route) bool {
	first := s.start.Listener(route.Listener.Key())
	entersPool := func(m move) bool { return m.to.Pool == route.Pool && m.from.Pool != route.Pool }
	gated := func(made switched) bool {
		return made.listener == route.Listener.Key() && slices.ContainsFunc(made.moves, entersPool)
	}
	return first != nil && !slices.ContainsFunc(slices.Collect(routesOn(first, route.Pool)), isChecked) && !slices.ContainsFunc(s.switches, gated)
}

func checksAlike(a, b model.Route) bool { return traffic.SamePool(a, b) && a.Check.SameProbe(b.Check) }

// lasts reports whether a route is still there in the end, with the same pool and check.
func lasts(goal *model.LoadBalancer, route model.Route) bool {
	l := goal.Listener(route.Listener.Key())
	if !goal.Runs(l) {
		return false
	}
	after, has := l.Route(route.Match())
	return has && after.Pool == route.Pool && after.Check.SameProbe(route.Check)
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

// lingers reports whether a move goes to a pool whose check on its listener has just changed. The old check's failures may still stand.
func (s *balancerScript) lingers(key model.ListenerKey, m move) bool {
	return m.to.Check.Enabled && !m.replaces && slices.ContainsFunc(s.switches, func(made switched) bool {
		return made.listener == key && slices.ContainsFunc(made.moves, func(earlier move) bool {
			return earlier.from.Check.Enabled && earlier.from.Pool == m.to.Pool && earlier.to.Pool == m.to.Pool
		})
	})
}

// carriedOver returns the routes of a listener whose checks are about to become that of a new route to their pool.
// The failures that they have found stand until the new check has passed those members.
func carriedOver(l *model.Listener, to model.Route) []model.Route {
	return list.Filter(slices.Collect(routesOn(l, to.Pool)), func(old model.Route) bool {
		later, stays := to.Listener.Route(old.Match())
		becomes := (stays && later.Pool == to.Pool && later.Check.SameProbe(to.Check)) || (inherits(old) && to.Listener.HealthCheck.SameProbe(to.Check))
		return becomes && old.Check.Enabled && to.Check.Enabled && !old.Check.SameProbe(to.Check)
	})
}
