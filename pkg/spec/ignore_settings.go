package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// settingsOf lists the keys of a kind of object, or of the load balancer for "", with
// groups such as healthCheck. A protocol narrows those of a listener.
func settingsOf(kind string, protocol model.Protocol) []string {
	rows := map[model.Kind][]*model.Field{
		"":                      model.LoadBalancerFields.Rows,
		model.Listeners:         model.ListenerFields.Rows,
		model.Rules:             model.RuleFields.Rows,
		model.SNIs:              model.SNIFields.Rows,
		model.ServerGroups:      model.ServerGroupFields.Rows,
		model.MasterSlaveGroups: model.MasterSlaveGroupFields.Rows,
		model.Servers:           model.ServerFields.Rows,
	}[model.Kind(kind)]
	var keys []string
	for _, f := range rows {
		if protocol == "" || f.For(protocol) {
			group, _, _ := strings.Cut(f.Key, ".")
			keys = append(keys, group, f.Key)
		}
	}
	return slices.Compact(keys)
}

// accessLog is the one setting that a pattern with wildcards covers, too.
const accessLog = "accessLog"

func namesSetting(segment string, settings []string) bool {
	return slices.ContainsFunc(settings, func(key string) bool { return model.Globs{segment}.Setting("", key) })
}

// warnOfIdleGlobs reports the patterns that can match nothing, once the load balancer is read.
func (b *balancer) warnOfIdleGlobs() {
	for _, g := range b.globs {
		if !g.at.spend(len(listenerLayout.rows) / 4) {
			return
		}
		if why := b.whyIdle(g.segments, 0, ""); why != "" {
			g.at.warnf("ignore has %q, which can match nothing: %s", g, why)
		}
	}
}

// whyIdle says why a pattern matches nothing, or returns "". Its segments before the one at i name an object of some kind.
func (b *balancer) whyIdle(segments []string, i int, kind string) string {
	if i >= len(segments) {
		return ""
	}
	for _, inner := range ignorable[kind] {
		if !matchesAny(segments[i], inner) {
			continue
		}
		// A wildcard may stand for another kind, and the key of a tag may have slashes.
		if !isLiteral(segments[i]) || inner == string(model.Tags) || i+1 == len(segments) {
			return ""
		}
		if name := segments[i+1]; inner == string(model.Servers) && isLiteral(name) && strings.Contains(name, ":") != (kind != "") {
			return "a group's member is named like i-bp1a:8080, and a default backend like i-bp1a"
		}
		return b.whyIdle(segments, i+2, inner)
	}
	if kind == string(model.Rules) {
		// The name of a rule may have slashes too.
		i = len(segments) - 1
		if settings := settingsOf(kind, ""); !namesSetting(segments[i], settings) && nearest(segments[i], settings) == "" {
			return ""
		}
	}
	return b.whyNoSetting(segments[:i], segments[i:], kind)
}

func (b *balancer) whyNoSetting(object, rest []string, kind string) string {
	var listener model.ListenerKey
	if kind == string(model.Listeners) && isListenerKey(object[1]) {
		_ = listener.UnmarshalText([]byte(object[1])) // It has just been checked.
	}
	address, settings := strings.Join(object, "/"), settingsOf(kind, listener.Protocol)
	switch {
	case rest[0] != accessLog && address == "" && matchesAny(rest[0], accessLog):
		return ""
	case !namesSetting(rest[0], settings) && !isLiteral(rest[0]):
		return "the key of a setting is spelled out, at least up to its dot"
	case !namesSetting(rest[0], settings):
		return fmt.Sprintf("%s has no setting %q%s", cmp.Or(address, "a load balancer"), rest[0], didYouMean(rest[0], settings))
	case len(rest) > 1:
		return fmt.Sprintf("a nested setting is named with a dot, as in %s.%s", rest[0], rest[1])
	case address != "" && isLiteral(address) && !b.declared[model.Address(address)] && !b.mayDiscover(object):
		return address + " is not declared"
	}
	return ""
}

// mayDiscover reports whether an address is that of a member that its group may find by tags.
func (b *balancer) mayDiscover(segments []string) bool {
	group := model.Find(b.lb.ServerGroups, segments[1])
	return segments[0] == string(model.ServerGroups) && group != nil && group.Discover != nil
}
