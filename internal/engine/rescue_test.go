package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
)

// One route of a listener goes down after a switch, while another is served. The old group of that one has a dead member.

const (
	groupWeb  = "      - {name: web, port: 8080, servers: [i-web1, i-web2]}\n"
	nextRule  = "\n          "
	rulesHead = "        rules:" + nextRule
)

var (
	bothMoved       = edit(newVersion, "serverGroup: api}", "serverGroup: api2}")
	withoutRedirect = edit(withSuccessors, redirect, "")
	plainHTTP       = edit(withoutRedirect, "protocol: https", "protocol: http", "        certificate: site\n", "")
	overTCP         = edit(plainHTTP, "protocol: http", "protocol: tcp", "        healthCheck: {path: /healthz}\n", "", rulesHead+ruleAPI+"\n", "")
)

// halfDown are changes after which the servers in dying fail in the drain. sick has been down since before.
var halfDown = map[string]struct {
	before, after string
	sick          string
	dying         []string
	// down must get to the group, and served must not notice.
	down, group, served string
}{
	"a rule, under a new check": {
		withSuccessors, edit(bothMoved, groupAPI, ""),
		"i-web1", []string{"i-api2"}, "shop.example/api", "api", "shop.example/",
	},
	"the listener's own route, under a new check": {
		edit(withSuccessors, "[i-api1]", "[i-api1, i-blog1]"), edit(bothMoved, groupWeb, "", "[i-api1]", "[i-api1, i-blog1]"),
		"i-api1", []string{"i-web3", "i-web4"}, "shop.example/", "web", "shop.example/api",
	},
	"a new rule": {
		withSuccessors, edit(newVersion, groupAPI, "", ruleAPI, "- {name: v2, path: /ap, serverGroup: api2}"),
		"i-web1", []string{"i-api2"}, "shop.example/api", "api", "shop.example/",
	},
	"rules that were deleted in one call": {
		edit(withSuccessors, ruleAPI, ruleAPI+nextRule+"- {name: a, path: /a, serverGroup: api2}"+nextRule+"- {name: img, path: /img, serverGroup: web2}"),
		edit(withSuccessors, groupAPI, "", ruleAPI, "- {name: a, path: /a, serverGroup: api2}"),
		"i-web3", []string{"i-api2"}, "shop.example/api", "api", "shop.example/img",
	},
	"a route with no check": {
		withSuccessors, edit(bothMoved, groupAPI, "", "serverGroup: api2}", "serverGroup: api2, healthCheck: false}"),
		"i-web1", []string{"i-api2"}, "shop.example/api", "api", "shop.example/",
	},
}

func (s *story) wantGroup(url, group string) {
	s.t.Helper()
	s.wantServed(url)
	if got := s.ask(url)()[0].GroupName; got != group {
		s.t.Errorf("%s goes to %q, not to %s", url, got, group)
	}
}

func TestRequestsThatAreDownGoBackAlone(t *testing.T) {
	for name, c := range halfDown {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.sicken(c.sick)()
			s.Advance(time.Hour)
			s.neverFails(0, c.served)
			wantFailure(t, s.applyDyingInDrain(c.after, c.dying), "; switched back in part")
			s.wantGroup(c.down, c.group)

			s.observe = nil
			for _, server := range append(c.dying, c.sick) {
				s.SetSick(server, false)
			}
			s.converge(c.after)
		})
	}
}

// neverFailsOnceServed is neverFails for a listener that has yet to start.
func (s *story) neverFailsOnceServed(url string) {
	answers, served := s.ask(url), false
	s.observe = func(call sim.Call) {
		failing := answers()[0].Failing
		if served && failing > 0 {
			s.t.Errorf("after %s, %.0f%% of %s fail", call.Action, 100*failing, url)
		}
		served = served || failing == 0
	}
}

func TestARuleOfANewListenerGoesBackInPlace(t *testing.T) {
	s := given(t, plainHTTP)
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.neverFailsOnceServed("shop.example/")
	outcome := s.applyDyingInDrain(edit(bothMoved, redirect, "", groupAPI, ""), []string{"i-api2"}, allowDisruption)
	wantFailure(t, outcome, "; switched back in part")
	s.wantGroup("shop.example/api", "api")
}

