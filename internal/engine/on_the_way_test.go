package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const withLists = `
acls:
  - {name: old, entries: [10.0.0.0/24]}
  - {name: new, entries: [10.0.1.0/24]}
loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 8080, servers: [i-web1]}]
    listeners: [{protocol: tcp, port: 80, serverGroup: web, acl: {allow: [old]}}]
`

func TestAListenerFeelsTheEditOfAListThatItLeaves(t *testing.T) {
	s := given(t, withLists)
	moved := edit(withLists, "allow: [old]", "allow: [new]")
	wider := s.plan(edit(moved, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]"))
	wantText(t, trafficOf(wider), "from 10.0.7.0/24 denied>web disruptive temporary=true")

	outcome, _ := s.apply(edit(moved, "[10.0.0.0/24]", "[0.0.0.0/0]"))
	wantText(t, simtest.Show(outcome.Held), "would admit nearly everyone")
	s.wantCloud(0, "0.0.0.0/0")
}

var twoGroups = edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: green, port: 80, servers: [i-green]}\n")

func TestAGroupThatIsBeingLeftGetsItsNewcomersAfterwards(t *testing.T) {
	s := given(t, twoGroups)
	s.neverFails(0, urls...)
	s.converge(edit(twoGroups, "serverGroup: web", "serverGroup: green", "i-web2]", "i-web2, i-sick]"))
}

func TestNewcomersAreProbedWhereTheirShareGrowsOnTheWay(t *testing.T) {
	dead := func(body string) string { return edit(body, "[i-web1,", "[i-sick, i-web1,") }
	t.Run("by a new scheduler", func(t *testing.T) {
		outcome, _ := given(t, shop).apply(dead(withListenerKey(shop, "scheduler: rr")))
		wantFailure(t, outcome, "no request was moved")
	})
	t.Run("beside a heavy member that is down", func(t *testing.T) {
		body := edit(shop, "i-web2]", "{id: i-web2, weight: 5}]")
		s := given(t, body)
		s.SetSick("i-web1", true)
		outcome, _ := s.apply(dead(body))
		wantFailure(t, outcome, "no request was moved")
	})
}

func TestAMasterWithoutWeightHoldsUpNoSwitch(t *testing.T) {
	const database = `
loadBalancers:
  - name: db
    masterSlaveGroups: [{name: db, master: {id: i-db1, port: 5432, weight: 0}, slave: {id: i-db2, port: 5432}}]
    listeners: [{protocol: tcp, port: 5432, masterSlaveGroup: db}]`
	given(t, database).converge(edit(database, "i-db2", "i-db3"))
}

func TestAnOutageFailsEveryRunUntilItIsOver(t *testing.T) {
	s := given(t, twoGroups)
	s.after(setListener, 1, func() { s.SetSick("i-green", true) })
	moved := edit(twoGroups, "serverGroup: web", "serverGroup: green")
	for range 2 {
		outcome, _ := s.apply(moved)
		wantFailure(t, outcome, "i-green:80 fails its check")
	}
	s.SetSick("i-green", false)
	s.converge(moved)
	s.wantCloud(0, "slbsync-outage")
}

func TestATargetThatHasLostItsWeightsIsNotHealthy(t *testing.T) {
	s := given(t, twoGroups)
	moved := s.Load(edit(twoGroups, "serverGroup: web", "serverGroup: green"))
	pass := s.Plan(moved, request())
	params := map[string]string{"VServerGroupId": s.id("shop", "green"), "BackendServers": `[{"ServerId":"i-green","Port":80,"Weight":0}]`}
	if _, err := s.Do(simtest.Region, setMembers, params); err != nil {
		t.Fatal(err)
	}
	wantFailure(t, s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{}), "no request was moved")
	s.wantServed(urls...)
}

func TestAnIdleGroupIsNotEmptiedOnceARouteLeadsToIt(t *testing.T) {
	s := given(t, twoGroups)
	ids := map[string]string{"LoadBalancerId": s.id("shop"), "ListenerPort": "443", "VServerGroup": "on", "VServerGroupId": s.id("shop", "web")}
	s.after(setMembers, 1, func() {
		if _, err := s.Do(simtest.Region, setListener, ids); err != nil {
			t.Error(err)
		}
	})
	outcome, _ := s.apply(edit(twoGroups, "serverGroup: web", "serverGroup: green", oldServers, "[]"), allowDisruption)
	wantFailure(t, outcome, "someone else has sent requests", "their weights back")
	s.wantServed(urls...)
}

