package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// watchSwitches returns the watch over a group that switches have left: if their targets fail, they are taken back.
func watchSwitches(s *balancerScript, abandoned model.Pool) op.Watch {
	watch := op.Watch{Pool: abandoned, Address: abandoned.Address(s.address)}
	var listeners []model.ListenerKey
	for _, made := range s.switches {
		for _, m := range list.Filter(made.moves, func(m move) bool { return m.from.Pool == abandoned }) {
			listeners = append(listeners, made.listener)
			// Requests may only have passed through a pool, which then nothing checks any more.
			if s.opts.gated() && s.stillChecks(m.to) && hasWeight(s.goal, m.to.Pool) {
				watch.Gates = append(watch.Gates, gatesFor(s, m, op.StillHealthy, s.probe(m.to))[0])
			}
		}
	}
	for _, made := range slices.Backward(s.switches) {
		if slices.Contains(listeners, made.listener) {
			watch.Undo = append(watch.Undo, made.undo...)
			watch.Needs = append(watch.Needs, listenerAddress(s.address, made.listener))
		}
	}
	watch.Undo = stillSafe(s, slices.Compact(listeners), watch.Undo)
	return watch
}

// stillSafe leaves out the writes that would send requests back to a pool whose old members have gone since,
// and those that would open a hole without them.
func stillSafe(s *balancerScript, listeners []model.ListenerKey, undo []op.Write) []op.Write {
	deserted := func(id model.Pool) bool {
		old := model.Weighted(s.start.Backends(id))
		return old != nil && op.Among(old, model.Weighted(s.current().Backends(id))) == nil
	}
	leftDeserted := func(made switched) bool {
		return slices.ContainsFunc(made.moves, func(m move) bool { return m.from.Pool != m.to.Pool && deserted(m.from.Pool) })
	}
	if !slices.ContainsFunc(s.switches, leftDeserted) {
		return undo
	}
	state, incomplete := s.now, false
	harms := func(m traffic.Move) bool {
		goesBack := m.To.Route.Listener != nil && m.To.Route.Pool != m.From.Route.Pool && deserted(m.To.Route.Pool)
		falls := incomplete && !m.To.Works() && traffic.Route(s.start, m.Class).Works()
		return m.From.Works() && (goesBack || falls)
	}
	return list.Filter(undo, func(w op.Write) bool {
		after := w.Apply(state)
		for _, key := range listeners {
			if slices.ContainsFunc(traffic.Moves(key, state.LoadBalancer, after.LoadBalancer), harms) {
				incomplete = true
				return false
			}
		}
		state = after
		return true
	})
}
