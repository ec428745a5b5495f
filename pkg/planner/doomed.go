package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// doomed returns the listeners that are yet to be deleted, for good or to be
// made again. Redirects come first, since they hold on to their targets, then
// UDP, which gets in the way of deleting rules on its port.
func (b *balancer) doomed() []*diff.Listener {
	doomed := filter(b.lb.Listeners, func(l *diff.Listener) bool {
		return (l.Op == diff.Delete || l.Op == diff.Replace) && b.now.Listener(l.Key()) == l.Live
	})
	rank := func(l *diff.Listener) int {
		return slices.Index([]bool{l.Live.RedirectTo != 0, l.Key().Protocol == model.UDP, true}, true)
	}
	slices.SortStableFunc(doomed, func(a, c *diff.Listener) int { return cmp.Compare(rank(a), rank(c)) })
	return doomed
}

func (b *balancer) isServing(l *diff.Listener) bool {
	return b.want.State == model.Running && b.live.Serves(l.Live)
}

func (b *balancer) deleteIdleListeners() {
	for _, l := range b.doomed() {
		if !b.isServing(l) && !slices.ContainsFunc(b.obstacles(l), b.isServing) {
			b.deleteListener(l, nil)
		}
	}
}

// obstacles returns the doomed listeners that must go before this one can.
func (b *balancer) obstacles(l *diff.Listener) []*diff.Listener {
	return filter(b.doomed(), func(other *diff.Listener) bool {
		redirects := l.Key().Protocol == model.HTTPS && other.Live.RedirectTo == l.Key().Port
		return redirects || (other != l && other.Key().Protocol == model.UDP && clash(other.Live, l.Live))
	})
}

// clash reports whether two listeners cannot be worked on side by side. UDP may
// share a port, but the calls for rules and SNI cannot tell it from its neighbour.
func clash(a, c *model.Listener) bool {
	if a.Port != c.Port {
		return false
	}
	if (a.Protocol == model.UDP) != (c.Protocol == model.UDP) {
		return len(a.Rules)+len(a.SNI)+len(c.Rules)+len(c.SNI) > 0
	}
	return true
}

// deleteListener deletes a listener with whatever stands in the way, and returns their addresses.
func (b *balancer) deleteListener(l *diff.Listener, needs []model.Address) (deleted []model.Address) {
	if b.now.Listener(l.Key()) != l.Live {
		return nil
	}
	for _, obstacle := range b.obstacles(l) {
		deleted = append(deleted, b.deleteListener(obstacle, needs)...)
	}
	like := Step{Address: l.Address, Effect: disruptiveIf(b.isServing(l)), Needs: slices.Concat(needs, deleted)}
	if len(l.Live.Rules)+len(l.Live.SNI) > 0 {
		// Left running without its rules, it would send their traffic to the wrong group.
		b.setListenerState(like, l.Key(), l.Live.State, model.Stopped)
		b.deleteRules(like, l.Key(), l.Live.Rules)
		b.deleteSNI(like, l.Live.SNI)
	}
	like.Summary, like.Call = "delete listener "+l.Key().String(), b.listenerCall("DeleteLoadBalancerListener", l.Key())
	b.add(like)
	b.put(l.Key(), nil)
	if len(b.now.Listeners) == 0 {
		b.now.State = model.Stopped
	}
	return append(deleted, l.Address)
}
