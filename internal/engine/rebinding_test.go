package engine_test

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// door returns what a client gets on a TCP port of the shop.
func (s *story) door(port int, client string) sim.Outcome {
	request := sim.Request{LoadBalancerID: s.id("shop"), Protocol: "tcp", Port: port, Client: netip.MustParseAddr(client)}
	return s.Requests(simtest.Region, []sim.Request{request})[0].Outcome
}

func TestAFailedGateLeavesNoListenerWithAListThatWasEditedForOthers(t *testing.T) {
	before := edit(withLists, "serverGroups: [", "servers: [i-a]\n    serverGroups: [{name: dead, port: 80, servers: [i-sick]}, ", "serverGroup: web", "backendPort: 1")
	wider := edit(before, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]")
	for name, after := range map[string]string{
		"a replacement": edit(wider, "allow: [old]", "allow: [new]", "backendPort: 1", "backendPort: 2, healthCheck: {type: http, path: /broken}"),
		"a whitelist":   edit(wider, "acl: {allow: [old]}", "whitelist: [10.0.1.0/24]", "backendPort: 1", "serverGroup: dead"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, before)
			outcome, _ := s.apply(after, allowDisruption)
			wantFailure(t, outcome, "no request was moved")
			if got := s.door(80, "10.0.7.1"); got != sim.Denied {
				t.Errorf("a client whom neither file admits gets %s", got)
			}
		})
	}
}

func TestAListenerWithAWhitelistAndAnACLIsPutBackWithBoth(t *testing.T) {
	s := given(t, edit(withLists, ", acl: {allow: [old]}", ""))
	s.whitelist(model.TCP, 80)
	s.console.Do("SetLoadBalancerTCPListenerAttribute", "LoadBalancerId="+s.id("shop"), "ListenerPort=80",
		"AclStatus=on", "AclType=white", "AclId="+s.live().ACLs[0].ID)
	s.after("DeleteLoadBalancerListener", 1, func() { s.fail("CreateLoadBalancerHTTPListener", sim.Deny) })
	outcome, _ := s.apply(edit(withLists, "protocol: tcp", "protocol: http, whitelist: false"), allowDisruption, noProbe)
	wantFailure(t, outcome, "switched back")
	if l := s.listener(model.TCP, 80); l == nil || l.State != model.Running || !l.Whitelist.Enabled || l.ACL.Allow == nil {
		t.Errorf("the port is left with %+v", l)
	}
}

func TestAListenerThatIsAboutToStopOpensUpOnlyWithConsent(t *testing.T) {
	stopped := edit(withLists, "[10.0.0.0/24]", "[10.0.7.0/24]", "serverGroup: web,", "serverGroup: web, state: stopped,")
	for reason, after := range map[string]string{
		"would lose its allow list":   edit(stopped, ", acl: {allow: [old]}", ", acl: {deny: [old]}"),
		"would admit nearly everyone": edit(stopped, "[10.0.1.0/24]", "[0.0.0.0/0]", "[10.0.7.0/24]", "[10.0.0.0/25]", "allow: [old]", "allow: [new]"),
	} {
		t.Run(reason, func(t *testing.T) {
			s := given(t, withLists)
			s.neverDrops()
			outcome, _ := s.apply(after)
			wantHeld(t, outcome, reason)
		})
	}
}

func TestAListKeepsItsMeaningWhileItsEditIsHeld(t *testing.T) {
	before := edit(withLists, "allow: [old]", "deny: [old]") + `  - name: other
    serverGroups: [{name: web, port: 8080, servers: [i-web1]}]
    listeners: [{protocol: tcp, port: 81, serverGroup: web, acl: {deny: [old]}}]
`
	s := given(t, before)
	outcome, writes := s.apply(edit(before, "[10.0.0.0/24]", "[10.0.7.0/24]", "80, serverGroup: web, acl: {deny", "80, serverGroup: web, acl: {allow", "port: 81", "port: 82"))
	wantText(t, simtest.Show(outcome.Held), "it needs acls/old, which is held")
	wantWrites(t, writes)
}

