package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// An earlier run's trial may be hours old, and its old backends shut down.

var toWeb2 = edit(withSuccessors, "serverGroup: web\n", "serverGroup: web2\n")

// givenOldTrial begins with a trial of web2 whose run was killed long ago, and some servers that have died since.
func givenOldTrial(t *testing.T, dead ...string) *story {
	s := given(t, withSuccessors)
	s.Advance(time.Minute)
	s.killAfter(setListener, 1, toWeb2, noProbe)
	s.sicken(dead...)()
	s.Advance(time.Hour)
	return s
}

func TestAnOldTrialDoesNotGoBackToDeadBackendsWhileItServes(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2", "i-web3")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "not switched back, since the old backends are not healthy")
	s.converge(toWeb2)
}

func TestAnOldTrialGoesBackToBackendsThatPassAProbe(t *testing.T) {
	s := givenOldTrial(t, "i-web3")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "; switched back")
	if group := s.ask("shop.example/")()[0].GroupName; group != "web" {
		t.Errorf("the requests go to %s", group)
	}
}

func TestARevertOfAnOldTrialThatServesIsProbed(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(withSuccessors)
	wantFailure(t, outcome, "no request was moved")
}

func TestWithoutAProbeTheRevertOfAnOldTrialThatServesIsATrial(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2")
	outcome, _ := s.apply(withSuccessors, noProbe)
	wantFailure(t, outcome, "i-web1:8080 fails its check", "; switched back")
	s.wantGroup("shop.example/", "web2")
}

func TestTheWayBackOfAnOldTrialThatIsDownWaitsForNoProbe(t *testing.T) {
	for name, body := range map[string]string{"the same files": toWeb2, "a revert": withSuccessors} {
		t.Run(name, func(t *testing.T) {
			s := givenOldTrial(t, "i-web3", "i-web4")
			if _, writes := s.apply(body); writes[0].Action != setListener {
				t.Errorf("the run begins with %s", writes[0].Action)
			}
			s.wantServed("shop.example/")
		})
	}
}

func TestAnOldTrialIsNotDownWhileItsLeavingMembersServe(t *testing.T) {
	after := edit(toWeb2, "[i-web3, i-web4]", "[i-web3]")
	s := givenOldTrial(t, "i-web1", "i-web2", "i-web3")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "not switched back, since the old backends are not healthy")
}

func TestAnOldTrialThatServesKeepsTheRequestsThatItHasRepaired(t *testing.T) {
	before := edit(withSuccessors, "servers: [i-api1]", "servers: [{id: i-api1, weight: 0}]")
	after := edit(before, "serverGroup: web\n", "serverGroup: web2\n", "serverGroup: api}", "serverGroup: api2}")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("SetRule", 1, after, noProbe)
	s.sicken("i-web3")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/", "shop.example/api")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "switched back in part")
	s.wantGroup("shop.example/", "web")
}

func TestWhatOnlyAMarkedWayBackNeedsIsKeptUntilTheVerdict(t *testing.T) {
	before := edit(shop, redirect, "")
	after := edit(before, "protocol: https", "protocol: http", "        certificate: site\n", "", "/healthz", "/broken", "path: /api", "path: /ap",
		"certificates:\n  - {name: site, certFile: site.pem, keyFile: site.key}\n", "")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("DeleteLoadBalancerListener", 1, after, noProbe, allowDisruption, prune)
	outcome, _ := s.apply(after, noProbe, allowDisruption, prune)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("shop.example/", "shop.example/api")
}

func TestAnOldTrialKeepsACheckThatHoldsRequestsBackFromADeadMember(t *testing.T) {
	after := edit(shop, "[i-web1, i-web2]", "[i-web1, i-web2, i-web3]")
	s := given(t, edit(after, "healthCheck: {path: /healthz}", "healthCheck: false"))
	s.Advance(time.Minute)
	s.killAfter(setListener, 1, after, noProbe)
	s.sicken("i-web1", "i-web2")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "not switched back, since the old backends are not healthy")
}

func TestAnOldTrialThatServesStaysIfTheProbeOfItsWayBackIsDenied(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2", "i-web3")
	s.fail("CreateAccessControlList", sim.Deny)
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "no probe can be had", "not known to be healthy")
	if n := outcome.Count(execute.Bypassed); n != 1 {
		t.Errorf("%d steps are bypassed", n)
	}
}

func TestAPlanNamesTheClientsThatATakeBackAdmitsUntilTheirEntryGoes(t *testing.T) {
	before := edit(withLists, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]", "serverGroups:", "servers: [i-a]\n    serverGroups:",
		"serverGroup: web", "backendPort: 1", "listeners: [", "listeners: [{protocol: tcp, port: 81, serverGroup: web}, ")
	replaced := edit(before, "backendPort: 1, acl: {allow: [old]}", "backendPort: 2, acl: {allow: [new]}")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("StartLoadBalancerListener", 1, replaced, noProbe, allowDisruption)
	plan := s.plan(edit(replaced, ", 10.0.7.0/24", ""), noProbe, allowDisruption)
	var lines []planner.Traffic
	for _, o := range plan.Objects {
		lines = append(lines, o.Traffic...)
	}
	wantText(t, simtest.Show(lines), "10.0.7.0/24", "only if tcp:80 fails its trial")
}
