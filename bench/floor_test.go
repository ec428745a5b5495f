package main

import (
	"testing"
	"time"
)

func TestFewestCalls(t *testing.T) {
	for n, reads := range map[int]int{10: 76, 100: 715, 1000: 7114} {
		f := fleet{n: n}
		if f.reads().calls != reads || f.writes().calls != 10*n+1 {
			t.Errorf("%s has %d reads and %d writes; want %d and %d", f, f.reads().calls, f.writes().calls, reads, 10*n+1)
		}
	}
}

func TestEachBoundCanBeTheFloor(t *testing.T) {
	const ms = time.Millisecond
	limited := conditions{defaultParallel, time.Minute}
	for _, tc := range []struct {
		why  string
		work work
		conditions
		want time.Duration
	}{
		{"one round for the lists, and 23 for 710 reads", fleet{n: 100}.reads(), limited, 24 * 50 * ms},
		{"715 reads in a row", fleet{n: 100}.reads(), conditions{parallel: 1}, 715 * 50 * ms},
		{"4,000 reads of members take a second window", fleet{n: 2000}.reads(), limited, time.Minute + 150*ms},
		{"12 calls in a row, two of which overlap a lock", fleet{n: 10}.writes(), limited, 10*50*ms + 2*time.Second},
		{"the 300th start falls into the fourth window", fleet{n: 100}.writes(), limited, 3*time.Minute + 250*ms},
		{"one read, and 313 rounds of writes", fleet{n: 1000}.writes(), conditions{parallel: defaultParallel}, 314 * 50 * ms},
	} {
		if got := tc.work.floor(tc.conditions); got != tc.want {
			t.Errorf("%s: the floor is %s; want %s", tc.why, got, tc.want)
		}
	}
}
