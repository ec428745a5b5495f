package engine

import (
	"context"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
)

// Undrain brings drained servers back through the health gate.
func (e *Engine) Undrain(ctx context.Context, m Maintenance) (Maintained, error) {
	r, err := e.maintain(ctx, m)
	if err != nil {
		return Maintained{}, err
	}
	seats := list.Filter(r.seats(), func(s seat) bool { return s.drain() != nil })
	seats = list.Filter(seats, func(s seat) bool {
		paused := s.lb.Live.Tags.Has(model.TagPaused)
		if paused {
			r.hold(s, "%s stays drained, since the load balancer is paused; `slbsync resume` lifts that", s.server)
		}
		return !paused
	})
	// With the mark ended in the cloud, every other run works towards the same.
	if seats == nil || !r.mark(ctx, seats, r.endedMark) {
		return r.result(), nil
	}
	if err = e.clock.Sleep(ctx, clb.ReadLag+time.Second); err == nil {
		err = r.readAgain(ctx)
	}
	if err == nil {
		r.follow(ctx, e.clock.Now())
	}
	return r.result(), err
}

func (r *maintenance) endedMark(s seat) mark.Drain {
	d := *s.drain()
	d.Until = time.Unix(1, 0) // It is over by every clock.
	if lb := model.Find(r.Topology.LoadBalancers, s.lb.Live.Name); lb != nil {
		for _, member := range s.members {
			address := s.pool.Address("").Child(model.Servers, member.Key())[1:]
			if declared := list.Find(lb.Backends(s.pool), member.Same); declared.ID != "" && !lb.Ignore.Setting(address, "weight") {
				member.Weight = declared.Weight
				d.Remember(member)
			}
		}
	}
	return d
}
