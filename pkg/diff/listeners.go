package diff

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// Listener is a listener with its rules and SNI entries. Those of a listener
// that is replaced are paired as if it stayed, though all are made again.
type Listener struct {
	Pair[model.Listener]
	Rules []Pair[model.Rule]
	SNI   []Pair[model.SNI]
}

// Key returns the listener's protocol and port.
func (l *Listener) Key() model.ListenerKey {
	if l.Want != nil {
		return l.Want.Key()
	}
	return l.Live.Key()
}

func (in *inside) listenerAddress(key model.ListenerKey) model.Address {
	return in.Address.Child(model.Listeners, key.String())
}

func (in *inside) compareListeners(want, live []*model.Listener) {
	kept := in.keptListeners(want, live)
	for _, w := range want {
		in.Listeners = append(in.Listeners, in.compareListener(w, find(live, w.Key())))
	}
	for _, l := range live {
		switch address := in.listenerAddress(l.Key()); {
		case find(want, l.Key()) != nil:
		case kept[l.Key()]:
			in.Listeners = append(in.Listeners, &Listener{Pair: unchanged(address, l)})
		default:
			in.Listeners = append(in.Listeners, &Listener{Pair: pair(model.ListenerFields, address, nil, l, nil)})
		}
	}
	slices.SortFunc(in.Listeners, func(a, b *Listener) int { return a.Key().Compare(b.Key()) })
	in.replaceRedirects()
	in.replacePortSharers(kept)
	in.inherit()
	in.checkKept(kept)
}

func find(listeners []*model.Listener, key model.ListenerKey) *model.Listener {
	return (&model.LoadBalancer{Listeners: listeners}).Listener(key)
}

// keptListeners finds the live listeners that must not be deleted: those that
// are ignored or Kubernetes's, hold something ignored, or are an ignored redirect's target.
func (in *inside) keptListeners(want, live []*model.Listener) map[model.ListenerKey]bool {
	kept := map[model.ListenerKey]bool{}
	for _, l := range live {
		address := in.listenerAddress(l.Key())
		parts := []model.Address{address}
		for _, rule := range l.Rules {
			parts = append(parts, address.Child(model.Rules, rule.Name))
		}
		for _, sni := range l.SNI {
			parts = append(parts, address.Child(model.SNIs, sni.Domain))
		}
		i := slices.IndexFunc(parts, in.ignored)
		// No file can declare port 0, which stands for a range of ports.
		if l.Port == 0 || (model.KubernetesLabel(l.Description) && find(want, l.Key()) == nil) {
			i = 0
		}
		if i >= 0 {
			in.Ignored = append(in.Ignored, parts[i])
			kept[l.Key()] = true
			kept[model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}] = true
		}
	}
	return kept
}

// checkKept refuses an end state that would take something ignored with it.
func (in *inside) checkKept(kept map[model.ListenerKey]bool) {
	for _, l := range in.Listeners {
		if l.Live == nil || !kept[l.Key()] {
			continue
		}
		if l.Op == Replace {
			in.Problem = fmt.Sprintf("listener %s must be replaced, but something ignored depends on it", l.Key())
		}
		for _, other := range in.Listeners {
			if other.Op == Create && collide(other.Key(), l.Key()) {
				in.Problem = fmt.Sprintf("listener %s needs the port of %s, which %s", other.Key(), l.Key(), whyKept(l.Live))
			}
		}
	}
}

func whyKept(live *model.Listener) string {
	if model.KubernetesLabel(live.Description) {
		return "belongs to Kubernetes"
	}
	return "is kept by ignore"
}

// replaceRedirects replaces each redirect whose target is replaced, since the
// service deletes no listener that a redirect points to.
func (in *inside) replaceRedirects() {
	for _, target := range in.Listeners {
		if target.Op != Replace || target.Key().Protocol != model.HTTPS {
			continue
		}
		for _, l := range in.Listeners {
			if l.Want != nil && l.Live != nil && l.Op != Replace && l.Live.RedirectTo == target.Key().Port {
				l.add(Field{Key: "target", From: target.Key().String(), To: "its replacement", Replaces: true})
			}
		}
	}
}

