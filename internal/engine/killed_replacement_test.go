package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func TestAReplacementThatIsKilledAtAnyWriteStillHasItsTrial(t *testing.T) {
	for name, dead := range deadReplacements {
		t.Run(name, func(t *testing.T) { killAtEachWrite(t, portal, dead) })
	}
}

func TestAListenerThatAKilledRunTookDownComesBackThoughAnotherFailsItsTrial(t *testing.T) {
	const deadSwitch, rule = "81, serverGroup: dead", "{name: api, path: /api, serverGroup: web}"
	withUDP := portal + "      - {protocol: udp, port: 443, serverGroup: web}\n"
	failing := edit(portal, "81, serverGroup: web", deadSwitch)
	byPort := []string{"servers: [i-sick]", "servers: [i-web3]", "serverGroup: web # of 443"}
	for name, c := range map[string]struct{ before, dead string }{
		"a UDP listener in the way": {withUDP, edit(withUDP, "web # of 443", "dead", "        rules: ["+rule+"]\n", "")},
		"a later replacement":       {portal, edit(failing, "http, port: 82", "https, certificate: site, port: 82")},
		"one with a redirect":       {edit(portal, append(byPort, "backendPort: 80")...), edit(failing, append(byPort, "backendPort: 81")...)},
	} {
		t.Run(name, func(t *testing.T) { killAtEachWrite(t, c.before, c.dead) })
	}
}

func TestThePlanAfterACrashNamesTheGapInWhichAReplacementWouldBeTakenBack(t *testing.T) {
	s, dead := given(t, portal), deadReplacements["a backend port and new rules"]
	s.killAfter("StartLoadBalancerListener", 2, dead, allowDisruption, noProbe)
	plan := s.plan(dead, noProbe)
	wantText(t, trafficOf(plan), "https://*/v2* web>refused disruptive temporary=true", "http://*/* redirect>refused disruptive temporary=true")
	outcome, _ := s.apply(dead, noProbe)
	wantFailure(t, outcome, "switched back")
	s.wantServing()
}

// The service checks nothing on a load balancer that is stopped. It stops one that loses its last listener, even if that is a probe.
func TestNoProbeHoldsUpALoadBalancerThatACrashHasLeftSilent(t *testing.T) {
	for status, c := range map[string]struct{ other, servers, settings, why string }{
		"active": {"", "i-next", ", scheduler: rr", "no other listener"},
		"inactive": {
			"{protocol: tcp, port: 81, serverGroup: app, state: stopped}, ", "{id: i-blog1, weight: 10}, i-blog2",
			", rules: [{name: x, path: /x, serverGroup: app, healthCheck: false}]", "is stopped",
		},
	} {
		t.Run(status, func(t *testing.T) {
			blog := func(protocol, server, settings string) string {
				return edit(blogOnly(protocol, "app", server), "serverGroup: app", "serverGroup: app"+settings, "listeners: [", "listeners: ["+c.other)
			}
			s := given(t, blog("tcp", "i-blog1, i-blog2", ""))
			s.killAfter("DeleteLoadBalancerListener", 1, blog("http", "i-blog1, i-blog2", ""), allowDisruption, noProbe)
			s.console.Do("SetLoadBalancerStatus", "LoadBalancerId="+s.id("blog"), "LoadBalancerStatus="+status)
			after := blog("http", c.servers, c.settings)
			wantText(t, notes(s.plan(after, allowDisruption)), "no probe for", c.why)
			s.converge(after, allowDisruption)
		})
	}
}

// killAtEachWrite applies a file whose trial fails, kills the run, and checks what one more run leaves.
func killAtEachWrite(t *testing.T, before, dead string) {
	t.Parallel()
	for nth, killed := 1, true; killed; nth++ {
		s := newSerialStory(t, sim.Options{})
		s.converge(before)
		killed = s.killAfter("", nth, dead, allowDisruption, noProbe)
		if outcome, _ := s.apply(dead, allowDisruption, noProbe); !outcome.Failed() && outcome.Held == nil {
			t.Fatalf("after a kill at write %d, the next run succeeds", nth)
		}
		s.Advance(time.Minute)
		routes := s.Routes(simtest.Region)
		for _, route := range routes {
			if !route.Serving {
				t.Errorf("after a kill at write %d and another run, %s does not serve: %s", nth, route.Key(), route.Why)
			}
		}
		for _, l := range s.Load(dead).LoadBalancers[0].Listeners {
			onItsPort := func(r sim.Route) bool { return r.Port == l.Port && (r.Protocol == "udp") == (l.Protocol == model.UDP) }
			if !slices.ContainsFunc(routes, onItsPort) {
				t.Errorf("after a kill at write %d and another run, nothing has the port of %s", nth, l.Key())
			}
		}
		s.converge(before, allowDisruption)
		s.wantCloud(0, "slbsync-trial", model.KeeperPrefix)
	}
}

func TestAReplacementGoesBackThoughAnSNIEntryOfItWasNeverMade(t *testing.T) {
	s := given(t, overTCP)
	dead := withListenerKey(edit(toWeb2, redirect, "", "[i-web3, i-web4]", "[i-sick]"), "sni: [{domain: a.shop.example, certificate: site}]")
	s.killAfter("CreateLoadBalancerHTTPSListener", 1, dead, allowDisruption, noProbe)
	s.Advance(time.Hour)
	s.deny("CreateDomainExtension")
	outcome, _ := s.apply(dead, allowDisruption, noProbe)
	wantFailure(t, outcome, "slb:CreateDomainExtension", "i-sick:8081 fails its check", "; switched back")
	s.wantGroup(connection, "web")
}
