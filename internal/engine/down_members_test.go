package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var unchecked = edit(shop, "{path: /healthz}", "false")

func TestNoChangeLetsRequestsThroughToAMemberThatIsDown(t *testing.T) {
	ownCheck := edit(shop, "serverGroup: api}", "serverGroup: api, healthCheck: {path: /own}}")
	for name, c := range map[string]struct{ from, to, down string }{
		"a listener is replaced":                 {withListenerKey(shop, "backendPort: 1"), edit(shop, "      - {protocol: http, port: 80, redirectTo: 443}\n", "", "protocol: https", "protocol: http", "        certificate: site\n", ""), "i-web1"},
		"a check is turned off":                  {shop, unchecked, "i-web1"},
		"a rule's checks are new":                {edit(ownCheck, "[i-api1]", "[i-api1, i-api2]"), edit(shop, "[i-api1]", "[i-api1, i-api2]", ruleAPI, ruleAPI+"\n          - {name: v2, path: /api/v2, serverGroup: api}", "path: /api, serverGroup: api}", "path: /api, serverGroup: api, healthCheck: {path: /own}}"), "i-api1"},
		"a rule leaves after the check has gone": {edit(shop, "[i-api1]", "[i-api1, i-api2]"), withoutPins(apiJoinsUncheckedWeb), "i-api1"},
		"a rule joins a new check":               {edit(unchecked, "serverGroup: api}", "serverGroup: web, healthCheck: {path: /own}}", oldServers, "[i-web1, {id: i-web2, weight: 50}]"), edit(shop, "serverGroup: api}", "serverGroup: web}", oldServers, "[i-web1, {id: i-web2, weight: 50}]"), "i-web2"},
		"an unchecked switch":                    {unchecked, edit(moveTo("[i-new1, i-new2]"), "{path: /healthz}", "false"), "i-new1"},
		"an unchecked newcomer":                  {unchecked, edit(unchecked, "i-web2]", "i-web2, i-new1]"), "i-new1"},
		"an unchecked member wakes":              {edit(unchecked, "[i-web1,", "[{id: i-web1, weight: 0},"), unchecked, "i-web1"},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.from)
			s.SetSick(c.down, true)
			s.Advance(time.Minute)
			s.neverFails(0, list.Filter([]string{"shop.example/", "shop.example/api/v2"}, func(url string) bool { return s.ask(url)()[0].Failing == 0 })...)
			outcome, _ := s.apply(c.to, allowDisruption)
			wantFailure(t, outcome, c.down, "fails its check")
			s.observe = nil
			s.SetSick(c.down, false)
			s.converge(c.to, allowDisruption)
		})
	}
}

func TestARuleWithNoCheckGetsNoOtherSchedulerWhileItWaitsToLeaveADeadMember(t *testing.T) {
	before := edit(withSuccessors, "{path: /healthz}", "false", "[i-api1]", "[i-api1, {id: i-blog1, weight: 1}]")
	s := given(t, before)
	s.SetSick("i-blog1", true)
	s.Advance(time.Minute)
	s.neverFails(0.02, "shop.example/api")
	after := withListenerKey(edit(before, "serverGroup: api}", "serverGroup: api2}"), "scheduler: rr")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "i-blog1:9000 fails its check")

	// With all of them down there is nothing to lose.
	s.observe = nil
	s.SetSick("i-api1", true)
	s.converge(after)
}

// The listener's own requests are down, so they may go to a group with a dead member. Those of the rule are served.
func TestANewRuleDoesNotTrustACheckThatHasJustBegun(t *testing.T) {
	const own = "serverGroup: api, healthCheck: {path: /own}}"
	before := withDeadBeside("i-api1", edit(shop, "serverGroup: api}", own))
	s := newStory(t, sim.Options{ReadLag: 5 * time.Second})
	s.converge(before)
	s.sicken("i-web1", "i-web2")()
	s.Advance(time.Hour)
	s.neverFails(0, "a.shop.example/api")
	after := edit(before, "serverGroup: web\n", "serverGroup: api\n", own, own+nextRule+"- {name: a, domain: a.shop.example, serverGroup: api}")
	s.converge(after)
}

