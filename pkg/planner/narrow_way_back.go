package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// listenerEdit changes a copy of a listener.
type listenerEdit func(*model.Listener)

// narrowWayBack edits the listener in place, and moves no request that is served.
func (o *outage) narrowWayBack() []op.Write {
	return o.editGently(func(writes []op.Write) bool { return !o.disturbs(writes) })
}

// editGently has a UDP listener make way only if that helps the requests which are down.
func (o *outage) editGently(safe func([]op.Write) bool) []op.Write {
	edits := o.editInPlace(o.listener, safe)
	if !o.needsPortAlone(edits) {
		return edits
	}
	beside := o.editInPlace(o.listener, func(writes []op.Write) bool { return !o.needsPortAlone(writes) && safe(writes) })
	if o.loss(beside) <= o.loss(edits) {
		return beside
	}
	return edits
}

// wayBackWithRoom is for a full listener. It first takes back the new rules whose requests would still be served.
func (o *outage) wayBackWithRoom() []op.Write {
	old, goal := o.editableTo(), o.listener
	if old == nil || len(o.listener.Rules)+len(rulesBeyond(old, o.listener)) <= clb.RulesPerListener {
		return nil
	}
	for _, rules := range o.newRules(old) {
		former := list.Filter(old.Rules, func(r *model.Rule) bool { return r.Domain != "" && r.Domain == rules[0].Domain })
		next := edited(goal, deleting(rules), creating(former, old))
		if way := wayBack(o.s, o.listener, next); len(next.Rules) < len(goal.Rules) && o.canMake(way) && o.keepsServed(way) {
			goal = next
		}
	}
	return o.editInPlace(goal, o.keepsServed)
}

// editableTo returns the listener as it was, if edits can lead towards that and some requests need them.
func (o *outage) editableTo() *model.Listener {
	old := model.OnPort(o.before, o.listener.Key())
	if o.down == nil || old.RedirectTo != 0 || old.Protocol.L7() != o.listener.Protocol.L7() {
		return nil
	}
	return old
}

// editInPlace begins with some goal for the listener, and keeps each edit that helps requests which are down, if its writes are safe.
func (o *outage) editInPlace(goal *model.Listener, safe func([]op.Write) bool) (writes []op.Write) {
	old, loss := o.editableTo(), o.loss(nil)
	if old == nil {
		return nil
	}
	for _, edit := range o.editsTowards(old) {
		next := edited(goal, edit)
		way := wayBack(o.s, o.listener, next)
		if less := o.loss(way); less < loss && o.canMake(way) && !o.turnsAway(way) && safe(way) {
			goal, loss, writes = next, less, way
		}
	}
	return writes
}

// turnsAway reports whether some writes give a 404 to requests that are down. Clients and caches take that for an answer.
func (o *outage) turnsAway(writes []op.Write) bool {
	end := o.s.after(writes).current()
	return slices.ContainsFunc(o.down, func(class traffic.Class) bool { return routeOnPort(end, class).Outcome == traffic.NotFound })
}

func edited(l *model.Listener, edits ...listenerEdit) *model.Listener {
	l = l.Clone()
	for _, edit := range edits {
		edit(l)
	}
	return l
}

func (o *outage) canMake(writes []op.Write) bool {
	state := o.s.now
	for _, w := range writes {
		if o.isBlocked(w) || w.Check(state) != nil {
			return false
		}
		state = w.Apply(state)
	}
	end := state.LoadBalancer.Listener(o.listener.Key())
	return len(end.Rules) <= clb.RulesPerListener && !slices.ContainsFunc(end.Routes(), o.gainsCheckPort)
}

// gainsCheckPort reports whether a route gets a check port that the service cannot clear, and that the files would leave alone.
func (o *outage) gainsCheckPort(route model.Route) bool {
	now, has := o.listener.Route(route.Match())
	forGood := func(r model.Route) bool { return !inherits(r) || !r.Listener.Protocol.L7() }
	return has && forGood(now) && now.Check.Port == 0 && forGood(route) && route.Check.Port != 0
}

