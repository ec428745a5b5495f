package execute_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// These tests write their steps by hand, so they say what the executor does whatever the planner asks.

const topology = `
loadBalancers:
  - name: shop
    serverGroups:
      - {name: blue, port: 80, servers: [i-blue]}
      - {name: green, port: 80, servers: [i-green]}
    listeners: [{protocol: tcp, port: 80, serverGroup: blue}]
`

var (
	shop        = model.LoadBalancers.Address("shop")
	port80      = model.ListenerKey{Protocol: model.TCP, Port: 80}
	blue, green = model.Pool{Kind: model.ServerGroups, Name: "blue"}, model.Pool{Kind: model.ServerGroups, Name: "green"}
)

// rig is a run against a simulator that has the topology.
type rig struct {
	*simtest.Cloud
	t        *testing.T
	run      *execute.Run
	listener *model.Listener
	// ctx ends with signal.
	ctx    context.Context
	signal func()
	// meet decides what becomes of the nth call of an action, counted from 1.
	meet func(action string, n int) sim.Fault
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r, calls := &rig{t: t}, map[string]int{}
	var mu sync.Mutex
	r.Cloud = simtest.New(t, sim.Options{Intercept: func(call sim.Call) sim.Fault {
		mu.Lock()
		defer mu.Unlock()
		if r.meet == nil {
			return sim.NoFault
		}
		calls[call.Action]++
		return r.meet(call.Action, calls[call.Action])
	}})
	want := r.Load(topology)
	r.Converge(want, simtest.Defaults())
	cloud := clb.NewWriter(r.Engine(simtest.Region).Reader, r.Clock, simtest.Owner, r.Plan(want, simtest.Defaults()).Compared.IDs)
	r.run, r.listener = execute.New(execute.Config{Cloud: cloud, Clock: r.Clock}), want.LoadBalancers[0].Listeners[0]
	r.ctx, r.signal = context.WithCancel(t.Context())
	r.TakeWrites()
	return r
}

// on has something happen at the nth call of an action or, for 0, at every one.
func (r *rig) on(action string, nth int, fault sim.Fault, also ...func()) {
	r.meet = func(called string, n int) sim.Fault {
		if called != action || (nth != 0 && n != nth) {
			return sim.NoFault
		}
		for _, do := range also {
			do()
		}
		return fault
	}
}

// expect executes steps, and compares their statuses. It returns their errors.
func (r *rig) expect(statuses string, steps ...op.Step) string {
	r.t.Helper()
	results := r.run.Execute(r.ctx, shop, steps).Results
	got := list.Map(results, func(result execute.Result) string { return string(result.Status) })
	if difference := cmp.Diff(strings.Fields(statuses), got); difference != "" {
		r.t.Fatalf("statuses (-want +got):\n%s\n%s", difference, simtest.Show(results))
	}
	return strings.Join(list.Map(results, func(result execute.Result) string { return result.Error }), "\n")
}

func (r *rig) expectWrites(n int) {
	r.t.Helper()
	if writes := simtest.Actions(r.TakeWrites()); len(writes) != n {
		r.t.Errorf("it wrote %q, not %d times", writes, n)
	}
}

func server(id string) []model.Server {
	return []model.Server{{ID: id, Type: "ecs", Port: 80, Weight: 100}}
}

func add(pool model.Pool, id string, needs ...model.Address) op.Step {
	return op.Step{Operation: op.AddMembers{Pool: pool, Servers: server(id)}, Address: pool.Address(shop), Needs: needs}
}

const (
	adding    = "AddVServerGroupBackendServers"
	switching = "SetLoadBalancerTCPListenerAttribute"
)

// harmless lets a trial go back as a whole.
type harmless struct{}

func (harmless) Rescue([]op.Write, op.Diagnosis) op.Rescue {
	return op.Rescue{Best: op.Retreat{Whole: true}}
}

func (harmless) Relieve([]op.Write, op.Shortage) op.Relief {
	return op.Relief{Retreat: op.Retreat{Whole: true}, Vouched: true}
}

func (harmless) Arrivals([]op.Write) []op.Arrival { return nil }

func (harmless) FeedsDead([]op.Write, model.Health) bool { return false }

func (harmless) Refit([]op.Write, *model.LoadBalancer) (op.SwitchBack, bool) {
	return op.SwitchBack{}, false
}

