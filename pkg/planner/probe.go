package planner

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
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
	case s.current().State == model.Stopped:
		return "the load balancer is stopped, and checks nothing"
	case len(s.current().Listeners) == 0:
		return "the load balancer has no other listener, and would stop when the probe goes"
	case len(s.current().Listeners) == clb.ListenersPerBalancer:
		return fmt.Sprintf("the load balancer has the default quota of %d listeners", clb.ListenersPerBalancer)
	case slices.ContainsFunc(pools, tooLarge):
		return noRoomForProbe
	}
	return ""
}

func (s *balancerScript) noteNoProbe(key model.ListenerKey, why string) {
	s.note(fmt.Sprintf("no probe for %s, since %s; live requests will test the change", key, why))
}

// newProbe returns a probe that asks what a route asks, without its wait.
func newProbe(s *balancerScript, route model.Route, newcomers []model.Server) op.Probe {
	l := probeListener(route)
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

// probeListener has a route's check or, if that is off, the default one.
func probeListener(route model.Route) *model.Listener {
	template := *route.Listener
	template.HealthCheck = route.Check
	template.HealthCheck.Method = route.Listener.HealthCheck.Method // A rule has none of its own.
	template.Protocol = op.ProbeProtocol(route)
	l := &model.Listener{Protocol: template.Protocol}
	model.ListenerFields.Fill(l, func(f *model.Field) string {
		if f.Key == "protocol" || (route.Check.Enabled && strings.HasPrefix(f.Key, "healthCheck")) {
			return cmp.Or(model.ListenerFields.Get(&template, f), f.Default)
		}
		return f.Default
	})
	l.Description = model.TagProbe
	return l
}

// probeTime is the settle time of a probe's own check.
func probeTime(probe op.Probe) time.Duration { return settleTime(model.RouteOf(probe.Listener, nil)) }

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

// probesOfTargets returns the probes for some moves.
func probesOfTargets(s *balancerScript, question op.Question, moves []move) []op.Probe {
	var each []op.Probe
	var ids []op.ID
	for _, m := range moves {
		probe := newProbe(s, m.to, nil)
		i := slices.Index(ids, probe.ID())
		if i < 0 {
			i, ids, each = len(ids), append(ids, probe.ID()), append(each, probe)
		}
		wait := &each[i].Wait
		wait.Question, wait.Listener = op.TargetPasses, probe.Listener.Key()
		wait.Gates = append(wait.Gates, gatesFor(s, m, question, through(probe))...)
		wait.Inflows = append(wait.Inflows, inflowOf(s, m, through(probe))...)
		wait.Slowest = max(wait.Slowest, probeTime(probe), settleTime(m.from))
	}
	return sideBySide(s, each)
}

// sideBySide has one probe ask the questions of many, as far as the quota of listeners has room for that.
func sideBySide(s *balancerScript, each []op.Probe) (probes []op.Probe) {
	free := clb.ListenersPerBalancer - len(s.current().Listeners)
	if free <= 0 {
		free = clb.ListenersPerBalancer // The quota has been raised.
	}
	for together := range slices.Chunk(each, free) {
		probe := together[0]
		probe.Beside = together[1:]
		for _, other := range probe.Beside {
			probe.Wait = probe.Wait.And(other.Wait)
		}
		probes = append(probes, probe)
	}
	return probes
}

// probesInPlace returns the probes of some routes that have their requests already.
func probesInPlace(s *balancerScript, routes []model.Route) []op.Probe {
	return quickProbes(s, list.Map(routes, func(r model.Route) move { return move{from: r, to: r} }))
}

// quickProbes returns the probes for moves to pools that have been serving, if any can be had.
func quickProbes(s *balancerScript, moves []move) []op.Probe {
	var distinct []move
	for _, m := range moves {
		known := func(other move) bool { return checksAlike(other.to, m.to) && other.replaces == m.replaces }
		if hasWeight(s.current(), m.to.Pool) && !slices.ContainsFunc(distinct, known) {
			distinct = append(distinct, m)
		}
	}
	if !s.opts.gated() || s.whyNoProbe(list.Map(distinct, func(m move) model.Pool { return m.to.Pool })...) != "" {
		return nil
	}
	probes := probesOfTargets(s, op.NewRulesHealthy, distinct)
	for i := range probes {
		probes[i].Wait.Timeout = probes[i].Wait.Slowest // These members have no start-up to wait for.
		for j := range probes[i].Wait.Inflows {
			probes[i].Wait.Inflows[j].GoesBack = true
		}
	}
	return probes
}