func TestAMemberLeavesAnUncheckedGroupOnlyIfThoseThatStayTakeConnections(t *testing.T) {
	s := given(t, unchecked)
	s.SetSick("i-web1", true)
	outcome, _ := s.apply(edit(unchecked, oldServers, "[i-web1]"))
	wantFailure(t, outcome, "i-web1:8080 fails its check")
	s.wantWebMembers("i-web1:8080=100", "i-web2:8080=100")
	s.converge(edit(unchecked, oldServers, "[i-web2]"))
}

func TestTheLastLiveMemberOfAnUncheckedGroupStaysHoweverSmallItsShare(t *testing.T) {
	s := given(t, edit(unchecked, oldServers, "[i-web1, {id: i-web2, weight: 1}]"))
	s.SetSick("i-web1", true)
	after := edit(unchecked, oldServers, "[i-web1]")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "i-web1:8080 fails its check", "no request was moved")
	s.wantWebMembers("i-web1:8080=100", "i-web2:8080=1")
	s.SetSick("i-web1", false)
	s.converge(after)
}

func TestWithChecksOffAProbeLooksAgainAfterTheDrain(t *testing.T) {
	off := func(body string) string { return edit(body, "{path: /healthz}", "false") }
	for name, c := range map[string]struct{ next, action, outcome string }{
		"a release": {off(release), setMembers, "their weights back"},
		"a switch":  {off(moveTo("[i-new1, i-new2]")), setListener, "switched back"},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, unchecked)
			s.after(c.action, 1, s.sicken("i-new1", "i-new2"))
			outcome, _ := s.apply(c.next)
			wantFailure(t, outcome, "i-new1:8080 fails its check", c.outcome)
			members := s.ask("shop.example/")()[0].Members
			if !slices.ContainsFunc(members, func(m sim.Member) bool { return m.ID == "i-web1" && m.Weight == 100 }) {
				t.Errorf("the requests go to %+v", members)
			}
			s.wantServed(urls...)
		})
	}
}

func TestAMemberThatIsDownGetsNoMoreOfARouteWithNoCheck(t *testing.T) {
	mixed := edit(shop, "serverGroup: api}", "serverGroup: web, healthCheck: false}", "i-web2]", "i-web2, i-web3]")
	s := given(t, mixed)
	s.SetSick("i-web1", true)
	outcome, writes := s.apply(edit(mixed, ", i-web3]", "]"))
	wantFailure(t, outcome, "i-web1:8080 fails its check")
	wantWrites(t, writes)
	s.SetSick("i-web1", false)
	resting := edit(mixed, "i-web3]", "{id: i-web3, weight: 0}]")
	s.converge(resting)
	s.SetSick("i-web1", true)
	outcome, writes = s.apply(edit(mixed, "i-web2,", "{id: i-web2, weight: 5},"))
	wantFailure(t, outcome, "i-web1:8080 fails its check")
	wantWrites(t, writes)
	s.converge(edit(mixed, "[i-web1, ", "["))
}

func TestAnotherSchedulerGivesNoMoreToAMemberThatIsDown(t *testing.T) {
	uneven := edit(unchecked, oldServers, "[i-web1, {id: i-web2, weight: 1}]")
	s := given(t, uneven)
	s.SetSick("i-web2", true)
	s.neverFails(0.02, "shop.example/")
	outcome, _ := s.apply(withListenerKey(uneven, "scheduler: rr"))
	wantFailure(t, outcome, "i-web2:8080 fails its check")
}

