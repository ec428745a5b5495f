package engine_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// These are changes that get in each other's way.

func TestAListenerIsStoppedBeforeItsLastBackendsGo(t *testing.T) {
	s := given(t, withLists)
	writes := s.converge(edit(withLists, "[i-web1]", "[]", "serverGroup: web,", "serverGroup: web, state: stopped,"))
	wantWrites(t, writes[:2], "StopLoadBalancerListener", setMembers+" i-web1=0")
}

func TestASwitchIsNotTakenBackToAGroupThatHasBeenEmptied(t *testing.T) {
	s := given(t, shop)
	moved := edit(shop, "{name: web, port: 8080, servers: [i-web1, i-web2]}", "{name: green, port: 80, servers: [i-green]}\n      - {name: blue, port: 80, servers: [i-blue]}",
		"serverGroup: web", "serverGroup: green", "[i-api1]", "[]", "serverGroup: api", "serverGroup: blue")
	s.after(setMembers, 1, func() { s.SetSick("i-green", true) })
	outcome, _ := s.apply(moved)
	wantFailure(t, outcome, "switched back")
	s.wantServed(urls...)
}

func TestAPlanKnowsThatAFullQuotaLeavesNoRoomToProbeAMasterSlaveGroup(t *testing.T) {
	full := `
loadBalancers:
  - name: db
    serverGroups: [{name: many, port: 80, servers: [` + numbered("i-%d", 1, 198) + `]}]
    masterSlaveGroups: [{name: db, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}]
    listeners: [{protocol: tcp, port: 5432, masterSlaveGroup: db, healthCheck: {port: 1}}]`
	s := given(t, full)
	rechecked := edit(full, "{port: 1}", "{port: 2}")
	wantText(t, notes(s.plan(rechecked)), "no probe for tcp:5432, since the quota of backends has no room")
	if writes := s.converge(rechecked); slices.ContainsFunc(writes, func(c sim.Call) bool { return c.Action == "CreateVServerGroup" }) {
		t.Error("it tried to make a probe")
	}
}

func TestAProbeThatGoesWhileItIsReadFailsNoPlan(t *testing.T) {
	s := given(t, shop)
	replaced := edit(shop, oldServers, "[{id: i-new1, weight: 5}]", "healthCheck: {path: /healthz}", "healthCheck: {path: /healthz}\n        scheduler: rr")
	s.killAfter("StartLoadBalancerListener", 1, replaced)
	probe := s.live().LoadBalancers[0]
	port, group := strconv.Itoa(probe.ProbeListeners[0].Port), probe.ProbeGroups[0].ID
	vanish := sync.OnceFunc(func() {
		_, listenerErr := s.Do(simtest.Region, "DeleteLoadBalancerListener", map[string]string{"LoadBalancerId": probe.ID, "ListenerPort": port})
		_, groupErr := s.Do(simtest.Region, "DeleteVServerGroup", map[string]string{"VServerGroupId": group})
		if err := errors.Join(listenerErr, groupErr); err != nil {
			t.Error(err)
		}
	})
	s.Advance(time.Minute)
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Params.Get("ListenerPort") == port || call.Params.Get("VServerGroupId") == group {
			vanish()
		}
		return sim.NoFault
	}
	if plan := s.plan(shop); slices.ContainsFunc(plan.Objects, func(o *planner.Object) bool { return o.Error != "" }) {
		t.Errorf("the plan has an error: %s", simtest.Show(plan))
	}
}

func TestAListLosesItsOldEntriesBeforeANewUserCouldFeelThem(t *testing.T) {
	before := edit(withLists, "entries: [10.0.0.0/24]", "entries: [10.0.0.0/24, 10.0.2.0/24]", "allow: [old]}}", "deny: [old]}}, {protocol: tcp, port: 81, serverGroup: web}")
	swapped := edit(before, ", 10.0.2.0/24", "", ", acl: {deny: [old]}", "", "81, serverGroup: web", "81, serverGroup: web, acl: {deny: [old]}")
	s := given(t, before)
	if lines := trafficOf(s.plan(swapped)); strings.Contains(lines, "temporary=true") {
		t.Errorf("some clients are turned away on the way: %s", lines)
	}
	wantWrites(t, s.converge(swapped)[:1], "RemoveAccessControlListEntry")
}

func TestNothingGoesForASuccessorThatFailsItsGate(t *testing.T) {
	withDead := edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: dead, port: 80, servers: [i-sick]}\n")
	const plain, rule = "{protocol: http, port: 80, redirectTo: 443}", "{name: api, path: /api, serverGroup: api}"
	withSNI := withListenerKey(edit(withDead, rule, "{name: api, domain: shop.example, serverGroup: api}"), "sni: [{domain: shop.example, certificate: site}]")
	for name, c := range map[string]struct{ before, after string }{
		"a listener of another protocol": {edit(withDead, plain, "{protocol: http, port: 80, serverGroup: web}"), edit(withDead, plain, "{protocol: tcp, port: 80, serverGroup: dead}")},
		"a redirect to a replacement": {
			edit(withDead, "serverGroup: web", "backendPort: 1", "    serverGroups:", "    servers: [i-a]\n    serverGroups:"),
			edit(withDead, "serverGroup: web", "backendPort: 2", "    serverGroups:", "    servers: [i-a]\n    serverGroups:", "serverGroup: api", "serverGroup: dead"),
		},
		"a rule that keeps an SNI entry": {withSNI, edit(withDead, rule, "{name: api, domain: shop.example, serverGroup: dead}")},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.neverDrops()
			outcome, _ := s.apply(c.after, allowDisruption)
			wantFailure(t, outcome, "i-sick:80 fails its check")
		})
	}
}

func TestNoRuleIsReplacedWhileThatWouldReachADeadBackend(t *testing.T) {
	plain := edit(withRules("{name: api, domain: shop.example, serverGroup: api}"), "[i-api1]", "[i-api1, i-api2]")
	for name, down := range map[string][]string{"its stand-in": {"i-web1", "i-web2"}, "a member of its own": {"i-api2"}} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withListenerKey(plain, "sni: [{domain: shop.example, certificate: site}]"))
			s.sicken(down...)()
			s.Advance(time.Minute)
			s.neverFails(0, "shop.example/")
			outcome, _ := s.apply(plain, allowDisruption)
			wantFailure(t, outcome, down[0], "fails its check")
		})
	}
}
