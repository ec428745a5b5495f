package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Route is one way for traffic through a load balancer: a listener, one of its rules, or one of its SNI domains.
type Route struct {
	LoadBalancer   string // its name in the console
	LoadBalancerID string
	Protocol       string
	Port           int
	Domain, Path   string // of a rule; an SNI route has a domain only
	SNI            bool
	// Serving reports whether a request would reach a truly healthy backend. If not, Why gives the reason.
	Serving bool
	Why     string
	// AdmitsEveryone reports that no ACL or whitelist keeps any address out.
	AdmitsEveryone bool
	// Closed reports that they keep every client out, as on a temporary listener that only checks health.
	Closed bool
}

// Key identifies the route by what its clients see, so it outlasts a replacement of the objects behind it.
func (r Route) Key() string {
	key := fmt.Sprintf("%s/%s:%d", r.LoadBalancer, r.Protocol, r.Port)
	switch {
	case r.SNI:
		return key + " sni " + r.Domain
	case r.Domain+r.Path != "":
		return key + " rule " + r.Domain + r.Path
	}
	return key
}

// Routes judges the traffic of a region, in the order of the routes' keys.
// It returns nil if the state file has become unreadable.
func (s *Server) Routes(region string) []Route {
	var routes []Route
	_ = s.inspect(region, func(v view) {
		for _, lb := range v.balancers {
			for _, l := range lb.Listeners {
				routes = append(routes, v.routes(lb, l)...)
			}
		}
	})
	slices.SortStableFunc(routes, func(a, b Route) int { return cmp.Compare(a.Key(), b.Key()) })
	return routes
}

// view is a region at one moment, for the judges that look past the API.
type view struct {
	*region
	cloud *cloud
	opts  *Options
	now   time.Time
}

func (s *Server) inspect(regionID string, look func(view)) error {
	return s.transact(func(now time.Time) bool {
		if r := s.cloud.Regions[regionID]; r != nil {
			look(view{r, s.cloud, &s.opts, now})
		}
		return false
	})
}

func (v view) routes(lb *balancer, l *listener) []Route {
	door := v.doorOf(l)
	base := Route{
		LoadBalancer: lb.Name, LoadBalancerID: lb.ID, Protocol: l.Protocol, Port: l.Port,
		AdmitsEveryone: door.admitsEveryone(), Closed: door.closed(),
	}
	route := func(domain, path string, sni bool, why string) Route {
		r := base
		r.Domain, r.Path, r.SNI, r.Serving, r.Why = strings.ToLower(domain), path, sni, why == "", why
		return r
	}
	own := v.whyNot(lb, l, nil)
	routes := []Route{route("", "", false, own)}
	for _, r := range l.Rules {
		routes = append(routes, route(r.Domain, r.Path, false, v.whyNot(lb, l, r)))
	}
	for _, e := range l.Extensions {
		routes = append(routes, route(e.Domain, "", true, cmp.Or(v.whyNoCertificate(e.Certificate), own)))
	}
	return routes
}

// whyNot returns why a rule or, if that is nil, the listener itself does not serve; or "" if it does.
func (v view) whyNot(lb *balancer, l *listener, r *rule) string {
	switch status := l.status(v.now); {
	case lb.Status != statusActive:
		return "the load balancer is " + lb.Status
	case status != "running" && status != "configuring":
		return "the listener is " + status
	case l.Whitelist.Open && len(l.Whitelist.Items) == 0:
		return "its whitelist is on and empty, which blocks everyone"
	case l.redirects():
		if why := v.whyNot(lb, lb.redirectTarget(l), nil); why != "" {
			return "it redirects to a listener that does not serve: " + why
		}
		return ""
	case l.Protocol == protoHTTPS:
		return cmp.Or(v.whyNoCertificate(l.Settings["ServerCertificateId"]), v.whyNoBackend(lb.pool(l, r)))
	}
	return v.whyNoBackend(lb.pool(l, r))
}

func (v view) whyNoCertificate(id string) string {
	if v.certificate(serverCert, id) == nil {
		return "its certificate does not exist"
	}
	return ""
}

func (v view) whyNoBackend(p pool) string {
	weighted := filter(p.members, func(m *member) bool { return m.Weight > 0 })
	switch {
	case len(p.members) == 0:
		return "it has no backends"
	case len(weighted) == 0:
		return "every backend has weight 0"
	case !slices.ContainsFunc(weighted, func(m *member) bool { return !v.cloud.down(m.ID, v.now) }), p.mistyped():
		return "no backend with a weight is healthy"
	}
	return ""
}
