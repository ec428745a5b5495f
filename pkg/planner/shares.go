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
