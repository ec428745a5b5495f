package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// outgoing returns the listeners that are yet to be deleted, for good or to be made again.
func (p *listenerPlanner) outgoing() []*diff.Listener {
	outgoing := list.Filter(p.s.change.Listeners, func(l *diff.Listener) bool {
		return (l.Op == diff.Delete || l.Op == diff.Replace) && !p.deleted[l]
	})
	slices.SortStableFunc(outgoing, func(a, b *diff.Listener) int { return cmp.Compare(deletionRank(a.Live), deletionRank(b.Live)) })
	return outgoing
}

func deletionRank(l *model.Listener) int {
	switch {
	case l.RedirectTo != 0: // It holds on to its target.
		return 0
	case l.Protocol == model.UDP: // It gets in the way of deleting rules on its port.
		return 1
	}
	return 2
}

func (p *listenerPlanner) deleteIdle() {
	serving := func(l *diff.Listener) bool { return p.s.current().Serves(l.Live) }
	for _, l := range p.outgoing() {
		if !serving(l) && !slices.ContainsFunc(p.obstacles(l), serving) {
			p.delete(l, nil)
		}
	}
}

// obstacles returns the outgoing listeners that must go before this one can.
func (p *listenerPlanner) obstacles(l *diff.Listener) []*diff.Listener {
	return list.Filter(p.outgoing(), func(other *diff.Listener) bool {
		redirectsToIt := l.Key().Protocol == model.HTTPS && other.Live.RedirectTo == l.Key().Port
		sharesItsPort := other != l && other.Key().Protocol == model.UDP && clash(other.Live, l.Live)
		return redirectsToIt || sharesItsPort
	})
}

// clash reports whether two listeners cannot be worked on side by side. UDP may
// share a port, but the calls for rules and SNI cannot tell it from its neighbour.
func clash(a, b *model.Listener) bool {
	if a.Port != b.Port {
		return false
	}
	if (a.Protocol == model.UDP) != (b.Protocol == model.UDP) {
		return len(a.Rules)+len(a.SNI)+len(b.Rules)+len(b.SNI) > 0
	}
	return true
}

// delete deletes a listener with whatever stands in the way, and returns their addresses.
func (p *listenerPlanner) delete(l *diff.Listener, needs []model.Address) (deleted []model.Address) {
	if p.deleted[l] {
		return nil
	}
	needs = slices.Concat(needs, p.verifySuccessors(append(p.obstacles(l), l)))
	for _, obstacle := range p.obstacles(l) {
		deleted = append(deleted, p.delete(obstacle, append(slices.Clip(needs), l.Address))...)
	}
	where := at(l.Address, slices.Concat(needs, deleted)...)
	first, old := len(p.s.steps), p.s.current().Listener(l.Key())
	if len(l.Live.Rules)+len(l.Live.SNI) > 0 {
		// Left running without its rules, it would send their traffic to the wrong group.
		p.setState(where, l.Key(), model.Stopped)
		deleteRules(p.s, where, l.Key(), l.Live.Rules)
		deleteSNI(p.s, where, l.Key(), l.Live.SNI)
	}
	p.s.add(where, op.DeleteListener{Listener: l.Key()})
	p.attachUndoToRemoval(p.s.steps[first:], old)
	p.deleted[l] = true
	return append(deleted, l.Address)
}

// verifySuccessors verifies the listeners that take the ports of some outgoing ones, and makes their keepers.
// It returns the addresses of those that the deletions must wait for.
func (p *listenerPlanner) verifySuccessors(outgoing []*diff.Listener) (successors []model.Address) {
	for _, next := range list.Filter(p.s.change.Listeners, made) {
		old := model.OnPort(p.s.start, next.Key())
		if old == nil || !slices.ContainsFunc(outgoing, func(l *diff.Listener) bool { return l.Key() == old.Key() }) {
			continue
		}
		successors = append(successors, p.prepare(next)...)
	}
	return successors
}

// prepare verifies a successor and makes its keeper, and does so for those that must be made along with it. It returns the verified ones.
func (p *listenerPlanner) prepare(next *diff.Listener) (verified []model.Address) {
	serves := predecessor(p.s, next.Want) != nil
	if serves && next.Want.RedirectTo == 0 {
		p.verify(at(next.Address), next)
		verified = append(verified, next.Address)
	}
	p.keep(next)
	for _, companion := range []*diff.Listener{p.sharerOf(next), p.targetOf(next)} {
		if serves && companion != nil && !p.created[companion] {
			verified = append(verified, p.prepare(companion)...)
		}
	}
	return verified
}

// makeWay deletes the outgoing listeners that keep a listener from being made or changed, but
// only once all that it needs is ready. It returns the listener's place with those needs.
func (p *listenerPlanner) makeWay(where place, l *diff.Listener) place {
	s := p.s
	refs := newRefs(s, l)
	if !made(l) {
		// The steps that change a certificate wait for it, and the others need not.
		refs = list.Filter(refs, func(a model.Address) bool { return !a.Within(model.Address(model.Certificates)) })
	}
	ready := where.needing(refs...)
	// Nothing goes for a listener that has failed its gate.
	needs := ready.needing(l.Address).needs
	var deleted []model.Address
	for _, old := range p.outgoing() {
		inTheWay := old == l || clash(old.Live, l.Want) || (l.Live != nil && clash(old.Live, l.Live))
		if inTheWay && (made(l) || old.Op == diff.Delete) {
			deleted = append(deleted, p.delete(old, needs)...)
		}
	}
	if old := model.OnPort(s.start, l.Key()); old != nil && l.Live == nil {
		deleted = append(deleted, listenerAddress(s.address, old.Key())) // It may have gone in an earlier step.
	}
	full := room(clb.ListenersPerBalancer, len(s.start.Listeners), len(s.goal.Listeners), len(s.current().Listeners)) <= 0
	surplus := list.Find(p.outgoing(), func(old *diff.Listener) bool { return old.Op == diff.Delete })
	if full && l.Live == nil && surplus != nil {
		deleted = append(deleted, p.delete(surplus, needs)...)
	}
	return ready.needing(deleted...)
}
