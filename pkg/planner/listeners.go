package planner

import (
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// listenerPlanner orders the changes to the listeners of one load balancer.
type listenerPlanner struct {
	s *balancerScript
	// deleted has the listeners whose live selves are gone by now, and created those that have been made.
	deleted, created map[*diff.Listener]bool
	// unstarted has the new listeners that wait until no further one can wake a load balancer that is being stopped.
	unstarted []*diff.Listener
	// replacements are the verified ones. Those in started, and their keepers, wait until no listener is missing.
	replacements map[*diff.Listener]*replacement
	started      []*replacement
	keepers      []op.Step
	// kept has, for the listeners that are being made, the keepers that the run has made for them.
	kept map[*diff.Listener][]model.Pool
}

func newListenerPlanner(s *balancerScript) *listenerPlanner {
	return &listenerPlanner{
		s: s, deleted: map[*diff.Listener]bool{}, created: map[*diff.Listener]bool{},
		replacements: map[*diff.Listener]*replacement{}, kept: map[*diff.Listener][]model.Pool{},
	}
}

// made reports whether the run creates a listener, for the first time or again.
func made(l *diff.Listener) bool { return l.Op == diff.Create || l.Op == diff.Replace }

// stops reports whether a listener that stays is switched off. That, and its other changes, wait for the breaking phase.
func stops(l *diff.Listener) bool {
	return l.Op == diff.Update && l.Live.State == model.Running && l.Want.State == model.Stopped
}

// lateListeners returns the new UDP listeners that must wait until their neighbours' rules and SNI entries are deleted.
func lateListeners(s *balancerScript) (late []*diff.Listener) {
	for _, l := range s.change.Listeners {
		inTheWay := func(other *diff.Listener) bool {
			return other.Live != nil && clash(l.Want, other.Live)
		}
		isNew := l.Op == diff.Create && !s.takenDown(l.Key())
		if isNew && l.Key().Protocol == model.UDP && slices.ContainsFunc(s.change.Listeners, inTheWay) {
			late = append(late, l)
		}
	}
	return late
}

// targetsFirst puts the redirects last. One that goes with its replaced target comes back right after that.
func targetsFirst(listeners []*diff.Listener) (ordered []*diff.Listener) {
	redirects, others := list.Split(listeners, func(l *diff.Listener) bool { return l.Want != nil && l.Want.RedirectTo != 0 })
	for _, l := range others {
		var following []*diff.Listener
		following, redirects = list.Split(redirects, func(r *diff.Listener) bool {
			return l.Op == diff.Replace && r.Op == diff.Replace && l.Key() == redirectTarget(r.Want)
		})
		ordered = append(append(ordered, l), following...)
	}
	return append(ordered, redirects...)
}

func (p *listenerPlanner) make() {
	down, others := list.Split(p.s.change.Listeners, func(l *diff.Listener) bool { return p.s.takenDown(l.Key()) })
	late, ordered := lateListeners(p.s), targetsFirst(append(down, others...))
	if p.s.goal.State == model.Stopped {
		// A new listener may wake the load balancer for a moment, and the others should be as they were then.
		created, kept := list.Split(ordered, made)
		ordered = append(created, kept...)
	}
	sharers := list.Map(ordered, p.sharerOf)
	for rest := ordered; len(rest) > 0; {
		l := p.next(rest)
		rest = list.Filter(rest, func(other *diff.Listener) bool { return other != l })
		switch udp := p.sharerOf(l); {
		case l.Want == nil || stops(l) || slices.Contains(late, l) || slices.Contains(sharers, l):
		case udp != nil:
			p.create(at(l.Address), l)
			p.create(at(udp.Address, udp.Address), udp) // It comes back even if that has failed.
		case made(l):
			p.create(at(l.Address), l)
		default:
			p.update(at(l.Address), l)
		}
		if !slices.ContainsFunc(ordered, p.missing) {
			p.endReplacements()
		}
	}
	p.endReplacements()
	restartAfterCrash(p.s)
}

// next returns the first of some listeners, unless the port of another is waiting for it.
func (p *listenerPlanner) next(rest []*diff.Listener) *diff.Listener {
	l := list.Find(rest, p.missing)
	if l == nil {
		return rest[0]
	}
	if target := p.targetOf(l); slices.Contains(rest, target) {
		return target
	}
	return l
}

// targetOf returns the listener that is made in this run and that another redirects to, or nil.
func (p *listenerPlanner) targetOf(l *diff.Listener) *diff.Listener {
	if target := listenerChange(p.s.change, redirectTarget(l.Want)); l.Want.RedirectTo != 0 && target != nil && made(target) {
		return target
	}
	return nil
}

// missing reports whether a serving listener has been deleted, and is yet to be made again.
func (p *listenerPlanner) missing(l *diff.Listener) bool {
	return made(l) && predecessor(p.s, l.Want) != nil && !listensOn(p.s.current(), l.Key())
}

// verify verifies a listener that is to be made, once.
func (p *listenerPlanner) verify(where place, l *diff.Listener) *replacement {
	if _, verified := p.replacements[l]; !verified {
		p.replacements[l] = verifyReplacement(p.s, where, l)
	}
	return p.replacements[l]
}

func (p *listenerPlanner) endReplacements() {
	for _, r := range p.started {
		r.end(p.s)
	}
	p.started = nil
	if deletedGroups(p.s.change) == nil { // Else the drain of a group may yet take a replacement back.
		p.deleteKeepers()
	}
}

func (p *listenerPlanner) deleteKeepers() {
	for _, removal := range p.keepers {
		p.s.add(at(removal.Address, removal.Address), removal.Operation)
	}
	p.keepers = nil
}

func (p *listenerPlanner) stopAndDelete() {
	s := p.s
	for _, l := range s.change.Listeners {
		if stops(l) {
			p.setState(s.afterAll(l.Address), l.Key(), model.Stopped)
			p.update(s.afterAll(l.Address), l)
		}
	}
	for _, l := range lateListeners(s) {
		p.keep(l) // It may inherit from one that is about to go.
	}
	for _, l := range p.outgoing() {
		p.delete(l, []model.Address{s.address})
	}
	for _, l := range s.change.Listeners {
		if l.Want != nil && !made(l) {
			deleteSurplus(s, s.afterAll(l.Address), l)
		}
	}
	for _, l := range lateListeners(s) {
		p.create(s.afterAll(l.Address), l)
		p.endReplacements()
	}
	p.deleteKeepers()
	for _, l := range p.unstarted {
		p.setState(at(l.Address, l.Address), l.Key(), l.Want.State)
	}
}

// newRefs returns the groups, listeners and shared objects that a listener starts to use.
func newRefs(s *balancerScript, l *diff.Listener) []model.Address {
	refs := newSharedRefs(l)
	for _, route := range l.Want.Routes() {
		if made(l) || !leadsTo(l.Live, route) {
			refs = append(refs, route.Pool.Address(s.address))
		}
	}
	if target := redirectTarget(l.Want); l.Want.RedirectTo != 0 && s.awaitsTarget(l.Key(), target) {
		refs = append(refs, listenerAddress(s.address, target))
	}
	return list.Set(refs)
}

// newSharedRefs also has the ACLs that a listener keeps while it changes its lists, since that change is meant for their new entries.
func newSharedRefs(l *diff.Listener) []model.Address {
	refs := list.Set(l.Want.SharedRefs())
	if made(l) {
		return refs
	}
	had := l.Live.SharedRefs()
	if rebinds(l) {
		had = list.Filter(had, func(a model.Address) bool { return !a.Within(model.Address(model.ACLs)) })
	}
	return list.Filter(refs, func(a model.Address) bool { return !slices.Contains(had, a) })
}

// leadsTo reports whether a listener has a route for the same match and pool as another.
func leadsTo(l *model.Listener, route model.Route) bool {
	own, has := l.Route(route.Match())
	return has && own.Pool == route.Pool
}

func (p *listenerPlanner) create(where place, l *diff.Listener) {
	s := p.s
	r := p.verify(where, l)
	p.keep(l)
	p.created[l] = true
	s.add(p.makeWay(where, l), op.CreateListener{Listener: withDrains(s, l.Want)})
	first := len(s.steps) - 1
	stopping := s.goal.State == model.Stopped && s.start.Serving()
	if stopping {
		s.add(at(l.Address), op.SetState{State: model.Stopped})
	}

	// It starts only when it is whole.
	inside := at(l.Address, l.Address)
	// An entry cannot go while a rule has its domain, so one that may be undone comes before the rules.
	addSNIs := sync.OnceFunc(func() {
		addSNI(s, inside, l, list.Filter(l.SNI, func(entry sniPair) bool { return entry.Want != nil }))
	})
	if predecessor(s, l.Want) != nil {
		addSNIs()
	}
	for _, change := range ruleCreations(s, l.Key(), l.Want.Rules) {
		s.add(inside.at(change.Address), change.Do)
	}
	addSNIs()
	writeWhitelist(s, l.Want)
	for _, keeper := range slices.Backward(p.kept[l]) {
		p.keepers = append(p.keepers, op.Step{Operation: op.DeleteGroup{Pool: keeper}, Address: l.Address})
	}
	if stopping {
		p.unstarted = append(p.unstarted, l)
		return
	}
	p.start(inside, l, r)
	p.attachUndoToCreation(s.steps[first:], l)
	if s.start.State == model.Running && s.goal.State == model.Running {
		setState(s)
	}
}

// start gives a listener its declared state. If it is a replacement, its verdict is due from then on.
func (p *listenerPlanner) start(where place, l *diff.Listener, r *replacement) {
	if r != nil {
		r.begin(p.s)
		p.started = append(p.started, r)
	}
	p.setState(where, l.Key(), l.Want.State)
	if r != nil && r.resumed {
		setState(p.s)
	}
}

func anyChanged[T any](pairs []diff.Pair[T]) bool {
	return slices.ContainsFunc(pairs, func(p diff.Pair[T]) bool { return p.Op != diff.None })
}

func (p *listenerPlanner) setState(where place, key model.ListenerKey, state model.State) {
	if p.s.current().Listener(key).State != state {
		p.s.add(where, op.SetListenerState{Listener: key, State: state})
	}
}
