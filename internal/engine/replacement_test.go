package engine_test

import (
	"regexp"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// portal has a listener of each kind that a replacement can take down.
const portal = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
loadBalancers:
  - name: shop
    servers: [i-sick]
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, i-web2]}
      - {name: dead, port: 8080, servers: [i-sick2]}
    listeners:
      - {protocol: tcp, port: 81, serverGroup: web, description: orders}
      - {protocol: http, port: 82, serverGroup: web, healthCheck: {path: /up}}
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: site
        serverGroup: web # of 443
        sni: [{domain: a.shop.example, certificate: site}]
        rules: [{name: api, path: /api, serverGroup: web}]
`

// deadReplacements are edits of portal that make a listener again, and send its requests where they would fail.
var deadReplacements = map[string]string{
	"another protocol and group":   edit(portal, "http, port: 82, serverGroup: web", "https, certificate: site, port: 82, serverGroup: dead"),
	"another protocol and check":   edit(portal, "http, port: 82", "https, certificate: site, port: 82", "/up", "/broken"),
	"another scheduler and group":  edit(portal, "81, serverGroup: web", "81, scheduler: sch, serverGroup: dead"),
	"another layer":                edit(portal, "tcp, port: 81", "http, healthCheck: {path: /broken}, port: 81"),
	"a backend port":               edit(portal, "serverGroup: web # of 443", "backendPort: 80"),
	"a backend port and new rules": edit(portal, "serverGroup: web # of 443", "backendPort: 80", "path: /api", "path: /v2", "domain: a.", "domain: b."),
	"from HTTPS to TCP": edit(portal, "      - {protocol: http, port: 80, redirectTo: 443}\n", "", "protocol: https", "protocol: tcp", "        certificate: site\n", "",
		"web # of 443", "dead", "        sni: [{domain: a.shop.example, certificate: site}]\n", "", "        rules: [{name: api, path: /api, serverGroup: web}]\n", ""),
	"a redirect": edit(portal, "redirectTo: 443", "serverGroup: dead"),
}

// wantPortalUp checks that no route of the portal fails requests, and that its whitelists stand.
func (s *story) wantPortalUp() {
	s.t.Helper()
	s.Advance(time.Minute)
	ports := map[int]bool{}
	for _, route := range s.Routes(simtest.Region) {
		if route.Port >= 61000 && route.Why == "the listener is stopped" {
			continue // It is a rehearsal's, whose removal was refused.
		}
		if ports[route.Port] = true; !route.Serving || (route.AdmitsEveryone && route.Port != 80) {
			s.t.Errorf("%s is open, or does not serve: %s", route.Key(), route.Why)
		}
	}
	if !ports[81] || !ports[82] || !ports[443] {
		s.t.Errorf("only the ports %v are left", ports)
	}
}

func givenPortal(t *testing.T) *story {
	s := given(t, portal)
	s.whitelistPortal()
	return s
}

func (s *story) whitelistPortal() {
	s.whitelist(model.TCP, 81)
	s.whitelist(model.HTTP, 82)
	s.whitelist(model.HTTPS, 443)
}

func TestAReplacementWithoutAProbeIsATrial(t *testing.T) {
	for name, dead := range deadReplacements {
		for why, flags := range map[string][]flag{"under --no-probe": {allowDisruption, noProbe}, "whose probe is refused": {allowDisruption}} {
			t.Run(name+" "+why, func(t *testing.T) {
				s := givenPortal(t)
				s.fail("CreateAccessControlList", sim.Deny)
				outcome, _ := s.apply(dead, flags...)
				wantFailure(t, outcome, "fails its check", "switched back")
				s.wantPortalUp()
				outcome, writes := s.apply(dead, flags...)
				wantHeld(t, outcome, "failed its trial")
				wantWrites(t, writes)
				s.converge(portal, allowDisruption)
				s.wantCloud(0, "slbsync-trial")
			})
		}
		t.Run(name+", killed", func(t *testing.T) {
			s := givenPortal(t)
			s.killAfter("StartLoadBalancerListener", 1, dead, allowDisruption, noProbe)
			outcome, _ := s.apply(dead, allowDisruption, noProbe)
			wantFailure(t, outcome, "fails its check", "switched back")
			s.wantPortalUp()
		})
	}
}

func TestAListenerThatIsInTheWayGoesOnlyOnceItsSuccessorIsVerified(t *testing.T) {
	before := edit(portal, "port: 80, redirectTo", "port: 8000, redirectTo")
	s := given(t, before)
	outcome, _ := s.apply(edit(before, "redirectTo: 443", "serverGroup: dead", "protocol: https", "protocol: http", "        certificate: site\n", "",
		"        sni: [{domain: a.shop.example, certificate: site}]\n", ""), allowDisruption)
	wantFailure(t, outcome, "i-sick2:8080 fails its check")
	if s.listener(model.HTTP, 8000) == nil || s.listener(model.HTTPS, 443) == nil {
		t.Error("the redirect or its target is gone")
	}
}

func TestAReplacementStaysOnTrialWhileItsWayBackIsRefused(t *testing.T) {
	s, dead := givenPortal(t), deadReplacements["another layer"]
	s.after("StartLoadBalancerListener", 1, func() { s.fail("CreateLoadBalancerTCPListener", sim.Deny) })
	for range 2 {
		outcome, _ := s.apply(dead, allowDisruption, noProbe)
		wantFailure(t, outcome, "switching back failed too", "slb:CreateLoadBalancerTCPListener")
		if l := s.listener(model.HTTP, 81); l == nil || l.State != model.Running {
			t.Fatalf("the port is left with %+v", l)
		}
	}
	s.intercept = nil
	outcome, _ := s.apply(dead, allowDisruption, noProbe)
	wantFailure(t, outcome, "switched back")
	s.wantPortalUp()
}

func TestNoRefusalOnTheWayBackFromAReplacementLeavesAPortSilent(t *testing.T) {
	for _, name := range []string{"from HTTPS to TCP", "a backend port", "another protocol and group"} {
		_, writes := serialPortal(t).apply(deadReplacements[name], allowDisruption, noProbe)
		for _, action := range list.Set(simtest.Actions(writes)) {
			t.Run(name+", "+action, func(t *testing.T) {
				t.Parallel()
				s := serialPortal(t)
				s.fail(action, sim.Deny)
				s.apply(deadReplacements[name], allowDisruption, noProbe)
				for _, port := range []int{82, 443} {
					live := model.Find(s.live().LoadBalancers, "shop")
					if l := model.OnPort(live, model.ListenerKey{Port: port}); !live.Runs(l) || !l.Whitelist.Enabled {
						t.Errorf("port %d is left with %+v", port, l)
					}
				}
			})
		}
	}
}

func TestAListenerThatIsTakenBackIsAsItWas(t *testing.T) {
	marks := regexp.MustCompile(`(?m)^.*slbsync-(trial|whitelist|keeper|listener).*\n`)
	for name, body := range map[string]string{
		"another layer":                deadReplacements["another layer"],
		"a backend port and new rules": edit(deadReplacements["a backend port and new rules"], "/v2, serverGroup: web", "/v2, serverGroup: dead"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, portal)
			before := s.Snapshot(simtest.Region)
			s.apply(body, allowDisruption, noProbe)
			if difference := cmp.Diff(before, marks.ReplaceAllString(s.Snapshot(simtest.Region), "")); difference != "" {
				t.Error(difference)
			}
		})
	}
}

func TestAReplacementThatServesSomeRequestsIsNotTakenDownAgain(t *testing.T) {
	s := given(t, portal)
	s.Advance(time.Minute)
	s.neverFails(0, "shop.example/v2")
	judge := s.observe
	s.observe = nil
	s.after("StartLoadBalancerListener", 1, func() { s.observe = judge })
	outcome, _ := s.apply(deadReplacements["a backend port and new rules"], allowDisruption, noProbe)
	wantFailure(t, outcome, "i-sick fails its check", "; switched back in part")
	s.wantGroup("shop.example/", "web")
}

func TestAReplacementIsTakenBackIfItsTargetFailsInTheDrain(t *testing.T) {
	s := given(t, blogOnly("tcp", "app", "i-blog1"))
	s.after("CreateLoadBalancerHTTPListener", 2, s.sicken("i-next"))
	outcome, _ := s.apply(blogOnly("http", "next", "i-next"), allowDisruption)
	wantFailure(t, outcome, "i-next:80 fails its check", "switched back")
	s.Advance(time.Minute)
	s.wantServing()
}

func TestAWayBackThatFailsLeavesNoListenerStopped(t *testing.T) {
	s := given(t, overTCP)
	s.Advance(time.Hour)
	s.after("StopLoadBalancerListener", 1, func() { s.deny("DeleteLoadBalancerListener", "CreateRules") })
	outcome := s.applyDyingInDrain(edit(bothMoved, redirect, "", groupWeb, ""), []string{"i-api2"}, allowDisruption)
	wantFailure(t, outcome, "going back failed too")
	s.wantServed("shop.example/")
}

func blogOnly(protocol, group, server string) string {
	return "loadBalancers:" + edit(blog, "tcp", protocol, "name: app", "name: "+group, "serverGroup: app", "serverGroup: "+group, "i-blog1", server)
}

func TestTheOnlyListenerHasItsTrialAfterACrashInItsReplacement(t *testing.T) {
	for _, action := range []string{"DeleteLoadBalancerListener", "CreateLoadBalancerHTTPListener", "StartLoadBalancerListener"} {
		t.Run(action, func(t *testing.T) {
			s, dead := given(t, blogOnly("tcp", "app", "i-blog1")), blogOnly("http", "next", "i-sick")
			s.killAfter(action, 1, dead, allowDisruption, noProbe)
			outcome, _ := s.apply(dead, allowDisruption, noProbe)
			wantFailure(t, outcome, "i-sick:80 fails its check", "switched back")
			s.Advance(time.Minute)
			if routes := s.Routes(simtest.Region); len(routes) != 1 || !routes[0].Serving {
				t.Errorf("the routes are %+v", routes)
			}
		})
	}
}

func TestAPortGetsItsListenerBackIfItsNewRedirectLosesItsTarget(t *testing.T) {
	before := edit(door, "listeners: [", "listeners: [{protocol: http, port: 80, serverGroup: web, rules: [{name: a, path: /a, serverGroup: web}]}, ")
	after := "certificates: [{name: site, certFile: site.pem, keyFile: site.key}]" + edit(door, "name: web", "name: next", "i-web1, i-web2", "i-next",
		"{protocol: tcp, port: 443, serverGroup: web}", "{protocol: https, port: 443, certificate: site, serverGroup: next}, {protocol: http, port: 80, redirectTo: 443}")
	s := given(t, before)
	s.meanwhile(func(call sim.Call) bool {
		return call.Action == "StartLoadBalancerListener" && call.Params.Get("ListenerPort") == "80"
	}, s.sicken("i-next"))
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "i-next:8080 fails its check", "switched back")
	s.Advance(time.Minute)
	s.wantServing()
	if l := s.listener(model.HTTP, 80); l == nil || len(l.Rules) != 1 {
		t.Errorf("port 80 is left with %+v", l)
	}
}
