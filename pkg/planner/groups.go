package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

func countServers(lb *model.LoadBalancer) int {
	n := len(lb.Servers) + 2*len(lb.MasterSlaveGroups)
	for _, g := range lb.ServerGroups {
		n += len(g.Servers)
	}
	return n
}

// roomForServers counts the backends that the quota has room for.
func roomForServers(s *balancerScript) int {
	return room(clb.ServersPerBalancer, countServers(s.start), countServers(s.goal), countServers(s.current()))
}

func serverGroup(name string) model.Pool { return model.Pool{Kind: model.ServerGroups, Name: name} }

func masterSlaveGroup(name string) model.Pool {
	return model.Pool{Kind: model.MasterSlaveGroups, Name: name}
}

// makeGroups creates and fills the idle pools. It begins the rollouts of those that serve, and returns them.
func makeGroups(s *balancerScript) []*pool {
	pools := []*pool{newPool(s, model.DefaultPool, s.change.Servers)}
	for _, g := range s.change.ServerGroups {
		if g.Want == nil {
			continue
		}
		pools = append(pools, newPool(s, serverGroup(g.Want.Name), g.Servers))
		if g.Live != nil {
			renameGroup(s, g)
		}
	}
	noteClaims(s, list.Filter(pools, (*pool).changes))
	// Idle pools go first: what they remove makes room for the others.
	serving, idle := list.Split(pools, func(p *pool) bool { return p.changes() && (s.serves(p.id) || p.waitsFor != nil) })
	for _, p := range idle {
		p.verifyIdle()
		p.remove(p.place(), p.leaving)
	}
	for _, p := range idle {
		p.fill()
	}
	for _, g := range having(s.change.MasterSlaveGroups, diff.Create, diff.Replace) {
		s.add(at(g.Address), op.CreateMasterSlaveGroup{Group: g.Want})
	}
	for _, g := range having(s.change.MasterSlaveGroups, diff.Update) {
		s.add(at(g.Address), op.TagGroup{Pool: masterSlaveGroup(g.Want.Name), CloudID: g.Live.ID})
	}
	if lacking := -roomForServers(s); lacking > 0 {
		s.note(fmt.Sprintf("old and new groups together need %d backends more than the default quota of %d; "+
			"if yours is not raised, shrink the old groups first", lacking, clb.ServersPerBalancer))
	}
	for _, p := range serving {
		// Routes that check the pool now, and are about to leave it, must not meet members that nothing will check.
		wasChecked := slices.ContainsFunc(routesTo(s.start, p.id), isChecked) || p.waitsFor != nil
		if p.postponed = s.opts.gated() && p.checked() == nil && wasChecked; p.postponed {
			p.waitsFor = p.afterListeners().needs
		} else {
			p.beginRollout()
		}
	}
	return serving
}

// verifyIdle looks again before an idle pool loses members, since someone may have sent it requests by now.
func (p *pool) verifyIdle() {
	rests := func(s serverPair) bool { return s.Live.Weight > 0 && s.Want.Weight == 0 }
	if p.s.goal.State == model.Running && (model.Weighted(p.leaving) != nil || slices.ContainsFunc(p.changing, rests)) {
		wait := op.AwaitHealth{Question: op.StillIdle, Pool: p.id, Outages: []op.Outage{{Pool: p.id, Planned: p.s.current()}}}
		p.s.add(p.place().quietly(), p.s.timed(wait))
	}
}

func renameGroup(s *balancerScript, g *diff.ServerGroup) {
	id := serverGroup(g.Want.Name)
	if g.Has("name") {
		s.add(at(g.Address), op.TagGroup{Pool: id, CloudID: g.Live.ID})
	}
	if g.Has("displayName") {
		s.add(at(g.Address), op.RenameGroup{Pool: id, DisplayName: g.Want.DisplayName})
	}
}

// deletedGroups returns the groups that the run deletes.
func deletedGroups(change *diff.LoadBalancer) []model.Pool {
	var deleted []model.Pool
	for _, g := range change.ServerGroups {
		if g.Op == diff.Delete {
			deleted = append(deleted, serverGroup(g.Live.Name))
		}
	}
	for _, g := range having(change.MasterSlaveGroups, diff.Delete) {
		deleted = append(deleted, masterSlaveGroup(g.Live.Name))
	}
	return deleted
}

func hasWeight(lb *model.LoadBalancer, id model.Pool) bool {
	return slices.ContainsFunc(lb.Backends(id), func(server model.Server) bool { return server.Weight > 0 })
}

func deleteGroups(s *balancerScript) {
	deleted := deletedGroups(s.change)
	// A group with members that nothing uses may be the way back from a switch
	// that an interrupted run never verified. It goes only if every route is up.
	if slices.ContainsFunc(deleted, func(id model.Pool) bool { return !s.serves(id) && hasWeight(s.start, id) }) {
		s.await(s.afterAll(s.address.List(model.ServerGroups)), op.AwaitHealth{Question: op.RoutesUp, Gates: routeGates(s)})
	}
	for _, id := range deleted {
		s.add(s.afterAll(id.Address(s.address)), op.DeleteGroup{Pool: id})
	}
}

// routeGates ask one healthy backend of each checked pool of each listener that serves before and after.
func routeGates(s *balancerScript) []op.Gate {
	var gates []op.Gate
	for _, l := range s.goal.Listeners {
		if !s.start.Serves(s.start.Listener(l.Key())) {
			continue
		}
		seen := map[model.Pool]bool{}
		for _, route := range l.Routes() {
			if route.Check.Enabled && s.goal.Carries(route) && !seen[route.Pool] {
				seen[route.Pool] = true
				gates = append(gates, s.anyHealthy(route))
			}
		}
	}
	return gates
}
