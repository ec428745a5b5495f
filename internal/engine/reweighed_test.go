package engine_test

import (
	"fmt"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// reweighBefore has someone else give a member of the group web a weight, before the first call of an action that follows so many writes.
func (s *story) reweighBefore(action string, writes int, server string, weight int) {
	web := s.id("shop", "web")
	s.observe = func(sim.Call) { writes-- }
	s.meanwhile(func(call sim.Call) bool { return writes <= 0 && call.Action == action }, func() {
		s.console.Do(setMembers, "VServerGroupId="+web, fmt.Sprintf(`BackendServers=[{"ServerId":%q,"Port":8080,"Weight":%d}]`, server, weight))
	})
}

func TestACanaryTakesNoStepOnWeightsThatSomeoneHasChanged(t *testing.T) {
	for name, c := range map[string]struct{ writes, share int }{"before the first": {2, 2}, "in the first": {4, 15}} {
		t.Run(name, func(t *testing.T) {
			s := given(t, inSteps(oldServers, ""))
			s.reweighBefore("DescribeHealthStatus", c.writes, "i-web1", 20)
			outcome, _ := s.apply(inSteps("[i-new1, i-new2]", ""))
			wantFailure(t, outcome, "someone else has changed i-web1:8080")
			if share := s.shareOf("i-new")(); share != c.share {
				t.Errorf("the newcomers have %d%%, not %d%%", share, c.share)
			}
			s.converge(inSteps("[i-new1, i-new2]", ""))
		})
	}
}

func TestAMemberThatJoinsDoesNotLoseAWeightThatSomeoneHasGivenIt(t *testing.T) {
	for name, c := range map[string]struct {
		before, action string
		writes         int
	}{
		"on probation": {oldServers, "DescribeHealthStatus", 1},
		"at weight 0":  {"[i-web1, i-web2, {id: i-web3, weight: 0}]", "DescribeVServerGroupAttribute", 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, edit(shop, oldServers, c.before))
			pass := s.Plan(s.Load(edit(shop, oldServers, "[i-web1, i-web2, {id: i-web3, weight: 2}]")), request())
			s.reweighBefore(c.action, c.writes, "i-web3", 100)
			wantFailure(t, s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{}), "someone else has changed i-web3:8080")
			if share := s.shareOf("i-web3")(); share != 33 {
				t.Errorf("it has %d%% of the requests", share)
			}
		})
	}
}
