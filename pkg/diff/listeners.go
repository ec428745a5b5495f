package diff

import (
	"fmt"
	"slices"
	"strings"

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
	kept := in.keptListeners(live)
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
	in.checkKept(kept)
}

func find(listeners []*model.Listener, key model.ListenerKey) *model.Listener {
	return (&model.LoadBalancer{Listeners: listeners}).Listener(key)
}

// keptListeners finds the live listeners that must not be deleted: those that
// are ignored, hold something ignored, or are an ignored redirect's target.
func (in *inside) keptListeners(live []*model.Listener) map[model.ListenerKey]bool {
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
		if i := slices.IndexFunc(parts, in.ignored); i >= 0 {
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
			if a, b := other.Key(), l.Key(); other.Op == Create && a.Port == b.Port && a.Protocol != model.UDP && b.Protocol != model.UDP {
				in.Problem = fmt.Sprintf("listener %s needs the port of %s, which is kept by ignore", a, b)
			}
		}
	}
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

func (in *inside) compareListener(want, live *model.Listener) *Listener {
	// The backend port is dormant while a group is bound, and the service may not report it then.
	grouped := want.ServerGroup != "" || want.MasterSlaveGroup != ""
	capped := live != nil && live.Bandwidth > 0 && want.Bandwidth < 0 && in.Live.InternetChargeType == model.PayByBandwidth
	l := &Listener{Pair: pair(model.ListenerFields, in.listenerAddress(want.Key()), want, live, func(f *model.Field) bool {
		return (grouped && f.Key == "backendPort") || (capped && f.Key == "bandwidth")
	})}
	if capped {
		in.Notes = append(in.Notes, fmt.Sprintf("left alone: the bandwidth of %s, since every listener needs a limit while the load balancer pays by bandwidth", want.Key()))
	}
	if grouped && want.BackendPort != 0 {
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
	if from, to := whitelistText(orZero(live).Whitelist), whitelistText(want.Whitelist); want.Whitelist != nil && from != to {
		l.add(Field{Key: "whitelist", From: from, To: to})
	}
	in.compareSNI(l, want.SNI, orZero(live).SNI)
	in.compareRules(l, want.Rules, orZero(live).Rules)
	l.Want.Rules, l.Want.SNI = wanted(l.Rules), wanted(l.SNI)
	return l
}

func whitelistText(w *model.Whitelist) string {
	if w == nil || !w.Enabled {
		return ""
	}
	if len(w.Entries) == 0 {
		return "nobody"
	}
	var networks []string
	for _, entry := range w.Entries {
		networks = append(networks, entry.CIDR)
	}
	slices.Sort(networks)
	return strings.Join(slices.Compact(networks), ",")
}

func (in *inside) compareSNI(l *Listener, want, live []*model.SNI) {
	live = slices.Clone(live)
	for _, w := range want {
		var match **model.SNI
		match, live = extract(live, func(s *model.SNI) bool { return s.Domain == w.Domain })
		l.SNI = append(l.SNI, pair(model.SNIFields, l.Address.Child(model.SNIs, w.Domain), w, *orZero(match), nil))
	}
	for _, s := range live {
		address := l.Address.Child(model.SNIs, s.Domain)
		neededByIgnored := slices.ContainsFunc(l.Live.Rules, func(r *model.Rule) bool {
			return r.Domain == s.Domain && in.ignored(l.Address.Child(model.Rules, r.Name))
		})
		if in.ignored(address) || neededByIgnored {
			l.SNI = append(l.SNI, unchanged(address, s))
		} else {
			l.SNI = append(l.SNI, pair(model.SNIFields, address, nil, s, nil))
		}
	}
}

// compareRules pairs rules by the traffic that they match, which cannot change,
// and only then by name.
func (in *inside) compareRules(l *Listener, want, live []*model.Rule) {
	var ignored []Pair[model.Rule]
	live = slices.DeleteFunc(slices.Clone(live), func(r *model.Rule) bool {
		address := l.Address.Child(model.Rules, r.Name)
		if in.ignored(address) {
			ignored = append(ignored, unchanged(address, r))
		}
		return in.ignored(address)
	})
	matches := make([]**model.Rule, len(want))
	for i, w := range want {
		matches[i], live = extract(live, func(r *model.Rule) bool { return r.Match() == w.Match() })
	}
	for i, w := range want {
		if matches[i] == nil {
			matches[i], live = extract(live, func(r *model.Rule) bool { return r.Name == w.Name })
		}
		l.Rules = append(l.Rules, pairRule(l, w, *orZero(matches[i])))
	}
	for _, r := range live {
		name := r.Name
		if slices.ContainsFunc(want, func(w *model.Rule) bool { return w.Name == name }) {
			name = qualified(name, r.ID)
		}
		l.Rules = append(l.Rules, pair(model.RuleFields, l.Address.Child(model.Rules, name), nil, r, nil))
	}
	l.Rules = append(l.Rules, ignored...)
}

func pairRule(l *Listener, want, live *model.Rule) Pair[model.Rule] {
	p := pair(model.RuleFields, l.Address.Child(model.Rules, want.Name), want, live, nil)
	if from := orZero(live).Domain; from != want.Domain {
		p.Fields = append([]Field{{Key: "domain", From: from, To: want.Domain, Replaces: live != nil}}, p.Fields...)
		if live != nil {
			p.Op = Replace
		}
	}
	if live == nil {
		return p
	}
	if live.Name != want.Name {
		p.add(Field{Key: "name", From: live.Name, To: want.Name})
	}
	// The service deletes no SNI entry while a rule has its domain.
	if p.Op != Replace && slices.ContainsFunc(l.SNI, func(s Pair[model.SNI]) bool { return s.Op == Delete && s.Live.Domain == live.Domain }) {
		p.add(Field{Key: "sni", From: live.Domain, Replaces: true})
	}
	return p
}
