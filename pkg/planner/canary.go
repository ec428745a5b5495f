package planner

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

const maxWeight = 100

// canary is a rollout in steps.
type canary struct {
	rollout *model.Rollout
	// newcomers have their declared weights. The old members have those that they go back to.
	newcomers, old []model.Server
	// leftovers are newcomers of an earlier canary that was given up. They stay on probation until they leave.
	leftovers []model.Server
	// fixed says that someone else owns some of the old weights, so none is scaled.
	fixed bool
	// percents are the steps that are left.
	percents []int
	mark     []model.Tag
}

// canaryMark returns the mark of a group's canary, as the run found it.
func canaryMark(lb *model.LoadBalancer, id model.Pool) *mark.Canary {
	if group := model.Find(lb.ServerGroups, id.Name); group != nil && id.Kind == model.ServerGroups {
		return mark.ReadCanary(group.Tags)
	}
	return nil
}

// newCanary returns nil unless the pool has a rollout, and the change brings members in and takes others out.
func (p *pool) newCanary(admitted []model.Server) *canary {
	s := p.s
	group, earlier := model.Find(s.goal.ServerGroups, p.id.Name), canaryMark(s.start, p.id)
	if p.id == model.DefaultPool || group.Rollout == nil || s.marks.frozen[p.id] {
		return nil
	}
	c := &canary{rollout: group.Rollout, newcomers: model.Weighted(admitted)}
	outgoing := false
	for _, live := range p.members() {
		want := list.Find(group.Servers, live.Same)
		before := cmp.Or(earlier.OldWeight(live), live.Weight)
		rises := before <= probation && want.Weight > before
		switch {
		case want.Weight > 0 && (earlier.IsUnproven(live) || rises) && !s.returns(p.id, live):
			c.newcomers = append(c.newcomers, want)
		case live.Weight == 0:
		case want.Weight > 0:
			c.old = append(c.old, want)
		case earlier.IsUnproven(live):
			live.Weight = probation
			c.leftovers = append(c.leftovers, live)
		default:
			onlyRests := want.ID != "" && s.isDrained(p.id, live)
			outgoing = outgoing || !onlyRests
			live.Weight = before
			c.old = append(c.old, live)
		}
	}
	if c.newcomers == nil || !outgoing {
		return nil
	}
	c.fixed = slices.ContainsFunc(c.old, func(server model.Server) bool { return s.weightIsForeign(p.id, server) })
	reached := 0
	if earlier != nil && !earlier.Failed && !slices.ContainsFunc(c.newcomers, func(n model.Server) bool { return !earlier.IsNew(n) }) {
		reached = earlier.Percent
	}
	final := 100 * float64(totalWeight(c.newcomers)) / float64(totalWeight(group.Servers))
	c.percents = list.Filter(c.rollout.Steps, func(percent int) bool { return percent >= reached && float64(percent) <= final+1e-9 })
	c.mark = mark.StartedCanary(reached, c.newcomers, c.leftovers, c.old)
	if c.percents == nil && reached == 0 {
		c.percents = []int{int(math.Ceil(final))} // Even its final share is below the first step, so that is what is watched.
	}
	return c
}

func (s *balancerScript) weightIsForeign(id model.Pool, server model.Server) bool {
	member := model.ServerGroups.Address(id.Name).Child(model.Servers, server.Key())
	return model.KubernetesLabel(server.Description) || s.goal.Ignore.Match(member) || s.goal.Ignore.Setting(member, "weight")
}

func totalWeight(servers []model.Server) (total int) {
	for _, s := range servers {
		total += s.Weight
	}
	return total
}

func heaviest(servers []model.Server) int {
	return slices.Max(append(list.Map(servers, func(s model.Server) int { return s.Weight }), probation))
}

