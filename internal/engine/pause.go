package engine

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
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
	for _, lb := range found {
		if lb.Tags.Has(model.TagPaused) == paused {
			continue
		}
		action, params := "UntagResources", rpc.Params{"ResourceType": "instance", "ResourceId.1": lb.ID}
		if paused {
			action = "TagResources"
			params.SetTags(map[string]string{model.TagPaused: "true"})
		} else {
			params.SetList("TagKey", model.TagPaused)
		}
		if err := e.Reader.Client.Call(ctx, action, params, nil); err != nil {
			return fmt.Errorf("%s: %w", model.LoadBalancers.Address(name), err)
		}
	}
	return nil
}
