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

// movingLast begins such a rule with the group that has its requests under the listener's check, so that the second call moves them.
func movingLast(s *balancerScript, key model.ListenerKey, before op.State, creations []op.Reversible) []op.Reversible {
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
		checkedAlready := slices.ContainsFunc(slices.Collect(routesOn(l, own.Pool)), hasListenersCheck)
		if former == "" && l.HealthCheck.Enabled && !checkedAlready && slices.ContainsFunc(sources, traffic.Destination.Works) {
			s.note(fmt.Sprintf("rule %s has the check of %s between its two calls; if that check fails group %s, "+
				"a crash there stops the rule's requests until the next run", rule.Name, key, rule.ServerGroup))
		}
		waiting := *rule
		waiting.ServerGroup = cmp.Or(former, rule.ServerGroup)
		return &waiting
	}
	return list.Map(creations, func(change op.Reversible) op.Reversible {
		if create, is := change.Do.(op.CreateRules); is {
			change.Do = op.CreateRules{Listener: key, Rules: list.Map(create.Rules, first)}
		}
		return change
	})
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
