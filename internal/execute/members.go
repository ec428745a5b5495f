package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// writeMembers is write, except where the service refuses some new members. It does not say which, so
// they are then added one by one. Each bad one is a failure of its own, and the others go on.
// Members that rise from weight 0 go through raise.
func (w *worker) writeMembers(ctx context.Context, part op.Part, write op.Write, mustKnow bool) error {
	var pool model.Pool
	var servers []model.Server
	switch o := write.(type) {
	case op.AddMembers:
		if o.Servers = op.Without(o.Servers, w.refused); o.Servers == nil {
			return errAllRefused
		}
		pool, servers, write = o.Pool, o.Servers, o
	case op.CreateGroup:
		pool, servers = o.Pool(), o.Servers
	case op.SetMembers:
		if o.Purpose == op.Wake {
			return w.raise(ctx, part, o)
		}
	}
	refusal := w.write(ctx, part, write, mustKnow)
	if len(servers) < 2 || !clb.Refused(refusal) || clb.OverQuota(refusal) {
		return refusal
	}
	if group, creates := write.(op.CreateGroup); creates {
		if group.Servers = nil; w.write(ctx, part, group, mustKnow) != nil {
			return refusal
		}
	}
	for _, server := range servers {
		add := op.AddMembers{Pool: pool, Servers: []model.Server{server}}
		one := op.Part{Operation: add, Address: part.Address.Child(model.Servers, server.Key()), Label: "add " + server.Key()}
		if err := w.write(ctx, one, add, mustKnow); clb.Refused(err) {
			w.refused = append(w.refused, server)
			w.record(one, Failed, fmt.Errorf("the service refuses %s, as it does an instance that is stopped, released or in another network: %w", server.ID, err))
		} else if err != nil {
			return err
		}
	}
	if op.Without(servers, w.refused) == nil {
		return errAllRefused
	}
	return nil
}

var errAllRefused = errors.New("the service refuses every one of them")

// withoutRefused leaves the servers that could not be added out of a wait for newcomers.
func (w *worker) withoutRefused(wait op.AwaitHealth) op.AwaitHealth {
	if wait.Question != op.NewcomersHealthy && wait.Question != op.NewcomersPass {
		return wait
	}
	wait.Gates = slices.Clone(wait.Gates)
	for i, gate := range wait.Gates {
		wait.Gates[i].Servers = op.Without(gate.Servers, w.refused)
		wait.Gates[i].Need = min(gate.Need, len(wait.Gates[i].Servers))
	}
	return wait
}

// promote raises the members that pass their check, even if the wait as a whole fails.
func (w *worker) promote(ctx context.Context, address model.Address, o op.Promotion) {
	wait := op.Part{Operation: o.Wait, Address: address}
	health, err := w.awaitHealth(ctx, wait, w.withoutRefused(o.Wait), nil)
	w.end(ctx, wait, err)
	passed := func(s model.Server) bool { return health.Of(s, o.Wait.Gates[0].Probes...) == model.Normal }
	for _, raise := range o.Raises {
		part := op.Part{Operation: raise, Address: address}
		if w.halt != "" {
			w.pass(w.halt, part)
			continue
		}
		if raise.Servers = list.Filter(raise.Servers, passed); raise.Servers == nil {
			w.pass(Skipped, part)
			continue
		}
		part.Operation = raise
		w.end(ctx, part, w.raise(ctx, part, raise))
	}
}

// raise is write, unless someone has given one of the members more than that by now. A canary does, and counts on it.
func (w *worker) raise(ctx context.Context, part op.Part, set op.SetMembers) error {
	members, err := w.cloud.Members(ctx, w.object, set.Pool)
	if err != nil {
		return err
	}
	if heavier := list.Filter(set.Servers, func(s model.Server) bool { return list.Find(members, s.Same).Weight > s.Weight }); heavier != nil {
		return w.changedMeanwhile(set.Pool, heavier)
	}
	return w.write(ctx, part, set, false)
}
