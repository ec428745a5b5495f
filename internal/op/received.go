package op

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Received has the routes to which a run has moved requests, and their load balancer as the plan leaves it.
type Received struct {
	Planned *model.LoadBalancer
	Routes  []model.Route
}

// Diverted returns the requests of those routes that a live load balancer treats otherwise.
func (r Received) Diverted(live *model.LoadBalancer) (diverted []traffic.Move) {
	for _, l := range r.Planned.Listeners {
		own := list.Filter(r.Routes, func(route model.Route) bool { return route.Listener.Key() == l.Key() })
		if own == nil {
			continue
		}
		for _, m := range traffic.Moves(l.Key(), r.Planned, live) {
			isOrigin := func(route model.Route) bool { return route.Match() == m.From.Route.Match() }
			if m.From.Outcome == traffic.Served && slices.ContainsFunc(own, isOrigin) {
				diverted = append(diverted, m)
			}
		}
	}
	return diverted
}
