package planner

import (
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
