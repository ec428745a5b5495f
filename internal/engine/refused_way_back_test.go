package engine_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/policy"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func ungated(r *engine.Request) { r.HealthTimeout = -1 }

// deny refuses every call of some actions.
func (s *story) deny(actions ...string) {
	s.intercept = func(call sim.Call) sim.Fault {
		if slices.Contains(actions, call.Action) {
			return sim.Deny
		}
		return sim.NoFault
	}
}

// eachRefusal tries each action of a trial that fails, and of its way back, with probes turned off and with probes denied.
func eachRefusal(t *testing.T, begin func(*testing.T) *story, dead string, check func(*story)) {
	_, writes := begin(t).apply(dead, allowDisruption, noProbe)
	for _, action := range list.Set(simtest.Actions(writes)) {
		for why, flags := range map[string][]flag{"under --no-probe": {allowDisruption, noProbe}, "whose probe is refused": {allowDisruption}} {
			t.Run(action+" "+why, func(t *testing.T) {
				t.Parallel()
				s := begin(t)
				s.deny(action, "CreateAccessControlList")
				outcome, _ := s.apply(dead, flags...)
				wantFailure(t, outcome)
				check(s)
			})
		}
	}
}

func TestNoActionThatIsDeniedLeavesASwitchOnADeadTarget(t *testing.T) {
	type change struct{ before, after string }
	changes := map[string]change{}
	for name, dead := range deadSwitches {
		changes[name] = change{shop, dead}
	}
	checked := edit(shop, "serverGroup: api}", "serverGroup: api, healthCheck: {path: /up}}")
	changes["a rule with its own check goes"] = change{checked, edit(shop, "rules:\n          "+ruleAPI, "rules: []", "/healthz", "/broken")}
	for name, c := range changes {
		t.Run(name, func(t *testing.T) {
			begin := func(t *testing.T) *story {
				s := newSerialStory(t, sim.Options{})
				s.converge(c.before)
				return s
			}
			eachRefusal(t, begin, c.after, func(s *story) { s.wantServed(urls...) })
		})
	}
}

func TestNoActionThatIsDeniedLeavesAReplacementOnADeadTarget(t *testing.T) {
	for name, dead := range deadReplacements {
		check := (*story).wantWholePortalUp
		if !strings.Contains(dead, "port: 80,") { // The redirect is meant to go.
			check = (*story).wantPortalUp
		}
		t.Run(name, func(t *testing.T) { eachRefusal(t, serialPortal, dead, check) })
	}
}

func TestAReplacementWithoutARehearsalNeedsItsWayBack(t *testing.T) {
	before, after := blogOnly("tcp", "app", "i-blog1"), edit(blogOnly("http", "app", "i-blog1"), "serverGroup: app", "serverGroup: app, healthCheck: false")
	for why, c := range map[string]struct {
		quotas sim.Quotas
		flags  []flag
	}{
		"under --no-probe": {sim.Quotas{}, []flag{allowDisruption, noProbe}},
		"without room":     {sim.Quotas{Listeners: 1}, []flag{allowDisruption}},
	} {
		t.Run(why, func(t *testing.T) {
			s := newStory(t, sim.Options{Quotas: c.quotas})
			s.converge(before)
			s.fail("CreateLoadBalancerTCPListener", sim.Deny)
			s.neverDrops()
			outcome, _ := s.apply(after, c.flags...)
			wantFailure(t, outcome, "could not be taken back", "slb:CreateLoadBalancerTCPListener", "--health-timeout 0")
			s.observe = nil
			s.converge(after, append(c.flags, ungated)...)
		})
	}
}

func TestAProvenReplacementNeedsNoWayBack(t *testing.T) {
	s, after := given(t, blogOnly("tcp", "app", "i-blog1")), blogOnly("http", "app", "i-blog1")
	s.fail("CreateLoadBalancerTCPListener", sim.Deny)
	s.converge(after, allowDisruption)
}

func TestUnderAPolicyThatListsItsLoadBalancersANewRuleNeedsAProbe(t *testing.T) {
	s, next := given(t, shop), edit(deadSwitches["a new rule"], "i-sick", "i-pay")
	text := strings.ReplaceAll(string(policy.ReadWrite([]*model.Topology{s.Load(next)}).JSON()), "loadbalancer/*", "loadbalancer/"+s.id("shop"))
	if err := s.SetPolicy([]byte(edit(text, `"Statement": [`, `"Statement": [{"Effect": "Allow", "Action": "slb:Describe*", "Resource": "*"},`))); err != nil {
		t.Fatal(err)
	}
	outcome, _ := s.apply(next, noProbe)
	wantFailure(t, outcome, "could not be taken back", "slb:DeleteRules", "loadbalancer/*")
	s.wantCloud(0, "/pay")
	s.converge(next)
}
