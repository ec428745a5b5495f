package clb

import (
	"context"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Holding reads the load balancers that have a server in any pool, with their
// pools, listeners, rules and health. The owner may be "". Any failure fails it.
func (r Reader) Holding(ctx context.Context, region, owner string, server traffic.ServerName) (*model.Topology, error) {
	return r.run(ctx, &model.Topology{Region: region}, func(ctx context.Context, p *reading) (err error) {
		if p.found.LoadBalancers, err = p.findHolders(ctx, owner, server); err != nil {
			return err
		}
		return p.eachWithListeners(ctx, p.found.LoadBalancers, func(lb *model.LoadBalancer) error { return p.readWaysTo(ctx, lb, server) })
	})
}

// findHolders asks the service first. Nothing says that its filter looks into
// groups, so unless the answer shows that it does, all load balancers are read.
func (p *reading) findHolders(ctx context.Context, owner string, server traffic.ServerName) ([]*model.LoadBalancer, error) {
	holders, err := p.holders(ctx, owner, server, rpc.Params{"ServerId": server.ID()})
	foundInGroup := func(lb *model.LoadBalancer) bool {
		return !slices.ContainsFunc(lb.Servers, func(s model.Server) bool { return s.ID == server.ID() })
	}
	if slices.ContainsFunc(holders, foundInGroup) || (err != nil && !failedAs(err, rpc.Rejected)) {
		return holders, err
	}
	return p.holders(ctx, owner, server, rpc.Params{})
}

// holders returns those of the listed load balancers that hold the server, with all their pools.
func (p *reading) holders(ctx context.Context, owner string, server traffic.ServerName, filter rpc.Params) ([]*model.LoadBalancer, error) {
	listed, err := p.listOf(ctx, owner, filter)
	if err != nil {
		return nil, err
	}
	err = inParallel(listed, fanOut, func(lb *model.LoadBalancer) error {
		in := &inside{reading: p, lb: lb}
		err := together(
			func() error { return in.readGroups(ctx, func(string) bool { return true }) },
			func() error { return in.readPairs(ctx) },
			func() error { return in.readDefaultBackends(ctx) },
		)
		lb.Servers, lb.ServerGroups, lb.MasterSlaveGroups = in.servers, in.groups, in.pairs
		return within(lb, err)
	})
	return list.Filter(listed, func(lb *model.LoadBalancer) bool { return poolsWith(lb, server) != nil }), err
}

// poolsWith returns the IDs of the groups that hold a server, and "" for the default backends.
func poolsWith(lb *model.LoadBalancer, server traffic.ServerName) (ids []string) {
	add := func(id string, members ...model.Server) {
		if slices.ContainsFunc(members, server.Names) {
			ids = append(ids, id)
		}
	}
	add("", lb.Servers...)
	for _, g := range lb.ServerGroups {
		add(g.ID, g.Servers...)
	}
	for _, g := range lb.MasterSlaveGroups {
		add(g.ID, g.Master, g.Slave)
	}
	return ids
}

func (p *reading) readWaysTo(ctx context.Context, lb *model.LoadBalancer, server traffic.ServerName) error {
	running := list.Filter(lb.Listeners, lb.Runs)
	withRules := list.Filter(running, func(l *model.Listener) bool { return l.Protocol.L7() && l.RedirectTo == 0 })
	if err := inParallel(withRules, fanOut, func(l *model.Listener) error { return p.readRules(ctx, lb.ID, l) }); err != nil {
		return err
	}
	routes, pools := slices.Concat(list.Map(running, (*model.Listener).Routes)...), poolsWith(lb, server)
	if err := poolsListed(lb, routes); err != nil {
		return err
	}
	return p.readVerdicts(ctx, lb, list.Filter(routes, func(r model.Route) bool { return slices.Contains(pools, r.Pool.Name) }))
}
