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
func repeatable(action string, params Params) bool {
	switch action {
	case "SetAccessLogsDownloadAttribute", "DeleteAccessLogsDownloadAttribute", "SetTLSCipherPolicyAttribute":
		return false // these fail when there is nothing left to change
	case "TagResources", "UntagResources":
		return true
	}
	return !IsWrite(action) || params["ClientToken"] != "" || hasPrefix(action, "Set", "Remove", "Delete")
}

// rate returns how many attempts of action may fall into one window.
func (cfg *Config) rate(action string) int {
	switch {
	case !IsWrite(action):
		return cmp.Or(cfg.ReadRate, 3000)
	case action == "SetDomainExtensionAttribute", action == "DeleteMasterSlaveServerGroup":
		return cmp.Or(cfg.WriteRate, 400)
	}
	return cmp.Or(cfg.WriteRate, 90)
}

func hasPrefix(s string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s, prefix) })
}