func TestAnotherSchedulerWaitsForTheWeightsThatMakeItHarmless(t *testing.T) {
	uneven := edit(shop, "[i-api1]", "[i-api1, {id: i-api2, weight: 1}]", "serverGroup: api}", "serverGroup: api, healthCheck: false, scheduler: wrr}")
	s := given(t, uneven)
	s.SetSick("i-api2", true)
	s.neverFails(0.02, "shop.example/api")
	outcome, _ := s.apply(edit(uneven, "{id: i-api2, weight: 1}", "i-api2", "wrr", "rr"))
	wantFailure(t, outcome, "i-api2:9000 fails its check")
}

func TestRequestsMoveToAGroupOnlyOnceItsRepairedCheckHasPassedIt(t *testing.T) {
	ownCheck := "serverGroup: api, healthCheck: {path: /healthz}}"
	broken := edit(shop, "/healthz", "/broken", "serverGroup: api}", ownCheck)
	for name, repaired := range map[string]string{
		"a rule moves":      edit(shop, "serverGroup: api}", "serverGroup: web}"),
		"a rule is deleted": edit(shop, "        rules:\n          "+ruleAPI+"\n", ""),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, broken)
			s.Advance(time.Minute)
			s.neverFails(0, "shop.example/api")
			s.converge(repaired)
		})
	}
}

func TestAListenerMovesToNoGroupThatItsOldCheckStillFails(t *testing.T) {
	for name, planKnows := range map[string]bool{"known to the plan": true, "news to the plan": false} {
		t.Run(name, func(t *testing.T) {
			s := given(t, edit(shop, "{path: /healthz}", "{path: /healthz, healthyThreshold: 10, interval: 5}"))
			next := s.Load(edit(shop, "/healthz", "/ready", "serverGroup: web", "serverGroup: api"))
			pass := s.Plan(next, request())
			s.SetSick("i-api1", true)
			s.Advance(time.Minute)
			if planKnows {
				pass = s.Plan(next, request())
			}
			s.SetSick("i-api1", false)
			s.neverFails(0, "shop.example/")
			outcome := s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{})
			if outcome.Failed() || s.ask("shop.example/")()[0].GroupName != "api" {
				t.Error(simtest.Show(outcome))
			}
		})
	}
}

func TestAnOutageOfOneRouteSendsNoOtherBackUnprobed(t *testing.T) {
	s := given(t, edit(shop, "serverGroup: api}", "serverGroup: web}"))
	s.neverFails(0, "shop.example/api")
	s.after("SetRule", 1, s.sicken("i-green", "i-web1"))
	outcome, _ := s.apply(moveTo("[i-green]"))
	wantFailure(t, outcome, "i-green:8080 fails its check", "; switched back")
	if got := s.ask("shop.example/")()[0]; got.GroupName != "web" {
		t.Errorf("the route that was down goes to %s", got.GroupName)
	}
}

func TestACheckThatFailsEveryBackendCanBeTurnedOff(t *testing.T) {
	s := given(t, edit(shop, "/healthz", "/broken"))
	s.Advance(time.Minute)
	s.converge(unchecked)
	s.wantServed(urls...)
}

func TestANewRuleBringsNoRequestsToAMemberThatItsOwnCheckHasYetToJudge(t *testing.T) {
	const slow = "{name: v1, path: /v1, serverGroup: api, healthCheck: {path: /up, interval: 9}}"
	before := edit(withRules("{name: api, path: /api, serverGroup: api}", slow), "[i-api1]", "[i-api1, i-api2]")
	s := given(t, before)
	s.SetSick("i-api2", true)
	s.Advance(time.Minute)
	s.neverFails(0, urls...)
	outcome, _ := s.apply(edit(before, slow, slow+"\n          - {name: pay, path: /pay, serverGroup: api, healthCheck: {path: /up}}"))
	wantFailure(t, outcome, "i-api2:9000 fails its check")
}

