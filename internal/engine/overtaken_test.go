package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// Someone else changes a listener while a run still has a way back for it.

// addRule makes one in the console, for a new group.
func (s *story) addRule(path, server string) {
	lb := s.id("shop")
	s.console.Rule(consoletest.On(lb, model.HTTPS, 443), "theirs", "", path, s.console.Group(lb, "theirs", server))
}

func (s *story) pointListenerAt(group string) { s.pointingListenerAt(group)() }

// pointingListenerAt returns a function that a hook may call.
func (s *story) pointingListenerAt(group string) func() {
	lb, id := s.id("shop"), s.id("shop", group)
	return func() {
		s.console.Do(setListener, "LoadBalancerId="+lb, "ListenerPort=443", "VServerGroup=on", "VServerGroupId="+id)
	}
}

func TestAWayBackLeavesALaterReleaseAlone(t *testing.T) {
	for name, c := range map[string]struct {
		after, waiting string
		flags          []flag
	}{
		"of a drain": {edit(toWeb2, groupWeb, ""), inDrain, nil},
		"of a trial": {toWeb2, inTrial, []flag{noProbe}},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withSuccessors)
			s.Advance(time.Hour)
			outcome := s.applyAndMeddle(c.after, c.waiting, func() {
				s.pointListenerAt("api2")
				s.sicken("i-web1", "i-web2")()
				s.neverFails(0, "shop.example/")
			}, c.flags...)
			wantFailure(t, outcome, "someone else has changed https:443 during the run")
			s.wantGroup("shop.example/", "api2")
		})
	}
}

func TestARouteWhoseCheckSomeoneHasTurnedOffIsNotTakenForDown(t *testing.T) {
	s := given(t, withSuccessors)
	s.Advance(time.Hour)
	lb := s.id("shop")
	outcome := s.applyAndMeddle(edit(toWeb2, groupWeb, ""), inDrain, func() {
		s.console.Do(setListener, "LoadBalancerId="+lb, "ListenerPort=443", "HealthCheck=off")
		s.sicken(webServers...)()
		s.neverFails(0, "shop.example/")
	})
	wantFailure(t, outcome, "someone else has changed https:443 during the run")
	s.wantGroup("shop.example/", "web2")
}

func TestAWayBackTakesNoListenerDownThatAnotherRunHasChanged(t *testing.T) {
	s := given(t, overTCP)
	s.Advance(time.Hour)
	after := edit(toWeb2, redirect, "", groupWeb, "")
	outcome := s.applyAndMeddle(after, inDrain, func() {
		s.addRule("/pay", "i-pay:80")
		s.pointListenerAt("api2")
		s.neverFails(0, "shop.example/", "shop.example/api")
	}, allowDisruption)
	wantFailure(t, outcome, "someone else has changed https:443 during the run; plan again")
	s.wantGroup("shop.example/pay", "theirs")
}

func TestAWayBackLeavesAloneWhatSomeoneChangesDuringItsProbe(t *testing.T) {
	const start = "StartLoadBalancerListener"
	for name, c := range map[string]struct {
		before, after string
		dying         []string
	}{
		"in a shortage": {withSuccessors, leavingWeb, []string{"i-web3"}},
		"in an outage":  {overTCP, edit(leavingWeb, redirect, ""), []string{"i-web3", "i-web4"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Hour)
			outcome := s.applyAndMeddle(c.after, inDrain, func() {
				s.sicken(c.dying...)()
				s.neverFails(0, "shop.example/api")
				s.after(start, 1, s.pointingListenerAt("api2"))
			}, allowDisruption)
			wantFailure(t, outcome, "someone else has changed https:443 during the run")
			s.wantGroup("shop.example/", "api2")
		})
	}
	t.Run("of an earlier run's trial", func(t *testing.T) {
		s := givenOldTrial(t, "i-web3")
		s.after(start, 1, s.pointingListenerAt("api2"))
		outcome, _ := s.apply(toWeb2)
		wantFailure(t, outcome, "someone else has changed https:443 during the run")
		s.wantGroup("shop.example/", "api2")
	})
}

