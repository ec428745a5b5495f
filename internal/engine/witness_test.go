package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func TestAChangeThatFailsOnOneListenerVouchesForNoOther(t *testing.T) {
	before := edit(shop, redirect, "      - {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}\n", rulesHead+ruleAPI+"\n", "")
	mistyped := strings.ReplaceAll(before, "/healthz", "/broken")
	for name, earlier := range map[string]func(*story){
		"its probe":              func(*story) {},
		"an earlier run's trial": func(s *story) { s.killAfter("SetLoadBalancerHTTPListenerAttribute", 1, mistyped, noProbe) },
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, before)
			s.Advance(time.Minute)
			earlier(s)
			s.Advance(time.Minute)
			outcome, _ := s.apply(mistyped)
			wantFailure(t, outcome, "fails its check")
			s.wantServed("shop.example/")
			s.wantCloud(0, "/broken")
		})
	}
}

func TestARuleStaysIfSomeoneHasDeletedTheOneThatIsToGetItsRequests(t *testing.T) {
	const narrow, wide = "- {name: v1, path: /api/v1, serverGroup: api}", "- {name: api, path: /api, serverGroup: api}"
	s := given(t, edit(withSuccessors, ruleAPI, wide+nextRule+narrow))
	s.Advance(time.Minute)
	rule := s.listener(model.HTTPS, 443).Rules[0]
	pass := s.Plan(s.Load(withSuccessors), request())
	s.console.Do("DeleteRules", `RuleIds=["`+rule.ID+`"]`)
	outcome := s.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{})
	wantFailure(t, outcome, "someone else has changed the routes of https:443")
	s.wantGroup("shop.example/api/v1", "api")
}
