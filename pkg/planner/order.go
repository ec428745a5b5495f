package planner

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// balancerScript is the script of a load balancer, with what it is written from.
type balancerScript struct {
	script
	opts    Options
	owner   string
	change  *diff.LoadBalancer
	address model.Address
	// start and goal are as in balancerPlan.
	start, goal *model.LoadBalancer
	notes       []string
	// unsettled has, for each pool with members that rose from weight 0, the wait before their health counts.
	unsettled map[model.Pool]time.Duration
}

func (b *balancerPlan) newScript() *balancerScript {
	return &balancerScript{
		script: script{now: op.State{LoadBalancer: b.change.Live}, stage: op.Balance},
		opts:   b.p.opts, owner: b.p.changes.Owner, change: b.change, address: b.Address, start: b.start, goal: b.goal,
		unsettled: map[model.Pool]time.Duration{},
	}
}

// write is the order of work within a load balancer: make, verify, break.
func (s *balancerScript) write() {
	if s.change.Op == diff.Delete {
		s.add(at(s.address), op.Delete{Kind: model.LoadBalancers, CloudID: s.start.ID, Duplicate: s.change.Namesake})
		return
	}
	listeners := &listenerPlanner{s: s, deleted: map[*diff.Listener]bool{}}

	establish(s)                // create or adopt it; stop it, if the file says so, before anything else changes
	listeners.deleteIdle()      // before filling a group could make them serve
	rollouts := makeGroups(s)   // with their new members, so that nothing is bound to an empty group
	listeners.make()            // with rules and SNI; a switch is verified on the spot
	finishRollouts(s, rollouts) // verify who joined, then drain and remove who leaves
	listeners.stopAndDelete()   // only if all before has succeeded
	deleteGroups(s)             // after all that referred to them
	applySettings(s)            // last, so that a refused setting holds up no traffic change
}

// current returns the load balancer as the steps so far leave it.
func (s *balancerScript) current() *model.LoadBalancer { return s.now.LoadBalancer }

// afterAll is the place of a step that breaks: nothing in the load balancer may have failed.
func (s *balancerScript) afterAll(address model.Address) place { return at(address, s.address) }

// await adds a wait for health, unless there is nothing to wait for.
func (s *balancerScript) await(where place, wait op.AwaitHealth) {
	if len(wait.Gates) > 0 && s.opts.gated() {
		s.add(where, s.timed(wait))
	}
}

func (s *balancerScript) timed(wait op.AwaitHealth) op.AwaitHealth {
	wait.Timeout = s.opts.HealthTimeout
	wait.Settle = min(wait.Settle, wait.Timeout)
	return wait
}

// probe says where a route's health is reported during the run, when its listener may have old and new rules at once.
func (s *balancerScript) probe(route model.Route) model.Probe {
	probe := route.Probe()
	for _, l := range []*model.Listener{s.start.Listener(probe.Listener), s.goal.Listener(probe.Listener)} {
		probe.Partial = probe.Partial || (l != nil && l.PartlyChecked())
	}
	return probe
}

// serves reports whether a pool carries traffic before the run, and is not stopped by its first step.
func (s *balancerScript) serves(pool model.Pool) bool {
	return s.goal.State == model.Running && slices.ContainsFunc(routesTo(s.start, pool), s.start.Carries)
}

// routesTo returns the routes of the running listeners that lead to a pool.
func routesTo(lb *model.LoadBalancer, pool model.Pool) []model.Route {
	var routes []model.Route
	for _, l := range lb.Listeners {
		if !lb.Runs(l) || l.RedirectTo != 0 {
			continue
		}
		if own := model.RouteOf(l, nil); own.Pool == pool {
			routes = append(routes, own)
		}
		for _, rule := range l.Rules {
			if pool.Kind == model.ServerGroups && rule.ServerGroup == pool.Name {
				routes = append(routes, model.RouteOf(l, rule))
			}
		}
	}
	return routes
}

// settleTime is how long a check may go on showing its verdict from before a
// change. The slowest to fail is one that times out each time.
func settleTime(check model.HealthCheck) time.Duration {
	timingOut := check.Timeout*check.UnhealthyThreshold + check.Interval*(check.UnhealthyThreshold-1)
	answering := check.Interval * max(check.HealthyThreshold, check.UnhealthyThreshold)
	return time.Duration(max(timingOut, answering)) * time.Second
}
