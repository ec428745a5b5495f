package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func patient(r *engine.Request) { r.HealthTimeout = 10 * time.Minute }

// withSecondGroup gives the shop a group of two members, on a listener with some settings.
func withSecondGroup(settings string) string {
	return edit(shop, "    listeners:\n", "      - {name: worker, port: 80, servers: [i-job1, i-job2]}\n    listeners:\n") +
		"      - {protocol: tcp, port: 81, serverGroup: worker, " + settings + "}\n"
}

// weightBackAfter makes i-web1 sick at some write, and returns how long it then takes until i-web2 has its weight back.
func (s *story) weightBackAfter(action string, nth int) *time.Duration {
	var sickAt time.Time
	took := new(time.Hour)
	s.observe = func(call sim.Call) {
		servers := call.Params.Get("BackendServers")
		if call.Action == setMembers && strings.Contains(servers, "i-web2") && strings.Contains(servers, `"100"`) {
			*took = s.Clock.Now().Sub(sickAt)
		}
	}
	s.after(action, nth, func() {
		sickAt = s.Clock.Now()
		s.sicken("i-web1")()
	})
	return took
}

func TestAPoolIsWatchedWhileTheRunWaitsForAnother(t *testing.T) {
	for name, c := range map[string]struct {
		settings string
		// The other pool's staying member is sick from the start, or once that drains. i-web1 falls sick at the nth write of the action.
		sickEarly, sickLate bool
		action              string
		nth                 int
	}{
		"at its gate":                  {"healthCheck: {}", true, false, setMembers, 1},
		"at its probe after the drain": {"healthCheck: false", false, true, "StartLoadBalancerListener", 2},
	} {
		t.Run(name, func(t *testing.T) {
			before := withSecondGroup(c.settings)
			s := given(t, before)
			s.SetSick("i-job1", c.sickEarly)
			took := s.weightBackAfter(c.action, c.nth)
			s.after(setMembers, 2, func() { s.SetSick("i-job1", c.sickEarly || c.sickLate) })
			outcome, _ := s.apply(edit(before, oldServers, "[i-web1]", "[i-job1, i-job2]", "[i-job1]"), patient)
			wantFailure(t, outcome, "gave i-web2:8080 their weights back")
			if *took > 25*time.Second {
				t.Errorf("the weight came back after %s of the simulator's time", *took)
			}
			s.wantServed(urls...)
		})
	}
}

func TestAReplacementIsTakenBackOnceThoughTwoGroupsDrain(t *testing.T) {
	plain := edit(shop, redirect, "", "protocol: https", "protocol: http", "certificate: site\n        ", "")
	s := given(t, plain)
	s.after("DeleteLoadBalancerListener", 2, s.sicken("i-green"))
	replaced := edit(moveTo("[i-green]"), redirect, "", "      - {name: api, port: 9000, servers: [i-api1]}\n", "", ruleAPI, "- {name: pay, path: /pay, serverGroup: green}")
	outcome, writes := s.apply(replaced, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	wantText(t, simtest.Show(outcome), "from group api", "from group web")
	if strings.Contains(simtest.Show(outcome), "failed too") {
		t.Errorf("a way back failed: %s", simtest.Show(outcome))
	}
	again := list.Filter(writes, func(call sim.Call) bool {
		return call.Action == "CreateLoadBalancerHTTPListener" && call.Params.Get("ListenerPort") == "443"
	})
	if len(again) != 1 {
		t.Errorf("the old listener was made %d times", len(again))
	}
	s.Advance(time.Minute)
	s.wantServing()
}
