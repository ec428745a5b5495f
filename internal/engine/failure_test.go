package engine_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// everything has an object of every kind.
var everything = office + `
caCertificates: [{name: ca, certFile: ca.pem}]
tlsPolicies: [{name: modern, versions: [TLSv1.2], ciphers: [ECDHE-RSA-AES128-GCM-SHA256]}]` + edit(shop,
	"        port: 443\n", `        port: 443
        caCertificate: ca
        tlsPolicy: modern
        acl: {allow: [office]}
        sni: [{domain: a.shop.example, certificate: site}]
`, "    listeners:\n", `    tags: {env: prod}
    accessLog: {project: logs, logStore: clb}
    servers: [i-plain]
    masterSlaveGroups: [{name: db, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}]
    listeners:
      - {protocol: tcp, port: 5432, masterSlaveGroup: db, whitelist: [10.0.0.0/8]}
      - {protocol: udp, port: 53, backendPort: 53}
`)

// interruptAfter applies a topology, and presses Ctrl-C while a call of the action is in flight.
func (s *story) interruptAfter(action, body string) *engine.Outcome {
	ctx, interrupt := context.WithCancel(s.t.Context())
	defer interrupt()
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == action {
			interrupt()
		}
		return sim.NoFault
	}
	defer func() { s.intercept = nil }()
	return s.Engine(simtest.Region).Apply(ctx, s.Plan(s.Load(body), request()), engine.ApplyOptions{})
}

func TestAnInterruptFinishesTheCallInFlight(t *testing.T) {
	s := newStory(t, sim.Options{})
	outcome := s.interruptAfter("CreateLoadBalancerHTTPSListener", shop)
	last := slices.IndexFunc(outcome.Steps, func(r execute.Result) bool { return r.Action == "CreateLoadBalancerHTTPSListener" })
	if !outcome.Interrupted || outcome.Count(execute.Done) != last+1 || outcome.Count(execute.NotStarted) != len(outcome.Steps)-last-1 {
		t.Fatal(simtest.Show(outcome))
	}
	// The listener exists and has not been started.
	wantWrites(t, s.converge(shop), "CreateRules", "StartLoadBalancerListener", "CreateLoadBalancerHTTPListener", "StartLoadBalancerListener", "SetLoadBalancerStatus")
}

func TestAFailedReadIsNotAnEmptyAnswer(t *testing.T) {
	s := givenEverything(t)
	s.ResetStats()
	s.plan(everything)
	for action := range s.Stats().ByAction {
		for _, fault := range []sim.Fault{sim.Deny, sim.Garbage, sim.Fail} {
			s.fail(action, fault)
			e := s.Engine(simtest.Region)
			pass, err := e.Plan(t.Context(), s.Load(everything), request(prune, allowDisruption))
			if err == nil && !e.Apply(t.Context(), pass, engine.ApplyOptions{}).Failed() {
				t.Errorf("with fault %d on %s, the run reports success", fault, action)
			}
			if writes := s.TakeWrites(); writes != nil {
				t.Fatalf("with fault %d on %s, it wrote %v", fault, action, simtest.Actions(writes))
			}
		}
	}
}

func TestAnUnreadableLoadBalancerHoldsUpNoOther(t *testing.T) {
	s := given(t, shop+blog)
	s.fail("DescribeRules", sim.Deny)
	outcome, writes := s.apply(edit(shop+blog, "[i-api1]", "[i-api2]", "[i-blog1]", "[{id: i-blog1, weight: 5}]"))
	wantFailure(t, outcome, "could not be read", "DescribeRules")
	wantWrites(t, writes, "SetVServerGroupAttribute i-blog1=5")
}

func TestAFailureStopsOnlyWhatDependsOnIt(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.fail("UploadServerCertificate", sim.Deny)
	outcome, _ := s.apply(shop + blog)
	wantFailure(t, outcome, "slb:UploadServerCertificate", "RequestId")
	if s.Stats().ByAction["UploadServerCertificate"] != 1 || outcome.Count(execute.Failed) != 1 || outcome.Count(execute.Skipped) != 5 {
		t.Errorf("%v\n%s", s.Stats(), simtest.Show(outcome))
	}
	s.wantCloud(1, "listener ", "running=true", "server i-web1")
	s.intercept = nil
	s.converge(shop + blog)
}

func TestWhatFailedInAnotherRunIsNotUsed(t *testing.T) {
	s := newStory(t, sim.Options{})
	outcome := s.Engine(simtest.Region).Apply(t.Context(), s.Plan(s.Load(shop), request()), engine.ApplyOptions{Unready: []model.Address{"certificates/site"}})
	s.wantCloud(0, "listener ", "site")
	s.wantCloud(1, "server i-web1")
	if n := outcome.Count(execute.Skipped); n != 6 {
		t.Errorf("%d steps were skipped", n)
	}
}