func TestAListThatWasSwitchedOffGoesWithItsReplacedListener(t *testing.T) {
	bound := edit(withLists, "serverGroups:", "servers: [i-a]\n    serverGroups:", "serverGroup: web", "backendPort: 1")
	unbound := edit(bound, ", acl: {allow: [old]}", "")
	s := given(t, bound)
	s.converge(unbound, allowDisruption)
	s.converge(edit(unbound, "backendPort: 1", "backendPort: 2", "  - {name: old, entries: [10.0.0.0/24]}\n", ""), allowDisruption, prune)
	s.wantCloud(0, "10.0.0.0/24")
}

func TestTwoListsAreMergedAlthoughAGateFails(t *testing.T) {
	second := "[old, new]}}, {protocol: tcp, port: 81, serverGroup: web, acl: {allow: [old, new]}}"
	before := edit(withLists, "serverGroups: [", "serverGroups: [{name: dead, port: 80, servers: [i-sick]}, ", "[old]}}", second)
	merged := edit(strings.ReplaceAll(before, "[old, new]", "[new]"), "[10.0.1.0/24]", "[10.0.0.0/24, 10.0.1.0/24]", "81, serverGroup: web", "81, serverGroup: dead")
	s := given(t, before)
	outcome, _ := s.apply(merged)
	wantFailure(t, outcome, "no request was moved")
	for _, port := range []int{80, 81} {
		if got := s.door(port, "10.0.0.1"); got != sim.Served {
			t.Errorf("on port %d, a client whom both files admit gets %s", port, got)
		}
	}
}

func TestAListIsEditedOnceItsListenersHaveLetGoWhateverElseFails(t *testing.T) {
	second := "[old, new]}}, {protocol: tcp, port: 81, serverGroup: web, acl: {deny: [new]}}"
	before := edit(withLists, "serverGroups: [", "serverGroups: [{name: dead, port: 80, servers: [i-sick]}, ", "[old]}}", second)
	merged := edit(before, "[old, new]", "[new]", "[10.0.1.0/24]", "[10.0.0.0/24, 10.0.1.0/24]", "web, acl: {deny: [new]}", "dead")
	s := given(t, before)
	outcome, _ := s.apply(merged, allowDisruption)
	wantFailure(t, outcome, "no request was moved")
	if got := s.door(80, "10.0.0.1"); got != sim.Served {
		t.Errorf("a client whom both files admit gets %s", got)
	}
}

func TestASignalLeavesNoListenerWithAListThatWasEditedForOthers(t *testing.T) {
	before := edit(withLists, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.2.0/24]")
	edited := edit(before, "10.0.2.0/24", "10.0.7.0/24")
	for name, after := range map[string]string{
		"the list changes its meaning": edit(edited, "allow: [old]", "deny: [old]"),
		"another list is edited":       edit(edited, "allow: [old]", "allow: [new]", "10.0.1.0/24", "10.0.3.0/24"),
		"another list is made":         edit(edited, "allow: [old]", "allow: [newest]", "name: new,", "name: newest,"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, before)
			pass, old := s.Plan(s.Load(after), request(allowDisruption)), model.Find(s.live().ACLs, "old").ID
			ctx, signal := context.WithCancel(t.Context())
			defer signal()
			s.meanwhile(func(call sim.Call) bool {
				return call.Params.Get("AclId") == old && strings.Contains(call.Params.Get("AclEntrys"), "10.0.7.0/24")
			}, signal)
			s.Engine(simtest.Region).Apply(ctx, pass, engine.ApplyOptions{})
			s.wantCloud(1, "10.0.7.0/24")
			if got := s.door(80, "10.0.7.1"); got != sim.Denied {
				t.Errorf("a client whom neither file admits gets %s", got)
			}
		})
	}
}

