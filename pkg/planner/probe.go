package planner

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Probes take their ports from a range that services seldom use.
const firstProbePort, probePorts = 61000, 4000

const noRoomForProbe = "the quota of backends has no room for one"

// whyNoProbe says what stands in the way of a probe of some pools at this point, if anything.
func (s *balancerScript) whyNoProbe(pools ...model.Pool) string {
	// A master/slave group is probed in a copy.
	tooLarge := func(id model.Pool) bool {
		return id.Kind == model.MasterSlaveGroups && roomForServers(s) < len(s.current().Backends(id))
	}
	switch {
	case s.opts.NoProbe:
		return "--no-probe is given"
	case len(s.current().Listeners) == clb.ListenersPerBalancer:
		return fmt.Sprintf("the load balancer has the default quota of %d listeners", clb.ListenersPerBalancer)
	case slices.ContainsFunc(pools, tooLarge):
		return noRoomForProbe
	}
	return ""
}

// newProbe returns a probe that asks what a route asks, without its wait.
func newProbe(s *balancerScript, route model.Route, newcomers []model.Server) op.Probe {
	template := *route.Listener
	template.HealthCheck = route.Check
	template.HealthCheck.Method = route.Listener.HealthCheck.Method // A rule has none of its own.
	template.Protocol = op.ProbeProtocol(template.Protocol)
	l := &model.Listener{Protocol: template.Protocol}
	model.ListenerFields.Fill(l, func(f *model.Field) string {
		if f.Key == "protocol" || strings.HasPrefix(f.Key, "healthCheck") {
			return cmp.Or(model.ListenerFields.Get(&template, f), f.Default)
		}
		return f.Default
	})
	l.Description = model.TagProbe
	switch {
	case newcomers != nil:
	case route.Pool.Kind == model.ServerGroups:
		l.ServerGroup = route.Pool.Name
	case route.Pool.Kind == model.MasterSlaveGroups:
		newcomers = withWeight(s.current().Backends(route.Pool), probation)
	default:
		l.BackendPort = route.Listener.BackendPort
	}
	probe := op.Probe{Route: route, Newcomers: newcomers, Listener: l, Owner: s.owner, LoadBalancerID: s.start.ID, IPVersion: s.start.IPVersion}
	l.Port = s.sparePort(probe.ID())
	return probe
}

// sparePort gives each question a port of its own, so that a read that lags never shows the verdict on another.
func (s *balancerScript) sparePort(question op.ID) int {
	if port, known := s.probePorts[question]; known {
		return port
	}
	taken := slices.Collect(maps.Values(s.probePorts))
	for _, l := range slices.Concat(s.start.Listeners, s.start.ProbeListeners, s.goal.Listeners) {
		taken = append(taken, l.Port)
	}
	offset := int(crc32.ChecksumIEEE([]byte(question)) % probePorts)
	for slices.Contains(taken, firstProbePort+offset) {
		offset = (offset + 1) % probePorts
	}
	s.probePorts[question] = firstProbePort + offset
	return firstProbePort + offset
}

func through(probe op.Probe) model.Probe {
	return model.Probe{Listener: probe.Listener.Key(), BackendPort: probe.Listener.BackendPort}
}

// addProbe lists a probe the first time that its question comes up. Later steps share its verdict.
func (s *balancerScript) addProbe(where place, probe op.Probe) {
	if s.probed[probe.ID()] {
		where = where.quietly()
	}
	s.probed[probe.ID()] = true
	probe.Wait = s.timed(probe.Wait)
	s.add(where, probe)
}

// probeTargets adds one probe for each question that some moves ask.
func probeTargets(s *balancerScript, where place, question op.Question, moves []move) []op.ID {
	var probes []op.Probe
	var ids []op.ID
	for _, m := range moves {
		probe := newProbe(s, m.to, nil)
		i := slices.Index(ids, probe.ID())
		if i < 0 {
			i, ids, probes = len(ids), append(ids, probe.ID()), append(probes, probe)
		}
		wait := &probes[i].Wait
		wait.Question, wait.Listener = op.TargetPasses, probe.Listener.Key()
		wait.Gates = append(wait.Gates, gatesFor(s, m, question, through(probe))...)
		wait.Inflows = append(wait.Inflows, inflowOf(s, m, through(probe))...)
		wait.Slowest = max(wait.Slowest, settleTime(m.to), settleTime(m.from))
	}
	for _, probe := range probes {
		s.addProbe(where, probe)
	}
	return ids
}

// vet probes members in a temporary group, if they would get more than a small share on probation.
func (p *pool) vet(newcomers []model.Server) {
	s := p.s
	newcomers = capped(model.Weighted(newcomers), probation)
	joined := op.AddMembers{Pool: p.id, Servers: newcomers}.Apply(s.now)
	joined = op.SetMembers{Pool: p.id, Servers: newcomers}.Apply(joined)
	share := p.shareOnProbation(joined, newcomers)
	if share <= op.SmallShare {
		return
	}
	why := s.whyNoProbe()
	if why == "" && roomForServers(s) < len(newcomers) {
		why = noRoomForProbe
	}
	if why != "" {
		s.note(fmt.Sprintf("no probe for %s, since %s; up to %.0f%% of the requests of %s will test them",
			op.ServerKeys(newcomers), why, 100*share, model.DescribePool(p.id)))
		return
	}
	for _, probe := range p.probesFor(newcomers) {
		s.addProbe(p.place().needing(shrunkPools(s)...), probe)
	}
}

// probesFor returns one probe of some newcomers for each way in which the pool is checked.
func (p *pool) probesFor(newcomers []model.Server) (probes []op.Probe) {
	for _, route := range p.checked() {
		servers := op.AsProbed(route, newcomers...)
		probe := newProbe(p.s, route, servers)
		if slices.ContainsFunc(probes, func(asked op.Probe) bool { return asked.ID() == probe.ID() }) {
			continue
		}
		gate := op.Gate{Pool: p.id, Servers: servers, Probes: []model.Probe{through(probe)}, Need: len(servers)}
		probe.Wait = op.AwaitHealth{Question: op.NewcomersPass, Listener: probe.Listener.Key(), Gates: []op.Gate{gate}, Slowest: settleTime(route)}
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
	probes := p.probesFor(returning)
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
