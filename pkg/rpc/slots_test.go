package rpc_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// arrivals is a service that takes a second to answer, and notes who called.
type arrivals struct {
	mu    sync.Mutex
	names []string
}

func (a *arrivals) RoundTrip(req *http.Request) (*http.Response, error) {
	a.mu.Lock()
	a.names = append(a.names, req.URL.Query().Get("Name"))
	a.mu.Unlock()
	time.Sleep(time.Second)
	return respond(200, success), nil
}

func TestWaitingCallsGoByPriorityThenArrival(t *testing.T) {
	type queued struct {
		name     string
		priority int
	}
	// The first is in flight and the second has the turn before the others come.
	calls := []queued{{"first", 0}, {"second", 9}, {"low", -1}, {"plain", 0}, {"high", 5}, {"plainToo", 0}, {"gone", 7}}
	want := []string{"first", "second", "high", "plain", "plainToo", "low"}
	for name, tc := range map[string]struct {
		cfg    rpc.Config
		action func(queued) string
	}{
		"for quota":  {rpc.Config{WriteRate: 1}, func(queued) string { return create }},
		"for a slot": {rpc.Config{Parallel: 1}, func(c queued) string { return "Create" + c.name }},
	} {
		synctest.Test(t, func(t *testing.T) {
			service, cfg := &arrivals{}, tc.cfg
			cfg.Region, cfg.Transport, cfg.Credentials = "cn-hangzhou", service, rpc.Credentials{AccessKeyID: "id", AccessKeySecret: "secret"}
			client, err := rpc.New(cfg)
			if err != nil {
				t.Fatal(err)
			}
			var running sync.WaitGroup
			for _, c := range calls {
				ctx, cancel := context.WithCancel(rpc.WithPriority(t.Context(), c.priority))
				defer cancel()
				running.Go(func() {
					if err := client.Call(ctx, tc.action(c), rpc.Params{"Name": c.name}, nil); !errors.Is(err, ctx.Err()) {
						t.Errorf("%s: %s: %v", name, c.name, err)
					}
				})
				if synctest.Wait(); c.name == "gone" {
					cancel()
				}
			}
			running.Wait()
			if !slices.Equal(service.names, want) {
				t.Errorf("waiting %s, the calls went as %v; want %v", name, service.names, want)
			}
		})
	}
}
