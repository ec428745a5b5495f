package sim

import (
	"slices"
)

// pool is a set of backends as one listener sees it: through one health check.
type pool struct {
	groupID string // "" for the default backends
	members []*member
	check   settings // the effective check settings
	// scheduler spreads the requests. It is that of the first route, where several share the pool.
	scheduler string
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
	p.scheduler = source["Scheduler"]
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
