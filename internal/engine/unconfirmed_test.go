package engine_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// once makes the first call of an action meet a fault, after doing something behind slbsync's back.
func (s *story) once(action string, fault sim.Fault, meanwhile func()) {
	met := false
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action != action || met {
			return sim.NoFault
		}
		met = true
		meanwhile()
		return fault
	}
}

func TestALostReplyLeadsToNoChangeThatThePlanLacks(t *testing.T) {
	s := given(t, shop)
	web, id := s.id("shop", "web"), s.id("shop")
	s.once("AddVServerGroupBackendServers", sim.LoseReply, func() {
		s.console.Do("AddVServerGroupBackendServers", "VServerGroupId="+web, `BackendServers=[{"ServerId":"i-oncall","Port":"8080","Weight":"100"}]`)
		s.console.Do("TagResources", "ResourceType=instance", "ResourceId.1="+id, "Tag.1.Key=incident", "Tag.1.Value=open")
	})
	outcome, writes := s.apply(edit(shop, "i-web2]", "i-web2, i-web3]"))
	if outcome.Failed() {
		t.Fatal(simtest.Show(outcome))
	}
	wantWrites(t, writes, "AddVServerGroupBackendServers i-web3=1", "SetVServerGroupAttribute i-web3=100")
	s.wantCloud(1, "i-oncall", "incident")
}

// One newcomer is left from an earlier run, so a plan made after the lost reply would name the two in another order.
func TestAStepIsDoneOnlyIfItsResultIsInTheCloud(t *testing.T) {
	s := given(t, shop)
	s.console.Do("AddVServerGroupBackendServers", "VServerGroupId="+s.id("shop", "web"), `BackendServers=[{"ServerId":"i-z","Port":"8080","Weight":"1"}]`)
	s.once("AddVServerGroupBackendServers", sim.LoseReply, func() {})
	writes := s.converge(edit(shop, "i-web2]", "i-web2, i-c, i-z]"))
	wantWrites(t, writes, "AddVServerGroupBackendServers i-c=1", "SetVServerGroupAttribute i-z=100 i-c=100")
}

func TestASignalNeverEndsARunBetweenADeletionAndItsReplacement(t *testing.T) {
	const plain = `
loadBalancers:
  - name: db
    servers: [i-a]
    listeners: [{protocol: tcp, port: 80, backendPort: 8080}, {protocol: tcp, port: 81, backendPort: 8080}]
`
	for _, action := range []string{"DeleteLoadBalancerListener", "CreateLoadBalancerTCPListener"} {
		t.Run(action, func(t *testing.T) {
			s := given(t, plain)
			pass := s.Plan(s.Load(strings.ReplaceAll(plain, "8080", "9090")), request(allowDisruption, noProbe))
			ctx, signal := context.WithCancel(t.Context())
			s.after(action, 1, signal)
			s.TakeWrites()
			outcome := s.Engine(simtest.Region).Apply(ctx, pass, engine.ApplyOptions{})
			wantWrites(t, s.TakeWrites(), "CreateVServerGroup", "TagResources",
				"DeleteLoadBalancerListener", "CreateLoadBalancerTCPListener", "TagResources", "StartLoadBalancerListener", "UntagResources")
			if !outcome.Interrupted {
				t.Errorf("the second listener was left, yet the run does not say so: %s", simtest.Show(outcome))
			}
		})
	}
}

func TestACallThatIsRefusedForGoodSkipsWhatDependsOnIt(t *testing.T) {
	s := given(t, shop)
	s.neverDrops()
	s.fail("SetVServerGroupAttribute", sim.Deny)
	outcome, writes := s.apply(edit(shop, oldServers, "[i-web3, i-web4]"))
	wantFailure(t, outcome, "Forbidden")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-web3=1 i-web4=1")
	removal := func(r execute.Result) bool {
		return r.Action == "RemoveVServerGroupBackendServers" && r.Status == execute.Skipped
	}
	if !slices.ContainsFunc(outcome.Steps, removal) {
		t.Error(simtest.Show(outcome))
	}
}

func TestASignalEndsPlanning(t *testing.T) {
	s := given(t, shop)
	ctx, signal := context.WithCancel(t.Context())
	s.once("DescribeRules", sim.NoFault, signal)
	if _, err := s.Engine(simtest.Region).Plan(ctx, s.Load(shop), request()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
