package logs_test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const action = "CreateVServerGroup"

var quota = logs.Quota{Calls: 90, Window: time.Minute}

func planOf(region string, steps int) *planner.Plan {
	object := &planner.Object{Steps: slices.Repeat([]planner.Step{{Call: &planner.Call{Action: action}}}, steps)}
	return &planner.Plan{Owner: "team", Region: region, Objects: []*planner.Object{object}}
}

func ended(summary string, status execute.Status) execute.Event {
	return execute.Event{Result: execute.Result{Address: "loadBalancers/shop/serverGroups/web", Action: action, Summary: summary, Status: status, Error: "why"}}
}

// logged runs a function on a clock of its own, and returns what it logs at level info.
func logged(t *testing.T, run func(*zap.Logger)) (lines []string) {
	t.Helper()
	synctest.Test(t, func(*testing.T) {
		core, entries := observer.New(zap.InfoLevel)
		run(zap.New(core))
		for _, entry := range entries.All() {
			lines = append(lines, entry.Message)
		}
	})
	return lines
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("logged:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestAWaitIsOneLineAndAReminder(t *testing.T) {
	wantLines(t, logged(t, func(log *zap.Logger) {
		plan := planOf("cn-hangzhou", 4)
		tracker := logs.Track(log, quota, plan)
		defer tracker.Stop()
		report := tracker.Follow(plan)
		report(ended("add \x1b[2Jit", execute.Done))
		wait := func(summary string, status execute.Status, secondsLeft ...time.Duration) {
			for _, left := range secondsLeft {
				event := ended(summary, "")
				event.Waiting, event.Left = "i-1 fails its check", left*time.Second
				report(event)
				time.Sleep(9 * time.Second)
			}
			report(ended(summary, status))
		}
		wait("drain", execute.Done, 30)
		wait("verify", execute.Failed, 120, 110, 100, 90, 80)
	}),
		`[1/4] loadBalancers/shop: add \x1b[2Jit`, "[2/4] loadBalancers/shop: drain (up to 30s)", "[3/4] loadBalancers/shop: verify (up to 2m)",
		"loadBalancers/shop: still waiting, 1m30s left: i-1 fails its check", "loadBalancers/shop: verify: why")
}

// paced ends some steps at the start of every minute, and returns the log and how long it took.
func paced(t *testing.T, steps, perMinute int, status execute.Status) (lines []string, took time.Duration) {
	t.Helper()
	lines = logged(t, func(log *zap.Logger) {
		plan := planOf("cn-hangzhou", steps)
		tracker, began := logs.Track(log, quota, plan), time.Now()
		defer tracker.Stop()
		for i := range steps {
			if i > 0 && i%perMinute == 0 {
				time.Sleep(time.Minute)
			}
			tracker.Follow(plan)(ended("create", status))
		}
		took = time.Since(began)
	})
	return lines, took
}

var tally = regexp.MustCompile(`^(\d+) of 10000 steps done; about (\w+) left$`)

func TestALongRunShowsTheTimeLeftWithoutAFlood(t *testing.T) {
	// At 45 a minute, others use half of the quota.
	for perMinute, settledAfter := range map[int]int{90: 0, 45: 1000} {
		lines, took := paced(t, 10_000, perMinute, execute.Done)
		wantLines(t, lines[:1], "10000 steps to do; the API's write quota spreads them over at least 1h51m")
		if minutes := int(took.Minutes()); len(lines) < minutes || len(lines) > minutes+20 {
			t.Errorf("%d lines in %s", len(lines), took)
		}
		for _, line := range lines[1:] {
			var done int
			var left string
			if _, err := fmt.Sscan(tally.ReplaceAllString(line, "$1 $2"), &done, &left); err != nil {
				t.Fatalf("%q is no tally", line)
			}
			said, _ := time.ParseDuration(left)
			truth := took - time.Duration(done/perMinute-1)*time.Minute
			if done >= settledAfter && (said-truth).Abs() > truth/20+2*time.Minute {
				t.Errorf("%q, where %s were left", line, truth)
			}
		}
	}
}

func TestAShortRunThatWaitsForItsQuotaSaysSo(t *testing.T) {
	lines, _ := paced(t, 100, 90, execute.Done)
	if !strings.Contains(lines[0], "at least 1m") || !strings.HasPrefix(lines[91], "90 of 100 steps done; about ") || len(lines) > 110 {
		t.Errorf("logged:\n%s", strings.Join(lines, "\n"))
	}
}

func TestManyFailuresAreCounted(t *testing.T) {
	lines, _ := paced(t, 10_000, 9_000, execute.Failed)
	if all := strings.Join(lines, "\n"); len(lines) > 30 || !strings.Contains(all, "create: why") || !strings.Contains(all, "0 of 10000 steps done, 9000 failed") {
		t.Errorf("logged:\n%s", all)
	}
}

func TestEachRegionHasItsQuotaAndItsName(t *testing.T) {
	wantLines(t, logged(t, func(log *zap.Logger) {
		plans := []*planner.Plan{planOf("cn-hangzhou", 90), planOf("cn-beijing", 90)}
		tracker := logs.Track(log, quota, plans...)
		defer tracker.Stop()
		tracker.Follow(plans[1])(ended("create", execute.Done))
	}), "[1/180] loadBalancers/shop of team in cn-beijing: create")
}

func TestWaitsOfCallsAreLoggedNowAndThen(t *testing.T) {
	wantLines(t, logged(t, func(log *zap.Logger) {
		report := logs.Waits(log)
		report(rpc.Wait{Action: "AddTags", Duration: time.Second, Reason: "busy", Queued: 1})
		for range 3 {
			report(rpc.Wait{Action: action, Duration: time.Minute, Reason: "pacing", Queued: 7})
			report(rpc.Wait{Action: action, Duration: 8 * time.Second, Reason: "throttled", Queued: 1})
			time.Sleep(40 * time.Second)
		}
	}),
		action+" waits 1m, since its quota is used up; 7 calls in line",
		action+" waits 8s, since the service answered throttled; 1 call in line",
		action+" waits 8s, since the service answered throttled; 1 call in line")
}

func TestWritesAreLoggedWithTheirRequestID(t *testing.T) {
	var out strings.Builder
	report := logs.Attempts(logs.New(&out, zap.InfoLevel, true), zap.InfoLevel)
	report(rpc.Attempt{Action: "DescribeRules", RequestID: "read"})
	report(rpc.Attempt{Action: action, RequestID: "write"})
	var entry struct{ Level, Action, RequestID string }
	if err := json.Unmarshal([]byte(out.String()), &entry); err != nil || entry.Level != "info" || entry.Action != action || entry.RequestID != "write" {
		t.Errorf("logged %s: %v", &out, err)
	}
}
