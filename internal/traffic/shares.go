package traffic

import "github.com/slbsync/slbsync/internal/model"

// Share is the part of a route's requests that one member gets while all are healthy, from 0 to 1.
type Share struct {
	// Server has the port that the requests go to, also for a default backend.
	Server model.Server
	Share  float64
}

// Scheduler returns the scheduler of a route.
func Scheduler(r model.Route) string {
	if r.Rule != nil && r.Rule.Override {
		return r.Rule.Scheduler
	}
	return r.Listener.Scheduler
}

// HonoursWeights reports whether a route's scheduler goes by weights. Under the
// others, every member with a weight gets the same share.
func HonoursWeights(r model.Route) bool {
	scheduler := Scheduler(r)
	return scheduler == "wrr" || scheduler == "wlc"
}

// Shares divides a route's requests among the members of its pool.
func Shares(lb *model.LoadBalancer, r model.Route) []Share {
	members := lb.Backends(r.Pool)
	shares, total := make([]Share, len(members)), 0.0
	for i, server := range members {
		weight := float64(server.Weight)
		switch {
		case r.Pool.Kind == model.MasterSlaveGroups && total > 0:
			weight = 0 // The slave serves only while the master is down.
		case !HonoursWeights(r):
			weight = min(weight, 1)
		}
		if server.Port == 0 {
			server.Port = r.Listener.BackendPort
		}
		shares[i], total = Share{server, weight}, total+weight
	}
	for i := range shares {
		shares[i].Share /= max(total, 1)
	}
	return shares
}