func TestABrokenCheckDoesNotHoldUpItsOwnRepair(t *testing.T) {
	const rule = "{name: api, path: /api, serverGroup: api}"
	s := given(t, edit(shop, rule, "{name: api, path: /api, serverGroup: web, healthCheck: {path: /broken}}"))
	s.converge(edit(shop, rule, "{name: api, path: /api, serverGroup: web}"))
}

func TestABrokenCheckDoesNotHoldUpNewWeightsThatComeWithItsRepair(t *testing.T) {
	const rule = "{name: api, path: /api, serverGroup: api}"
	s := given(t, edit(shop, rule, "{name: api, path: /api, serverGroup: web, healthCheck: {path: /broken}}", oldServers, "[{id: i-web1, weight: 50}, i-web2]"))
	s.Advance(time.Minute)
	s.converge(edit(shop, rule, "{name: api, path: /api, serverGroup: web}"))
}

func TestAHostThatIsBetweenItsWildcardAndItsOwnEntryIsNamedAndHeld(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.Certificate("other", certtest.Request{Names: []string{"other.example"}})
	s.Certificate("site", certtest.Request{Names: []string{"*.shop.example"}})
	s.converge(withFullSNI("*.shop.example"))
	outcome, writes := s.apply(withFullSNI("a.shop.example"))
	wantHeld(t, outcome, "not for a.shop.example")
	wantWrites(t, writes)
}

func TestARevertedCanaryGetsNoLargerShareOnItsWayOut(t *testing.T) {
	before := inSteps("[{id: i-web1, weight: 7}]", "")
	s := given(t, before)
	s.killAfter(setMembers, 2, inSteps("[{id: i-new1, weight: 7}]", ""))
	seen := s.shares("i-new")
	if s.converge(before); !slices.Equal(*seen, []int{0}) {
		t.Errorf("the newcomer got %v percent", *seen)
	}
}

func TestAFailedCanaryIsNoWayBack(t *testing.T) {
	s := given(t, inSteps(oldServers, ""))
	outcome, _ := s.apply(inSteps("[i-sick]", ""))
	wantFailure(t, outcome, "rolled back")
	s.sicken("i-web1", "i-web2")()
	s.converge(inSteps(oldServers, ""))
	s.wantCloud(0, "i-sick")
}

func TestAStoppedLoadBalancerIsStoppedAgainRightAfterANewListener(t *testing.T) {
	s := newStory(t, sim.Options{Lenient: sim.Lenient{Reactivate: true}})
	s.converge(withLists)
	stopped := edit(withLists, "name: shop", "name: shop\n    state: stopped", ", acl: {allow: [old]}}", "}, {protocol: tcp, port: 81, serverGroup: web}")
	s.observe = func(call sim.Call) {
		if slices.ContainsFunc(s.Routes(simtest.Region), func(r sim.Route) bool { return r.Serving && r.AdmitsEveryone }) {
			t.Errorf("after %s, everyone is admitted", call.Action)
		}
	}
	s.converge(stopped)
}

func TestAnOutageOnPurposeTakesNoRequestsThatThePlanLacks(t *testing.T) {
	withEmpty := edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: empty, port: 80, servers: []}\n")
	for name, after := range map[string]string{
		"an emptied group":                  edit(withEmpty, oldServers, "[]"),
		"a move to a group without members": edit(withEmpty, "serverGroup: web", "serverGroup: empty"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withEmpty)
			pass := s.Plan(s.Load(after), request(allowDisruption))
			ids := `["` + s.listener(model.HTTPS, 443).Rules[0].ID + `"]`
			if _, err := s.Do(simtest.Region, "DeleteRules", map[string]string{"RuleIds": ids}); err != nil {
				t.Fatal(err)
			}
			s.neverFails(0, "shop.example/api")
			wantFailure(t, s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{}), "someone else has sent requests")
		})
	}
}

