package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A way back may lead to pools whose members the run replaces, and nothing judges the newcomers as the returning routes would.
// Such a pool keeps its members until the groups that are to be deleted have drained.

// drainAhead gives some abandoned groups a drain of their own, if their ways back need pools that are about to change.
func drainAhead(s *balancerScript, pools []*pool, abandoned []model.Pool) {
	shrinking := list.Filter(pools, (*pool).shrinks)
	if shrinking == nil {
		return
	}
	watches := watchesOver(s, abandoned)
	needed := false
	for _, watch := range list.Filter(watches, op.Watch.NeedsWayBack) {
		unjudged := unjudgedPools(s, watch.Undo())
		for _, p := range list.Filter(shrinking, func(p *pool) bool { return slices.Contains(unjudged, p.id) }) {
			p.waitsFor, needed = append(p.waitsFor, watch.Address), true
		}
	}
	if needed {
		drain(s, watches...)
	}
}

// unjudgedPools returns the pools to which some undoing writes would give an unjudged route.
func unjudgedPools(s *balancerScript, undo []op.Write) (pools []model.Pool) {
	if undo == nil {
		return nil
	}
	after := s.after(undo).current()
	for _, l := range after.Listeners {
		for _, route := range l.Routes() {
			if after.Runs(l) && s.isUnjudged(route) {
				pools = append(pools, route.Pool)
			}
		}
	}
	return pools
}

// isUnjudged reports whether a route is not there now, and no other asks its pool what it would.
func (s *balancerScript) isUnjudged(route model.Route) bool {
	same := func(other model.Route) bool {
		return other.Listener.Key() == route.Listener.Key() && other.Match() == route.Match() && checksAlike(other, route)
	}
	_, witnessed := witnessFor(s, route)
	return !witnessed && !slices.ContainsFunc(routesTo(s.current(), route.Pool), same)
}

// noteClaims has some pools wait for the listeners that an earlier run has switched or taken down, and whose requests may yet come back.
func noteClaims(s *balancerScript, pools []*pool) {
	if pools == nil {
		return
	}
	claim := func(key model.ListenerKey, comesBackTo func(model.Pool) bool) {
		for _, p := range pools {
			if comesBackTo(p.id) {
				p.waitsFor = append(p.waitsFor, listenerAddress(s.address, key))
			}
		}
	}
	for _, made := range list.Filter(s.switches, func(made switched) bool { return made.marked != nil }) {
		unjudged := unjudgedPools(s, undoOf(undoMarked(s, made).Changes))
		claim(made.listener, func(id model.Pool) bool { return slices.Contains(unjudged, id) })
	}
	for _, l := range s.goal.Listeners {
		if !s.comesBack(l) || !s.goal.Runs(l) || s.mayStayStopped() {
			continue
		}
		// If the way back cannot be read, the making of the listener says so.
		old, err := keptPredecessor(s, l)
		claim(l.Key(), func(id model.Pool) bool {
			return hasWeight(s.start, id) && (usesPool(l, id) || (err == nil && usesPool(old, id)))
		})
	}
}

// mayStayStopped reports whether the load balancer may start only at the end of the run, when no gate can wait any more.
func (s *balancerScript) mayStayStopped() bool {
	return s.start.State != model.Running && slices.ContainsFunc(s.start.Listeners, s.isOutdated)
}
