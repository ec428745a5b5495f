package planner

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// The marks in the cloud overrule the files: a drained server stays at weight 0,
// and a group whose canary has failed keeps its old members.

// drainGrace is left to `slbsync drain`, which may yet yield to another, before any other run acts on its mark.
const drainGrace = time.Minute

// Drained is a server that is out of a pool for maintenance.
type Drained struct {
	Server string `json:"server"`
	// Pool is the address of its group, or of the default backends.
	Pool model.Address `json:"pool"`
	// Until is left out if only `slbsync undrain` ends it.
	Until  time.Time `json:"until,omitzero"`
	Reason string    `json:"reason,omitempty"`
}

// overruled is a comparison as the marks leave it.
type overruled struct {
	*diff.LoadBalancer
	// frozen has the groups whose canary has failed, and holds says so.
	frozen map[model.Pool]bool
	holds  []Hold
	// drains has the marks that each pool has, and carried those that it must get for a new member.
	drains, carried map[model.Pool][]mark.Drain
}

func markedPools(lb *model.LoadBalancer) []model.Pool {
	return append(list.Map(lb.ServerGroups, func(g *model.ServerGroup) model.Pool { return serverGroup(g.Name) }), model.DefaultPool)
}

// activeDrains returns the marks of all load balancers that are not over.
func activeDrains(changes *diff.Result, now time.Time) (all []mark.Drain) {
	for _, lb := range changes.LoadBalancers {
		live := orEmpty(lb.Live)
		for _, g := range live.ServerGroups {
			all = append(all, mark.ReadDrains(g.Tags)...)
		}
		all = append(all, mark.DrainsIn(live, model.DefaultPool)...)
	}
	return list.Filter(all, func(d mark.Drain) bool { return !d.Over(now) })
}

// overrule returns a copy of a comparison with the weights that the marks ask for.
func (p *planning) overrule(change *diff.LoadBalancer) *overruled {
	o := &overruled{LoadBalancer: change}
	live := orEmpty(change.Live)
	marked := func(g *model.ServerGroup) bool {
		return len(g.Tags) > 1 || (len(g.Tags) == 1 && g.Tags[0].Key != model.TagName)
	}
	unmarked := p.drains == nil && !slices.ContainsFunc(live.ServerGroups, marked) && mark.DrainsIn(live, model.DefaultPool) == nil
	if change.Want == nil || change.Problem != "" || unmarked {
		return o
	}
	lb, object, want := *change, *change.Object, *change.Want
	lb.Object, object.Want = &object, &want
	o = &overruled{LoadBalancer: &lb, frozen: map[model.Pool]bool{}, drains: map[model.Pool][]mark.Drain{}, carried: map[model.Pool][]mark.Drain{}}
	lb.Servers, want.Servers = p.overrulePool(o, model.DefaultPool, change.Servers, want.Members)
	want.ServerGroups = slices.Clone(want.ServerGroups)
	lb.ServerGroups = list.Map(change.ServerGroups, func(g *diff.ServerGroup) *diff.ServerGroup {
		if g.Want == nil {
			return g
		}
		group, declared := *g, *g.Want
		group.Want, want.ServerGroups[slices.Index(want.ServerGroups, g.Want)] = &declared, &declared
		group.Servers, declared.Servers = p.overrulePool(o, serverGroup(declared.Name), g.Servers, declared.Members)
		return &group
	})
	return o
}

