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
	state op.State
	at    time.Time
	// due says that the worker has waited for something since.
	due bool
}

// readPresent reads the load balancer, and returns it as in present. A failed read shows nothing.
func (w *worker) readPresent(ctx context.Context) *model.LoadBalancer {
	w.lastRead = lastRead{at: w.clock.Now()}
	if state, err := w.cloud.Reread(ctx, w.object, nil); err == nil {
		w.lastRead.state = state
	}
	return w.present()
}

// present returns the last reading, if any, with the worker's writes that it may lack.
func (w *worker) present() *model.LoadBalancer {
	if w.lastRead.state.LoadBalancer == nil {
		return nil
	}
	first, _ := slices.BinarySearchFunc(w.wroteTimes, w.lastRead.at.Add(-clb.ReadLag), time.Time.Compare)
	return op.After(w.lastRead.state, w.wrote[first:]).LoadBalancer
}

// lookAtKept fails if someone has switched a route while the worker waited. An update sends the planned pool, and would switch it back unverified.
func (w *worker) lookAtKept(ctx context.Context, kept *model.Route) error {
	if kept == nil {
		return nil
	}
	if w.lastRead.due {
		w.readPresent(ctx)
	}
	if lb := w.present(); lb != nil && !hasRoute(lb, *kept) {
		return w.routesChanged(kept.Listener.Key())
	}
	return nil
}

func (w *worker) routesChanged(key model.ListenerKey) error {
	return fmt.Errorf("%s has changed the routes of %s during the run; plan again", w.culprit(), key)
}
