package acceptance

import (
	"fmt"
	"slices"
	"time"
)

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

func healthOfStandby(l *lab) string {
	made := l.do("CreateMasterSlaveServerGroup", l.sharedBalancer(), "MasterSlaveServerGroupName="+l.name(), l.pair(l.servers[0], l.servers[1]))
	n := l.start(l.listener(l.sharedBalancer(), "TCP", "MasterSlaveServerGroupId="+string(made.MasterSlaveServerGroupID)))
	return l.lateVerdict(l.healthy(1), n.generic()...)
}

// healthAfterChange makes a passing check fail slowly, and looks before it can have failed.
func healthAfterChange(l *lab) string {
	group := l.group(l.healthy(0))
	n := l.checked(group)
	failing := with(l.httpCheck(), "HealthCheckURI=/broken", fmt.Sprint("HealthCheckConnectPort=", l.closedPort), "HealthCheckInterval=20")
	l.do("SetLoadBalancerHTTPListenerAttribute", slices.Concat(n.params, failing, []string{group, "VServerGroup=on"})...)
	l.pause()
	return either(l.verdict(l.healthy(0), n.generic()...) == "normal", "lingers", "dropped")
}

// failureAfterChange changes the check of a member that fails it, and looks before the new one can have a verdict.
func failureAfterChange(l *lab) string {
	group := l.group(l.healthy(0), l.sick(1))
	n := l.checked(group)
	failing := func() bool { return l.verdict(l.sick(1), n.generic()...) == "abnormal" }
	if !l.within(time.Minute, failing) {
		return "never failed"
	}
	slower := with(l.httpCheck(), "HealthCheckInterval=20")
	l.do("SetLoadBalancerHTTPListenerAttribute", slices.Concat(n.params, slower, []string{group, "VServerGroup=on"})...)
	l.pause()
	return either(failing(), "stays", "forgotten")
}

// shortTimeout times a TCP check of two tries, 10 s apart, whose timeout is 1 s.
// They take 12 s if the timeout counts, and 30 s if the interval stands in for it.
func shortTimeout(l *lab) string {
	check := []string{l.group(l.sick(1)), "healthCheckInterval=10", "HealthCheckConnectTimeout=1", "UnhealthyThreshold=2"}
	n := l.start(l.listener(l.sharedBalancer(), "TCP", check...))
	failed := func() bool { return l.verdict(l.sick(1), n.generic()...) == "abnormal" }
	if l.within(22*time.Second, failed) {
		return "fails sooner"
	}
	return either(l.within(18*time.Second+lagLimit, failed), "waits the interval", "fails later")
}
