package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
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

func TestABlindTrialDoesNotGoBackToADeadMemberWhoseWeightMustStay(t *testing.T) {
	for name, c := range map[string]struct{ before, after, action, url string }{
		"a master":       {withDeadMaster, leavingPairFor("web"), setTCPListener, connection},
		"another tool's": {withDeadForeigner(withSuccessors), withDeadForeigner(toWeb2), setListener, "shop.example/"},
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

func TestABlindTrialThatCannotGoBackWaitsUntilHealthCanBeRead(t *testing.T) {
	s := given(t, withDeadMaster)
	s.Advance(time.Hour)
	b := s.blackoutAfter(setTCPListener, time.Hour)
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == "DescribeHealthStatus" && b.lasts() {
			return sim.Fail
		}
		return sim.NoFault
	}
	outcome, _ := s.apply(leavingPairFor("dead"), noProbe)
	wantFailure(t, outcome, "i-sick:8080 fails its check", "; switched back")
	s.wantGroup(connection, "db")
}

func TestACallInDoubtIsNotUndoneOntoADeadMaster(t *testing.T) {
	s := given(t, withDeadMaster)
	s.Advance(time.Hour)
	s.neverFails(0, connection)
	s.after(setTCPListener, 1, func() {
		s.intercept = func(call sim.Call) sim.Fault {
			return map[string]sim.Fault{setTCPListener: sim.LoseReply, "DescribeVServerGroups": sim.Deny}[call.Action]
		}
	})
	s.fail(setTCPListener, sim.LoseReply)
	outcome, _ := s.apply(leavingPairFor("web"), noProbe)
	wantFailure(t, outcome, "slb:DescribeVServerGroups")
	s.intercept = nil
	s.wantGroup(connection, "web")
	s.wantCloud(0, "slbsync-trial")
}

func TestNoListenerIsReplacedOnTrialWhileHealthCannotBeRead(t *testing.T) {
	s := given(t, withDeadMaster)
	s.neverFails(0, connection)
	s.deny("DescribeHealthStatus")
	outcome, _ := s.apply(edit(leavingPairFor("web"), "protocol: tcp", "protocol: http"), allowDisruption, noProbe)
	wantFailure(t, outcome, "not begun, since health cannot be read", "slb:DescribeHealthStatus")
}
