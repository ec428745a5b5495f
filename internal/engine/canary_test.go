package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const errorMetric = `, metrics: [{name: errors, query: 'errors{id=~"{{servers}}"}', max: 0.5}]`

// inSteps is shop with a rollout on the group web.
func inSteps(servers, more string) string {
	return edit(shop, oldServers, servers+", rollout: {steps: [10, 50], bake: 1m"+more+"}")
}

// source answers queries in place of Prometheus.
type source func(query string) ([]float64, error)

func (s source) Query(_ context.Context, query string) ([]float64, error) { return s(query) }

func (s *story) applyJudged(body string, judge source, flags ...flag) *engine.Outcome {
	e := s.Engine(simtest.Region)
	e.Metrics = judge
	return e.Apply(s.t.Context(), s.Plan(s.Load(body), request(flags...)), engine.ApplyOptions{})
}

// shareOf returns a function that says which percentage of the requests the servers with a prefix get now.
func (s *story) shareOf(prefix string) func() int {
	answers := s.ask("shop.example/")
	return func() int {
		total := 0.0
		for _, m := range answers()[0].Members {
			if strings.HasPrefix(m.ID, prefix) {
				total += m.Share
			}
		}
		return int(math.Round(100 * total))
	}
}

// shares collects the percentages that those servers go through.
func (s *story) shares(prefix string) *[]int {
	share, seen := s.shareOf(prefix), &[]int{}
	s.observe = func(sim.Call) { *seen = slices.Compact(append(*seen, share())) }
	return seen
}

func TestACanaryGoesThroughItsSteps(t *testing.T) {
	for name, c := range map[string]struct {
		from, to string
		want     []int
	}{
		"two for two":        {oldServers, "[i-new1, i-new2]", []int{0, 1, 10, 50, 100}},
		"one for four":       {"[" + numbered("i-web%d", 1, 4) + "]", "[i-new1]", []int{0, 10, 50, 20, 100}},
		"one of twenty":      {"[" + numbered("i-web%d", 1, 20) + "]", "[i-new1, " + numbered("i-web%d", 2, 19) + "]", []int{0, 5}},
		"beside low weights": {"[{id: i-web1, weight: 2}]", "[{id: i-new1, weight: 2}]", []int{0, 1, 10, 50, 100}},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, inSteps(c.from, ""))
			seen := s.shares("i-new")
			s.converge(inSteps(c.to, ""), allowDisruption)
			if !slices.Equal(*seen, c.want) {
				t.Errorf("the newcomers had %v percent, not %v", *seen, c.want)
			}
			s.wantCloud(0, "slbsync-canary")
		})
	}
}

func TestAScaleOutIsNoCanary(t *testing.T) {
	s := given(t, inSteps(oldServers, errorMetric))
	wantWrites(t, s.converge(inSteps("[i-web1, i-web2, i-web3]", errorMetric)), "AddVServerGroupBackendServers i-web3=1", setMembers+" i-web3=100")
}

func TestABadCanaryIsRolledBackAndHeld(t *testing.T) {
	s := given(t, inSteps("[{id: i-web1, weight: 3}, {id: i-web2, weight: 5}]", errorMetric))
	next, share := inSteps("[i-new1, i-new2]", errorMetric), s.shareOf("i-new")
	outcome := s.applyJudged(next, func(query string) ([]float64, error) {
		wantText(t, query, "i-new1|i-new2")
		return []float64{0, float64(share()) / 40}, nil
	})
	wantFailure(t, outcome, "metric errors is 1.25, above its max of 0.5", "rolled back")
	s.wantCloud(1, "i-web1:8080 type=ecs weight=3", "i-web2:8080 type=ecs weight=5", "i-new1:8080 type=ecs weight=0")

	outcome, writes := s.apply(withBalancerKey(next, "tags: {a: b}"))
	wantHeld(t, outcome, "the canary of group web has failed", "--retry")
	wantWrites(t, writes, "TagResources")

	good := func(string) ([]float64, error) { return []float64{0}, nil }
	if outcome = s.applyJudged(next, good, retry); outcome.Failed() || share() != 100 {
		t.Fatal(simtest.Show(outcome))
	}
	s.wantCloud(0, "slbsync-canary", "i-web")
}

func TestRevertingTheFileForgetsAFailedCanary(t *testing.T) {
	s := given(t, inSteps(oldServers, ""))
	outcome, _ := s.apply(inSteps("[i-new1, i-sick]", ""))
	wantFailure(t, outcome, "i-sick:8080 fails its check", "rolled back")
	s.converge(inSteps(oldServers, ""))
	s.wantCloud(0, "slbsync-canary", "i-new1")
}

func TestNoReadingIsNeverAPass(t *testing.T) {
	for complaint, judge := range map[string]source{
		"has no data":       func(string) ([]float64, error) { return nil, nil },
		"could not be read": func(string) ([]float64, error) { return nil, errors.New("down") },
	} {
		t.Run(complaint, func(t *testing.T) {
			s := given(t, inSteps(oldServers, errorMetric))
			seen := s.shares("i-new")
			wantFailure(t, s.applyJudged(inSteps("[i-new1, i-new2]", errorMetric), judge), complaint, "rolled back")
			if !slices.Equal(*seen, []int{0, 1, 10, 0}) {
				t.Errorf("the newcomers had %v percent", *seen)
			}
		})
	}
}

