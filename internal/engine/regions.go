package engine

import (
	"context"
	"sync"

	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Services are what engines use beside SLB.
type Services struct {
	// Metrics, if set, judges canaries.
	Metrics metrics.Source
	// ECSEndpoint, if set, stands in for the host of each region.
	ECSEndpoint string
}

// Regions has one engine for each region, so that all owners share its quota.
// The command line, the daemon and the library all begin here.
type Regions struct {
	// Config returns the client's settings for a region.
	Config func(region string) (rpc.Config, error)
	Services

	mu      sync.Mutex
	engines map[string]*Engine
}

// Engine returns the engine of a region.
func (r *Regions) Engine(region string) (*Engine, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e := r.engines[region]; e != nil {
		return e, nil
	}
	cfg, err := r.Config(region)
	if err != nil {
		return nil, err
	}
	e, err := NewWithECS(cfg, r.ECSEndpoint)
	if err != nil {
		return nil, err
	}
	e.Metrics = r.Metrics
	if r.engines == nil {
		r.engines = map[string]*Engine{}
	}
	r.engines[region] = e
	return e, nil
}

// SideBySide does something for each topology, with the engine of its region, and waits for all.
func (r *Regions) SideBySide(topologies []*model.Topology, do func(int, *Engine)) error {
	var group sync.WaitGroup
	defer group.Wait()
	for i, t := range topologies {
		e, err := r.Engine(t.Region)
		if err != nil {
			return err
		}
		group.Go(func() { do(i, e) })
	}
	return nil
}

// Plan plans the topologies side by side. One that cannot be read has a nil pass
// and an entry in errs, and does not stop the others.
func (r *Regions) Plan(ctx context.Context, topologies []*model.Topology, req Request) (passes []*Pass, errs []error, err error) {
	passes, errs = make([]*Pass, len(topologies)), make([]error, len(topologies))
	err = r.SideBySide(topologies, func(i int, e *Engine) { passes[i], errs[i] = e.Plan(ctx, topologies[i], req) })
	if err == nil {
		err = ctx.Err()
	}
	return passes, errs, err
}

// Apply carries out passes of these regions side by side. direct gives each its context and options.
func (r *Regions) Apply(passes []*Pass, direct func(*Pass) (context.Context, ApplyOptions)) []*Outcome {
	runs := make([]*Run, len(passes))
	for i, pass := range passes {
		e, _ := r.Engine(pass.Want.Region) // The engine has planned the pass, so it exists.
		ctx, opts := direct(pass)
		runs[i] = e.Start(ctx, pass, opts)
	}
	outcomes := make([]*Outcome, len(runs))
	for i, run := range runs {
		outcomes[i] = run.Wait()
	}
	return outcomes
}
