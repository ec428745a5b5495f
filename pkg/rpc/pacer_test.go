package rpc_test

import (
	"context"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// quota is a service that counts arrivals in a sliding window of one minute.
type quota struct {
	limit   int
	latency time.Duration // the most that each direction takes
	now     func() time.Time

	mu        sync.Mutex
	random    *rand.Rand
	accepted  []time.Time
	throttled int
}

func newQuota(limit int, latency time.Duration) *quota {
	return &quota{limit: limit, latency: latency, now: time.Now, random: rand.New(rand.NewPCG(3, 4))}
}

func (q *quota) travel() {
	q.mu.Lock()
	d := time.Duration(q.random.Int64N(int64(q.latency) + 1))
	q.mu.Unlock()
	time.Sleep(d)
}

func (q *quota) RoundTrip(*http.Request) (*http.Response, error) {
	q.travel()
	defer q.travel()
	q.mu.Lock()
	defer q.mu.Unlock()
	now := q.now()
	if n := len(q.accepted); n >= q.limit && (q.limit == 0 || now.Sub(q.accepted[n-q.limit]) <= time.Minute) {
		q.throttled++
		return refuse(400, "Throttling.User", ""), nil
	}
	q.accepted = append(q.accepted, now)
	return respond(200, success), nil
}

func TestPacingIsNeverThrottledAndWastesLittle(t *testing.T) {
	for _, tc := range []struct {
		action       string
		limit, calls int
	}{{create, 90, 1000}, {"SetDomainExtensionAttribute", 400, 1201}, {read, 3000, 3001}} {
		synctest.Test(t, func(t *testing.T) {
			service := newQuota(tc.limit, 200*time.Millisecond)
			client, start := newClient(t, rpc.Config{Transport: service}), time.Now()
			together(tc.calls, func() { mustCall(t, client, tc.action) })
			floor := time.Duration((tc.calls-1)/tc.limit) * time.Minute
			if took := time.Since(start); service.throttled > 0 || took > floor+floor/50 {
				t.Errorf("%s: throttled %d times, and took %v where %v is the least", tc.action, service.throttled, took, floor)
			}
		})
	}
}

func TestALongQueueMovesASkippingClockOnce(t *testing.T) {
	clock, service := &skipClock{}, newQuota(90, 0)
	service.now = clock.Now
	client := newClient(t, rpc.Config{Transport: service, Clock: clock})
	together(1000, func() { mustCall(t, client, create) })
	// Up to 32 attempts are in flight across each jump, and count in both windows.
	if service.throttled > 0 || clock.total() > 19*time.Minute {
		t.Errorf("throttled %d times in %v", service.throttled, clock.total())
	}
}

func TestCallsFinishWhenOthersUseTheQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service := newQuota(20, 50*time.Millisecond)
		client, start := newClient(t, rpc.Config{Transport: service}), time.Now()
		together(600, func() { mustCall(t, client, create) })
		if took := time.Since(start); service.throttled > 900 || took > 35*time.Minute {
			t.Errorf("throttled %d times in %v, where 29m is the least", service.throttled, took)
		}
	})
}

func TestAQueueGivesUpTogetherWhenNothingGetsThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, start := newClient(t, rpc.Config{Transport: newQuota(0, time.Millisecond)}), time.Now()
		together(200, func() { wantText(t, client.Call(t.Context(), create, nil, nil), "Throttling.User") })
		if took := time.Since(start); took < 5*time.Minute || took > 7*time.Minute {
			t.Errorf("gave up after %v", took)
		}
	})
}

func TestTheQueueIsInOrderAndHoldsNoSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var order []int
		client := newClient(t, rpc.Config{Parallel: 1, WriteRate: 1, Transport: transport(func(req *http.Request) (*http.Response, error) {
			if n, err := strconv.Atoi(req.URL.Query().Get("N")); err == nil {
				order = append(order, n)
			}
			return respond(200, success), nil
		})})
		var wg sync.WaitGroup
		start := time.Now()
		for n := range 20 {
			wg.Go(func() { _ = client.Call(t.Context(), create, rpc.Params{"N": strconv.Itoa(n)}, nil) })
			synctest.Wait()
		}
		if mustCall(t, client, set); time.Since(start) > 0 {
			t.Error("another action had to wait")
		}
		if wg.Wait(); len(order) != 20 || !slices.IsSorted(order) {
			t.Errorf("sent in the order %v", order)
		}
	})
}

func TestParallelBoundsAttemptsButNotBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inFlight, next atomic.Int64
		client := newClient(t, rpc.Config{Parallel: 4, WriteRate: rpc.Unlimited, Transport: transport(func(req *http.Request) (*http.Response, error) {
			if req.Header.Get("x-acs-action") == create {
				return refuse(400, "SystemBusy", ""), nil
			}
			defer inFlight.Add(-1)
			if inFlight.Add(1) > 4 {
				t.Error("more than four attempts in flight")
			}
			time.Sleep(time.Second)
			return respond(200, success), nil
		})})
		go together(8, func() { _ = client.Call(t.Context(), create, nil, nil) })
		synctest.Wait()
		start := time.Now()
		together(400, func() { mustCall(t, client, []string{read, set}[next.Add(1)%2]) })
		if took := time.Since(start); took != 100*time.Second {
			t.Errorf("took %v, want 100s", took)
		}
	})
}

func TestBeforeWriteMayReadThroughTheClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var client *rpc.Client
		client = newClient(t, rpc.Config{
			Parallel: 1, Transport: newQuota(1000, time.Millisecond),
			BeforeWrite: func(ctx context.Context, _ string) error { return client.Call(ctx, read, nil, nil) },
		})
		together(10, func() {
			mustCall(t, client, read)
			mustCall(t, client, set)
		})
	})
}

func BenchmarkCall(b *testing.B) {
	client := fastClient(b, always(200, success))
	b.ReportAllocs()
	for b.Loop() {
		mustCall(b, client, create)
	}
}

func BenchmarkQueueOf1000(b *testing.B) {
	client := fastClient(b, always(200, success))
	b.ReportAllocs()
	for b.Loop() {
		together(1000, func() { mustCall(b, client, create) })
	}
}
