package sim

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// pool is a set of backends as one listener sees it: through one health check.
type pool struct {
	groupID string // "" for the default backends
	members []*member
	check   settings // the effective check settings
}

func (p pool) key() string   { return sha256Hex([]byte(p.groupID + " " + p.check.String()))[:12] }
func (p pool) checked() bool { return p.check["HealthCheck"] == on }

// pool returns the backends of a rule or, if that is nil, the listener's own.
func (lb *balancer) pool(l *listener, r *rule) pool {
	p, source := pool{groupID: l.groupID(), members: lb.Servers}, l.Settings
	if r != nil {
		p.groupID = r.Group
		if r.Overrides != nil {
			source = r.Overrides
		}
	}
	if g := lb.group(p.groupID); g != nil {
		p.members = g.Members
	}
	p.check = source.where(isCheckSetting).effective()
	return p
}

// pools returns the distinct pools of a listener and its rules.
func (lb *balancer) pools(l *listener) []pool {
	if l.redirects() {
		return nil
	}
	pools := []pool{lb.pool(l, nil)}
	following := map[string]bool{pools[0].groupID: true} // groups under the listener's own check
	for _, r := range l.Rules {
		if r.Overrides == nil && following[r.Group] {
			continue
		}
		following[r.Group] = following[r.Group] || r.Overrides == nil
		p := lb.pool(l, r)
		if !slices.ContainsFunc(pools, func(o pool) bool { return o.groupID == p.groupID && o.check.String() == p.check.String() }) {
			pools = append(pools, p)
		}
	}
	return pools
}

func (lb *balancer) probes(l *listener) bool { return lb.Status == statusActive && l.Running }

// trackChecks notes the time for each pool that is checked now and was not before, or not in the same way.
func (lb *balancer) trackChecks(now time.Time) {
	for _, l := range lb.Listeners {
		before := l.CheckedSince
		l.CheckedSince = nil
		if !lb.probes(l) {
			continue
		}
		for _, p := range filter(lb.pools(l), pool.checked) {
			key := p.key()
			l.CheckedSince = orEmpty(l.CheckedSince)
			l.CheckedSince[key] = cmp.Or(before[key], later(now, l.BusyUntil))
		}
	}
}

// healthy is the truth about a member, which the service reports only in time, and only in part.
func (cl *cloud) healthy(m *member, p pool) bool {
	sick, decided := cl.Sick[m.ID]
	if !decided {
		sick = strings.Contains(m.ID, "sick")
	}
	return !sick && !strings.Contains(p.check["HealthCheckURI"], "broken")
}

// reportedHealth is what the service says of a member whose pool has been checked since a time, zero if it is not.
func (c *call) reportedHealth(m *member, p pool, since time.Time) string {
	status, threshold := "normal", "HealthyThreshold"
	if !c.cloud.healthy(m, p) {
		status, threshold = "abnormal", "UnhealthyThreshold"
	}
	wait := time.Duration(atoi(p.check["HealthCheckInterval"])*atoi(p.check[threshold])) * time.Second
	switch {
	case since.IsZero():
		return "unavailable"
	case m.Weight == 0:
		return "normal"
	case c.now.Before(later(since, m.Since).Add(wait)):
		return "unavailable"
	}
	return status
}

func describeHealth(c *call) (reply, error) {
	listeners := filter(c.lb.Listeners, c.selectsListener)
	if c.has("ListenerPort") && !slices.ContainsFunc(listeners, func(l *listener) bool { return c.lb.probes(l) && !l.redirects() }) {
		return nil, notFound("CheckedListenerNotFound", "No health-checked listener is on the specified port.")
	}
	var rows []reply
	for _, l := range listeners {
		for _, p := range c.lb.pools(l) {
			since := l.CheckedSince[p.key()]
			for _, m := range p.members {
				rows = append(rows, reply{
					"ServerId": m.ID, "ServerIp": m.address(), "Port": cmp.Or(m.Port, atoi(l.Settings["BackendServerPort"])),
					"ListenerPort": l.Port, "Protocol": l.Protocol, "ServerHealthStatus": c.reportedHealth(m, p, since),
				})
			}
		}
	}
	return reply{"BackendServers": wrap("BackendServer", rows, itself)}, nil
}
