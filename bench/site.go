package main

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/pkg/spec"
)

const (
	requestsPerSecond = 100
	betweenRuns       = time.Minute
)

// site is a simulated load balancer under steady requests. Its time passes only in calls and waits.
type site struct {
	cloud   *sim.Server
	request sim.Request
	began   time.Time
	elapsed atomic.Int64
	// running is the process whose writes are being counted.
	running atomic.Pointer[siteRun]

	mu     sync.Mutex
	failed float64
}

// newSite applies a document, and starts to count once that serves.
func newSite(ctx context.Context, document string) (s *site, err error) {
	s = &site{began: time.Now()}
	s.cloud, err = sim.New(sim.Options{Now: s.now, Observe: func(call sim.Call) { s.running.Load().observe(call) }})
	if err != nil {
		return nil, err
	}
	if succeeded, err := (&siteRun{site: s}).apply(ctx, document); !succeeded {
		return nil, errors.Join(errors.New("the site could not be created"), err)
	}
	s.pass(betweenRuns)
	s.request = sim.Request{LoadBalancerID: s.cloud.Routes(region)[0].LoadBalancerID, Protocol: "http", Port: 80, Host: "shop.example", Path: "/"}
	s.failed = 0
	return s, nil
}

func (s *site) now() time.Time { return s.began.Add(time.Duration(s.elapsed.Load())) }

func (s *site) failing() float64 { return s.cloud.Request(region, s.request).Failing }

// pass lets time go by, in steps no longer than a call, and adds up the requests that fail in each.
func (s *site) pass(d time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; d > 0; d -= latency {
		step := min(d, latency)
		s.failed += s.failing() * step.Seconds() * requestsPerSecond
		s.elapsed.Add(int64(step))
	}
}

// siteRun is one process. It is its engine's clock and network, so that both end when it is killed.
type siteRun struct {
	site    *site
	noProbe bool
	// killAfter is the number of the write that is its last, or 0.
	killAfter int
	writes    atomic.Int64
	dead      atomic.Bool
}

func (r *siteRun) observe(call sim.Call) {
	if call.Write && call.Code == "" && int(r.writes.Add(1)) == r.killAfter {
		r.dead.Store(true)
	}
}

func (r *siteRun) Now() time.Time { return r.site.now() }

func (r *siteRun) Sleep(ctx context.Context, d time.Duration) error {
	if r.dead.Load() {
		return context.Canceled
	}
	r.site.pass(d)
	return ctx.Err()
}

func (r *siteRun) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := r.Sleep(req.Context(), latency); err != nil {
		return nil, err
	}
	return r.site.cloud.Transport().RoundTrip(req)
}

// apply reports whether the command would exit with 0.
func (r *siteRun) apply(ctx context.Context, document string) (succeeded bool, err error) {
	r.site.running.Store(r)
	loaded, err := spec.Load([]string{"-"}, spec.Options{Stdin: strings.NewReader(document)})
	if err != nil {
		return false, err
	}
	e, err := engine.New(rpc.Config{
		Region: region, Endpoint: "http://127.0.0.1", Transport: r, Clock: r,
		Credentials: rpc.Credentials{AccessKeyID: sim.AccessKeyID, AccessKeySecret: sim.AccessKeySecret},
	})
	if err != nil {
		return false, err
	}
	pass, err := e.Plan(ctx, loaded.Topologies[0], engine.Request{Options: planner.Options{NoProbe: r.noProbe}})
	if err != nil {
		return false, err
	}
	outcome := e.Apply(ctx, pass, engine.ApplyOptions{})
	return !outcome.Failed() && len(outcome.Held) == 0, ctx.Err()
}
