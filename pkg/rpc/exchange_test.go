package rpc_test

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

func TestRefusedAndUntrustedEndpointsAreUnreachable(t *testing.T) {
	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	closed := httptest.NewServer(http.NotFoundHandler())
	closed.Close()
	for endpoint, want := range map[string]string{closed.URL: "refused", untrusted.URL: "certificate"} {
		clock := &skipClock{}
		e := failure(t, newClient(t, rpc.Config{Endpoint: endpoint, Clock: clock}).Call(t.Context(), create, nil, nil))
		if e.Kind != rpc.Unreachable || e.OutcomeUnknown || clock.total() > 2*time.Second {
			t.Errorf("got %#v after %v", e, clock.total())
		}
		wantText(t, e, "cannot reach 127.0.0.1", want)
	}
}

// swallowing is a network on which a dial never ends.
func swallowing(t *testing.T) http.RoundTripper {
	return &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		<-t.Context().Done()
		return nil, io.EOF
	}}
}

// slow answers after d, unless the request is abandoned.
func slow(d time.Duration, answer transport) transport {
	return func(req *http.Request) (*http.Response, error) {
		select {
		case <-time.After(d):
			return answer(req)
		case <-req.Context().Done():
			return nil, req.Context().Err()
		}
	}
}

func TestSilenceAndCancellation(t *testing.T) {
	const never = time.Hour
	over := func(rt transport) func(*testing.T) http.RoundTripper {
		return func(*testing.T) http.RoundTripper { return rt }
	}
	ok, busy, broken := always(200, success), refusing(400, "SystemBusy", ""), always(500, "")
	for name, tc := range map[string]struct {
		action             string
		network            func(*testing.T) http.RoundTripper
		cancelAt, returnAt time.Duration
		text               string
		cancelled, unknown bool
	}{
		"a swallowed dial":            {create, swallowing, never, 4 * time.Second, "no connection within 4s", false, false},
		"a silent endpoint":           {read, over(slow(never, ok)), never, 30 * time.Second, "no reply within 30s", false, false},
		"cancelled beforehand":        {create, over(ok), 0, 0, "deadline", true, false},
		"cancelled while dialling":    {create, swallowing, time.Second, time.Second, "deadline", true, false},
		"cancelled in a read":         {read, over(slow(never, ok)), time.Second, time.Second, "deadline", true, false},
		"cancelled in backoff":        {create, over(busy), time.Second, time.Second, "deadline", true, false},
		"cancelled after a lost try":  {set, over(broken), time.Second, time.Second, "may have been made", true, true},
		"a write in flight succeeds":  {create, over(slow(9*time.Second, ok)), time.Second, 9 * time.Second, "", false, false},
		"a write in flight is busy":   {create, over(slow(9*time.Second, busy)), time.Second, 9 * time.Second, "SystemBusy", true, false},
		"a write in flight times out": {create, over(slow(never, ok)), time.Second, 30 * time.Second, "no reply within 30s", false, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), tc.cancelAt)
				defer cancel()
				start := time.Now()
				err := newClient(t, rpc.Config{Transport: tc.network(t)}).Call(ctx, tc.action, nil, nil)
				e, isError := errors.AsType[*rpc.Error](err)
				if time.Since(start) != tc.returnAt || (err == nil) != (tc.text == "") ||
					errors.Is(err, context.DeadlineExceeded) != tc.cancelled || (isError && e.OutcomeUnknown) != tc.unknown {
					t.Errorf("got %v after %v", err, time.Since(start))
				}
				if tc.text != "" {
					wantText(t, err, tc.text)
				}
			})
		})
	}
}

func TestCancellationLeavesTheQueueWorking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := newClient(t, rpc.Config{WriteRate: 1, Transport: always(200, success)})
		mustCall(t, client, create)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		together(5, func() {
			if err := client.Call(ctx, create, nil, nil); !errors.Is(err, ctx.Err()) || time.Since(start) != time.Second {
				t.Errorf("got %v after %v", err, time.Since(start))
			}
		})
		if mustCall(t, client, create); time.Since(start) > 61*time.Second {
			t.Errorf("the cancelled calls used up quota: %v", time.Since(start))
		}
	})
}

func TestACreationIsSentOnceWhenAKeptConnectionDies(t *testing.T) {
	for _, method := range []string{"GET", "POST"} {
		var created atomic.Int64
		client := newClient(t, rpc.Config{Method: method, Endpoint: serve(t, func(w http.ResponseWriter, req *http.Request) {
			if req.Header.Get("x-acs-action") == create && created.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
			_, _ = io.WriteString(w, success)
		})})
		mustCall(t, client, read)
		if e := failure(t, client.Call(t.Context(), create, nil, nil)); !e.OutcomeUnknown || created.Load() != 1 {
			t.Errorf("%s: got %v and %d objects", method, e, created.Load())
		}
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") })
	endpoint := serve(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect).ServeHTTP)
	wantText(t, newClient(t, rpc.Config{Endpoint: endpoint}).Call(t.Context(), create, nil, nil), "HTTP 307", "check the region, the endpoint")
}

func TestConnectionsAreKeptAcrossFailures(t *testing.T) {
	const parallel = 8
	var (
		peers   sync.Map
		arrived sync.WaitGroup
	)
	client := newClient(t, rpc.Config{Parallel: parallel, Endpoint: serve(t, func(w http.ResponseWriter, req *http.Request) {
		peers.Store(req.RemoteAddr, true)
		arrived.Done()
		arrived.Wait()
		http.Error(w, `{"Code":"InvalidParameter"}`, http.StatusBadRequest)
	})})
	for range 3 {
		arrived.Add(parallel)
		together(parallel, func() { wantText(t, client.Call(t.Context(), read, nil, nil), "InvalidParameter") })
	}
	count := 0
	for range peers.Range {
		count++
	}
	if count != parallel {
		t.Errorf("%d connections, want %d", count, parallel)
	}
}