// scaled keeps the proportions of some weights, and gives the heaviest a new one.
func scaled(servers []model.Server, top int) []model.Server {
	factor := float64(top) / float64(heaviest(servers))
	return list.Map(servers, func(s model.Server) model.Server {
		s.Weight = max(probation, int(math.Round(float64(s.Weight)*factor)))
		return s
	})
}

// others returns the members that are no newcomers, with the weights that they end on.
func (c *canary) others() []model.Server { return slices.Concat(c.leftovers, c.old) }

// wayBack returns the weights of those members while the canary lasts or has failed.
// Beside leftovers the old ones are as heavy as can be, so that probation is a small share.
func (c *canary) wayBack() []model.Server {
	if c.leftovers == nil || c.fixed {
		return c.others()
	}
	return slices.Concat(c.leftovers, scaled(c.old, maxWeight))
}

// weightsFor returns the weights whose share is nearest to a percentage, but never above
// the newcomers' final one. It leaves the old members alone if that is within half a point.
func (c *canary) weightsFor(target float64) (newcomers, old []model.Server) {
	var newTotals [maxWeight + 1]float64
	for top := 1; top <= maxWeight; top++ {
		newTotals[top] = float64(totalWeight(scaled(c.newcomers, top)))
	}
	best := math.Inf(1)
	try := func(others []model.Server) {
		total := float64(totalWeight(others))
		for top := 1; top <= maxWeight; top++ {
			point := 100 / (newTotals[top] + total)
			miss := math.Abs(point*newTotals[top]-target) + point*float64(totalWeight(c.leftovers))
			if miss < best-1e-9 {
				best, newcomers, old = miss, scaled(c.newcomers, top), others
			}
		}
	}
	if try(c.wayBack()); best <= 0.5 || c.fixed {
		return newcomers, old
	}
	for top := maxWeight; top >= 1; top-- {
		try(slices.Concat(c.leftovers, scaled(c.old, top)))
	}
	return newcomers, old
}

// shift returns the writes that bring members to new weights. The newcomers' share
// first falls and then rises, so it never passes both where it was and where it goes.
func (p *pool) shift(state op.State, purpose op.Purpose, newcomers, old []model.Server) (writes []op.Write, after op.State) {
	members := state.LoadBalancer.Backends(p.id)
	by := func(servers []model.Server, sign int) []model.Server {
		return list.Filter(servers, func(s model.Server) bool {
			live := list.Find(members, s.Same)
			redescribed := sign > 0 && s.Weight == live.Weight && s.Description != live.Description
			return live.ID != "" && (cmp.Compare(s.Weight, live.Weight) == sign || redescribed)
		})
	}
	writes = op.SetInBatches(p.id, purpose, slices.Concat(by(old, 1), by(newcomers, -1), by(newcomers, 1), by(old, -1)))
	return writes, op.After(state, writes)
}

// beginCanary marks the group, and puts the newcomers on probation.
func (p *pool) beginCanary(n int, waking []model.Server) {
	s, c := p.s, p.canary
	if c.rollout.Metrics != nil {
		s.add(p.place().quietly(), op.NeedMetrics{Pool: p.id})
	}
	wave := p.adding[:n]
	p.adding = p.adding[n:]
	if p.checked() != nil {
		p.vet(slices.Concat(waking, wave))
	}
	p.removeRolledBack()
	s.add(p.place(), op.Mark{On: op.Holder{Group: p.id.Name}, Tags: c.mark, What: "the canary"})
	if c.percents != nil && len(wave)+len(waking) > 0 {
		// Even weight 1 must stay within the first step.
		newcomers, old := c.weightsFor(float64(c.percents[0]))
		lighter := func(server model.Server) bool { return server.Weight < list.Find(p.members(), server.Same).Weight }
		heavier := func(server model.Server) bool { return server.Weight > list.Find(p.members(), server.Same).Weight }
		writes, _ := p.shift(s.now, op.SetWeight, list.Filter(newcomers, lighter), list.Filter(old, heavier))
		for _, write := range writes {
			s.add(p.place(), write)
		}
	}
	p.wake(waking)
	p.add(capped(wave, probation), true)
}

