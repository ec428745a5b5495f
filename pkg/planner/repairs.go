package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// repairsFirst divides the updates of a listener. Those wait that move requests to a group whose check
// the others repair, and those that turn off a check whose verdicts that one hides.
func repairsFirst(s *balancerScript, l *diff.Listener) (first, waiting []op.Reversible) {
	for _, change := range routeUpdates(s, l) {
		switch w := change.Do.(type) {
		case op.UpdateRule:
			if to := model.RouteOf(l.Want, w.Rule); awaitsRepair(s, l, to) || awaitsOwnVerdicts(s, l, to) {
				waiting = append(waiting, change)
				continue
			}
		case op.UpdateListener:
			if l.Has("serverGroup") && awaitsRepair(s, l, model.RouteOf(l.Want, nil)) {
				settings, group := groupApart(s, l, w)
				first, waiting = append(first, settings...), append(waiting, group)
				continue
			}
			if slices.ContainsFunc(l.Want.Routes(), func(to model.Route) bool { return alwaysInherits(l, to) && awaitsOwnVerdicts(s, l, to) }) {
				waiting = append(waiting, change)
				continue
			}
		}
		first = append(first, change)
	}
	return first, waiting
}

// repairAhead makes the repairs that other updates wait for, before rules are deleted for room.
// The requests of those rules would else be on a detour for as long. It returns the changes that are left.
func repairAhead(s *balancerScript, where place, l *diff.Listener, deletesRules bool) *diff.Listener {
	if !deletesRules {
		return l
	}
	first, waiting := repairsFirst(s, l)
	if waiting == nil {
		return l
	}
	if leadAstray(s, l.Key(), first) {
		first = withoutMoves(s, l, first)
	}
	switchRoutes(s, where, l.Key(), op.TargetsHealthy, withPins(s, l, first))
	rest := withoutUpdates(s, l, first)
	rest.Live = s.current().Listener(l.Key())
	if changeAt(first, l.Address) && l.Has("serverGroup") && rest.Live.ServerGroup != l.Want.ServerGroup {
		rest.Fields = append(rest.Fields, list.Find(l.Fields, func(f diff.Field) bool { return f.Key == "serverGroup" }))
	}
	return rest
}

// withoutMoves returns what some updates change apart from groups. A rule that gets another group is left out whole.
func withoutMoves(s *balancerScript, l *diff.Listener, updates []op.Reversible) (rest []op.Reversible) {
	for _, change := range updates {
		switch w := change.Do.(type) {
		case op.UpdateRule:
			if leadsTo(l.Live, model.RouteOf(l.Want, w.Rule)) {
				rest = append(rest, change)
			}
		case op.UpdateListener:
			settings, _ := groupApart(s, l, w)
			rest = append(rest, settings...)
		}
	}
	return rest
}

// alwaysInherits reports whether a route has its listener's check before and after, so that no update of its own comes between.
func alwaysInherits(l *diff.Listener, to model.Route) bool {
	was, had := l.Live.Route(to.Match())
	return had && inherits(was) && inherits(to)
}

// awaitsRepair reports whether a route moves to a group that an old check fails, and its new one is to pass.
func awaitsRepair(s *balancerScript, l *diff.Listener, to model.Route) bool {
	return !leadsTo(l.Live, to) && slices.ContainsFunc(carriedOver(l.Live, to), s.allFail)
}

// awaitsOwnVerdicts reports whether a route loses its check while some of its members seem down, maybe only by another check that is about to go.
func awaitsOwnVerdicts(s *balancerScript, l *diff.Listener, to model.Route) bool {
	was, had := l.Live.Route(to.Match())
	if !had || was.Pool != to.Pool || !was.Check.Enabled || to.Check.Enabled || !s.blurred(was) {
		return false
	}
	s.needsHealth = s.needsHealth || s.start.Health == nil
	return slices.ContainsFunc(s.start.Backends(was.Pool), func(server model.Server) bool {
		return s.start.Health.Of(server, was.Probe()) == model.Abnormal
	})
}

// groupApart divides the update of a listener into that of its other settings, if any, and that of its group.
func groupApart(s *balancerScript, l *diff.Listener, whole op.UpdateListener) (settings []op.Reversible, group op.Reversible) {
	update := func(from, to *model.Listener, keys []string) op.Reversible {
		return op.Reversible{Address: l.Address, Do: op.UpdateListener{Listener: to, Changed: keys}, Undo: []op.Write{undoListener(s, from, to, keys)}}
	}
	between := *whole.Listener
	between.ServerGroup = l.Live.ServerGroup
	moving, others := list.Split(whole.Changed, func(key string) bool { return key == "serverGroup" })
	if others != nil {
		settings = []op.Reversible{update(l.Live, &between, others)}
	}
	return settings, update(&between, whole.Listener, moving)
}

// underRepair reports whether all of a route's backends fail, by a check that is about to change. Its verdicts then say nothing of them.
func (s *balancerScript) underRepair(route model.Route) bool {
	return (!lasts(s.goal, route) || s.blurred(route)) && s.allFail(route)
}

// allFail reports whether each of a route's backends fails some check of its listener at the start.
func (s *balancerScript) allFail(route model.Route) bool {
	s.needsHealth = s.needsHealth || s.start.Health == nil
	serving := model.Weighted(s.start.Backends(route.Pool))
	mayPass := func(server model.Server) bool { return s.start.Health.Of(server, route.Probe()) != model.Abnormal }
	return serving != nil && !slices.ContainsFunc(serving, mayPass)
}
