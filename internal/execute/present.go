package execute

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// lastRead is a reading of the whole load balancer.
type lastRead struct {
	loadBalancer *model.LoadBalancer
	began, ended time.Time
	// due says that the worker has waited for something since.
	due bool
}

// readWhole reads the load balancer, and keeps that as the last reading. A failed one shows nothing.
func (w *worker) readWhole(ctx context.Context) error {
	began := w.clock.Now()
	state, err := w.cloud.Reread(ctx, w.object, nil)
	w.lastRead = lastRead{began: began, ended: w.clock.Now(), loadBalancer: state.LoadBalancer}
	return err
}

// recentPresent is as present, after a new reading unless the last has only just ended.
func (w *worker) recentPresent(ctx context.Context) *model.LoadBalancer {
	if w.lastRead.due || w.clock.Now().Sub(w.lastRead.ended) >= pollEvery {
		_ = w.readWhole(ctx)
	}
	return w.present()
}

// present returns the last reading, if any, with the worker's writes that it may lack.
func (w *worker) present() *model.LoadBalancer {
	if w.lastRead.loadBalancer == nil {
		return nil
	}
	first, _ := slices.BinarySearchFunc(w.wroteTimes, w.lastRead.began.Add(-clb.ReadLag), time.Time.Compare)
	late := w.wrote[first:]
	state := op.After(op.State{LoadBalancer: w.lastRead.loadBalancer}, late)
	if slices.ContainsFunc(late, op.Starts) {
		// A replaced listener may have stopped its load balancer for a moment, in the reading or in those writes.
		state = op.SetState{State: model.Running}.Apply(state)
	}
	return state.LoadBalancer
}

// lookAtKept fails if someone has switched a route while the worker waited. An update sends the planned pool, and would switch it back unverified.
func (w *worker) lookAtKept(ctx context.Context, kept []model.Route) error {
	if kept == nil {
		return nil
	}
	if w.lastRead.due {
		_ = w.readWhole(ctx)
	}
	lb := w.present()
	for _, route := range kept {
		if lb != nil && !hasRoute(lb, route) {
			return w.routesChanged(route.Listener.Key())
		}
	}
	return nil
}

func (w *worker) routesChanged(key model.ListenerKey) error {
	return fmt.Errorf("%s has changed the routes of %s during the run; plan again", w.culprit(), key)
}
