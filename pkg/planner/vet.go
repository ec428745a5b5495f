package planner

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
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

// vetUnchecked is for a pool with a route whose check is off, where a member that is down loses its whole share.
// Those that get more requests must be healthy: under a route that checks them, or else under a probe.
func (p *pool) vetUnchecked() {
	s := p.s
	checked, unchecked := list.Split(routesTo(s.current(), p.id), isChecked)
	unchecked = append(unchecked, list.Filter(p.routes(), func(r model.Route) bool { return !isChecked(r) })...)
	if !s.opts.gated() || unchecked == nil {
		return
	}
	// A check that is about to change may be what the run repairs.
	checked = list.Filter(checked, func(r model.Route) bool { return lasts(s.goal, r) && !s.blurred(r) })
	gaining := p.gaining(unchecked)
	if checked != nil && gaining != nil {
		gate := op.Gate{Pool: p.id, Servers: gaining, Probes: s.probesOf(checked), Need: len(gaining)}
		s.await(p.place().quietly(), op.AwaitHealth{Question: op.RisersHealthy, Gates: []op.Gate{gate}, Slowest: slowest(checked)})
		gaining = nil
	}
	if p.checked() == nil { // Otherwise they join at weight 1.
		gaining = append(gaining, op.Without(model.Weighted(s.goal.Backends(p.id)), model.Weighted(p.members()))...)
	}
	if gaining != nil {
		p.probeMembers(unchecked, capped(gaining, probation), shareOf(s.goal, unchecked[0], gaining))
	} else if p.checked() == nil {
		p.vetStaying(unchecked)
	}
}

// vetStaying is for members that leave with only a small share. They may be the last that serve, so one of the others must pass a probe.
func (p *pool) vetStaying(unchecked []model.Route) {
	serving := model.Weighted(p.members())
	staying := capped(op.Among(serving, model.Weighted(p.s.goal.Backends(p.id))), probation)
	if staying == nil || len(staying) == len(serving) || !p.canProbe(staying, 1) {
		return
	}
	for _, probe := range p.probesFor(unchecked, staying) {
		p.addProbe(probe.ForAnyOf(staying))
	}
}

// gaining returns the serving members whose shares of some routes rise, if they do by more than a small share in all.
func (p *pool) gaining(routes []model.Route) (gaining []model.Server) {
	s := p.s
	serving := model.Weighted(p.members())
	// Lower weights may come before any higher one.
	lowered := op.SetMembers{Pool: p.id, Servers: model.Weighted(copies(wantOf(list.Filter(p.changing, lowers))))}.Apply(s.now).LoadBalancer
	for _, route := range oneOfEachSharing(routes) {
		for _, later := range []*model.LoadBalancer{lowered, s.goal} {
			rise := func(servers ...model.Server) float64 {
				return shareOf(later, route, servers) - shareOf(s.current(), route, servers)
			}
			if rising := list.Filter(serving, func(server model.Server) bool { return rise(server) > 1e-9 }); rise(rising...) > op.SmallShare {
				gaining = append(gaining, op.Without(rising, gaining)...)
			}
		}
	}
	return gaining
}

// probeMembers adds the probes of some routes for members that would get a share of the requests.
func (p *pool) probeMembers(routes []model.Route, newcomers []model.Server, share float64) {
	if p.canProbe(newcomers, share) {
		for _, probe := range p.probesFor(routes, newcomers) {
			p.addProbe(probe)
		}
	}
}

func (p *pool) addProbe(probe op.Probe) { p.s.addProbe(p.place().needing(shrunkPools(p.s)...), probe) }

// canProbe reports whether some members can have a probe. If not, it notes why.
func (p *pool) canProbe(newcomers []model.Server, share float64) bool {
	s := p.s
	why := s.whyNoProbe()
	if why == "" && roomForServers(s) < len(newcomers) {
		why = noRoomForProbe
	}
	if why != "" {
		s.note(fmt.Sprintf("no probe for %s, since %s; up to %.0f%% of the requests of %s will test them",
			op.ServerKeys(newcomers), why, 100*share, model.DescribePool(p.id)))
	}
	return why == ""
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

// wouldGetLargeShare reports whether members that a failed drain would bring back at weight 1 could get more than a small share.
// By then only the lightest of the others may be serving.
func (p *pool) wouldGetLargeShare(returning, staying []model.Server) bool {
	if returning == nil || staying == nil {
		return false
	}
	lightest := slices.MinFunc(staying, func(a, b model.Server) int { return cmp.Compare(a.Weight, b.Weight) })
	down := capped(op.Without(staying, []model.Server{lightest}), 0)
	worst := op.SetMembers{Pool: p.id, Servers: slices.Concat(down, returning)}.Apply(p.s.now)
	return largestShare(worst.LoadBalancer, p.id, returning) > op.SmallShare
}

func (p *pool) probesOnWayBack(returning []model.Server) []op.Probe {
	if p.s.whyNoProbe() != "" {
		return nil
	}
	probes := p.probesFor(p.checked(), returning)
	for i := range probes {
		probes[i].Wait.Timeout = probes[i].Wait.Slowest // These members have no start-up to wait for.
	}
	return probes
}

// shareOnProbation returns the most that newcomers get before their verdict: under any
// route that the run has, and beside only those members that pass their check.
func (p *pool) shareOnProbation(joined op.State, newcomers []model.Server) float64 {
	s := p.s
	shareWithout := func(down []model.Server) float64 {
		now := op.SetMembers{Pool: p.id, Servers: capped(down, 0)}.Apply(joined).LoadBalancer
		anyTime := *now
		anyTime.Listeners = slices.Concat(now.Listeners, s.goal.Listeners, halfChanged(now, s.goal))
		return largestShare(&anyTime, p.id, newcomers)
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
