// Package clock lets waits run in real time or be skipped.
package clock

import (
	"context"
	"sync"
	"time"
)

// Clock tells the time and waits.
type Clock interface {
	Now() time.Time
	// Sleep returns after d, or with the context's error once that ends.
	Sleep(ctx context.Context, d time.Duration) error
}

// Seconds turns a wait, as plans hold it, into a duration.
func Seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// Real is the wall clock.
type Real struct{}

// Now returns the current time.
func (Real) Now() time.Time { return time.Now() }

// Sleep waits for d or until ctx ends.
func (Real) Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err()
}

// Fast is a clock that jumps ahead instead of waiting. Shared between the
// simulator and its client, it lets minutes of rollout pass at once.
type Fast struct {
	mu      sync.Mutex
	skipped time.Duration
}

// Now returns the wall time plus every wait that was skipped.
func (f *Fast) Now() time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return time.Now().Add(f.skipped)
}

// Sleep moves the clock forward by d.
func (f *Fast) Sleep(ctx context.Context, d time.Duration) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.skipped += max(d, 0)
	return nil
}
