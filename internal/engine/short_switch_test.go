package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
)

// One call of a switch is refused after others have moved requests.

var (
	twoRules   = edit(withSuccessors, ruleAPI, "- {name: a, path: /a, serverGroup: api}"+nextRule+"- {name: b, path: /b, serverGroup: web}")
	rulesMoved = edit(twoRules, "/a, serverGroup: api", "/a, serverGroup: api2", "/b, serverGroup: web", "/b, serverGroup: web2")
)

// withDeadBeside puts a server that is down into the group of another.
func withDeadBeside(server, body string) string { return edit(body, server+"]", server+", i-sick]") }

// refuseRulesTo denies the calls that point a rule at one of the shop's groups.
func (s *story) refuseRulesTo(group string) {
	id := s.id("shop", group)
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == "SetRule" && call.Params.Get("VServerGroupId") == id {
			return sim.Deny
		}
		return sim.NoFault
	}
}

func TestATrialThatIsCutShortGoesBackToHealthyMembers(t *testing.T) {
	s := given(t, twoRules)
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/a", "shop.example/b")
	s.refuseRulesTo("web2")
	outcome, _ := s.apply(rulesMoved, noProbe)
	wantFailure(t, outcome, "slb:SetRule", "switched back")
	s.wantGroup("shop.example/a", "api")
}

func TestATrialThatIsCutShortSendsNoRequestBackToADeadMember(t *testing.T) {
	s := given(t, withDeadBeside("i-api1", twoRules))
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/a", "shop.example/b")
	s.refuseRulesTo("web2")
	outcome, _ := s.apply(withDeadBeside("i-api1", rulesMoved), noProbe)
	wantFailure(t, outcome, "slb:SetRule", "the calls before it stay")
	s.wantGroup("shop.example/a", "api2")
	s.wantCloud(0, "slbsync-trial")
	s.intercept = nil
	s.converge(withDeadBeside("i-api1", rulesMoved), noProbe)
}

func TestWhatStaysOfATrialThatIsCutShortGetsItsVerdict(t *testing.T) {
	s := given(t, withDeadBeside("i-api1", twoRules))
	s.sicken("i-api2")()
	s.Advance(time.Hour)
	s.refuseRulesTo("web2")
	outcome, _ := s.apply(withDeadBeside("i-api1", rulesMoved), noProbe)
	wantFailure(t, outcome, "slb:SetRule", "i-api2:9001 fails its check", "; switched back")
	s.Advance(time.Minute)
	s.wantGroup("shop.example/a", "api")
}

// The rule has the listener's next check as its own meanwhile, but a rule's check cannot have that method.
func TestARuleKeepsTheCheckThatItHadBetweenTwoCalls(t *testing.T) {
	s := given(t, withDeadBeside("i-api1", withSuccessors))
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/api")
	s.after("SetRule", 1, func() { s.fail(setListener, sim.Deny) })
	outcome, _ := s.apply(edit(withDeadBeside("i-api1", bothMoved), "/ready", "/ready, method: get"), noProbe)
	wantFailure(t, outcome, setListener, "the calls before it stay")
	s.wantGroup("shop.example/api", "api2")
}

func TestARuleThatMadeRoomDoesNotComeBackWithADeadMember(t *testing.T) {
	for name, flags := range map[string][]flag{"after a probe": {allowDisruption}, "in a trial": {allowDisruption, noProbe}} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withDeadBeside("i-api2", withFullList("{name: v1, path: /v1, serverGroup: api2}")))
			s.Advance(time.Hour)
			s.neverFails(0, "shop.example/v1")
			s.refuseNaming("CreateRules", "RuleList", "/pay")
			outcome, _ := s.apply(withDeadBeside("i-api2", withFullList("{name: pay, path: /pay, serverGroup: web2}")), flags...)
			wantFailure(t, outcome, "slb:CreateRules", "the calls before it stay")
			s.wantGroup("shop.example/v1", "web")
		})
	}
}

func TestATrialThatWasSeenToServeStaysIfItsHealthCanNoLongerBeRead(t *testing.T) {
	s := given(t, withDeadBeside("i-web2", withSuccessors))
	s.sicken("i-web3")()
	s.Advance(time.Hour)
	blind := s.Clock.Now().Add(time.Minute)
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == "DescribeHealthStatus" && s.Clock.Now().After(blind) {
			return sim.Deny
		}
		return sim.NoFault
	}
	outcome, _ := s.apply(withDeadBeside("i-web2", toWeb2), noProbe)
	wantFailure(t, outcome, "slb:DescribeHealthStatus", "not switched back")
	s.wantGroup("shop.example/", "web2")
}

func TestABlindTrialGoesBackWithoutADeadMemberForWhichWeightOneIsTooMuch(t *testing.T) {
	for name, change := range map[string]func(string) string{
		"in turn": func(body string) string { return withListenerKey(body, "scheduler: rr") },
		"beside small weights": func(body string) string {
			return edit(body, "[i-web1, i-web2,", "[{id: i-web1, weight: 5}, {id: i-web2, weight: 5},")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, change(withDeadBeside("i-web2", withSuccessors)))
			s.Advance(time.Hour)
			s.neverFails(0, "shop.example/")
			s.after(setListener, 1, func() { s.deny("DescribeHealthStatus") })
			outcome, _ := s.apply(change(withDeadBeside("i-web2", toWeb2)), noProbe)
			wantFailure(t, outcome, "; switched back", "left i-sick:8080 at weight 0")
			s.wantGroup("shop.example/", "web")
		})
	}
}

// The service keeps an SNI entry while a rule has its domain, so the trial deletes that rule and makes its successor.
func TestAFailedTrialBringsBackTheRuleThatMadeWayForAnSNIEntry(t *testing.T) {
	const rule = "- {name: a, domain: a.shop.example, serverGroup: api}"
	s := given(t, withListenerKey(edit(withSuccessors, ruleAPI, rule), "sni: [{domain: a.shop.example, certificate: site}]"))
	s.sicken("i-api2")()
	s.Advance(time.Hour)
	outcome, _ := s.apply(edit(withSuccessors, ruleAPI, edit(rule, "api}", "api2}")), allowDisruption, noProbe)
	wantFailure(t, outcome, "i-api2:9001 fails its check", "switched back")
	s.Advance(time.Minute)
	s.wantGroup("a.shop.example/", "api")
}