// Where the requests that are down cannot go back alone, a probe decides.
func TestServedRequestsGoAlongOnlyAfterAProbe(t *testing.T) {
	after := edit(bothMoved, redirect, "", groupWeb, "")
	t.Run("that passes", func(t *testing.T) {
		s := given(t, overTCP)
		s.Advance(time.Hour)
		wantFailure(t, s.applyDyingInDrain(after, []string{"i-api2"}, allowDisruption), "; switched back")
		if s.listener("tcp", 443) == nil {
			t.Error("the old listener is not back")
		}
	})
	t.Run("that fails one member, which loses its weight", func(t *testing.T) {
		s := given(t, overTCP)
		s.sicken("i-web1")()
		s.Advance(time.Hour)
		s.neverFailsOn("i-web1")
		outcome := s.applyDyingInDrain(after, []string{"i-api2"}, allowDisruption)
		wantFailure(t, outcome, "; switched back", "left i-web1:8080 at weight 0")
		s.wantWebMembers("i-web1:8080=0", "i-web2:8080=100")
		s.wantServing()
		s.observe = nil
		s.SetSick("i-web1", false)
		s.converge(overTCP)
	})
	t.Run("that fails one member, whose weight is refused", func(t *testing.T) {
		s := given(t, overTCP)
		s.sicken("i-web1")()
		s.Advance(time.Hour)
		s.neverFailsOnceServed("shop.example/")
		s.deny(setMembers)
		outcome := s.applyDyingInDrain(after, []string{"i-api2"}, allowDisruption)
		wantFailure(t, outcome, "https:443 as a whole is not switched back, since the old backends are not healthy")
	})
	t.Run("that fails", func(t *testing.T) {
		s := given(t, overTCP)
		s.sicken("i-web1", "i-web2")()
		s.Advance(time.Hour)
		s.neverFailsOnceServed("shop.example/")
		outcome := s.applyDyingInDrain(after, []string{"i-api2"}, allowDisruption)
		wantFailure(t, outcome, "https:443 as a whole is not switched back, since the old backends are not healthy")
	})
}

func TestARescueLeavesAnIgnoredRuleAlone(t *testing.T) {
	s := given(t, withSuccessors)
	s.Advance(time.Hour)
	after := edit(newVersion, groupWeb, "", rulesHead+ruleAPI+"\n", "", groupAPI, "", "  - name: shop\n", "  - name: shop\n    ignore: [listeners/*/rules/api]\n")
	s.TakeWrites()
	wantFailure(t, s.applyDyingInDrain(after, []string{"i-web3", "i-web4"}), "; switched back")
	s.wantGroup("shop.example/", "web")
	for _, call := range s.TakeWrites() {
		if call.Action == "SetRule" {
			t.Errorf("a rule was changed: %v", call.Params)
		}
	}
}

// givenOldTrialOfTwo begins with a trial of two routes whose run was killed long ago, and some servers that have died since.
func givenOldTrialOfTwo(t *testing.T, dead ...string) *story {
	s := given(t, withSuccessors)
	s.Advance(time.Minute)
	s.killAfter("SetRule", 2, bothMoved, noProbe)
	s.sicken(dead...)()
	s.Advance(time.Hour)
	return s
}

func TestTheDeadHalfOfAnOldTrialGoesBackAlone(t *testing.T) {
	for name, c := range map[string]struct {
		body  string
		flags []flag
	}{"the same files": {bothMoved, nil}, "a revert": {withSuccessors, nil}, "a revert without probes": {withSuccessors, []flag{noProbe}}} {
		t.Run(name, func(t *testing.T) {
			s := givenOldTrialOfTwo(t, "i-api2", "i-web1", "i-web2")
			s.neverFails(0, "shop.example/")
			outcome, _ := s.apply(c.body, c.flags...)
			wantFailure(t, outcome, "; switched back in part")
			s.wantGroup("shop.example/api", "api")
			if outcome, _ = s.apply(c.body); !outcome.Failed() && outcome.Held == nil {
				t.Error("the next run reports success")
			}
			s.wantServed("shop.example/", "shop.example/api")
		})
	}
}

func TestARevertOfAHalfDeadTrialEndsTheOutageFirst(t *testing.T) {
	s := givenOldTrialOfTwo(t, "i-api2")
	s.neverFails(0, "shop.example/")
	if _, writes := s.apply(withSuccessors); writes[0].Action != "SetRule" {
		t.Errorf("the run begins with %s", writes[0].Action)
	}
	s.wantGroup("shop.example/api", "api")
	s.converge(withSuccessors)
	s.wantGroup("shop.example/", "web")
}

func TestWhatStaysOfAnOldTrialStillGetsItsVerdict(t *testing.T) {
	s := givenOldTrialOfTwo(t, "i-api2")
	s.after("SetRule", 1, s.sicken("i-web3", "i-web4"))
	outcome, _ := s.apply(bothMoved)
	wantFailure(t, outcome, "; switched back")
	s.wantGroup("shop.example/api", "api")
	s.wantGroup("shop.example/", "web")
}