func TestASignalThatStopsAListsCleanupLeavesNoListenerHalfReplaced(t *testing.T) {
	before := edit(withLists, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.2.0/24]", "serverGroups:", "servers: [i-a]\n    serverGroups:",
		"serverGroup: web, acl: {allow: [old]}}", "backendPort: 1, acl: {allow: [old]}}, {protocol: tcp, port: 81, serverGroup: web, acl: {allow: [old]}}")
	after := edit(before, ", 10.0.2.0/24", "", "backendPort: 1", "backendPort: 2", "web, acl: {allow: [old]}", "web, acl: {allow: [new]}")
	s := given(t, before)
	pass := s.Plan(s.Load(after), request(allowDisruption))
	ctx, signal := context.WithCancel(t.Context())
	defer signal()
	listEnded := make(chan struct{})
	s.meanwhile(func(call sim.Call) bool {
		return call.Action == "DeleteLoadBalancerListener" && call.Params.Get("ListenerPort") == "80"
	}, func() {
		signal()
		<-listEnded
	})
	s.Engine(simtest.Region).Apply(ctx, pass, engine.ApplyOptions{Finished: func(turn engine.Turn) {
		if turn.Object == model.ACLs.Address("old") {
			close(listEnded)
		}
	}})
	s.Advance(time.Minute)
	if got := s.door(80, "10.0.0.1"); got != sim.Served {
		t.Errorf("a client whom both files admit gets %s", got)
	}
}

func TestNoTrialComesBetweenAnACLAndTheWhitelistThatTakesItsPlace(t *testing.T) {
	before := "acls: [{name: old, entries: [192.0.2.0/24]}]" + withListenerKey(withSuccessors, "acl: {allow: [old]}")
	s := given(t, before)
	s.Advance(time.Minute)
	actions := simtest.Actions(s.converge(withListenerKey(newVersion, "whitelist: [192.0.2.0/24]"), noProbe, allowDisruption))
	if slices.Index(actions, "SetListenerAccessControlStatus") > slices.Index(actions, "TagResources") {
		t.Errorf("the writes were %v", actions)
	}
}

func TestAListIsNotEditedUnderAListenerThatHasComeBack(t *testing.T) {
	const groups = "{name: web, port: 8080, servers: [i-web1]}, {name: web2, port: 8081, servers: [i-web2]}"
	before := edit(withLists, "{name: web, port: 8080, servers: [i-web1]}", groups, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.2.0/24]", "allow: [old]", "deny: [old]")
	after := edit(before, groups, "{name: web2, port: 8081, servers: [i-web2]}", "[10.0.0.0/24, 10.0.2.0/24]", "[10.0.0.0/24]",
		"tcp, port: 80, serverGroup: web, acl: {deny: [old]}}", "http, port: 80, serverGroup: web2}, {protocol: tcp, port: 81, serverGroup: web2, acl: {deny: [old]}}")
	s := given(t, before)
	s.Advance(time.Minute)
	s.after("UntagResources", 1, s.sicken("i-web2"))
	outcome, _ := s.apply(after, allowDisruption, noProbe)
	wantFailure(t, outcome, "switched back")
	if got := s.door(80, "10.0.2.1"); got != sim.Denied {
		t.Errorf("a client on the deny list gets %s", got)
	}
}

func TestAListenerThatIsAboutToStopStaysClosedWhenItsListsAreTakenBack(t *testing.T) {
	others := "[old]}}, {protocol: tcp, port: 81, serverGroup: web, acl: {allow: [old]}}, {protocol: tcp, port: 443, serverGroup: web, acl: {allow: [old]}}"
	before := edit(withLists, "[old]}}", others)
	after := edit(before, "[10.0.0.0/24]}", "[10.0.7.0/24]}\n  - {name: fresh, entries: [10.0.2.0/24]}",
		"80, serverGroup: web, acl: {allow: [old]", "80, serverGroup: web, state: stopped, acl: {allow: [fresh]",
		"443, serverGroup: web, acl: {allow: [old]", "443, serverGroup: web, acl: {allow: [new]")
	s := given(t, before)
	s.refuseNaming("SetLoadBalancerTCPListenerAttribute", "AclId", model.Find(s.live().ACLs, "new").ID)
	outcome, _ := s.apply(after, allowDisruption)
	wantText(t, simtest.Show(outcome), "take back the half-made change of lists")
	if got := s.door(80, "203.0.113.9"); got != sim.Denied {
		t.Errorf("a client whom neither file admits gets %s", got)
	}
}

