package clb

import (
	"context"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// batchesAtOnce keeps some hundreds of calls ready for the client without
// starting a goroutine for every call of a fleet.
const batchesAtOnce = 24

// whitelistFilter says whose older whitelist is worth its call.
type whitelistFilter func(*model.LoadBalancer, model.ListenerKey) bool

// readInsides fills in the load balancers. One that cannot be read gets a
// ReadError, and the others go on.
func (p *reading) readInsides(ctx context.Context, lbs []*model.LoadBalancer, whitelisted whitelistFilter) {
	_ = inParallel(tens(lbs), batchesAtOnce, func(batch []*model.LoadBalancer) error {
		listeners := shared(func() (listenersByID, error) { return p.listeners(ctx, batch) })
		return inParallel(batch, len(batch), func(lb *model.LoadBalancer) error {
			lb.ReadError = p.readInside(ctx, lb, listeners, whitelisted)
			return ctx.Err()
		})
	})
	for _, lb := range lbs {
		p.complete[lb.ID] = lb.ReadError == nil
	}
}

// readInside leaves lb as it is after a failure.
func (p *reading) readInside(ctx context.Context, lb *model.LoadBalancer, listeners func() (listenersByID, error), whitelisted whitelistFilter) error {
	for attempt := 1; ; attempt++ {
		in := &inside{reading: p, lb: lb, whitelisted: whitelisted}
		if err := in.read(ctx, listeners); err != nil {
			return err
		}
		err := in.check()
		if err == nil {
			lb.Servers, lb.ServerGroups, lb.MasterSlaveGroups, lb.Listeners = in.servers, in.groups, in.pairs, in.listeners
		}
		if err == nil || attempt == attempts {
			return err
		}
		listeners = func() (listenersByID, error) { return p.listeners(ctx, []*model.LoadBalancer{lb}) }
	}
}

// inside is one reading of what a load balancer holds.
type inside struct {
	*reading
	lb          *model.LoadBalancer
	whitelisted whitelistFilter

	servers   []model.Server
	groups    []*model.ServerGroup
	pairs     []*model.MasterSlaveGroup
	listeners []*model.Listener
	// ports are the listeners that the load balancer's own reply names.
	ports []model.ListenerKey
	// ruleIDs are the rules that the groups name.
	ruleIDs []string
}

// read starts each call as soon as what it depends on is known.
func (in *inside) read(ctx context.Context, listeners func() (listenersByID, error)) error {
	mayHaveRules := shared(func() (bool, error) { return in.listGroups(ctx) })
	return together(
		func() error {
			all, err := listeners()
			if err != nil {
				return err
			}
			in.listeners = all[in.lb.ID]
			return inParallel(in.listeners, fanOut, func(l *model.Listener) error { return in.readListener(ctx, l, mayHaveRules) })
		},
		func() error {
			if _, err := mayHaveRules(); err != nil {
				return err
			}
			return inParallel(in.groups, fanOut, func(g *model.ServerGroup) error { return in.readGroup(ctx, g) })
		},
		func() error { return in.readPairs(ctx) },
		func() error { return in.readDefaultBackends(ctx) },
	)
}

// readGroup allows for a probe's group that has gone since it was listed.
func (in *inside) readGroup(ctx context.Context, g *model.ServerGroup) error {
	err := in.readMembers(ctx, g)
	if g.Tags.Has(model.TagProbe) && Refused(err) {
		return nil
	}
	return err
}

// readListener allows for a probe's listener that has gone since it was listed.
func (in *inside) readListener(ctx context.Context, l *model.Listener, mayHaveRules func() (bool, error)) error {
	err := in.readListenerParts(ctx, l, mayHaveRules)
	if l.Tags.Has(model.TagProbe) && Refused(err) {
		return nil
	}
	return err
}

func (in *inside) readListenerParts(ctx context.Context, l *model.Listener, mayHaveRules func() (bool, error)) error {
	var reads []func() error
	if l.Protocol.L7() && l.RedirectTo == 0 {
		reads = append(reads, func() error {
			if may, err := mayHaveRules(); err != nil || !may {
				return err
			}
			return in.readRules(ctx, in.lb.ID, l)
		})
	}
	if l.Protocol == model.HTTPS {
		reads = append(reads, func() error { return in.readSNI(ctx, in.lb.ID, l) })
	}
	if in.whitelisted(in.lb, l.Key()) {
		reads = append(reads, func() error { return in.readWhitelist(ctx, in.lb.ID, l) })
	}
	return together(reads...)
}

func (in *inside) readDefaultBackends(ctx context.Context) (err error) {
	action := api.DescribeLoadBalancerAttribute
	var reply struct {
		BackendServers           *serversReply
		ListenerPortsAndProtocol struct {
			ListenerPortAndProtocol []struct {
				ListenerProtocol rpc.String
				ListenerPort     rpc.Int
			}
		}
	}
	if err := in.call(ctx, action, rpc.Params{"LoadBalancerId": in.lb.ID}, &reply); err != nil {
		return err
	}
	for _, port := range reply.ListenerPortsAndProtocol.ListenerPortAndProtocol {
		in.ports = append(in.ports, listenerKey(port.ListenerProtocol, port.ListenerPort))
	}
	in.servers, err = reply.BackendServers.servers(action, false)
	return err
}

// check holds the replies against each other. The list of listeners has no
// wrapper, so only this tells an empty one from one that was lost.
func (in *inside) check() error {
	missing := func(what string, name any) error {
		return fmt.Errorf("the service names %s %v but does not list it; %w", what, name, errInconsistent)
	}
	listed := map[string]bool{"": true}
	for _, g := range in.groups {
		listed[g.ID] = true
	}
	for _, g := range in.pairs {
		listed[g.ID] = true
	}
	var groups []string
	for _, l := range in.listeners {
		listed[l.Key().String()] = true
		groups = append(groups, l.ServerGroup, l.MasterSlaveGroup)
		for _, rule := range l.Rules {
			listed[rule.ID] = true
			groups = append(groups, rule.ServerGroup)
		}
	}
	unlisted := func(id string) bool { return !listed[id] }
	if i := slices.IndexFunc(in.ports, func(key model.ListenerKey) bool { return unlisted(key.String()) }); i >= 0 {
		return missing("listener", in.ports[i])
	}
	if i := slices.IndexFunc(groups, unlisted); i >= 0 {
		return missing("group", groups[i])
	}
	if i := slices.IndexFunc(in.ruleIDs, unlisted); i >= 0 {
		return missing("rule", in.ruleIDs[i])
	}
	return nil
}
