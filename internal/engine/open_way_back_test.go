package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// Nothing that a run has done may stand in its own way back: no name, no full list, and no write that has failed.

const groupAPI = "      - {name: api, port: 9000, servers: [i-api1]}\n"

func TestARuleComesBackBesideItsSuccessorOfTheSameName(t *testing.T) {
	s := given(t, withSuccessors)
	s.Advance(time.Minute)
	s.after("DeleteRules", 1, s.sicken("i-api2"))
	outcome, _ := s.apply(edit(withSuccessors, "path: /api, serverGroup: api}", "path: /ap, serverGroup: api2}", groupAPI, ""))
	wantFailure(t, outcome, "switched back")
	s.wantServed("shop.example/api")
	s.converge(withSuccessors)
}

func TestAReplacedListenerComesBackThoughItsRulesSwappedNames(t *testing.T) {
	const redirect = "      - {protocol: http, port: 80, redirectTo: 443}\n"
	s := given(t, edit(withRules("{name: a, path: /a, serverGroup: api}", "{name: b, path: /b, serverGroup: api}"), redirect, ""))
	s.Advance(time.Minute)
	after := edit(withRules("{name: a, path: /b, serverGroup: web}"), redirect, "", "/healthz", "/broken",
		"protocol: https", "protocol: http", "        certificate: site\n", "")
	outcome, _ := s.apply(after, noProbe, allowDisruption)
	wantFailure(t, outcome, "switched back")
	s.wantServed("shop.example/", "shop.example/a", "shop.example/b")
}

func TestTheNextRunTakesBackATrialOnAFullListener(t *testing.T) {
	before := withFullList("{name: v1, path: /api/v1, serverGroup: api}")
	after := withFullList("{name: v1, path: /api, serverGroup: api2}")
	s := given(t, before)
	s.SetSick("i-api2", true)
	s.Advance(time.Minute)
	s.killAfter("CreateRules", 1, after, noProbe, allowDisruption)
	outcome, _ := s.apply(after, noProbe, allowDisruption)
	wantFailure(t, outcome, "switched back")
	s.wantServed("shop.example/api", "shop.example/api/v1")
}

func TestTheNextRunBringsBackTheSNIEntryThatATrialDeleted(t *testing.T) {
	// The listener's own certificate is good for all, so the new entry serves no host that the old one fails.
	goodForAll := func(body string) string {
		return edit(body, "        certificate: other\n", "        certificate: site\n")
	}
	c := gapCase{before: goodForAll(edit(withFullSNI("a.shop.example"), onSNIDomain...))}
	after := edit(goodForAll(withFullSNI("*.shop.example")), "name: api, path: /api, serverGroup: web", "name: api, domain: a.shop.example, serverGroup: dead")
	s := c.begin(t)
	s.SetSick("i-sick2", true)
	s.Advance(time.Minute)
	s.killAfter("CreateRules", 1, after, noProbe, allowDisruption)
	outcome, _ := s.apply(after, noProbe, allowDisruption)
	wantFailure(t, outcome, "switched back")
	if !s.listener("https", 443).HasSNI("a.shop.example") {
		t.Error("the host is left with the listener's certificate")
	}
}

func TestAListenerGoesBackThoughAnotherCannot(t *testing.T) {
	before := edit(withSuccessors, "    listeners:\n", "    listeners:\n      - {protocol: tcp, port: 81, serverGroup: web}\n") +
		"      - {protocol: tcp, port: 8443, serverGroup: web}\n"
	after := edit(before, "81, serverGroup: web}", "81, serverGroup: web2}", "8443, serverGroup: web}", "8443, serverGroup: web2}",
		"serverGroup: web\n", "serverGroup: web2\n", "      - {name: web, port: 8080, servers: [i-web1, i-web2]}\n", "")
	s := given(t, before)
	s.Advance(time.Minute)
	s.after("SetLoadBalancerTCPListenerAttribute", 2, func() {
		s.fail("SetLoadBalancerTCPListenerAttribute", sim.Deny)
		s.sicken("i-web3", "i-web4")()
	})
	outcome, _ := s.apply(after)
	wantFailure(t, outcome, "going back failed too")
	s.wantServed("shop.example/")
}

func TestAListenerThatIsServedStaysWhileAnotherGoesBackInAHurry(t *testing.T) {
	before := withSuccessors + "      - {protocol: tcp, port: 81, serverGroup: web, healthCheck: {type: http, path: /old}}\n"
	after := edit(before, "web, healthCheck: {type: http, path: /old}", "api2, healthCheck: {type: http, path: /new}",
		"serverGroup: web\n", "serverGroup: web2\n", "      - {name: web, port: 8080, servers: [i-web1, i-web2]}\n", "")
	s := given(t, before)
	s.Advance(time.Minute)
	wantFailure(t, s.applyDyingInDrain(after, []string{"i-web3", "i-web4"}), "; switched back")
	s.wantServed("shop.example/")
	if path := s.listener("tcp", 81).HealthCheck.Path; path != "/new" {
		t.Errorf("tcp:81 has gone back to the check %s, with no probe", path)
	}
}

