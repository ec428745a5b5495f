package main

import (
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
)

// These fleets need every call of every window, so a quota that idles costs them one more.
func TestACreationUsesNoMoreWindowsThanItsTightestQuotaNeeds(t *testing.T) {
	for _, n := range []int{90, 150} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			began, windows := time.Now(), map[time.Duration]bool{}
			opts, random := documented, rand.New(rand.NewPCG(1, 2))
			opts.Observe = func(sim.Call) {
				mu.Lock()
				windows[time.Since(began)/opts.RateWindow] = true
				delay := time.Duration(random.Int64N(int64(time.Millisecond)))
				mu.Unlock()
				// Replies then come one at a time, whatever the machine's cores.
				time.Sleep(delay)
			}
			a, f := newAccount(t, opts), fleet{owner: "a", n: n}
			a.createInBubble(a.load(f))
			if want := pages(f.writes().busiest, writeQuota); len(windows) != want {
				t.Errorf("%s took %d windows; want %d", f, len(windows), want)
			}
		})
	}
}