func TestACheckCanBeTurnedOffWhileAnotherOnItsServersIsRepaired(t *testing.T) {
	const pay, api = "{name: pay, path: /pay, serverGroup: web, healthCheck: {path: /broken}}", "{name: api, path: /api, serverGroup: web}"
	broken := withRules(pay, api)
	for name, repaired := range map[string]string{
		"a rule's":     edit(broken, "/broken", "/up", api, edit(api, "web}", "web, healthCheck: false}")),
		"a listener's": edit(broken, "/broken", "/up", "{path: /healthz}", "false"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, broken)
			s.Advance(time.Minute)
			s.neverFails(0, "shop.example/", "shop.example/api")
			s.converge(repaired)
			s.wantServed(urls...)
		})
	}
}

func TestNoRunReportsSuccessOverADeadRuleThatItHasMadeAgain(t *testing.T) {
	const rule = "{name: api, domain: a.shop.example, path: /api, serverGroup: api}"
	s := given(t, withListenerKey(withRules(rule), "sni: [{domain: a.shop.example, certificate: site}]"))
	s.SetSick("i-api1", true)
	s.Advance(time.Minute)
	outcome, _ := s.apply(withRules(rule), allowDisruption)
	wantFailure(t, outcome, "i-api1:9000 fails its check")
}

func TestAFailedDrainGivesNoRequestsToWhatHasDiedMeanwhile(t *testing.T) {
	// failIn has one new member fail, and the old one that is named, once the requests have moved.
	failIn := func(s *story, action string, nth int, old string) {
		s.after(action, nth, s.sicken("i-new1", old))
		s.neverFailsOn(old)
	}
	for name, key := range map[string]string{"by weight": "scheduler: wrr", "in turn": "scheduler: rr"} {
		t.Run("members, "+name, func(t *testing.T) {
			s := given(t, withListenerKey(shop, key))
			failIn(s, setMembers, 2, "i-web1")
			outcome, _ := s.apply(withListenerKey(release, key))
			wantFailure(t, outcome, "i-web2:8080 their weights back")
		})
	}
	t.Run("a group", func(t *testing.T) {
		s := given(t, shop)
		failIn(s, setListener, 1, "i-web1")
		outcome, _ := s.apply(moveTo("[i-new1, i-new2]"))
		wantFailure(t, outcome, "not switched back", "i-web1:8080 fails its check")
	})
	t.Run("a group that is well", func(t *testing.T) {
		s := given(t, shop)
		failIn(s, setListener, 1, "i-other")
		outcome, _ := s.apply(moveTo("[i-new1, i-new2]"))
		if wantFailure(t, outcome, "; switched back"); s.ask("shop.example/")()[0].GroupName != "web" {
			t.Error("the requests are not back")
		}
	})
	t.Run("the old group of another route", func(t *testing.T) {
		s := given(t, shop)
		s.after("SetRule", 1, s.sicken("i-green", "i-api1"))
		s.neverFailsOn("i-api1")
		outcome, _ := s.apply(edit(moveTo("[i-green]"), "name: api, port: 9000, servers: [i-api1]", "name: api2, port: 9000, servers: [i-api2]", "serverGroup: api", "serverGroup: api2"))
		wantFailure(t, outcome, "; switched back")
		s.wantServed(urls...)
	})
}

func TestTheProbeOfAWayBackEndsWhenAnOutageBegins(t *testing.T) {
	slow := withListenerKey(edit(shop, "{path: /healthz}", "{path: /healthz, healthyThreshold: 10, interval: 5}"), "scheduler: rr")
	s := given(t, slow)
	var began, restored time.Time
	s.after(setMembers, 2, s.sicken("i-new1"))
	s.after("StartLoadBalancerListener", 2, func() { began = s.Clock.Now(); s.sicken("i-new2")() })
	s.after(setMembers, 3, func() { restored = s.Clock.Now() })
	outcome, _ := s.apply(edit(slow, oldServers, "[i-new1, i-new2]"))
	wantFailure(t, outcome, "gave i-web1:8080, i-web2:8080 their weights back")
	if waited := restored.Sub(began); waited <= 0 || waited >= 50*time.Second {
		t.Errorf("the old members came back after %s of the simulator's time, and their probe takes 50s", waited)
	}
}