func TestASwitchGivesADeadMemberNoMoreThanASmallShare(t *testing.T) {
	green := func(servers string) string { return edit(twoGroups, "[i-green]", servers) }
	moved := func(body string) string { return edit(body, "serverGroup: web", "serverGroup: green") }
	third := green("[i-green1, i-green2, i-sick]")
	for name, after := range map[string]string{
		"by a listener": moved(third),
		"by a new rule": edit(third, ruleAPI, ruleAPI+"\n          - {name: pay, path: /pay, serverGroup: green}"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, third)
			s.neverFails(0, "shop.example/", "shop.example/pay")
			outcome, _ := s.apply(after)
			wantFailure(t, outcome, "would lose 33% of the requests", "i-sick:80 fails its check", "no request was moved")
		})
	}
	t.Run("a light one may be down", func(t *testing.T) {
		light := green("[i-green1, i-green2, {id: i-sick, weight: 4}]")
		given(t, light).converge(moved(light))
	})
	t.Run("anything is better than a pool that is down", func(t *testing.T) {
		s := given(t, third)
		s.sicken("i-web1", "i-web2")()
		s.converge(moved(third))
	})
}

func TestATargetThatLosesItsWeightsAfterItsProbeGetsNoRequests(t *testing.T) {
	s := given(t, twoGroups)
	params := map[string]string{"VServerGroupId": s.id("shop", "green"), "BackendServers": `[{"ServerId":"i-green","Port":80,"Weight":0}]`}
	s.meanwhile(func(call sim.Call) bool { return call.Action == "DeleteLoadBalancerListener" }, func() {
		if _, err := s.Do(simtest.Region, setMembers, params); err != nil {
			t.Error(err)
		}
	})
	outcome, _ := s.apply(edit(twoGroups, "serverGroup: web", "serverGroup: green"))
	wantFailure(t, outcome, "someone else has changed i-green:80")
	s.wantServed(urls...)
}

func TestRequestsReachNoDeadGroupBeforeTheRuleThatChecksIt(t *testing.T) {
	unchecked := edit(twoGroups, "{path: /healthz}", "{enabled: false}", "i-green", "i-sick")
	s := given(t, unchecked)
	s.neverFails(0, urls...)
	checked := ruleAPI + "\n          - {name: pay, path: /pay, serverGroup: green, healthCheck: {path: /healthz}}"
	outcome, _ := s.apply(edit(unchecked, "serverGroup: web", "serverGroup: green", ruleAPI, checked))
	wantFailure(t, outcome, "no request was moved")
}

func TestAReplacementChecksTheRouteThatTakesOverFromADeletedRule(t *testing.T) {
	const site = `
loadBalancers:
  - name: shop
    servers: [i-default]
    serverGroups: [{name: web, port: 80, servers: [i-web1]}, {name: dead, port: 80, servers: [i-sick]}]
    listeners:
      - protocol: http
        port: 80
        backendPort: 8080
        healthCheck: {path: /healthz}
        rules: [{name: shop, path: /shop, serverGroup: dead}, {name: cart, path: /shop/cart, serverGroup: web}]
`
	s := given(t, site)
	outcome, _ := s.apply(edit(site, "8080", "9000", ", {name: cart, path: /shop/cart, serverGroup: web}", ""), allowDisruption)
	wantFailure(t, outcome, "i-sick:80 fails its check")
	if len(s.listener(model.HTTP, 80).Rules) != 2 {
		t.Error("the listener was replaced")
	}
}

func TestARuleThatHasFailedToMoveDoesNotInheritTheNewCheck(t *testing.T) {
	const witness = "      - {protocol: http, port: 81, serverGroup: web, healthCheck: {path: /ready}, rules: [{name: api, path: /api, serverGroup: api2}]}\n"
	s := given(t, withSuccessors+witness)
	s.Advance(time.Hour)
	s.deny("SetRule")
	outcome, writes := s.apply(edit(withSuccessors, "/healthz", "/ready", "serverGroup: api}", "serverGroup: api2}") + witness)
	wantFailure(t, outcome, "slb:SetRule")
	wantWrites(t, writes)
}

func TestARuleThatStandsInForAMomentGivesADeadMemberNoLargerShare(t *testing.T) {
	const before = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 80, servers: [i-sick, {id: i-web1, weight: 1}]}
      - {name: api, port: 80, servers: [i-api1]}
    listeners:
      - protocol: https
        port: 443
        certificate: site
        serverGroup: api
        healthCheck: false
        sni: [{domain: a.shop.example, certificate: site}]
        rules:
          - {name: all, domain: "*.shop.example", serverGroup: web}
          - {name: a, domain: a.shop.example, serverGroup: web, scheduler: rr}
`
	s := given(t, before)
	s.neverFails(0.5, "a.shop.example/")
	after := edit(before, "        sni: [{domain: a.shop.example, certificate: site}]\n", "", "serverGroup: web, scheduler: rr", "serverGroup: api")
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "i-sick:80 fails its check", "no request was moved")
}
