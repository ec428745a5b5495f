// Package engine is the one pass behind plan, apply, the daemon and the library:
// read, compare, plan and, if asked, schedule the work.
package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/ecs"
	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Engine works on one region. Between passes it keeps only its writes of the last seconds. It is safe for concurrent use.
type Engine struct {
	Reader clb.Reader
	// Metrics judges canaries. It is nil if no Prometheus was named.
	Metrics metrics.Source
	ecs     *ecs.Client
	clock   clock.Clock
	recent  recent
}

// New makes an engine with a client of its own. cfg.Clock also times the waits of a rollout.
func New(cfg rpc.Config) (*Engine, error) { return NewWithECS(cfg, "") }

// NewWithECS is New with an endpoint for ECS, in place of the one that follows from cfg.
func NewWithECS(cfg rpc.Config, ecsEndpoint string) (*Engine, error) {
	if cfg.Clock == nil {
		cfg.Clock = clock.Real{}
	}
	callers := cfg.BeforeWrite
	cfg.BeforeWrite = func(ctx context.Context, action string) error {
		if err := clb.BeforeWrite(ctx, action); err != nil || callers == nil {
			return err
		}
		return callers(ctx, action)
	}
	client, err := rpc.New(cfg)
	if err != nil {
		return nil, err
	}
	instances, err := ecs.New(cfg, ecsEndpoint)
	if err != nil {
		return nil, err
	}
	return &Engine{Reader: clb.Reader{Client: client, Now: cfg.Clock.Now}, ecs: instances, clock: cfg.Clock}, nil
}

// Request says what a pass covers and what it may do.
type Request struct {
	planner.Options
	// Only limits the pass to some top-level objects, and the shared ones that they need.
	Only model.Scope
	// WholeRenewals refuses to renew a certificate that Only selects, while a load balancer that Only
	// leaves out would keep the old one. It is for a single run, after which no other pass sees to the rest.
	WholeRenewals bool
	// Destroy deletes the declared objects.
	Destroy bool
}

// Pass is a plan with what it was made from.
type Pass struct {
	// Want is as the files have it. The instances that they find by tag are members in Compared.
	Want    *model.Topology
	Request Request
	Plan    *planner.Plan
	// Compared has every object in scope, unchanged ones too.
	Compared *diff.Result
	// Discovered has an entry for each load balancer in scope that finds members by tag.
	Discovered map[model.Address]Discovery
}

// Plan reads the cloud and plans. It writes nothing. A reading that lacks the engine's own writes is made again.
func (e *Engine) Plan(ctx context.Context, want *model.Topology, req Request) (*Pass, error) {
	for {
		began := e.clock.Now()
		pass, err := e.planOnce(ctx, want, req)
		if err != nil || !e.recent.missedBy(pass, began) {
			return pass, err
		}
		if err := e.clock.Sleep(ctx, 2*time.Second); err != nil {
			return nil, err
		}
	}
}

func (e *Engine) planOnce(ctx context.Context, want *model.Topology, req Request) (*Pass, error) {
	scope := req.Only
	if !req.Destroy {
		scope = scope.Widen(want)
	}
	state, err := e.Reader.Read(ctx, want, clb.Options{Scope: scope, Narrow: scope != nil && !req.Prune, Prune: req.Prune, Destroy: req.Destroy})
	if err != nil {
		return nil, err
	}
	var found discoveries
	if !req.Destroy {
		found = e.discover(ctx, want, state, scope)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	partial, err := e.partialRenewals(ctx, want, state, req)
	if err != nil {
		return nil, err
	}
	pass, err := e.build(ctx, want, state, found, partial, req, scope)
	if err == nil && e.readHealth(ctx, pass.Plan, state.LoadBalancers) {
		return e.build(ctx, want, state, found, partial, req, scope)
	}
	return pass, err
}

// build compares and plans. That is pure, so when ctx ends it is simply left behind.
func (e *Engine) build(ctx context.Context, want, state *model.Topology, found discoveries, partial leftBehind, req Request, scope model.Scope) (*Pass, error) {
	opts := req.Options
	opts.Now = e.clock.Now()
	built := make(chan *Pass, 1)
	go func() {
		compared := diff.Compare(found.listedIn(want), state, diff.Options{Scope: scope, Destroy: req.Destroy, AllowDisruption: req.AllowDisruption})
		found.report(compared)
		partial.report(compared)
		built <- &Pass{Want: want, Request: req, Compared: compared, Discovered: found, Plan: planner.Build(compared, opts)}
	}()
	select {
	case pass := <-built:
		return pass, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// readHealth reads the health of the load balancers whose guards ask for it, and reports whether any did.
func (e *Engine) readHealth(ctx context.Context, plan *planner.Plan, balancers []*model.LoadBalancer) (asked bool) {
	var group sync.WaitGroup
	for _, o := range plan.Objects {
		if o.NeedsHealth {
			asked = true
			lb := balancers[slices.IndexFunc(balancers, func(lb *model.LoadBalancer) bool { return lb.ID == o.ID })]
			group.Go(func() {
				lb.Health, lb.ReadError = e.Reader.Health(ctx, lb.ID)
			})
		}
	}
	group.Wait()
	return asked
}
