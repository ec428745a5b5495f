package engine_test

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/policy"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// cable is a network that can be cut.
type cable struct {
	http.RoundTripper
	cut func() bool
}

func (c cable) RoundTrip(req *http.Request) (*http.Response, error) {
	if c.cut() {
		return nil, &net.OpError{Op: "dial", Err: errors.New("no route")}
	}
	return c.RoundTripper.RoundTrip(req)
}

// applyOver applies a topology through a network that is down whenever cut says so.
func (s *story) applyOver(ctx context.Context, cut func() bool, body string, flags ...flag) *engine.Outcome {
	cfg := s.Config(simtest.Region)
	cfg.Transport = cable{cfg.Transport, cut}
	e, err := engine.New(cfg)
	if err != nil {
		s.t.Fatal(err)
	}
	return e.Apply(ctx, s.Plan(s.Load(body), request(flags...)), engine.ApplyOptions{})
}

// after does something once, when the nth write of an action has taken effect, other than in a rehearsal. The empty action is any write.
func (s *story) after(action string, nth int, do func()) {
	before, rehearsed := s.observe, &rehearsals{}
	s.observe = func(call sim.Call) {
		if before != nil {
			before(call)
		}
		if action == "" || (!rehearsed.has(call) && call.Action == action) {
			if nth--; nth == 0 {
				do()
			}
		}
	}
}

// killAfter applies a topology in a process that dies after the nth write of an action. It reports whether that came.
func (s *story) killAfter(action string, nth int, body string, flags ...flag) bool {
	var dead atomic.Bool
	ctx, kill := context.WithCancel(s.t.Context())
	defer kill()
	before := s.observe
	s.after(action, nth, func() { dead.Store(true); kill() })
	s.applyOver(ctx, dead.Load, body, flags...)
	s.observe = before
	return dead.Load()
}

func (s *story) wantServed(urls ...string) {
	s.t.Helper()
	s.Advance(time.Minute)
	for i, a := range s.ask(urls...)() {
		if a.Failing > 0 {
			s.t.Errorf("%s gets %s from %q, and %.0f%% fail", urls[i], a.Outcome, a.GroupName, 100*a.Failing)
		}
	}
}

const setListener = "SetLoadBalancerHTTPSListenerAttribute"

var urls = []string{"shop.example/", "shop.example/api", "shop.example/pay"}

// deadSwitches are edits of shop that send requests where they would fail.
var deadSwitches = map[string]string{
	"a dead group":        moveTo("[i-sick]"),
	"a mistyped check":    edit(shop, "/healthz", "/broken"),
	"a rule's dead group": edit(shop, "name: api, port: 9000, servers: [i-api1]", "name: api2, port: 9000, servers: [i-sick]", "serverGroup: api", "serverGroup: api2"),
	"a new rule": edit(shop, ruleAPI, ruleAPI+"\n          - {name: pay, path: /pay, serverGroup: pay}",
		"    serverGroups:\n", "    serverGroups:\n      - {name: pay, port: 80, servers: [i-sick]}\n"),
}

func TestAProbeKeepsEveryRequestFromADeadTarget(t *testing.T) {
	for name, dead := range deadSwitches {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop)
			s.neverFails(0, urls...)
			outcome, _ := s.apply(dead)
			wantFailure(t, outcome, "fails its check", "no request was moved")
			s.wantCloud(0, model.TagProbe)

			for nth := 1; s.killAfter("", nth, dead); nth++ {
				outcome, _ = s.apply(dead)
				wantFailure(t, outcome, "fails its check")
				s.wantCloud(0, model.TagProbe)
			}
		})
	}
}

func TestDefaultBackendsAreProbed(t *testing.T) {
	bare := withBalancerKey(edit(shop, "serverGroup: web", "backendPort: 80"), "servers: [i-web1]")
	s := given(t, bare)
	s.neverFails(0, urls...)
	outcome, _ := s.apply(edit(bare, "/healthz", "/broken"))
	wantFailure(t, outcome, "servers has 0 of", "no request was moved")
	outcome, _ = s.apply(edit(bare, "backendPort: 80", "backendPort: 81", "/healthz", "/broken"), allowDisruption)
	wantFailure(t, outcome, "no request was moved")
}

