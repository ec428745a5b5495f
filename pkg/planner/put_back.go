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

// A replacement deletes before it makes, and so does a change to a full listener. Each such write carries
// its own undo, so that a run in which the service refuses one can put the listener back as it was.

// attachUndoToRemoval is for the steps that delete a listener. It does nothing unless that serves and has a successor.
// old is the listener before those steps.
func (p *listenerPlanner) attachUndoToRemoval(steps []op.Step, old *model.Listener) {
	next := list.Find(p.s.change.Listeners, func(l *diff.Listener) bool {
		if !made(l) {
			return false
		}
		replaced := predecessor(p.s, l.Want)
		return replaced != nil && replaced.Key() == old.Key()
	})
	if next != nil {
		p.attachUndo(steps, withWhitelistMarkOf(next.Want, old))
	}
}

// attachUndoToCreation is for the steps that make and start a listener. It does nothing unless that replaces a serving one.
func (p *listenerPlanner) attachUndoToCreation(steps []op.Step, next *diff.Listener) {
	if old := predecessor(p.s, next.Want); old != nil {
		p.attachUndo(steps, old)
	}
}

func (p *listenerPlanner) attachUndo(steps []op.Step, old *model.Listener) {
	for i, step := range steps {
		if write, is := step.Operation.(op.Write); is {
			last := op.Starts(write)
			steps[i].PutBack = &op.PutBack{Listener: old.Key(), Undo: p.undoOf(write, old), Decides: last, Closes: last}
		}
	}
}

func (p *listenerPlanner) undoOf(write op.Write, old *model.Listener) []op.Write {
	switch w := write.(type) {
	case op.SetListenerState:
		if w.State == model.Stopped {
			return []op.Write{op.SetListenerState{Listener: w.Listener, State: model.Running}}
		}
	case op.DeleteListener:
		return p.makeAgain(old)
	case op.CreateListener:
		return []op.Write{op.DeleteListener{Listener: w.Listener.Key()}}
	}
	return undoPart(p.s, write)
}

// undoPart takes back the creation or deletion of rules or of an SNI entry. It returns nil for any other write.
func undoPart(s *balancerScript, write op.Write) []op.Write {
	switch w := write.(type) {
	case op.DeleteRules:
		return undoDeleteRules(s, w)
	case op.CreateRules:
		return undoCreateRules(w)
	case op.DeleteSNI:
		return []op.Write{op.AddSNI(w)}
	case op.AddSNI:
		return []op.Write{op.DeleteSNI(w)}
	}
	return nil
}

// attachUndoToGap is for the steps of a gap within a listener that stays. Its rules, SNI entries and lists come back, but no move to another pool is undone.
func attachUndoToGap(s *balancerScript, steps []op.Step, before *model.LoadBalancer) {
	l := list.Find(before.Listeners, func(l *model.Listener) bool { return steps[0].Address.Within(listenerAddress(s.address, l.Key())) })
	apart := func(step op.Step) bool {
		writes := writesOf(step)
		elsewhere := writes != nil && !step.Address.Within(listenerAddress(s.address, l.Key()))
		return elsewhere || step.PutBack != nil || slices.ContainsFunc(writes, deletesListener)
	}
	if l == nil || slices.ContainsFunc(steps, apart) {
		return
	}
	state, entries := op.State{LoadBalancer: before}, len(l.SNI)
	for i, step := range steps {
		var undo []op.Write
		// Once new SNI entries that cannot go have the room of the old ones, the only way is on.
		reversible := entries <= max(clb.SNIPerListener, len(l.SNI))
		for _, w := range writesOf(step) {
			was := state.LoadBalancer.Listener(l.Key())
			state = w.Apply(state)
			if addsHeldEntry(w, state) {
				entries++
			} else {
				undo = slices.Concat(undoWithin(s, w, was, state), undo)
			}
			steps[i].PutBack = &op.PutBack{Listener: l.Key(), Undo: undo, Decides: reversible, Closes: i == len(steps)-1}
		}
	}
}

// addsHeldEntry reports whether a write has added an SNI entry that a rule on its domain keeps from being deleted.
func addsHeldEntry(w op.Write, state op.State) bool {
	add, is := w.(op.AddSNI)
	return is && op.DeleteSNI(add).Check(state) != nil
}

// undoWithin takes back a write that has led from a listener to some state.
func undoWithin(s *balancerScript, w op.Write, was *model.Listener, state op.State) []op.Write {
	now := state.LoadBalancer.Listener(was.Key())
	earlier := *was
	earlier.State, earlier.Whitelist = now.State, cmp.Or(was.Whitelist, &model.Whitelist{})
	return append(undoPart(s, w), op.RestoreAccess(now, &earlier)...)
}

// makeAgain undoes the deletion that the script has just made. A listener with rules or SNI entries had been stopped and emptied by then.
func (p *listenerPlanner) makeAgain(old *model.Listener) []op.Write {
	draft, deleted := *p.s, *old
	draft.steps = nil
	if len(old.Rules)+len(old.SNI) > 0 {
		deleted.Rules, deleted.SNI, deleted.State = nil, nil, model.Stopped
	}
	putUp(&draft, &deleted)
	// The load balancer has stopped if that was its last listener.
	return append(writesOf(draft.steps...), op.SetState{State: model.Running})
}

// withWhitelistMarkOf keeps a listener that is put back from admitting everyone, if the run dies before it has its whitelist again.
func withWhitelistMarkOf(next, old *model.Listener) *model.Listener {
	networks, inherited := next.Tags.Get(model.TagWhitelist)
	if !inherited {
		return old
	}
	marked := *old
	marked.Tags = withinQuota(append(withoutWhitelistMark(old.Tags), model.Tag{Key: model.TagWhitelist, Value: networks}))
	return &marked
}
