package execute

import (
	"cmp"
	"context"
	"errors"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// drain waits for connections to finish, and ends with a reading that began after that.
// A watch that has passed is looked at again as long as another takes time.
func (w *worker) drain(ctx context.Context, part op.Part, o op.Drain) {
	w.beginWatching(o.Watches)
	if w.watching.open == nil {
		return
	}
	if !w.quiet {
		w.run.report(Event{Result: w.describe(part), Waiting: "connections to finish", Left: o.Duration})
	}
	end := w.watching.since.Add(o.Duration)
	deadline := end.Add(max(o.Timeout, 2*clb.ReadLag))
	for {
		now, watches, passed := w.clock.Now(), w.watching.open, 0
		var health model.Health
		for _, watch := range watches {
			if !w.watches(watch) {
				continue // It has ended during the retreat of another.
			}
			seen, err := w.look(ctx, health == nil && watch.Gates != nil, watch.Members)
			if err == nil && !now.Before(end) {
				err = w.lookAtRoutes(ctx, watch.Outages, nil, &seen)
			}
			if health == nil {
				health = seen.health
			}
			if seen.health = health; err == nil && (watch.Members == nil || seen.shared) && !now.Before(end) && w.readsAreFresh() {
				seen.health, err = w.discountResting(ctx, watch.Gates, health)
			}
			if ctx.Err() != nil {
				w.end(ctx, part, ctx.Err())
				return
			}
			switch doubt, failure := w.judge(watch, seen, err, w.settled(watch, now)); {
			case failure != nil || (doubt != nil && now.After(deadline)):
				w.retreat(ctx, watch, seen, cmp.Or(failure, doubt))
			case doubt == nil && !now.Before(end):
				passed++
			}
		}
		if passed == len(watches) {
			w.end(ctx, part, nil)
			return
		}
		if w.watching.open == nil {
			return
		}
		pause := pollEvery
		if left := end.Sub(w.clock.Now()); left > 0 {
			pause = min(pause, left)
		}
		if err := w.clock.Sleep(ctx, pause); err != nil {
			w.end(ctx, part, err)
			return
		}
	}
}

// judge returns what a reading has against a watch: a doubt, which a later one may clear, or a failure.
func (w *worker) judge(watch op.Watch, seen sight, readErr error, settled bool) (doubt, failure error) {
	switch {
	case readErr != nil && mayPass(readErr):
		return readErr, nil
	case readErr != nil:
		return nil, readErr
	case seen.conflict != nil:
		return nil, seen.conflict
	case seen.stale:
		doubt = errors.New("reads do not show the new weights")
	}
	for _, gate := range watch.Gates {
		lack := shortfall(gate, seen.health, w.needed(gate))
		if lack == "" {
			continue
		}
		doubt = errors.New("not healthy after the drain began: " + lack)
		if settled && hopefulAmong(gate, seen.health) < w.needed(gate) {
			return nil, doubt
		}
	}
	return doubt, nil
}

func (w *worker) needed(gate op.Gate) int { return min(gate.Need, max(gate.Least, w.needs[gate.Pool])) }
