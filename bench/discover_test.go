package main

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
)

// BenchmarkDiscoveryPoll is the daemon's idle poll of F(1,000), with the web
// groups found by ten distinct selectors of ten instances each.
func BenchmarkDiscoveryPoll(b *testing.B) {
	const selectors = 10
	var ecsCalls, slbCalls atomic.Int64
	a := newAccount(b, sim.Options{Observe: func(call sim.Call) {
		if call.Action == "DescribeInstances" {
			ecsCalls.Add(1)
		} else {
			slbCalls.Add(1)
		}
	}})
	role := func(i int) string { return fmt.Sprint("web", i%selectors) }
	var instances []sim.Instance
	for i := range 10 * selectors {
		instances = append(instances, sim.Instance{ID: fmt.Sprint("i-", i), Tags: map[string]string{"role": role(i)}})
	}
	a.SetInstances(instances...)
	balancers := a.load(fleet{owner: "a", n: 1000}).LoadBalancers
	for i, lb := range balancers {
		lb.ServerGroups[0].Discover = &model.Discover{ECSTags: model.TagList{{Key: "role", Value: role(i)}}, Min: 10}
	}

	e := a.Engine(region)
	for b.Loop() {
		inventory := e.Search(b.Context(), balancers)
		for _, lb := range balancers {
			if problem := inventory.For(lb, "").Problem; problem != "" {
				b.Fatal(problem)
			}
		}
	}
	b.ReportMetric(float64(ecsCalls.Load())/float64(b.N), "ECS-calls/poll")
	b.ReportMetric(float64(slbCalls.Load())/float64(b.N), "SLB-calls/poll")
}