// replacePortSharers replaces each UDP listener whose port another needs to itself while it is made or deleted, since some
// calls for rules and SNI entries name no protocol. Beside one that stays, it goes for those calls alone. Without consent, the service decides.
func (in *inside) replacePortSharers(kept map[model.ListenerKey]bool) {
	for _, l := range in.Listeners {
		key := model.UDPBeside(l.Key())
		i := slices.IndexFunc(in.Listeners, func(other *Listener) bool { return other.Key() == key })
		if i < 0 || !l.needsPortAlone() {
			continue
		}
		stays := func(l *Listener) bool { return l.Op == None || l.Op == Update }
		switch udp := in.Listeners[i]; {
		case !stays(udp) || kept[key]:
		case !in.AllowDisruption && !in.Want.AllowDisruption:
			in.Notes = append(in.Notes, fmt.Sprintf("the service may refuse to change the rules and SNI entries of %s, since %s has the same port; "+
				"with --allow-disruption, that is deleted and made again", l.Key(), key))
		case !stays(l):
			udp.add(Field{Key: "neighbour", From: l.Key().String(), To: "its changed rules and SNI entries", Replaces: true})
		}
	}
}

// needsPortAlone reports whether a listener loses a rule, or gains or loses an SNI entry.
func (l *Listener) needsPortAlone() bool {
	if l.Op == Delete || l.Op == Replace {
		return len(l.Live.Rules)+len(l.Live.SNI)+len(l.SNI) > 0
	}
	return slices.ContainsFunc(l.Rules, func(r Pair[model.Rule]) bool { return r.Op == Delete || r.Op == Replace }) ||
		slices.ContainsFunc(l.SNI, func(entry Pair[model.SNI]) bool { return entry.Op == Create || entry.Op == Delete })
}

// firstDrainTimeout is for a UDP listener whose file only turns draining on, since the service then asks for one.
const firstDrainTimeout = 300

func (in *inside) compareListener(want, live *model.Listener) *Listener {
	// The backend port is dormant while a group is bound, and the service may not report it then.
	dormant := func(f *model.Field) bool { return f.Key == "backendPort" && want.Grouped() }
	ignored := skipper(func(f *model.Field) bool { return in.ignore.ListenerSetting(want.Key(), f.Key) })
	// The limits share out a paid bandwidth, so only a file that knows of it lifts them.
	capped := live != nil && live.Bandwidth > 0 && want.Bandwidth < 0 && !in.paysByBandwidth && in.Live.InternetChargeType == model.PayByBandwidth
	skip := ignored.or(dormant).or(func(f *model.Field) bool { return capped && f.Key == "bandwidth" })
	l := &Listener{Pair: pair(model.ListenerFields, in.listenerAddress(want.Key()), want, live, skip)}
	if capped {
		in.Notes = append(in.Notes, fmt.Sprintf("left alone: the bandwidth of %s, in case every listener needs a limit while the load balancer pays by bandwidth; "+
			"a file that says %s lifts it", want.Key(), model.PayByBandwidth))
	}
	if want.Grouped() && l.Want.Grouped() && want.BackendPort != 0 {
		l.Want.BackendPort = want.BackendPort
	}
	if live != nil && live.RedirectTo != 0 {
		// The service refuses every update of a redirect, but starts and stops one.
		for i, f := range l.Fields {
			if f.Key != "state" {
				l.Op, l.Fields[i].Replaces = Replace, true
			}
		}
	}
	if live != nil && in.ignore.ListenerSetting(want.Key(), "whitelist") {
		l.Want.Whitelist = nil
	}
	l.addWhitelist(orZero(live).Whitelist, l.Want.Whitelist)
	if l.Want.UDP.ConnectionDrain != nil && l.Want.UDP.ConnectionDrainTimeout == nil && l.Has("connectionDrain") {
		timeout := firstDrainTimeout
		l.Want.UDP.ConnectionDrainTimeout = &timeout
	}
	if live != nil && l.Op != None && model.KubernetesLabel(live.Description) && !model.KubernetesLabel(want.Description) {
		in.Problem = fmt.Sprintf("listener %s belongs to Kubernetes (%s); take it out of the file", want.Key(), live.Description)
	}
	in.hintListener(l, ignored)
	in.compareSNI(l, want.SNI, orZero(live).SNI)
	in.compareRules(l, want.Rules, orZero(live).Rules)
	l.Want.Rules, l.Want.SNI = wanted(l.Rules), wanted(l.SNI)
	return l
}

// addWhitelist records a difference in the older whitelist, unless the file is silent about it.
func (l *Listener) addWhitelist(live, want *model.Whitelist) {
	if from, to := model.WhitelistText(live), model.WhitelistText(want); want != nil && from != to {
		l.add(Field{Key: "whitelist", From: from, To: to})
	}
}