func TestARunFailsIfSomeoneSendsItsRequestsOnToNoBackend(t *testing.T) {
	before := edit(withSuccessors, "[i-api2]}", "[i-api2]}\n      - {name: empty, port: 80}\n      - {name: dead, port: 80, servers: [i-sick]}")
	after := edit(before, oldServers, "[i-new1, i-new2]")
	for group, fails := range map[string]bool{"empty": true, "dead": true, "api2": false} {
		t.Run(group, func(t *testing.T) {
			s := given(t, before)
			outcome := s.applyAndMeddle(edit(after, "serverGroup: api}", "serverGroup: web}"), inDrain, func() { s.pointListenerAt(group) })
			if fails {
				wantFailure(t, outcome, "someone else has left https://*/* without a healthy backend")
			} else if outcome.Failed() {
				t.Error(simtest.Show(outcome))
			}
		})
	}
}

func TestRequestsThatAreDownGoBackBesideSomeoneElsesRule(t *testing.T) {
	for name, c := range map[string]struct {
		before, after, waiting string
		flags                  []flag
	}{
		"in a drain":             {withSuccessors, edit(newVersion, groupWeb, ""), inDrain, nil},
		"in a trial":             {withSuccessors, edit(toWeb2, "/healthz", "/healthz, interval: 5"), inTrial, []flag{noProbe}},
		"of a replaced listener": {plainHTTP, edit(toWeb2, redirect, "", groupWeb, ""), inDrain, []flag{allowDisruption}},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Hour)
			outcome := s.applyAndMeddle(c.after, c.waiting, func() {
				s.addRule("/pay", "i-pay:80")
				s.sicken("i-web3", "i-web4")()
				s.neverFails(0, "shop.example/pay", "shop.example/api")
			}, c.flags...)
			wantFailure(t, outcome, "someone else has changed https:443", "switched back")
			s.wantGroup("shop.example/", "web")
			s.wantGroup("shop.example/pay", "theirs")
		})
	}
}

func TestAListenerThatCannotBeEditedBackIsMadeAgainFromWhatItHasNow(t *testing.T) {
	s := given(t, overTCP)
	s.Advance(time.Hour)
	outcome := s.applyAndMeddle(edit(toWeb2, redirect, "", groupWeb, ""), inDrain, func() {
		s.addRule("/pay", "i-pay:80")
		s.sicken("i-web3", "i-web4")()
	}, allowDisruption)
	wantFailure(t, outcome, "someone else has changed https:443", "switched back")
	if l := s.listener(model.TCP, 443); l == nil || l.State != model.Running {
		t.Errorf("the old listener is %+v", l)
	}
}

func TestAnAllowListKeepsItsLastEntryIfSomeoneElseHasRemovedTheNewOne(t *testing.T) {
	other := "      - {protocol: tcp, port: 81, serverGroup: web, acl: {allow: [old]}}\n"
	before := edit(withLists, "listeners: [", "listeners:\n"+other+"      - ", "[old]}}]", "[old]}}")
	s := given(t, before)
	old := s.live().ACLs[slices.IndexFunc(s.live().ACLs, func(acl *model.ACL) bool { return acl.Name == "old" })]
	after := edit(before, other, "", "[10.0.0.0/24]", "[10.0.7.0/24]", "[i-web1]", "[i-web2]")
	outcome := s.applyAndMeddle(after, inDrain, func() {
		s.console.Do("RemoveAccessControlListEntry", "AclId="+old.ID, `AclEntrys=[{"entry":"10.0.7.0/24"}]`)
	}, allowDisruption)
	wantFailure(t, outcome, "someone else has removed entries")
	if got := s.door(80, "203.0.113.7"); got != sim.Denied {
		t.Errorf("a stranger gets %s", got)
	}
}

func TestEmptyAllowListsGetTheirFirstEntriesInThePlannedOrder(t *testing.T) {
	both := edit(withLists, "allow: [old]", "allow: [new, old]")
	s := given(t, both)
	for _, acl := range s.live().ACLs {
		s.console.Do("RemoveAccessControlListEntry", "AclId="+acl.ID, `AclEntrys=[{"entry":"`+acl.Entries[0].CIDR+`"}]`)
	}
	var steps []op.Step
	for _, o := range s.plan(both, allowDisruption).Objects {
		steps = append(steps, o.Operations...)
	}
	if len(steps) != 2 || steps[0].Compare(steps[1]) == 0 {
		t.Errorf("the lists are edited side by side, so the plan cannot name who is locked out meanwhile: %+v", steps)
	}
}

