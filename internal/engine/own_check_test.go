package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

func TestANewRuleNeverHasItsGroupUnderTheListenersCheck(t *testing.T) {
	s := given(t, edit(shop, "[i-api1]}", "[i-api1]}\n      - {name: pay, port: 9001, servers: [i-pay]}"))
	s.killAfter("CreateRules", 1, edit(withRules("{name: pay, path: /pay, serverGroup: pay, healthCheck: {path: /own}}", ruleAPI[2:]),
		"[i-api1]}", "[i-api1]}\n      - {name: pay, port: 9001, servers: [i-pay]}"))
	if rules, got := s.listener("https", 443).Rules, s.ask("shop.example/pay")()[0]; len(rules) != 2 || got.GroupName != "web" {
		t.Errorf("with %d rules, the requests go to %s", len(rules), got.GroupName)
	}
}

// splitOff returns a topology in which a rule has its own check, and one in which a new rule takes some of its requests.
func splitOff(listenersPath string) (before, after string) {
	own := "{name: api, path: /api, serverGroup: api, healthCheck: {path: /own}}"
	with := func(rules ...string) string {
		return edit(withRules(rules...), "[i-api1]}", "[i-api1]}\n      - {name: v2, port: 9001, servers: [i-v2]}", "/healthz", listenersPath)
	}
	return with(own), with(own, "{name: v2, path: /api/v2, serverGroup: v2, healthCheck: {path: /own}}")
}

func TestANewRuleIsNotLeftWithoutItsOwnCheck(t *testing.T) {
	before, after := splitOff("/healthz")
	s := given(t, before)
	s.fail("SetRule", sim.Deny)
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "slb:SetRule", "switched back")
	if got := s.ask("shop.example/api/v2")()[0]; got.GroupName != "api" {
		t.Errorf("the requests go to %s", got.GroupName)
	}
}

func TestACrashBetweenTheCallsOfANewRuleFailsNoRequest(t *testing.T) {
	for _, listenersPath := range []string{"/healthz", "/broken"} {
		before, after := splitOff(listenersPath)
		for nth, killed := 1, true; killed; nth++ {
			s := newSerialStory(t, sim.Options{})
			s.converge(before)
			s.Advance(time.Minute)
			killed = s.killAfter("", nth, after)
			s.Advance(time.Minute)
			s.wantServed("shop.example/api/v2")
		}
	}
}

func TestANewRuleWhoseGroupFailsTheListenersCheckTakesAFlag(t *testing.T) {
	before, after := splitOff("/broken")
	s := given(t, before)
	s.Advance(time.Minute)
	s.neverFails(0, "shop.example/api/v2")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "i-v2:9001 fails its check", "no request was moved", "--allow-disruption")
	plan := s.plan(after, allowDisruption)
	wantText(t, notes(plan), "rule v2 has the check of https:443 between its two calls")
	if got := plan.Objects[0].Changes[0]; got.Effect != planner.Disruptive {
		t.Errorf("the plan has %+v", got)
	}
	s.converge(after, allowDisruption)
}

func TestANewRuleNeedsNoFlagIfItsGroupPassesBothChecksOrItsRequestsFailAlready(t *testing.T) {
	for listenersPath, down := range map[string]string{"/healthz": "i-none", "/broken": "i-api1"} {
		before, after := splitOff(listenersPath)
		s := newSerialStory(t, sim.Options{})
		s.converge(before)
		s.SetSick(down, true)
		s.Advance(time.Minute)
		s.converge(after)
		s.wantServed("shop.example/api/v2")
	}
}

func TestANewRuleGivesNoShareToAMemberThatIsDownBetweenItsCalls(t *testing.T) {
	const own = "serverGroup: api, scheduler: wrr, healthCheck: {path: /own}}"
	before := edit(withListenerKey(shop, "scheduler: rr"), "[i-api1]", "[i-api1, {id: i-api2, weight: 1}]", "serverGroup: api}", own)
	s := given(t, before)
	s.SetSick("i-api2", true)
	s.Advance(time.Minute)
	s.neverFails(0.02, "shop.example/api/v2")
	outcome, _ := s.apply(edit(before, own, own+nextRule+"- {name: v2, path: /api/v2, "+own))
	wantFailure(t, outcome, "would lose 50% of the requests")
}

func TestARuleThatIsMadeAgainGivesNoShareToAMemberThatIsDown(t *testing.T) {
	const rule = "{name: a, domain: a.shop.example, serverGroup: dead}"
	before := edit(withEntry("a.shop.example", rule, "{name: b, domain: b.shop.example, serverGroup: dead}"), "[i-sick2]", "[i-sick2, i-web3]")
	s := gapCase{before: before}.begin(t)
	s.Advance(time.Minute)
	answer := s.ask("a.shop.example/")
	s.observe = func(call sim.Call) {
		if got := answer()[0]; got.GroupName == "dead" && got.Outcome == sim.Served && got.Failing > 0 {
			t.Errorf("after %s, %.0f%% fail", call.Action, 100*got.Failing)
		}
	}
	after := edit(before, `"a.shop.example"`, `"*.shop.example"`, rule, edit(rule, "}", ", healthCheck: {path: /up}}"))
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "would lose 50% of the requests")
}
