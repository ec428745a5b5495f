package planner

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

type serverPair = diff.Pair[model.Server]

// pool is the plan for the members of a vServer group, or for the default backends.
type pool struct {
	b *balancer
	model.Pool
	address model.Address
	// create is the group, while it does not exist.
	create *model.ServerGroup
	// serving says that it carries traffic when the run begins.
	serving bool
	// members are the servers that it has, as the steps go by.
	members []model.Server

	// The changes that are still to be planned: members to add, to change at
	// once, to raise once they are healthy, to set to weight 0, and to remove.
	adding, changing, joining, resting, leaving []serverPair
	// settle is the wait before the health of members that rose from weight 0 counts.
	settle float64
}

func (b *balancer) addPool(id model.Pool, pairs []serverPair) *pool {
	p := &pool{
		b: b, Pool: id, address: id.Address(b.Address), members: slices.Clone(b.live.Backends(id)),
		adding: having(pairs, diff.Create), changing: having(pairs, diff.Update), leaving: having(pairs, diff.Delete),
	}
	p.serving = len(p.adding)+len(p.changing)+len(p.leaving) > 0 && b.serves(id)
	b.pools = append(b.pools, p)
	return p
}

func (p *pool) String() string {
	if p.Pool == model.DefaultPool {
		return "the default backends"
	}
	return "group " + p.Name
}

func wantedServers(pairs []serverPair) []model.Server {
	return each(pairs, func(s serverPair) model.Server { return *s.Want })
}

func liveServers(pairs []serverPair) []model.Server {
	return each(pairs, func(s serverPair) model.Server { return *s.Live })
}

func serverKeys(servers []model.Server) string { return some(each(servers, model.Server.Key)) }

// fill brings an idle pool to its declared members, with no ceremony.
func (p *pool) fill() {
	if p.create != nil {
		first := wantedServers(p.adding[:min(len(p.adding), serversPerCall)])
		create, summary := p.b.call("CreateVServerGroup", createParams(p.b.draft, model.ServerGroupFields, p.create)...), "create "+p.String()
		if len(first) > 0 {
			create.with(param("BackendServers", model.EncodeServers(first)))
			summary += " with " + serverKeys(first)
		}
		p.b.add(Step{Address: p.address, Summary: summary, Call: create.with(tagParams(nameTag(p.Name))...).creating(p.address, groupHandle.idParam)})
		p.members, p.adding, p.b.free = first, p.adding[len(first):], p.b.free-len(first)
	}
	p.addServers(wantedServers(p.adding), "", Safe)
	p.changeServers(p.changing)
	p.adding, p.changing = nil, nil
}

// call starts a call on the pool: groupAction for a group, else defaultAction.
func (p *pool) call(defaultAction, groupAction string, servers []model.Server) *Call {
	list := param("BackendServers", model.EncodeServers(servers))
	if p.Pool == model.DefaultPool {
		return p.b.call(defaultAction, list)
	}
	return call(groupAction, p.b.ref(groupHandle.idParam, p.address), list)
}

func (p *pool) covered(servers []model.Server) []model.Address {
	parent := p.address
	if p.Pool == model.DefaultPool {
		parent = p.b.Address
	}
	return each(servers, func(s model.Server) model.Address { return parent.Child(model.Servers, s.Key()) })
}

func (p *pool) addServers(servers []model.Server, how string, effect Effect) {
	for batch := range slices.Chunk(servers, serversPerCall) {
		p.b.add(Step{
			Address: p.address, Summary: "add " + serverKeys(batch) + " to " + p.String() + how, Effect: effect, Needs: p.b.shrunk,
			Call: p.call("AddBackendServers", "AddVServerGroupBackendServers", batch),
		}, p.covered(batch)...)
	}
	p.members, p.b.free = append(p.members, servers...), p.b.free-len(servers)
}

// changeServers gives members their declared settings at once.
func (p *pool) changeServers(pairs []serverPair) {
	keys := filter([]string{"weight", "description"}, func(key string) bool {
		return slices.ContainsFunc(pairs, func(s serverPair) bool { return s.Has(key) })
	})
	p.setServers(Step{Summary: "set the " + strings.Join(keys, " and ") + " of"}, wantedServers(pairs))
}

// setServers changes members in batches. Each is like the given step, whose summary is the verb.
func (p *pool) setServers(like Step, servers []model.Server) {
	for batch := range slices.Chunk(servers, serversPerCall) {
		step := like
		step.Address, step.Summary = p.address, like.Summary+" "+serverKeys(batch)+" in "+p.String()
		step.Call = p.call("SetBackendServers", "SetVServerGroupAttribute", batch)
		if like.IfHealthy != nil {
			step.IfHealthy = batch
		}
		p.b.add(step, p.covered(batch)...)
	}
	for _, s := range servers {
		p.members[slices.IndexFunc(p.members, s.Same)] = s
	}
}

func (p *pool) removeServers(pairs []serverPair, effect Effect, needs ...model.Address) {
	servers := liveServers(pairs)
	for batch := range slices.Chunk(servers, serversPerCall) {
		p.b.add(Step{
			Address: p.address, Summary: "remove " + serverKeys(batch) + " from " + p.String(), Effect: effect, Needs: needs,
			Call: p.call("RemoveBackendServers", "RemoveVServerGroupBackendServers", batch),
		}, p.covered(batch)...)
	}
	p.members, p.b.free = without(p.members, servers), p.b.free+len(servers)
	if p.serving && len(servers) > 0 {
		p.b.shrunk = append(p.b.shrunk, p.address)
	}
}

func without(servers, others []model.Server) []model.Server {
	return filter(servers, func(s model.Server) bool { return !slices.ContainsFunc(others, s.Same) })
}

func atWeight(weight int, servers []model.Server) []model.Server {
	return each(servers, func(s model.Server) model.Server {
		s.Weight = min(s.Weight, weight)
		return s
	})
}
