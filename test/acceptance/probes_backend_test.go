package acceptance

import (
	"fmt"
	"slices"
	"time"
)

func emptyGroup(l *lab) string {
	_, params := l.listenerParams(l.sharedBalancer(), "TCP", l.group())
	return l.accepts("CreateLoadBalancerTCPListener", params...)
}

// groupNamesake asks of a master/slave group, whose replacement bears its name.
func groupNamesake(l *lab) string {
	pair := func(master, slave string) string {
		return fmt.Sprintf(`MasterSlaveBackendServers=[{"ServerId":%q,"Port":"%d","Weight":"100","ServerType":"Master"},`+
			`{"ServerId":%q,"Port":"%[2]d","Weight":"100","ServerType":"Slave"}]`, master, l.port, slave)
	}
	name := "MasterSlaveServerGroupName=" + l.name()
	l.do("CreateMasterSlaveServerGroup", l.sharedBalancer(), name, pair(l.servers[0], l.servers[1]))
	return l.accepts("CreateMasterSlaveServerGroup", l.sharedBalancer(), name, pair(l.servers[1], l.servers[0]))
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

// lighten halves the weight of the first of two members.
func (l *lab) lighten() (group string, lighter member) {
	group, lighter = l.group(l.healthy(0), l.healthy(1)), l.healthy(0)
	lighter.Weight /= 2
	l.do("SetVServerGroupAttribute", group, backends(lighter))
	return group, lighter
}

func setSomeMembers(l *lab) string {
	group, _ := l.lighten()
	return either(l.size(group) == 2, "keeps the others", "drops the others")
}

func readAfterWrite(l *lab) string {
	group, lighter := l.lighten()
	return either(slices.ContainsFunc(l.members(group), func(m member) bool { return m.same(lighter) && m.Weight == lighter.Weight }), "at once", "lags")
}

func serverIP(l *lab) string {
	return either(slices.ContainsFunc(l.members(l.group(l.healthy(0))), func(m member) bool { return m.ServerIP != "" }), "reported", "left out")
}

const noRow = "no row"

// verdict returns what the rows that the parameters select say about a member.
func (l *lab) verdict(m member, params ...string) string {
	rows := l.do("DescribeHealthStatus", params...).BackendServers.BackendServer
	if i := slices.IndexFunc(rows, m.same); i >= 0 {
		return string(rows[i].ServerHealthStatus)
	}
	return noRow
}

// checked starts an HTTP listener on a group, and waits until it finds the first server healthy.
func (l *lab) checked(group string) listener {
	n := l.start(l.listener(l.sharedBalancer(), "HTTP", with(l.httpCheck(), group)...))
	l.await("the first server to pass its check", func() bool { return l.verdict(l.healthy(0), n.generic()...) == "normal" })
	return n
}

// healthOfNewMember watches a failing member from its first moment until its first real verdict.
func healthOfNewMember(l *lab) string {
	group := l.group(l.healthy(0))
	n, seen := l.checked(group), []string{}
	l.do("AddVServerGroupBackendServers", group, backends(l.sick(1)))
	l.await("the closed port to fail its check", func() bool {
		seen = append(seen, l.verdict(l.sick(1), n.generic()...))
		return slices.Contains(seen, "abnormal")
	})
	return either(slices.Contains(seen, "normal"), "normal", "never normal")
}

// lateVerdict returns the verdict on a member after every check has had its time.
func (l *lab) lateVerdict(m member, params ...string) string {
	l.fail(l.config.Clock.Sleep(l.ctx, 40*time.Second))
	return l.verdict(m, params...)
}

func healthAtWeightZero(l *lab) string {
	return l.lateVerdict(l.sick(0), l.checked(l.group(l.healthy(0), l.sick(0))).generic()...)
}

func healthOfUnboundGroup(l *lab) string {
	l.checked(l.group(l.healthy(0)))
	alone := l.healthy(1)
	alone.Port = l.sick(0).Port // No other probe has this server on that port.
	l.group(alone)
	return l.lateVerdict(alone, l.sharedBalancer())
}

func healthBehindRule(l *lab) string {
	n := l.checked(l.group(l.healthy(0)))
	l.ruleTo(n, l.group(l.healthy(1)))
	return l.lateVerdict(l.healthy(1), n.generic()...)
}
