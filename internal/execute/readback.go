package execute

import (
	"context"
	"slices"

	"github.com/slbsync/slbsync/internal/op"
)

// readBack waits until reads show what the worker wrote, so that whoever plans next sees it.
// It reports whether they did; if not, someone else has written since.
func (w *worker) readBack(ctx context.Context) bool {
	if w.wrote == nil || (!w.run.cfg.ReadBackAll && !slices.ContainsFunc(w.wrote, op.Creates)) {
		return true
	}
	ctx = context.WithoutCancel(ctx)
	for {
		fresh := w.readsAreFresh()
		state, err := w.cloud.Reread(ctx, w.object, nil)
		if err == nil && op.Shows(state, w.wrote) {
			return true
		}
		if fresh || (err != nil && !mayPass(err)) || w.clock.Sleep(ctx, rereadEvery) != nil {
			return false
		}
	}
}
