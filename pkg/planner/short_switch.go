package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// If one call of a switch fails, those before it have moved requests already.
// Taking them back has the old backends checked anew, and one that is down gets its share until then.

// shortener keeps the script as it was before a switch.
type shortener struct {
	s     *balancerScript
	key   model.ListenerKey
	after *model.LoadBalancer
}

func (h shortener) Shorten(made []op.Reversible, earlier model.Health) op.Remnant {
	now := h.rescuerOf(made).outageOf(nil, nil)
	if now.vouchesFor(undoOf(made), earlier) {
		return op.Remnant{}
	}
	kept := h.restingPoint(made)
	moves := switchesAmong(h.s, traffic.Moves(h.key, h.s.current(), applied(h.s.now, kept)))
	return op.Remnant{
		Changes: kept, Verify: verdictOn(h.s, h.key, list.Filter(moves, move.triable)), Rescuer: h.rescuerOf(kept),
		Arrivals: now.arrivals(undoOf(made[len(kept):])),
	}
}

// rescuerOf leaves out a UDP listener's absence, which is over before any way back begins.
func (h shortener) rescuerOf(made []op.Reversible) rescuer {
	own := list.Filter(made, func(change op.Reversible) bool { return change.Address.Within(listenerAddress(h.s.address, h.key)) })
	return rescuerOfTrial(h.s.after(doOf(own)), h.key, own)
}

// restingPoint returns as many of the first changes as may stay.
func (h shortener) restingPoint(made []op.Reversible) []op.Reversible {
	for len(made) > 0 && !h.mayRestAt(applied(h.s.now, made)) {
		made = made[:len(made)-1]
	}
	return made
}

// mayRestAt reports whether every request is treated as before the switch, or as after it.
func (h shortener) mayRestAt(midway *model.LoadBalancer) bool {
	return !slices.ContainsFunc(traffic.Flows(h.key, h.s.current(), midway, h.after), func(flow traffic.Flow) bool {
		before, now, after := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
		return !actsAs(now, before) && !actsAs(now, after)
	})
}

// actsAs allows for a check that a route has only between two calls, since a probe or the trial tries that too. A new rule's first is an exception.
func actsAs(now, other traffic.Destination) bool {
	isNewRule := now.Route.Rule != nil && now.Route.Rule.ID == ""
	tried := now.Route.Check.Enabled && (!isNewRule || !inherits(now.Route))
	return sameQuestion(now, other) || (now.Same(other) && tried)
}
