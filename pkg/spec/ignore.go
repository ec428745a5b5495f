package spec

import (
	"path"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// ignorable lists the kinds of object inside a load balancer, and inside each of those.
var ignorable = map[string][]string{
	"":                         {string(model.Listeners), string(model.ServerGroups), string(model.MasterSlaveGroups), string(model.Servers), string(model.Tags)},
	string(model.Listeners):    {string(model.Rules), string(model.SNIs)},
	string(model.ServerGroups): {string(model.Servers)},
}

var ignoreItemRow = &model.Field{Key: "an item of ignore"}

// glob is a pattern of ignore, cut at its slashes.
type glob struct {
	at       place
	segments []string
}

func (g glob) String() string { return strings.Join(g.segments, "/") }

func (b *balancer) readIgnore(o *object) {
	for _, item := range o.list("ignore") {
		if text, ok := o.parse(item, ignoreItemRow); ok {
			if g, ok := readGlob(o.of(item), text); ok {
				b.globs, b.lb.Ignore = append(b.globs, g), append(b.lb.Ignore, g.String())
			}
		}
	}
	slices.Sort(b.lb.Ignore)
	b.lb.Ignore = slices.Compact(b.lb.Ignore)
}

// readGlob refuses a pattern that misses the objects it is meant for, since they would be deleted.
func readGlob(at place, text string) (glob, bool) {
	segments := strings.Split(strings.TrimSuffix(text, "/"), "/")
	g := glob{at, segments}
	if slices.ContainsFunc(segments, func(s string) bool { return model.CheckGlob(s) != nil }) {
		at.errorf("ignore has the malformed pattern %q; check its [ ] and \\", text)
		return g, false
	}
	if segments[0] == string(model.LoadBalancers) {
		at.errorf("ignore is relative to its load balancer, so drop loadBalancers/NAME/ from %q", text)
		return g, false
	}
	if !g.checkKind(0, "") || !g.checkKind(2, segments[0]) {
		return g, false
	}
	if segments[0] == string(model.Listeners) && len(segments) > 1 {
		segments[1] = strings.ToLower(segments[1])
		if isLiteral(segments[1]) && !isListenerKey(segments[1]) {
			at.errorf("ignore has %q, but the address of a listener is like listeners/tcp:9000%s", text, lookalikeHint(text))
			return g, false
		}
		if len(segments) > 3 && segments[2] == string(model.SNIs) {
			segments[3] = strings.ToLower(segments[3])
		}
	}
	return g, true
}

// checkKind checks a segment that names a kind of object inside parent, unless it may be meant for a setting.
func (g glob) checkKind(i int, parent string) bool {
	kinds := ignorable[parent]
	if i >= len(g.segments) || kinds == nil || matchesAny(g.segments[i], kinds...) {
		return true
	}
	segment, settings := g.segments[i], settingsOf(parent, "")
	if namesSetting(segment, settings) || parent == "" && matchesAny(segment, accessLog) || i == len(g.segments)-1 && !slices.Contains(kinds, nearest(segment, slices.Concat(kinds, settings))) {
		return true
	}
	g.at.errorf("ignore has %q, which can match nothing: %q is not one of %s%s", g, segment, strings.Join(kinds, ", "), didYouMean(segment, kinds))
	return false
}

func matchesAny(pattern string, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		ok, _ := path.Match(pattern, name) // Patterns are checked when they are read.
		return ok
	})
}

func isLiteral(pattern string) bool { return !strings.ContainsAny(pattern, `*?[\`) }

func isListenerKey(text string) bool {
	var key model.ListenerKey
	return key.UnmarshalText([]byte(text)) == nil && slices.Contains(model.Protocols, key.Protocol) && key.String() == text
}

// within returns an address relative to the load balancer. parent is "" for the load balancer itself.
func within(parent model.Address, kind model.Kind, name string) model.Address {
	if parent == "" {
		return kind.Address(name)
	}
	return parent.Child(kind, name)
}

// checkNotIgnored reports an object that is both declared and ignored, unless its parent is too.
func (b *balancer) checkNotIgnored(at place, parent model.Address, kind model.Kind, name string) {
	ignore := b.lb.Ignore
	if len(ignore) == 0 || !at.spend(len(ignore)) {
		return
	}
	address := within(parent, kind, name)
	b.declared[address] = true
	if ignore.Match(address) && (parent == "" || !ignore.Match(parent)) {
		at.errorf("%s is declared here, but ignore covers it; remove one of the two", address)
	}
}

// patternsBelow returns, of each pattern that reaches into an address, the segments that are left over.
func patternsBelow(lb *model.LoadBalancer, address string) (rests [][]string) {
	depth := strings.Count(address, "/") + 1
	for _, pattern := range lb.Ignore {
		segments := strings.Split(pattern, "/")
		shared := min(depth, len(segments))
		if (model.Globs{strings.Join(segments[:shared], "/")}).Match(model.Address(address)) {
			rests = append(rests, segments[shared:])
		}
	}
	return rests
}

// ignoresSome reports whether ignore reaches any of a listener's rules or SNI entries.
func ignoresSome(lb *model.LoadBalancer, listener model.ListenerKey, kind model.Kind) bool {
	rests := patternsBelow(lb, string(model.Listeners.Address(listener.String()).List(kind)))
	return slices.ContainsFunc(rests, func(rest []string) bool {
		// Of the settings, only these decide what a request gets.
		return len(rest) < 2 || !namesSetting(rest[len(rest)-1], settingsOf(string(kind), "")) ||
			matchesAny(rest[len(rest)-1], "domain", "path", "serverGroup", "certificate")
	})
}

func ignoresSetting(lb *model.LoadBalancer, object model.Address, keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return lb.Ignore.Setting(object, key) })
}
