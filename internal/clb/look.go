package clb

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// These reads are narrow, since a run repeats them while it waits.

// Health reads the health of a load balancer.
func (w *Writer) Health(ctx context.Context, lb model.Address) (model.Health, error) {
	return w.reader.Health(ctx, w.ID(lb))
}

// Members reads the members of a vServer group, or the default backends.
func (w *Writer) Members(ctx context.Context, lb model.Address, pool model.Pool) (members []model.Server, err error) {
	_, err = w.reader.run(ctx, &model.Topology{}, func(ctx context.Context, p *reading) error {
		if pool == model.DefaultPool {
			in := &inside{reading: p, lb: &model.LoadBalancer{Identity: model.Identity{ID: w.ID(lb)}}}
			err := in.readDefaultBackends(ctx)
			members = in.servers
			return err
		}
		group := &model.ServerGroup{Identity: model.Identity{ID: w.ID(pool.Address(lb))}}
		err := p.readMembers(ctx, group)
		members = group.Servers
		return err
	})
	return members, err
}

// Listener reads a listener's own settings, with IDs for references. It returns nil for one that is not there.
func (w *Writer) Listener(ctx context.Context, lb model.Address, key model.ListenerKey) (*model.Listener, error) {
	found := &model.LoadBalancer{Identity: model.Identity{ID: w.ID(lb)}}
	_, err := w.reader.run(ctx, &model.Topology{}, func(ctx context.Context, p *reading) error {
		all, err := p.listeners(ctx, []*model.LoadBalancer{found})
		found.Listeners = all[found.ID]
		return err
	})
	return found.Listener(key), err
}

// Whitelist reads a listener's older whitelist.
func (w *Writer) Whitelist(ctx context.Context, lb model.Address, key model.ListenerKey) (*model.Whitelist, error) {
	l := &model.Listener{Protocol: key.Protocol, Port: key.Port}
	_, err := w.reader.run(ctx, &model.Topology{}, func(ctx context.Context, p *reading) error { return p.readWhitelist(ctx, w.ID(lb), l) })
	return l.Whitelist, err
}

// Reconfiguring reports whether a listener is yet to take up a change.
func (w *Writer) Reconfiguring(ctx context.Context, lb model.Address, key model.ListenerKey) (bool, error) {
	var reply struct{ Listeners []listedListener }
	params := rpc.Params{"LoadBalancerId.1": w.ID(lb), "ListenerProtocol": string(key.Protocol), "MaxResults": "100"}
	err := w.reader.call(ctx, api.DescribeLoadBalancerListeners, params, &reply)
	return slices.ContainsFunc(reply.Listeners, func(l listedListener) bool {
		return l.key() == key && strings.EqualFold(string(l.Status), "configuring")
	}), err
}

// Rival returns the ID of an older load balancer with the name of one that the run has
// just made, as another run makes at the same time; or "". It waits for the lists to have caught up.
func (w *Writer) Rival(ctx context.Context, lb model.Address) (string, error) {
	_, name := lb.Top()
	own := func(namesake *model.LoadBalancer) bool { return namesake.ID == w.ID(lb) }
	for deadline := w.clock.Now().Add(ReadLag); ; {
		late := w.clock.Now().After(deadline)
		namesakes, err := w.reader.Owned(ctx, w.owner, name)
		switch {
		case err != nil:
			return "", err
		case len(namesakes) > 0 && !own(namesakes[0]) && (late || slices.ContainsFunc(namesakes, own)):
			return namesakes[0].ID, nil
		case late || slices.ContainsFunc(namesakes, own):
			return "", nil
		}
		if err := w.clock.Sleep(ctx, 2*time.Second); err != nil {
			return "", err
		}
	}
}
