package slbsync

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/slbsync/slbsync/internal/creds"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Options are the settings of a run. The zero value is that of the command
// line without flags: every guard holds, and every rollout waits for health.
type Options struct {
	// Client says how to reach the API. Its Region is the topology's.
	// Without Credentials they come from the environment, a profile or an instance role.
	Client rpc.Config

	// These release guards, as the flags of the same names do.
	Adopt, Prune, AllowDisruption, AllowBilling bool

	// NoProbe verifies a switch on live requests instead of probing first. Retry tries again a switch or a canary that has failed.
	NoProbe, Retry bool
	// Prometheus is the URL of the server that judges canaries. Its credentials come from the environment.
	Prometheus string

	// Drain is how long a backend keeps its connections before it is removed.
	// Zero is 30 seconds, and a negative value is no wait.
	Drain time.Duration
	// HealthTimeout bounds each wait for health. Zero is two minutes, and a negative value turns the waits off.
	HealthTimeout time.Duration

	// Progress, if set, is told of each step as it ends, one call at a time.
	Progress func(Step)
}

func (o Options) client(region string) (rpc.Config, error) {
	cfg := o.Client
	if cfg.Region != "" && cfg.Region != region {
		return cfg, fmt.Errorf("the client is for the region %q, and the topology is in %q", cfg.Region, region)
	}
	cfg.Region = region
	if cfg.Credentials == nil {
		cfg.Credentials = creds.New()
	}
	return cfg, nil
}

func (o Options) request() engine.Request {
	return engine.Request{Options: planner.Options{
		Adopt: o.Adopt, Prune: o.Prune, AllowDisruption: o.AllowDisruption, AllowBilling: o.AllowBilling,
		NoProbe: o.NoProbe, Retry: o.Retry,
		Drain:         max(0, cmp.Or(o.Drain, model.DefaultDrain)),
		HealthTimeout: cmp.Or(o.HealthTimeout, model.DefaultHealthTimeout),
	}}
}

func (o Options) progress() func(execute.Event) {
	var mu sync.Mutex
	return func(e execute.Event) {
		if o.Progress != nil && e.Ended() {
			mu.Lock()
			defer mu.Unlock()
			o.Progress(newStep(e.Result))
		}
	}
}
