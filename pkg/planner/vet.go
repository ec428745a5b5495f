package planner

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// vet probes members in a temporary group, if they would get more than a small share on probation.
func (p *pool) vet(newcomers []model.Server) {
	newcomers = capped(model.Weighted(newcomers), probation)
	joined := op.AddMembers{Pool: p.id, Servers: newcomers}.Apply(p.s.now)
	joined = op.SetMembers{Pool: p.id, Servers: newcomers}.Apply(joined)
	share := p.shareOnProbation(joined, newcomers)
	if share <= op.SmallShare {
		return
	}
	p.probeMembers(p.checked(), newcomers, share)
}

// vetUnchecked probes the members that get requests, or more than a small share more, in a pool that nothing checks.
func (p *pool) vetUnchecked() {
	s := p.s
	routes := slices.Concat(routesTo(s.current(), p.id), p.routes())
	if !s.opts.gated() || routes == nil || p.checked() != nil {
		return
	}
	before, after := *s.current(), *s.goal
	before.Listeners = slices.Concat(before.Listeners, after.Listeners)
	after.Listeners = before.Listeners
	gaining := op.Without(model.Weighted(after.Backends(p.id)), model.Weighted(p.members()))
	for _, route := range bySharing(&before, p.id) {
		for _, server := range op.Without(after.Backends(p.id), gaining) {
			if one := []model.Server{server}; shareOf(&after, route, one)-shareOf(&before, route, one) > op.SmallShare {
				gaining = append(gaining, server)
			}
		}
	}
	if gaining != nil {
		p.probeMembers(routes, capped(gaining, probation), largestShare(&after, p.id, gaining))
	}
}

// probeMembers adds the probes of some routes for members that would get a share of the requests, or says why there are none.
func (p *pool) probeMembers(routes []model.Route, newcomers []model.Server, share float64) {
	s := p.s
	why := s.whyNoProbe()
	if why == "" && roomForServers(s) < len(newcomers) {
		why = noRoomForProbe
	}
	if why != "" {
		s.note(fmt.Sprintf("no probe for %s, since %s; up to %.0f%% of the requests of %s will test them",
			op.ServerKeys(newcomers), why, 100*share, model.DescribePool(p.id)))
		return
	}
	for _, probe := range p.probesFor(routes, newcomers) {
		s.addProbe(p.place().needing(shrunkPools(s)...), probe)
	}
}

// probesFor returns one probe of some newcomers for each question that some routes ask.
func (p *pool) probesFor(routes []model.Route, newcomers []model.Server) (probes []op.Probe) {
	for _, route := range routes {
		servers := op.AsProbed(route, newcomers...)
		probe := newProbe(p.s, route, servers)
		if slices.ContainsFunc(probes, func(asked op.Probe) bool { return asked.ID() == probe.ID() }) {
			continue
		}
		gate := op.Gate{Pool: p.id, Servers: servers, Probes: []model.Probe{through(probe)}, Need: len(servers)}
		probe.Wait = op.AwaitHealth{Question: op.NewcomersPass, Listener: probe.Listener.Key(), Gates: []op.Gate{gate}, Slowest: probeTime(probe)}
		probes = append(probes, probe)
	}
	return probes
}

// probesOnWayBack returns the probes for members that a failed drain would bring back at weight 1,
// if they could get more than a small share. By then only the lightest of the others may be serving.
func (p *pool) probesOnWayBack(returning, staying []model.Server) []op.Probe {
	if returning == nil || staying == nil || p.s.whyNoProbe() != "" {
		return nil
	}
	lightest := slices.MinFunc(staying, func(a, b model.Server) int { return cmp.Compare(a.Weight, b.Weight) })
	down := capped(op.Without(staying, []model.Server{lightest}), 0)
	worst := op.SetMembers{Pool: p.id, Servers: slices.Concat(down, returning)}.Apply(p.s.now)
	if largestShare(worst.LoadBalancer, p.id, returning) <= op.SmallShare {
		return nil
	}
	probes := p.probesFor(p.checked(), returning)
	for i := range probes {
		probes[i].Wait.Timeout = probes[i].Wait.Slowest // These members have no start-up to wait for.
	}
	return probes
}

// shareOnProbation returns the most that newcomers get before their verdict: under the old
// routes or the new ones, and beside only those members that pass their check.
func (p *pool) shareOnProbation(joined op.State, newcomers []model.Server) float64 {
	s := p.s
	shareWithout := func(down []model.Server) float64 {
		now := op.SetMembers{Pool: p.id, Servers: capped(down, 0)}.Apply(joined).LoadBalancer
		later := *now
		later.Listeners = s.goal.Listeners
		return max(largestShare(now, p.id, newcomers), largestShare(&later, p.id, newcomers))
	}
	old := op.Without(model.Weighted(p.members()), newcomers)
	if s.start.Health != nil {
		probes := s.probesOf(list.Filter(routesTo(s.start, p.id), isChecked))
		return shareWithout(list.Filter(old, func(server model.Server) bool { return s.start.Health.Of(server, probes...) == model.Abnormal }))
	}
	share := shareWithout(nil)
	slices.SortStableFunc(old, func(a, b model.Server) int { return cmp.Compare(a.Weight, b.Weight) })
	if share <= op.SmallShare && len(old) > 1 && shareWithout(old[1:]) > op.SmallShare {
		s.needsHealth = true
	}
	return share
}

// shareOf returns the part of a route's requests that some members get.
func shareOf(lb *model.LoadBalancer, route model.Route, servers []model.Server) (total float64) {
	members := lb.Backends(route.Pool)
	for i, share := range traffic.Shares(lb, route) {
		if slices.ContainsFunc(servers, members[i].Same) {
			total += share.Share
		}
	}
	return total
}

// largestShare returns the most that some members get of any route to their pool.
func largestShare(lb *model.LoadBalancer, id model.Pool, servers []model.Server) (largest float64) {
	for _, route := range bySharing(lb, id) {
		largest = max(largest, shareOf(lb, route, servers))
	}
	return largest
}

// bySharing returns one route to a pool for each way of dividing its requests.
func bySharing(lb *model.LoadBalancer, id model.Pool) []model.Route {
	byWeight, evenly := list.Split(routesTo(lb, id), traffic.HonoursWeights)
	return slices.Concat(byWeight[:min(1, len(byWeight))], evenly[:min(1, len(evenly))])
}