// neverFailsOn fails the test if a later write gives more than 2% of a request to a server that is down.
func (s *story) neverFailsOn(server string) {
	ask, before := s.ask(urls...), s.observe
	s.observe = func(call sim.Call) {
		for i, answer := range ask() {
			for _, m := range answer.Members {
				if m.ID == server && m.Down && m.Share > 0.02 {
					s.t.Errorf("after %s, %s gets %.0f%% of %s", call.Action, server, 100*m.Share, urls[i])
				}
			}
		}
		if before != nil {
			before(call)
		}
	}
}

func TestACheckIsRepairedThoughAnotherGroupBlursItsVerdicts(t *testing.T) {
	const api = "{name: api, path: /api, serverGroup: api}"
	const twin = "[i-api1]}\n      - {name: twin, port: 9000, servers: [i-api1]}"
	broken := edit(withRules(edit(api, "api}", "api, healthCheck: {path: /broken}}"), "{name: b, path: /b, serverGroup: twin}"), "[i-api1]}", twin)
	repaired := edit(broken, ", healthCheck: {path: /broken}", "", "serverGroup: web\n", "serverGroup: api\n", "{path: /healthz}", "{path: /ready, method: get}")
	for name, flags := range map[string][]flag{"with a probe": nil, "without": {noProbe}} {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop)
			s.converge(broken, ungated)
			s.Advance(time.Minute)
			s.neverFails(0, "shop.example/", "shop.example/b")
			s.converge(repaired, flags...)
			s.wantServed("shop.example/api")
		})
	}
}

func TestAListenerDoesNotWaitForTheVerdictsOfARuleThatHasItsOwnCheck(t *testing.T) {
	const own, broken = "{name: a, path: /a, serverGroup: api, healthCheck: {path: /up}}", "{name: b, path: /b, serverGroup: api, healthCheck: {path: /broken}}"
	s := given(t, shop)
	s.converge(withRules(own, broken), ungated, allowDisruption)
	s.Advance(time.Minute)
	after := edit(withRules("{name: a, path: /a, serverGroup: api}", edit(broken, "/broken", "/up")), "{path: /healthz}", "{enabled: false}")
	var actions []string
	for _, call := range s.converge(after, noProbe) {
		if call.Action == setListener || call.Action == "SetRule" || call.Action == "UntagResources" {
			actions = append(actions, call.Action)
		}
	}
	if slices.Index(actions, setListener) > slices.Index(actions, "UntagResources") {
		t.Errorf("the listener changes only after the trial of the repair: %v", actions)
	}
}

func TestACheckThatChangedWhileItServedNothingVouchesForNoSwitch(t *testing.T) {
	const own = "- {name: api, path: /api, serverGroup: api, healthCheck: {path: /up}}"
	before := edit(shop, ruleAPI, own, "[i-web1, i-web2]", "[{id: i-web1, weight: 0}]") + "      - {protocol: tcp, port: 81, serverGroup: api}\n"
	s := given(t, before)
	s.Advance(time.Minute)
	after := edit(before, "        rules:\n          "+own+"\n", "", "[{id: i-web1, weight: 0}]", "[i-web2]", "{path: /healthz}", "{path: /broken, interval: 9}",
		"[i-api1]", "[i-api1, i-api2]", "81, serverGroup: api", "81, serverGroup: api, healthCheck: {port: 81}")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "no request was moved")
	s.wantServed("shop.example/api")
}

func TestNewcomersAreProbedIfARuleThatIsToGoWouldShareItsRequestsEvenly(t *testing.T) {
	s := given(t, shop)
	s.Advance(time.Minute)
	s.neverFails(0.02, "shop.example/api")
	after := edit(shop, "[i-api1]", "[i-api1, i-sick]", "{path: /healthz}", "{path: /healthz}\n        scheduler: rr", ruleAPI, "- {name: v2, path: /v2, serverGroup: api, scheduler: wrr}")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "i-sick:9000 fails its check")
}
