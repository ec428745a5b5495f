package sim

import (
	"crypto/sha256"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	clockWindow = 15 * time.Minute
	// maxNonces bounds each of the two generations of nonces, so that memory stays flat at any call rate.
	maxNonces = 1 << 14
)

// gateway is what stands before the service: keys, nonces, rate limits, faults and counts.
// None of it is stored in the state file.
type gateway struct {
	requests atomic.Uint64

	mu                sync.Mutex
	keys              map[string]accessKey
	nonceSeed         maphash.Seed
	nonces, oldNonces map[uint64]bool
	noncesSince       time.Time
	windows           map[rateKey][]time.Time
	faults            Faults
	dice              *rand.Rand
	stats             Stats
}

type accessKey struct {
	secret, token string
	expired       bool
}

type rateKey struct{ region, action string }

func newGateway(f Faults) *gateway {
	g := &gateway{
		keys:      map[string]accessKey{AccessKeyID: {secret: AccessKeySecret}},
		nonceSeed: maphash.MakeSeed(),
		windows:   map[rateKey][]time.Time{},
		stats:     Stats{ByAction: map[string]int{}},
	}
	g.setFaults(f)
	return g
}

func (g *gateway) requestID() string {
	h := sha256.Sum256(fmt.Append(nil, "request", g.requests.Add(1)))
	return fmt.Sprintf("%X-%X-%X-%X-%X", h[:4], h[4:6], h[6:8], h[8:10], h[10:16])
}

func (g *gateway) key(id string) (accessKey, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	key, ok := g.keys[id]
	return key, ok
}

// useNonce reports whether the nonce is new, and remembers it for as long as its timestamp could be valid.
func (g *gateway) useNonce(nonce string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.nonces == nil || len(g.nonces) >= maxNonces || time.Since(g.noncesSince) > 2*clockWindow {
		g.oldNonces, g.nonces, g.noncesSince = g.nonces, map[uint64]bool{}, time.Now()
	}
	h := maphash.String(g.nonceSeed, nonce)
	if g.nonces[h] || g.oldNonces[h] {
		return false
	}
	g.nonces[h] = true
	return true
}

// admit counts a call against a sliding window. Refused calls do not count.
func (g *gateway) admit(key rateKey, now time.Time, limit int, window time.Duration) error {
	if limit == 0 {
		return nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	recent := g.windows[key]
	if len(recent) == limit {
		if wait := recent[0].Add(window).Sub(now); wait > 0 {
			return throttled(wait)
		}
		recent = recent[1:]
	}
	g.windows[key] = append(recent, now)
	return nil
}

func throttled(wait time.Duration) error {
	err := failure(http.StatusBadRequest, "Throttling.User", "Request was denied due to user flow control.")
	err.retryAfter = wait
	return err
}

func (g *gateway) setFaults(f Faults) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.faults, g.dice = f, rand.New(rand.NewPCG(f.Seed, 0x51b))
}

func (g *gateway) rollFault() Fault {
	g.mu.Lock()
	defer g.mu.Unlock()
	roll := g.dice.Float64()
	for i, p := range []float64{g.faults.Throttle, g.faults.Busy, g.faults.Fail, g.faults.LoseReply} {
		if roll -= p; roll < 0 {
			return Throttle + Fault(i)
		}
	}
	return NoFault
}

// faultError returns the reply to a fault, or nil if the call is to run.
func (g *gateway) faultError(f Fault, write bool) error {
	switch f {
	case Throttle:
		return throttled(0)
	case Busy:
		const message = "The resource is busy. Please try again later."
		if !write {
			return refuse("SystemBusy", message)
		}
		return g.anyOf(refuse("ServiceIsConfiguring", message), refuse("OperationBusy", message),
			failure(449, "SystemBusy", message), failure(http.StatusConflict, "BackendServer.configuring", message))
	case Fail:
		return g.anyOf(
			failure(http.StatusInternalServerError, "InternalError", "The request processing has failed due to some unknown error."),
			failure(http.StatusServiceUnavailable, "ServiceUnavailable", "The request has failed due to a temporary failure of the server."))
	case Deny:
		return failure(http.StatusForbidden, "Forbidden", "User not authorized to operate on the specified resource.")
	case Garbage:
		return failure(http.StatusOK, "Garbage", "")
	}
	return nil
}

func (g *gateway) anyOf(errs ...error) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return errs[g.dice.IntN(len(errs))]
}

func (g *gateway) count(c Call) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.stats.Calls++
	if c.Code != "" {
		g.stats.Errors++
	}
	if strings.HasPrefix(c.Code, "Throttling") {
		g.stats.Throttled++
	}
	a := actionNamed(c.Action)
	if a == nil {
		return
	}
	g.stats.ByAction[c.Action]++
	if a.write {
		g.stats.Writes++
	} else if a.product == slb {
		g.stats.Reads++
	}
}
