package main

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/spec"
)

// account is a simulated one, with room for fleets.
type account struct {
	*simtest.Cloud
	t testing.TB
}

func newAccount(t testing.TB, opts sim.Options) account {
	t.Helper()
	opts.Quotas = sim.LargeQuotas()
	a := account{simtest.New(t, opts), t}
	a.check(writeCertificate(a.Dir))
	return a
}

func (a account) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func (a account) save(t topology) string {
	a.t.Helper()
	path, err := save(a.Dir, t)
	a.check(err)
	return path
}

func (a account) read(path string) *model.Topology {
	a.t.Helper()
	result, err := spec.Load([]string{path}, spec.Options{})
	a.check(err)
	return result.Topologies[0]
}

func (a account) load(t topology) *model.Topology { return a.read(a.save(t)) }

// during counts the requests of do.
func (a account) during(do func()) counts {
	before := a.Stats()
	do()
	after := a.Stats()
	return counts{after.Reads - before.Reads, after.Writes - before.Writes, after.Throttled - before.Throttled}
}

// apply counts the requests of an apply, which must succeed.
func (a account) apply(t topology, req engine.Request) counts {
	a.t.Helper()
	return a.during(func() {
		if outcome := a.Apply(a.load(t), req); outcome.Failed() || len(outcome.Held) > 0 {
			a.t.Fatalf("%s did not go through: %s", t, simtest.Show(outcome))
		}
	})
}

// settled counts the requests of a plan, which must be empty.
func (a account) settled(t topology) counts {
	a.t.Helper()
	return a.during(func() {
		if plan := a.Plan(a.load(t), simtest.Defaults()).Plan; !simtest.Settled(plan) {
			a.t.Fatalf("the plan of %s is not empty: %s", t, simtest.Show(plan))
		}
	})
}

// documented are the service's own rate limits. They are for a synctest bubble,
// in which the waits of many goroutines overlap as real ones do, and take no time.
var documented = sim.Options{Latency: latency, WriteRate: writeQuota, ReadRate: readQuota, RateWindow: time.Minute}

// createInBubble applies a topology with default settings, on the bubble's clock.
func (a account) createInBubble(want *model.Topology) {
	cfg := a.Config(region)
	cfg.Clock = nil
	e, err := engine.New(cfg)
	var pass *engine.Pass
	if err == nil {
		pass, err = e.Plan(a.t.Context(), want, simtest.Defaults())
	}
	if err != nil {
		a.t.Error(err)
	} else if outcome := e.Apply(a.t.Context(), pass, engine.ApplyOptions{}); outcome.Failed() {
		a.t.Errorf("the creation failed: %s", simtest.Show(outcome))
	}
}
