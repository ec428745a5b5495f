package planner

import (
	"cmp"
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// watchSwitches returns the watch over a group that switches have left: if their targets fail, they are taken back.
func watchSwitches(s *balancerScript, abandoned model.Pool) op.Watch {
	watch := op.Watch{
		Pool: abandoned, Address: abandoned.Address(s.address),
		Apart: map[op.ID]model.Pool{}, Targets: map[model.ListenerKey][]model.Pool{}, Redos: op.Redos{}, Rebuilds: map[op.ID]op.Rebuild{},
	}
	var listeners []model.ListenerKey
	for _, made := range s.switches {
		for _, m := range list.Filter(made.moves, func(m move) bool { return m.from.Pool == abandoned }) {
			listeners = append(listeners, made.listener)
			if l := s.current().Listener(made.listener); !m.to.Check.Enabled && s.current().Runs(l) && leadsTo(l, m.to) {
				watch.Unchecked = append(watch.Unchecked, m.to)
			}
			// Requests may only have passed through a pool, which then nothing checks any more.
			if s.opts.gated() && s.stillChecks(m.to) && hasWeight(s.goal, m.to.Pool) {
				watch.Gates = append(watch.Gates, gatesFor(s, m, op.StillHealthy, s.probe(m.to))[0])
				if s.rechecks(m.to.Pool) {
					watch.Settle = max(watch.Settle, slowest(routesTo(s.current(), m.to.Pool)))
				}
			}
		}
	}
	var back []move
	whole := map[model.ListenerKey]bool{} // A mark's way back also undoes the deletions that came before a replacement.
	for _, made := range slices.Backward(s.switches) {
		watch.Targets[made.listener] = append(watch.Targets[made.listener], list.Map(made.moves, func(m move) model.Pool { return m.to.Pool })...)
		if slices.Contains(listeners, made.listener) && !whole[made.listener] {
			if made.separable() {
				made = made.awayFrom(abandoned)
				for _, change := range made.changes {
					watch.Apart[keepingCertificates(s, change)[0].ID()] = poolAfter(change.Do)
				}
			}
			undo := keepingCertificates(s, made.changes...)
			if made.marked != nil {
				trial := undoMarked(s.after(watch.Undo), made) // The run may have changed the listener since its mark.
				undo, whole[made.listener] = undoOf(trial.Changes), trial.Changes != nil
				if trial.Redos == nil {
					undo = keepingCertificates(s, trial.Changes...)
				}
				maps.Copy(watch.Redos, trial.Redos)
				for first := range trial.Redos {
					watch.Rebuilds[first] = op.Rebuild{Listener: made.listener, Writes: len(undo)}
				}
			}
			watch.Undo = append(watch.Undo, undo...)
			watch.Needs = append(watch.Needs, listenerAddress(s.address, made.listener))
			back = append(back, reversed(made.moves)...)
		}
	}
	undo, makesWay := despiteSharers(s, watch)
	way := partialWayBack{s: s, abandoned: abandoned, listeners: slices.Compact(listeners), makesWay: makesWay}
	watch.Undo, watch.Partial = undo, slices.ContainsFunc(unjudgedPools(s, undo), s.deserted)
	if watch.Partial || sharersInTheWay(s.current(), undo) != nil {
		watch.Undo = way.within(undo)
	}
	if watch.Partial {
		back = switchesAmong(s, way.moves(s.now, s.after(watch.Undo).now))
	}
	watch.Probes = quickProbes(s, back)
	return watch
}

// undoMarked returns the way back in a switch's mark, which is empty if its listener has gone.
func undoMarked(s *balancerScript, made switched) op.Trial {
	if now := s.current().Listener(made.listener); now != nil {
		return undoTrial(s, now, made.marked)
	}
	return op.Trial{}
}

// keepingCertificates takes some changes back long after their switch. The listener has got all its new certificates by then.
func keepingCertificates(s *balancerScript, changes ...op.Reversible) (writes []op.Write) {
	routing := list.Filter(changes, func(change op.Reversible) bool { return !slices.ContainsFunc(change.Undo, op.ChangesSNI) })
	for _, write := range undoOf(routing) {
		if w, is := write.(op.UpdateListener); is {
			back := *w.Listener
			back.Certificate = cmp.Or(s.current().Listener(back.Key()), &back).Certificate
			w.Listener = &back
			write = w
		}
		writes = append(writes, write)
	}
	return writes
}

// reversed returns the moves that take some others back to their pools.
func reversed(moves []move) []move {
	hasWayBack := func(m move) bool { return !m.idle && m.from.Listener.RedirectTo == 0 }
	return list.Map(list.Filter(moves, hasWayBack), func(m move) move { return move{from: m.to, to: m.from} })
}

// separable reports whether each change of a switch can be taken back without the others.
func (made switched) separable() bool {
	other := func(change op.Reversible) bool { return poolAfter(change.Do) == model.Pool{} }
	return !made.rechecks && made.marked == nil && !slices.ContainsFunc(made.changes, other)
}

// poolAfter returns the pool that an update leaves a rule or a listener with. Other writes have none.
func poolAfter(w op.Write) model.Pool {
	switch update := w.(type) {
	case op.UpdateRule:
		return serverGroup(update.Rule.ServerGroup)
	case op.UpdateListener:
		return model.RouteOf(update.Listener, nil).Pool
	}
	return model.Pool{}
}

// awayFrom returns the part of a switch that has taken requests from a pool. The other routes may be well, and their old pools not.
func (made switched) awayFrom(id model.Pool) switched {
	made.moves = list.Filter(made.moves, func(m move) bool { return m.from.Pool == id })
	made.changes = list.Filter(made.changes, func(change op.Reversible) bool { return poolAfter(change.Undo[0]) == id })
	return made
}

func deletesListener(w op.Write) bool {
	_, is := w.(op.DeleteListener)
	return is
}
