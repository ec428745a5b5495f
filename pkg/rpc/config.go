package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"
)

// Signature is a way of signing requests.
type Signature string

// The signature schemes.
const (
	ACS3 Signature = "acs3" // ACS3-HMAC-SHA256
	V1   Signature = "v1"   // HMAC-SHA1, which the vendor has discontinued
)

// Format is the encoding that replies are asked for in.
type Format string

// The reply formats. Either is understood, whichever was asked for.
const (
	JSON Format = "JSON"
	XML  Format = "XML"
)

// Unlimited is the WriteRate or ReadRate that turns pacing off.
const Unlimited = -1

// Config describes a client. Only Region and Credentials are required. The
// hooks are called from the goroutines that make calls, several at once.
type Config struct {
	// Product is SLB by default.
	Product Product
	// Region, such as cn-hangzhou, selects the endpoint and is sent as RegionId.
	Region string
	// Endpoint overrides the region's endpoint. A bare host means https.
	Endpoint string
	// Credentials is asked before every attempt.
	Credentials CredentialsProvider
	// Signature is ACS3 by default.
	Signature Signature
	// Method is POST (the default) or GET.
	Method string
	// Format is JSON by default.
	Format Format
	// ResourceOwnerAccount names another account whose resources to act on.
	ResourceOwnerAccount string
	// UserAgent is "slbsync" by default.
	UserAgent string

	// Parallel bounds the attempts in flight, 32 by default. Calls that are
	// being paced or are backing off do not count.
	Parallel int
	// WriteRate and ReadRate bound the attempts of each action in any
	// RateWindow. Zero means the documented quota: 3,000 for reads, and 90 for
	// all writes but two, which have 400.
	WriteRate, ReadRate int
	// RateWindow is one minute by default.
	RateWindow time.Duration
	// Timeout bounds one attempt, 30 seconds by default. Getting a connection
	// may take four seconds of it.
	Timeout time.Duration
	// RetryFor bounds the sum of a call's waits after busy and throttled
	// replies. The default is five minutes, or two RateWindows if that is longer.
	RetryFor time.Duration

	// Transport sends the requests. The default one honours the proxy
	// variables. Redirects are never followed.
	Transport http.RoundTripper
	// Clock times pacing and backoff. The default is the wall clock.
	Clock Clock

	// OnAttempt is called after each attempt.
	OnAttempt func(Attempt)
	// OnWait is called before each wait for pacing or backoff.
	OnWait func(Wait)
	// BeforeWrite is asked right before every attempt of a write, after all
	// waiting. An error ends the call with the kind Stopped, and that attempt is
	// not sent. The hook may read through the client, using the context it is given.
	BeforeWrite func(ctx context.Context, action string) error
}

// Clock tells the time and waits, for pacing and backoff. It may skip ahead
// instead of waiting. Signatures and timeouts always use the wall clock.
type Clock interface {
	Now() time.Time
	// Sleep returns after d, or with the context's error once that ends.
	Sleep(ctx context.Context, d time.Duration) error
}

// Attempt describes one request and its result. It holds no parameters.
type Attempt struct {
	Action    string
	Number    int    // counts from 1 within a call
	Status    int    // the HTTP status; 0 without a reply
	Code      string // the service's error code, if any
	RequestID string
	Duration  time.Duration
	Throttled bool
	Err       error // nil on success
}

// Wait describes a pause that is about to begin. Of the calls that queue for an
// action's quota, only the first in line reports one.
type Wait struct {
	Action   string
	Duration time.Duration
	Reason   string // "pacing", or the Kind of the failure before it, such as "busy"
	Queued   int    // the calls that this wait holds up, at least 1
}

func (cfg Config) validate() error {
	switch {
	case cfg.Region == "":
		return errors.New("no region is set; name one, such as cn-hangzhou")
	case !regionPattern.MatchString(cfg.Region):
		return fmt.Errorf("region %q is not a region ID, such as cn-hangzhou", cfg.Region)
	case cfg.Credentials == nil:
		return errors.New("no credentials are set")
	case !emptyOr(cfg.Signature, ACS3, V1):
		return fmt.Errorf("unknown signature %q; use %s or %s", cfg.Signature, ACS3, V1)
	case !emptyOr(cfg.Method, http.MethodPost, http.MethodGet):
		return fmt.Errorf("unknown method %q; use POST or GET", cfg.Method)
	case !emptyOr(cfg.Format, JSON, XML):
		return fmt.Errorf("unknown format %q; use %s or %s", cfg.Format, JSON, XML)
	case cfg.UserAgent != printable(cfg.UserAgent):
		return fmt.Errorf("user agent %q is not one line of plain text", cfg.UserAgent)
	case cfg.Parallel < 0:
		return fmt.Errorf("the number of parallel calls is negative: %d", cfg.Parallel)
	case min(cfg.WriteRate, cfg.ReadRate) < Unlimited:
		return errors.New("a rate must be positive, zero for the documented quota, or Unlimited")
	case min(cfg.RateWindow, cfg.Timeout, cfg.RetryFor) < 0:
		return errors.New("the rate window, the timeout and the retry budget must not be negative")
	}
	return cfg.Product.validate()
}

func emptyOr[T ~string](value, first, second T) bool {
	return value == "" || value == first || value == second
}

func (cfg Config) withDefaults() Config {
	cfg.Signature = cmp.Or(cfg.Signature, ACS3)
	cfg.Method = cmp.Or(cfg.Method, http.MethodPost)
	cfg.Format = cmp.Or(cfg.Format, JSON)
	cfg.UserAgent = cmp.Or(cfg.UserAgent, "slbsync")
	cfg.Parallel = cmp.Or(cfg.Parallel, 32)
	cfg.RateWindow = cmp.Or(cfg.RateWindow, time.Minute)
	cfg.Timeout = cmp.Or(cfg.Timeout, 30*time.Second)
	cfg.RetryFor = cmp.Or(cfg.RetryFor, max(5*time.Minute, 2*cfg.RateWindow))
	if cfg.Transport == nil {
		cfg.Transport = newTransport(cfg.Parallel)
	}
	if cfg.Clock == nil {
		cfg.Clock = wallClock{}
	}
	return cfg
}

// sleep announces a wait and sits it out.
func (cfg *Config) sleep(ctx context.Context, wait Wait) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if cfg.OnWait != nil {
		cfg.OnWait(wait)
	}
	return cfg.Clock.Sleep(ctx, wait.Duration)
}

func newTransport(parallel int) *http.Transport {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		// An attempt gives up sooner. These two end the dial that it leaves behind.
		DialContext:         (&net.Dialer{Timeout: 2 * connectTimeout}).DialContext,
		TLSHandshakeTimeout: 2 * connectTimeout,
		MaxIdleConnsPerHost: parallel,
		// A write on a connection that the far end has just closed has an unknown
		// outcome, so be the one to close first.
		IdleConnTimeout: 25 * time.Second,
	}
}

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
