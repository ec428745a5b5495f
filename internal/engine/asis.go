package engine

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// compareAsIs compares live load balancers with themselves, so that a plan has only what the
// drains of some servers ask for. It hides every other mark, and what other runs have left.
func compareAsIs(owner, region string, balancers []*model.LoadBalancer, servers []string) *diff.Result {
	result := &diff.Result{Owner: owner, Region: region, IDs: map[model.Address]string{}}
	for _, live := range balancers {
		address := model.LoadBalancers.Address(cmp.Or(live.Name, live.ID))
		if result.IDs[address] != "" {
			address += "@" + model.Address(live.ID)
		}
		result.IDs[address] = live.ID
		lb := namedCopy(live, servers)
		change := &diff.LoadBalancer{Object: &diff.Object[model.LoadBalancer]{Pair: same(address, lb)}}
		if live.ReadError != nil {
			change.Problem = "it could not be read, so it is left alone: " + live.ReadError.Error()
		}
		for _, g := range lb.ServerGroups {
			result.IDs[address.Child(model.ServerGroups, g.Name)] = g.ID
			change.ServerGroups = append(change.ServerGroups, &diff.ServerGroup{Pair: same(address.Child(model.ServerGroups, g.Name), g)})
		}
		for _, l := range lb.Listeners {
			change.Listeners = append(change.Listeners, &diff.Listener{Pair: same(address.Child(model.Listeners, l.Key().String()), l)})
		}
		result.LoadBalancers = append(result.LoadBalancers, change)
	}
	return result
}

func same[T any](address model.Address, object *T) diff.Pair[T] {
	return diff.Pair[T]{Change: diff.Change{Address: address}, Want: object, Live: object}
}

// namedCopy returns a load balancer that refers to its groups by name, and has no marks but the drains of some servers.
func namedCopy(live *model.LoadBalancer, servers []string) *model.LoadBalancer {
	lb, names, taken := *live, map[string]string{}, map[string]bool{}
	name := func(id *model.Identity) {
		if id.Name = cmp.Or(id.Name, id.DisplayName, id.ID); taken[id.Name] {
			id.Name += "@" + id.ID
		}
		names[id.ID], taken[id.Name] = id.Name, true
	}
	drainsOnly := func(tags model.TagList) (kept model.TagList) {
		for _, d := range mark.ReadDrains(tags) {
			if servers == nil || slices.Contains(servers, d.Server) {
				kept = append(kept, d.Tags...)
			}
		}
		return kept
	}
	lb.ProbeListeners, lb.ProbeGroups = nil, nil
	lb.ServerGroups = list.Map(live.ServerGroups, func(g *model.ServerGroup) *model.ServerGroup {
		group := *g
		group.Tags = drainsOnly(g.Tags)
		name(&group.Identity)
		return &group
	})
	lb.MasterSlaveGroups = list.Map(live.MasterSlaveGroups, func(g *model.MasterSlaveGroup) *model.MasterSlaveGroup {
		group := *g
		name(&group.Identity)
		return &group
	})
	lb.Listeners = list.Map(live.Listeners, func(l *model.Listener) *model.Listener {
		l = l.Clone()
		l.Tags = drainsOnly(l.Tags)
		l.MapRefs(func(_ model.Kind, id string) string { return cmp.Or(names[id], id) })
		return l
	})
	return &lb
}
