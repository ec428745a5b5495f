package main

import (
	"runtime"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// BenchmarkAnalysisShare reports planner.Build, which holds a plan's analysis of traffic, as a share of
// loading, comparing and planning an unchanged fleet. Reading is left out, so a whole plan's share is smaller.
func BenchmarkAnalysisShare(b *testing.B) {
	a, f := newAccount(b, instant), fleet{owner: "a", n: largeFleet}
	a.apply(f, simtest.Defaults())
	path := a.save(f)
	found, err := a.Engine(region).Reader.Read(b.Context(), a.read(path), clb.Options{})
	a.check(err)
	// On one core, time that passes is CPU time, the collector's included.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var building time.Duration
	for b.Loop() {
		compared := diff.Compare(a.read(path), found, diff.Options{})
		began := time.Now()
		planner.Build(compared, simtest.Defaults().Options)
		building += time.Since(began)
	}
	b.ReportMetric(building.Seconds()*1000/float64(b.N), "build-ms/op")
	b.ReportMetric(100*building.Seconds()/b.Elapsed().Seconds(), "build-%")
}
