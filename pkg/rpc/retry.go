package rpc

import (
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"
)

const (
	maxAttempts = 500 // whatever the budget, and however short the waits
	// With 30% of attempts failing at random, one call in six million runs out.
	maxUnavailable = 13
	maxUnreachable = 3
	// maxSilence bounds the timeouts spent on an endpoint that never answered.
	maxSilence = 30 * time.Second
)

// curve is an exponential backoff.
type curve struct{ first, longest time.Duration }

var (
	busyCurve  = curve{200 * time.Millisecond, 5 * time.Second}
	faultCurve = curve{100 * time.Millisecond, 2 * time.Second}
)

// delay returns the wait after the nth failure: between half and all of a span
// that doubles each time.
func (c curve) delay(n int) time.Duration {
	span := c.first
	for ; n > 1 && span < c.longest; n-- {
		span *= 2
	}
	span = min(span, c.longest)
	return span/2 + rand.N(span/2+1)
}

// retryState counts what a call has spent. It adds up the waits that were asked
// for and never reads the clock, which others may have moved ahead.
type retryState struct {
	failures   [len(kindNames)]int
	backoff    Wait          // due before the next attempt
	waited     time.Duration // after busy and throttled replies
	silence    time.Duration // in timeouts
	heldBefore time.Duration // the pacer's total when the call began
}

// shouldRetry decides on another attempt and on the wait before it.
func (c *call) shouldRetry() bool {
	e := c.failure
	if e == nil || c.attempts >= maxAttempts {
		return false
	}
	c.failures[e.Kind]++
	delay, retry := c.nextDelay(e, c.failures[e.Kind])
	if err := c.ctx.Err(); retry && err != nil {
		c.result = err
		if c.write {
			last := *e // OnAttempt may have kept e
			last.Err = errors.Join(e.Err, err)
			c.result = &last
		}
		return false
	}
	c.backoff = Wait{Action: c.action, Duration: delay, Reason: e.Kind.String(), Queued: 1}
	return retry
}

// nextDelay applies the policy for the nth failure of e's kind.
func (c *call) nextDelay(e *Error, n int) (delay time.Duration, retry bool) {
	switch e.Kind {
	case Busy:
		return c.spend(max(busyCurve.delay(n), c.retryAfter))
	case Throttled:
		return 0, c.holdAction()
	case Unavailable:
		if errors.Is(e.Err, errNoReply) && !c.client.answered.Load() {
			c.silence += c.client.cfg.Timeout
		}
		hopeless := errors.Is(e.Err, errReplyTooLarge) || c.silence >= maxSilence || c.retryAfter > c.client.cfg.RetryFor
		return max(faultCurve.delay(n), c.retryAfter), n < maxUnavailable && !hopeless && c.client.cfg.repeatable(c.action, c.params)
	case Unreachable:
		hopeless := errors.Is(e.Err, errNoConnection) && !c.client.answered.Load()
		return faultCurve.delay(n + 1), n < maxUnreachable && !hopeless
	case Unauthenticated:
		if n == 1 && isTokenCode(e.Code) && c.client.invalidate != nil {
			c.client.invalidate()
			return 0, true
		}
	}
	return 0, false
}

// spend takes a delay from the budget. The last one is cut to what is left,
// unless the service asked for more.
func (c *call) spend(delay time.Duration) (time.Duration, bool) {
	left := c.client.cfg.RetryFor - c.waited
	if left <= 0 || c.retryAfter > left {
		return 0, false
	}
	delay = min(delay, left)
	c.waited += delay
	return delay, true
}

// holdAction makes all callers of the action back off, this one among them. It
// gives up when this call has spent its budget, or has seen the action make no
// progress for as long.
func (c *call) holdAction() bool {
	if c.pacer.stalledSince(c.heldBefore) >= c.client.cfg.RetryFor {
		return false
	}
	delay, retry := c.spend(max(c.pacer.nextHold(), c.retryAfter))
	if retry {
		c.pacer.hold(c.ticket, delay)
	}
	return retry
}

// retryAfter returns the wait that a reply asks for, plus up to a tenth as jitter.
func retryAfter(header http.Header) time.Duration {
	var wait time.Duration
	if n, err := strconv.ParseUint(header.Get("x-acs-retry-after"), 10, 32); err == nil {
		wait = time.Duration(n) * time.Millisecond
	} else if n, err := strconv.ParseUint(header.Get("Retry-After"), 10, 32); err == nil {
		wait = time.Duration(n) * time.Second
	}
	return wait + rand.N(wait/10+1)
}