func (p *planning) overrulePool(o *overruled, id model.Pool, pairs []serverPair, want model.Members) ([]serverPair, []model.Server) {
	live := orEmpty(o.Live)
	pairs = slices.Clone(pairs)
	if pairs == nil {
		// The members are someone else's, but not their drains.
		pairs = list.Map(want.Servers, func(s model.Server) serverPair {
			return serverPair{Change: diff.Change{Address: memberAddresses(o.Address, id, []model.Server{s})[0]}, Want: &s, Live: &s}
		})
	}
	if earlier := canaryMark(live, id); earlier != nil && earlier.Failed && !p.opts.Retry {
		pairs = o.freeze(id, pairs, earlier)
	}
	o.drains[id] = mark.DrainsIn(live, id)
	for i, pair := range pairs {
		if pair.Want != nil {
			pairs[i] = withWeightOf(pair, p.drainedWeight(o, id, pair, want.Managed))
		}
	}
	return pairs, copies(wantOf(list.Filter(pairs, func(s serverPair) bool { return s.Want != nil })))
}

// drainedWeight returns the weight that a member is to have.
func (p *planning) drainedWeight(o *overruled, id model.Pool, pair serverPair, managed bool) int {
	declared, now := pair.Want.Weight, p.opts.Now
	own := mark.DrainOf(o.drains[id], pair.Want.ID)
	member := model.Address(strings.TrimPrefix(string(pair.Address), string(o.Address)+"/"))
	foreign := !managed || pair.Want == pair.Live || o.Want.Ignore.Setting(member, "weight")
	switch elsewhere := mark.DrainOf(p.drains, pair.Want.ID); {
	case own == nil && pair.Live == nil && elsewhere != nil:
		carried := *elsewhere
		carried.Weights = map[string]int{}
		carried.Remember(*pair.Want)
		o.carried[id] = append(o.carried[id], carried)
		return 0
	case own == nil:
		return declared
	case own.Over(now) && foreign && declared <= probation:
		return max(declared, own.FormerWeight(*pair.Want))
	case own.Over(now):
		return declared
	case pair.Live != nil && now.Before(own.Since.Add(drainGrace)):
		return min(declared, pair.Live.Weight)
	}
	return 0
}

// withWeightOf returns a member's pair with another weight as its goal.
func withWeightOf(pair serverPair, weight int) serverPair {
	if pair.Want.Weight == weight {
		return pair
	}
	want := *pair.Want
	want.Weight, pair.Want = weight, &want
	pair.Fields = list.Filter(pair.Fields, func(f diff.Field) bool { return f.Key != "weight" })
	switch {
	case pair.Live == nil:
		pair.Fields = append(pair.Fields, diff.Field{Key: "weight", To: strconv.Itoa(weight)})
	case pair.Live.Weight != weight:
		pair.Op, pair.Fields = diff.Update, append(pair.Fields, diff.Field{Key: "weight", From: strconv.Itoa(pair.Live.Weight), To: strconv.Itoa(weight)})
	case pair.Fields == nil:
		pair.Op = diff.None
	}
	return pair
}

// freeze keeps a group as its failed canary has left it, for as long as one of those newcomers is wanted.
func (o *overruled) freeze(id model.Pool, pairs []serverPair, failed *mark.Canary) []serverPair {
	held := list.Filter(pairs, func(s serverPair) bool { return s.Want != nil && s.Want.Weight > 0 && failed.IsNew(*s.Want) })
	if held == nil {
		return pairs
	}
	o.frozen[id] = true
	o.holds = append(o.holds, Hold{Flag: "--retry", Reason: fmt.Sprintf("the canary of %s has failed, so %s get no requests and its members stay as they are",
		model.DescribePool(id), op.ServerKeys(copies(wantOf(held))))})
	var kept []serverPair
	for _, pair := range list.Filter(pairs, func(s serverPair) bool { return s.Live != nil }) {
		stays := pair.Want != nil && pair.Want.Weight > 0
		switch old := failed.OldWeight(*pair.Live); {
		case failed.IsNew(*pair.Live) && stays:
			pair = withWeightOf(pair, 0)
		case old > 0 && !stays:
			same := *pair.Live
			pair = withWeightOf(serverPair{Change: diff.Change{Address: pair.Address}, Want: &same, Live: pair.Live}, old)
		}
		kept = append(kept, pair)
	}
	return kept
}

