package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// sight is one fresh reading of a load balancer.
type sight struct {
	health  model.Health
	members map[model.Pool][]model.Server
	// silent are the unchecked pools in which a probe has found no backend that takes connections.
	silent []model.Pool
	// stale says that some members are not as expected, which may still be the lag of reads.
	stale bool
	// shared says that some members may have lost their weights without that being a conflict.
	shared bool
	// conflict says that it cannot be that any more.
	conflict error
}

// look reads some pools and, if asked, their health.
func (w *worker) look(ctx context.Context, withHealth bool, expected []op.Members) (seen sight, err error) {
	fresh := w.readsAreFresh()
	seen.members = map[model.Pool][]model.Server{}
	for _, e := range expected {
		if seen.members[e.Pool], err = w.cloud.Members(ctx, w.object, e.Pool); err != nil {
			return seen, err
		}
		e.Serving = op.Without(e.Serving, w.refused)
		changed := e.Changed(seen.members[e.Pool])
		seen.stale, seen.shared = seen.stale || changed != nil, seen.shared || e.Shared
		if changed != nil && fresh {
			seen.conflict = w.changedMeanwhile(e.Pool, changed)
		}
	}
	if withHealth {
		seen.health, err = w.cloud.Health(ctx, w.object)
	}
	return seen, err
}

// culprit names who may have left the load balancer otherwise than planned.
func (w *worker) culprit() string {
	if w.run.blocks(op.Step{Stage: w.stage, Address: w.object, Needs: []model.Address{w.object}}) {
		return "someone else, or an earlier failure,"
	}
	return "someone else"
}

func (w *worker) changedMeanwhile(pool model.Pool, servers []model.Server) error {
	return fmt.Errorf("%s has changed %s in %s during the run; plan again", w.culprit(), op.ServerKeys(servers), model.DescribePool(pool))
}

// lookAtRoutes adds to a sight whether some outages would be wider than planned, or some routes have changed.
func (w *worker) lookAtRoutes(ctx context.Context, outages []op.Outage, heirs []model.Route, seen *sight) error {
	if outages == nil && heirs == nil {
		return nil
	}
	fresh := w.readsAreFresh()
	if err := w.readWhole(ctx); w.lastRead.loadBalancer == nil {
		return err
	}
	live := w.lastRead.loadBalancer
	differs := func(conflict error) {
		if seen.stale = true; fresh {
			seen.conflict = conflict
		}
	}
	for _, outage := range outages {
		if l := outage.Surprise(live); l != nil {
			differs(fmt.Errorf("%s has sent requests of %s to %s during the run; plan again", w.culprit(), l.Key(), model.DescribePool(outage.Pool)))
		}
	}
	for _, heir := range heirs {
		if !hasRoute(live, heir) {
			differs(w.routesChanged(heir.Listener.Key()))
		}
	}
	return nil
}

func hasRoute(lb *model.LoadBalancer, planned model.Route) bool {
	l := lb.Listener(planned.Listener.Key())
	if l == nil {
		return false
	}
	route, has := l.Route(planned.Match())
	return has && route.Pool == planned.Pool
}

// lookAtEntries fails if an ACL has lost some entries. To remove others might then lock clients out, or leave an allow list empty.
func (w *worker) lookAtEntries(ctx context.Context, staying []model.ACLEntry) error {
	for fresh := false; staying != nil; fresh = true {
		state, err := w.cloud.Reread(ctx, w.object, nil)
		if err != nil || state.ACL == nil || op.Lacking(state.ACL.Entries, staying) == nil {
			break // A failed read shows nothing.
		}
		if fresh {
			return errors.New("someone else has removed entries during the run; plan again")
		}
		if err := w.clock.Sleep(ctx, clb.ReadLag); err != nil {
			return err
		}
	}
	return nil
}

// discountResting returns a reading in which the servers of some gates fail their checks if they have lost
// their weights, or are gone. The service calls weight 0 healthy, so its verdicts alone would hide that.
func (w *worker) discountResting(ctx context.Context, gates []op.Gate, health model.Health) (model.Health, error) {
	serving := map[model.Pool][]model.Server{}
	for _, gate := range gates {
		if gate.Pool.Kind == model.MasterSlaveGroups {
			continue // Its weights cannot change.
		}
		if _, read := serving[gate.Pool]; !read {
			members, err := w.cloud.Members(ctx, w.object, gate.Pool)
			if err != nil {
				return health, err
			}
			serving[gate.Pool] = model.Weighted(members)
		}
		for _, server := range op.Without(gate.Servers, serving[gate.Pool]) {
			for _, probe := range gate.Probes {
				row := model.HealthRow{Listener: probe.Listener, Server: server, Status: model.Abnormal}
				row.Server.Port = cmp.Or(server.Port, probe.BackendPort)
				health = append(health, row)
			}
		}
	}
	return health, nil
}

// readsAreFresh reports whether a read that begins now shows all that the worker has written.
func (w *worker) readsAreFresh() bool { return w.clock.Now().Sub(w.wroteAt) > clb.ReadLag }
