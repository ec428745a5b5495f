package clb

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Survey says which routes of a region are wanted. The zero value asks for all.
type Survey struct {
	// Owner limits it to the load balancers with that owner tag.
	Owner string
	// Address picks the load balancer that has it, if one does.
	Address netip.Addr
	// Request limits it to the way of one request, and that of its redirect.
	Request *traffic.Request
	// Access asks for ACL entries and whitelists.
	Access bool
}

// Routes reads what decides where requests go, whoever owns it, with health.
// A load balancer has only the listeners that were asked about, and members
// only in the pools that those requests reach. Any failure fails it.
func (r Reader) Routes(ctx context.Context, region string, s Survey) (*model.Topology, error) {
	return r.run(ctx, &model.Topology{Region: region}, func(ctx context.Context, p *reading) (err error) {
		if p.found.LoadBalancers, err = p.surveyed(ctx, s); err != nil {
			return err
		}
		err = p.eachWithListeners(ctx, p.found.LoadBalancers, func(lb *model.LoadBalancer) error { return p.readRoutes(ctx, lb, s) })
		if err != nil {
			return err
		}
		return p.readReferenced(ctx, s.Access)
	})
}

func (p *reading) surveyed(ctx context.Context, s Survey) ([]*model.LoadBalancer, error) {
	if s.Address.IsValid() {
		listed, err := p.listOf(ctx, s.Owner, rpc.Params{"Address": s.Address.String()})
		picked := list.Filter(listed, func(lb *model.LoadBalancer) bool { return traffic.HasAddress(lb, s.Address) })
		if err != nil || picked != nil {
			return picked, err
		}
	}
	return p.listOf(ctx, s.Owner, rpc.Params{})
}

// listOf lists what a filter matches, of one owner or, for "", of anyone.
func (p *reading) listOf(ctx context.Context, owner string, filter rpc.Params) ([]*model.LoadBalancer, error) {
	if owner != "" {
		filter.SetTags(map[string]string{model.TagOwner: owner})
	}
	listed, err := p.list(ctx, filter, 0)
	return list.Filter(listed, func(lb *model.LoadBalancer) bool { return owner == "" || lb.Owner == owner }), err
}

// eachWithListeners gives each load balancer its bare listeners, and then reads on in it.
func (p *reading) eachWithListeners(ctx context.Context, lbs []*model.LoadBalancer, read func(*model.LoadBalancer) error) error {
	return inParallel(tens(lbs), batchesAtOnce, func(batch []*model.LoadBalancer) error {
		listeners, err := p.listeners(ctx, batch)
		if err != nil {
			return err
		}
		return inParallel(batch, len(batch), func(lb *model.LoadBalancer) error {
			lb.Listeners = list.Filter(listeners[lb.ID], func(l *model.Listener) bool { return !l.Tags.Has(model.TagProbe) })
			return within(lb, read(lb))
		})
	})
}

func within(lb *model.LoadBalancer, err error) error {
	if err != nil {
		return fmt.Errorf("load balancer %s: %w", lb.ID, err)
	}
	return nil
}

func (p *reading) readRoutes(ctx context.Context, lb *model.LoadBalancer, s Survey) error {
	var way []traffic.Request
	if s.Request != nil {
		way = traffic.Way(lb, *s.Request)
		lb.Listeners = list.Filter(lb.Listeners, func(l *model.Listener) bool {
			return slices.ContainsFunc(way, func(r traffic.Request) bool { return r.Listener == l.Key() })
		})
	}
	running := list.Filter(lb.Listeners, lb.Runs)
	if err := inParallel(running, fanOut, func(l *model.Listener) error { return p.readDecisions(ctx, lb.ID, l, s.Access) }); err != nil {
		return err
	}
	routes := slices.Concat(list.Map(running, (*model.Listener).Routes)...)
	if s.Request != nil {
		routes = list.Map(way, func(r traffic.Request) model.Route { return traffic.Route(lb, r.Class()).Route })
	}
	return together(
		func() error { return p.readReached(ctx, lb, routes) },
		func() error { return p.readVerdicts(ctx, lb, routes) },
	)
}

