package execute

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
)

// A way back begins with a look at its listener, since someone else may have changed that.

// refit returns some ways back as they fit the listeners now, and an error that names those which have changed.
func (w *worker) refit(ctx context.Context, ways []op.SwitchBack) (fitting []op.SwitchBack, overtaken error) {
	found := w.readPresent(ctx)
	if found == nil {
		return ways, nil
	}
	var changed []string
	for _, way := range ways {
		if refitted, differs := way.Rescuer.Refit(w.undone, found); differs {
			way, changed = refitted, append(changed, way.Listener.String())
		}
		fitting = append(fitting, way)
	}
	if changed != nil {
		overtaken = fmt.Errorf("%s has changed %s during the run", w.culprit(), text.Some(changed))
	}
	return fitting, overtaken
}

// refitTrial spends no read on a trial that has only just begun. Its requests are failing, and a read may be older than its switch.
func (w *worker) refitTrial(ctx context.Context, a *attempt) {
	if !w.readsAreFresh() {
		return
	}
	ways, overtaken := w.refit(ctx, []op.SwitchBack{{Listener: a.Verify.Listener, Rescuer: a.Rescuer}})
	if overtaken == nil {
		return
	}
	a.overtaken, a.Rescuer, a.Redos = overtaken, ways[0].Rescuer, ways[0].Redos
	a.Changes, a.made = []op.Reversible{{Address: a.address, Undo: ways[0].Writes}}, 1
	delete(w.gaps, a.Verify.Listener) // That way back is out of date too.
}
