package acceptance

import "slices"

// These probes ask what slbsync's temporary, closed listener needs of the service.

// closedParams are those of a listener that admits one loopback address, and so no client.
func (l *lab) closedParams() []string {
	acl := l.acl()
	l.do("AddAccessControlListEntry", acl, `AclEntrys=[{"entry":"127.0.0.1/32"}]`)
	return with(l.httpCheck(), l.group(l.healthy(0)), "AclStatus=on", "AclType=white", acl)
}

func loopbackAllowList(l *lab) string {
	acl := l.acl()
	if _, ok := l.try("AddAccessControlListEntry", acl, `AclEntrys=[{"entry":"127.0.0.1/32"}]`); !ok {
		return refused
	}
	_, params := l.listenerParams(l.sharedBalancer(), "TCP", "AclStatus=on", "AclType=white", acl)
	return l.accepts("CreateLoadBalancerTCPListener", params...)
}

func closedAtCreation(l *lab) string {
	n := l.listener(l.sharedBalancer(), "HTTP", l.closedParams()...)
	l.pause()
	r := l.attributes(n)
	return either(r.ACLStatus == "on" && r.ACLType == "white", "closed", "open")
}

func closedHealth(l *lab) string {
	n := l.start(l.listener(l.sharedBalancer(), "HTTP", l.closedParams()...))
	return l.lateVerdict(l.healthy(0), n.generic()...)
}

// closedToClients asks a listener that is open as well, so that a wrong network cannot pass for a closed door.
func closedToClients(l *lab) string {
	if l.serves == nil {
		return noTraffic
	}
	open := l.checked(l.group(l.healthy(0)))
	closed := l.start(l.listener(l.sharedBalancer(), "HTTP", l.closedParams()...))
	l.await("an open listener to serve", func() bool { return l.reaches(open) })
	return either(l.within(lagLimit, func() bool { return l.reaches(closed) }), "admits", "admits nobody")
}

func listenerTags(l *lab) string {
	n := l.listener(l.sharedBalancer(), "TCP", "Tag.1.Key=first", "Tag.1.Value=1")
	l.do("TagResources", "ResourceType=listener", "ResourceId.1="+n.resourceID(), "Tag.1.Key=second", "Tag.1.Value=2")
	l.pause()
	tags := l.listed(n).Tags
	return either(slices.Contains(tags, tag{"first", "1"}) && slices.Contains(tags, tag{"second", "2"}), "listed", "not listed")
}
