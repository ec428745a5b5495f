package acceptance

import (
	"fmt"
	"slices"
)

func emptyGroup(l *lab) string {
	_, params := l.listenerParams(l.sharedBalancer(), "TCP", l.group())
	return l.accepts("CreateLoadBalancerTCPListener", params...)
}

// pair writes the JSON of a master/slave group.
func (l *lab) pair(master, slave string) string {
	return fmt.Sprintf(`MasterSlaveBackendServers=[{"ServerId":%q,"Port":"%d","Weight":"100","ServerType":"Master"},`+
		`{"ServerId":%q,"Port":"%[2]d","Weight":"100","ServerType":"Slave"}]`, master, l.port, slave)
}

// groupNamesake asks of a master/slave group, whose replacement bears its name.
func groupNamesake(l *lab) string {
	name := "MasterSlaveServerGroupName=" + l.name()
	l.do("CreateMasterSlaveServerGroup", l.sharedBalancer(), name, l.pair(l.servers[0], l.servers[1]))
	return l.accepts("CreateMasterSlaveServerGroup", l.sharedBalancer(), name, l.pair(l.servers[1], l.servers[0]))
}

// size counts a group's members once a write has had time to show.
func (l *lab) size(group string) int {
	l.pause()
	return len(l.members(group))
}

func failedBatch(l *lab) string {
	group, nobody := l.group(), l.healthy(0)
	nobody.ServerID = "i-missing0000000000000"
	if _, ok := l.try("AddVServerGroupBackendServers", group, backends(l.healthy(0), nobody)); ok {
		return accepted
	}
	return either(l.size(group) == 0, "all or nothing", "a part is done")
}

func addTwice(l *lab) string {
	return l.accepts("AddVServerGroupBackendServers", l.group(l.healthy(0)), backends(l.healthy(0)))
}

func setStranger(l *lab) string {
	group := l.group(l.healthy(0))
	if _, ok := l.try("SetVServerGroupAttribute", group, backends(l.healthy(1))); !ok {
		return refused
	}
	return either(l.size(group) == 2, "added", "ignored")
}

func setSomeMembers(l *lab) string {
	group, lighter := l.group(l.healthy(0), l.healthy(1)), l.healthy(0)
	lighter.Weight /= 2
	l.do("SetVServerGroupAttribute", group, backends(lighter))
	return either(l.size(group) == 2, "keeps the others", "drops the others")
}

// readAfterWrite times a change of weight, and a creation.
func readAfterWrite(l *lab) string {
	group, lighter := l.group(l.healthy(0)), l.healthy(0)
	lighter.Weight /= 2
	n, params := l.listenerParams(l.sharedBalancer(), "TCP")
	l.do("CreateLoadBalancerTCPListener", params...)
	l.do("SetVServerGroupAttribute", group, backends(lighter))
	shows := func() bool {
		changed := func(m member) bool { return m.same(lighter) && m.Weight == lighter.Weight }
		return slices.ContainsFunc(l.members(group), changed) && len(l.listing(n)) > 0
	}
	if shows() {
		return "at once"
	}
	l.pause()
	return either(shows(), "within 10 s", "later")
}

func addDefaultTwice(l *lab) string {
	l.do("AddBackendServers", l.spareBalancer(), backends(l.healthy(0)))
	return l.accepts("AddBackendServers", l.spareBalancer(), backends(l.healthy(0)))
}

func serverIP(l *lab) string {
	return either(slices.ContainsFunc(l.members(l.group(l.healthy(0))), func(m member) bool { return m.ServerIP != "" }), "reported", "left out")
}
