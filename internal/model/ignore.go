package model

import (
	"path"
	"strings"
)

// deepestObject is the most segments that the address of an object has within
// its load balancer. Any further ones come from slashes in a rule's name.
const deepestObject = 4

// Setting reports whether a pattern names a setting of an object. The address is
// relative to the load balancer, whose own is empty.
//
// A pattern names a setting by its key, such as healthCheck.path, or by the
// key's first part. That part is spelled out: listeners/*/* stands for the
// objects inside listeners, and not for their settings.
func (g Globs) Setting(object Address, key string) bool {
	group, _, _ := strings.Cut(key, ".")
	for _, pattern := range g {
		objects, last := path.Split(pattern)
		if first, _, _ := strings.Cut(last, "."); first != group {
			continue
		}
		if named, _ := path.Match(last, key); (named || last == group) && namesObject(objects, object) {
			return true
		}
	}
	return false
}

// namesObject reports whether a pattern that ends in a slash matches an object itself, and not only its parent.
func namesObject(pattern string, object Address) bool {
	if pattern == "" || object == "" {
		return pattern == string(object)
	}
	depth := min(strings.Count(string(object), "/")+1, deepestObject)
	return strings.Count(pattern, "/") >= depth && Globs{strings.TrimSuffix(pattern, "/")}.Match(object)
}

// poolKeys together say where a listener sends its traffic, so that ignoring a group ignores them all.
var poolKeys = map[string]bool{"serverGroup": true, "masterSlaveGroup": true, "backendPort": true}

// ListenerSetting is Setting for a listener.
func (g Globs) ListenerSetting(listener ListenerKey, key string) bool {
	address := Listeners.Address(listener.String())
	if poolKeys[key] && (g.Setting(address, "serverGroup") || g.Setting(address, "masterSlaveGroup")) {
		return true
	}
	return g.Setting(address, key)
}
