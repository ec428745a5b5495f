package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

type serverPair = diff.Pair[model.Server]

// pool plans the members of a vServer group, or the default backends.
type pool struct {
	s  *balancerScript
	id model.Pool
	// changing are the members whose settings differ.
	changing []serverPair
	// lowering are those whose lower weights wait until the newcomers are verified.
	lowering []serverPair
	// canary is set while a rollout in steps is under way.
	canary *canary
	// settling are those that a canary has made heavier, and that keep that until its newcomers are out.
	settling []serverPair
	// The members that are still to be added, to be raised once they are healthy,
	// to be set to weight 0, and to be removed.
	adding, joining, resting, leaving []model.Server
	// postponed says that its rollout begins only after its listeners have changed.
	postponed bool
	// waitsFor has those, and the listeners and groups whose failure would send requests back here.
	waitsFor []model.Address
}

func newPool(s *balancerScript, id model.Pool, pairs []serverPair) *pool {
	return &pool{
		s: s, id: id, changing: having(pairs, diff.Update),
		adding: copies(wantOf(having(pairs, diff.Create))), leaving: copies(liveOf(having(pairs, diff.Delete))),
	}
}

func (p *pool) changes() bool { return len(p.adding)+len(p.changing)+len(p.leaving) > 0 }

// shrinks reports whether members are yet to lose their weights, or the whole rollout is yet to begin.
func (p *pool) shrinks() bool { return p.postponed || len(p.resting)+len(p.leaving) > 0 }

func (p *pool) place() place { return at(p.id.Address(p.s.address), p.waitsFor...) }

func (p *pool) members() []model.Server { return p.s.current().Backends(p.id) }

// fill brings an idle pool to its declared members, with no ceremony.
func (p *pool) fill() {
	if !p.s.now.HasPool(p.id) {
		first := p.adding[:min(len(p.adding), model.ServersPerCall)]
		p.adding = p.adding[len(first):]
		displayName := model.Find(p.s.goal.ServerGroups, p.id.Name).DisplayName
		p.s.add(p.place(), op.CreateGroup{Name: p.id.Name, DisplayName: displayName, Servers: first})
	}
	p.add(p.adding, false)
	p.change(p.place(), p.changing)
}

func (p *pool) add(servers []model.Server, belowDeclared bool) {
	if len(servers) == 0 {
		return
	}
	where := p.place().needing(shrunkPools(p.s)...)
	for batch := range slices.Chunk(servers, model.ServersPerCall) {
		p.s.add(where, op.AddMembers{Pool: p.id, Servers: batch, OnProbation: belowDeclared})
	}
}

// shrunkPools returns the serving pools whose leavers have made room for others so far.
func shrunkPools(s *balancerScript) []model.Address {
	var shrunk []model.Address
	for _, step := range s.steps {
		if removal, is := step.Operation.(op.RemoveMembers); is && s.serves(removal.Pool) {
			shrunk = append(shrunk, step.Address)
		}
	}
	return shrunk
}

// change gives members their declared settings at once.
func (p *pool) change(where place, pairs []serverPair) {
	has := func(key string) bool {
		return slices.ContainsFunc(pairs, func(s serverPair) bool { return s.Has(key) })
	}
	purpose := op.SetBoth
	switch {
	case !has("description"):
		purpose = op.SetWeight
	case !has("weight"):
		purpose = op.SetDescription
	}
	p.set(where, purpose, copies(wantOf(pairs)))
}

func (p *pool) set(where place, purpose op.Purpose, servers []model.Server) {
	for _, write := range p.setInBatches(purpose, servers) {
		p.s.add(where, write)
	}
}

func (p *pool) setInBatches(purpose op.Purpose, servers []model.Server) []op.SetMembers {
	return list.Map(slices.Collect(slices.Chunk(servers, model.ServersPerCall)), func(batch []model.Server) op.SetMembers {
		return op.SetMembers{Pool: p.id, Servers: batch, Purpose: purpose}
	})
}

func (p *pool) remove(where place, servers []model.Server) {
	for batch := range slices.Chunk(servers, model.ServersPerCall) {
		p.s.add(where, op.RemoveMembers{Pool: p.id, Servers: batch})
	}
}

// capped returns the servers with at most some weight.
func capped(servers []model.Server, weight int) []model.Server {
	return list.Map(servers, func(s model.Server) model.Server {
		s.Weight = min(s.Weight, weight)
		return s
	})
}