func TestAChangeOfListsIsNotLeftHalfMadeByAnOutageOfTheAPI(t *testing.T) {
	const add, takenBack, finished = "AddAccessControlListEntry", "take back the half-made change of lists", "set acl of tcp:80"
	for name, c := range map[string]struct {
		reply     sim.Fault
		outage    time.Duration
		signalled bool
		ends      string
	}{
		"of an hour": {sim.NoFault, time.Hour, false, finished},
		"of an hour, that has lost the reply to a call": {sim.LoseReply, time.Hour, false, finished},
		"with a signal": {sim.NoFault, 15 * time.Minute, true, takenBack},
		"with a signal, that has lost the reply to a call": {sim.LoseReply, 15 * time.Minute, true, takenBack},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withLists)
			ctx, signal := context.WithCancel(t.Context())
			defer signal()
			b := &blackout{s: s, length: c.outage}
			if c.signalled {
				b.midway = signal
			}
			s.intercept = func(call sim.Call) sim.Fault {
				if call.Action != add || !strings.Contains(call.Params.Get("AclEntrys"), "10.0.7.0/24") {
					return sim.NoFault
				}
				b.begin()
				return c.reply
			}
			after := edit(withLists, "[10.0.0.0/24]", "[10.0.7.0/24]", "allow: [old]", "deny: [old]")
			outcome := s.applyOver(ctx, b.lasts, after, allowDisruption)
			wantText(t, simtest.Show(outcome), c.ends)
			if got := s.door(80, "10.0.7.1"); got != sim.Denied || outcome.Failed() != c.signalled {
				t.Errorf("a client whom neither file admits gets %s, after %s", got, simtest.Show(outcome))
			}
		})
	}
}

func TestAListenerKeepsItsListsIfOneThatStaysCannotGetItsNewEntries(t *testing.T) {
	before := edit(withLists, "allow: [old]", "allow: [old, new]")
	s := given(t, before)
	s.deny("AddAccessControlListEntry")
	outcome, _ := s.apply(edit(before, "allow: [old, new]", "allow: [old]", "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.1.0/25]"), allowDisruption)
	wantFailure(t, outcome, "slb:AddAccessControlListEntry")
	if got := s.door(80, "10.0.1.1"); got != sim.Served {
		t.Errorf("a client whom both files admit gets %s", got)
	}
}

func TestAListGetsNoLateEntryWhileAListenerHasItThatWasToStop(t *testing.T) {
	const others = "{protocol: tcp, port: 81, serverGroup: web, acl: {allow: [new, spare]}}, {protocol: tcp, port: 82, serverGroup: web}"
	before := edit(withLists, "[old]}}", "[old]}}, "+others, "loadBalancers:", "  - {name: spare, entries: [10.0.2.0/24]}\nloadBalancers:",
		"serverGroups: [", "serverGroups: [{name: dead, port: 80, servers: [i-sick]}, ")
	after := edit(before, "[10.0.0.0/24]", "[10.0.7.0/24]", "[10.0.1.0/24]", "[10.0.1.0/24, 10.0.2.0/24]", "[new, spare]", "[new]",
		"acl: {allow: [old]}", "state: stopped, acl: {allow: [new]}", "82, serverGroup: web", "82, serverGroup: dead")
	s := given(t, before)
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "no request was moved")
	if got := s.door(80, "10.0.2.1"); got != sim.Denied {
		t.Errorf("a client whom neither file admits gets %s", got)
	}
	if got := s.door(81, "10.0.2.1"); got != sim.Served {
		t.Errorf("a client whom both files admit gets %s", got)
	}
}

func TestAWhitelistStaysOnIfTheACLBesideItCannotGetItsNewEntries(t *testing.T) {
	s := given(t, edit(withLists, ", acl: {allow: [old]}", ""))
	s.whitelist(model.TCP, 80)
	s.console.Do("SetLoadBalancerTCPListenerAttribute", "LoadBalancerId="+s.id("shop"), "ListenerPort=80",
		"AclStatus=on", "AclType=black", "AclId="+model.Find(s.live().ACLs, "old").ID)
	s.deny("AddAccessControlListEntry")
	after := edit(withLists, "acl: {allow: [old]}", "whitelist: false, acl: {deny: [old]}", "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]")
	outcome, _ := s.apply(after, allowDisruption)
	wantFailure(t, outcome, "slb:AddAccessControlListEntry")
	if got := s.door(80, "10.0.7.1"); got != sim.Denied {
		t.Errorf("a client whom neither file admits gets %s", got)
	}
}
