package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// withFullList fills the shop's list of rules up with some that no request of these tests meets.
func withFullList(rules ...string) string {
	filler := numbered("{name: r%[1]d, path: /r%[1]d, serverGroup: api}\n", 1, 40-len(rules))
	all := append(rules, strings.Split(strings.TrimSpace(filler), "\n, ")...)
	return edit(withSuccessors, ruleAPI, "- "+strings.Join(all, "\n          - "))
}

const ruleToWeb = "{name: b, path: /api, serverGroup: web}"

// roomChanges delete the rule for /api/v1 to make room. In the end its requests go to web2.
var roomChanges = map[string]struct{ before, after string }{
	"to a default group that changes": {
		withFullList("{name: v1, path: /api/v1, serverGroup: api}"),
		edit(withFullList("{name: pay, path: /pay, serverGroup: api2}"), "serverGroup: web\n", "serverGroup: web2\n"),
	},
	"to a rule that goes too": {
		edit(withFullList("{name: a, path: /api/v1, serverGroup: api}", ruleToWeb), "serverGroup: web\n", "serverGroup: web2\n"),
		edit(withFullList("{name: pay, path: /pay, serverGroup: api2}", ruleToWeb), "serverGroup: web\n", "serverGroup: web2\n", "          - "+ruleToWeb+"\n", ""),
	},
}

func TestRequestsOfARuleThatMakesRoomWaitOnNoDetour(t *testing.T) {
	for name, c := range roomChanges {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Minute)
			answer := s.ask("shop.example/api/v1")
			s.intercept = func(call sim.Call) sim.Fault {
				if group := answer()[0].GroupName; call.Action == "DescribeHealthStatus" && !slices.Contains([]string{"api", "web2"}, group) {
					t.Errorf("the requests go to %s while the run waits", group)
				}
				return sim.NoFault
			}
			s.converge(c.after, allowDisruption)
		})
	}
}

func TestARuleThatMadeRoomComesBackIfItsListenersUpdateIsRefused(t *testing.T) {
	c := roomChanges["to a default group that changes"]
	s := given(t, c.before)
	s.Advance(time.Minute)
	s.after("CreateRules", 1, func() { s.fail(setListener, sim.Deny) })
	outcome, _ := s.apply(c.after, allowDisruption)
	wantFailure(t, outcome, setListener)
	if got := s.ask("shop.example/api/v1")()[0].GroupName; got != "api" {
		t.Errorf("the requests go to %s", got)
	}
}

func TestACertificateThatFailsNoHostComesBeforeAnSNIEntryMakesRoom(t *testing.T) {
	c := gapCase{before: withFullSNI("a.shop.example"), after: edit(withFullSNI("d.shop.example"), "        certificate: other\n", "        certificate: site\n")}
	s := c.begin(t)
	actions := simtest.Actions(s.converge(c.after, allowDisruption))
	if set := slices.Index(actions, setListener); set < 0 || set > slices.Index(actions, "DeleteDomainExtension") {
		t.Errorf("the writes were %v", actions)
	}
}

func TestNoRequestWaitsOnADetourForARepair(t *testing.T) {
	const (
		v1, other       = "{name: v1, path: /api/v1, serverGroup: api}", "{name: other, path: /other, serverGroup: web}"
		broken, working = "{name: fix, path: /fix, serverGroup: web2, healthCheck: {path: /broken}}", "{name: fix, path: /fix, serverGroup: web2}"
		images          = "{name: img, path: /o, serverGroup: web}"
	)
	for name, c := range map[string]struct{ before, after string }{
		"alone":                              {withFullList(v1, broken), withFullList(other, working)},
		"beside a move that a new rule cuts": {withFullList(v1, broken, images), withFullList(other, working, edit(images, "web", "api2"))},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.before)
			s.Advance(time.Minute)
			answer := s.ask("shop.example/api/v1")
			s.intercept = func(call sim.Call) sim.Fault {
				if call.Action == "DescribeHealthStatus" && answer()[0].GroupName == "web" {
					t.Error("the run waits while the requests are with a group that has them neither before nor after")
				}
				return sim.NoFault
			}
			s.converge(edit(c.after, "serverGroup: web\n", "serverGroup: web2\n"), allowDisruption)
		})
	}
}
