package engine_test

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
)

// A switch's target loses some of its members, and goes on serving.

const (
	ruleX = "- {name: x, domain: a.shop.example, path: /x, serverGroup: api}"
	ruleY = "- {name: y, domain: a.shop.example, path: /y, serverGroup: api}"
)

var leavingWeb = edit(toWeb2, groupWeb, "")

func TestAWayBackKeepsTheRequestsThatTheRunHasBegunToServe(t *testing.T) {
	for name, dying := range map[string][]string{"in a shortage": {"i-web3"}, "in an outage": {"i-web3", "i-web4"}} {
		t.Run(name, func(t *testing.T) {
			s := given(t, edit(withSuccessors, ruleAPI, ruleX))
			s.Advance(time.Hour)
			s.neverFailsOnceServed("a.shop.example/y")
			wantFailure(t, s.applyDyingInDrain(edit(leavingWeb, ruleAPI, ruleX+nextRule+ruleY), dying), "; switched back in part")
			s.wantGroup("shop.example/", "web")
			s.wantGroup("a.shop.example/y", "api")
		})
	}
}

func TestAShortageStaysIfItsWayBackWouldEndRequests(t *testing.T) {
	s := given(t, edit(toWeb2, ruleAPI, ruleX, "[i-api1]", "[i-api1, i-blog1]"))
	s.Advance(time.Hour)
	s.neverFailsOnceServed("a.shop.example/y")
	outcome := s.applyDyingInDrain(edit(toWeb2, groupAPI, "", rulesHead+ruleAPI+"\n", ""), []string{"i-web3"})
	wantFailure(t, outcome, "not switched back, since that would end requests which are served")
}

func TestAShortageTakesNoListenerDown(t *testing.T) {
	const otherPort = "      - {protocol: tcp, port: 81, serverGroup: web}\n"
	s := given(t, plainHTTP+otherPort)
	s.Advance(time.Hour)
	s.neverFailsOnceServed("shop.example/")
	after := edit(leavingWeb, redirect, "", "path: /api", "path: /ap") + edit(otherPort, "web", "web2")
	wantFailure(t, s.applyDyingInDrain(after, []string{"i-web3"}, allowDisruption), "; switched back")
	s.wantGroup("shop.example/", "web")
}

func TestAWayBackKeepsTheNewAllowList(t *testing.T) {
	const lists = "acls: [{name: old, entries: [10.0.0.0/24]}, {name: new, entries: [10.0.0.0/24, 192.0.2.0/24]}]\n"
	allowing := func(name, body string) string {
		return lists + edit(body, "        certificate: site\n", "        certificate: site\n        acl: {allow: ["+name+"]}\n")
	}
	s := given(t, allowing("old", withSuccessors))
	s.Advance(time.Hour)
	wantFailure(t, s.applyDyingInDrain(allowing("new", leavingWeb), []string{"i-web3"}), "; switched back")
	s.wantGroup("shop.example/", "web")
}

func TestWithoutAProbeAShortageGoesBackOnlyToMembersThatWereSeenHealthy(t *testing.T) {
	runs := map[string]func(*story) *engine.Outcome{
		"in a trial": func(s *story) *engine.Outcome {
			s.sicken("i-web3")()
			outcome, _ := s.apply(toWeb2, noProbe)
			return outcome
		},
		"in the drain": func(s *story) *engine.Outcome { return s.applyDyingInDrain(leavingWeb, []string{"i-web3"}, noProbe) },
	}
	for name, run := range runs {
		t.Run(name, func(t *testing.T) {
			s := given(t, withSuccessors)
			s.Advance(time.Hour)
			wantFailure(t, run(s), "; switched back")
			s.wantGroup("shop.example/", "web")
		})
		t.Run(name+", with a dead old member", func(t *testing.T) {
			s := given(t, edit(withSuccessors, "[i-web1, i-web2]", "[i-web1, i-web2, i-sick]"))
			s.Advance(time.Hour)
			wantFailure(t, run(s), "not switched back, since the old backends are not known to be healthy")
			s.wantGroup("shop.example/", "web2")
		})
	}
}
