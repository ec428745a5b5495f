package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const setMembers = "SetVServerGroupAttribute"

var release = edit(shop, oldServers, "[i-new1, i-new2]")

func (s *story) sicken(ids ...string) func() {
	return func() {
		for _, id := range ids {
			s.SetSickAt(id, s.Clock.Now().Add(time.Second), true)
		}
	}
}

// meanwhile does something once, before the first call outside a rehearsal that passes a test. It may run slbsync.
func (s *story) meanwhile(when func(sim.Call) bool, do func()) {
	done, rehearsed := false, &rehearsals{}
	s.intercept = func(call sim.Call) sim.Fault {
		if !done && !rehearsed.has(call) && when(call) {
			done = true
			s.mu.Unlock()
			defer s.mu.Lock()
			do()
		}
		return sim.NoFault
	}
}

func TestTheOldWeightsComeBackIfTheNewMembersFailInTheDrain(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[{id: i-web1, weight: 70}, i-web2]"))
	s.after(setMembers, 2, s.sicken("i-new1", "i-new2"))
	outcome, writes := s.apply(release)
	wantFailure(t, outcome, "i-new1:8080 fails its check", "their weights back")
	wantWrites(t, writes[len(writes)-1:], setMembers+" i-web1=70 i-web2=100")
	s.wantServed(urls...)
}

func TestARunThatResumesADrainLooksAgainToo(t *testing.T) {
	s := given(t, shop)
	s.killAfter(setMembers, 2, release)
	s.sicken("i-new1", "i-new2")()
	outcome, writes := s.apply(release)
	wantFailure(t, outcome, "their weights back")
	wantWrites(t, writes, setMembers+" i-web1=100 i-web2=100")
	s.wantServed(urls...)
}

func TestASwitchIsTakenBackIfItsTargetFailsInTheDrain(t *testing.T) {
	s := given(t, shop)
	s.after(setListener, 1, s.sicken("i-green"))
	outcome, _ := s.apply(moveTo("[i-green]"))
	wantFailure(t, outcome, "i-green:8080 fails its check", "switched back")
	s.wantServed(urls...)
}

func TestNoRunReportsSuccessOverADeadTarget(t *testing.T) {
	both := edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: green, port: 80, servers: [i-green]}\n")
	s := given(t, both)
	s.after(setListener, 1, func() { s.SetSick("i-green", true) })
	outcome, _ := s.apply(edit(both, "serverGroup: web", "serverGroup: green"))
	wantFailure(t, outcome, "i-green:80 fails its check")
}

func TestNoRunReportsSuccessOverAnUncheckedTargetThatHasLostItsWeights(t *testing.T) {
	s := given(t, unchecked)
	switched := false
	s.after(setListener, 1, func() { switched = true })
	s.meanwhile(func(sim.Call) bool { return switched }, func() {
		s.console.Do(setMembers, "VServerGroupId="+s.id("shop", "green"), `BackendServers=[{"ServerId":"i-green","Port":8080,"Weight":0}]`)
	})
	outcome, _ := s.apply(edit(moveTo("[i-green]"), "{path: /healthz}", "false"), noProbe)
	wantFailure(t, outcome, "someone else has changed i-green:8080")
	s.wantCloud(1, "server i-web1")
}

func TestASecondApplyThatRevertsLeavesNoEmptyGroup(t *testing.T) {
	s := given(t, shop)
	s.neverFails(0, urls...)
	draining := false
	s.after(setMembers, 2, func() { draining = true })
	s.meanwhile(func(sim.Call) bool { return draining }, func() { s.Converge(s.Load(shop), request()) })
	outcome, _ := s.apply(release)
	wantFailure(t, outcome, "someone else has changed")
	s.wantCloud(1, "server i-web1", "server i-web2")
	s.wantServed(urls...)
}

func TestOneProcessNeverPlansOnAReadThatLacksItsOwnWrites(t *testing.T) {
	s := given(t, shop)
	s.neverFails(0, urls...)
	e := s.Engine(simtest.Region)
	s.SetReadLag(2 * time.Second)
	for _, body := range []string{release, shop, release, shop} {
		pass, err := e.Plan(t.Context(), s.Load(body), request())
		if err != nil {
			t.Fatal(err)
		}
		if outcome := e.Apply(t.Context(), pass, engine.ApplyOptions{}); outcome.Failed() || len(outcome.Steps) != 7 {
			t.Fatal(simtest.Show(outcome))
		}
	}
}

