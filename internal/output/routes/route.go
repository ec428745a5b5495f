package routes

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Route is the way of one request, or of one class of them, through one load balancer.
type Route struct {
	Request string `json:"request"`
	Place
	Listener    model.ListenerKey `json:"listener"`
	Certificate string            `json:"certificate,omitempty"`
	// Rule is empty for the listener's own route, and ServerGroup for the default backends.
	Rule        string          `json:"rule"`
	Outcome     traffic.Outcome `json:"outcome"`
	RedirectTo  int             `json:"redirectTo,omitempty"`
	ServerGroup string          `json:"serverGroup"`
	Servers     []Server        `json:"servers"`
	// Notes give the reason for a failure, and what the answer leaves open.
	Notes []string `json:"notes,omitempty"`

	class traffic.Class
	// match is the domain and path of the rule.
	match string
	// pool has no kind if none is reached.
	pool     model.Pool
	unlisted bool
	// next is where a redirect leads.
	next *Route
}

// Follow returns the way of a request through each load balancer that listens
// for it, those that serve it first. If none listens, the one route is refused.
func Follow(balancers []Balancer, request traffic.Request) []Route {
	var all []Route
	for _, b := range balancers {
		way := traffic.Way(b.view.LoadBalancer, request)
		if b.view.LoadBalancer.Listener(way[0].Listener) == nil && len(balancers) > 1 {
			continue
		}
		r := newRoster(b)
		route := r.resolve(way[0], urlOf(request))
		if route.Outcome == traffic.Redirect {
			route.next = new(r.resolve(way[1], urlOf(way[1])))
		}
		all = append(all, route)
	}
	if all == nil {
		return []Route{{
			Request: urlOf(request), Listener: request.Listener, Outcome: traffic.Refused, Servers: []Server{},
			Notes: []string{"no load balancer has the listener " + request.Listener.String()}, class: request.Class(),
		}}
	}
	working, failing := list.Split(all, Route.works)
	return append(working, failing...)
}

func (r Route) works() bool { return r.Outcome == traffic.Served || (r.next != nil && r.next.works()) }

// Pick returns the load balancers that are known to have an address.
func Pick(balancers []Balancer, address netip.Addr) []Balancer {
	return list.Filter(balancers, func(b Balancer) bool { return traffic.HasAddress(b.view.LoadBalancer, address) })
}

func urlOf(r traffic.Request) string {
	class := r.Class()
	if strings.Contains(class.Host, ":") {
		class.Host = "[" + class.Host + "]"
	}
	return strings.TrimSuffix(class.String(), "*")
}

// Table returns the route of every class of requests. The client may be the zero address.
func Table(balancers []Balancer, client netip.Addr) []Route {
	all := []Route{}
	for _, b := range balancers {
		r, lb := newRoster(b), b.view.LoadBalancer
		for _, key := range traffic.Listeners(lb) {
			for _, flow := range traffic.Flows(key, lb, namedHosts(lb, key)) {
				all = append(all, r.resolve(traffic.Request{Listener: key, Host: flow.Host, Path: flow.Path, Client: client}, flow.String()))
			}
		}
	}
	return all
}

// namedHosts is a state with a rule for each SNI entry of a listener, so that those hosts are classes too.
func namedHosts(lb *model.LoadBalancer, key model.ListenerKey) *model.LoadBalancer {
	l := *lb.Listener(key)
	l.Rules = list.Map(l.SNI, func(entry *model.SNI) *model.Rule { return &model.Rule{Domain: entry.Domain} })
	return &model.LoadBalancer{State: lb.State, Listeners: []*model.Listener{&l}}
}

