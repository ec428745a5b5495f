package model

import (
	"slices"
	"strconv"
)

// Server is one backend. A default backend has no port.
type Server struct {
	ID          string `json:"id"`
	Type        string `json:"type,omitempty"`
	IP          string `json:"ip,omitempty"`
	Port        int    `json:"port,omitempty"`
	Weight      int    `json:"weight"`
	Description string `json:"description,omitempty"`
}

// Key is the last segment of the server's address: i-1, i-1:80 or eni-1@10.0.0.7:80.
func (s Server) Key() string {
	key := s.ID
	if s.Type == "eni" && s.IP != "" {
		key += "@" + s.IP
	}
	if s.Port != 0 {
		key += ":" + strconv.Itoa(s.Port)
	}
	return key
}

// Same reports whether two entries name one backend. An IP tells them apart
// only where both give one, since files and replies may each leave it out.
func (s Server) Same(other Server) bool {
	return s.ID == other.ID && s.Port == other.Port && (s.IP == other.IP || s.IP == "" || other.IP == "")
}

// Weighted returns the servers that take new traffic.
func Weighted(servers []Server) []Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s Server) bool { return s.Weight == 0 })
}

// Members is a list of backends.
type Members struct {
	Servers []Server
	// Managed says that a file lists the servers, even if as none. Otherwise
	// they are someone else's.
	Managed bool
}

// ServerGroup is a vServer group.
type ServerGroup struct {
	Identity
	Members
	// Discover and Rollout are found only in files, and Tags only in live state.
	Discover *Discover
	Rollout  *Rollout
	Tags     TagList
}

// MasterSlaveGroup is a pair of backends, of which the slave serves only while
// the master is down. The service cannot change one.
type MasterSlaveGroup struct {
	Identity
	Master, Slave Server
}

// HealthStatus is the service's verdict on a backend.
type HealthStatus string

// The verdicts. Unavailable means that no check has finished, or that checks are off.
const (
	Normal      HealthStatus = "normal"
	Abnormal    HealthStatus = "abnormal"
	Unavailable HealthStatus = "unavailable"
)

// HealthRow is one listener's view of one backend.
type HealthRow struct {
	Listener ListenerKey
	// Server has an ID, a port and perhaps an IP.
	Server Server
	Status HealthStatus
}

// Health is every row of one load balancer.
type Health []HealthRow

// Probe is a listener whose checks tell the health of some backends.
type Probe struct {
	Listener ListenerKey `json:"listener"`
	// BackendPort stands in for the port of default backends.
	BackendPort int `json:"backendPort,omitempty"`
	// Partial says that some of the listener's rules have their checks off. Rows
	// name no rule, so unchecked rows beside a verdict are then to be expected.
	Partial bool `json:"partial,omitempty"`
}

// Of returns the worst verdict of the probes on a server. One that has no
// row, or no weight, is Unavailable: the service calls weight 0 healthy
// whatever the server does.
func (h Health) Of(server Server, probes ...Probe) HealthStatus {
	if server.Weight == 0 || len(probes) == 0 {
		return Unavailable
	}
	worst := Normal
	for _, probe := range probes {
		switch h.through(probe, server) {
		case Abnormal:
			return Abnormal
		case Unavailable:
			worst = Unavailable
		}
	}
	return worst
}

// MayServe counts the servers that have a weight and are not known to fail the
// probe. When in doubt it counts one, since it measures what a change could lose.
func (h Health) MayServe(servers []Server, probe Probe) int {
	n := 0
	for _, server := range Weighted(servers) {
		if seen := h.verdicts(probe, server); len(seen) != 1 || seen[0] != Abnormal {
			n++
		}
	}
	return n
}

// PassesSome reports whether one of some servers passes any of a listener's checks, though it may fail another.
func (h Health) PassesSome(servers []Server, probe Probe) bool {
	return slices.ContainsFunc(servers, func(server Server) bool { return slices.Contains(h.verdicts(probe, server), Normal) })
}

// AllFail reports whether each of some servers fails one of a listener's checks.
func (h Health) AllFail(servers []Server, probe Probe) bool {
	return !slices.ContainsFunc(servers, func(server Server) bool { return h.Of(server, probe) != Abnormal })
}

// PassesAnywhere reports whether a server passes a check of any listener. A default backend may do so on any port.
func (h Health) PassesAnywhere(server Server) bool {
	for _, row := range h {
		if row.Status == Normal && (row.Server.Same(server) || (server.Port == 0 && row.Server.ID == server.ID)) {
			return true
		}
	}
	return false
}

func (h Health) through(probe Probe, server Server) HealthStatus {
	switch seen := h.verdicts(probe, server); {
	case slices.Contains(seen, Abnormal):
		return Abnormal
	case slices.Contains(seen, Normal) && (len(seen) == 1 || probe.Partial):
		return Normal
	}
	return Unavailable
}

// verdicts returns the distinct statuses of a server. It has several rows when
// it is in more than one of the listener's groups.
func (h Health) verdicts(probe Probe, server Server) []HealthStatus {
	if server.Port == 0 {
		server.Port = probe.BackendPort
	}
	var seen []HealthStatus
	for _, row := range h {
		if row.Listener == probe.Listener && row.Server.Same(server) && !slices.Contains(seen, row.Status) {
			seen = append(seen, row.Status)
		}
	}
	return seen
}

// The most backends, and the most rules, that one write takes.
const (
	ServersPerCall = 20
	RulesPerCall   = 10
)
