package main

import "testing"

func TestOnlyAnUnprobedSwitchCostsRequests(t *testing.T) {
	var b bench
	if err := b.outages(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, o := range b.lost {
		if o.switches && (o.probed != losses{} || o.tried.undisturbed == 0 || o.tried.killed <= o.tried.undisturbed) {
			t.Errorf("want no loss with the probe, some without it, and more after a kill; got %+v", o)
		}
		// Newcomers get at most 2% of the requests, for far less than a minute.
		if limit := 0.02 * requestsPerSecond * betweenRuns.Seconds(); !o.switches && float64(o.probed.killed) > limit {
			t.Errorf("want at most %.0f failed requests; got %+v", limit, o)
		}
	}
}