// readDecisions reads what a listener decides a request by.
func (p *reading) readDecisions(ctx context.Context, id string, l *model.Listener, access bool) error {
	var reads []func() error
	if l.Protocol.L7() && l.RedirectTo == 0 {
		reads = append(reads, func() error { return p.readRules(ctx, id, l) })
	}
	if l.Protocol == model.HTTPS {
		reads = append(reads, func() error { return p.readSNI(ctx, id, l) })
	}
	if access {
		reads = append(reads, func() error { return p.readWhitelist(ctx, id, l) })
	}
	return together(reads...)
}

// readReached reads the members of the pools that some routes lead to.
func (p *reading) readReached(ctx context.Context, lb *model.LoadBalancer, routes []model.Route) error {
	reached := map[model.Kind][]string{}
	for _, route := range routes {
		reached[route.Pool.Kind] = append(reached[route.Pool.Kind], route.Pool.Name)
	}
	in := &inside{reading: p, lb: lb}
	var reads []func() error
	if ids := reached[model.ServerGroups]; ids != nil {
		reads = append(reads, func() error { return in.readGroups(ctx, func(id string) bool { return slices.Contains(ids, id) }) })
	}
	if reached[model.MasterSlaveGroups] != nil {
		reads = append(reads, func() error { return in.readPairs(ctx) })
	}
	if reached[model.Servers] != nil {
		reads = append(reads, func() error { return in.readDefaultBackends(ctx) })
	}
	if err := together(reads...); err != nil {
		return err
	}
	lb.Servers, lb.ServerGroups, lb.MasterSlaveGroups = in.servers, in.groups, in.pairs
	return poolsListed(lb, routes)
}

// readGroups lists the server groups, and reads the members of those that are wanted.
func (in *inside) readGroups(ctx context.Context, wanted func(id string) bool) error {
	if _, err := in.listGroups(ctx); err != nil {
		return err
	}
	groups := list.Filter(in.groups, func(g *model.ServerGroup) bool { return wanted(g.ID) })
	return inParallel(groups, fanOut, func(g *model.ServerGroup) error { return in.readMembers(ctx, g) })
}

// poolsListed keeps a group that the list lacks from passing for an empty one.
func poolsListed(lb *model.LoadBalancer, routes []model.Route) error {
	listed := map[string]bool{"": true}
	for _, g := range lb.ServerGroups {
		listed[g.ID] = true
	}
	for _, g := range lb.MasterSlaveGroups {
		listed[g.ID] = true
	}
	for _, route := range routes {
		if !listed[route.Pool.Name] {
			return fmt.Errorf("the service names group %s but does not list it; %w", route.Pool.Name, errInconsistent)
		}
	}
	return nil
}

// readVerdicts reads a load balancer's health if any of some routes is checked.
func (p *reading) readVerdicts(ctx context.Context, lb *model.LoadBalancer, routes []model.Route) (err error) {
	if slices.ContainsFunc(routes, func(r model.Route) bool { return r.Check.Enabled }) {
		lb.Health, err = p.Health(ctx, lb.ID)
	}
	return err
}

// readReferenced reads the certificates and ACLs of the listeners that were found.
func (p *reading) readReferenced(ctx context.Context, entries bool) error {
	used, kinds := references(p.found.LoadBalancers), map[model.Kind]bool{}
	for ref := range used {
		kind, _ := ref.Top()
		kinds[kind] = true
	}
	var reads []func() error
	if kinds[model.Certificates] {
		reads = append(reads, func() error { return p.listCertificates(ctx) })
	}
	if kinds[model.ACLs] {
		reads = append(reads, func() error {
			if err := p.listACLs(ctx); err != nil || !entries {
				return err
			}
			return p.readACLs(ctx, func(acl *model.ACL) bool { return used[model.ACLs.Address(acl.ID)] })
		})
	}
	return together(reads...)
}