func TestAppliesBackToBackMakeOneLoadBalancerUnderLag(t *testing.T) {
	s := newStory(t, sim.Options{ReadLag: 9 * time.Second})
	for range 2 {
		e := s.Engine(simtest.Region)
		pass, err := e.Plan(t.Context(), s.Load(shop), request())
		if err != nil {
			t.Fatal(err)
		}
		if outcome := e.Apply(t.Context(), pass, engine.ApplyOptions{}); outcome.Failed() {
			t.Fatal(simtest.Show(outcome))
		}
	}
	s.wantCloud(1, `loadBalancer "shop"`, `ServerCertificate "site"`)
}

func TestOneBadReadingOfALeavingMemberLowersNoGate(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[i-web1, i-sick]"))
	next := edit(shop, oldServers, "[i-sick]")
	s.SetSick("i-web1", true)
	pass := s.Plan(s.Load(next), request())
	s.SetSick("i-web1", false)
	s.TakeWrites()
	wantFailure(t, s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{}), "i-sick:8080 fails its check")
	wantWrites(t, s.TakeWrites())
}

func TestARiseInShareIsGatedOnHealth(t *testing.T) {
	weights := func(old, sick string) string {
		return edit(shop, oldServers, "[{id: i-web1, weight: "+old+"}, {id: i-sick, weight: "+sick+"}]")
	}
	for name, c := range map[string]struct {
		from, to string
		writes   []string
	}{
		"from 10 to 99":           {weights("90", "10"), weights("1", "99"), nil},
		"by another's going down": {weights("90", "10"), weights("10", "10"), nil},
		"from 0 to 1":             {weights("100", "0"), weights("100", "1"), []string{setMembers + " i-sick=1"}},
		"from 1 to 99":            {weights("99", "1"), weights("1", "99"), nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.from)
			outcome, writes := s.apply(c.to)
			wantFailure(t, outcome, "i-sick:8080 fails its check")
			wantWrites(t, writes, c.writes...)
		})
	}
}

func TestNewcomersAreProbedWhereWeight1IsNotSmall(t *testing.T) {
	for name, body := range map[string]string{
		"round robin":   withListenerKey(shop, "scheduler: rr"),
		"small weights": edit(shop, oldServers, "[{id: i-web1, weight: 5}, {id: i-web2, weight: 5}]"),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, body)
			s.neverFails(0, urls...)
			dead := edit(body, "i-web1", "i-sick1", "i-web2", "i-sick2")
			wantText(t, trafficOf(s.plan(dead, noProbe)), "web>web unverified")
			outcome, _ := s.apply(dead)
			wantFailure(t, outcome, "i-sick1:8080 fails its check", "no request was moved")
			s.converge(edit(body, "i-web1", "i-new1", "i-web2", "i-new2"))
		})
	}
}

func TestAMemberThatGoesToWeight0IsDrained(t *testing.T) {
	s := given(t, shop)
	var withdrawn time.Time
	s.after(setMembers, 1, func() { withdrawn = s.Clock.Now() })
	s.converge(edit(shop, "i-web2]", "{id: i-web2, weight: 0}]"), func(r *engine.Request) { r.Drain = 5 * time.Minute })
	if waited := s.Clock.Now().Sub(withdrawn); waited < 5*time.Minute {
		t.Errorf("the run ended after %s of the simulator's time", waited)
	}
}

func TestARefusedRenewalHoldsUpNothingElse(t *testing.T) {
	for name, next := range map[string]string{"a release": release, "a switch": moveTo("[i-new1, i-new2]")} {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop)
			s.Certificate("site", certtest.Request{Issued: time.Now()})
			s.fail("UploadServerCertificate", sim.Deny)
			outcome, _ := s.apply(next)
			wantFailure(t, outcome, "UploadServerCertificate")
			s.wantCloud(0, "i-web1")
			s.wantServed(urls...)
			if left := changes(s.plan(next)); slices.ContainsFunc(left, func(c string) bool { return strings.Contains(c, "serverGroups") }) {
				t.Errorf("what is left is %q", left)
			}
		})
	}
}

func TestAReleasedInstanceIsNamedAndTheOthersJoin(t *testing.T) {
	s := given(t, shop)
	s.SetInstances(sim.Instance{ID: "i-gone", Region: simtest.Region, Status: "Released"})
	outcome, writes := s.apply(edit(shop, "i-web2]", "i-web2, i-gone, i-new]"))
	wantFailure(t, outcome, "the service refuses i-gone")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-new=1", setMembers+" i-new=100")
}