// toGreen is a trial of the green group.
func (r *rig) toGreen() op.Step {
	moved, address := *r.listener, shop.Child(model.Listeners, port80.String())
	moved.ServerGroup = green.Name
	return op.Step{Address: address, Operation: op.Trial{
		Changes: []op.Reversible{{Address: address, Do: op.UpdateListener{Listener: &moved}, Undo: []op.Write{op.UpdateListener{Listener: r.listener}}}},
		Pending: []model.Tag{{Key: "slbsync-trial", Value: "pending"}},
		Rescuer: harmless{},
		Verify: op.AwaitHealth{
			Question: op.SwitchHolds, Listener: port80, Timeout: time.Minute,
			Gates: []op.Gate{{Pool: green, Servers: server("i-green"), Probes: []model.Probe{{Listener: port80}}, Need: 1}},
		},
	}}
}

func (r *rig) expectServing() {
	r.t.Helper()
	r.Advance(time.Minute)
	if slices.ContainsFunc(r.Routes(simtest.Region), func(route sim.Route) bool { return !route.Serving }) {
		r.t.Errorf("the routes are %+v", r.Routes(simtest.Region))
	}
}

func TestAFailureSkipsWhatDependsOnItAndNothingElse(t *testing.T) {
	r := newRig(t)
	r.on(adding, 1, sim.Deny)
	r.expect("failed skipped done skipped", add(blue, "i-1"), add(blue, "i-2"), add(green, "i-3"), add(green, "i-4", blue.Address(shop)))
}

func TestAWriteWhoseReplyIsLostIsReadBackAndNotRepeated(t *testing.T) {
	r := newRig(t)
	r.on(adding, 1, sim.LoseReply)
	r.expect("done", add(blue, "i-1"))
	r.expectWrites(1)
}

func TestAWriteThatNeverArrivedIsRepeated(t *testing.T) {
	r := newRig(t)
	r.on(adding, 1, sim.Fail)
	r.expect("done", add(blue, "i-1"))
	r.expectWrites(1)
}

func TestAWriteThatSomeoneElseHasMadeIsDone(t *testing.T) {
	r := newRig(t)
	r.expect("done", add(blue, "i-blue"))
	r.expectWrites(0)
}

func TestASignalEndsTheRunAfterTheCallInFlight(t *testing.T) {
	r := newRig(t)
	r.on(adding, 1, sim.NoFault, r.signal)
	r.expect("done notStarted", add(blue, "i-1"), add(green, "i-2"))
}

func TestASignalDoesNotStopAnUrgentStep(t *testing.T) {
	r := newRig(t)
	r.on(adding, 1, sim.NoFault, r.signal)
	urgent := add(green, "i-2")
	urgent.Urgent = true
	r.expect("done done notStarted", add(blue, "i-1"), urgent, add(green, "i-3"))
}

func TestATrialThatPassesStays(t *testing.T) {
	r := newRig(t)
	r.expect("done done", r.toGreen())
	r.expectServing()
}

func TestATrialThatFailsIsUndoneDespiteASignal(t *testing.T) {
	r := newRig(t)
	r.SetSick("i-green", true)
	r.on(switching, 1, sim.NoFault, r.signal)
	r.expect("undone failed", r.toGreen())
	r.expectServing()
}

func TestAFailedTrialAlsoTakesBackTheStepThatOpenedItsGap(t *testing.T) {
	r := newRig(t)
	r.SetSick("i-green", true)
	trial := r.toGreen()
	trial.PutBack = &op.PutBack{Listener: port80, Decides: true, Closes: true}
	opening := op.Step{Address: blue.Address(shop), Operation: op.SetInBatches(blue, op.Withdraw, []model.Server{{ID: "i-blue", Type: "ecs", Port: 80}})[0]}
	opening.PutBack = &op.PutBack{Listener: port80, Undo: op.SetInBatches(blue, op.Restore, server("i-blue")), Decides: true}
	r.expect("undone undone failed", opening, trial)
	r.expectServing()
}

func TestAnUndoOutlastsAnOutageOfTheAPI(t *testing.T) {
	r := newRig(t)
	r.SetSick("i-green", true)
	r.meet = func(action string, n int) sim.Fault {
		if action == switching && n > 1 && n < 30 {
			return sim.Fail
		}
		return sim.NoFault
	}
	r.expect("undone failed", r.toGreen())
	r.expectServing()
}

func TestAnUndoThatIsRefusedForGoodIsReported(t *testing.T) {
	r := newRig(t)
	r.SetSick("i-green", true)
	r.meet = func(action string, n int) sim.Fault {
		if action == switching && n > 1 {
			return sim.Deny
		}
		return sim.NoFault
	}
	if said := r.expect("done failed", r.toGreen()); !strings.Contains(said, "switching back failed too") {
		t.Error(said)
	}
}