func TestEveryProtocolIsProbed(t *testing.T) {
	for _, protocol := range []string{"http", "tcp", "udp"} {
		t.Run(protocol, func(t *testing.T) {
			body := "loadBalancers: [{name: shop, serverGroups: [{name: a, port: 80, servers: [i-a]}, {name: b, port: 80, servers: [i-sick]}], " +
				"listeners: [{protocol: " + protocol + ", port: 80, serverGroup: a, healthCheck: {interval: 3}}]}]"
			s := given(t, body)
			outcome, writes := s.apply(edit(body, "serverGroup: a", "serverGroup: b"))
			wantFailure(t, outcome, "no request was moved")
			if actions := strings.Join(simtest.Actions(writes), " "); strings.Contains(actions, "SetLoadBalancer") {
				t.Errorf("it wrote %s", actions)
			}
			s.converge(edit(body, "serverGroup: a", "serverGroup: b", "i-sick", "i-b"))
		})
	}
}

func TestADeletedRuleIsASwitchToWhatLiesBelowIt(t *testing.T) {
	s := given(t, shop)
	s.SetSick("i-web1", true)
	s.SetSick("i-web2", true)
	outcome, writes := s.apply(edit(shop, "rules:\n          "+ruleAPI, "rules: []"))
	wantFailure(t, outcome, "i-web1:8080 fails its check")
	wantWrites(t, writes)
}

func TestATrialThatIsKilledIsTakenBackByTheNextRun(t *testing.T) {
	for name, dead := range deadSwitches {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop)
			for nth := 1; s.killAfter("", nth, dead, noProbe); nth++ {
				if outcome, _ := s.apply(dead, noProbe); !outcome.Failed() && len(outcome.Held) == 0 {
					t.Fatalf("after a kill at write %d, the next run reports success", nth)
				}
				s.wantServed(urls...)
				s.converge(shop)
				s.wantCloud(0, "slbsync-trial")
			}
		})
	}
}

func TestATrialThatIsKilledGetsItsVerdictFromTheNextRun(t *testing.T) {
	s := given(t, shop)
	s.killAfter(setListener, 1, moveTo("[i-green]"), noProbe)
	wantWrites(t, s.converge(moveTo("[i-green]")), "UntagResources", "DeleteVServerGroup")
}

func TestRevertingTheFileEndsAKilledTrialAtOnce(t *testing.T) {
	s := given(t, shop)
	s.killAfter(setListener, 1, moveTo("[i-sick]"), noProbe)
	wantWrites(t, s.converge(shop), setListener, "DeleteVServerGroup", "UntagResources")
}

func TestAPausedLoadBalancerStillGetsItsWayBack(t *testing.T) {
	s := given(t, shop)
	s.killAfter(setListener, 1, moveTo("[i-sick]"), noProbe)
	if err := s.Engine(simtest.Region).SetPaused(t.Context(), simtest.Owner, "shop", true); err != nil {
		t.Fatal(err)
	}
	outcome, _ := s.apply(moveTo("[i-sick]"))
	wantFailure(t, outcome, "switched back")
	s.wantServed(urls...)
}

func TestAFailedTrialIsRememberedInTheCloud(t *testing.T) {
	s := given(t, shop)
	sick := moveTo("[i-sick]")
	wantText(t, strings.Join(changes(s.plan(sick, noProbe)), "\n"), "https:443 unverified")
	began := s.Clock.Now()
	outcome, writes := s.apply(sick, noProbe)
	wantFailure(t, outcome, "i-sick:8080 fails its check", "switched back")
	wantWrites(t, writes, "CreateVServerGroup i-sick=100", "TagResources", setListener, setListener, "TagResources", "UntagResources")
	if took := s.Clock.Now().Sub(began); took > 19*time.Second {
		t.Errorf("the verdict came at once, yet the trial took %s of the simulator's time", took)
	}

	outcome, writes = s.apply(sick, noProbe)
	wantHeld(t, outcome, "failed its trial", "--retry")
	wantWrites(t, writes)
	outcome, _ = s.apply(sick, noProbe, retry)
	wantFailure(t, outcome, "switched back")
	s.converge(moveTo("[i-green]"), noProbe)
	s.wantCloud(0, "slbsync-trial")
}

