package spec

import (
	"path"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// ignorable lists the kinds of object inside a load balancer, and inside each of those.
var ignorable = map[string][]string{
	"":                         {string(model.Listeners), string(model.ServerGroups), string(model.MasterSlaveGroups), string(model.Servers), string(model.Tags), accessLog},
	string(model.Listeners):    {string(model.Rules), string(model.SNIs)},
	string(model.ServerGroups): {string(model.Servers)},
}

// accessLog is the one setting of a load balancer that can be ignored, since silence would remove it.
const accessLog = "accessLog"

var ignoreItemRow = &model.Field{Key: "an item of ignore"}

func readIgnore(o *object) model.Globs {
	var globs model.Globs
	for _, item := range o.list("ignore") {
		if text, ok := o.parse(item, ignoreItemRow); ok {
			if glob, ok := readGlob(o.of(item), text); ok {
				globs = append(globs, glob)
			}
		}
	}
	slices.Sort(globs)
	return slices.Compact(globs)
}

// readGlob refuses a pattern that can match nothing, since what it was meant to protect would be deleted.
func readGlob(at place, text string) (string, bool) {
	segments := strings.Split(strings.TrimSuffix(text, "/"), "/")
	if slices.ContainsFunc(segments, func(s string) bool { return model.CheckGlob(s) != nil }) {
		at.errorf("ignore has the malformed pattern %q; check its [ ] and \\", text)
		return "", false
	}
	if segments[0] == string(model.LoadBalancers) {
		at.errorf("ignore is relative to its load balancer, so drop loadBalancers/NAME/ from %q", text)
		return "", false
	}
	if !checkKind(at, text, segments[0], ignorable[""]) {
		return "", false
	}
	if inner := ignorable[segments[0]]; inner != nil && len(segments) > 2 && !checkKind(at, text, segments[2], inner) {
		return "", false
	}
	if segments[0] == string(model.Listeners) && len(segments) > 1 {
		segments[1] = strings.ToLower(segments[1])
		if !strings.ContainsAny(segments[1], `*?[\`) && !isListenerKey(segments[1]) {
			at.errorf("ignore has %q, but the address of a listener is like listeners/tcp:9000%s", text, lookalikeHint(text))
			return "", false
		}
		if len(segments) > 3 && segments[2] == string(model.SNIs) {
			segments[3] = strings.ToLower(segments[3])
		}
	}
	return strings.Join(segments, "/"), true
}

func checkKind(at place, pattern, segment string, kinds []string) bool {
	for _, kind := range kinds {
		if ok, _ := path.Match(segment, kind); ok {
			return true
		}
	}
	at.errorf("ignore has %q, which can match nothing: %q is not one of %s%s", pattern, segment, strings.Join(kinds, ", "), didYouMean(segment, kinds))
	return false
}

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

const declaredAndIgnored = "%s is declared here, but ignore covers it; remove one of the two"

// checkNotIgnored reports an object that is both declared and ignored, unless its parent is too.
func (b *balancer) checkNotIgnored(at place, parent model.Address, kind model.Kind, name string) {
	ignore := b.lb.Ignore
	if len(ignore) == 0 || !at.spend(len(ignore)) {
		return
	}
	if address := within(parent, kind, name); ignore.Match(address) && (parent == "" || !ignore.Match(parent)) {
		at.errorf(declaredAndIgnored, address)
	}
}
