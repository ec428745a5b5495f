package spec

import (
	"cmp"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

func (b *balancer) rules(o *object, l *model.Listener, address model.Address) {
	seen := claims{}
	for inner := range o.each(model.Rules, "name") {
		rule := &model.Rule{}
		fill(inner, model.RuleFields, rule, inherited(inner, l))
		noteRefs(b, inner, model.RuleFields, rule)
		if rule.Name == "" || !seen.unique("rule", rule.Name, inner.key("name")) {
			continue
		}
		warnOfCloudName(inner, "name", rule.Name, model.SlashedName)
		if inner.sound("domain", "path") {
			if rule.Match() == "" {
				inner.errorf("a rule needs a domain, a path or both")
			} else if first, taken := seen.take("match", rule.Match(), inner.place); taken {
				inner.errorf("two rules match %s; first at %s", rule.Match(), first)
			}
		}
		b.checkNotIgnored(inner.place, address, model.Rules, rule.Name)
		b.rulePlaces[rule] = inner.place
		l.Rules = append(l.Rules, rule)
	}
	slices.SortFunc(l.Rules, func(a, b *model.Rule) int { return cmp.Compare(a.Name, b.Name) })
	ruleQuota.check(o.key("rules"), len(l.Rules))
}

// inherited gives a rule that overrides its listener whatever it leaves out.
func inherited(o *object, l *model.Listener) implied {
	return func(f *model.Field) string {
		if f.Key == "override" {
			if slices.ContainsFunc(o.entries, func(e entry) bool { return overrides[e.key] }) {
				return "true"
			}
		} else if overrides[f.Key] {
			if from := model.ListenerFields.Row(l, f.Key); from != nil && model.ListenerFields.Applies(l, from) {
				return model.ListenerFields.Get(l, from)
			}
		}
		return ""
	}
}

// overrides has the keys of a rule that apply only while it overrides its listener, and their groups.
var overrides = func() map[string]bool {
	keys := map[string]bool{}
	for _, f := range model.RuleFields.Rows {
		if f.When.Key == "override" || keys[f.When.Key] {
			group, _, _ := strings.Cut(f.Key, ".")
			keys[f.Key], keys[group] = true, true
		}
	}
	return keys
}()

func (b *balancer) sni(o *object, l *model.Listener, address model.Address) {
	seen := claims{}
	for inner := range o.each(model.SNIs, "domain") {
		sni := &model.SNI{}
		fill(inner, model.SNIFields, sni, nil)
		noteRefs(b, inner, model.SNIFields, sni)
		at, d := inner.key("domain"), b.draft
		if sni.Domain == "" || !seen.unique("SNI domain", sni.Domain, at) {
			continue
		}
		b.checkNotIgnored(at, address, model.SNIs, sni.Domain)
		d.later = append(d.later, func() {
			if c := d.certificates[sni.Certificate]; c != nil && !c.covers(sni.Domain) {
				at.warnf("certificate %q is not for %s, but for %s", sni.Certificate, sni.Domain, strings.Join(c.hosts(), ", "))
			}
		})
		l.SNI = append(l.SNI, sni)
	}
	slices.SortFunc(l.SNI, func(a, b *model.SNI) int { return cmp.Compare(a.Domain, b.Domain) })
	sniQuota.check(o.key("sni"), len(l.SNI))
}
