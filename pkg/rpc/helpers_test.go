package rpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	read    = "DescribeLoadBalancers"
	create  = "CreateVServerGroup"
	set     = "SetBackendServers"
	success = `{"RequestId":"req-ok"}`
)

var testKey = rpc.Credentials{AccessKeyID: "testid", AccessKeySecret: "Zk3vQ9xWm2LpR7tYb5NcH8dJ4sFg6A"}

// transport answers without a network.
type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

func respond(status int, body string) *http.Response {
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}
}

func refuse(status int, code, message string) *http.Response {
	return respond(status, fmt.Sprintf(`{"RequestId":"req-bad","Code":%q,"Message":%q}`, code, message))
}

func always(status int, body string) transport {
	return func(*http.Request) (*http.Response, error) { return respond(status, body), nil }
}

func refusing(status int, code, message string) transport {
	return func(*http.Request) (*http.Response, error) { return refuse(status, code, message), nil }
}

// script gives the replies in turn, and then succeeds. Nil is a lost reply.
func script(replies ...*http.Response) transport {
	return func(*http.Request) (*http.Response, error) {
		if len(replies) == 0 {
			return respond(200, success), nil
		}
		reply := replies[0]
		if replies = replies[1:]; reply == nil {
			return nil, io.ErrUnexpectedEOF
		}
		return reply, nil
	}
}

// skipClock jumps ahead by every wait of every goroutine.
type skipClock struct {
	mu      sync.Mutex
	skipped time.Duration
}

func (c *skipClock) Now() time.Time { return time.Now().Add(c.total()) }

func (c *skipClock) total() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.skipped
}

func (c *skipClock) Sleep(ctx context.Context, d time.Duration) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.skipped += d
	return ctx.Err()
}

// newClient fills in a region and a key.
func newClient(t testing.TB, cfg rpc.Config) *rpc.Client {
	t.Helper()
	if cfg.Transport == nil && cfg.Endpoint == "" {
		t.Fatal("the test would call the real endpoint")
	}
	if cfg.Region == "" {
		cfg.Region = "cn-beijing"
	}
	if cfg.Credentials == nil {
		cfg.Credentials = testKey
	}
	client, err := rpc.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.CloseIdleConnections)
	return client
}

func fastClient(t testing.TB, rt transport) *rpc.Client {
	t.Helper()
	return newClient(t, rpc.Config{Transport: rt, Clock: &skipClock{}})
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func mustCall(t testing.TB, client *rpc.Client, action string) {
	t.Helper()
	if err := client.Call(t.Context(), action, nil, nil); err != nil {
		t.Error(err)
	}
}

func failure(t testing.TB, err error) *rpc.Error {
	t.Helper()
	e, ok := errors.AsType[*rpc.Error](err)
	if !ok {
		t.Fatalf("got %v, want an *rpc.Error", err)
	}
	return e
}

func wantText(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want it to say %q", err, part)
		}
	}
}

// together runs n copies of f and waits for them.
func together(n int, f func()) {
	var wg sync.WaitGroup
	for range n {
		wg.Go(f)
	}
	wg.Wait()
}
