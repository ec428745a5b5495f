package daemon_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const discoverEvery = 30 * time.Second

// byRole declares a load balancer whose members are the instances of a role.
func byRole(name, role string) string {
	return strings.Replace(tcp(name, ""), "servers: []", "discover: {ecsTags: {role: "+role+"}}", 1)
}

// setRoles takes each instance as role-name.
func (r *rig) setRoles(names ...string) {
	var instances []sim.Instance
	for _, name := range names {
		role, _, _ := strings.Cut(name, "-")
		instances = append(instances, sim.Instance{ID: "i-" + name, Tags: map[string]string{"role": role}})
	}
	r.SetInstances(instances...)
}

// servePolling returns halfway between two polls.
func (r *rig) servePolling(body string) {
	r.cfg.DiscoverEvery, r.cfg.Resync = discoverEvery, 0
	r.serve(body)
	r.wait(discoverEvery / 2)
	r.reset()
}

func (r *rig) wantOnlySearches(want int) {
	r.t.Helper()
	if calls := r.takeCalls(); len(calls) != want || count(calls, "DescribeInstances") != want {
		r.t.Fatalf("the calls were %v, want %d to ECS and no other", simtest.Actions(calls), want)
	}
}

func TestAnIdlePollCostsOneCallForEachSelector(t *testing.T) {
	bubble(t, func(r *rig) {
		var balancers, instances []string
		for i := range 1000 {
			balancers = append(balancers, byRole(fmt.Sprint("lb", i), fmt.Sprint("role", i%10)))
		}
		for i := range 20 {
			instances = append(instances, fmt.Sprintf("role%d-%d", i%10, i))
		}
		r.setRoles(instances...)
		r.writeFile("other.yaml", strings.Replace(simtest.Header, simtest.Owner, "other", 1)+fleet(byRole("theirs", "role0")))
		// A dry run polls like any other, and spares the test the creation of the fleet.
		r.cfg.DiscoverEvery, r.cfg.Resync, r.cfg.DryRun = discoverEvery, 0, true
		r.write(fleet(balancers...))
		r.start()
		r.wait(discoverEvery / 2)
		r.reset()
		r.wait(3 * discoverEvery)
		r.wantOnlySearches(3 * 10)
	})
}

func TestOnlyLoadBalancersWhoseInstancesChangedGetATurn(t *testing.T) {
	bubble(t, func(r *rig) {
		r.setRoles("web-1", "api-1")
		r.servePolling(fleet(byRole("shop", "web"), byRole("blog", "api"), tcp("fixed", "i-fixed")))
		r.wait(discoverEvery)
		r.wantOnlySearches(2)

		r.setRoles("web-2", "api-1")
		r.wait(5 * discoverEvery)
		for _, call := range r.takeCalls() {
			if id := call.Params.Get("LoadBalancerId"); id == r.id("blog") || id == r.id("fixed") {
				r.t.Fatalf("%s was called for a load balancer whose instances are the same", call.Action)
			}
		}
		if r.has("i-web-1") || !r.has("i-web-2") {
			r.t.Fatal("the instance was not replaced")
		}
		r.wantLogged("its instances have changed", 1)
		r.wantLogged("drift", 0)
		r.wantConverged()
	})
}

func TestInstancesThatChangeInMidRolloutAreNotMissed(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Drain = 3 * discoverEvery
		r.setRoles("web-1")
		r.servePolling(fleet(byRole("shop", "web")))
		r.setRoles("web-2")
		r.wait(discoverEvery)
		r.wantState("loadBalancers/shop", daemon.Applying)
		r.setRoles("web-2", "web-3")
		r.wait(10 * discoverEvery)
		r.wantConverged()
	})
}

func TestAFailedPollIsShownAndChangesNothing(t *testing.T) {
	bubble(t, func(r *rig) {
		r.setRoles("web-1")
		r.servePolling(fleet(byRole("shop", "web"), tcp("fixed", "i-fixed")))
		r.setIntercept(func(sim.Call) sim.Fault { return sim.Fail })
		r.wait(10 * discoverEvery)
		r.wantState("loadBalancers/shop", daemon.Failed)
		r.wantState("loadBalancers/fixed", daemon.Synced)
		r.wantLogged("could not poll ECS", 1)

		r.setIntercept(nil)
		r.wait(2 * discoverEvery)
		r.wantState("loadBalancers/shop", daemon.Synced)
		if calls := r.takeCalls(); count(calls, "DescribeInstances") != len(calls) {
			r.t.Fatalf("SLB was called: %v", simtest.Actions(calls))
		}
	})
}

func TestAnEmptyAnswerRemovesNobodyAndEndsWithTheNextPoll(t *testing.T) {
	bubble(t, func(r *rig) {
		r.setRoles("web-1")
		r.servePolling(fleet(byRole("shop", "web")))
		r.setRoles()
		r.wait(20 * time.Minute)
		r.wantState("loadBalancers/shop", daemon.Failed)
		r.wantWrites()

		r.setRoles("web-1")
		r.wait(discoverEvery)
		r.wantState("loadBalancers/shop", daemon.Synced)
		r.wantWrites()
	})
}
