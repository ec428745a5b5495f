package engine_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// soundReplacements are edits of portal that make a listener again, and would serve.
var soundReplacements = map[string]string{
	"another protocol":          edit(portal, "http, port: 82", "https, certificate: site, port: 82"),
	"another scheduler":         edit(portal, "81, serverGroup: web", "81, scheduler: sch, serverGroup: web"),
	"rules, SNI and a redirect": otherBackendPort,
	"the end of a redirect":     edit(portal, "redirectTo: 443", "serverGroup: web"),
}

var otherBackendPort = edit(portal, "servers: [i-sick]", "servers: [i-web3]", "serverGroup: web # of 443", "backendPort: 81")

// denyOnce refuses the nth write from now on. The function that it returns says whether that has come.
func (s *story) denyOnce(nth int) (came func() bool) {
	s.intercept = func(call sim.Call) sim.Fault {
		if strings.HasPrefix(call.Action, "Describe") || strings.HasPrefix(call.Action, "List") {
			return sim.NoFault
		}
		if nth--; nth == 0 {
			return sim.Deny
		}
		return sim.NoFault
	}
	return func() bool { return nth <= 0 }
}

// wantWholePortalUp also asks for the redirect's port.
func (s *story) wantWholePortalUp() {
	s.t.Helper()
	s.wantPortalUp()
	if l := s.listener(model.HTTP, 80); l == nil || l.State != model.Running {
		s.t.Errorf("port 80 is left with %+v", l)
	}
	if l := s.listener(model.HTTPS, 443); l == nil || len(l.Rules) != 1 || len(l.SNI) != 1 {
		s.t.Errorf("port 443 is left with %+v", l)
	}
}

func serialPortal(t *testing.T) *story {
	s := newSerialStory(t, sim.Options{})
	s.converge(portal)
	s.whitelistPortal()
	return s
}

func TestAReplacementThatIsRefusedAtAnyWriteLeavesNoPortSilent(t *testing.T) {
	for name, after := range soundReplacements {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for nth, refused := 1, true; refused; nth++ {
				t.Run(fmt.Sprint(nth), func(t *testing.T) {
					refused = false
					s := serialPortal(t)
					came := s.denyOnce(nth)
					s.apply(after, allowDisruption)
					refused, s.intercept = came(), nil
					s.wantWholePortalUp()
					s.converge(after, allowDisruption)
					s.wantWholePortalUp()
				})
			}
		})
	}
}

func TestAWhitelistOutlivesACrashAtAnyWriteOfAReplacement(t *testing.T) {
	for name, c := range map[string]struct{ after, refused string }{
		"none refused":     {otherBackendPort, ""},
		"another protocol": {soundReplacements["another protocol"], "CreateLoadBalancerHTTPSListener"},
		"the same one":     {otherBackendPort, "CreateDomainExtension"},
	} {
		for next, body := range map[string]string{"going on": c.after, "going back": portal} {
			t.Run(name+", "+next, func(t *testing.T) {
				t.Parallel()
				for nth, killed := 1, true; killed; nth++ {
					s := serialPortal(t)
					s.fail(c.refused, sim.Deny)
					killed = s.killAfter("", nth, c.after, allowDisruption, noProbe)
					s.intercept = nil
					s.converge(body, allowDisruption)
					s.wantWholePortalUp()
				}
			})
		}
	}
}

func TestTheOnlyListenerIsPutBackIfItsSuccessorIsRefused(t *testing.T) {
	s := given(t, blogOnly("tcp", "app", "i-blog1"))
	s.fail("CreateLoadBalancerHTTPListener", sim.Deny)
	outcome, _ := s.apply(blogOnly("http", "app", "i-blog1"), allowDisruption, noProbe)
	wantFailure(t, outcome, "slb:CreateLoadBalancerHTTPListener")
	s.Advance(time.Minute)
	if routes := s.Routes(simtest.Region); len(routes) != 1 || !routes[0].Serving {
		t.Errorf("the routes are %+v", routes)
	}
}

// redirectInConsole makes port 8000 redirect to 443.
func (s *story) redirectInConsole(id string) {
	on := consoletest.On(id, model.HTTP, 8000)
	s.console.Do("CreateLoadBalancerHTTPListener", on[0], on[2], "BackendServerPort=80", "HealthCheck=off", "StickySession=off", "ListenerForward=on", "ForwardPort=443")
	s.console.Do("StartLoadBalancerListener", on...)
}

func TestAListenerIsPutBackIfANewRedirectKeepsItFromGoing(t *testing.T) {
	s := givenPortal(t)
	id := s.id("shop")
	s.meanwhile(func(call sim.Call) bool { return call.Action == "DeleteRules" }, func() { s.redirectInConsole(id) })
	outcome, _ := s.apply(otherBackendPort, allowDisruption)
	wantFailure(t, outcome, "ListenerForwardExist")
	s.Advance(time.Minute)
	s.wantServing()
	if l := s.listener(model.HTTPS, 443); len(l.Rules) != 1 || len(l.SNI) != 1 {
		t.Errorf("port 443 is left with %+v", l)
	}
}

func TestAHeldRunBringsBackAListenerThatANewRedirectPointsTo(t *testing.T) {
	s := givenPortal(t)
	s.killAfter("DeleteRules", 1, otherBackendPort, allowDisruption)
	s.redirectInConsole(s.id("shop"))
	outcome, _ := s.apply(edit(otherBackendPort, "81, serverGroup: web", "81, scheduler: sch, serverGroup: web"))
	if outcome.Failed() || outcome.Held == nil {
		t.Errorf("the run ends with %+v", outcome)
	}
	s.Advance(time.Minute)
	s.wantServing()
	for _, port := range []int{80, 8000} {
		if l := s.listener(model.HTTP, port); l == nil || l.State != model.Running || l.RedirectTo != 443 {
			t.Errorf("port %d is left with %+v", port, l)
		}
	}
}
