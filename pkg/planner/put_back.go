package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A replacement deletes before it makes. Each of its writes carries its own undo,
// so that a run in which the service refuses one can put the old listener back.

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
			state, sets := write.(op.SetListenerState)
			steps[i].Replacing = &op.Replacing{Old: old.Key(), Undo: p.undoOf(write, old), Last: sets && state.State == model.Running}
		}
	}
}

func (p *listenerPlanner) undoOf(write op.Write, old *model.Listener) []op.Write {
	switch w := write.(type) {
	case op.SetListenerState:
		if w.State == model.Stopped {
			return []op.Write{op.SetListenerState{Listener: w.Listener, State: model.Running}}
		}
	case op.DeleteRules:
		return undoDeleteRules(p.s, w)
	case op.DeleteSNI:
		return []op.Write{op.AddSNI(w)}
	case op.DeleteListener:
		return p.makeAgain(old)
	case op.CreateListener:
		return []op.Write{op.DeleteListener{Listener: w.Listener.Key()}}
	case op.CreateRules:
		return undoCreateRules(w)
	case op.AddSNI:
		return []op.Write{op.DeleteSNI(w)}
	}
	return nil // It changes only what goes with the listener.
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
	return append(writesOf(draft.steps), op.SetState{State: model.Running})
}

// withWhitelistMarkOf keeps a listener that is put back from admitting everyone, if the run dies before it has its whitelist again.
func withWhitelistMarkOf(next, old *model.Listener) *model.Listener {
	networks, inherited := next.Tags.Get(model.TagWhitelist)
	if !inherited {
		return old
	}
	marked := *old
	others := list.Filter(old.Tags, func(t model.Tag) bool { return t.Key != model.TagWhitelist })
	marked.Tags = slices.Concat(others, []model.Tag{{Key: model.TagWhitelist, Value: networks}})
	return &marked
}
