package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const oneListener = `
loadBalancers:
  - name: shop
    spec: slb.s1.small
    serverGroups: [{name: web, port: 8080, servers: [i-web1]}]
    listeners:
      - {protocol: tcp, port: 81, serverGroup: web}
`

func calls(writes []sim.Call, action string) bool {
	return slices.ContainsFunc(writes, func(c sim.Call) bool { return c.Action == action })
}

func rescheduled(body string) string {
	return edit(body, "81, serverGroup", "81, scheduler: sch, serverGroup")
}

func TestAHeldRunBringsBackWhatAKilledRunTookDownAndNothingElse(t *testing.T) {
	s := given(t, portal)
	changed := edit(rescheduled(portal), "      - {protocol: http, port: 80, redirectTo: 443}\n", "")
	s.killAfter("DeleteLoadBalancerListener", 1, changed, allowDisruption)
	if s.listener(model.TCP, 81) != nil {
		t.Fatal("the run was not killed in the replacement")
	}
	outcome, writes := s.apply(changed)
	wantHeld(t, outcome, "listener http:80 is serving")
	wantWrites(t, writes, "CreateLoadBalancerTCPListener", "StartLoadBalancerListener")
	s.Advance(time.Minute)
	s.wantServing()
	s.converge(changed, allowDisruption)
}

func TestAHeldRunFillsTheEmptiedGroupOfAListenerThatItBringsBack(t *testing.T) {
	s, before := newStory(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}}), oneListener+"      - {protocol: tcp, port: 82, serverGroup: web}\n"
	s.converge(before)
	s.killAfter("DeleteLoadBalancerListener", 1, rescheduled(before), allowDisruption)
	s.console.Do("RemoveVServerGroupBackendServers", "VServerGroupId="+s.id("shop", "web"), `BackendServers=[{"ServerId":"i-web1","Port":8080}]`)
	outcome, writes := s.apply(edit(rescheduled(before), "slb.s1.small", "slb.s2.small"))
	wantHeld(t, outcome, "--allow-billing")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-web1=100", "CreateLoadBalancerTCPListener", "StartLoadBalancerListener")
	s.Advance(time.Minute)
	s.wantServing()
}

func TestNoHoldKeepsAPortSilentAfterAKillAtAnyWrite(t *testing.T) {
	costlier := func(body string) string { return edit(body, "slb.s1.small", "slb.s2.small") }
	withACL := "acls: [{name: office, entries: [0.0.0.0/1, 128.0.0.0/1]}]" + edit(oneListener, "serverGroup: web}\n",
		"serverGroup: web, acl: {allow: [office]}}\n      - {protocol: tcp, port: 82, serverGroup: web, acl: {allow: [office]}}\n")
	newGroup := edit(rescheduled(oneListener), "name: web", "name: blue", "serverGroup: web", "serverGroup: blue")
	for name, c := range map[string]struct{ before, killed, held string }{
		"the only listener":      {oneListener, costlier(rescheduled(oneListener)), costlier(rescheduled(oneListener))},
		"a later edit is held":   {oneListener, rescheduled(oneListener), costlier(rescheduled(oneListener))},
		"it has another group":   {oneListener, rescheduled(oneListener), costlier(newGroup)},
		"its ACL's edit is held": {withACL, rescheduled(withACL), edit(costlier(rescheduled(withACL)), "128.0.0.0/1", "128.0.0.0/2")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for nth, killed := 1, true; killed; nth++ {
				s := newSerialStory(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}})
				s.converge(c.before)
				killed = s.killAfter("", nth, c.killed, allowDisruption, allowBilling)
				if outcome, writes := s.apply(c.held); outcome.Failed() || calls(writes, "ModifyLoadBalancerInstanceSpec") {
					t.Fatalf("after a kill at write %d, the next run makes %v and ends with %+v", nth, writes, outcome)
				}
				s.Advance(time.Minute)
				if !slices.ContainsFunc(s.Routes(simtest.Region), func(r sim.Route) bool { return r.Port == 81 && r.Serving }) {
					t.Errorf("after a kill at write %d and a run without flags, port 81 is silent", nth)
				}
				s.converge(c.held, allowDisruption, allowBilling)
				s.wantCloud(0, model.KeeperPrefix)
			}
		})
	}
}

func TestAReplacementGoesOnWhereThePolicyAllowsNoGroup(t *testing.T) {
	s := given(t, edit(oneListener, "    spec: slb.s1.small\n", ""))
	s.fail("CreateVServerGroup", sim.Deny)
	outcome, writes := s.apply(edit(rescheduled(oneListener), "    spec: slb.s1.small\n", ""), allowDisruption)
	if outcome.Failed() || calls(writes, "DeleteVServerGroup") {
		t.Fatalf("it makes %v and ends with %+v", writes, outcome)
	}
	s.Advance(time.Minute)
	s.wantServing()
}
