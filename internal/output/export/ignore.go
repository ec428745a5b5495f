package export

import (
	"cmp"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// ignores reports whether a part was rejected, or has a reason to be. Silence
// would delete it, so it goes under ignore.
func (b *balancer) ignores(at model.Address, reason string) bool {
	return b.ignoresAs(at, reason, b.glob(at))
}

func (b *balancer) ignoresAs(at model.Address, reason, glob string) bool {
	if reason = cmp.Or(b.rejected[at], reason); reason == "" {
		return false
	}
	b.note(at, "is under ignore, and stays as it is: %s", reason)
	if !slices.Contains(b.ignore, glob) {
		b.ignore = append(b.ignore, glob)
	}
	return true
}

// literal returns the glob that matches a text and nothing else.
var literal = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`).Replace

// glob returns the pattern for a part of the load balancer, which is "" for the whole.
func (b *balancer) glob(at model.Address) string {
	return literal(strings.TrimPrefix(strings.TrimPrefix(string(at), string(b.at)), "/"))
}

// inseparable are the settings that say which object is meant, or what kind it is.
var inseparable = []string{"name", "id", "renamedFrom", "port", "type", "domain", "path", "redirectTo"}

func (b *balancer) separable(f *model.Field) bool {
	essential := f.Required || slices.Contains(inseparable, f.Key) || strings.HasPrefix(f.Key, accessLog)
	return f.Keep || !essential
}

func (b *balancer) omits(at model.Address, f *model.Field) bool {
	if group, _, nested := strings.Cut(f.Key, "."); nested && b.ignoresSetting(at, group, "") {
		return true
	}
	if f.Keep {
		return b.draft.omits(at, f)
	}
	return b.ignoresSetting(at, f.Key, "")
}

// ignoresSetting is ignores for one setting of an object.
func (b *balancer) ignoresSetting(object model.Address, key, reason string) bool {
	at := setting(object, key)
	return cmp.Or(b.rejected[at], reason) != "" && b.ignoresAs(at, reason, strings.TrimPrefix(b.glob(object)+"/"+key, "/"))
}

// stickyCookie returns the sticky session to write. One whose cookie a file cannot name is left alone as a whole.
func (b *balancer) stickyCookie(at model.Address, live model.StickySession) model.StickySession {
	if live.Type != "server" {
		return live
	}
	_, err := model.RuleFields.Row(&model.Rule{}, "stickySession.cookie").Parse(live.Cookie)
	if err != nil && b.ignoresSetting(at, "stickySession", "its cookie "+err.Error()) {
		return model.StickySession{}
	}
	return live
}
