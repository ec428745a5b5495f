package engine_test

import (
	"testing"
	"time"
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
		// probes is how many have begun when the first group dies.
		probes int
	}{
		"a route had verified it": {twoTargets, 1},
		"a probe had verified it": {edit(twoTargets, "first, healthCheck: {path: /healthz}", "first, healthCheck: {path: /other}"), 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, test.before)
			s.after("StartLoadBalancerListener", test.probes, func() {
				s.sicken("i-first", "i-second")()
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
