package daemon

import (
	"math/rand/v2"
	"time"
)

const (
	firstRetry = 2 * time.Second
	lastRetry  = 5 * time.Minute
	// pausedRecheck is how soon the end of a pause is noticed.
	pausedRecheck = 30 * time.Second
)

// backoff is the wait after some failures in a row, at least one.
func backoff(failures int) time.Duration {
	return min(firstRetry<<min(failures-1, 10), lastRetry)
}

// jitter moves a wait by up to a tenth either way, so that daemons started together drift apart.
func jitter(d time.Duration) time.Duration { return d - d/10 + rand.N(d/5+1) }

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
