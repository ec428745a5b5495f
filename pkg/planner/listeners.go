package planner

import (
	"cmp"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

func (b *balancer) listenerAddress(key model.ListenerKey) model.Address {
	return b.Address.Child(model.Listeners, key.String())
}

// listenerCall starts a call on a listener, for an action that takes its protocol.
func (b *balancer) listenerCall(action string, key model.ListenerKey) *Call {
	return b.call(action, number("ListenerPort", key.Port), param("ListenerProtocol", string(key.Protocol)))
}

// put records a listener's state after the steps so far; nil says that it is gone.
func (b *balancer) put(key model.ListenerKey, l *model.Listener) {
	b.now.Listeners = slices.DeleteFunc(b.now.Listeners, func(old *model.Listener) bool { return old.Key() == key })
	if l != nil {
		b.now.Listeners = append(b.now.Listeners, l)
	}
}

// doomed returns the listeners that are yet to be deleted, for good or to be
// made again. Redirects come first, since they hold on to their targets, then
// UDP, which gets in the way of deleting rules on its port.
func (b *balancer) doomed() []*diff.Listener {
	doomed := filter(b.lb.Listeners, func(l *diff.Listener) bool {
		return (l.Op == diff.Delete || l.Op == diff.Replace) && b.now.Listener(l.Key()) == l.Live
	})
	rank := func(l *diff.Listener) int {
		return slices.Index([]bool{l.Live.RedirectTo != 0, l.Key().Protocol == model.UDP, true}, true)
	}
	slices.SortStableFunc(doomed, func(a, c *diff.Listener) int { return cmp.Compare(rank(a), rank(c)) })
	return doomed
}

func (b *balancer) isServing(l *diff.Listener) bool {
	return b.want.State == model.Running && b.live.Serves(l.Live)
}

func (b *balancer) deleteIdleListeners() {
	for _, l := range b.doomed() {
		if !b.isServing(l) && !slices.ContainsFunc(b.obstacles(l), b.isServing) {
			b.deleteListener(l, nil)
		}
	}
}

// obstacles returns the doomed listeners that must go before this one can.
func (b *balancer) obstacles(l *diff.Listener) []*diff.Listener {
	return filter(b.doomed(), func(other *diff.Listener) bool {
		redirects := l.Key().Protocol == model.HTTPS && other.Live.RedirectTo == l.Key().Port
		return redirects || (other != l && other.Key().Protocol == model.UDP && clash(other.Live, l.Live))
	})
}

// clash reports whether two listeners cannot be worked on side by side. UDP may
// share a port, but the calls for rules and SNI cannot tell it from its neighbour.
func clash(a, c *model.Listener) bool {
	if a.Port != c.Port {
		return false
	}
	if (a.Protocol == model.UDP) != (c.Protocol == model.UDP) {
		return len(a.Rules)+len(a.SNI)+len(c.Rules)+len(c.SNI) > 0
	}
	return true
}

// deleteListener deletes a listener with whatever stands in the way, and returns their addresses.
func (b *balancer) deleteListener(l *diff.Listener, needs []model.Address) (deleted []model.Address) {
	if b.now.Listener(l.Key()) != l.Live {
		return nil
	}
	for _, obstacle := range b.obstacles(l) {
		deleted = append(deleted, b.deleteListener(obstacle, needs)...)
	}
	like := Step{Address: l.Address, Effect: disruptiveIf(b.isServing(l)), Needs: slices.Concat(needs, deleted)}
	if len(l.Live.Rules)+len(l.Live.SNI) > 0 {
		// Left running without its rules, it would send their traffic to the wrong group.
		b.setListenerState(like, l.Key(), l.Live.State, model.Stopped)
		b.deleteRules(like, l.Key(), l.Live.Rules)
		b.deleteSNI(like, l.Live.SNI)
	}
	like.Summary, like.Call = "delete listener "+l.Key().String(), b.listenerCall("DeleteLoadBalancerListener", l.Key())
	b.add(like)
	b.put(l.Key(), nil)
	if len(b.now.Listeners) == 0 {
		b.now.State = model.Stopped
	}
	return append(deleted, l.Address)
}

func (b *balancer) setListenerState(like Step, key model.ListenerKey, from, to model.State) {
	if from == to {
		return
	}
	verb := map[model.State]string{model.Running: "Start", model.Stopped: "Stop"}[to]
	like.Summary, like.Call = strings.ToLower(verb)+" listener "+key.String(), b.listenerCall(verb+"LoadBalancerListener", key)
	b.add(like)
}

func (b *balancer) makeListeners() {
	redirects, others := split(b.lb.Listeners, func(l *diff.Listener) bool { return l.Want != nil && l.Want.RedirectTo != 0 })
	for _, l := range append(others, redirects...) {
		switch {
		case l.Want == nil || b.stops(l) || b.waitsForPort(l):
		case l.Op == diff.Create || l.Op == diff.Replace:
			b.createListener(l, nil)
		default:
			b.updateListener(l, nil)
		}
	}
}

// stops reports whether a listener that stays is switched off. That, and its other changes, wait for the breaking phase.
func (b *balancer) stops(l *diff.Listener) bool {
	return l.Op == diff.Update && l.Live.State == model.Running && l.Want.State == model.Stopped
}

// waitsForPort reports whether a new UDP listener must wait until its neighbour's rules and SNI entries are deleted.
func (b *balancer) waitsForPort(l *diff.Listener) bool {
	return l.Op == diff.Create && l.Key().Protocol == model.UDP && slices.ContainsFunc(b.lb.Listeners, func(other *diff.Listener) bool {
		return other.Want != nil && other.Live != nil && clash(l.Want, other.Live)
	})
}

// newRefs returns the groups and shared objects that a listener starts to use.
func (b *balancer) newRefs(l *diff.Listener) []model.Address {
	live := &model.Listener{RedirectTo: -1}
	if l.Live != nil && l.Op != diff.Replace {
		live = l.Live
	}
	had := live.SharedRefs()
	refs := filter(l.Want.SharedRefs(), func(a model.Address) bool { return !slices.Contains(had, a) })
	for _, route := range l.Want.Routes() {
		if before, ok := live.Route(route.Match()); !ok || before.Pool != route.Pool {
			refs = append(refs, route.Pool.Address(b.Address))
		}
	}
	if l.Want.RedirectTo != 0 {
		refs = append(refs, b.listenerAddress(model.ListenerKey{Protocol: model.HTTPS, Port: l.Want.RedirectTo}))
	}
	return refs
}

// makeWay deletes the doomed listeners that keep a listener from being made or
// changed, but only once all that it needs is ready. It returns the listener's
// needs, with those deletions added.
func (b *balancer) makeWay(l *diff.Listener, ready []model.Address) []model.Address {
	needs := slices.Clone(ready)
	for _, old := range b.doomed() {
		inTheWay := old == l || clash(old.Live, l.Want) || (l.Live != nil && clash(old.Live, l.Live))
		if inTheWay {
			needs = append(needs, b.deleteListener(old, ready)...)
		}
	}
	full := len(b.now.Listeners) >= max(listenersPerBalancer, len(b.live.Listeners), len(b.want.Listeners))
	if surplus := filter(b.doomed(), func(old *diff.Listener) bool { return old.Op == diff.Delete }); full && l.Live == nil && surplus != nil {
		needs = append(needs, b.deleteListener(surplus[0], ready)...)
	}
	return needs
}

func (b *balancer) createListener(l *diff.Listener, needs []model.Address) {
	like := Step{Address: l.Address, Needs: b.makeWay(l, append(b.newRefs(l), needs...))}
	want := l.Want
	create := b.call("CreateLoadBalancer"+want.Protocol.Upper()+"Listener", number("ListenerPort", want.Port)).
		with(createParams(b.draft, model.ListenerFields, want)...).with(b.aclParams(want)...)
	if want.RedirectTo != 0 {
		// A redirect has no backends, but the service asks for these all the same.
		create.with(onOff("ListenerForward", true), onOff("HealthCheck", false), onOff("StickySession", false), number("BackendServerPort", 80))
	}
	like.Summary, like.Call = "create listener "+l.Key().String(), create
	b.add(like)
	b.mayHaveStarted = true

	// It starts only when it is whole.
	like.Needs = []model.Address{l.Address}
	b.createRules(like, l, filter(l.Rules, func(r rulePair) bool { return r.Want != nil }))
	b.createSNI(like, l, filter(l.SNI, func(s sniPair) bool { return s.Want != nil }))
	b.writeWhitelist(l, nil)
	b.setListenerState(like, l.Key(), model.Stopped, want.State)
	b.put(l.Key(), want)
	if b.live.State == model.Running && b.want.State == model.Running {
		b.setState(Safe)
	}
}

func (b *balancer) aclParams(l *model.Listener) []Param {
	lists := l.ACL.Lists()
	if len(lists) == 0 {
		return []Param{onOff("AclStatus", false)}
	}
	kind := "white"
	if len(l.ACL.Allow) == 0 {
		kind = "black"
	}
	return []Param{onOff("AclStatus", true), param("AclType", kind), b.ref("AclId", each(lists, model.ACLs.Address)...)}
}

// setListener is the call that gives a listener all of l's settings.
func (b *balancer) setListener(l *model.Listener) *Call {
	set := b.call("SetLoadBalancer"+l.Protocol.Upper()+"ListenerAttribute", number("ListenerPort", l.Port)).
		with(setParams(b.draft, model.ListenerFields, l, "")...).with(b.aclParams(l)...).with(onOff("VServerGroup", l.ServerGroup != ""))
	if !l.Protocol.L7() {
		set.with(onOff("MasterSlaveServerGroup", l.MasterSlaveGroup != ""))
	}
	return set
}

func (b *balancer) updateListener(l *diff.Listener, needs []model.Address) {
	if l.Op == diff.None && !changed(l.Rules) && !changed(l.SNI) {
		return
	}
	like := Step{Address: l.Address, Needs: b.makeWay(l, append(b.newRefs(l), needs...))}
	early := b.makeRoom(like, l)
	b.freeRuleNames(like, l, early)
	b.switchRoutes(like, l)
	b.writeWhitelist(l, l.Live.Whitelist)
	for _, sni := range having(l.SNI, diff.Update) {
		b.updateSNI(sni)
	}
	like.Needs = append(like.Needs, l.Address)
	b.createSNI(like, l, having(l.SNI, diff.Create))
	fresh := having(l.Rules, diff.Create, diff.Replace)
	divert := like
	divert.Effect = b.verifyNewRoutes(like, l, fresh)
	b.createRules(divert, l, fresh)

	// Until the breaking phase it keeps the rules and SNI entries that are on their way out.
	now := l.Want.Clone()
	now.Rules = append(now.Rules, filter(liveOf(having(l.Rules, diff.Delete, diff.Replace)), early.spares)...)
	now.SNI = append(now.SNI, filter(liveOf(having(l.SNI, diff.Delete)), func(s *model.SNI) bool { return !slices.Contains(early.sni, s) })...)
	if l.Want.State == model.Running {
		b.setListenerState(like, l.Key(), l.Live.State, model.Running)
	}
	b.put(l.Key(), now)
}

func changed[T any](pairs []diff.Pair[T]) bool { return len(having(pairs, diff.None)) < len(pairs) }

func liveOf[T any](pairs []diff.Pair[T]) []*T {
	return each(pairs, func(p diff.Pair[T]) *T { return p.Live })
}

func (b *balancer) breakListeners() {
	like := Step{Needs: b.everything()}
	for _, l := range filter(b.lb.Listeners, b.stops) {
		like.Address, like.Effect = l.Address, disruptiveIf(b.isServing(l))
		b.setListenerState(like, l.Key(), model.Running, model.Stopped)
		b.updateListener(l, like.Needs)
	}
	for _, l := range b.doomed() {
		b.deleteListener(l, like.Needs)
	}
	for _, l := range b.lb.Listeners {
		if now := b.now.Listener(l.Key()); now != nil && l.Op != diff.Create && l.Op != diff.Replace {
			like.Address, like.Effect = l.Address, disruptiveIf(b.isServing(l) && !b.stops(l) && tooMany(removals(l)))
			b.deleteRules(like, l.Key(), now.Rules[len(l.Want.Rules):])
			b.deleteSNI(like, now.SNI[len(l.Want.SNI):])
		}
	}
	for _, l := range filter(b.lb.Listeners, b.waitsForPort) {
		b.createListener(l, like.Needs)
	}
}

// writeWhitelist brings the older per-listener list in line. An open list that
// is empty admits nobody, so it is filled before it is switched on.
func (b *balancer) writeWhitelist(l *diff.Listener, live *model.Whitelist) {
	want, live := l.Want.Whitelist, cmp.Or(live, &model.Whitelist{})
	if want == nil || want == live {
		return
	}
	missingFrom := func(list *model.Whitelist) func(model.ACLEntry) bool {
		return func(e model.ACLEntry) bool {
			return !slices.ContainsFunc(list.Entries, func(other model.ACLEntry) bool { return other.CIDR == e.CIDR })
		}
	}
	write := func(action, summary string, p Param) {
		b.add(Step{Address: l.Address, Summary: summary + " the whitelist of " + l.Key().String(), Call: b.listenerCall(action, l.Key()).with(p)})
	}
	if items := each(filter(want.Entries, missingFrom(live)), stored); items != nil {
		write("AddListenerWhiteListItem", "add "+some(items)+" to", param("SourceItems", strings.Join(items, ",")))
	}
	if items := each(filter(live.Entries, missingFrom(want)), stored); items != nil && want.Enabled {
		write("RemoveListenerWhiteListItem", "remove "+some(items)+" from", param("SourceItems", strings.Join(items, ",")))
	}
	if want.Enabled && !live.Enabled {
		write("SetListenerAccessControlStatus", "switch on", param("AccessControlStatus", "open_white_list"))
	} else if !want.Enabled && live.Enabled {
		write("SetListenerAccessControlStatus", "switch off", param("AccessControlStatus", "close"))
	}
}
