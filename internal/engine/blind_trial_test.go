package engine_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// A trial cannot read its verdict, and its old pool has a member that is down.

const setTCPListener = "SetLoadBalancerTCPListenerAttribute"

const withDeadMaster = `
loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 8080, servers: [i-web1]}, {name: dead, port: 8080, servers: [i-sick]}]
    masterSlaveGroups: [{name: db, master: {id: i-sick, port: 5432}, slave: {id: i-db2, port: 5432}}]
    listeners: [{protocol: tcp, port: 443, masterSlaveGroup: db}]
`

func leavingPairFor(group string) string {
	return edit(withDeadMaster, "masterSlaveGroup: db", "serverGroup: "+group)
}

// applyIntoOutage loses the API for some time, with the reply to the first call of an action.
func (s *story) applyIntoOutage(body, action string, outage time.Duration, flags ...flag) *engine.Outcome {
	var back atomic.Int64
	s.after(action, 1, func() { back.Store(s.Clock.Now().Add(outage).Unix()) })
	return s.applyOver(s.t.Context(), func() bool { return s.Clock.Now().Unix() < back.Load() }, body, flags...)
}

func TestATrialOutlastsAnOutageOfTheAPI(t *testing.T) {
	for name, reply := range map[string]sim.Fault{"after its call": sim.NoFault, "that has lost the reply to its call": sim.LoseReply} {
		t.Run(name, func(t *testing.T) {
			s := given(t, withDeadMaster)
			s.Advance(time.Hour)
			s.neverFails(0, connection)
			s.fail(setTCPListener, reply)
			if outcome := s.applyIntoOutage(leavingPairFor("web"), setTCPListener, 8*time.Minute, noProbe); outcome.Failed() {
				t.Error(simtest.Show(outcome))
			}
			s.wantCloud(0, "slbsync-trial")
		})
	}
}

func TestATrialOfADeadGroupGoesBackAfterAnOutageOfTheAPI(t *testing.T) {
	s := given(t, withDeadMaster)
	s.Advance(time.Hour)
	wantFailure(t, s.applyIntoOutage(leavingPairFor("dead"), setTCPListener, 8*time.Minute, noProbe), "i-sick:8080 fails its check", "; switched back")
	s.wantGroup(connection, "db")
}

func TestATrialThatAnOutageOfTheAPICutsShortSendsNoRequestBackToADeadMember(t *testing.T) {
	s := given(t, withDeadBeside("i-api1", twoRules))
	s.Advance(time.Hour)
	s.neverFails(0.02, "shop.example/a")
	wantFailure(t, s.applyIntoOutage(withDeadBeside("i-api1", rulesMoved), "SetRule", 8*time.Minute, noProbe), "cannot reach", "the calls before it stay")
	s.wantGroup("shop.example/a", "api2")
	s.wantCloud(0, "slbsync-trial")
}

func TestATrialIsLeftToTheNextRunWhileTheAPIStaysUnreachable(t *testing.T) {
	s := given(t, withDeadMaster)
	s.Advance(time.Hour)
	s.neverFails(0, connection)
	wantFailure(t, s.applyIntoOutage(leavingPairFor("web"), setTCPListener, 15*time.Minute, noProbe), "the next run ends the trial")
	s.Advance(time.Hour)
	s.converge(leavingPairFor("web"), noProbe)
	s.wantCloud(0, "slbsync-trial")
}

func TestABlindTrialDoesNotGoBackToADeadMemberWhoseWeightMustStay(t *testing.T) {
	shared := func(body string) string {
		return withBalancerKey(withDeadBeside("i-web2", body), "ignore: [serverGroups/web/servers/*/weight]")
	}
	for name, c := range map[string]struct{ before, after, action, url string }{
		"a master":       {withDeadMaster, leavingPairFor("web"), setTCPListener, connection},
		"another tool's": {shared(withSuccessors), shared(toWeb2), setListener, "shop.example/"},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Hour)
			s.neverFails(0, c.url)
			s.after(c.action, 1, func() { s.deny("DescribeHealthStatus") })
			outcome, _ := s.apply(c.after, noProbe)
			wantFailure(t, outcome, "old backends that are down would get requests", "the next run ends the trial")
			s.intercept = nil
			s.converge(c.after, noProbe)
		})
	}
}
