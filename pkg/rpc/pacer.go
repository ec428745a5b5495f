package rpc

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// pacer keeps one action within its quota.
//
// The service counts a request when it arrives, which is some time between
// sending it and getting the reply. So an attempt takes up quota from before it
// is sent until one window after its reply, and no jitter in latency can crowd
// two windows' requests into one.
//
// Callers queue by priority, and only the first of them sleeps. That keeps a long
// queue cheap, and moves a clock that skips ahead only once for all of them.
type pacer struct {
	action string
	cfg    *Config
	limit  int

	turn     slots         // held by the first in line
	released chan struct{} // wakes it when an attempt ends
	queued   atomic.Int64

	mu       sync.Mutex
	active   int         // attempts admitted and not yet ended
	width    int         // bounds active; 1 after throttling, then it grows back
	expiries []time.Time // when ended attempts leave the window, in order

	resumeAt time.Time     // the end of the present hold
	round    ticket        // counts holds
	streak   int           // holds since the service last accepted an attempt
	held     time.Duration // the length of all holds
	heldThen time.Duration // held, when the service last accepted an attempt
}

// ticket is the round in which an attempt was admitted. Attempts that are
// throttled in the same round count as one refusal.
type ticket int

// usage is how an attempt bears on the quota.
type usage int

const (
	unused  usage = iota // it was not sent
	used                 // the service may have counted it
	refused              // it was throttled
)

func newPacer(action string, cfg *Config) *pacer {
	return &pacer{
		action: action, cfg: cfg, limit: cfg.rate(action), width: cfg.Parallel,
		turn: slots{free: 1}, released: make(chan struct{}, 1),
	}
}

// acquire waits until an attempt may be made. Unless it fails, release must follow.
func (p *pacer) acquire(ctx context.Context) (ticket, error) {
	p.queued.Add(1)
	defer p.queued.Add(-1)
	if err := p.turn.acquire(ctx); err != nil {
		return 0, err
	}
	defer p.turn.release()
	var reached time.Time // a finished sleep counts even if the clock stood still
	for ctx.Err() == nil {
		now := latest(p.cfg.Clock.Now(), reached)
		round, wait, admitted := p.admit(now)
		switch {
		case admitted:
			return round, nil
		case wait.Duration > 0:
			if err := p.cfg.sleep(ctx, wait); err != nil {
				return 0, err
			}
			reached = now.Add(wait.Duration)
		default:
			select {
			case <-p.released:
			case <-ctx.Done():
			}
		}
	}
	return 0, ctx.Err()
}

// admit lets one attempt in, or says how long to wait. A wait of zero means
// until another attempt ends.
func (p *pacer) admit(now time.Time) (round ticket, wait Wait, admitted bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.expiries) > 0 && !p.expiries[0].After(now) {
		p.expiries = p.expiries[1:]
	}
	wait = Wait{Action: p.action, Queued: int(p.queued.Load())}
	switch {
	case now.Before(p.resumeAt):
		wait.Duration, wait.Reason = p.resumeAt.Sub(now), Throttled.String()
	case p.limit != Unlimited && p.active+len(p.expiries) >= p.limit:
		if len(p.expiries) > 0 {
			wait.Duration, wait.Reason = p.expiries[0].Sub(now), "pacing"
		}
	case p.active < p.width:
		p.active++
		admitted = true
	}
	return p.round, wait, admitted
}

func (p *pacer) release(u usage) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.active--
	switch u {
	case used:
		if window := p.cfg.RateWindow; p.limit != Unlimited {
			// The extra thousandth covers the two clocks running at different speeds.
			p.expiries = append(p.expiries, p.cfg.Clock.Now().Add(window+window/1000))
		}
		p.width = min(p.width+1, p.cfg.Parallel)
		p.streak, p.heldThen = 0, p.held
	case refused:
		// The first hold begins here, before the next in line can be admitted.
		p.width = 1
		p.extendHold(p.holdCurve().first / 2)
	}
	select {
	case p.released <- struct{}{}:
	default:
	}
}

// holdCurve runs from half a second to ten, for a window of one minute.
func (p *pacer) holdCurve() curve {
	return curve{max(p.cfg.RateWindow/120, time.Millisecond), max(p.cfg.RateWindow/6, time.Millisecond)}
}

// nextHold returns how long the action should rest after one more refusal.
func (p *pacer) nextHold() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.holdCurve().delay(p.streak + 1)
}

// hold admits nothing for d, because an attempt of the given round was throttled.
func (p *pacer) hold(round ticket, d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if round == p.round {
		p.round++
		p.streak++
		p.held += d
	}
	p.extendHold(d)
}

func (p *pacer) extendHold(d time.Duration) {
	p.resumeAt = latest(p.resumeAt, p.cfg.Clock.Now().Add(d))
}

func (p *pacer) heldSoFar() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held
}

// stalledSince returns how long the action has been held with no attempt getting
// through, counting from an earlier result of heldSoFar.
func (p *pacer) stalledSince(held time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held - max(held, p.heldThen)
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
