package clb

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/model"
)

type pauseCheckKey struct{}

// BeforeWrite makes the last check before an attempt of a write: that its load
// balancer has not been paused meanwhile. It is for rpc.Config.BeforeWrite.
func BeforeWrite(ctx context.Context, _ string) error {
	if check, _ := ctx.Value(pauseCheckKey{}).(func(context.Context) error); check != nil {
		return check(ctx)
	}
	return nil
}

type despitePauseKey struct{}

// DespitePause returns a context under which writes reach a paused load balancer.
func DespitePause(ctx context.Context) context.Context {
	return context.WithValue(ctx, despitePauseKey{}, true)
}

// guardPause returns a context under which BeforeWrite looks at a load balancer that was there before the run.
func (w *Writer) guardPause(ctx context.Context, object model.Address) context.Context {
	w.mu.Lock()
	defer w.mu.Unlock()
	id := w.ids[object]
	if kind, _ := object.Top(); kind != model.LoadBalancers || w.created[object] != nil || ctx.Value(despitePauseKey{}) != nil {
		return ctx
	}
	return context.WithValue(ctx, pauseCheckKey{}, func(ctx context.Context) error {
		found, err := w.reader.ByID(ctx, id)
		if err != nil {
			return fmt.Errorf("checking that the load balancer is not paused: %w", err)
		}
		if len(found) > 0 && found[0].Tags.Has(model.TagPaused) {
			return ErrPaused
		}
		return nil
	})
}
