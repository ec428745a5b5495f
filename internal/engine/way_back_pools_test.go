package engine_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// leavingWeb2 has changes in which /api leaves a group that is deleted, and /img one whose next member is dead.
func leavingWeb2() (before, inPlace, replacing string) {
	const redirect = "      - {protocol: http, port: 80, redirectTo: 443}\n"
	c := partlyBack["from the same call"]
	inPlace = edit(c.after, redirect, "", groupAPI, "", "[i-web3, i-web4]", "[i-sick]")
	return edit(c.before, redirect, ""), inPlace, edit(inPlace, "protocol: https", "protocol: http", "        certificate: site\n", "")
}

var webServers = []string{"i-web1", "i-web2"}

// applyDyingInDrain has some servers fail as soon as the run waits for connections to finish.
func (s *story) applyDyingInDrain(body string, servers []string, flags ...flag) *engine.Outcome {
	return s.applyAndMeddle(body, inDrain, s.sicken(servers...), flags...)
}

// These are what a run waits for.
const (
	inDrain = "connections to finish"
	inTrial = "fresh checks"
)

// applyAndMeddle does something when the run first begins some wait.
func (s *story) applyAndMeddle(body, waiting string, do func(), flags ...flag) *engine.Outcome {
	once := sync.OnceFunc(do)
	progress := func(event execute.Event) {
		if event.Waiting == waiting {
			once()
		}
	}
	return s.Engine(simtest.Region).Apply(s.t.Context(), s.Plan(s.Load(body), request(flags...)), engine.ApplyOptions{Progress: progress})
}

func TestEveryRouteComesBackThoughItsOldGroupIsToGetOtherMembers(t *testing.T) {
	before, inPlace, replacing := leavingWeb2()
	for name, after := range map[string]string{"rules are deleted": inPlace, "the listener is replaced": replacing} {
		t.Run(name, func(t *testing.T) {
			s := given(t, before)
			s.Advance(time.Minute)
			wantFailure(t, s.applyDyingInDrain(after, webServers, allowDisruption), "; switched back")
			s.wantServed("shop.example/api", "shop.example/img")
		})
	}
}

func TestAGroupOnAnEarlierRunsWayBackKeepsItsMembers(t *testing.T) {
	before, _, after := leavingWeb2()
	otherPort := "      - {protocol: tcp, port: 81, serverGroup: api2}\n"
	s := given(t, before+otherPort)
	s.Advance(time.Minute)
	after += otherPort
	s.killAfter("StartLoadBalancerListener", 1, after, noProbe, allowDisruption)
	wantFailure(t, s.applyDyingInDrain(after, webServers, noProbe, allowDisruption), "; switched back")
	s.wantServed("shop.example/api", "shop.example/img")
}

func TestAFailedReplacementFindsItsOldMembersAfterAnyKill(t *testing.T) {
	t.Parallel()
	before, _, after := leavingWeb2()
	after = edit(after, "/healthz", "/broken")
	for nth, killed := 1, true; killed; nth++ {
		s := newSerialStory(t, sim.Options{})
		s.converge(before)
		s.Advance(time.Minute)
		killed = s.killAfter("", nth, after, noProbe, allowDisruption)
		s.apply(after, noProbe, allowDisruption)
		if s.wantServed("shop.example/", "shop.example/api", "shop.example/img"); t.Failed() {
			t.Fatalf("after a kill at write %d", nth)
		}
	}
}

func TestAListenerThatWasTakenDownComesBackToItsOldMembers(t *testing.T) {
	before := edit(shop, "protocol: https", "protocol: http", "        certificate: site\n", "", "      - {protocol: http, port: 80, redirectTo: 443}\n", "")
	after := edit(before, "protocol: http\n", "protocol: https\n        certificate: site\n", "[i-web1, i-web2]", "[i-sick]")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("DeleteLoadBalancerListener", 1, after, allowDisruption)
	after += "      - {protocol: tcp, port: 81, serverGroup: api}\n" // A new listener does not keep the load balancer stopped.
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "i-sick:8080")
	s.wantServed("shop.example/")
}

func TestAnOldCheckComesBackOnlyToMembersThatHavePassedIt(t *testing.T) {
	before := edit(withSuccessors, "serverGroup: api}", "serverGroup: api, healthCheck: {path: /own}}")
	after := edit(before, "serverGroup: api,", "serverGroup: api2,", groupAPI, "", "/healthz", "/ready", "[i-web1, i-web2]", "[i-blog1]")
	s := given(t, before)
	s.Advance(time.Minute)
	s.observe = func(call sim.Call) {
		if call.Action == "SetVServerGroupAttribute" && strings.Contains(call.Params.Get("BackendServers"), "i-web1") {
			s.sicken("i-api2")()
		}
	}
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "; switched back in part")
	s.wantServed("shop.example/", "shop.example/api")
	if check := s.listener("https", 443).HealthCheck; check.Path != "/ready" {
		t.Errorf("the new members are checked by %s", check.Path)
	}
}

func TestNoGateWaitsOnALoadBalancerThatStaysStoppedUntilTheEnd(t *testing.T) {
	before := edit(shop, "  - name: shop\n", "  - name: shop\n    state: stopped\n") + "      - {protocol: tcp, port: 81, serverGroup: web, description: kept}\n"
	after := edit(shop, "/healthz", "/ready", "[i-web1, i-web2]", "[i-web1]") + "      - {protocol: http, port: 81, serverGroup: web}\n"
	s := given(t, before)
	s.killAfter("DeleteLoadBalancerListener", 1, after)
	s.converge(after)
	s.wantServed("shop.example/")
}
