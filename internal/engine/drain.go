package engine

import (
	"context"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// writable returns the seats that slbsync can change, and says what is wrong with the others.
func (r *maintenance) writable() []seat {
	return list.Filter(r.seats(), func(s seat) bool {
		_, markable := op.HolderOf(s.lb.Live, s.pool)
		switch {
		case s.pool.Kind == model.MasterSlaveGroups:
			r.hold(s, "%s is in the master/slave group %s, whose weights the service cannot change", s.server, s.pool.Name)
		case s.lb.Live.Tags.Has(model.TagPaused):
			r.hold(s, "%s is in %s, but the load balancer is paused; `slbsync resume` lifts that", s.server, model.DescribePool(s.pool))
		default:
			return markable || s.drain() != nil // Default backends that no listener uses get no requests.
		}
		return false
	})
}

// Drain takes servers out of every pool of an owner, and returns when their connections have had time to finish.
func (e *Engine) Drain(ctx context.Context, m Maintenance) (Maintained, error) {
	r, err := e.maintain(ctx, m)
	if err != nil {
		return Maintained{}, err
	}
	seats := list.Filter(r.writable(), func(s seat) bool { return s.members != nil })
	if safe, err := r.leavesEnough(ctx, seats); err != nil || !safe || seats == nil {
		return r.result(), err
	}
	fresh := list.Filter(seats, func(s seat) bool { return s.drain() == nil || s.drain().Over(e.clock.Now()) })
	// Two drains at once each see the other's mark, once reads have caught up.
	safe := r.mark(ctx, seats, r.newMark) && e.clock.Sleep(ctx, clb.ReadLag+time.Second) == nil
	if safe {
		if err = r.readAgain(ctx); err == nil {
			safe, err = r.leavesEnough(ctx, r.writable())
		}
	}
	if safe && err == nil {
		r.withdraw(ctx)
	}
	if !safe || err != nil || r.outcome.Count(execute.Failed) > 0 {
		r.yield(context.WithoutCancel(ctx), fresh, safe && err == nil)
	}
	r.outcome.Interrupted = ctx.Err() != nil
	return r.result(), err
}

func (r *maintenance) newMark(s seat) mark.Drain {
	now := r.engine.clock.Now()
	d := mark.Drain{Server: s.server, Since: now, Reason: r.Reason, Weights: map[string]int{}}
	if r.For > 0 {
		d.Until = now.Add(r.For)
	}
	earlier := s.drain()
	for _, member := range s.members {
		if earlier != nil && member.Weight <= 1 {
			member.Weight = max(member.Weight, earlier.FormerWeight(member))
		}
		d.Remember(member)
	}
	return d
}

// leavesEnough holds the drain if a route would have no healthy backend besides the servers that are marked or about to be.
func (r *maintenance) leavesEnough(ctx context.Context, seats []seat) (safe bool, err error) {
	safe, health := true, map[string]model.Health{}
	for _, s := range seats {
		lb := s.lb.Live
		staying := list.Filter(model.Weighted(lb.Backends(s.pool)), func(member model.Server) bool {
			other := mark.DrainOf(mark.DrainsIn(lb, s.pool), member.ID)
			return !slices.Contains(r.Servers, member.ID) && (other == nil || other.Over(r.engine.clock.Now()))
		})
		for _, l := range list.Filter(lb.Listeners, lb.Runs) {
			for _, route := range list.Filter(l.Routes(), func(route model.Route) bool { return route.Pool == s.pool }) {
				checked := route.Check.Enabled && r.Options.HealthTimeout >= 0
				if checked && health[lb.ID] == nil {
					if health[lb.ID], err = r.engine.Reader.Health(ctx, lb.ID); err != nil {
						return false, err
					}
				}
				serves := func(member model.Server) bool {
					return !checked || health[lb.ID].Of(member, route.Probe()) == model.Normal
				}
				if len(model.Weighted(s.members)) > 0 && !slices.ContainsFunc(staying, serves) {
					safe = false
					r.hold(s, "without %s, listener %s would have no healthy backend in %s that is not being drained", s.server, l.Key(), model.DescribePool(s.pool))
				}
			}
		}
	}
	return safe, nil
}

// yield removes this run's marks, but not from where it has taken a server's weight.
func (r *maintenance) yield(ctx context.Context, seats []seat, withdrew bool) {
	if withdrew && (r.engine.clock.Sleep(ctx, clb.ReadLag) != nil || r.readAgain(ctx) != nil) {
		return
	}
	serving := list.Filter(r.seats(), func(s seat) bool {
		isFresh := func(f seat) bool { return f.lb.Address == s.lb.Address && f.pool == s.pool && f.server == s.server }
		return slices.ContainsFunc(seats, isFresh) && (!withdrew || len(model.Weighted(s.members)) > 0)
	})
	r.write(clb.DespitePause(ctx), serving, func(s seat, on op.Holder) op.Write {
		return op.Unmark{On: on, Keys: op.Keys(r.newMark(s).Write()), What: "the drain of " + s.server}
	})
}

func (r *maintenance) withdraw(ctx context.Context) {
	// Other runs leave a young mark to this one, which plans as if it were old, and not yet over.
	for _, lb := range r.live {
		matureMarks(lb, r.Servers)
	}
	idle := slices.ContainsFunc(r.seats(), func(s seat) bool { return s.members != nil && len(model.Weighted(s.members)) == 0 })
	began := r.engine.clock.Now()
	if r.follow(ctx, began) && idle {
		// A run that was cut short may have taken a weight a moment ago.
		_ = r.engine.clock.Sleep(ctx, began.Add(r.Options.Drain).Sub(r.engine.clock.Now())) // The caller looks at ctx.
	}
}

// matureMarks makes the marks of some servers old and endless, in what was read.
func matureMarks(lb *model.LoadBalancer, servers []string) {
	mature := func(tags model.TagList) (kept model.TagList) {
		for _, d := range mark.ReadDrains(tags) {
			if slices.Contains(servers, d.Server) {
				d.Since, d.Until = time.Time{}, time.Time{}
			}
			kept = append(kept, d.Write()...)
		}
		return kept
	}
	for _, g := range lb.ServerGroups {
		g.Tags = mature(g.Tags)
	}
	for _, l := range lb.Listeners {
		l.Tags = mature(l.Tags)
	}
}
