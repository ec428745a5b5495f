package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/planfile"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const taggedShop = `
loadBalancers:
  - name: shop
    serverGroups:
      - name: web
        port: 8080
        discover: {ecsTags: {role: web, env: prod}, min: 2}
    listeners: [{protocol: tcp, port: 80, serverGroup: web}]
`

func webInstances(ids ...string) (all []sim.Instance) {
	for _, id := range ids {
		all = append(all, sim.Instance{ID: id, Tags: map[string]string{"role": "web", "env": "prod"}})
	}
	return all
}

func givenInstances(t *testing.T, body string, instances ...sim.Instance) *story {
	t.Helper()
	s := newStory(t, sim.Options{})
	s.SetInstances(instances...)
	s.converge(body)
	return s
}

// wantWebMembers takes each member of the shop's group as key=weight.
func (s *story) wantWebMembers(want ...string) {
	s.t.Helper()
	var got []string
	for _, server := range model.Find(model.Find(s.live().LoadBalancers, "shop").ServerGroups, "web").Servers {
		got = append(got, fmt.Sprint(server.Key(), "=", server.Weight))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		s.t.Fatalf("the members are %v, want %v", got, want)
	}
}

// searches counts the ECS calls of a plan.
func (s *story) searches(body string, flags ...flag) (n int) {
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == "DescribeInstances" {
			n++
		}
		return sim.NoFault
	}
	s.plan(body, flags...)
	return n
}

func TestDiscoveredInstancesRollInAndOut(t *testing.T) {
	others := []sim.Instance{{ID: "i-test", Tags: map[string]string{"role": "web"}}, webInstances("i-off")[0]}
	others[1].Status = "Stopped"
	s := givenInstances(t, taggedShop, append(webInstances("i-a", "i-b"), others...)...)
	s.wantWebMembers("i-a:8080=100", "i-b:8080=100")

	s.neverDrops()
	s.SetInstances(webInstances("i-c", "i-d")...)
	s.converge(taggedShop)
	s.wantWebMembers("i-c:8080=100", "i-d:8080=100")
}

func TestTheFileWinsOverDiscovery(t *testing.T) {
	body := edit(taggedShop, "min: 2}", "port: 9000, weight: 30}\n        servers: [{id: i-a, weight: 5}, i-fixed]",
		"    listeners:", "    ignore: ['serverGroups/web/servers/i-theirs*']\n    listeners:")
	s := givenInstances(t, body, webInstances("i-a", "i-b", "i-theirs")...)
	s.wantWebMembers("i-a:8080=5", "i-b:9000=30", "i-fixed:8080=100")

	want := s.Load(body)
	if pass := s.Plan(want, request()); pass.Want != want || len(want.LoadBalancers[0].ServerGroups[0].Servers) != 2 {
		t.Error("planning changed the declared topology")
	}
}

func TestDiscoveryKeepsToTheVPC(t *testing.T) {
	instances := webInstances("i-a", "i-b", "i-far")
	instances[0].VPC, instances[1].VPC, instances[2].VPC = "vpc-here", "vpc-here", "vpc-far"
	inVPC := edit(taggedShop, "name: shop", "name: shop\n    vpc: vpc-here\n    vswitch: vsw-here")
	s := givenInstances(t, inVPC, instances...)
	s.wantWebMembers("i-a:8080=100", "i-b:8080=100")

	onlyLive := edit(inVPC, "    vpc: vpc-here\n", "")
	if writes := s.converge(onlyLive); len(writes) > 0 {
		t.Errorf("with the VPC known only from the cloud, it wrote %v", simtest.Actions(writes))
	}
	s.SetInstances(instances[1:]...)
	if got := simtest.Show(s.plan(onlyLive)); !strings.Contains(got, "lists 1 in vpc-here, and 1 elsewhere") {
		t.Errorf("the plan does not say where the instances are: %s", got)
	}
}

func TestABadAnswerStopsOnlyItsLoadBalancer(t *testing.T) {
	for reason, spoil := range map[string]func(*story){
		"lists 0 (as it also does without the RAM permission": func(s *story) { s.SetInstances() },
		"needs at least 2 running instances":                  func(s *story) { s.SetInstances(webInstances("i-new")...) },
		"could not be read":                                   func(s *story) { s.fail("DescribeInstances", sim.Fail) },
	} {
		t.Run(reason, func(t *testing.T) {
			s := givenInstances(t, taggedShop, webInstances("i-a", "i-b")...)
			spoil(s)
			outcome, _ := s.apply(taggedShop+blog, allowDisruption)
			if len(outcome.Errors) != 1 || outcome.Errors[0].Address != "loadBalancers/shop" || !strings.Contains(outcome.Errors[0].Error, reason) {
				t.Fatalf("the outcome is %s", simtest.Show(outcome))
			}
			s.wantWebMembers("i-a:8080=100", "i-b:8080=100")
			if model.Find(s.live().LoadBalancers, "blog") == nil {
				t.Error("the other load balancer was not made")
			}
		})
	}
}

func TestEachSelectorIsAskedOnce(t *testing.T) {
	instances := webInstances("i-a", "i-b")
	s := givenInstances(t, taggedShop, instances...)
	twin := edit(taggedShop, "\nloadBalancers:\n", "", "shop", "twin", "role: web, env: prod", "env: prod, role: web")
	onlyBlog := func(r *engine.Request) { r.Only = func(a model.Address) bool { return a == "loadBalancers/blog" } }
	for name, c := range map[string]struct{ got, want int }{
		"one selector":  {s.searches(taggedShop + twin), 1},
		"two selectors": {s.searches(taggedShop + edit(twin, "prod", "test")), 2},
		"out of scope":  {s.searches(taggedShop+blog, onlyBlog), 0},
		"destroy":       {s.searches(taggedShop, destroy), 0},
	} {
		if c.got != c.want {
			t.Errorf("%s: %d calls, want %d", name, c.got, c.want)
		}
	}
	for i := range 148 {
		instances = append(instances, webInstances(fmt.Sprint("i-", i))...)
	}
	s.SetInstances(instances...)
	if calls, found := s.searches(taggedShop), s.Plan(s.Load(taggedShop), request()).Discovered["loadBalancers/shop"]; calls != 2 || len(found.Instances["web"]) != 150 {
		t.Errorf("%d calls found %d of 150 instances", calls, len(found.Instances["web"]))
	}
}

func TestASavedPlanIsForItsInstances(t *testing.T) {
	s := givenInstances(t, taggedShop, webInstances("i-a", "i-b")...)
	s.SetInstances(webInstances("i-a", "i-b", "i-c")...)
	saved := s.plan(taggedShop)
	s.SetInstances(webInstances("i-c", "i-b", "i-a")...)
	if err := planfile.Same(saved, s.plan(taggedShop)); err != nil {
		t.Errorf("the same instances in another order: %v", err)
	}
	s.SetInstances(webInstances("i-a", "i-b", "i-d")...)
	if planfile.Same(saved, s.plan(taggedShop)) == nil {
		t.Error("the plan passes for other instances")
	}
}
