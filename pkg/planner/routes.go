package planner

import (
	"iter"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// routesTo returns the routes of the running listeners that lead to a pool.
func routesTo(lb *model.LoadBalancer, pool model.Pool) []model.Route {
	return slices.Collect(eachRouteTo(lb, pool))
}

func eachRouteTo(lb *model.LoadBalancer, pool model.Pool) iter.Seq[model.Route] {
	return func(yield func(model.Route) bool) {
		for _, l := range lb.Listeners {
			if !lb.Runs(l) {
				continue
			}
			for route := range routesOn(l, pool) {
				if !yield(route) {
					return
				}
			}
		}
	}
}

// routesOn yields the routes of one listener that lead to a pool.
func routesOn(l *model.Listener, pool model.Pool) iter.Seq[model.Route] {
	return func(yield func(model.Route) bool) {
		if l == nil || l.RedirectTo != 0 {
			return
		}
		if own := model.RouteOf(l, nil); own.Pool == pool && !yield(own) {
			return
		}
		for _, rule := range l.Rules {
			if pool.Kind == model.ServerGroups && rule.ServerGroup == pool.Name && !yield(model.RouteOf(l, rule)) {
				return
			}
		}
	}
}

func usesPool(l *model.Listener, pool model.Pool) bool {
	return slices.Collect(routesOn(l, pool)) != nil
}

// inherits reports whether a route has its listener's check.
func inherits(route model.Route) bool { return route.Rule == nil || !route.Rule.Override }

// settleTime is how long a check may go on showing its verdict from before a
// change. The slowest to fail is one that times out each time.
func settleTime(route model.Route) time.Duration {
	check := route.Check
	timeout := check.Timeout
	if !route.Listener.Protocol.L7() {
		timeout = max(timeout, check.Interval) // On TCP and UDP, the service ignores a shorter one.
	}
	timingOut := timeout*check.UnhealthyThreshold + check.Interval*(check.UnhealthyThreshold-1)
	answering := check.Interval * max(check.HealthyThreshold, check.UnhealthyThreshold)
	return time.Duration(max(timingOut, answering)) * time.Second
}

func slowest(routes []model.Route) time.Duration {
	return slices.Max(append(list.Map(routes, settleTime), 0))
}
