package main

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// instant has no transitions, which a clock that all goroutines push forward cannot time.
var instant = sim.Options{Transition: -1}

func TestCreatingAndPlanningTakeTheFewestCalls(t *testing.T) {
	for _, topology := range []topology{fleet{owner: "a", n: 1}, fleet{owner: "a", n: 10}, fleet{owner: "a", n: 101}, filled{listeners: 5}, filled{listeners: maxListeners}} {
		t.Run(topology.String(), func(t *testing.T) {
			a := newAccount(t, instant)
			if got, want := a.apply(topology, simtest.Defaults()).Writes, topology.writes().calls; got != want {
				t.Errorf("creating took %d writes; want %d", got, want)
			}
			if got, want := a.settled(topology), (counts{Reads: topology.reads().calls}); got != want {
				t.Errorf("planning took %+v; want %+v", got, want)
			}
		})
	}
}

func TestACreationPacesItselfAndIsNotThrottled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, f := newAccount(t, documented), fleet{owner: "a", n: 100}
		a.createInBubble(a.load(f))
		if stats := a.Stats(); stats.Errors > 0 || stats.Writes != f.writes().calls {
			t.Errorf("want %d writes and no refusal; got %+v", f.writes().calls, stats)
		}
		a.settled(f)
	})
}

func TestACreationFinishesWhenOthersUseUpTheQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, fleets := newAccount(t, documented), []fleet{{owner: "a", n: 60}, {owner: "b", n: 60}, {owner: "c", n: 60}}
		var running sync.WaitGroup
		for _, f := range fleets {
			want := a.load(f)
			running.Go(func() { a.createInBubble(want) })
		}
		running.Wait()
		stats, fewest := a.Stats(), len(fleets)*fleets[0].writes().calls
		if stats.Writes-stats.Throttled != fewest {
			t.Errorf("want %d accepted writes; got %+v", fewest, stats)
		}
		if stats.Throttled == 0 || stats.Throttled > fewest/2 {
			t.Errorf("%d calls were throttled; want some, and far fewer than the %d that got through", stats.Throttled, fewest)
		}
		for _, f := range fleets {
			a.settled(f)
		}
	})
}

func only(address string) engine.Request {
	req := simtest.Defaults()
	req.Only = func(a model.Address) bool { return string(a) == address }
	return req
}

func TestOneWeightIsOneWrite(t *testing.T) {
	a, f := newAccount(t, instant), fleet{owner: "a", n: 120}
	a.apply(f, simtest.Defaults())

	// Each write follows a read that looks for the pause tag.
	f.reweighted = true
	if got, want := a.apply(f, simtest.Defaults()), (counts{Reads: f.reads().calls + 1, Writes: 1}); got != want {
		t.Errorf("a whole apply took %+v; want %+v", got, want)
	}
	// The way back nearly doubles a backend's share.
	f.reweighted = false
	a.Advance(time.Minute)
	if got, want := a.apply(f, only(f.last())), (counts{Reads: narrowReading().gated().calls + 1, Writes: 1}); got != want {
		t.Errorf("an apply of one load balancer took %+v; want %+v", got, want)
	}
	a.settled(f)
}

func TestOnlyPrunesNothingOutsideItsScope(t *testing.T) {
	a := newAccount(t, instant)
	before, after := fleet{owner: "a", n: 12}, fleet{owner: "a", n: 2}
	a.apply(before, simtest.Defaults())
	prune := func(address string) counts {
		req := only(address)
		req.Prune, req.AllowDisruption = true, true
		return a.apply(after, req)
	}

	if got := prune(after.last()); got.Writes > 0 || got.Reads > (fleet{n: 2}).reads().calls {
		t.Errorf("pruning within a declared load balancer took %+v; want no write, and the reads of no other", got)
	}
	a.settled(before)

	prune(before.last())
	before.n--
	a.settled(before)
	if notes := a.Plan(a.load(before), simtest.Defaults()).Plan.Objects; len(notes) > 0 {
		t.Errorf("the load balancer in scope was not pruned: %s", simtest.Show(notes))
	}
}

func TestOtherLoadBalancersCostNextToNothing(t *testing.T) {
	ours := fleet{owner: "ours", n: 10}
	alone := newAccount(t, instant).apply(ours, simtest.Defaults())

	a := newAccount(t, instant)
	for i := range 990 {
		params := map[string]string{"LoadBalancerName": fleet{owner: "theirs"}.name(i)}
		if i%2 == 0 {
			params["Tag.1.Key"], params["Tag.1.Value"] = model.TagOwner, "theirs"
		}
		_, err := a.Do(region, "CreateLoadBalancer", params)
		a.check(err)
	}
	if among := a.apply(ours, simtest.Defaults()); among != alone {
		t.Errorf("creating took %+v among others, and %+v alone", among, alone)
	}
	if got, want := a.settled(ours).Reads, ours.reads().calls; got != want {
		t.Errorf("planning took %d reads; want %d, as if alone", got, want)
	}
}
