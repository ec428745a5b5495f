package engine_test

import "testing"

// A killed trial has left a new rule whose group the listener checks too. The verdicts do not tell
// which of the two checks fails, and to take the rule back would give most of its requests a 404.

var withWildcard = edit(shop, ruleAPI, ruleAPI+nextRule+`- {name: img, domain: "*.shop.example", path: /img, serverGroup: api}`)

func withRuleChecking(path, body string) string {
	return edit(body, ruleAPI, ruleAPI+nextRule+"- {name: a, domain: a.shop.example, serverGroup: web, healthCheck: {path: "+path+"}}")
}

func TestAKilledTrialWithBlurredVerdictsIsTakenBack(t *testing.T) {
	for name, flags := range map[string][]flag{"after a probe": nil, "without": {noProbe}} {
		t.Run(name, func(t *testing.T) {
			s, mistyped := given(t, withWildcard), withRuleChecking("/broken", withWildcard)
			s.killAfter("SetRule", 1, mistyped, noProbe)
			outcome, _ := s.apply(mistyped, flags...)
			wantFailure(t, outcome, "; switched back")
			s.wantGroup("a.shop.example/img", "api")
		})
	}
}

func TestAKilledTrialThatServesStaysAndKeepsNoRepairOut(t *testing.T) {
	s, sound := given(t, withWildcard), withRuleChecking("/up", withWildcard)
	broken := edit(sound, "/healthz", "/broken")
	s.killAfter("SetRule", 1, sound, noProbe)
	s.console.Do(setListener, "LoadBalancerId="+s.id("shop"), "ListenerPort=443", "HealthCheckURI=/broken")
	s.neverFailsOnceServed("a.shop.example/")
	outcome, _ := s.apply(sound)
	wantFailure(t, outcome, "the next run goes on to the files")
	if outcome, _ = s.apply(broken); !outcome.Failed() {
		t.Error("a run reports success over the outage")
	}
	s.converge(sound)
	s.wantServed("a.shop.example/", "shop.example/")
}
