package op

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Outage is a pool whose requests may fail after the next write.
// The plan has named those that it knew of, so the pool must have no others.
type Outage struct {
	Pool model.Pool
	// Planned is the load balancer as the plan expects it before that write.
	Planned *model.LoadBalancer
}

// Surprise returns a listener that sends the pool requests of which the plan knows nothing, or nil.
func (o Outage) Surprise(live *model.LoadBalancer) *model.Listener {
	reaches := func(d traffic.Destination) bool { return d.Route.Listener != nil && d.Route.Pool == o.Pool }
	joins := func(m traffic.Move) bool { return !reaches(m.From) && reaches(m.To) }
	for _, l := range live.Listeners {
		if slices.ContainsFunc(traffic.Moves(l.Key(), o.Planned, live), joins) {
			return l
		}
	}
	return nil
}
