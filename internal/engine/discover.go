package engine

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/ecs"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
)

// Inventory is what ECS answered for some selectors.
type Inventory map[ecs.Selector]*answer

type answer struct {
	instances []ecs.Instance
	err       error
}

// Discovery is what `discover` found for one load balancer.
type Discovery struct {
	// VPC is the one to which the search was limited, if any.
	VPC string
	// Instances has the IDs for each group whose search was answered.
	Instances map[string][]string
	// Unanswered says that some search failed.
	Unanswered bool
	// Problem, if any, is why the load balancer must be left alone.
	Problem string
}

// Same reports whether two discoveries found the same instances.
func (d Discovery) Same(other Discovery) bool {
	return maps.EqualFunc(d.Instances, other.Instances, slices.Equal)
}

func discoveringGroups(lb *model.LoadBalancer) []*model.ServerGroup {
	return list.Filter(lb.ServerGroups, func(g *model.ServerGroup) bool { return g.Discover != nil })
}

// Search asks ECS once for each distinct selector of some declared load balancers.
func (e *Engine) Search(ctx context.Context, balancers []*model.LoadBalancer) Inventory {
	inventory := Inventory{}
	var searches sync.WaitGroup
	for _, lb := range balancers {
		for _, g := range discoveringGroups(lb) {
			if selector := ecs.SelectorOf(g.Discover.ECSTags); inventory[selector] == nil {
				a := &answer{}
				inventory[selector] = a
				searches.Go(func() { a.instances, a.err = e.ecs.Running(ctx, g.Discover.ECSTags) })
			}
		}
	}
	searches.Wait()
	return inventory
}

// For picks the instances of a load balancer that was among those searched for.
func (inventory Inventory) For(lb *model.LoadBalancer, vpc string) Discovery {
	d := Discovery{VPC: vpc, Instances: map[string][]string{}}
	for _, g := range discoveringGroups(lb) {
		selector := ecs.SelectorOf(g.Discover.ECSTags)
		a := inventory[selector]
		if a.err != nil {
			d.Unanswered = true
			d.Problem = fmt.Sprintf("the instances of group %s could not be read, so nothing is changed: %v", g.Name, a.err)
			continue
		}
		within := list.Filter(a.instances, func(i ecs.Instance) bool { return vpc == "" || i.VPC == vpc })
		d.Instances[g.Name] = list.Map(within, func(i ecs.Instance) string { return i.ID })
		if least := max(g.Discover.Min, 1); len(within) < least && d.Problem == "" {
			d.Problem = fmt.Sprintf("group %s needs at least %s with the tags %s, but ECS lists %d%s; nothing is changed",
				g.Name, text.Count(least, "running instance"), selector, len(within), shortageHint(a.instances, within, vpc))
		}
	}
	return d
}

func shortageHint(all, within []ecs.Instance, vpc string) string {
	switch {
	case len(all) == 0:
		return " (as it also does without the RAM permission " + ecs.Permission + ")"
	case len(all) > len(within):
		return fmt.Sprintf(" in %s, and %d elsewhere", vpc, len(all)-len(within))
	}
	return ""
}

// vpcOf returns the VPC of a vSwitch, if some instance tells it.
func (inventory Inventory) vpcOf(vSwitch string) string {
	for _, a := range inventory {
		if i := slices.IndexFunc(a.instances, func(i ecs.Instance) bool { return i.VSwitch == vSwitch }); i >= 0 {
			return a.instances[i].VPC
		}
	}
	return ""
}

// discoveries are those of a pass, by the address of the load balancer.
type discoveries map[model.Address]Discovery

// discover finds the instances for the load balancers in scope.
func (e *Engine) discover(ctx context.Context, want, state *model.Topology, scope model.Scope) discoveries {
	balancers := list.Filter(want.LoadBalancers, func(lb *model.LoadBalancer) bool {
		return len(discoveringGroups(lb)) > 0 && scope.Has(model.LoadBalancers.Address(lb.Name))
	})
	if len(balancers) == 0 {
		return nil
	}
	inventory, live := e.Search(ctx, balancers), liveVPCs(want, state, scope)
	found := discoveries{}
	for _, lb := range balancers {
		address, vpc := model.LoadBalancers.Address(lb.Name), lb.VPC
		if vpc == "" {
			vpc = live[address]
		}
		if vpc == "" && lb.VSwitch != "" {
			vpc = inventory.vpcOf(lb.VSwitch)
		}
		found[address] = inventory.For(lb, vpc)
	}
	return found
}

// liveVPCs has the VPC of each declared load balancer that exists and stays in its network.
// Only a comparison can tell which live one a declared one stands for.
func liveVPCs(want, state *model.Topology, scope model.Scope) map[model.Address]string {
	if !slices.ContainsFunc(state.LoadBalancers, func(lb *model.LoadBalancer) bool { return lb.VPC != "" }) {
		return nil
	}
	vpcs := map[model.Address]string{}
	for _, lb := range diff.Compare(want, state, diff.Options{Scope: scope}).LoadBalancers {
		if lb.Want != nil && lb.Live != nil && lb.Want.VSwitch == lb.Live.VSwitch && lb.Want.AddressType == lb.Live.AddressType {
			vpcs[lb.Address] = lb.Live.VPC
		}
	}
	return vpcs
}

// listedIn returns a copy of a topology in which the instances are listed members.
func (found discoveries) listedIn(want *model.Topology) *model.Topology {
	if len(found) == 0 {
		return want
	}
	listed := *want
	listed.LoadBalancers = list.Map(want.LoadBalancers, func(declared *model.LoadBalancer) *model.LoadBalancer {
		d, ok := found[model.LoadBalancers.Address(declared.Name)]
		if !ok {
			return declared
		}
		lb := *declared
		lb.ServerGroups = list.Map(lb.ServerGroups, func(g *model.ServerGroup) *model.ServerGroup { return d.fill(g, lb.Ignore) })
		return &lb
	})
	return &listed
}

// fill returns a group with its instances. One that the file lists or ignores stays as the file has it.
func (d Discovery) fill(declared *model.ServerGroup, ignore model.Globs) *model.ServerGroup {
	if declared.Discover == nil {
		return declared
	}
	g := *declared
	if d.Problem != "" {
		g.Members = model.Members{}
		return &g
	}
	g.Members = model.Members{Servers: slices.Clone(g.Servers), Managed: true}
	for _, id := range d.Instances[g.Name] {
		server := model.Server{ID: id, Type: "ecs", Port: g.Discover.Port, Weight: g.Discover.Weight}
		isListed := slices.ContainsFunc(declared.Servers, func(s model.Server) bool { return s.ID == id })
		if !isListed && !ignore.Match(model.ServerGroups.Address(g.Name).Child(model.Servers, server.Key())) {
			g.Servers = append(g.Servers, server)
		}
	}
	return &g
}

// report keeps the planner away from the load balancers whose members are not known.
func (found discoveries) report(compared *diff.Result) {
	for _, lb := range compared.LoadBalancers {
		if lb.Problem == "" {
			lb.Problem = found[lb.Address].Problem
		}
	}
}