func (r *roster) resolve(request traffic.Request, label string) Route {
	result := r.view.Resolve(request)
	route := Route{Request: label, Place: r.place, Listener: request.Listener, Outcome: result.Outcome, Servers: []Server{}, class: request.Class()}
	l := r.view.LoadBalancer.Listener(request.Listener)
	if ignored := r.view.LoadBalancer.Ignore; len(ignored) > 0 {
		route.note("the files leave %s to others", text.Some(ignored))
	}
	if result.Outcome == traffic.Refused {
		route.note("%s", r.whyRefused(l, request.Listener))
		return route
	}
	route.Notes = append(route.Notes, r.accessNotes(l, request.Client, result.Outcome)...)
	if result.Outcome == traffic.Denied {
		return route
	}
	route.Certificate, route.RedirectTo = result.Certificate, result.Destination.RedirectTo
	if result.Flaw != "" {
		route.note("certificate %s is %s", result.Certificate, result.Flaw)
	} else if result.Certificate != "" && len(traffic.Names(r.view.Certificates[result.Certificate])) == 0 {
		route.note("the names of certificate %s are not known, and are taken to fit", result.Certificate)
	}
	switch d := result.Destination; d.Outcome {
	case traffic.NotFound:
		route.note("the host has rules, and none of them takes the path")
	case traffic.Served, traffic.NoBackend:
		r.reach(&route, d.Route)
	}
	return route
}

func (r *Route) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// reach adds the rule, the pool and its members.
func (r *roster) reach(route *Route, taken model.Route) {
	if taken.Rule != nil {
		route.Rule, route.match = taken.Rule.Name, taken.Match()
	}
	route.pool, route.ServerGroup, route.unlisted = taken.Pool, taken.Pool.Name, r.unlisted(taken.Pool)
	// A master/slave group that has lost a server has an empty place.
	route.Servers = append(route.Servers, list.Filter(r.servers(taken), func(s Server) bool { return s.ID != "" })...)
	pool := model.DescribePool(taken.Pool)
	serving := list.Filter(route.Servers, func(s Server) bool { return s.Share > 0 })
	switch {
	case route.unlisted:
		route.note("only the cloud knows all members of %s", pool)
		if route.Outcome == traffic.NoBackend {
			route.Outcome = traffic.Served
		}
	case serving == nil:
		route.note("no member of %s has a weight", pool)
	case !slices.ContainsFunc(serving, func(s Server) bool { return s.Health != status.Unhealthy }):
		route.note("every member of %s that has a share is unhealthy", pool)
	}
}

func (b Balancer) whyRefused(l *model.Listener, key model.ListenerKey) string {
	switch lb := b.view.LoadBalancer; {
	case l == nil:
		return "there is no listener " + key.String()
	case l.State != model.Running:
		return fmt.Sprintf("listener %s is %s", key, l.State)
	default:
		return fmt.Sprintf("the load balancer is %s", lb.State)
	}
}

func (b Balancer) accessNotes(l *model.Listener, client netip.Addr, outcome traffic.Outcome) []string {
	lists := list.Map(l.ACL.Allow, func(name string) string { return "allow list " + name })
	lists = append(lists, list.Map(l.ACL.Deny, func(name string) string { return "deny list " + name })...)
	if l.Whitelist != nil && l.Whitelist.Enabled {
		lists = append(lists, "a whitelist")
	}
	has := fmt.Sprintf("%s has %s", l.Key(), strings.Join(lists, ", "))
	switch {
	case outcome == traffic.Denied && !traffic.Everyone(b.view.LoadBalancer.IPVersion).Contains(client):
		return []string{fmt.Sprintf("no client of an %s load balancer has the address %s", cmp.Or(b.view.LoadBalancer.IPVersion, "ipv4"), client)}
	case lists == nil:
		return nil
	case !client.IsValid():
		return []string{has + "; --from IP checks a client"}
	case outcome == traffic.Denied:
		return []string{fmt.Sprintf("%s, and keeps %s out", has, client)}
	case b.view.Access(l).Unknown:
		return []string{fmt.Sprintf("%s; only the cloud knows all entries, which are taken to admit %s", has, client)}
	}
	return []string{fmt.Sprintf("%s, and admits %s", has, client)}
}
