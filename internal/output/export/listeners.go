package export

import (
	"cmp"
	"fmt"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

func (b *balancer) listeners() []*yaml.Node {
	var items []*yaml.Node
	for _, live := range b.lb.Listeners {
		l, at := *live, b.at.Child(model.Listeners, live.Key().String())
		switch {
		case model.KubernetesLabel(l.Description):
			b.kubernetes = append(b.kubernetes, "the listener "+l.Key().String())
		case !slices.Contains(model.Protocols, l.Protocol):
			// A file can name this listener only by a pattern.
			b.ignoresAs(at, "slbsync does not know its protocol", fmt.Sprintf("%s/%s[:]%d", model.Listeners, literal(string(l.Protocol)), l.Port))
		case l.Port == 0:
			b.ignores(at, "it has no single port")
		case admit(b, model.ListenerFields, &l, at):
			items = append(items, b.mark(at, compact(b.listener(l, at))))
		}
	}
	return items
}

// admit turns a part's references into names, or else puts the part under ignore.
func admit[T any](b *balancer, table *model.Table[T], part *T, at model.Address) bool {
	return !b.ignores(at, "") && !b.ignores(at, named(b, table, part, at))
}

func (b *balancer) listener(l model.Listener, at model.Address) *yaml.Node {
	switch groupless := b.rejected[setting(at, "serverGroup")]+b.rejected[setting(at, "masterSlaveGroup")] != ""; {
	case groupless:
		// A file must send the traffic somewhere, though ignore then keeps the group.
		l.BackendPort = cmp.Or(l.BackendPort, l.Port)
	case l.Grouped():
		l.BackendPort = 0
	}
	l.StickySession = b.stickyCookie(at, l.StickySession)
	if l.Description == l.Key().DefaultDescription() {
		l.Description = ""
	}
	m := fields(b, model.ListenerFields, l, at, nil)
	if at := setting(at, "whitelist"); l.Whitelist != nil && l.Whitelist.Enabled && !b.leftOut(at) {
		var networks []string
		for _, entry := range byNetwork(l.Whitelist.Entries) {
			networks = append(networks, entry.CIDR)
		}
		list := words(slices.Compact(networks))
		b.mark(at, list, put(m, "whitelist", list))
	}

	var domains, rules []*yaml.Node
	for _, live := range l.SNI {
		if sni, at := *live, at.Child(model.SNIs, live.Domain); admit(b, model.SNIFields, &sni, at) {
			domains = append(domains, b.mark(at, compact(fields(b, model.SNIFields, sni, at, nil))))
		}
	}
	for _, live := range l.Rules {
		if rule, at := *live, at.Child(model.Rules, live.Name); admit(b, model.RuleFields, &rule, at) {
			rules = append(rules, b.mark(at, compact(b.rule(rule, &l, at))))
		}
	}
	putList(m, model.SNIs, domains)
	putList(m, model.Rules, rules)
	return m
}

// rule writes the overrides that differ from the listener, from which a file copies the rest.
func (b *balancer) rule(rule model.Rule, l *model.Listener, at model.Address) *yaml.Node {
	rule.StickySession = b.stickyCookie(at, rule.StickySession)
	inherited := func(f *model.Field) string {
		from := model.ListenerFields.Row(l, f.Key)
		if f.When.Key == "" || from == nil || !model.ListenerFields.Applies(l, from) {
			return f.Default
		}
		if b.rejected[setting(b.at.Child(model.Listeners, l.Key().String()), f.Key)] != "" {
			return f.Default
		}
		return cmp.Or(model.ListenerFields.Get(l, from), f.Default)
	}
	m := fields(b, model.RuleFields, rule, at, inherited)
	following := rule
	following.Override = false
	if rule.Override && len(m.Content) == len(fields(b, model.RuleFields, following, at, inherited).Content) {
		// It takes one key to say that the rule will not follow its listener.
		put(m, "scheduler", str(rule.Scheduler))
	}
	return m
}
