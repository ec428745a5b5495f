package engine

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// SetPaused sets or removes the pause tag of one of an owner's load balancers, and of any namesakes.
func (e *Engine) SetPaused(ctx context.Context, owner, name string, paused bool) error {
	found, err := e.Reader.Owned(ctx, owner, name)
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return fmt.Errorf("%s of %s does not exist, or has not been adopted", model.LoadBalancers.Address(name), owner)
	}
	var write op.Write = op.Untag{Keys: []string{model.TagPaused}}
	if paused {
		write = op.Tag{Tags: []model.Tag{{Key: model.TagPaused, Value: "true"}}}
	}
	for _, lb := range found {
		if lb.Tags.Has(model.TagPaused) == paused {
			continue
		}
		address := model.LoadBalancers.Address(name)
		writer := clb.NewWriter(e.Reader, e.clock, owner, clb.IDs{address: lb.ID})
		if err := writer.Write(clb.DespitePause(ctx), address, write); err != nil {
			return fmt.Errorf("%s: %w", address, err)
		}
	}
	return nil
}
