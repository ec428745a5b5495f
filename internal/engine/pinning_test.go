package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// withSuccessors has a second group for the site and for its API, which nothing uses yet.
var withSuccessors = edit(shop, "[i-api1]}",
	"[i-api1]}\n      - {name: web2, port: 8081, servers: [i-web3, i-web4]}\n      - {name: api2, port: 9001, servers: [i-api2]}")

// newVersion moves the site to a group that answers another check.
var newVersion = edit(withSuccessors, "serverGroup: web\n", "serverGroup: web2\n", "/healthz", "/ready")

// ruleImages is in the place of the rule for /api, and takes no part in the change.
const ruleImages = "- {name: img, path: /img, serverGroup: api, healthCheck: {path: /own}}"

// newVersions give /api to a group that is meant for the new check as well.
var newVersions = map[string]struct{ before, after string }{
	"a rule that moves": {withSuccessors, edit(newVersion, "serverGroup: api}", "serverGroup: api2}")},
	"a new rule": {edit(withSuccessors, ruleAPI, ruleImages),
		edit(newVersion, ruleAPI, ruleImages+"\n          - {name: api, path: /api, serverGroup: api2}")},
}

// routeOfAPI names the group that gets /api, and the path by which it is checked.
func (s *story) routeOfAPI() string {
	l := s.listener("https", 443)
	route, has := l.Route("/api")
	if !has {
		route, _ = l.Route("")
	}
	return s.ask("shop.example/api")()[0].GroupName + " " + route.Check.Path
}

func TestNoGroupIsEverUnderACheckThatIsMeantForAnother(t *testing.T) {
	for name, c := range newVersions {
		for mode, flags := range map[string][]flag{"probed": nil, "in a trial": {noProbe}} {
			t.Run(name+", "+mode, func(t *testing.T) {
				t.Parallel()
				for nth, killed := 1, true; killed; nth++ {
					s := newSerialStory(t, sim.Options{})
					s.converge(c.before)
					s.Advance(time.Minute)
					allowed := []string{s.routeOfAPI(), "api2 /ready"}
					killed = s.killAfter("", nth, c.after, flags...)
					if got := s.routeOfAPI(); !slices.Contains(allowed, got) {
						t.Fatalf("after write %d, /api has %s", nth, got)
					}
					s.converge(c.after, flags...)
				}
			})
		}
	}
}

func TestRequestsStayWhereTheyAreIfTheirNewRuleFailsUnderANewCheck(t *testing.T) {
	c := newVersions["a new rule"]
	s := given(t, c.before)
	s.SetSick("i-api2", true)
	s.Advance(time.Minute)
	outcome, _ := s.apply(c.after)
	wantFailure(t, outcome, "i-api2:9001 fails its check")
	if got := s.routeOfAPI(); got != "web /healthz" {
		t.Errorf("/api has %s", got)
	}
}

func TestAPinnedRuleGoesBackWithItsListener(t *testing.T) {
	for name, c := range newVersions {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Minute)
			first := s.routeOfAPI()
			s.after(setListener, 1, s.sicken("i-web3", "i-web4", "i-api2"))
			outcome, _ := s.apply(edit(c.after, "      - {name: web, port: 8080, servers: [i-web1, i-web2]}\n", ""))
			wantFailure(t, outcome, "switched back")
			if got := s.routeOfAPI(); got != first {
				t.Errorf("/api has %s, and had %s", got, first)
			}
			s.wantServed("shop.example/", "shop.example/api")
		})
	}
}

func TestARulesOwnCheckIsProbedWhenItsListenersMethodChanges(t *testing.T) {
	before := withRules("{name: api, path: /api, serverGroup: api, healthCheck: {path: /own}}")
	s := given(t, before)
	s.Advance(time.Minute)
	var probed []string
	for _, call := range s.converge(edit(before, "{path: /healthz}", "{path: /healthz, method: get}")) {
		if call.Action == "CreateLoadBalancerHTTPListener" {
			probed = append(probed, fmt.Sprint(call.Params.Get("HealthCheckMethod"), " ", call.Params.Get("HealthCheckURI")))
		}
	}
	slices.Sort(probed)
	if !slices.Equal(probed, []string{"get /healthz", "get /own"}) {
		t.Errorf("the probes asked %q", probed)
	}
}

func TestNothingWaitsWhileAnSNIEntryMakesRoom(t *testing.T) {
	moving := []string{"[i-web1, i-web2]}", "[i-web1, i-web2]}\n      - {name: web2, port: 8081, servers: [i-web3, i-web4]}", "web # of 443", "web2"}
	c := gapCase{before: withFullSNI("a.shop.example"), after: edit(withFullSNI("*.shop.example"), moving...)}
	s := c.begin(t)
	s.Advance(time.Minute)
	actions := simtest.Actions(s.converge(c.after, allowDisruption))
	if next := actions[slices.Index(actions, "DeleteDomainExtension")+1]; next != "CreateDomainExtension" {
		t.Errorf("the deletion is followed by %s", next)
	}
}

var apiJoinsUncheckedWeb = edit(unchecked, "[i-api1]", "[i-api1, i-api2]", "serverGroup: api}", "serverGroup: web}")

// withoutPins leaves it to someone else whether the rules have settings of their own.
func withoutPins(body string) string {
	return edit(body, "    serverGroups:", "    ignore: [listeners/*/rules/*/override]\n    serverGroups:")
}

func TestARuleLeavesAMemberThatIsDownBeforeItsCheckGoes(t *testing.T) {
	s := given(t, edit(shop, "[i-api1]", "[i-api1, i-api2]"))
	s.SetSick("i-api1", true)
	s.Advance(time.Minute)
	s.neverFails(0, "shop.example/", "shop.example/api")
	s.converge(apiJoinsUncheckedWeb)
}

func TestARuleThatCannotBePinnedHasItsOldGroupProbedUnderTheNewCheck(t *testing.T) {
	c := newVersions["a rule that moves"]
	s := given(t, c.before)
	s.Advance(time.Minute)
	outcome, _ := s.apply(withoutPins(c.after))
	wantText(t, fmt.Sprint(outcome.Steps), "wait for group api, group api2, group web2 to pass the probe")
}