func TestASwitchDoesNotStartWithoutItsMark(t *testing.T) {
	s := given(t, shop)
	s.fail("TagResources", sim.Deny)
	outcome, writes := s.apply(moveTo("[i-green]"), noProbe)
	wantFailure(t, outcome, "its way back could not be noted")
	wantWrites(t, writes, "CreateVServerGroup i-green=100")
}

func TestATrialOutlastsAnUnreachableAPI(t *testing.T) {
	s := given(t, shop)
	var until atomic.Int64
	s.after(setListener, 1, func() { until.Store(s.Clock.Now().Add(3 * time.Minute).UnixNano()) })
	outcome := s.applyOver(t.Context(), func() bool { return s.Clock.Now().UnixNano() < until.Load() }, moveTo("[i-sick]"), noProbe)
	wantFailure(t, outcome, "switched back")
	s.wantServed(urls...)
}

func TestAShortTimeoutDoesNotPassAStaleVerdict(t *testing.T) {
	slow := edit(shop, "path: /healthz", "path: /healthz, interval: 5")
	for _, probe := range []bool{true, false} {
		t.Run("", func(t *testing.T) {
			s := given(t, slow)
			outcome, _ := s.apply(edit(slow, "/healthz", "/broken"), func(r *engine.Request) { r.HealthTimeout, r.NoProbe = time.Second, !probe })
			wantFailure(t, outcome, "fails its check")
			s.wantServed(urls...)
			s.converge(edit(slow, "/healthz", "/ready"), func(r *engine.Request) { r.HealthTimeout, r.NoProbe = time.Second, !probe })
		})
	}
}

func TestATCPCheckGetsTheTimeThatItsIntervalNeeds(t *testing.T) {
	body := edit(shop+blog, "serverGroup: app", "serverGroup: app, healthCheck: {interval: 20}")
	s := given(t, body)
	steps := s.plan(edit(body, "interval: 20", "interval: 20, port: 81"), noProbe).Objects[0].Steps
	if settle := steps[len(steps)-1].Verify.SettleSeconds; settle != 100 {
		t.Errorf("it is given %g s", settle)
	}
}

// withoutProbes is the account's policy without a permission that only probes need.
func (s *story) withoutProbes() {
	text := string(policy.ReadWrite([]*model.Topology{s.Load(shop)}).JSON())
	if err := s.SetPolicy([]byte(edit(text, `"slb:CreateAccessControlList",`, ""))); err != nil {
		s.t.Fatal(err)
	}
}

func TestAProbeThatThePolicyRefusesBecomesATrial(t *testing.T) {
	s := given(t, shop)
	s.withoutProbes()
	outcome, _ := s.apply(moveTo("[i-sick]"))
	wantFailure(t, outcome, "`slbsync policy` prints", "switched back")

	green := moveTo("[i-green]")
	s.TakeWrites()
	outcome = s.Engine(simtest.Region).Apply(t.Context(), s.Plan(s.Load(green), request()), engine.ApplyOptions{Reviewed: true})
	wantFailure(t, outcome, "the saved plan has a probe")
	if slices.Contains(simtest.Actions(s.TakeWrites()), setListener) {
		t.Error("a reviewed run has switched without its probe")
	}
	if outcome := s.Converge(s.Load(green), request()); outcome.Count(execute.Bypassed) != 1 {
		t.Error(simtest.Show(outcome))
	}
}

