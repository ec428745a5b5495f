package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func watchesOver(s *balancerScript, abandoned []model.Pool) []op.Watch {
	return list.Map(abandoned, func(id model.Pool) op.Watch { return watchSwitches(s, id) })
}

// watchSwitches returns the watch over a group that switches have left: if their targets fail, they are taken back.
func watchSwitches(s *balancerScript, abandoned model.Pool) op.Watch {
	watch := op.Watch{Pool: abandoned, Address: abandoned.Address(s.address)}
	var listeners []model.ListenerKey
	for _, made := range s.switches {
		for _, m := range list.Filter(made.moves, func(m move) bool { return m.from.Pool == abandoned }) {
			if !slices.Contains(listeners, made.listener) {
				listeners = append(listeners, made.listener)
			}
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
	for _, key := range slices.Backward(listeners) {
		watch.SwitchBacks = append(watch.SwitchBacks, wayBackTo(s, watch, key))
		watch.Needs = append(watch.Needs, listenerAddress(s.address, key))
	}
	return watch
}

// wayBackTo returns the way by which a listener's requests get back to the group of a watch.
func wayBackTo(s *balancerScript, watch op.Watch, key model.ListenerKey) op.SwitchBack {
	way := undoSwitches(s, key, watch.Pool)
	whole, makesWay := despiteSharers(s, watch, way.Writes)
	way.Writes = whole
	if leadsToDesertedPool(s, whole) || sharersInTheWay(s.current(), whole) != nil {
		way.Writes = partialWayBack{s: s, abandoned: watch.Pool, listener: key, makesWay: makesWay}.safePartOf(whole)
	}
	way.Rescuer = newRescuer(s, key, whole, way.Writes)
	return way
}

// undoSwitches takes back the switches of a listener. Of one that can be divided, it takes only the part that has left a pool.
func undoSwitches(s *balancerScript, key model.ListenerKey, abandoned model.Pool) (way op.SwitchBack) {
	way.Listener = key
	for _, made := range slices.Backward(list.Filter(s.switches, func(made switched) bool { return made.listener == key })) {
		if made.separable() {
			made = made.awayFrom(abandoned)
		}
		if made.marked == nil {
			way.Writes = append(way.Writes, keepingAccess(s, made.changes...)...)
			continue
		}
		trial := undoMarked(s.after(way.Writes), made) // The run may have changed the listener since its mark.
		undo := undoOf(trial.Changes)
		if trial.Redos == nil {
			undo = keepingAccess(s, trial.Changes...)
		}
		way.Writes, way.Redos = append(way.Writes, undo...), trial.Redos
		if trial.Changes != nil {
			break // A mark's way back also undoes the deletions that came before a replacement.
		}
	}
	return way
}

// undoMarked returns the way back in a switch's mark, which is empty if its listener has gone.
func undoMarked(s *balancerScript, made switched) op.Trial {
	if now := s.current().Listener(made.listener); now != nil {
		return undoTrial(s, now, made.marked)
	}
	return op.Trial{}
}

// keepingAccess takes some changes back long after their switch. The listener keeps its new certificates and ACLs, which serve clients by then.
func keepingAccess(s *balancerScript, changes ...op.Reversible) (writes []op.Write) {
	routing := list.Filter(changes, func(change op.Reversible) bool { return !slices.ContainsFunc(change.Undo, op.ChangesSNI) })
	for _, write := range undoOf(routing) {
		if w, is := write.(op.UpdateListener); is {
			back := *w.Listener
			now := cmp.Or(s.current().Listener(back.Key()), &back)
			back.Certificate, back.ACL = now.Certificate, now.ACL
			w.Listener, w.Changed = &back, list.Filter(w.Changed, func(key string) bool { return key != "acl" })
			write = w
		}
		writes = append(writes, write)
	}
	return writes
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
	made.changes = list.Filter(made.changes, func(change op.Reversible) bool { return poolAfter(change.Undo[0]) == id })
	return made
}

func deletesListener(w op.Write) bool {
	_, is := w.(op.DeleteListener)
	return is
}