func TestAnOldTrialStaysWhileItsVerdictCannotBeRead(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2")
	s.neverFails(0, "shop.example/")
	s.fail("DescribeHealthStatus", sim.Deny)
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "the next run ends the trial")
	s.intercept = nil
	s.converge(toWeb2)
}

func TestAProbeOfTheWayBackWithoutAVerdictMovesNothing(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2", "i-web3")
	s.neverFails(0, "shop.example/")
	s.fail("StartLoadBalancerListener", sim.Fail)
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "could not be probed", "the next run ends the trial")
}

func TestATrialSendsNoServedRequestBackToADeadMember(t *testing.T) {
	s := given(t, withSuccessors)
	s.sicken("i-web1", "i-api2")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(bothMoved, noProbe)
	wantFailure(t, outcome, "; switched back in part")
	s.wantGroup("shop.example/api", "api")
	outcome, _ = s.apply(bothMoved, noProbe)
	wantHeld(t, outcome, "failed its trial")
}

// Another listener vouches for web2, so the trial asks only about api2.
func TestATrialLooksAtTheOldMembersOfRoutesThatItDoesNotTry(t *testing.T) {
	const witness = "      - {protocol: http, port: 81, serverGroup: web2, healthCheck: {path: /healthz}}\n"
	s := given(t, withSuccessors+witness)
	s.sicken("i-web1", "i-api2")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(edit(toWeb2, "serverGroup: api}", "serverGroup: api2}")+witness, noProbe)
	wantFailure(t, outcome, "; switched back in part")
	s.wantGroup("shop.example/api", "api")
}

func TestARouteOnTrialIsNotDownForLackOfAVerdict(t *testing.T) {
	slow := edit(bothMoved, "{path: /ready}", "{path: /ready, interval: 10, healthyThreshold: 5}", "serverGroup: api2}", "serverGroup: api2, healthCheck: {path: /up}}")
	s := given(t, withSuccessors)
	s.sicken("i-web1", "i-api2")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(slow, noProbe)
	wantFailure(t, outcome, "; switched back in part")
	s.wantGroup("shop.example/api", "api")
}

// The old group dies during the trial, which only the rule that stays with it shows.
func TestATrialSendsNoServedRequestBackToAGroupThatHasJustFailed(t *testing.T) {
	const staying = "- {name: img, path: /img, serverGroup: api, healthCheck: {path: /own}}"
	before := edit(withSuccessors, ruleAPI, ruleAPI+nextRule+staying)
	s := given(t, before)
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/api")
	s.after("SetRule", 2, s.sicken("i-api1"))
	outcome, _ := s.apply(edit(before, "/api, serverGroup: api}", "/api, serverGroup: api2}", "/own", "/other"), noProbe)
	wantFailure(t, outcome, "i-api1:9000 fails its check", "; switched back in part")
	s.wantGroup("shop.example/api", "api2")
}

// The target's only declared member is dead, and the one that is to leave is slow to pass the new check.
func TestATrialWaitsForTheVerdictOnAMemberThatIsToLeave(t *testing.T) {
	const otherPort = "      - {protocol: tcp, port: 81, serverGroup: web2}\n"
	s := given(t, withSuccessors+otherPort)
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.after(setListener, 1, s.sicken("i-blog1"))
	after := edit(newVersion+otherPort, "{path: /ready}", "{path: /ready, interval: 5, healthyThreshold: 10, unhealthyThreshold: 2}", "[i-web3, i-web4]", "[i-blog1]")
	outcome, _ := s.apply(after, noProbe)
	wantFailure(t, outcome, "i-blog1:8081 fails its check", "not switched back")
	s.wantGroup("shop.example/", "web2")
}

// The mistyped check is slow, and hides behind another on the same servers.
func TestARouteThatFailsAfterAnotherHasGoneBackFollowsIt(t *testing.T) {
	const images, hidden = "- {name: img, path: /img, serverGroup: api}", "- {name: img, path: /img, serverGroup: web2, healthCheck: {path: /broken, interval: 10}}"
	s := given(t, edit(withSuccessors, ruleAPI, ruleAPI+nextRule+images, "[i-web1, i-web2]", "[i-web1, i-web2, i-sick]"))
	s.sicken("i-api2")()
	s.Advance(time.Hour)
	outcome, _ := s.apply(edit(bothMoved, "api2}", "api2}"+nextRule+hidden, "[i-web1, i-web2]", "[i-web1, i-web2, i-sick]"), noProbe)
	wantFailure(t, outcome, "; switched back in part")
	s.wantGroup("shop.example/api", "api")
	s.wantGroup("shop.example/img", "api")
}

