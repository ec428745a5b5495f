package sim

import (
	"net/netip"
	"slices"
)

// networks is a list of CIDR blocks.
type networks []netip.Prefix

// contain takes the zero address for a stranger, who is only in a block that holds everyone.
func (n networks) contain(client netip.Addr) bool {
	return slices.ContainsFunc(n, func(p netip.Prefix) bool {
		return p.Contains(client) || !client.IsValid() && p.Bits() == 0
	})
}

func (n networks) onlyLoopback() bool {
	return !slices.ContainsFunc(n, func(p netip.Prefix) bool { return !p.Addr().IsLoopback() })
}

// door is whom a listener admits, by its ACLs and its older whitelist.
type door struct {
	allowed, denied networks // an empty ACL keeps nobody out
	whitelisted     networks
	hasWhitelist    bool // then an empty one keeps everybody out
}

func (v view) doorOf(l *listener) door {
	d := door{hasWhitelist: l.Whitelist.Open}
	for _, item := range l.Whitelist.Items {
		d.whitelisted = append(d.whitelisted, network(item))
	}
	if l.Settings["AclStatus"] != on {
		return d
	}
	list := &d.denied
	if l.Settings["AclType"] == "white" {
		list = &d.allowed
	}
	for _, id := range l.aclIDs() {
		for _, e := range v.ACLs[id].Entries {
			*list = append(*list, network(e.CIDR))
		}
	}
	return d
}

func (d door) admits(client netip.Addr) bool {
	allowed := len(d.allowed) == 0 || d.allowed.contain(client)
	whitelisted := !d.hasWhitelist || d.whitelisted.contain(client)
	return allowed && whitelisted && !d.denied.contain(client)
}

func (d door) admitsEveryone() bool { return len(d.denied) == 0 && d.admits(netip.Addr{}) }

// closed reports that no client can come in. None comes from a loopback address.
func (d door) closed() bool {
	return len(d.allowed) > 0 && d.allowed.onlyLoopback() ||
		d.hasWhitelist && d.whitelisted.onlyLoopback() ||
		d.denied.contain(netip.Addr{})
}