// Reads show the trial before they show its verdicts, so the revert begins on good ones.
func TestARevertDoesNotGoBackToAPendingTrialOnThatTrialsOwnVerdicts(t *testing.T) {
	s := newStory(t, sim.Options{ReadLag: 10 * time.Second})
	s.converge(shop)
	s.applyAndMeddle(edit(shop, "/healthz", "/broken"), inTrial, func() {
		s.Advance(12 * time.Second)
		second := s.Engine(simtest.Region)
		pass, err := second.Plan(t.Context(), s.Load(shop), request(noProbe))
		if err != nil {
			t.Error(err)
		} else if outcome := second.Apply(t.Context(), pass, engine.ApplyOptions{}); outcome.Failed() {
			t.Errorf("the revert has failed: %s", simtest.Show(outcome))
		}
	}, noProbe)
	s.Advance(time.Minute)
	s.wantServed(urls...)
}

func TestALateUpdateDoesNotUndoSomeoneElsesSwitch(t *testing.T) {
	vetted := edit(withListenerKey(withSuccessors, "scheduler: rr"), "[i-api1]", "[i-api1, i-new1]")
	for name, after := range map[string]string{
		"of a listener": withListenerKey(vetted, "idleTimeout: 20"),
		"of a rule":     edit(vetted, "name: api, path", "name: renamed, path"),
		"in a switch":   edit(withListenerKey(withSuccessors, "scheduler: rr"), "name: api, path", "name: renamed, path", "serverGroup: web\n", "serverGroup: web2\n"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withListenerKey(withSuccessors, "scheduler: rr"))
			rule := s.listener(model.HTTPS, 443).Rules[0].ID
			pointListener, api2 := s.pointingListenerAt("web2"), s.id("shop", "api2")
			s.after("StartLoadBalancerListener", 1, func() {
				pointListener()
				s.console.Do("SetRule", "RuleId="+rule, "VServerGroupId="+api2)
			})
			outcome, _ := s.apply(after)
			wantFailure(t, outcome, "someone else has changed the routes of https:443")
			s.wantGroup("shop.example/", "web2")
			s.wantGroup("shop.example/api", "api2")
		})
	}
}

func TestAFailedTrialDoesNotMakeAListenerAgainThatSomeoneHasStopped(t *testing.T) {
	s := given(t, overTCP)
	s.Advance(time.Hour)
	outcome := s.applyAndMeddle(edit(toWeb2, redirect, ""), inTrial, func() {
		s.console.Do("StopLoadBalancerListener", "LoadBalancerId="+s.id("shop"), "ListenerPort=443", "ListenerProtocol=https")
	}, allowDisruption, noProbe)
	wantFailure(t, outcome, "someone else has changed https:443", "nothing is switched back")
	if l := s.listener(model.HTTPS, 443); l == nil || l.State != model.Stopped {
		t.Errorf("the listener is %+v", l)
	}
}

// A load balancer reads as stopped while none of its listeners runs.
func TestReplacingTheOnlyRunningListenerBlamesNobodyForItsGap(t *testing.T) {
	before := edit(withLists, "serverGroups:", "servers: [i-a]\n    serverGroups:", "acl: {allow: [old]}}", "healthCheck: false}, {protocol: tcp, port: 81, serverGroup: web, state: stopped}")
	s := newStory(t, sim.Options{ReadLag: 2 * time.Second})
	s.converge(before)
	s.Advance(time.Hour)
	s.after("DeleteLoadBalancerListener", 2, func() { s.Advance(5 * time.Second) })
	s.converge(edit(before, "80, serverGroup: web", "80, backendPort: 1"), allowDisruption)
}

func TestARevertGoesBackUnverifiedOnlyWhileItsRequestsAreStillDown(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web3", "i-web4")
	pass := s.Plan(s.Load(withSuccessors), request())
	s.SetSick("i-web3", false)
	s.Advance(time.Minute)
	s.neverFails(0, "shop.example/")
	wantFailure(t, s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{}), "its requests are served by now", "plan again")
	s.wantGroup("shop.example/", "web2")
}