// editsTowards lists the edits that might help. Deletions come before creations, which may need their room.
func (o *outage) editsTowards(old *model.Listener) (edits []listenerEdit) {
	if old.Grouped() || old.BackendPort == o.listener.BackendPort {
		edits = append(edits, takingPool(old), o.takingCheck(old))
	}
	for _, rule := range list.Filter(o.listener.Rules, o.mayEdit) {
		edits = append(edits, o.pointingBack(rule)...)
	}
	edits = append(edits, list.Map(o.newRules(old), deleting)...)
	for _, rules := range byDomainAndAlone(rulesBeyond(old, o.listener)) {
		edits = append(edits, creating(rules, old))
	}
	return edits
}

// newRules returns those that an earlier listener lacks, in batches.
func (o *outage) newRules(old *model.Listener) [][]*model.Rule {
	return byDomainAndAlone(list.Filter(rulesBeyond(o.listener, old), o.mayEdit))
}

func deleting(rules []*model.Rule) listenerEdit {
	return func(l *model.Listener) { l.Rules = slices.DeleteFunc(l.Rules, op.DeleteRules{Rules: rules}.Deletes) }
}

// creating adds those rules of an earlier listener that are lacking.
func creating(rules []*model.Rule, old *model.Listener) listenerEdit {
	return func(l *model.Listener) {
		for _, rule := range rulesBeyond(&model.Listener{Rules: rules}, l) {
			l.Rules = append(l.Rules, actingAs(rule, model.RouteOf(old, rule), l))
		}
	}
}

func takingPool(old *model.Listener) listenerEdit {
	return func(l *model.Listener) { l.ServerGroup, l.MasterSlaveGroup = old.ServerGroup, old.MasterSlaveGroup }
}

// takingCheck gives a listener the check of an earlier one. The rules that inherit its present check get that as their own.
func (o *outage) takingCheck(old *model.Listener) listenerEdit {
	return func(l *model.Listener) {
		for i, rule := range l.Rules {
			if !rule.Override && o.mayEdit(rule) {
				l.Rules[i] = overriding(rule, l.Balancing)
			}
		}
		l.Balancing = old.Balancing
	}
}

// pointingBack gives a rule the group that its requests had before, and then their check too.
func (o *outage) pointingBack(rule *model.Rule) []listenerEdit {
	was := routeOnPort(o.before, traffic.Class{Listener: o.listener.Key(), Host: rule.Domain, Path: rule.Path})
	if was.Outcome != traffic.Served || was.Route.Pool.Kind != model.ServerGroups {
		return nil
	}
	takingGroup := func(l *model.Listener) {
		if now, has := l.Route(rule.Match()); has {
			now.Rule.ServerGroup = was.Route.Pool.Name
		}
	}
	takingSettings := func(l *model.Listener) {
		if now, has := l.Route(rule.Match()); has {
			*now.Rule = *actingAs(rule, was.Route, l)
		}
	}
	return []listenerEdit{takingGroup, takingSettings}
}

// actingAs returns a rule for a listener, with the group and the settings of some route.
func actingAs(rule *model.Rule, route model.Route, l *model.Listener) *model.Rule {
	acting := *rule
	acting.ServerGroup, acting.Override = route.Pool.Name, false
	switch {
	case !inherits(route):
		return overriding(&acting, route.Rule.Balancing)
	case !route.Check.SameProbe(l.HealthCheck):
		return overriding(&acting, route.Listener.Balancing)
	}
	return &acting
}

// mayEdit reports whether a rule is slbsync's to change, with all its settings.
func (o *outage) mayEdit(rule *model.Rule) bool {
	l := listenerChange(o.s.change, o.listener.Key())
	ignored := func(pair rulePair) bool { return pair.Want == pair.Live && pair.Live.Match() == rule.Match() }
	return rule.LeftAlone == nil && (l == nil || !slices.ContainsFunc(l.Rules, ignored))
}

// byDomainAndAlone returns the rules of each domain together, and then each by itself.
func byDomainAndAlone(rules []*model.Rule) (batches [][]*model.Rule) {
	for _, domain := range list.Set(list.Map(rules, func(r *model.Rule) string { return r.Domain })) {
		batches = append(batches, list.Filter(rules, func(r *model.Rule) bool { return r.Domain == domain }))
	}
	return slices.AppendSeq(batches, slices.Chunk(rules, 1))
}
