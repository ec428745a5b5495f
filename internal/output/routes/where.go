package routes

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Membership is a server's place in one pool.
type Membership struct {
	Place
	// ServerGroup is empty for the default backends.
	ServerGroup string `json:"serverGroup"`
	Server      string `json:"server"`
	// ServerIP is given for a network interface.
	ServerIP string `json:"serverIp,omitempty"`
	// Port is 0 for a default backend that no listener uses.
	Port   int `json:"port"`
	Weight int `json:"weight"`
	// Health is the worst verdict of its routes. It is empty in an answer from the files.
	Health status.Health `json:"health,omitempty"`
	// Drained is set for a server that is out for maintenance. Only the cloud knows.
	Drained *status.Drained `json:"drained,omitempty"`
	// Routes is empty for an idle pool.
	Routes []Inflow `json:"routes"`
}

// Inflow is a class of requests that reaches a member's pool.
type Inflow struct {
	Request  string            `json:"request"`
	Listener model.ListenerKey `json:"listener"`
	Rule     string            `json:"rule"`
	// Share is the member's part of them, from 0 to 1.
	Share float64 `json:"share"`
}

// Where returns every place of a server, whether or not requests reach it.
func Where(balancers []Balancer, server traffic.ServerName) []Membership {
	all := []Membership{}
	for _, b := range balancers {
		r := newRoster(b)
		for _, pool := range b.pools() {
			for i, member := range b.view.LoadBalancer.Backends(pool) {
				if server.Names(member) {
					all = append(all, r.memberships(pool, i)...)
				}
			}
		}
	}
	return all
}

// Unlisted names the groups in which only the cloud knows all members.
func Unlisted(balancers []Balancer) []string {
	var names []string
	for _, b := range balancers {
		for _, pool := range list.Filter(b.pools(), b.unlisted) {
			if pool != model.DefaultPool || b.usesDefaultPool() {
				names = append(names, model.DescribePool(pool)+" of "+b.place.LoadBalancer)
			}
		}
	}
	return names
}

func (b Balancer) usesDefaultPool() bool {
	return slices.ContainsFunc(b.view.LoadBalancer.Listeners, func(l *model.Listener) bool {
		return l.RedirectTo == 0 && model.RouteOf(l, nil).Pool == model.DefaultPool
	})
}

func (b Balancer) pools() []model.Pool {
	pools := b.view.LoadBalancer.Pools()
	slices.SortStableFunc(pools[:len(pools)-1], func(a, b model.Pool) int { return cmp.Compare(a.Name, b.Name) })
	return pools
}

// memberships describes the member at an index of a pool. A default backend has one for each port that it is sent requests on.
func (r *roster) memberships(pool model.Pool, index int) []Membership {
	lb := r.view.LoadBalancer
	member := lb.Backends(pool)[index]
	idle := Membership{
		Place: r.place, ServerGroup: pool.Name, Server: member.ID, ServerIP: interfaceIP(member),
		Port: member.Port, Weight: member.Weight, Health: r.health(model.Route{}, member), Routes: []Inflow{},
	}
	if d := mark.DrainOf(mark.DrainsIn(lb, pool), member.ID); d != nil {
		idle.Drained = new(status.NewDrained(*d, pool.Name))
	}
	var all []Membership
	for _, key := range traffic.Listeners(lb) {
		for _, flow := range traffic.Flows(key, lb) {
			route := flow.Destinations[0].Route
			if route.Pool != pool {
				continue
			}
			server := r.servers(route)[index]
			at := slices.IndexFunc(all, func(m Membership) bool { return m.Port == server.Port })
			if at < 0 {
				at, all = len(all), append(all, idle)
			}
			all[at].add(flow.Class, route, server)
		}
	}
	if all == nil {
		return []Membership{idle}
	}
	return all
}

func (m *Membership) add(class traffic.Class, route model.Route, server Server) {
	inflow := Inflow{Request: class.String(), Listener: class.Listener, Share: server.Share}
	if route.Rule != nil {
		inflow.Rule = route.Rule.Name
	}
	m.Port, m.Routes = server.Port, append(m.Routes, inflow)
	if m.Health != status.Unhealthy && server.Health != status.Unknown {
		m.Health = server.Health
	}
}