func TestACanaryWithMetricsNeedsPrometheus(t *testing.T) {
	s := given(t, inSteps(oldServers, errorMetric))
	outcome, writes := s.apply(inSteps("[i-new1]", errorMetric))
	wantFailure(t, outcome, "--prometheus")
	wantWrites(t, writes)
}

func TestAKilledCanaryResumesAtItsStep(t *testing.T) {
	for nth := 1; nth <= 8; nth++ {
		t.Run(fmt.Sprint(nth), func(t *testing.T) {
			s := given(t, inSteps(oldServers, ""))
			next, seen := inSteps("[i-new1, i-new2]", ""), s.shares("i-new")
			s.killAfter("", nth, next)
			s.converge(next)
			if !slices.Equal(*seen, []int{0, 1, 10, 50, 100}) {
				t.Errorf("the newcomers had %v percent", *seen)
			}
			s.wantCloud(0, "slbsync-canary")
		})
	}
}

func TestACanaryIsNotRolledBackOntoDeadMembers(t *testing.T) {
	s := given(t, inSteps(oldServers, ""))
	s.after("AddVServerGroupBackendServers", 1, s.sicken("i-web1", "i-web2"))
	halfDead := inSteps("[i-new1, i-sick]", "")
	outcome, _ := s.apply(halfDead)
	wantFailure(t, outcome, "not rolled back, since no old member is healthy")
	s.apply(halfDead)
	s.wantServed("shop.example/")

	s.SetSick("i-web1", false)
	s.SetSick("i-web2", false)
	s.apply(halfDead)
	if share := s.shareOf("i-new")(); share != 0 {
		t.Errorf("the failed newcomers have %d%% after the old members have recovered", share)
	}
}

func TestAMemberWhoseDrainWasCutShortStillLeavesByACanary(t *testing.T) {
	s := given(t, inSteps(oldServers, ""))
	ctx, interrupt := context.WithCancel(t.Context())
	s.after("TagResources", 1, interrupt)
	s.fail("UntagResources", sim.Deny)
	if _, err := s.Engine(simtest.Region).Drain(ctx, maintenance("i-web2")); err != nil {
		t.Fatal(err)
	}
	s.intercept = nil
	s.wantCloud(1, "slbsync-drain")
	seen := s.shares("i-new")
	s.converge(inSteps("[i-web1, i-new1]", ""))
	if !slices.Contains(*seen, 10) {
		t.Errorf("the newcomer had %v percent, and never the first step", *seen)
	}
}

func TestTheNewcomersOfAFailedCanaryAreNoWayBackAfterAnother(t *testing.T) {
	s := given(t, inSteps(oldServers, errorMetric))
	bad := func(string) ([]float64, error) { return []float64{1}, nil }
	wantFailure(t, s.applyJudged(inSteps("[i-first1, i-first2]", errorMetric), bad), "rolled back")
	seen, second := s.shares("i-first"), inSteps("[i-second1, i-second2]", errorMetric)
	wantFailure(t, s.applyJudged(second, bad), "rolled back")
	s.wantCloud(0, "i-first")

	s.sicken("i-web1", "i-web2")()
	s.applyJudged(second, bad)
	if slices.Max(*seen) > 0 {
		t.Errorf("the first canary's newcomers had %v percent after their rollback", *seen)
	}
}

func TestTheNewcomersOfAnAbandonedCanaryGainNothingInTheNext(t *testing.T) {
	for _, step := range []int{10, 50} {
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			s := given(t, inSteps("[{id: i-web1, weight: 2}, {id: i-web2, weight: 2}]", ""))
			share := s.shareOf("i-first")
			for tries := 0; share() < step && tries < 10; tries++ {
				s.killAfter(setMembers, 1, inSteps("[i-first1, i-first2]", ""))
			}
			if share() != step {
				t.Fatalf("the canary was abandoned at %d percent", share())
			}
			seen := s.shares("i-first")
			second := inSteps("[i-second1, i-second2]", errorMetric)
			bad := func(string) ([]float64, error) { return []float64{1}, nil }
			wantFailure(t, s.applyJudged(second, bad), "rolled back")
			s.applyJudged(second, bad) // It is held.
			good := func(string) ([]float64, error) { return []float64{0}, nil }
			if outcome := s.applyJudged(second, good, retry); outcome.Failed() {
				t.Fatal(simtest.Show(outcome))
			}
			if slices.Max(*seen) > step {
				t.Errorf("the abandoned newcomers went from %d to %v percent", step, *seen)
			}
		})
	}
}

func TestNewcomersThatAreWantedAgainTakeTheSteps(t *testing.T) {
	s := given(t, inSteps(oldServers, ""))
	first := inSteps("[i-first1, i-first2]", "")
	s.killAfter("AddVServerGroupBackendServers", 1, first)
	s.killAfter("AddVServerGroupBackendServers", 1, inSteps("[i-second1, i-second2]", ""))
	seen := s.shares("i-first")
	s.converge(first)
	if !slices.Contains(*seen, 10) {
		t.Errorf("the newcomers had %v percent, and never the first step", *seen)
	}
}