func TestMembersThatARunNeverSawComeBackAtWeightOneWhileOthersServe(t *testing.T) {
	s := given(t, shop)
	s.killAfter(setMembers, 2, release)
	s.SetSick("i-new1", true)
	s.SetSick("i-web1", true)
	s.Advance(time.Minute)
	s.neverFails(0.02, "shop.example/")
	outcome, _ := s.apply(release)
	wantFailure(t, outcome, "gave i-web1:8080, i-web2:8080 their weights back")
	s.wantWebMembers("i-new1:8080=100", "i-new2:8080=100", "i-web1:8080=100", "i-web2:8080=100")
}

func TestMembersThatARunNeverSawAreProbedIfWeightOneIsALargeShare(t *testing.T) {
	roundRobin := func(body string) string {
		return edit(body, "healthCheck: {path: /healthz}", "healthCheck: {path: /healthz}\n        scheduler: rr")
	}
	resume := func(t *testing.T, sick ...string) *story {
		s := given(t, roundRobin(shop))
		s.killAfter(setMembers, 2, roundRobin(release))
		s.sicken(sick...)()
		s.Advance(time.Minute)
		return s
	}
	t.Run("one of them is down", func(t *testing.T) {
		s := resume(t, "i-new1", "i-web1")
		s.neverFails(0, "shop.example/")
		outcome, _ := s.apply(roundRobin(release))
		wantFailure(t, outcome, "gave i-web2:8080 their weights back", "left i-web1:8080 at weight 0, since they are not known to be healthy")
		s.wantWebMembers("i-new1:8080=100", "i-new2:8080=100", "i-web1:8080=0", "i-web2:8080=100")
		s.wantCloud(0, model.TagProbe)
	})
	t.Run("all of them are down", func(t *testing.T) {
		s := resume(t, "i-new1", "i-web1", "i-web2")
		s.neverFails(0, "shop.example/")
		outcome, _ := s.apply(roundRobin(release))
		wantFailure(t, outcome, "left i-web1:8080, i-web2:8080 at weight 0")
		s.wantWebMembers("i-new1:8080=100", "i-new2:8080=100", "i-web1:8080=0", "i-web2:8080=0")
	})
	t.Run("the probe is refused", func(t *testing.T) {
		s := resume(t, "i-new1", "i-web1")
		s.fail("CreateAccessControlList", sim.Deny)
		outcome, writes := s.apply(roundRobin(release))
		wantFailure(t, outcome, "left i-web1:8080, i-web2:8080 at weight 0")
		wantWrites(t, writes)
	})
	t.Run("those that it saw healthy need no probe", func(t *testing.T) {
		s := given(t, roundRobin(edit(shop, oldServers, "[i-web1, i-web2, i-sick]")))
		s.Advance(time.Minute)
		outcome := s.applyDyingInDrain(roundRobin(release), []string{"i-new1"}, noProbe)
		wantFailure(t, outcome, "gave i-web1:8080, i-web2:8080 their weights back", "left i-sick:8080 at weight 0")
	})
	t.Run("an outage does not wait", func(t *testing.T) {
		s := resume(t, "i-new1", "i-new2")
		_, writes := s.apply(roundRobin(release))
		wantWrites(t, writes, setMembers+" i-web1=100 i-web2=100")
	})
}

func TestAnIdleGroupIsNotEmptiedOnceSomeoneHasSentItRequests(t *testing.T) {
	spare := edit(shop, "[i-api1]}", "[i-api1]}\n      - {name: spare, port: 8080, servers: [i-spare]}")
	s := given(t, spare)
	s.meanwhile(func(call sim.Call) bool { return call.Write }, func() {
		s.console.Do(setListener, "LoadBalancerId="+s.id("shop"), "ListenerPort=443", "VServerGroup=on", "VServerGroupId="+s.id("shop", "spare"))
	})
	outcome, _ := s.apply("acls: [{name: office, entries: [198.51.100.0/24]}]" + edit(spare, "[i-spare]", "[]", "certificate: site", "certificate: site\n        acl: {deny: [office]}"))
	wantFailure(t, outcome, "someone else has sent requests of https:443 to group spare")
	s.wantServed(urls...)
}
