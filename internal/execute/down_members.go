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

// A way back has its pools checked anew, so a member that is down would get its share until a check has failed it.

// lowered has the members of a pool that wait for their weights.
type lowered struct {
	op.Arrival
	address model.Address
	// withdrawn says that they have weight 0. That has no verdicts, so only a later run raises them.
	withdrawn bool
}

// lowerDownMembers gives weight 1 to the members that are down, until restoreLowered. Where that is a large share, it withdraws them.
func (w *worker) lowerDownMembers(ctx context.Context, address model.Address, arrivals []op.Arrival) {
	for _, arrival := range arrivals {
		down, others := w.downAmong(ctx, arrival)
		if !arrival.Weighted || shareAtWeightOne(down, others) > op.SmallShare {
			dead := w.passingNowhere(down)
			w.withdraw(ctx, address, arrival.Pool, dead)
			down = op.Without(down, dead)
		}
		arrival.Servers = list.Filter(down, func(s model.Server) bool { return arrival.Weighted && s.Weight > 1 })
		if some, _ := w.tryWrites(ctx, address, op.SetInBatches(arrival.Pool, op.Wake, atWeight(1, arrival.Servers))); some {
			w.lowered = append(w.lowered, lowered{Arrival: arrival, address: address})
		}
	}
}

func shareAtWeightOne(servers, others []model.Server) float64 {
	total := len(servers)
	for _, other := range others {
		total += other.Weight
	}
	return float64(len(servers)) / float64(max(total, 1))
}

// withdrawDownMembers is for a run with probes, whose next one probes them before they rise.
func (w *worker) withdrawDownMembers(ctx context.Context, address model.Address, arrivals []op.Arrival) {
	for _, arrival := range arrivals {
		down, _ := w.downAmong(ctx, arrival)
		w.withdraw(ctx, address, arrival.Pool, w.passingNowhere(down))
	}
}

// passingNowhere leaves out the members that some other route may need.
func (w *worker) passingNowhere(servers []model.Server) []model.Server {
	verdicts := w.verdictsUpTo(nil)
	return list.Filter(servers, func(s model.Server) bool { return !verdicts.PassesAnywhere(s) })
}

// withdraw gives weight 0 to some members, and reports whether all surely have that.
func (w *worker) withdraw(ctx context.Context, address model.Address, pool model.Pool, servers []model.Server) bool {
	some, all := w.tryWrites(ctx, address, op.SetInBatches(pool, op.Withdraw, atWeight(0, servers)))
	if some {
		w.lowered = append(w.lowered, lowered{op.Arrival{Pool: pool, Servers: servers}, address, true})
	}
	return all
}

// tryWrites reports whether some writes may have taken effect, and whether all have. A way back is waiting, so it insists on none.
func (w *worker) tryWrites(ctx context.Context, address model.Address, writes []op.Write) (some, all bool) {
	all = true
	for _, write := range writes {
		err := w.write(clb.DespitePause(ctx), op.Part{Operation: write, Address: address}, write, true)
		some, all = some || err == nil || clb.Unconfirmed(err), all && err == nil
	}
	return some, all
}

// downAmong returns the members that the run has seen fail, if it has seen some of the others pass. It leaves out any whose weight has changed.
func (w *worker) downAmong(ctx context.Context, arrival op.Arrival) (down, others []model.Server) {
	verdicts := w.verdictsUpTo(nil)
	down = list.Filter(arrival.Servers, func(s model.Server) bool { return verdicts.Of(s, arrival.Probe) == model.Abnormal })
	if down == nil {
		return nil, nil
	}
	members := w.membersOnceReachable(ctx, arrival)
	if others = op.Without(model.Weighted(members), down); !verdicts.PassesSome(others, arrival.Probe) {
		return nil, nil
	}
	return list.Filter(members, func(member model.Server) bool {
		return slices.ContainsFunc(down, func(s model.Server) bool { return s.Same(member) && s.Weight == member.Weight })
	}), others
}

// membersOnceReachable tries a second time once the API answers. If that fails too, it shows nothing.
func (w *worker) membersOnceReachable(ctx context.Context, arrival op.Arrival) []model.Server {
	members, err := w.cloud.Members(ctx, w.object, arrival.Pool)
	if clb.Passing(err) && w.awaitAPI(ctx) {
		members, _ = w.cloud.Members(ctx, w.object, arrival.Pool)
	}
	return members
}

// restoreLowered gives the weights back. After a signal that is left to the next run.
func (w *worker) restoreLowered(ctx context.Context) {
	for len(w.lowered) > 0 {
		d := w.lowered[0]
		w.lowered = w.lowered[1:]
		writes := op.SetInBatches(d.Pool, op.Restore, d.Servers)
		part := op.Part{Operation: writes[0], Address: d.address}
		if d.withdrawn {
			w.record(part, Failed, errors.New(leftAtZero(d.Servers)))
			continue
		}
		if w.sleepWatching(ctx, d.Settle+clb.ReadLag); ctx.Err() != nil {
			continue
		}
		if err := w.insistOnAll(clb.DespitePause(ctx), d.address, writes); err != nil {
			w.record(part, Failed, fmt.Errorf("left at weight 1 until they are healthy: %w", err))
		}
	}
}

func atWeight(weight int, servers []model.Server) []model.Server {
	return list.Map(servers, func(s model.Server) model.Server {
		s.Weight = weight
		return s
	})
}
