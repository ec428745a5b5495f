package execute

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// lookLast waits for the moved requests to have a healthy backend. If some have none, it leaves
// a mark on their listener: the next plan would be empty otherwise, and pass for a success.
func (w *worker) lookLast(ctx context.Context, part op.Part, wait op.AwaitHealth) error {
	health, err := w.awaitHealth(ctx, part, wait, nil)
	if err == nil {
		return w.lookAtDiverted(ctx, wait.Received)
	}
	if health == nil {
		return err
	}
	down := map[model.ListenerKey][]model.Pool{}
	for _, gate := range wait.Gates {
		if key := gate.Probes[0].Listener; shortfall(gate, health, gate.Need) != "" {
			down[key] = append(down[key], gate.Pool)
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(down), model.ListenerKey.Compare) {
		note := op.Mark{On: op.Holder{Listener: key}, Tags: mark.Outage(down[key]), What: "an outage"}
		if failure := w.insist(context.WithoutCancel(ctx), op.Part{Operation: note, Address: part.Address}, note); failure != nil {
			return fmt.Errorf("%w; it could not be noted for the next run: %w", err, failure)
		}
	}
	return err
}

// lookAtDiverted fails if someone has sent moved requests on, to where no backend serves them.
func (w *worker) lookAtDiverted(ctx context.Context, received op.Received) error {
	if w.clock.Now().Sub(w.began) < pollEvery {
		return nil // The plan's own reading is recent enough.
	}
	lb := w.recentPresent(ctx)
	if lb == nil {
		return nil
	}
	diverted := received.Diverted(lb)
	if diverted == nil {
		return nil
	}
	health, _ := w.cloud.Health(ctx, w.object) // A failed read shows nothing.
	for _, m := range diverted {
		route := m.To.Route
		checked := m.To.Outcome == traffic.Served && route.Check.Enabled
		if !m.To.Works() || (checked && health.AllFail(model.Weighted(lb.Backends(route.Pool)), route.Probe())) {
			return fmt.Errorf("%s has left %s without a healthy backend during the run; plan again", w.culprit(), m.Class)
		}
	}
	return nil
}
