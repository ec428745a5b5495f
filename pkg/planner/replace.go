package planner

import (
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// predecessor returns the serving listener whose port a new one takes, or nil.
func predecessor(s *balancerScript, l *model.Listener) *model.Listener {
	old := list.Find(s.start.Listeners, func(old *model.Listener) bool {
		return old.Port == l.Port && (old.Protocol == model.UDP) == (l.Protocol == model.UDP)
	})
	if !s.start.Serves(old) || !s.goal.Runs(l) {
		return nil
	}
	return old
}

// firstForm returns a replacement as it is created. Where no probe can verify its new
// checks, it starts with its predecessor's, and the new ones follow as a trial.
func firstForm(s *balancerScript, want *model.Listener) *model.Listener {
	old := predecessor(s, want)
	if old == nil || old.RedirectTo != 0 || old.Protocol.L7() != want.Protocol.L7() || !s.opts.gated() || s.whyNoProbe(model.RouteOf(want, nil).Pool) == "" {
		return want
	}
	first := want.Clone()
	differs := func(was, is model.HealthCheck) bool {
		lasting := was.Port != 0 && is.Port == 0 // The service cannot always clear a check's port.
		return is.Enabled && !was.SameProbe(is) && !lasting
	}
	needsCheck := want.MasterSlaveGroup != ""
	if differs(old.HealthCheck, want.HealthCheck) && (old.HealthCheck.Enabled || !needsCheck) {
		first.HealthCheck = old.HealthCheck
	}
	for _, rule := range first.Rules {
		switch was := traffic.Route(s.start, traffic.Class{Listener: old.Key(), Host: rule.Domain, Path: rule.Path}); {
		case !rule.Override || was.Outcome != traffic.Served || !differs(was.Route.Check, rule.HealthCheck):
		case was.Route.Rule != nil && was.Route.Rule.Override:
			rule.HealthCheck = was.Route.Check
		default:
			rule.Override, rule.Balancing = false, model.Balancing{}
		}
	}
	return first
}

// verifyReplacement verifies the targets of a listener that takes the port of a serving one, before that goes.
func verifyReplacement(s *balancerScript, where place, l *diff.Listener) {
	old := predecessor(s, l.Want)
	if old == nil {
		return
	}
	var moves []move
	gaining := gainingRoutes(s, old, l.Want)
	for _, to := range l.Want.Routes() {
		from, _ := old.Route(to.Match())
		unchanged := from.Listener != nil && old.Protocol.L7() == l.Want.Protocol.L7() && traffic.SamePool(from, to) && from.Check.SameProbe(to.Check)
		if (!unchanged || gaining[to.Match()]) && s.current().Carries(to) {
			moves = append(moves, move{to, to})
		}
	}
	s.switches = append(s.switches, switched{listener: l.Key(), moves: moves})
	verifyTargets(s, where.needing(newRefs(s.address, l)...), op.AwaitHealth{Question: op.NewRulesHealthy, Listener: l.Key()}, moves)
}

// gainingRoutes returns the routes of a replacement that get requests from another pool, as when a rule does not come back.
func gainingRoutes(s *balancerScript, old, want *model.Listener) map[string]bool {
	successor, after := *want, *s.goal
	successor.Protocol, after.Listeners = old.Protocol, []*model.Listener{&successor}
	gaining := map[string]bool{}
	for _, m := range traffic.Moves(old.Key(), s.start, &after) {
		if m.Switches() && m.From.Route.Pool != m.To.Route.Pool {
			gaining[m.To.Route.Match()] = true
		}
	}
	return gaining
}

// tryNewChecks takes a replacement from its first form to the declared one.
func tryNewChecks(s *balancerScript, where place, l *diff.Listener, first *model.Listener) {
	var changes []op.Reversible
	for i, rule := range l.Want.Rules {
		if was := *first.Rules[i]; was.Override != rule.Override || !was.HealthCheck.SameProbe(rule.HealthCheck) {
			is := *rule
			was.ID, is.ID = "", ""
			was.HealthCheck = restorable(was.HealthCheck, is.HealthCheck, s.current().Backends(serverGroup(was.ServerGroup)))
			undo := []op.Write{op.UpdateRule{Listener: l.Key(), Rule: &was}}
			changes = append(changes, op.Reversible{Address: l.Address.Child(model.Rules, rule.Name), Do: op.UpdateRule{Listener: l.Key(), Rule: &is}, Undo: undo})
		}
	}
	if keys := []string{"healthCheck"}; !first.HealthCheck.SameProbe(l.Want.HealthCheck) {
		undo := []op.Write{undoListener(s, first, l.Want, keys)}
		changes = append(changes, op.Reversible{Address: l.Address, Do: op.UpdateListener{Listener: l.Want, Changed: keys}, Undo: undo})
	}
	if changes == nil {
		return
	}
	after := applied(s.now, changes)
	moves := list.Filter(traffic.Moves(l.Key(), s.current(), after), traffic.Move.Switches)
	if moves == nil {
		switchRoutes(s, where, l.Key(), op.TargetsHealthy, changes)
		return
	}
	s.add(where, trialOf(s, l.Key(), changes, list.Map(moves, func(m traffic.Move) move { return move{m.From.Route, m.To.Route} }), after))
}

// keepWhitelist notes an inherited whitelist on an empty group, for the time in which no listener
// has it. It returns the group, unless there is no such whitelist or an earlier run has made one.
func keepWhitelist(s *balancerScript, where place, l *diff.Listener) (keeper model.Pool, made bool) {
	networks, inherited := l.Want.Tags.Get(model.TagWhitelist)
	keeper = serverGroup(model.WhitelistKeeper(l.Key().Port))
	if !inherited || s.now.HasPool(keeper) {
		return keeper, false
	}
	marks := model.TagList{{Key: model.TagWhitelist, Value: networks}}
	s.add(where.needing(newRefs(s.address, l)...), op.CreateGroup{Name: keeper.Name, DisplayName: keeper.Name, Marks: marks})
	return keeper, true
}
