package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func maintenance(servers ...string) engine.Maintenance {
	return engine.Maintenance{Topology: &model.Topology{Owner: simtest.Owner, Region: simtest.Region}, Servers: servers, Options: request().Options}
}

func (s *story) drain(m engine.Maintenance) *engine.Outcome {
	s.t.Helper()
	s.Advance(time.Minute)
	result, err := s.Engine(simtest.Region).Drain(s.t.Context(), m)
	if err != nil {
		s.t.Fatal(err)
	}
	return result.Outcome
}

func (s *story) undrain(servers ...string) *engine.Outcome {
	s.t.Helper()
	result, err := s.Engine(simtest.Region).Undrain(s.t.Context(), maintenance(servers...))
	if err != nil {
		s.t.Fatal(err)
	}
	return result.Outcome
}

func wantDone(t *testing.T, outcome *engine.Outcome) {
	t.Helper()
	if outcome.Failed() || len(outcome.Held) > 0 {
		t.Fatal(simtest.Show(outcome))
	}
}

func TestADrainedServerStaysOutUntilItIsUndrained(t *testing.T) {
	for name, body := range map[string]string{
		"in a group":        shop,
		"a default backend": withBalancerKey(edit(shop, oldServers, "[]", "serverGroup: web", "backendPort: 80"), "servers: "+oldServers),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, body)
			s.neverFails(0, urls...)
			m, share := maintenance("i-web1"), s.shareOf("i-web1")
			m.Reason = "kernel; see https://example.com/" + strings.Repeat("x", 150)
			wantDone(t, s.drain(m))
			wantWrites(t, s.converge(body))
			wantText(t, notes(s.plan(body)), "i-web1 is drained from", m.Reason)
			if share() != 0 {
				t.Error("it gets requests")
			}
			wantDone(t, s.undrain("i-web1"))
			s.wantCloud(0, "slbsync-drain")
			if wantWrites(t, s.converge(body)); share() != 50 {
				t.Errorf("it gets %d%%", share())
			}
		})
	}
}

func TestADrainEndsByItselfAtTheFormerWeight(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[{id: i-web1, weight: 40}, i-web2]"))
	theirs := edit(shop, ", servers: "+oldServers, "")
	m := maintenance("i-web1")
	m.For = 2 * time.Hour
	wantDone(t, s.drain(m))
	wantWrites(t, s.converge(theirs))
	_ = s.Clock.Sleep(t.Context(), m.For)
	wantWrites(t, s.converge(theirs), setMembers+" i-web1=1", setMembers+" i-web1=40", "UntagResources")
}

func TestASickServerDoesNotComeBack(t *testing.T) {
	s := given(t, shop)
	wantDone(t, s.drain(maintenance("i-web1")))
	s.SetSick("i-web1", true)
	wantFailure(t, s.undrain("i-web1"), "i-web1:8080 fails its check")
	s.SetSick("i-web1", false)
	wantDone(t, s.undrain("i-web1"))
	s.wantCloud(1, "i-web1:8080 type=ecs weight=100")
}

func TestADrainFollowsItsServerIntoANewGroup(t *testing.T) {
	s := given(t, shop)
	wantDone(t, s.drain(maintenance("i-web1")))
	s.converge(moveTo(oldServers))
	s.wantCloud(1, "i-web1:8080 type=ecs weight=0")
	wantDone(t, s.undrain("i-web1"))
	wantWrites(t, s.converge(moveTo(oldServers)))
}

func TestADrainThatTakesTheLastHealthyBackendIsHeld(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[i-web1, i-sick]"))
	s.TakeWrites()
	wantHeld(t, s.drain(maintenance("i-web1")), "would have no healthy backend in group web")
	wantHeld(t, s.drain(maintenance("i-api1")), "group api")
	wantWrites(t, s.TakeWrites())
	wantDone(t, s.drain(maintenance("i-sick")))
}

func TestTwoDrainsAtOnceNeverTakeTheLastBackend(t *testing.T) {
	s := given(t, shop)
	s.Advance(time.Minute)
	s.SetReadLag(10 * time.Second)
	s.neverFails(0, urls...)
	var second engine.Maintained
	s.meanwhile(func(call sim.Call) bool { return call.Action == "TagResources" }, func() {
		second, _ = s.Engine(simtest.Region).Drain(t.Context(), maintenance("i-web2"))
	})
	wantHeld(t, s.drain(maintenance("i-web1")), "that is not being drained")
	wantDone(t, second.Outcome)
	s.wantCloud(1, `tag "slbsync-drain-`, "i-web1:8080 type=ecs weight=100")
}

func TestAMasterSlaveGroupCannotBeDrained(t *testing.T) {
	s := given(t, withBalancerKey(shop, "masterSlaveGroups: [{name: db, master: {id: i-web1, port: 5432}, slave: {id: i-db2, port: 5432}}]"))
	wantHeld(t, s.drain(maintenance("i-web1")), "master/slave group db")
	s.wantCloud(1, "i-web1:8080 type=ecs weight=0")
}

func TestAServerIsProbedBeforeItReturnsBesideAHeavyOneThatIsDown(t *testing.T) {
	s := given(t, edit(shop, "i-web2]", "i-web2, {id: i-web3, weight: 2}]"))
	wantDone(t, s.drain(maintenance("i-web1")))
	s.SetSick("i-web1", true)
	s.SetSick("i-web2", true)
	s.Advance(time.Minute)
	s.neverFails(0, "shop.example/")
	wantFailure(t, s.undrain("i-web1"), "no request was moved")
}
