package execute

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
)

// Someone else may change a listener at any time. So its way back begins with a look at it, and takes another after any wait.

// refit fits a way back to its listener as that is now, and reports whether it has changed.
func (w *worker) refit(ctx context.Context, way *op.SwitchBack) bool {
	found := w.recentPresent(ctx)
	if found == nil {
		return false
	}
	refitted, changed := way.Rescuer.Refit(w.undone, found)
	if changed {
		*way = refitted
	}
	return changed
}

// overtakenAmong returns an error that names the listeners which someone else has changed, if any.
func (w *worker) overtakenAmong(ways ...op.SwitchBack) error {
	changed := list.Filter(ways, func(way op.SwitchBack) bool { return way.Overtaken })
	if changed == nil {
		return nil
	}
	names := list.Map(changed, func(way op.SwitchBack) string { return way.Listener.String() })
	return fmt.Errorf("%s has changed %s during the run", w.culprit(), text.Some(names))
}

func (a *attempt) wayBack() op.SwitchBack {
	return op.SwitchBack{Listener: a.Verify.Listener, Rescuer: a.Rescuer}
}

func (w *worker) refitTrial(ctx context.Context, a *attempt) {
	way := a.wayBack()
	w.refit(ctx, &way)
	w.adopt(a, way)
}

// adopt gives a trial the way back from what someone else has left, if that is one.
func (w *worker) adopt(a *attempt, way op.SwitchBack) {
	if !way.Overtaken {
		return
	}
	a.overtaken, a.Rescuer, a.Redos = w.overtakenAmong(way), way.Rescuer, way.Redos
	a.Changes, a.made = []op.Reversible{{Address: a.address, Undo: way.Writes}}, 1
	delete(w.gaps, a.Verify.Listener) // That way back is out of date too.
}
