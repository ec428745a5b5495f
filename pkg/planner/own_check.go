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

// A new rule gets a check of its own only by a second call. Until then it has its listener's, which may fail its group.

// ruleKey tells a rule from the others of its load balancer.
type ruleKey struct {
	listener model.ListenerKey
	match    string
}

// movingLast begins such a rule with the group that has its requests under the listener's check, so that the second call moves them.
// Where there is no such group, the first call moves them. It returns those moves.
func movingLast(s *balancerScript, key model.ListenerKey, before op.State, creations []op.Reversible) (changes []op.Reversible, early []move) {
	l := before.LoadBalancer.Listener(key)
	var flows []traffic.Flow
	first := func(rule *model.Rule) *model.Rule {
		own := model.RouteOf(l, rule)
		if !rule.Override || own.Check.SameProbe(l.HealthCheck) {
			return rule
		}
		if flows == nil {
			flows = traffic.Flows(key, before.LoadBalancer, applied(before, creations))
		}
		sources := sourcesOf(flows, own)
		former := commonGroup(sources)
		if former == "" && l.HealthCheck.Enabled {
			meanwhile := own
			meanwhile.Check = l.HealthCheck
			for _, source := range list.Filter(sources, traffic.Destination.Works) {
				early = append(early, move{from: source.Route, to: meanwhile})
			}
		}
		waiting := *rule
		waiting.ServerGroup = cmp.Or(former, rule.ServerGroup)
		s.movesLast[ruleKey{key, rule.Match()}] = waiting.ServerGroup != rule.ServerGroup
		return &waiting
	}
	changes = list.Map(creations, func(change op.Reversible) op.Reversible {
		if create, is := change.Do.(op.CreateRules); is {
			change.Do = op.CreateRules{Listener: key, Rules: list.Map(create.Rules, first)}
		}
		return change
	})
	return changes, early
}

// verifyListenersCheck asks whether the listener's check would leave the requests of some new rules a backend, in case a run dies between
// the two calls. If it would not, the change takes --allow-disruption.
func verifyListenersCheck(s *balancerScript, where place, early []move) {
	early = list.Filter(early, func(m move) bool { return hasWeight(s.current(), m.to.Pool) })
	pools := list.Map(early, func(m move) model.Pool { return m.to.Pool })
	if !s.opts.gated() || s.whyNoProbe(pools...) != "" || s.consents() {
		for _, note := range list.Set(list.Map(early, noteBetweenCalls)) {
			s.note(note)
		}
		return
	}
	var probes []op.Probe
	for _, m := range early {
		i := slices.IndexFunc(probes, func(p op.Probe) bool { return p.Route.Pool == m.to.Pool })
		if i < 0 {
			i, probes = len(probes), append(probes, probeOfListenersCheck(s, m.to))
		}
		// Requests that have no healthy backend now have nothing to lose.
		gate, oldProbe := s.anyHealthy(m.to), m.from.Probe()
		gate.Probes, gate.Old, gate.OldProbe = []model.Probe{through(probes[i])}, s.current().Backends(m.from.Pool), &oldProbe
		probes[i].Wait = probes[i].Wait.And(op.AwaitHealth{Gates: []op.Gate{gate}, Slowest: settleTime(m.from)})
	}
	for _, probe := range sideBySide(s, probes) {
		s.addProbe(where, probe)
	}
}

func probeOfListenersCheck(s *balancerScript, route model.Route) op.Probe {
	probe := newProbe(s, route, nil)
	probe.Wait = op.AwaitHealth{Question: op.PassesListenersCheck, Slowest: probeTime(probe)}
	probe.Listener.Port = s.sparePort(probe.ID())
	probe.Wait.Listener = probe.Listener.Key()
	return probe
}

func noteBetweenCalls(m move) string {
	return fmt.Sprintf("rule %s has the check of %s between its two calls; if that check fails group %s, "+
		"a crash there stops the rule's requests until the next run", m.to.Rule.Name, m.to.Listener.Key(), m.to.Pool.Name)
}

func hasListenersCheck(route model.Route) bool {
	return route.Check.SameProbe(route.Listener.HealthCheck)
}

// sourcesOf returns where the requests of a new rule have gone so far.
func sourcesOf(flows []traffic.Flow, route model.Route) (sources []traffic.Destination) {
	for _, flow := range flows {
		if is := flow.Destinations[1].Route; is.Rule != nil && is.Match() == route.Match() {
			sources = append(sources, flow.Destinations[0])
		}
	}
	return sources
}

// commonGroup names the one group that serves all of some requests under the listener's check, if there is one.
func commonGroup(sources []traffic.Destination) (name string) {
	for _, source := range sources {
		name = cmp.Or(name, source.Route.Pool.Name)
		if source.Outcome != traffic.Served || source.Route.Pool != serverGroup(name) || !hasListenersCheck(source.Route) {
			return ""
		}
	}
	return name
}
