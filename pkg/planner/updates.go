package planner

import (
	"slices"
	"strings"
	"sync"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// update changes a listener that stays, so that no request falls into a hole on the way.
func (p *listenerPlanner) update(where place, l *diff.Listener) {
	s := p.s
	if l.Op == diff.None && !anyChanged(l.Rules) && !anyChanged(l.SNI) {
		p.start(where, l, resumedReplacement(s, l))
		return
	}
	where = p.makeWay(where, l)
	way := inTheWay(s, l)
	freeRuleNames(s, where, l, way.rules)
	afterwards := where.needing(l.Address)
	if way.entries == nil {
		updateInOrder(s, where, l, ruleDeletions(s, l.Key(), way.rules))
	} else {
		rest := repairAhead(s, where, l, way.rules != nil)
		updateInOrder(s, where, replaceEntries(s, afterwards, rest, way), nil)
	}
	if l.Want.State == model.Running {
		p.start(afterwards.needing(l.Want.SharedRefs()...), l, resumedReplacement(s, l))
	}
}

// updateInOrder is update for a listener whose SNI entries are in nobody's way. room deletes the rules that must go first.
func updateInOrder(s *balancerScript, where place, l *diff.Listener, room []op.Reversible) {
	afterwards := where.needing(l.Address)
	addSNIs := sync.OnceFunc(func() { addSNI(s, afterwards.setAside(), l, sniNarrowestFirst(having(l.SNI, diff.Create))) })
	if l.Has("certificate") || having(l.SNI, diff.Update) != nil {
		addSNIs() // They may take over hosts from a certificate that is about to go.
	}
	if rulesGoFirst(s, l) {
		l, room = addRulesFirst(s, afterwards, repairAhead(s, where, l, room != nil), room), nil
	}
	first, waiting := repairsFirst(s, l)
	switchRoutes(s, where, l.Key(), op.TargetsHealthy, withPins(s, l, first))
	switchRoutes(s, where, l.Key(), op.TargetsHealthy, withPins(s, l, waiting))
	if certificateGoesAlone(s, l) {
		s.add(afterwards.needing(model.Certificates.Address(l.Want.Certificate)).setAside(), setListenerCertificate(l.Want, l.Want.Certificate))
	}
	writeWhitelist(s, l.Want)
	for _, entry := range having(l.SNI, diff.Update) {
		updateSNI(s, l, entry)
	}
	addSNIs()
	switchRules(s, afterwards, l, op.NewRulesHealthy, ruleAdditions(s, afterwards, l, room))
}

// rebindEarly gives a listener its new ACLs and whitelist ahead of all that may fail or take long,
// where edits of the old ACLs are felt till then, or where both change. One that is to be replaced gets those of its successor.
func rebindEarly(s *balancerScript) {
	for _, l := range s.change.Listeners {
		if !rebinds(l) || !s.current().Runs(l.Live) || !s.current().Serves(l.Live) {
			continue
		}
		if !s.awaitsItsLists(l) && !changesWhitelist(s, l) {
			continue
		}
		rebound := *l.Live
		rebound.ACL, s.rebound[l.Key()] = l.Want.ACL, true
		s.add(at(l.Address, list.Map(l.Want.ACL.Lists(), model.ACLs.Address)...), op.UpdateListener{Listener: &rebound, Changed: []string{"acl"}})
		s.steps[len(s.steps)-1].Rebinds = true
		writeWhitelist(s, l.Want)
	}
}

// changesWhitelist reports whether a listener that goes on running gets another whitelist.
func changesWhitelist(s *balancerScript, l *diff.Listener) bool {
	return l.Op == diff.Update && s.goal.Runs(l.Want) && l.Has("whitelist")
}

// rebinds reports whether a listener changes which ACLs it has, or what they mean.
func rebinds(l *diff.Listener) bool {
	return l.Live != nil && l.Want != nil && l.Live.RedirectTo == 0 && slices.Contains(settingKeys(l), "acl")
}

// certificateGoesAlone reports whether a listener's new certificate gets a write of its own.
// The service may refuse an upload, and that must not hold up anything else.
func certificateGoesAlone(s *balancerScript, l *diff.Listener) bool {
	_, uploaded := s.ids[model.Certificates.Address(l.Want.Certificate)]
	return l.Has("certificate") && (!uploaded || slices.Equal(settingKeys(l), []string{"certificate"}) || inTheWay(s, l).entries != nil)
}

// routeUpdates orders the updates so that no rule ever inherits a check that it has neither before nor after.
func routeUpdates(s *balancerScript, l *diff.Listener) []op.Reversible {
	updateRule := func(r rulePair) op.Reversible {
		want, back := *r.Want, *r.Live
		want.ID, back.Name = back.ID, want.Name
		back.HealthCheck = restorable(back.HealthCheck, want.HealthCheck, s.start.Backends(serverGroup(back.ServerGroup)))
		return ruleUpdate(r.Address, l.Key(), &back, &want)
	}
	withOwn, inheriting := list.Split(having(l.Rules, diff.Update), func(r rulePair) bool { return r.Want.Override })
	changes := list.Map(withOwn, updateRule)
	keys, want := list.Filter(settingKeys(l), func(key string) bool { return key != "acl" || !s.rebound[l.Key()] }), *l.Want
	if certificateGoesAlone(s, l) {
		keys, want.Certificate = list.Filter(keys, func(key string) bool { return key != "certificate" }), l.Live.Certificate
	}
	if keys != nil {
		undo := undoListener(s, l.Live, &want, keys)
		changes = append(changes, op.Reversible{Address: l.Address, Do: op.UpdateListener{Listener: &want, Changed: keys}, Undo: []op.Write{undo}})
	}
	return append(changes, list.Map(inheriting, updateRule)...)
}

func ruleUpdate(address model.Address, key model.ListenerKey, from, to *model.Rule) op.Reversible {
	return op.Reversible{Address: address, Do: op.UpdateRule{Listener: key, Rule: to}, Undo: []op.Write{op.UpdateRule{Listener: key, Rule: from}}}
}

// undoListener returns the write that takes a listener back from a changed state.
func undoListener(s *balancerScript, old, changed *model.Listener, keys []string) op.UpdateListener {
	back := *old
	if s.rebound[old.Key()] {
		back.ACL = changed.ACL
	}
	if !slices.Contains(keys, "certificate") {
		back.Certificate = changed.Certificate
	}
	if !back.Protocol.L7() {
		back.HealthCheck = restorable(back.HealthCheck, changed.HealthCheck, s.start.Backends(model.RouteOf(&back, nil).Pool))
	}
	return op.UpdateListener{Listener: &back, Changed: keys}
}

// settingKeys lists the changed fields that the listener's updating call carries.
func settingKeys(l *diff.Listener) []string {
	keys := list.Map(l.Fields, func(f diff.Field) string { return strings.Split(f.Key, ".")[0] })
	return slices.Compact(list.Filter(keys, func(key string) bool { return key != "state" && key != "whitelist" }))
}

// restorable returns the check to go back to. The service has no way to unset
// some check ports, but naming the port that all backends share comes to the same.
func restorable(old, changed model.HealthCheck, backends []model.Server) model.HealthCheck {
	ports := list.Set(list.Map(backends, func(s model.Server) int { return s.Port }))
	if old.Enabled && old.Port == 0 && changed.Port != 0 && len(ports) == 1 {
		old.Port = ports[0]
	}
	return old
}