// removeRolledBack removes the newcomers that an earlier canary has left at weight 0.
// Once its mark is overwritten, they would look like old members in a drain, which are a way back.
func (p *pool) removeRolledBack() {
	earlier := canaryMark(p.s.start, p.id)
	rolledBack := list.Filter(p.leaving, func(server model.Server) bool { return server.Weight == 0 && earlier.IsUnproven(server) })
	if rolledBack == nil {
		return
	}
	p.leaving = op.Without(p.leaving, rolledBack)
	drain(p.s, op.Watch{Pool: p.id, Address: p.place().address, Members: []op.Members{p.expect(nil, rolledBack)}})
	p.remove(p.place(), rolledBack)
}

// finishCanary goes through the steps, and gives the newcomers their declared weights.
func (p *pool) finishCanary() {
	s, c := p.s, p.canary
	on := op.Holder{Group: p.id.Name}
	var gates []op.Gate
	if probes := p.probes(); probes != nil {
		gates = []op.Gate{{Pool: p.id, Servers: c.newcomers, Probes: probes, Need: len(c.newcomers)}}
	}
	o := op.Canary{Join: s.timed(p.wait(op.NewcomersHealthy, gates...)), Old: c.others()}
	o.Join.Members = []op.Members{p.expectWeights(s.now, slices.Concat(c.newcomers, c.others()))}
	final := 100 * float64(totalWeight(c.newcomers)) / float64(totalWeight(s.goal.Backends(p.id)))
	state := s.now
	for _, percent := range c.percents {
		newcomers, old := c.weightsFor(min(float64(percent), final))
		step := op.CanaryStep{Bake: op.Bake{
			Newcomers: newcomers, Probes: p.probes(), Metrics: c.rollout.Metrics,
			Percent: percent, Share: float64(totalWeight(newcomers)) / float64(totalWeight(newcomers)+totalWeight(old)),
			Duration: c.rollout.Bake, Timeout: s.opts.HealthTimeout,
		}}
		step.Writes, state = p.shift(state, op.SetWeight, newcomers, old)
		step.Bake.Members = p.expectWeights(state, slices.Concat(newcomers, old))
		step.Writes = slices.Insert(step.Writes, 0, op.Write(op.Mark{On: on, Tags: mark.CanaryAt(percent), What: fmt.Sprintf("the step %d%%", percent)}))
		o.Steps = append(o.Steps, step)
	}
	o.Finish, _ = p.shift(state, op.Promote, c.newcomers, c.others())
	o.Finish = append(o.Finish, op.Unmark{On: on, Keys: list.Set(op.Keys(slices.Concat(c.mark, staleCanaryTags(s, p.id)))), What: "the canary"})
	o.Rollback = []op.Write{op.Mark{On: on, Tags: mark.FailedCanary(), What: "the failed canary"}}
	back := capped(c.newcomers, 0)
	if !c.fixed {
		back = slices.Concat(c.wayBack(), back)
	}
	o.Rollback = append(o.Rollback, op.SetInBatches(p.id, op.Restore, back)...)
	s.add(p.afterListeners(), o)
	p.canary = nil
}

// expectWeights expects some members to serve with their weights in a state, since a step's share rests on all of them.
func (p *pool) expectWeights(state op.State, serving []model.Server) op.Members {
	own := list.Filter(serving, func(server model.Server) bool { return !p.s.weightIsForeign(p.id, server) })
	return op.Members{Pool: p.id, Serving: serving, Exact: op.Among(state.LoadBalancer.Backends(p.id), own)}
}

func staleCanaryTags(s *balancerScript, id model.Pool) []model.Tag {
	if earlier := canaryMark(s.start, id); earlier != nil {
		return earlier.Tags
	}
	return nil
}
