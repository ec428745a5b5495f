package main

import (
	"runtime"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// BenchmarkGrowth times each stage that makes no call. Growth is linear where
// ns/unit and B/unit stay level. A unit is a load balancer of F, or a listener of Q.
func BenchmarkGrowth(b *testing.B) {
	for _, t := range []topology{fleet{owner: "a", n: 100}, fleet{owner: "a", n: 1000}, filled{listeners: 5}, filled{listeners: maxListeners}} {
		b.Run(t.String(), func(b *testing.B) {
			a := newAccount(b, instant)
			path := a.save(t)
			want := a.read(path)
			perUnit(b, "load", t, func() { a.read(path) })
			compare := func(state string, found *model.Topology) {
				compared := diff.Compare(want, found, diff.Options{})
				perUnit(b, "diff-"+state, t, func() { diff.Compare(want, found, diff.Options{}) })
				perUnit(b, "plan-"+state, t, func() { planner.Build(compared, simtest.Defaults().Options) })
			}
			compare("new", &model.Topology{Owner: want.Owner, Region: want.Region})

			a.apply(t, simtest.Defaults())
			found, err := a.Engine(region).Reader.Read(b.Context(), want, clb.Options{})
			a.check(err)
			compare("unchanged", found)
		})
	}
}

func perUnit(b *testing.B, stage string, t topology, do func()) {
	b.Run(stage, func(b *testing.B) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for b.Loop() {
			do()
		}
		runtime.ReadMemStats(&after)
		units := float64(b.N * t.size())
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/units, "ns/unit")
		b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/units, "B/unit")
	})
}
