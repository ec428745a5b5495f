package planner

import (
	"cmp"
	"slices"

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

// attachUndoToGap is for the steps of a gap within a listener that stays. Its rules, certificates and lists come back, but no move to another pool is undone.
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
	draft := *s
	draft.now = op.State{LoadBalancer: before}
	for i, step := range steps {
		var undo []op.Write
		for _, w := range writesOf(step) {
			was := draft.current().Listener(l.Key())
			draft.now = w.Apply(draft.now)
			undo = slices.Concat(undoWithin(&draft, w, l, was), undo)
		}
		last := i == len(steps)-1
		if _, adds := step.Operation.(op.AddSNI); adds && last && remakesIn(undo) != nil {
			undo = nil // If it has taken effect, the gap is over.
		}
		steps[i].PutBack = &op.PutBack{Listener: l.Key(), Undo: undo, Decides: true, Closes: last}
	}
	letCertificatesStay(steps)
}

// undoWithin takes back the write that the script has just made. first is its listener before the gap, and was just before the write.
func undoWithin(s *balancerScript, write op.Write, first, was *model.Listener) []op.Write {
	now := s.current().Listener(was.Key())
	switch w := write.(type) {
	case op.AddSNI:
		return undoAddSNI(s, first, w)
	case op.UpdateSNI:
		return certificatesBack(s, was)
	}
	earlier := *was
	earlier.State, earlier.Whitelist = now.State, cmp.Or(was.Whitelist, &model.Whitelist{})
	undo := append(undoPart(s, write), op.RestoreAccess(now, &earlier)...)
	if now.Certificate != was.Certificate {
		undo = slices.Insert(undo, 0, op.Write(setListenerCertificate(now, was.Certificate)))
	}
	return undo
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
