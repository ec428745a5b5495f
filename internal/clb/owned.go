package clb

import (
	"context"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// OwnedInFull reads an owner's load balancers with all that is inside them: every one, or those with some IDs.
// One that cannot be read fails it.
func (r Reader) OwnedInFull(ctx context.Context, owner string, ids ...string) ([]*model.LoadBalancer, error) {
	found, err := r.run(ctx, &model.Topology{Owner: owner}, func(ctx context.Context, p *reading) (err error) {
		var listed []*model.LoadBalancer
		if ids == nil {
			listed, err = p.list(ctx, tagFilter(model.TagOwner, owner), 0)
		} else {
			listed, err = p.ByID(ctx, ids...)
		}
		if err != nil {
			return err
		}
		p.found.LoadBalancers = slices.DeleteFunc(listed, func(lb *model.LoadBalancer) bool { return lb.Owner != owner })
		p.readInsides(ctx, p.found.LoadBalancers, func(*model.LoadBalancer, model.ListenerKey) bool { return false })
		for _, lb := range p.found.LoadBalancers {
			if lb.ReadError != nil {
				return fmt.Errorf("load balancer %s: %w", lb.ID, lb.ReadError)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found.LoadBalancers, nil
}
