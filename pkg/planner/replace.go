package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// predecessor returns the serving listener whose port a new one takes, or nil.
func predecessor(s *balancerScript, l *model.Listener) *model.Listener {
	old := model.OnPort(s.start, l.Key())
	if !s.start.Serves(old) || !s.goal.Runs(l) {
		return nil
	}
	return old
}

// replacement is a listener that takes the port of a serving one.
type replacement struct {
	old *model.Listener
	key model.ListenerKey
	// moves are all that change a pool or a check. Only probes or a trial can prove the unproven ones.
	moves, unproven []move
	probes          []op.ID
	// mark has the way back.
	mark *mark.Trial
	// resumed says that an earlier run has taken the old one down.
	resumed bool
}

// verifyReplacement verifies the routes of a new listener, before the serving one on its port goes. It returns nil if there is none.
func verifyReplacement(s *balancerScript, where place, l *diff.Listener) *replacement {
	old := predecessor(s, l.Want)
	if old == nil {
		return resumedReplacement(s, l)
	}
	// It may have its successor's ACLs by now.
	r := &replacement{old: cmp.Or(s.current().Listener(old.Key()), old), key: l.Key()}
	where = where.needing(newRefs(s, l)...)
	rehearse(s, where, r.old, l.Want)
	down := op.AwaitHealth{Question: op.DownMembersSmall, Listener: l.Key()}
	var seen []move
	for _, m := range handovers(s.start, old, l.Want) {
		switch {
		case !s.current().Carries(m.to) || slices.ContainsFunc(seen, m.asksAs):
		case changesRoute(m):
			r.moves = append(r.moves, m)
		case m.from.Check.Enabled && s.stillChecks(m.from):
			down = down.And(downMembers(s, m))
		}
		seen = append(seen, m)
	}
	s.await(where.quietly(), down)
	r.unproven, r.probes = verifyTargets(s, where, op.AwaitHealth{Question: op.NewRulesHealthy, Listener: l.Key()}, r.moves, down)
	return r
}

// asksAs reports whether two moves on one listener take the same to verify.
func (m move) asksAs(other move) bool {
	alike := func(a, b model.Route) bool {
		return a.Pool == b.Pool && a.Check.SameProbe(b.Check) && traffic.HonoursWeights(a) == traffic.HonoursWeights(b)
	}
	return m.idle == other.idle && alike(m.from, other.from) && alike(m.to, other.to)
}

// changesRoute reports whether a replacement gives some requests another pool, or asks that another question.
func changesRoute(m move) bool {
	if m.idle || m.from.Listener.RedirectTo != 0 || !traffic.SamePool(m.from, m.to) {
		return true
	}
	if !m.from.Check.Enabled && traffic.HonoursWeights(m.from) != traffic.HonoursWeights(m.to) {
		return true
	}
	sameQuestion := m.from.Listener.Protocol.L7() == m.to.Listener.Protocol.L7() && m.from.Check.SameProbe(m.to.Check)
	return m.to.Check.Enabled && !sameQuestion
}

// handovers returns, for each route of a new listener, the moves to it from the old one.
func handovers(lb *model.LoadBalancer, old, next *model.Listener) (moves []move) {
	successor, before, after := *next, *lb, *lb
	successor.Protocol, successor.State = old.Protocol, model.Running
	before.Listeners, after.Listeners = append([]*model.Listener{old}, lb.Listeners...), []*model.Listener{&successor}
	flows := traffic.Flows(old.Key(), &before, &after)
	for _, to := range next.Routes() {
		var sources []model.Route
		for _, flow := range flows {
			was, is := flow.Destinations[0], flow.Destinations[1]
			if was.Outcome == traffic.Redirect {
				was.Route = model.RouteOf(old, nil)
			}
			arrives := is.Route.Listener != nil && is.Route.Rule == to.Rule
			if arrives && was.Works() && !slices.ContainsFunc(sources, func(r model.Route) bool { return r.Rule == was.Route.Rule }) {
				sources = append(sources, was.Route)
			}
		}
		moves = append(moves, list.Map(sources, func(from model.Route) move { return move{from: from, to: to, replaces: true} })...)
		if sources == nil {
			moves = append(moves, move{from: to, to: to, idle: true})
		}
	}
	return moves
}

// begin comes just before the new listener starts.
func (r *replacement) begin(s *balancerScript) {
	old, now, pending := *r.old, s.current().Listener(r.key), mark.PendingReplacement
	if goesBackInPlace(r.old, now) {
		old.SNI, pending = now.SNI, mark.PendingTrial // Only its routing goes back.
	}
	r.mark = mark.ReadTrial(pending(aimOf(s, r.key), s.byIDs(&old), s.byIDs(now)))
	s.switches = append(s.switches, switched{listener: r.key, moves: r.moves, marked: r.mark})
	if r.unproven != nil {
		// Under an address of its own it holds up nothing if it fails, since the old listener is gone by now.
		where := at(s.address+"/trials/"+model.Address(r.key.String()), listenerAddress(s.address, r.key))
		note := op.Mark{On: op.Holder{Listener: r.key}, Tags: r.mark.Tags, What: "the way back"}
		s.add(where.quietly(), op.BeginTrial{Probes: r.probes, Mark: note})
	}
}

// end adds the verdict of the trial, where there is one. No signal comes between that and the start.
func (r *replacement) end(s *balancerScript) {
	if r.unproven == nil {
		return
	}
	address := listenerAddress(s.address, r.key)
	trial := resumedTrial(s, s.current().Listener(r.key), r.mark, r.unproven)
	if r.resumed {
		trial = inherited(s, trial)
	}
	s.add(at(address, address), switchOrTrial(trial, r.probes))
	s.steps[len(s.steps)-1].Urgent = true
}

// goesBackInPlace reports whether updates can give a new listener the pools and checks of the old one.
func goesBackInPlace(old, now *model.Listener) bool {
	sameKind := old.Protocol.L7() == now.Protocol.L7()
	sameRules := slices.Equal(list.Set(list.Map(old.Routes(), model.Route.Match)), list.Set(list.Map(now.Routes(), model.Route.Match)))
	namesPort := slices.ContainsFunc(now.Routes(), func(r model.Route) bool { return r.Check.Port != 0 }) // The service cannot always clear that.
	return sameKind && sameRules && !namesPort && (old.Grouped() || old.BackendPort == now.BackendPort)
}
