package main

import (
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// drainReads returns the reads of a plan of a fleet, and those of draining one of its hosts.
func drainReads(tb testing.TB, n int) (plan, drain int) {
	a, f := newAccount(tb, sim.Options{}), fleet{owner: "a", n: n}
	want := a.load(f)
	a.Apply(want, simtest.Defaults())
	a.ResetStats()
	a.Plan(want, simtest.Defaults())
	plan = a.Stats().Reads

	a.ResetStats()
	m := engine.Maintenance{Topology: want, Servers: serverIDs(f.name(n)+"-web", 1), Options: simtest.Defaults().Options}
	result, err := a.Engine(region).Drain(tb.Context(), m)
	if err != nil || result.Failed() || a.Stats().Writes != 2 {
		tb.Fatalf("%v: %s", err, simtest.Show(result))
	}
	return plan, a.Stats().Reads
}

func TestWhatADrainReadsBeyondAPlanDoesNotGrowWithTheFleet(t *testing.T) {
	smallPlan, smallDrain := drainReads(t, 2)
	plan, drain := drainReads(t, 40)
	if drain-plan > smallDrain-smallPlan {
		t.Errorf("beyond a plan, it reads %d times in F(2) and %d times in F(40)", smallDrain-smallPlan, drain-plan)
	}
}

func BenchmarkDrainingOneHost(b *testing.B) {
	for b.Loop() {
		plan, drain := drainReads(b, largeFleet)
		b.ReportMetric(float64(plan), "plan-reads")
		b.ReportMetric(float64(drain), "drain-reads")
	}
}
