package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A rule that inherits its check gets a new group by one call, and a new check by another. Between the two, a group would be
// under a check that is meant for the other. So the rule is pinned: meanwhile it has its listener's next settings as its own.

// pinned returns a declared rule as it is to be until its listener has its new check.
func pinned(s *balancerScript, l *diff.Listener, rule *model.Rule) *model.Rule {
	now := s.current().Listener(l.Key())
	if rule.Override || rule.LeftAlone != nil || !s.current().Runs(now) || now.HealthCheck.SameProbe(l.Want.HealthCheck) {
		return rule
	}
	return overriding(rule, l.Want.Balancing)
}

// overriding returns a rule that has some settings as its own.
func overriding(rule *model.Rule, settings model.Balancing) *model.Rule {
	own := *rule
	own.Override, own.Balancing = true, settings
	own.HealthCheck.Method = ""
	return &own
}

// withPins adds to a switch that changes a listener's check. It pins the rules that it moves, and in the end unpins those and the new ones.
func withPins(s *balancerScript, l *diff.Listener, changes []op.Reversible) []op.Reversible {
	i := indexOfNewCheck(s, l.Key(), changes)
	if i < 0 {
		return changes
	}
	var pins, later []op.Reversible
	for _, change := range changes[i+1:] {
		was, want := change.Undo[0].(op.UpdateRule).Rule, change.Do.(op.UpdateRule).Rule
		if pin := pinned(s, l, want); pin != want && !was.Override && was.ServerGroup != want.ServerGroup {
			pins = append(pins, ruleUpdate(change.Address, l.Key(), was, pin))
			change = ruleUpdate(change.Address, l.Key(), pin, want)
		}
		later = append(later, change)
	}
	return slices.Concat(changes[:i], pins, changes[i:i+1], later, unpinNewRules(s, l))
}

func unpinNewRules(s *balancerScript, l *diff.Listener) (changes []op.Reversible) {
	for _, rule := range s.current().Listener(l.Key()).Rules {
		if want, declared := l.Want.Route(rule.Match()); declared && rule.ID == "" && rule.Override && !want.Rule.Override {
			changes = append(changes, ruleUpdate(l.Address.Child(model.Rules, rule.Name), l.Key(), pinned(s, l, want.Rule), want.Rule))
		}
	}
	return changes
}

// indexOfNewCheck finds the change that gives a listener another check. It returns -1 if there is none.
func indexOfNewCheck(s *balancerScript, key model.ListenerKey, changes []op.Reversible) int {
	return slices.IndexFunc(changes, func(change op.Reversible) bool {
		update, is := change.Do.(op.UpdateListener)
		return is && !update.Listener.HealthCheck.SameProbe(s.current().Listener(key).HealthCheck)
	})
}

// checksOnTheWay returns the moves to routes that a switch has only between two of its calls, where a crash would leave them.
// A route that is down until its repair has nothing to lose there.
func checksOnTheWay(s *balancerScript, key model.ListenerKey, changes []op.Reversible, after *model.LoadBalancer) []move {
	i := indexOfNewCheck(s, key, changes)
	if i < 0 {
		return nil
	}
	var passing []traffic.Move
	for _, made := range []int{i, i + 1} {
		for _, flow := range traffic.Flows(key, s.current(), applied(s.now, changes[:made]), after) {
			now, meanwhile, last := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
			passes := meanwhile.Route.Check.Enabled && !sameQuestion(meanwhile, now) && !sameQuestion(meanwhile, last)
			if passes && (!meanwhile.Same(now) || !s.underRepair(now.Route)) {
				passing = append(passing, traffic.Move{Class: flow.Class, From: now, To: meanwhile})
			}
		}
	}
	return idleMoves(s, passing)
}

// sameQuestion reports whether one probe would verify both destinations.
func sameQuestion(a, b traffic.Destination) bool {
	switch {
	case !a.Same(b) || a.Route.Listener == nil:
		return a.Same(b)
	case a.Route.Listener.Protocol == b.Route.Listener.Protocol && a.Route.Check.SameProbe(b.Route.Check):
		return true // This spares making the probes.
	}
	return a.Route.Check.Enabled == b.Route.Check.Enabled &&
		probeListener(a.Route).HealthCheck.SameProbe(probeListener(b.Route).HealthCheck)
}
