package traffic

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Class is the requests that routing cannot tell apart. It also stands for one
// of them, so a single request is a class too.
type Class struct {
	Listener model.ListenerKey
	// Host is a name, a wildcard for the names that nothing narrower takes, or "" for all others.
	Host string
	// Path is a prefix, for the paths that no longer one takes.
	Path string
}

// String writes the class as a URL with wildcards, such as https://shop.example/api* or tcp://:5432.
func (c Class) String() string {
	port := ":" + strconv.Itoa(c.Listener.Port)
	if !c.Listener.Protocol.L7() {
		return string(c.Listener.Protocol) + "://" + port
	}
	if c.Listener == (model.ListenerKey{Protocol: model.HTTP, Port: 80}) || c.Listener == (model.ListenerKey{Protocol: model.HTTPS, Port: 443}) {
		port = ""
	}
	return string(c.Listener.Protocol) + "://" + cmp.Or(c.Host, "*") + port + cmp.Or(c.Path, "/") + "*"
}

// Destination is where routing sends a request.
type Destination struct {
	// Outcome is Served, Redirect, NotFound, NoBackend or Refused.
	Outcome Outcome
	// Route is set for Served and NoBackend.
	Route model.Route
	// RedirectTo is the port of a Redirect, and Dead says that nothing serves there.
	RedirectTo int
	Dead       bool
}

// Works reports whether the client gets what it came for.
func (d Destination) Works() bool { return d.Outcome == Served || (d.Outcome == Redirect && !d.Dead) }

// Same reports whether a client could not tell two destinations apart.
func (d Destination) Same(other Destination) bool {
	if d.Outcome != other.Outcome || d.RedirectTo != other.RedirectTo {
		return false
	}
	return d.Outcome != Served || SamePool(d.Route, other.Route)
}

// SamePool reports whether two routes lead to the same backends, on the same ports.
func SamePool(a, b model.Route) bool {
	return a.Pool == b.Pool && (a.Pool != model.DefaultPool || a.Listener.BackendPort == b.Listener.BackendPort)
}

// Route sends a class of requests through a load balancer, which may be nil.
func Route(lb *model.LoadBalancer, c Class) Destination {
	l := running(lb, c.Listener)
	if l == nil {
		return Destination{Outcome: Refused}
	}
	return route(lb, l, matchDomain(l, c.Host), c.Path)
}

func running(lb *model.LoadBalancer, key model.ListenerKey) *model.Listener {
	if lb == nil || !lb.Runs(lb.Listener(key)) {
		return nil
	}
	return lb.Listener(key)
}

// route picks among the rules of one domain: the longest prefix wins, as plain text.
func route(lb *model.LoadBalancer, l *model.Listener, domain, path string) Destination {
	switch {
	case l == nil:
		return Destination{Outcome: Refused}
	case l.RedirectTo != 0:
		return Destination{Outcome: Redirect, RedirectTo: l.RedirectTo, Dead: !lb.Serves(l)}
	}
	var best *model.Rule
	for _, rule := range l.Rules {
		if rule.Domain == domain && strings.HasPrefix(path, rule.Path) && (best == nil || len(rule.Path) > len(best.Path)) {
			best = rule
		}
	}
	if best == nil && domain != "" {
		return Destination{Outcome: NotFound}
	}
	d := Destination{Outcome: NoBackend, Route: model.RouteOf(l, best)}
	if lb.Carries(d.Route) {
		d.Outcome = Served
	}
	return d
}

// matchDomain returns the domain whose rules take a host, or "" for the rules without one.
func matchDomain(l *model.Listener, host string) (domain string) {
	if l == nil {
		return ""
	}
	for _, rule := range l.Rules {
		if narrower(rule.Domain, domain, host) {
			domain = rule.Domain
		}
	}
	return domain
}

// narrower reports whether a domain matches a host, and better than the best so
// far. The host itself is best, then the longest wildcard, which spans any number of labels.
func narrower(domain, best, host string) bool {
	if domain == host || best == host {
		return domain == host
	}
	suffix, wild := strings.CutPrefix(domain, "*")
	return wild && strings.HasSuffix(host, suffix) && len(domain) > len(best)
}

// normalHost spells a host as the rules do.
func normalHost(host string) string { return strings.TrimSuffix(strings.ToLower(host), ".") }

// Flow is a class of requests with its destination in each of some states.
type Flow struct {
	Class
	Destinations []Destination
}

// Flows splits the requests of one listener into the classes that none of some
// states tells apart, and routes each through all of them. A state may be nil.
func Flows(key model.ListenerKey, states ...*model.LoadBalancer) []Flow {
	listeners := list.Map(states, func(lb *model.LoadBalancer) *model.Listener { return running(lb, key) })
	hosts := []string{""}
	for _, l := range listeners {
		hosts = append(hosts, list.Map(rulesOf(l), func(r *model.Rule) string { return r.Domain })...)
	}
	var flows []Flow
	for _, host := range list.Set(hosts) {
		domains := list.Map(listeners, func(l *model.Listener) string { return matchDomain(l, host) })
		for _, path := range pathsOf(listeners, domains) {
			flow := Flow{Class{key, host, path}, make([]Destination, len(states))}
			for i, lb := range states {
				flow.Destinations[i] = route(lb, listeners[i], domains[i], path)
			}
			flows = append(flows, flow)
		}
	}
	return flows
}

// pathsOf lists the prefixes that matter to a host, given the domain that takes it on each listener.
func pathsOf(listeners []*model.Listener, domains []string) []string {
	paths := []string{""}
	for i, l := range listeners {
		for _, rule := range rulesOf(l) {
			if rule.Domain == domains[i] && rule.Path != "" {
				paths = append(paths, rule.Path)
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

func rulesOf(l *model.Listener) []*model.Rule {
	if l == nil {
		return nil
	}
	return l.Rules
}

// Listeners returns the keys of the listeners that any of some states has, in order.
func Listeners(states ...*model.LoadBalancer) []model.ListenerKey {
	var keys []model.ListenerKey
	for _, lb := range states {
		if lb != nil {
			keys = append(keys, list.Map(lb.Listeners, (*model.Listener).Key)...)
		}
	}
	slices.SortFunc(keys, model.ListenerKey.Compare)
	return slices.Compact(keys)
}

// Move is a class of requests that goes elsewhere, or is judged by another health check.
type Move struct {
	Class
	From, To Destination
}

// Switches reports whether requests that were served go on being served, by another pool or under another check.
func (m Move) Switches() bool { return m.From.Outcome == Served && m.To.Outcome == Served }

// Moves compares the routing of one listener in two states.
func Moves(key model.ListenerKey, before, after *model.LoadBalancer) []Move {
	var moves []Move
	for _, flow := range Flows(key, before, after) {
		from, to := flow.Destinations[0], flow.Destinations[1]
		rechecked := to.Outcome == Served && to.Route.Check.Enabled && !to.Route.Check.SameProbe(from.Route.Check)
		if !from.Same(to) || rechecked {
			moves = append(moves, Move{flow.Class, from, to})
		}
	}
	return moves
}