func (s *balancerScript) isDrained(id model.Pool, server model.Server) bool {
	own := mark.DrainOf(s.marks.drains[id], server.ID)
	return own != nil && !own.Over(s.opts.Now)
}

// returns reports whether a member comes back from a drain.
func (s *balancerScript) returns(id model.Pool, server model.Server) bool {
	own := mark.DrainOf(s.marks.drains[id], server.ID)
	return own != nil && own.Over(s.opts.Now)
}

// spentMark is a mark that has nothing more to say.
type spentMark struct {
	change diff.Change
	unmark op.Unmark
}

// spentMarks returns the drains that are over, and the canaries that no newcomer is wanted of.
func spentMarks(s *balancerScript) (all []spentMark) {
	add := func(address model.Address, on op.Holder, key, state string, tags model.TagList, what string) {
		change := diff.Change{Address: address + "/" + model.Address(key), Op: diff.Update, Fields: []diff.Field{{Key: key, From: state}}}
		all = append(all, spentMark{change, op.Unmark{On: on, Keys: op.Keys(tags), What: what}})
	}
	addDrains := func(address model.Address, on op.Holder, tags model.TagList) {
		for _, d := range mark.ReadDrains(tags) {
			if d.Over(s.opts.Now) {
				add(address, on, "drain", d.Server, d.Tags, "the drain of "+d.Server)
			}
		}
	}
	for _, l := range s.start.Listeners {
		addDrains(listenerAddress(s.address, l.Key()), op.Holder{Listener: l.Key()}, l.Tags)
	}
	for _, g := range s.start.ServerGroups {
		id, on := serverGroup(g.Name), op.Holder{Group: g.Name}
		if len(g.Tags) == 0 || model.Find(s.goal.ServerGroups, g.Name) == nil {
			continue
		}
		addDrains(id.Address(s.address), on, g.Tags)
		if earlier := mark.ReadCanary(g.Tags); earlier != nil && !s.marks.frozen[id] {
			state := "unfinished"
			if earlier.Failed {
				state = "failed"
			}
			add(id.Address(s.address), on, "canary", state, earlier.Tags, "the canary")
		}
	}
	return all
}

// settleMarks removes the marks that are spent, last of all.
func settleMarks(s *balancerScript) {
	unmarks := append(s.unmarks, list.Map(spentMarks(s), func(m spentMark) op.Unmark { return m.unmark })...)
	for _, unmark := range unmarks {
		if slices.ContainsFunc(unmark.Keys, unmark.On.Tags(s.current()).Has) {
			s.add(s.afterAll(s.address.List(model.Listeners)), unmark)
		}
	}
}

// carryDrains gives a pool the marks that it lacks: for a drained server that is new in it, or after its listener was replaced.
func carryDrains(s *balancerScript) {
	for _, id := range markedPools(s.current()) {
		on, has := op.HolderOf(s.goal, id)
		for _, d := range slices.Concat(s.marks.drains[id], s.marks.carried[id]) {
			listener := on.Group != "" || s.current().Listener(on.Listener) != nil
			if has && listener && !d.Over(s.opts.Now) && mark.DrainOf(mark.ReadDrains(on.Tags(s.current())), d.Server) == nil {
				s.add(at(id.Address(s.address)), op.Mark{On: on, Tags: d.Write(), What: "the drain of " + d.Server})
			}
		}
	}
}

// reportDrains says which servers are out.
func reportDrains(b *balancerPlan) {
	for _, id := range markedPools(b.goal) {
		for _, d := range slices.Concat(b.marks.drains[id], b.marks.carried[id]) {
			drained := Drained{Server: d.Server, Pool: id.Address(b.Address), Until: d.Until, Reason: d.Reason}
			if !d.Over(b.p.opts.Now) && !slices.Contains(b.Drained, drained) {
				b.Drained = append(b.Drained, drained)
				b.note("%s is drained from %s %s", d.Server, model.DescribePool(id), d)
			}
		}
	}
}
