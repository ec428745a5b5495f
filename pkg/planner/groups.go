package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

var (
	groupHandle       = handle{idParam: "VServerGroupId", tagType: "vservergroup"}
	masterSlaveHandle = handle{idParam: "MasterSlaveServerGroupId", tagType: "masterslaveservergroup"}
)

func countServers(lb *model.LoadBalancer) int {
	n := len(lb.Servers) + 2*len(lb.MasterSlaveGroups)
	for _, g := range lb.ServerGroups {
		n += len(g.Servers)
	}
	return n
}

func (b *balancer) makeGroups() {
	b.free = room(serversPerBalancer, countServers(b.live), countServers(b.want))
	b.addPool(model.DefaultPool, b.lb.Servers)
	for _, g := range b.lb.ServerGroups {
		if g.Want == nil {
			continue
		}
		p := b.addPool(model.Pool{Kind: model.ServerGroups, Name: g.Want.Name}, g.Servers)
		if g.Live == nil {
			p.create = g.Want
		} else {
			b.renameGroup(g)
		}
	}
	// Idle pools go first: what they remove makes room for the others.
	serving, idle := split(b.pools, func(p *pool) bool { return p.serving })
	for _, p := range idle {
		p.removeServers(p.leaving, Safe)
		p.leaving = nil
	}
	for _, p := range idle {
		p.fill()
	}
	for _, g := range having(b.lb.MasterSlaveGroups, diff.Create, diff.Replace) {
		b.createMasterSlave(g)
	}
	for _, g := range having(b.lb.MasterSlaveGroups, diff.Update) {
		b.retag(masterSlaveHandle, g.Change, g.Live.ID, g.Want.Name)
	}
	if b.free < 0 {
		b.Notes = append(b.Notes, fmt.Sprintf("old and new groups together need %d backends more than the default quota of %d; "+
			"if yours is not raised, shrink the old groups first", -b.free, serversPerBalancer))
	}
	for _, p := range serving {
		p.beginRollout()
	}
}

func nameTag(name string) model.Tag { return model.Tag{Key: model.TagName, Value: name} }

func (b *balancer) retag(h handle, c diff.Change, id, name string) {
	if c.Has("name") {
		b.add(Step{Address: c.Address, Summary: "tag group " + id + " as " + name, Call: b.tagCall(h, c.Address, nameTag(name))})
	}
}

func (b *balancer) renameGroup(g *diff.ServerGroup) {
	b.retag(groupHandle, g.Change, g.Live.ID, g.Want.Name)
	for _, step := range settingSteps(b.draft, groupHandle, model.ServerGroupFields, g.Pair) {
		step.Summary += " of group " + g.Want.Name
		b.add(step)
	}
}

func (b *balancer) createMasterSlave(g diff.Pair[model.MasterSlaveGroup]) {
	master, slave := model.ServerFields.Wire(&g.Want.Master), model.ServerFields.Wire(&g.Want.Slave)
	master["ServerType"], slave["ServerType"] = "Master", "Slave"
	create := b.call("CreateMasterSlaveServerGroup", createParams(b.draft, model.MasterSlaveGroupFields, g.Want)...).
		with(param("MasterSlaveBackendServers", model.EncodeObjects([]map[string]string{master, slave}))).with(tagParams(nameTag(g.Want.Name))...)
	b.add(Step{Address: g.Address, Summary: "create master/slave group " + g.Want.Name, Call: create.creating(g.Address, masterSlaveHandle.idParam)})
	b.free -= 2
}

// doomedGroups returns the groups that the run deletes.
func (b *balancer) doomedGroups() []model.Pool {
	var doomed []model.Pool
	for _, g := range b.lb.ServerGroups {
		if g.Op == diff.Delete {
			doomed = append(doomed, model.Pool{Kind: model.ServerGroups, Name: g.Live.Name})
		}
	}
	for _, g := range having(b.lb.MasterSlaveGroups, diff.Delete) {
		doomed = append(doomed, model.Pool{Kind: model.MasterSlaveGroups, Name: g.Live.Name})
	}
	return doomed
}

func (b *balancer) deleteGroups() {
	doomed := b.doomedGroups()
	// A group with members that nothing uses may be the way back from a switch
	// that an interrupted run never verified. It goes only if every route is up.
	if slices.ContainsFunc(doomed, func(g model.Pool) bool { return !b.serves(g) && len(model.Weighted(b.live.Backends(g))) > 0 }) {
		b.verify(Step{Address: b.Address.List(model.ServerGroups), Summary: "check that every route has a healthy backend", Needs: b.everything()}, Verify{Gates: b.routeGates()})
	}
	for _, g := range doomed {
		address := g.Address(b.Address)
		remove := call("DeleteVServerGroup", b.ref(groupHandle.idParam, address))
		if g.Kind == model.MasterSlaveGroups {
			remove = call("DeleteMasterSlaveServerGroup", b.ref(masterSlaveHandle.idParam, address))
		}
		b.add(Step{Address: address, Summary: "delete group " + g.Name, Needs: b.everything(), Call: remove})
	}
}

// routeGates ask one healthy backend of each checked route that serves before and after.
func (b *balancer) routeGates() []Gate {
	var gates []Gate
	for _, route := range running(b.want) {
		if route.Check.Enabled && b.want.Carries(route) && b.live.Serves(b.live.Listener(route.Listener.Key())) {
			gates = append(gates, Gate{Pool: route.Pool.Address(b.Address), Servers: model.Weighted(b.want.Backends(route.Pool)), Probes: []model.Probe{b.probe(route)}, Need: 1})
		}
	}
	return gates
}

// everything is the need of a step that breaks: nothing in the load balancer may have failed.
func (b *balancer) everything() []model.Address { return []model.Address{b.Address} }

// running returns the routes of the listeners that are switched on.
func running(lb *model.LoadBalancer) []model.Route {
	var routes []model.Route
	for _, l := range filter(lb.Listeners, lb.Runs) {
		routes = append(routes, l.Routes()...)
	}
	return routes
}

// serves reports whether a pool carries traffic before the run, and is not stopped by its first step.
func (b *balancer) serves(pool model.Pool) bool {
	return b.want.State == model.Running &&
		slices.ContainsFunc(running(b.live), func(r model.Route) bool { return r.Pool == pool && b.live.Carries(r) })
}

// probe says where a route's health is reported during the run, when its listener may have old and new rules at once.
func (b *balancer) probe(route model.Route) model.Probe {
	probe := route.Probe()
	for _, l := range []*model.Listener{b.live.Listener(probe.Listener), b.want.Listener(probe.Listener)} {
		probe.Partial = probe.Partial || (l != nil && l.PartlyChecked())
	}
	return probe
}

// verify adds a wait for health, unless there is nothing to wait for.
func (b *balancer) verify(step Step, v Verify) {
	if len(v.Gates) > 0 && b.p.HealthTimeout > 0 {
		v.TimeoutSeconds = b.p.HealthTimeout.Seconds()
		v.SettleSeconds = min(v.SettleSeconds, v.TimeoutSeconds)
		step.Verify = &v
		b.add(step)
	}
}

// settleSeconds is how long a check may go on showing its verdict from before a
// change. The slowest to fail is a probe that times out each time.
func settleSeconds(check model.HealthCheck) float64 {
	failing := check.Timeout*check.UnhealthyThreshold + check.Interval*(check.UnhealthyThreshold-1)
	return float64(max(failing, check.Interval*check.HealthyThreshold, check.Interval*check.UnhealthyThreshold))
}
