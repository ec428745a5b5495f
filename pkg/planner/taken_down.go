package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A run may die between deleting a listener and starting its successor. The next run brings that back, even if
// it is held, or another listener fails its trial. The port's keeper tells such a listener from a new one.

// takenDown reports whether an earlier run has left a port without its listener.
func (s *balancerScript) takenDown(key model.ListenerKey) bool {
	return s.keeperOf(key) != nil && !listensOn(s.start, key)
}

func (s *balancerScript) keeperOf(key model.ListenerKey) *model.ServerGroup {
	return model.Find(s.start.ServerGroups, model.Keeper(key))
}

// awaitsTarget reports whether a redirect needs the changes to its target to succeed.
// One on a silent port does not, if a failure leaves the target there.
func (s *balancerScript) awaitsTarget(redirect, target model.ListenerKey) bool {
	return listensOn(s.start, redirect) || (s.start.Listener(target) == nil && s.keeperOf(target) == nil)
}

// restartAfterCrash starts a load balancer that has stopped since an earlier run took its last listener down.
// It does not while that would wake a listener which is not yet as declared.
func restartAfterCrash(s *balancerScript) {
	if s.goal.State != model.Running || s.current().State == model.Running {
		return
	}
	wakesOutdated := func(l *model.Listener) bool { return l.State == model.Running && s.isOutdated(l) }
	if listeners := s.current().Listeners; slices.ContainsFunc(listeners, s.comesBack) && !slices.ContainsFunc(listeners, wakesOutdated) {
		setState(s)
	}
}

// comesBack reports whether the run brings back a listener that an earlier one has taken down.
func (s *balancerScript) comesBack(l *model.Listener) bool {
	return s.takenDown(l.Key()) && listenerChange(s.change, l.Key()) != nil && s.goal.Listener(l.Key()) != nil
}

// isOutdated reports whether a listener has been there all along, and was not as declared.
func (s *balancerScript) isOutdated(l *model.Listener) bool {
	return s.start.Listener(l.Key()) != nil && !s.takenDown(l.Key()) && listenerChange(s.marks.LoadBalancer, l.Key()).Op != diff.None
}

// bringBack makes and starts the listeners that an earlier run has taken down, on a load balancer that is held. It changes no other.
func (b *balancerPlan) bringBack(s *balancerScript) {
	due := list.Filter(b.change.Listeners, func(l *diff.Listener) bool {
		want := model.OnPort(s.goal, l.Key())
		return s.takenDown(l.Key()) && s.goal.Runs(want) && b.hasAllFor(s, want)
	})
	if due == nil || paused(b.start) {
		return
	}
	s.change = onlyFor(s, due)
	s.change.Listeners = append(s.change.Listeners, redirectsInTheWay(s, due)...)
	makeGroups(s)
	newListenerPlanner(s).make()
}

// redirectsInTheWay returns the redirects that someone has pointed at the remains of some listeners. They keep those
// from going, and lead nowhere, so they go for that time. They come back as they are, if the port still has HTTPS.
func redirectsInTheWay(s *balancerScript, due []*diff.Listener) (changes []*diff.Listener) {
	goes := func(key model.ListenerKey) bool {
		return slices.ContainsFunc(due, func(l *diff.Listener) bool { return l.Key() == key && (l.Op == diff.Replace || l.Op == diff.Delete) })
	}
	for _, l := range s.start.Listeners {
		if l.RedirectTo == 0 || !goes(redirectTarget(l)) || goes(l.Key()) {
			continue
		}
		change := &diff.Listener{}
		change.Address, change.Op, change.Live = listenerAddress(s.address, l.Key()), diff.Delete, l
		if s.goal.Listener(redirectTarget(l)) != nil {
			change.Op, change.Want = diff.Replace, l
		}
		changes = append(changes, change)
	}
	return changes
}

// onlyFor narrows a change to some listeners, and to those of their pools that are missing, empty, or unused and without a weight.
func onlyFor(s *balancerScript, listeners []*diff.Listener) *diff.LoadBalancer {
	wanted := *s.goal
	wanted.Listeners = list.Map(listeners, func(l *diff.Listener) *model.Listener { return model.OnPort(s.goal, l.Key()) })
	lacking := func(id model.Pool) bool {
		idle := !hasWeight(s.start, id) && routesTo(s.start, id) == nil
		return routesTo(&wanted, id) != nil && (idle || len(s.start.Backends(id)) == 0)
	}
	part := *s.change
	part.Listeners = listeners
	part.ServerGroups = list.Filter(part.ServerGroups, func(g *diff.ServerGroup) bool { return g.Want != nil && lacking(serverGroup(g.Want.Name)) })
	part.MasterSlaveGroups = list.Filter(having(part.MasterSlaveGroups, diff.Create), func(g diff.Pair[model.MasterSlaveGroup]) bool {
		return lacking(masterSlaveGroup(g.Want.Name))
	})
	if !lacking(model.DefaultPool) {
		part.Servers = nil
	}
	return &part
}

// hasAllFor reports whether all that a listener refers to is ready, or comes back with it.
func (b *balancerPlan) hasAllFor(s *balancerScript, l *model.Listener) bool {
	if slices.ContainsFunc(l.SharedRefs(), func(a model.Address) bool { return !b.mayComeBackWith(s, l.Key(), a) }) {
		return false
	}
	if l.RedirectTo == 0 {
		return true
	}
	target := s.goal.Listener(redirectTarget(l))
	if s.takenDown(redirectTarget(l)) && s.goal.Runs(target) {
		return b.hasAllFor(s, target)
	}
	return s.start.Listener(redirectTarget(l)) != nil
}

// mayComeBackWith reports whether a listener that was taken down may use a shared object.
// One that is held will do as it is, if the interrupted run was about to give it to that listener.
func (b *balancerPlan) mayComeBackWith(s *balancerScript, key model.ListenerKey, address model.Address) bool {
	shared := b.p.sharedAt[address]
	if shared == nil || !shared.blocked() {
		return true
	}
	kept := mark.KeptListener(s.keeperOf(key).Tags)
	if kept == nil || shared.ID == "" {
		return false
	}
	return slices.ContainsFunc(kept.SharedRefs(), func(a model.Address) bool {
		kind, _ := address.Top()
		return a == address || a == kind.Address(shared.ID)
	})
}

func redirectTarget(l *model.Listener) model.ListenerKey {
	return model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}
}
