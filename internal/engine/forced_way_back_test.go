package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// A way back must be taken, and an old member is known to be down.

func TestATrialWithoutAnyVerdictGoesBackPastADeadMember(t *testing.T) {
	before := withDeadBeside("i-web2", withSuccessors)
	s := given(t, before)
	s.Advance(time.Hour)
	s.neverFails(0.02, "shop.example/")
	s.after(setListener, 1, func() { s.fail("DescribeHealthStatus", sim.Deny) })
	outcome, _ := s.apply(withDeadBeside("i-web2", toWeb2), noProbe)
	wantFailure(t, outcome, "slb:DescribeHealthStatus", "; switched back")
	s.intercept = nil
	s.wantGroup("shop.example/", "web")
	wantWrites(t, s.converge(before))
}

func TestServedRequestsThatMustGoAlongPassADeadMember(t *testing.T) {
	before := withDeadBeside("i-web2", overTCP)
	s := given(t, before)
	s.sicken("i-api2")()
	s.Advance(time.Hour)
	outcome, writes := s.apply(withDeadBeside("i-web2", edit(bothMoved, redirect, "")), allowDisruption, noProbe)
	wantFailure(t, outcome, "i-api2:9001 fails its check", "; switched back")
	made := slices.Index(simtest.Actions(writes), "CreateLoadBalancerTCPListener")
	setsMembers := func(call sim.Call) bool { return call.Action == setMembers }
	wantWrites(t, list.Filter(writes[:made], setsMembers), setMembers+" i-sick=1")
	wantWrites(t, list.Filter(writes[made:], setsMembers), setMembers+" i-sick=100")
}

// givenRuleInTheWay begins with a rule that must make room for a change, and whose group has a dead member.
func givenRuleInTheWay(t *testing.T) (s *story, after string) {
	c := roomChanges["to a default group that changes"]
	own := func(body string) string {
		return withDeadBeside("i-blog1", edit(body, "    serverGroups:\n", "    serverGroups:\n      - {name: v1, port: 80, servers: [i-blog1]}\n"))
	}
	s = given(t, edit(own(c.before), "/api/v1, serverGroup: api", "/api/v1, serverGroup: v1"))
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/api/v1")
	return s, own(c.after)
}

func TestARuleThatMustComeBackAfterAProbeGivesADeadMemberNothing(t *testing.T) {
	s, after := givenRuleInTheWay(t)
	s.after("CreateRules", 1, func() { s.fail(setListener, sim.Deny) })
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, setListener, "switched back", "left i-sick:80 at weight 0")
	s.wantGroup("shop.example/api/v1", "v1")
}

func TestARuleGetsItsCheckBackThoughItsListenerMustKeepAnotherMethod(t *testing.T) {
	before := edit(withSuccessors, "{path: /healthz}", "{path: /healthz, method: get}", "serverGroup: api}", "serverGroup: api, healthCheck: {path: /own}}")
	s := given(t, before)
	s.sicken(webServers...)()
	s.Advance(time.Hour)
	outcome, _ := s.apply(edit(before, "{path: /healthz, method: get}", "false", "serverGroup: web\n", "serverGroup: web2\n", "/own", "/broken"), noProbe)
	wantFailure(t, outcome, "i-api1:9000 fails its check", "switched back in part")
	s.Advance(time.Minute)
	s.wantGroup("shop.example/api", "api")
	s.wantGroup("shop.example/", "web2")
}

func TestRequestsThatCannotGoBackGetNo404ForTheSakeOfOthers(t *testing.T) {
	rules := ruleAPI + nextRule + "- {name: a, domain: a.shop.example, serverGroup: api2}" +
		nextRule + "- {name: img, domain: '*.shop.example', path: /img, serverGroup: web2}"
	before := withBalancerKey(edit(withSuccessors, "serverGroup: web\n", "backendPort: 80\n"), "servers: [i-blog1]")
	after := edit(before, ruleAPI, rules)
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("CreateRules", 1, after, noProbe, allowDisruption)
	s.sicken("i-api2", "i-blog1")()
	s.Advance(time.Hour)
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "i-api2:9001 fails its check")
	if got := s.ask("a.shop.example/")()[0]; got.PastCertificate != sim.NoBackend {
		t.Errorf("a request that has no healthy backend gets %s", got.PastCertificate)
	}
}
