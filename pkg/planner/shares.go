package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// shareOf returns the part of a route's requests that some members get.
func shareOf(lb *model.LoadBalancer, route model.Route, servers []model.Server) (total float64) {
	members := lb.Backends(route.Pool)
	for i, share := range traffic.Shares(lb, route) {
		if slices.ContainsFunc(servers, members[i].Same) {
			total += share.Share
		}
	}
	return total
}

// largestShare returns the most that some members get of any route to their pool.
func largestShare(lb *model.LoadBalancer, id model.Pool, servers []model.Server) (largest float64) {
	for _, route := range bySharing(lb, id) {
		largest = max(largest, shareOf(lb, route, servers))
	}
	return largest
}

// bySharing returns one route to a pool for each way of dividing its requests.
func bySharing(lb *model.LoadBalancer, id model.Pool) []model.Route {
	return oneOfEachSharing(routesTo(lb, id))
}

func oneOfEachSharing(routes []model.Route) []model.Route {
	byWeight, evenly := list.Split(routes, traffic.HonoursWeights)
	return slices.Concat(byWeight[:min(1, len(byWeight))], evenly[:min(1, len(evenly))])
}

// halfChanged returns the listeners as they may share requests out between two calls: with the old rules or the new, under either scheduler.
// A new rule has its listener's at first.
func halfChanged(now, goal *model.LoadBalancer) (listeners []*model.Listener) {
	for _, from := range now.Listeners {
		to := goal.Listener(from.Key())
		if to == nil || (to.Scheduler == from.Scheduler && rulesBeyond(to, from) == nil) {
			continue
		}
		inheriting := list.Map(slices.Concat(from.Rules, to.Rules), func(r *model.Rule) *model.Rule { return &model.Rule{ServerGroup: r.ServerGroup} })
		before, after := *from, *to
		before.Rules, after.Rules = inheriting, inheriting
		listeners = append(listeners, &before, &after)
	}
	return listeners
}
