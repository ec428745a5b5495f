package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/spec"
)

func declare(tb testing.TB, dir string, t topology) *spec.Topology {
	var document strings.Builder
	t.write(&document)
	return spectest.LoadIn(tb, dir, document.String())
}

// reworked compares a full load balancer with itself as it is before a rework.
func reworked(tb testing.TB, f filled) *diff.Result {
	dir := tb.TempDir()
	if err := writeCertificate(dir); err != nil {
		tb.Fatal(err)
	}
	return diff.Compare(declare(tb, dir, f), declare(tb, dir, filled{listeners: f.listeners}), diff.Options{})
}

func TestThePlanOfAReworkGrowsInProportion(t *testing.T) {
	size := func(f filled, listeners int) float64 {
		f.listeners = listeners
		data, err := json.Marshal(planner.Build(reworked(t, f), planner.Options{}))
		if err != nil {
			t.Fatal(err)
		}
		return float64(len(data)) / float64(listeners)
	}
	for _, f := range []filled{{moved: true}, {rechecked: true}} {
		if small, large := size(f, 5), size(f, maxListeners); large > timeMargin*small {
			t.Errorf("%+v takes %.0f bytes a listener in Q(5), and %.0f in Q(50)", f, small, large)
		}
	}
}

func BenchmarkMovingEveryRule(b *testing.B) {
	changes := reworked(b, filled{listeners: maxListeners, moved: true})
	for b.Loop() {
		planner.Build(changes, planner.Options{})
	}
}
