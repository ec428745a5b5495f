package engine_test

import (
	"testing"
	"time"
)

// An old member is down, and no way back can lower its weight.

func withForeignWeights(group, body string) string {
	return withBalancerKey(body, "ignore: [serverGroups/"+group+"/servers/*/weight]")
}

// withDeadForeigner gives the group web a member that is down, and leaves its weights to another tool.
func withDeadForeigner(body string) string {
	return withForeignWeights("web", withDeadBeside("i-web2", body))
}

// pairToHTTP replaces the listener of the master/slave group. Its rule gets a group that is down.
var pairToHTTP = edit(withDeadMaster, "protocol: tcp, port: 443, masterSlaveGroup: db",
	"protocol: http, port: 443, serverGroup: web, rules: [{name: api, path: /api, serverGroup: dead}]")

func TestNoTrialBeginsWhoseFailureWouldForceServedRequestsBackToADeadMember(t *testing.T) {
	for name, c := range map[string]struct{ before, after, dead string }{
		"a master":       {withDeadMaster, pairToHTTP, "i-sick:5432"},
		"another tool's": {withDeadForeigner(overTCP), withDeadForeigner(edit(bothMoved, redirect, "")), "i-sick:8080"},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.sicken("i-api2")()
			s.Advance(time.Hour)
			s.neverFails(0, connection)
			outcome, _ := s.apply(c.after, allowDisruption, noProbe)
			wantFailure(t, outcome, "not begun", "without sending requests to "+c.dead, "--health-timeout 0")
			s.wantCloud(1, "listener tcp:443")
			s.converge(c.before)
			s.wantCloud(0, "slbsync-trial")
		})
	}
}

func TestNoRuleMakesRoomIfItWouldComeBackToADeadMemberOfAnotherTool(t *testing.T) {
	s, after := givenRuleInTheWay(t)
	outcome, _ := s.apply(withForeignWeights("v1", after), allowDisruption)
	wantFailure(t, outcome, "not begun", "without sending requests to i-sick:80")
	s.wantGroup("shop.example/api/v1", "v1")
}

func TestADeadMemberWhoseWeightMustStayHoldsUpNoOtherSwitch(t *testing.T) {
	for name, c := range map[string]struct {
		before, after string
		sick          []string
		flags         []flag
	}{
		"with a probe": {before: withDeadMaster, after: edit(pairToHTTP, "[i-sick]}]", "[i-api1]}]"), flags: []flag{allowDisruption}},
		"that repairs an outage": {
			before: withDeadForeigner(overTCP), after: withDeadForeigner(edit(bothMoved, redirect, "")), sick: webServers, flags: []flag{allowDisruption, noProbe},
		},
		"of rules that can return": {before: withDeadForeigner(twoRules), after: withDeadForeigner(rulesMoved), flags: []flag{noProbe}},
		"to one group": {
			before: withDeadMaster, after: edit(leavingPairFor("web"), "protocol: tcp", "protocol: http"), flags: []flag{allowDisruption, noProbe},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.sicken(c.sick...)()
			s.Advance(time.Hour)
			s.converge(c.after, c.flags...)
		})
	}
}