// The old group has a dead member, and the mistyped check makes the others seem down too.
func TestAMistypedCheckDoesNotBarTheWayBackOfItsOwnTrial(t *testing.T) {
	const working, mistyped = "serverGroup: api, healthCheck: {path: /up}}", "serverGroup: web, healthCheck: {path: /broken}}"
	before := edit(withSuccessors, "[i-web1, i-web2]", "[i-web1, i-web2, i-sick]", "serverGroup: api}", working)
	s := given(t, before)
	s.Advance(time.Hour)
	outcome, _ := s.apply(edit(before, "serverGroup: web\n", "serverGroup: web2\n", working, mistyped), noProbe)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("shop.example/", "shop.example/api")
}

func TestThePlannedWayBackStandsInForAnEditThatIsRefused(t *testing.T) {
	s := given(t, withSuccessors)
	s.Advance(time.Hour)
	s.fail("SetRule", sim.Deny)
	wantFailure(t, s.applyDyingInDrain(edit(newVersion, groupWeb, ""), []string{"i-web3", "i-web4"}), "; switched back")
	s.wantGroup("shop.example/", "web")
}

func TestAnOldTrialWhoseStandbyMayServeGoesBackOnlyAfterAProbe(t *testing.T) {
	const pair = "    masterSlaveGroups: [{name: db, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}]\n"
	before := edit(withSuccessors, "    listeners:\n", pair+"    listeners:\n") + "      - {protocol: tcp, port: 81, serverGroup: api2}\n"
	after := edit(before, "81, serverGroup: api2", "81, masterSlaveGroup: db")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("SetLoadBalancerTCPListenerAttribute", 1, after, noProbe)
	s.sicken("i-db1", "i-api2")()
	s.Advance(time.Hour)
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "not switched back")
	s.wantServing()
}

func TestARouteIsNotDownOnceItsOldMembersHaveTheirWeightsBack(t *testing.T) {
	const otherPort = "      - {protocol: tcp, port: 81, serverGroup: web2}\n"
	after := edit(newVersion+otherPort, groupWeb, "", "[i-web3, i-web4]", "[i-web3]")
	s := given(t, withSuccessors+otherPort)
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.after(setMembers, 1, s.sicken("i-web3"))
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "their weights back", "not switched back")
	s.wantGroup("shop.example/", "web2")
}

// The service gives verdicts by listener, so one mistyped check makes every route to its group seem down.
func TestARouteThatOnlySeemsDownKeepsItsCheck(t *testing.T) {
	const ownCheck = "serverGroup: web, healthCheck: {path: /up}}"
	checked := edit(shop, "serverGroup: api}", ownCheck)
	after := edit(checked, "/up", "/broken")
	s := given(t, edit(checked, "healthCheck: {path: /healthz}", "healthCheck: false"))
	s.Advance(time.Minute)
	s.killAfter(setListener, 1, after, noProbe)
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "the old backends are not healthy")
	s.wantServed("shop.example/", "shop.example/api")
}

func TestARescueLeavesNoCheckPortThatCannotBeCleared(t *testing.T) {
	s := given(t, edit(withSuccessors, "serverGroup: api}", "serverGroup: api, healthCheck: {port: 82}}"))
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	after := edit(newVersion, groupAPI, "", ruleAPI, "- {name: v2, path: /api/v2, serverGroup: api2, healthCheck: {path: /up}}")
	s.observe = func(call sim.Call) {
		if call.Params.Get("RuleName") == "v2" && call.Params.Has("HealthCheckConnectPort") {
			t.Errorf("the new rule gets a check port: %v", call.Params)
		}
	}
	wantFailure(t, s.applyDyingInDrain(after, []string{"i-api2"}), "; switched back in part")
	s.wantGroup("shop.example/api/v2", "api")
}

func TestARouteWithNoCheckStaysWhileOtherMembersThanThePlannedOnesServe(t *testing.T) {
	const otherPort = "      - {protocol: tcp, port: 81, serverGroup: web2}\n"
	after := edit(toWeb2+otherPort, groupWeb, "", "healthCheck: {path: /healthz}", "healthCheck: false", "[i-web3, i-web4]", "[i-web3, i-blog1]")
	s := given(t, withSuccessors+otherPort)
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.fail("SetVServerGroupAttribute", sim.Deny)
	wantFailure(t, s.applyDyingInDrain(after, []string{"i-web3", "i-blog1"}), "not healthy after")
	if group := s.ask("shop.example/")()[0].GroupName; group != "web2" {
		t.Errorf("the requests go to %s, with no probe", group)
	}
}
