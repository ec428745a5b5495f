package diff

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

func (in *inside) compareSNI(l *Listener, want, live []*model.SNI) {
	live = slices.Clone(live)
	for _, w := range want {
		var match **model.SNI
		match, live = extract(live, func(s *model.SNI) bool { return s.Domain == w.Domain })
		address := l.Address.Child(model.SNIs, w.Domain)
		l.SNI = append(l.SNI, pair(model.SNIFields, address, w, *orZero(match), in.ignoredSettings(address)))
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
		l.Rules = append(l.Rules, in.pairRule(l, w, *orZero(matches[i])))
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

func (in *inside) pairRule(l *Listener, want, live *model.Rule) Pair[model.Rule] {
	address := l.Address.Child(model.Rules, want.Name)
	ignored := in.ignoredRuleSettings(address, live)
	p := pair(model.RuleFields, address, want, live, ignored)
	hintRule(l, p, ignored)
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
