package rpc

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

var actionPattern = regexp.MustCompile(`^[A-Z][A-Za-z0-9]{0,127}$`)

// IsWrite reports whether action may change something. Every action that does
// not begin with Describe or List is taken to.
func IsWrite(action string) bool { return !hasPrefix(action, "Describe", "List") }

// repeatable reports whether a second copy of a call does no harm when the first
// has taken effect.
func (cfg *Config) repeatable(action string, params Params) bool {
	return cfg.Product.describe(action).Repeatable || params["ClientToken"] != ""
}

// rate returns how many attempts of action may fall into one window.
func (cfg *Config) rate(action string) int {
	quota := cfg.Product.describe(action).Rate
	if IsWrite(action) {
		return cmp.Or(cfg.WriteRate, quota)
	}
	return cmp.Or(cfg.ReadRate, quota)
}

func hasPrefix(s string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s, prefix) })
}