func TestAWayBackSurvivesOneDeniedCall(t *testing.T) {
	s := given(t, withSuccessors)
	s.SetSick("i-api2", true)
	s.Advance(time.Minute)
	s.after("SetRule", 1, func() { s.denyOnce(1) })
	outcome, _ := s.apply(edit(withSuccessors, "serverGroup: api}", "serverGroup: api2}"), noProbe)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("shop.example/api")
}

func TestAReplacementGoesBackThoughTheNextRunHasChangedItsRules(t *testing.T) {
	secure := edit(withSuccessors, "protocol: http, port: 80, redirectTo: 443", "protocol: tcp, port: 81, serverGroup: api")
	before := edit(secure, "protocol: https", "protocol: http", "        certificate: site\n", "")
	replaced := edit(withListenerKey(secure, "sni: [{domain: a.shop.example, certificate: site}]"),
		"serverGroup: web\n", "serverGroup: web2\n", "path: /api", "domain: a.shop.example")
	s := given(t, before)
	s.Advance(time.Minute)
	s.killAfter("StartLoadBalancerListener", 1, replaced, noProbe, allowDisruption)
	s.after("UntagResources", 2, s.sicken("i-web3", "i-web4", "i-api1"))
	further := edit(replaced, "name: api, domain: a.shop.example", "name: v2, path: /v2", "      - {name: web, port: 8080, servers: [i-web1, i-web2]}\n", "")
	outcome, _ := s.apply(further, noProbe, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	if l := s.listener("http", 443); l == nil || l.State != model.Running || len(l.Rules) != 1 {
		t.Errorf("the port is left with %+v", l)
	}
}

// withRulesToAPI2 is withFullList, with the group api left to the rules that are given.
func withRulesToAPI2(rules ...string) string {
	return strings.ReplaceAll(withFullList(rules...), "serverGroup: api}", "serverGroup: api2}")
}

// partlyBack has changes whose way back leads to web2, which then gets other members. In each /api leaves its group.
var partlyBack = map[string]struct{ before, after string }{
	"from the same call": {
		edit(withSuccessors, ruleAPI, "- {name: img, path: /img, serverGroup: web2}\n          "+ruleAPI),
		edit(withSuccessors, "        rules:\n          "+ruleAPI+"\n", ""),
	},
	"beside a rule that stays": {
		withRulesToAPI2(ruleToWeb2, "{name: a, path: /a, serverGroup: web}", "{name: api, serverGroup: api, path: /api}"),
		withRulesToAPI2(ruleToWeb2, "{name: p1, path: /p/1, serverGroup: api2}", "{name: q, path: /q, serverGroup: api2}"),
	},
	"for lack of room": {
		withRulesToAPI2(ruleOnP, "{name: p, domain: p.shop.example, serverGroup: web2}",
			"{name: a, path: /a, serverGroup: web}", "{name: api, serverGroup: api, path: /api}"),
		withRulesToAPI2(ruleOnP, "{name: p1, domain: p.shop.example, path: /1, serverGroup: api2}",
			"{name: p2, domain: p.shop.example, path: /2, serverGroup: api2}", "{name: q, path: /q, serverGroup: api2}"),
	},
}

const (
	ruleToWeb2 = "{name: p, path: /p, serverGroup: web2}"
	ruleOnP    = "{name: k, domain: p.shop.example, path: /k, serverGroup: api2}"
)

func TestARuleComesBackThoughOthersCannot(t *testing.T) {
	for name, c := range partlyBack {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Minute)
			s.observe = func(call sim.Call) {
				if strings.Contains(call.Params.Get("BackendServers"), "i-web3") {
					s.sicken("i-web1", "i-web2")()
				}
			}
			outcome, _ := s.apply(edit(c.after, groupAPI, "", "[i-web3, i-web4]", "[i-blog1]"), allowDisruption)
			wantFailure(t, outcome, "; switched back")
			s.wantServed("shop.example/api")
			if strings.Contains(c.after, "path: /q") {
				s.wantServed("shop.example/q") // Its old group is down.
			}
		})
	}
}

func TestARefusedRenewalDoesNotStandInTheWayBack(t *testing.T) {
	for name, after := range map[string]string{"whole": toWeb2, "in part": bothMoved} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withSuccessors)
			s.Advance(time.Minute)
			s.Certificate("site", certtest.Request{Issued: time.Now()})
			s.fail("UploadServerCertificate", sim.Deny)
			wantFailure(t, s.applyDyingInDrain(edit(after, groupWeb, ""), []string{"i-web3", "i-web4"}), "; switched back")
			s.wantGroup("shop.example/", "web")
		})
	}
}
