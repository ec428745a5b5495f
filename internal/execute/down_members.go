package execute

import (
	"context"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A way back has its pools checked anew, so a member that is down would get its share until a check has failed it.

// lowered has the members of a pool that wait for their weights.
type lowered struct {
	op.Arrival
	address model.Address
}

// lowerDownMembers gives weight 1 to the members that are down, until restoreLowered.
func (w *worker) lowerDownMembers(ctx context.Context, address model.Address, arrivals []op.Arrival) {
	for _, arrival := range list.Filter(arrivals, func(a op.Arrival) bool { return a.Weighted }) {
		arrival.Servers = w.downAmong(ctx, arrival, func(s model.Server) bool { return s.Weight > 1 })
		if w.tryWrites(ctx, address, op.SetInBatches(arrival.Pool, op.Wake, atWeight(1, arrival.Servers))) {
			w.lowered = append(w.lowered, lowered{arrival, address})
		}
	}
}

// withdrawDownMembers gives weight 0 to the members that pass no check at all, and returns them. A later run probes them before they rise.
func (w *worker) withdrawDownMembers(ctx context.Context, address model.Address, arrivals []op.Arrival) (withdrawn []model.Server) {
	verdicts := w.verdictsUpTo(nil)
	for _, arrival := range arrivals {
		down := w.downAmong(ctx, arrival, func(s model.Server) bool { return !verdicts.PassesAnywhere(s) })
		if w.tryWrites(ctx, address, op.SetInBatches(arrival.Pool, op.Withdraw, atWeight(0, down))) {
			withdrawn = append(withdrawn, down...)
		}
	}
	return withdrawn
}

// tryWrites reports whether any of some writes may have taken effect. A way back is waiting, so it insists on none.
func (w *worker) tryWrites(ctx context.Context, address model.Address, writes []op.Write) (wrote bool) {
	for _, write := range writes {
		err := w.write(clb.DespitePause(ctx), op.Part{Operation: write, Address: address}, write, true)
		wrote = wrote || err == nil || clb.Unconfirmed(err)
	}
	return wrote
}

// downAmong returns those of the wanted members that the run has seen fail, if it has seen others pass. It leaves out any whose weight has changed.
func (w *worker) downAmong(ctx context.Context, arrival op.Arrival, wanted func(model.Server) bool) []model.Server {
	verdicts := w.verdictsUpTo(nil)
	down := list.Filter(arrival.Servers, func(s model.Server) bool { return wanted(s) && verdicts.Of(s, arrival.Probe) == model.Abnormal })
	if down == nil {
		return nil
	}
	members, _ := w.cloud.Members(ctx, w.object, arrival.Pool) // A failed read shows nothing.
	if !verdicts.PassesSome(op.Without(model.Weighted(members), down), arrival.Probe) {
		return nil
	}
	return list.Filter(members, func(member model.Server) bool {
		return slices.ContainsFunc(down, func(s model.Server) bool { return s.Same(member) && s.Weight == member.Weight })
	})
}

// restoreLowered gives the weights back. After a signal that is left to the next run.
func (w *worker) restoreLowered(ctx context.Context) {
	for len(w.lowered) > 0 {
		d := w.lowered[0]
		w.lowered = w.lowered[1:]
		if w.sleepWatching(ctx, d.Settle+clb.ReadLag); ctx.Err() != nil {
			continue
		}
		writes := op.SetInBatches(d.Pool, op.Restore, d.Servers)
		if err := w.insistOnAll(clb.DespitePause(ctx), d.address, writes); err != nil {
			w.record(op.Part{Operation: writes[0], Address: d.address}, Failed, fmt.Errorf("left at weight 1 until they are healthy: %w", err))
		}
	}
}

func atWeight(weight int, servers []model.Server) []model.Server {
	return list.Map(servers, func(s model.Server) model.Server {
		s.Weight = weight
		return s
	})
}
