package model

import "slices"

// Pool names a set of backends: a group of either kind, or the default backends.
type Pool struct {
	Kind Kind
	Name string
}

// DefaultPool is a load balancer's default backends.
var DefaultPool = Pool{Kind: Servers}

// Address returns the pool's address within a load balancer.
func (p Pool) Address(lb Address) Address {
	if p == DefaultPool {
		return lb.List(Servers)
	}
	return lb.Child(p.Kind, p.Name)
}

// DescribePool names a pool for people.
func DescribePool(p Pool) string {
	if p == DefaultPool {
		return "the default backends"
	}
	return "group " + p.Name
}

// Route is one way from a listener to backends: the listener's own, or a rule's.
type Route struct {
	Listener *Listener
	// Rule is nil for the listener's own route.
	Rule  *Rule
	Pool  Pool
	Check HealthCheck
}

// Match tells the route from the others of its listener.
func (r Route) Match() string {
	if r.Rule == nil {
		return ""
	}
	return r.Rule.Match()
}

// Probe says where the route's health is reported.
func (r Route) Probe() Probe {
	probe := Probe{Listener: r.Listener.Key(), Partial: r.Listener.PartlyChecked()}
	if r.Pool == DefaultPool {
		probe.BackendPort = r.Listener.BackendPort
	}
	return probe
}

// PartlyChecked reports whether any of the listener's routes has its checks off.
func (l *Listener) PartlyChecked() bool {
	unchecked := func(r *Rule) bool { return r.Override && !r.HealthCheck.Enabled }
	return l.RedirectTo == 0 && (!l.HealthCheck.Enabled || slices.ContainsFunc(l.Rules, unchecked))
}

// Routes returns the listener's own route and then those of its rules. A redirect has none.
func (l *Listener) Routes() []Route {
	if l.RedirectTo != 0 {
		return nil
	}
	routes := make([]Route, 0, 1+len(l.Rules))
	routes = append(routes, RouteOf(l, nil))
	for _, rule := range l.Rules {
		routes = append(routes, RouteOf(l, rule))
	}
	return routes
}

const (
	checkByGet = "get"
	// borrowedGet is the method of a rule's own check on a listener that checks by GET. A rule has none
	// of its own, so its check changes with its listener's method. Still it is never the listener's check.
	borrowedGet = "get, as its listener"
)

// RouteOf returns the route of one of a listener's rules or, for nil, the listener's own.
func RouteOf(l *Listener, rule *Rule) Route {
	route := Route{Listener: l, Rule: rule, Pool: DefaultPool, Check: l.HealthCheck}
	switch {
	case rule != nil:
		route.Pool = Pool{ServerGroups, rule.ServerGroup}
	case l.ServerGroup != "":
		route.Pool = Pool{ServerGroups, l.ServerGroup}
	case l.MasterSlaveGroup != "":
		route.Pool = Pool{MasterSlaveGroups, l.MasterSlaveGroup}
	}
	if rule != nil && rule.Override {
		route.Check = rule.HealthCheck
		if route.Check.Enabled && l.HealthCheck.Method == checkByGet {
			route.Check.Method = borrowedGet
		}
	}
	return route
}

// Route returns the listener's route for a match.
func (l *Listener) Route(match string) (Route, bool) {
	if l.RedirectTo != 0 {
		return Route{}, false
	}
	if match == "" {
		return RouteOf(l, nil), true
	}
	for _, rule := range l.Rules {
		if rule.Match() == match {
			return RouteOf(l, rule), true
		}
	}
	return Route{}, false
}

// Pools returns every pool of the load balancer. References must be names.
func (lb *LoadBalancer) Pools() []Pool {
	var pools []Pool
	for _, g := range lb.ServerGroups {
		pools = append(pools, Pool{ServerGroups, g.Name})
	}
	for _, g := range lb.MasterSlaveGroups {
		pools = append(pools, Pool{MasterSlaveGroups, g.Name})
	}
	return append(pools, DefaultPool)
}

// Backends returns the members of a pool. References must be names.
func (lb *LoadBalancer) Backends(p Pool) []Server {
	switch p.Kind {
	case ServerGroups:
		if group := Find(lb.ServerGroups, p.Name); group != nil {
			return group.Servers
		}
	case MasterSlaveGroups:
		if group := Find(lb.MasterSlaveGroups, p.Name); group != nil {
			return []Server{group.Master, group.Slave}
		}
	default:
		return lb.Servers
	}
	return nil
}

// Runs reports whether a listener and its load balancer are both switched on.
func (lb *LoadBalancer) Runs(l *Listener) bool {
	return l != nil && lb.State == Running && l.State == Running
}

// Carries reports whether a route is running and has a backend of positive weight.
func (lb *LoadBalancer) Carries(r Route) bool {
	return lb.Runs(r.Listener) && slices.ContainsFunc(lb.Backends(r.Pool), func(s Server) bool { return s.Weight > 0 })
}

// Serves reports whether any route of a listener carries traffic. A redirect
// serves while its target does.
func (lb *LoadBalancer) Serves(l *Listener) bool {
	if !lb.Runs(l) {
		return false
	}
	if l.RedirectTo != 0 {
		return lb.Serves(lb.Listener(ListenerKey{HTTPS, l.RedirectTo}))
	}
	return slices.ContainsFunc(l.Routes(), lb.Carries)
}

// Serving reports whether any listener serves.
func (lb *LoadBalancer) Serving() bool { return slices.ContainsFunc(lb.Listeners, lb.Serves) }