func TestProbesTakeTurnsUnderAQuota(t *testing.T) {
	fleet := func(group string) string {
		return "loadBalancers: [" + numbered("{name: lb%d, serverGroups: [{name: a, port: 1, servers: [i-a]}, {name: b, port: 1, servers: [i-b]}], "+
			"listeners: [{protocol: tcp, port: 1, serverGroup: "+group+"}]}", 1, 6) + "]"
	}
	s := newStory(t, sim.Options{Quotas: sim.Quotas{ACLs: 1}})
	s.converge(fleet("a"))
	if outcome := s.Converge(s.Load(fleet("b")), request()); outcome.Count(execute.Bypassed) > 0 {
		t.Error(simtest.Show(outcome))
	}
}

func TestAFalseAssumptionAboutProbesLeavesTrafficUntouched(t *testing.T) {
	for complaint, opts := range map[string]sim.Options{
		"has no verdict yet":                    {ClosedListenersUnchecked: true},
		"did not give the probe its allow list": {ACLIgnoredAtCreation: true},
	} {
		t.Run(complaint, func(t *testing.T) {
			s := newStory(t, opts)
			s.converge(shop)
			outcome, writes := s.apply(moveTo("[i-green]"))
			wantFailure(t, outcome, complaint)
			actions := simtest.Actions(writes)
			if slices.Contains(actions, setListener) || (opts.ACLIgnoredAtCreation && slices.Contains(actions, "StartLoadBalancerListener")) {
				t.Errorf("it wrote %q", actions)
			}
			s.wantCloud(0, model.TagProbe)
		})
	}
}

func TestAProbeThatAnotherRunClearsGivesNoVerdict(t *testing.T) {
	s := given(t, shop)
	s.meanwhile(func(call sim.Call) bool { return call.Action == "DescribeHealthStatus" }, func() {
		s.Apply(s.Load(edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: green}\n")), request())
	})
	outcome, writes := s.apply(moveTo("[i-green]"))
	wantFailure(t, outcome, "another run has cleared the probe")
	if slices.Contains(simtest.Actions(writes), setListener) {
		t.Error("it has switched")
	}
}

func TestAReplacementWithoutAProbeTriesItsNewCheck(t *testing.T) {
	bare := withBalancerKey(edit(shop, "serverGroup: web", "backendPort: 80"), "servers: [i-web1]")
	s := given(t, bare)
	outcome, _ := s.apply(edit(bare, "backendPort: 80", "backendPort: 81", "/healthz", "/broken"), allowDisruption, noProbe)
	wantFailure(t, outcome, "switched back")
	s.wantServed(urls...)
}

func TestATrialOutwaitsASlowReconfiguration(t *testing.T) {
	s := newStory(t, sim.Options{Transition: 45 * time.Second})
	s.converge(shop)
	outcome, _ := s.apply(edit(shop, "/healthz", "/broken"), noProbe)
	wantFailure(t, outcome, "switched back")
}

func TestALoadBalancerWithAnErrorIsStillTidied(t *testing.T) {
	faulty := edit(shop, "    serverGroups:\n", "    serverGroups:\n      - {name: lost, id: rsp-gone, port: 80, servers: [i-a]}\n")
	t.Run("of a probe", func(t *testing.T) {
		s := given(t, shop)
		s.killAfter("StartLoadBalancerListener", 1, deadSwitches["a dead group"])
		outcome, _ := s.apply(faulty)
		wantText(t, simtest.Show(outcome.Errors), "rsp-gone")
		s.wantCloud(0, model.TagProbe)
	})
	t.Run("of a trial", func(t *testing.T) {
		s := given(t, shop)
		s.killAfter(setListener, 1, deadSwitches["a mistyped check"], noProbe)
		outcome, _ := s.apply(edit(shop, "servers: [i-api1]", "discover: {ecsTags: {role: none}}"))
		wantText(t, simtest.Show(outcome.Errors), "ECS lists 0")
		s.wantServed(urls...)
	})
}
