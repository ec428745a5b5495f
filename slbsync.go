// Package slbsync keeps Alibaba Cloud load balancers (SLB/CLB) equal to YAML files.
//
// [Load] reads the files, [Plan] compares a topology with the cloud, and [Apply]
// carries a plan out. The slbsync command runs on the same path, with the same guards.
package slbsync

import (
	"context"
	"errors"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/output/planfile"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/spec"
)

// Load reads topology files and directories, and returns one topology for each
// owner and region. Variables come from the environment. [spec.Load] offers other
// sources, and returns warnings too. The error is a [*spec.Error].
func Load(paths ...string) ([]*spec.Topology, error) {
	if len(paths) == 0 {
		return nil, errors.New("no topology given; name a file or directory")
	}
	loaded, err := spec.Load(paths, spec.Options{})
	return loaded.Topologies, err
}

// Plan reads the cloud, and returns what it takes to bring it in line with a topology. It writes nothing.
// An object that a guard holds, or that has an error of its own, says so in the plan.
func Plan(ctx context.Context, topology *spec.Topology, opts Options) (*planner.Plan, error) {
	_, pass, err := plan(ctx, topology, opts)
	if err != nil {
		return nil, err
	}
	return pass.Plan, nil
}

// Apply brings the cloud in line with a topology. It plans afresh and, if reviewed
// is not nil, writes nothing unless the fresh plan is the same.
//
// The error is nil only if all was done. It is [ErrHeld] if nothing failed, but a guard held
// a change. Once the run has begun there is a result, also beside an error.
// When ctx ends, the run stops at its next safe point.
func Apply(ctx context.Context, topology *spec.Topology, reviewed *planner.Plan, opts Options) (*Result, error) {
	e, pass, err := plan(ctx, topology, opts)
	if err != nil {
		return nil, err
	}
	if reviewed != nil {
		if err := planfile.Same(reviewed, pass.Plan); err != nil {
			return nil, err
		}
	}
	outcome := e.Apply(ctx, pass, engine.ApplyOptions{Progress: opts.progress(), Reviewed: reviewed != nil})
	return newResult(outcome), verdict(ctx, outcome)
}

func plan(ctx context.Context, topology *spec.Topology, opts Options) (*engine.Engine, *engine.Pass, error) {
	if topology == nil {
		return nil, nil, errors.New("no topology given; Load returns them")
	}
	client, err := opts.client(topology.Region)
	if err != nil {
		return nil, nil, err
	}
	e, err := engine.New(client)
	if err == nil && opts.Prometheus != "" {
		e.Metrics, err = metrics.New(opts.Prometheus)
	}
	if err != nil {
		return nil, nil, err
	}
	pass, err := e.Plan(ctx, topology, opts.request())
	return e, pass, err
}
