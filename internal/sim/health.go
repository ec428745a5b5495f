package sim

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// What a check says of a member.
const (
	normal      = "normal"
	abnormal    = "abnormal"
	unavailable = "unavailable"
)

func (lb *balancer) probes(l *listener) bool { return lb.Status == statusActive && l.Running }

// trackChecks notes the time for each pool that is checked now and was not before, or not in the same way.
func (lb *balancer) trackChecks(now time.Time) {
	for _, l := range lb.Listeners {
		before := l.CheckedSince
		l.CheckedSince = nil
		if lb.probes(l) {
			for _, p := range filter(lb.pools(l), pool.checked) {
				key := p.key()
				l.CheckedSince = orEmpty(l.CheckedSince)
				l.CheckedSince[key] = cmp.Or(before[key], later(now, l.BusyUntil))
			}
		}
		maps.DeleteFunc(l.Lingering, func(key string, _ verdicts) bool { return l.CheckedSince[key].IsZero() })
	}
}

// verdicts holds what a check said, by member.
type verdicts map[string]string

func (m *member) key() string { return m.ID + " " + m.address() + ":" + strconv.Itoa(m.Port) }

// linger lets the verdicts of a route's old check stand until its new check has its own.
func (c *call) linger(l *listener, before, after pool) {
	if c.opts.FailuresForgotten || before.groupID != after.groupID || maps.Equal(before.check, after.check) {
		return
	}
	old, key := c.view().checker(l, before), after.key()
	if old.since.IsZero() || !l.CheckedSince[key].IsZero() {
		return
	}
	kept := verdicts{}
	for _, m := range filter(before.members, func(m *member) bool { return m.Weight > 0 }) {
		if verdict := old.verdict(m); verdict == abnormal || !c.lenient.FreshVerdicts {
			kept[m.key()] = verdict
		}
	}
	l.Lingering = orEmpty(l.Lingering)
	l.Lingering[key] = kept
}

// checker is one health check at work on one pool.
type checker struct {
	view
	since          time.Time // zero if it does not run
	toPass, toFail time.Duration
	mistyped       bool // it fails on every server
	lingering      verdicts
}

func (v view) checker(l *listener, p pool) checker {
	key := p.key()
	k := checker{view: v, since: l.CheckedSince[key], lingering: l.Lingering[key], mistyped: p.mistyped()}
	if v.opts.ClosedListenersUnchecked && v.doorOf(l).closed() {
		k.since = time.Time{}
	}
	interval, failures := atoi(p.check["HealthCheckInterval"]), atoi(p.check["UnhealthyThreshold"])
	toFail := interval * failures
	if !l.layer7() {
		// Each try waits out the timeout, which is never less than the interval.
		timeout := max(atoi(p.check["HealthCheckConnectTimeout"]), interval)
		toFail = timeout*failures + interval*(failures-1)
	}
	k.toFail = time.Duration(toFail) * time.Second
	k.toPass = time.Duration(interval*atoi(p.check["HealthyThreshold"])) * time.Second
	return k
}

func (p pool) mistyped() bool { return strings.Contains(p.check["HealthCheckURI"], "broken") }

// verdict is what the service says of a member: its latest state that lasted long enough to be noticed.
func (k checker) verdict(m *member) string {
	switch {
	case k.since.IsZero(), m.Role == standby:
		return unavailable
	case m.Weight == 0:
		return normal
	}
	start := later(k.since, m.Since)
	for at, end := k.now, k.now; !at.Before(start); {
		status, needed, began := abnormal, k.toFail, start
		if !k.mistyped {
			began = k.cloud.steadySince(m.ID, at, start)
			if !k.cloud.down(m.ID, at) {
				status, needed = normal, k.toPass
			}
		}
		if end.Sub(began) >= needed {
			return status
		}
		at, end = began.Add(-time.Nanosecond), began
	}
	if m.Since.After(k.since) || k.lingering == nil {
		return unavailable
	}
	return cmp.Or(k.lingering[m.key()], unavailable)
}

func describeHealth(c *call) (reply, error) {
	listeners := filter(c.lb.Listeners, c.selectsListener)
	if c.has("ListenerPort") && !slices.ContainsFunc(listeners, func(l *listener) bool { return c.lb.probes(l) && !l.redirects() }) {
		return nil, notFound("CheckedListenerNotFound", "No health-checked listener is on the specified port.")
	}
	var rows []reply
	for _, l := range listeners {
		for _, p := range c.lb.pools(l) {
			check := c.view().checker(l, p)
			for _, m := range p.members {
				rows = append(rows, reply{
					"ServerId": m.ID, "ServerIp": m.address(), "Port": l.portOf(m),
					"ListenerPort": l.Port, "Protocol": l.Protocol, "ServerHealthStatus": check.verdict(m),
				})
			}
		}
	}
	return reply{"BackendServers": wrap("BackendServer", rows, itself)}, nil
}

// portOf returns the port on which a listener reaches a member.
func (l *listener) portOf(m *member) int {
	return cmp.Or(m.Port, atoi(l.Settings["BackendServerPort"]))
}
