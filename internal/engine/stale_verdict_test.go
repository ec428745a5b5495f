package engine_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/engine"
)

// twoTargets has a listener with two routes, and a spare group for each. Another listener checks the first of those.
const twoTargets = `
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1]}
      - {name: first, port: 8080, servers: [i-first]}
      - {name: second, port: 8080, servers: [i-second]}
    listeners:
      - protocol: http
        port: 80
        serverGroup: web
        healthCheck: {path: /healthz}
        rules: [{name: a, path: /a, serverGroup: web}]
      - {protocol: http, port: 81, serverGroup: first, healthCheck: {path: /healthz}}
`

func TestNoSwitchGoesToAGroupThatDiedWhileAnotherWasProbed(t *testing.T) {
	newRules := "serverGroup: web}, {name: b, path: /b, serverGroup: first}, {name: c, path: /c, serverGroup: second}]"
	for name, test := range map[string]struct {
		before string
		// probes is how many have begun when the second group begins a slow start, during which the first dies.
		probes int
	}{
		"a route had verified it":     {twoTargets, 1},
		"a route checks it otherwise": {edit(twoTargets, "first, healthCheck: {path: /healthz}", "first, healthCheck: {path: /other}"), 2},
		"nothing else checks it":      {edit(twoTargets, "81, serverGroup: first", "81, serverGroup: web"), 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, test.before)
			s.after("StartLoadBalancerListener", test.probes, func() {
				s.SetSickAt("i-first", s.Clock.Now().Add(20*time.Second), true)
				s.SetSickAt("i-second", s.Clock.Now().Add(time.Second), true)
				s.SetSickAt("i-second", s.Clock.Now().Add(time.Minute), false)
			})
			outcome, _ := s.apply(edit(test.before, "serverGroup: web}]", newRules))
			wantFailure(t, outcome, "i-first:8080 fails its check")
			if rules := s.listener("http", 80).Rules; len(rules) != 1 {
				t.Errorf("the listener has %d rules, and had one", len(rules))
			}
		})
	}
}

func TestASwitchIsTriedTooIfItsProbesMustTakeTurns(t *testing.T) {
	var others strings.Builder
	for port := range clb.ListenersPerBalancer - 3 {
		fmt.Fprintf(&others, "      - {protocol: tcp, port: %d, serverGroup: web}\n", 1000+port)
	}
	crowded := edit(twoTargets, "81, serverGroup: first", "81, serverGroup: web") + others.String()
	s := given(t, crowded)
	s.after("DeleteLoadBalancerListener", 1, s.sicken("i-first"))
	outcome, _ := s.apply(edit(crowded, "serverGroup: web}]", "serverGroup: web}, {name: b, path: /b, serverGroup: first}, {name: c, path: /c, serverGroup: second}]"))
	wantFailure(t, outcome, "i-first:8080 fails its check", "switched back")
	if rules := s.listener("http", 80).Rules; len(rules) != 1 {
		t.Errorf("the listener has %d rules, and had one", len(rules))
	}
}

func TestNoMemberIsRemovedOnALookFromBeforeAnotherGroupsProbe(t *testing.T) {
	const before = `
loadBalancers:
  - name: shop
    serverGroups:
      - {name: db, port: 5432, servers: [i-db1, i-db2]}
      - {name: web, port: 8080, servers: [i-web]}
    listeners:
      - {protocol: tcp, port: 5432, serverGroup: db}
      - {protocol: http, port: 80, serverGroup: web, healthCheck: {enabled: false}}
`
	s := given(t, before)
	s.after("StartLoadBalancerListener", 2, s.sicken("i-db1", "i-next")) // That is the probe after the drain.
	outcome, _ := s.apply(edit(before, "i-db1, i-db2", "i-db1", "name: web", "name: next", "i-web", "i-next", "serverGroup: web", "serverGroup: next"))
	wantFailure(t, outcome, "i-next:8080 fails its check", "gave i-db2:5432 their weights back")
	s.Advance(time.Minute)
	s.wantServing()
}

func TestNoMemberIsRemovedOnALookFromBeforeAnotherGroupsRetreat(t *testing.T) {
	const before = `
loadBalancers:
  - name: shop
    serverGroups:
      - {name: db, port: 5432, servers: [i-db1, i-db2]}
      - {name: web, port: 8080, servers: [i-web1, i-web2, i-web3, i-web4]}
    listeners:
      - {protocol: tcp, port: 5432, serverGroup: db}
      - {protocol: tcp, port: 80, serverGroup: web, scheduler: rr}
`
	s := given(t, before)
	web := s.id("shop", "web")
	s.after(setMembers, 2, func() {
		s.sicken("i-db1", "i-web3", "i-web4")()
		s.mu.Unlock()
		defer s.mu.Lock()
		s.console.Do("RemoveVServerGroupBackendServers", "VServerGroupId="+web, `BackendServers=[{"ServerId":"i-web1","Port":8080}]`)
	})
	outcome, _ := s.apply(edit(before, ", i-db2", "", ", i-web3, i-web4", ""), func(r *engine.Request) { r.Drain = 0 })
	wantFailure(t, outcome, "not known to be healthy", "gave i-db2:5432 their weights back")
	s.Advance(time.Minute)
	s.wantServing()
}

func TestTheVerdictsOfAnotherGroupDoNotStandForACheckThatHasJustBegun(t *testing.T) {
	const twin, ruleToTwin = "      - {name: twin, port: 8080, servers: [i-web1, i-web2]}\n", "- {name: twin, path: /twin, serverGroup: twin, healthCheck: {path: /up}}"
	after := edit(shop, groupAPI, groupAPI+twin, ruleAPI, ruleToTwin)
	s := given(t, edit(after, "healthCheck: {path: /healthz}", "healthCheck: false", ruleToTwin, ruleToTwin+nextRule+ruleAPI))
	s.sicken("i-web1")()
	s.Advance(time.Hour)
	s.neverFails(0, "shop.example/api")
	s.converge(after)
}

func TestOneListenersProbeDoesNotVouchForAnotherThatGivesADeadMemberMore(t *testing.T) {
	const before = `
loadBalancers:
  - name: shop
    serverGroups: [{name: old, port: 80, servers: [i-web1]}, {name: new, port: 80, servers: [i-web2, {id: i-sick, weight: 1}]}]
    listeners:
      - {protocol: tcp, port: 442, serverGroup: old, healthCheck: false}
      - {protocol: tcp, port: 443, serverGroup: old, healthCheck: false, scheduler: rr}
`
	s := given(t, before)
	s.neverFails(0, connection)
	outcome, _ := s.apply(edit(before, "442, serverGroup: old", "442, serverGroup: new", "443, serverGroup: old", "443, serverGroup: new"))
	wantFailure(t, outcome, "would lose 50% of the requests", "no request was moved")
}
