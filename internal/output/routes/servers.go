package routes

import (
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Server is a member of the pool that a route leads to.
type Server struct {
	ID string `json:"id"`
	// IP is given for a network interface, which may be a member several times.
	IP   string `json:"ip,omitempty"`
	Port int    `json:"port"`
	// Share is its part of the route's requests while all members are healthy, from 0 to 1.
	Share float64 `json:"share"`
	// Health is empty in an answer from the files.
	Health status.Health `json:"health,omitempty"`
}

func (s Server) name() string {
	return model.Server{ID: s.ID, Type: "eni", IP: s.IP, Port: s.Port}.Key()
}

// percent never writes a share as none or all unless it is.
func percent(share float64) string {
	switch {
	case share > 0 && share < 0.001:
		return "<0.1%"
	case share > 0.999 && share < 1:
		return ">99.9%"
	}
	return strings.TrimSuffix(strconv.FormatFloat(100*share, 'f', 1, 64), ".0") + "%"
}

func interfaceIP(s model.Server) string {
	if s.Type == "eni" {
		return s.IP
	}
	return ""
}

// roster works out the servers of one load balancer's routes, once for all routes that are alike.
type roster struct {
	Balancer
	known map[rosterKey][]Server
	// rows are the verdicts on each server's ID.
	rows map[string]model.Health
}

type rosterKey struct {
	listener          model.ListenerKey
	pool              model.Pool
	checked, weighted bool
}

func newRoster(b Balancer) *roster {
	r := &roster{b, map[rosterKey][]Server{}, map[string]model.Health{}}
	for _, row := range b.view.LoadBalancer.Health {
		r.rows[row.Server.ID] = append(r.rows[row.Server.ID], row)
	}
	return r
}

// servers are in the order of the pool's members.
func (r *roster) servers(route model.Route) []Server {
	key := rosterKey{route.Listener.Key(), route.Pool, route.Check.Enabled, traffic.HonoursWeights(route)}
	if _, known := r.known[key]; !known {
		r.known[key] = list.Map(traffic.Shares(r.view.LoadBalancer, route), func(s traffic.Share) Server {
			return Server{s.Server.ID, interfaceIP(s.Server), s.Server.Port, s.Share, r.health(route, s.Server)}
		})
	}
	return r.known[key]
}

func (r *roster) health(route model.Route, s model.Server) status.Health {
	if !r.live {
		return ""
	}
	if !route.Check.Enabled {
		return status.Unknown
	}
	switch r.rows[s.ID].Of(s, route.Probe()) {
	case model.Normal:
		return status.Healthy
	case model.Abnormal:
		return status.Unhealthy
	}
	return status.Unknown
}
