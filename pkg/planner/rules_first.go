package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A listener's new rules and SNI entries come after its updates, unless requests would then wait where they go neither before nor after.

// rulesGoFirst reports whether the updates would send requests astray that new rules are about to take.
func rulesGoFirst(s *balancerScript, l *diff.Listener) bool {
	return having(l.Rules, diff.Create, diff.Replace) != nil && leadAstray(s, l.Key(), routeUpdates(s, l))
}

func leadAstray(s *balancerScript, key model.ListenerKey, changes []op.Reversible) bool {
	flows := traffic.Flows(key, s.current(), applied(s.now, changes), s.goal)
	return slices.ContainsFunc(flows, func(flow traffic.Flow) bool {
		c := course{start: flow.Destinations[0], now: flow.Destinations[1], end: flow.Destinations[2]}
		return c.astray()
	})
}

// addRulesFirst creates a listener's new rules, and returns the changes that are left.
// If the rules that make room leave their requests astray until the updates, those are part of the same switch.
func addRulesFirst(s *balancerScript, where place, l *diff.Listener, room []op.Reversible) *diff.Listener {
	changes, question := ruleAdditions(s, where, l, room), op.NewRulesHealthy
	var updates []op.Reversible
	if room != nil && leadAstray(s, l.Key(), changes) {
		updates = routeUpdates(s, l)
		changes, question = append(changes, withPins(s.after(doOf(changes)), l, updates)...), op.TargetsHealthy
	}
	rest := withoutUpdates(s, l, updates)
	rest.Rules = having(rest.Rules, diff.Update)
	switchRules(s, where, l, question, changes)
	return rest
}

// withoutUpdates returns the changes of a listener that some of its updates leave.
func withoutUpdates(s *balancerScript, l *diff.Listener, updates []op.Reversible) *diff.Listener {
	rest := *l
	rest.Rules = list.Filter(l.Rules, func(r rulePair) bool { return r.Op != diff.Update || !changeAt(updates, r.Address) })
	if changeAt(updates, l.Address) {
		rest.Fields = list.Filter(l.Fields, func(f diff.Field) bool { return isCertificate(f) && certificateGoesAlone(s, l) })
	}
	return &rest
}

// switchRules makes the switch that has a listener's new rules. If those that make room leave their requests to others that are to go, all go at once.
func switchRules(s *balancerScript, where place, l *diff.Listener, question op.Question, changes []op.Reversible) {
	if changes != nil && op.TakesAway(changes[0].Do) && leadAstray(s, l.Key(), changes) {
		others, _ := surplus(s.after(doOf(changes)), l)
		changes, question = append(changes, ruleDeletions(s, l.Key(), others)...), op.TargetsHealthy
	}
	switchRoutes(s, where.at(l.Address.List(model.Rules)), l.Key(), question, changes)
}

func changeAt(changes []op.Reversible, address model.Address) bool {
	return slices.ContainsFunc(changes, func(change op.Reversible) bool { return change.Address == address })
}
