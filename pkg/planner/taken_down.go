package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A run may die between deleting a listener and starting its successor. The next run brings that back,
// even if another listener fails its trial. The port's keeper tells such a listener from a new one.

// takenDown reports whether an earlier run has left a port without its listener.
func (s *balancerScript) takenDown(key model.ListenerKey) bool {
	return s.keeperOf(key) != nil && !listensOn(s.start, key)
}

func (s *balancerScript) keeperOf(key model.ListenerKey) *model.ServerGroup {
	return model.Find(s.start.ServerGroups, model.Keeper(key))
}

// mayBeStranded reports whether, after a crash, another listener's failure could keep this one from coming back.
func (p *listenerPlanner) mayBeStranded(l *diff.Listener) bool {
	if predecessor(p.s, l.Want) == nil {
		return false
	}
	for _, r := range p.replacements {
		if r != nil && r.unproven != nil {
			return true
		}
	}
	makesWay := func(other *diff.Listener) bool { return p.sharer(other) == l }
	movesRequests := func(made switched) bool { return made.moves != nil }
	return slices.ContainsFunc(p.s.change.Listeners, makesWay) || slices.ContainsFunc(p.s.switches, movesRequests)
}

// awaitsTarget reports whether a redirect needs the changes to its target to succeed.
// One on a silent port does not, if a failure leaves the target there.
func (s *balancerScript) awaitsTarget(redirect, target model.ListenerKey) bool {
	return listensOn(s.start, redirect) || (s.start.Listener(target) == nil && s.keeperOf(target) == nil)
}

// bringBack makes and starts the listeners that an earlier run has taken down, and changes no other.
// It is for a load balancer that only a failed trial or canary holds.
func (b *balancerPlan) bringBack(s *balancerScript) {
	if slices.ContainsFunc(b.Holds, func(h Hold) bool { return h.Flag != "--retry" }) {
		return
	}
	due := func(key model.ListenerKey) bool {
		want := onPort(s.goal, key)
		return s.takenDown(key) && s.goal.Runs(want) && b.hasAllFor(s, want)
	}
	part := *s.change
	part.Listeners = list.Filter(part.Listeners, func(l *diff.Listener) bool { return due(l.Key()) })
	s.change = &part
	listeners := newListenerPlanner(s)
	listeners.make()
	listeners.makeLate()
}

// hasAllFor reports whether all that a listener refers to is ready, or comes back with it.
func (b *balancerPlan) hasAllFor(s *balancerScript, l *model.Listener) bool {
	blocked := func(a model.Address) bool { return b.p.sharedAt[a] != nil && b.p.sharedAt[a].blocked() }
	if slices.ContainsFunc(l.SharedRefs(), blocked) {
		return false
	}
	if l.RedirectTo == 0 {
		return !slices.ContainsFunc(l.Routes(), func(r model.Route) bool { return !s.now.HasPool(r.Pool) })
	}
	target := s.goal.Listener(redirectTarget(l))
	if s.takenDown(redirectTarget(l)) && s.goal.Runs(target) {
		return b.hasAllFor(s, target)
	}
	return s.start.Listener(redirectTarget(l)) != nil
}

func redirectTarget(l *model.Listener) model.ListenerKey {
	return model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}
}
