package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// partialWayBack is a listener's way back without what would send served requests to a pool whose old members have gone,
// what a UDP listener is in the way of unless it makes way, and what would open a hole or be refused without those.
type partialWayBack struct {
	s         *balancerScript
	abandoned model.Pool
	listener  model.ListenerKey
	makesWay  bool
	// incomplete says that some write has been left out so far.
	incomplete bool
}

// safePartOf returns what is left of a whole way back.
func (p partialWayBack) safePartOf(undo []op.Write) (safe []op.Write) {
	state := p.s.now
	for rest := undo; len(rest) > 0; {
		w := rest[0]
		if rest = rest[1:]; p.incomplete {
			w = feasiblePart(w, state)
		}
		switch {
		case w == nil:
		case p.allows(state, w, rest):
			state, safe = w.Apply(state), append(safe, w)
		default:
			p.incomplete, rest = true, slices.Concat(smallerCalls(w), rest)
		}
	}
	if p.incomplete && slices.ContainsFunc(undo, deletesListener) {
		return nil // Half a listener would serve less than the one that is there.
	}
	return safe
}

func (p partialWayBack) allows(state op.State, w op.Write, later []op.Write) bool {
	after := w.Apply(state)
	blocked := !p.makesWay && inTheWayOf(state.LoadBalancer, w) != nil
	crowded := p.incomplete && lacksRoom(after, w, later, p.abandoned)
	return !blocked && !crowded && !slices.ContainsFunc(traffic.Moves(p.listener, state.LoadBalancer, after.LoadBalancer), p.harms)
}

func (p partialWayBack) harms(m traffic.Move) bool {
	to := m.To.Route
	reachesUnjudged := to.Listener != nil && p.s.deserted(to.Pool) && p.s.isUnjudged(to)
	falls := p.incomplete && !m.To.Works() && traffic.Route(p.s.start, m.Class).Works()
	return m.From.Works() && (reachesUnjudged || falls)
}

// leadsToDesertedPool reports whether some undoing writes give an unjudged route to a pool whose old members have gone.
func leadsToDesertedPool(s *balancerScript, undo []op.Write) bool {
	return slices.ContainsFunc(unjudgedPools(s, undo), s.deserted)
}

// deserted reports whether none of the members that served in a pool at the start still does.
func (s *balancerScript) deserted(id model.Pool) bool {
	old := model.Weighted(s.start.Backends(id))
	return old != nil && op.Among(old, model.Weighted(s.current().Backends(id))) == nil
}

// feasiblePart returns a write without the rules that exist, or nil if nothing is left that the service would take.
func feasiblePart(w op.Write, state op.State) op.Write {
	creation, creates := w.(op.CreateRules)
	l := state.LoadBalancer.Listener(creation.Listener)
	switch {
	case creates && l != nil:
		creation.Rules = list.Filter(creation.Rules, func(r *model.Rule) bool {
			_, exists := l.Route(r.Match())
			return !exists && op.CreateRules{Listener: l.Key(), Rules: []*model.Rule{r}}.Check(state) == nil
		})
		if creation.Rules != nil {
			return creation
		}
	case w.Check(state) == nil:
		return w
	}
	return nil
}

// lacksRoom reports whether a write has made too many rules. Those that lead to the abandoned pool have the first claim, even in later writes.
func lacksRoom(after op.State, w op.Write, later []op.Write, abandoned model.Pool) bool {
	creation, creates := w.(op.CreateRules)
	if !creates {
		return false
	}
	urgent := func(r *model.Rule) bool { return serverGroup(r.ServerGroup) == abandoned }
	count := len(after.LoadBalancer.Listener(creation.Listener).Rules)
	if len(list.Filter(creation.Rules, urgent)) < len(creation.Rules) {
		for _, write := range later {
			if next, is := write.(op.CreateRules); is && next.Listener == creation.Listener {
				count += len(list.Filter(next.Rules, urgent))
			}
		}
	}
	return count > clb.RulesPerListener
}

// smallerCalls divides a call for several rules: by domain, or else rule by rule. It returns nil for any other write.
func smallerCalls(write op.Write) []op.Write {
	switch w := write.(type) {
	case op.CreateRules:
		return list.Map(smallerBatches(w.Rules), func(rules []*model.Rule) op.Write { return op.CreateRules{Listener: w.Listener, Rules: rules} })
	case op.DeleteRules:
		return list.Map(smallerBatches(w.Rules), func(rules []*model.Rule) op.Write { return op.DeleteRules{Listener: w.Listener, Rules: rules} })
	}
	return nil
}

func smallerBatches(rules []*model.Rule) [][]*model.Rule {
	first, others := list.Split(rules, func(r *model.Rule) bool { return r.Domain == rules[0].Domain })
	switch {
	case others != nil:
		return [][]*model.Rule{first, others}
	case len(rules) > 1:
		return slices.Collect(slices.Chunk(rules, 1))
	}
	return nil
}