// Each write in turn meets a fault at its first attempt, on the way up, through a change and on the way down.
func TestOneRunSurvivesAFaultOnEveryWrite(t *testing.T) {
	changed := edit(everything, oldServers, "[i-web3]", "/api,", "/v2,", "10.0.1.0/24", "10.0.2.0/24", "i-db2", "i-db3", "logStore: clb", "logStore: edge",
		"a.shop.example", "b.shop.example", "[TLSv1.2]", "[TLSv1.2, TLSv1.3]", "port: 53, backendPort: 53", "port: 53, backendPort: 53, state: stopped")
	for name, fault := range map[string]sim.Fault{"lost": sim.LoseReply, "failed": sim.Fail, "busy": sim.Busy, "throttled": sim.Throttle} {
		t.Run(name, func(t *testing.T) {
			s, calm := newStory(t, sim.Options{}), simtest.New(t, sim.Options{})
			s.Certificate("ca", certificateAuthority)
			met := map[string]bool{}
			s.intercept = func(call sim.Call) sim.Fault {
				if key := call.Action + call.Params.Encode(); call.Write && !met[key] {
					met[key] = true
					return fault
				}
				return sim.NoFault
			}
			for _, body := range []string{everything, changed} {
				s.converge(body)
				calm.Converge(s.Load(body), request())
				if got, want := s.Snapshot(simtest.Region), calm.Snapshot(simtest.Region); got != want {
					t.Fatalf("with faults:\n%s\nwithout:\n%s", got, want)
				}
			}
			s.converge(changed, destroy)
			if left := s.Snapshot(simtest.Region); left != "" {
				t.Errorf("left over:\n%s", left)
			}
		})
	}
}

func TestALaggingTagIndexMakesNoDuplicate(t *testing.T) {
	s := newStory(t, sim.Options{TagLag: time.Hour})
	s.interruptAfter("CreateLoadBalancer", shop)
	s.converge(shop)
	s.wantCloud(1, `loadBalancer "shop"`)
}

func TestWrongCredentialsFailThePlan(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.ExpireKey(sim.AccessKeyID)
	_, err := s.Engine(simtest.Region).Plan(t.Context(), s.Load(shop), request())
	if failure := (*rpc.Error)(nil); !errors.As(err, &failure) || failure.Kind != rpc.Unauthenticated {
		t.Errorf("got %v", err)
	}
}

// Both runs plan against an empty account, and then go side by side or one after the other.
func TestRacingAppliesLeaveNoLastingDuplicate(t *testing.T) {
	for name, sideBySide := range map[string]bool{"side by side": true, "in turn": false} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, sim.Options{})
			s.Certificate("ca", certificateAuthority)
			want := s.Load(everything)
			var runs sync.WaitGroup
			for _, pass := range []*engine.Pass{s.Plan(want, request()), s.Plan(want, request())} {
				e := s.Engine(simtest.Region)
				if runs.Go(func() { e.Apply(t.Context(), pass, engine.ApplyOptions{}) }); !sideBySide {
					runs.Wait()
				}
			}
			runs.Wait()
			s.converge(everything)
			calm := simtest.New(t, sim.Options{})
			calm.Converge(want, request())
			if got, want := s.Snapshot(simtest.Region), calm.Snapshot(simtest.Region); got != want {
				t.Errorf("after the race:\n%s\nwithout one:\n%s", got, want)
			}
		})
	}
}

func TestTwoServingNamesakesSayWhichToRemove(t *testing.T) {
	s := given(t, shop+blog)
	twin := s.console.LoadBalancer("twin", "Tag.1.Key=slbsync-owner", "Tag.1.Value="+simtest.Owner, "Tag.2.Key=slbsync-name", "Tag.2.Value=blog")
	s.console.Listener(twin, model.TCP, 80, "VServerGroupId="+s.console.Group(twin, "app", "i-blog1:80"))
	next := edit(shop, oldServers, "[i-web3]") + blog
	outcome, writes := s.apply(next, prune, allowDisruption)
	wantFailure(t, outcome, s.id("blog"), "move any traffic off "+twin)
	wantWrites(t, writes)

	s.console.Do("SetLoadBalancerStatus", "LoadBalancerId="+twin, "LoadBalancerStatus=inactive")
	s.converge(next)
	s.wantCloud(0, "twin")
}
