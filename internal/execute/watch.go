package execute

import (
	"context"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A pool that drains may lose its other members while the worker waits for something else. Its way back must not wait for that.

// watching is what the step under way keeps an eye on.
type watching struct {
	// open are the watches that have not ended in a retreat.
	open  []op.Watch
	since time.Time
}

// beginWatching leaves out the watches whose pools a failure has kept from draining.
func (w *worker) beginWatching(watches []op.Watch) {
	w.watching = watching{since: w.clock.Now(), open: list.Filter(watches, func(watch op.Watch) bool {
		return !w.run.blocks(op.Step{Stage: w.stage, Address: watch.Address, Needs: watch.Needs})
	})}
}

func (w *worker) watches(watch op.Watch) bool {
	return slices.ContainsFunc(w.watching.open, func(open op.Watch) bool { return open.Pool == watch.Pool })
}

func (w *worker) stopWatching(watch op.Watch) {
	w.watching.open = list.Filter(w.watching.open, func(open op.Watch) bool { return open.Pool != watch.Pool })
}

// settled reports whether a bad verdict counts. Before that, it may still be the one from before a new check, or from before a recovery.
func (w *worker) settled(watch op.Watch, now time.Time) bool {
	return (watch.Settle == 0 || now.Sub(w.watching.since) > watch.Settle+clb.ReadLag) && now.Sub(w.recoveredAt) > clb.ReadLag
}

// keepWatch retreats wherever a reading, which began at some time, shows that all who stay fail their check.
func (w *worker) keepWatch(ctx context.Context, health model.Health, readAt time.Time) {
	for _, watch := range w.watching.open {
		allFail := func(gate op.Gate) bool { return hopefulAmong(gate, health) == 0 }
		if !slices.ContainsFunc(watch.Gates, allFail) || slices.ContainsFunc(watch.SwitchBacks, w.isBeingRescued) {
			continue
		}
		seen, err := w.look(ctx, false, watch.Members)
		seen.health = health
		if _, failure := w.judge(watch, seen, err, w.settled(watch, readAt)); err == nil && failure != nil {
			w.retreat(ctx, watch, seen, failure)
		}
	}
}

// sleepWatching lets some time pass, and keeps watch meanwhile.
func (w *worker) sleepWatching(ctx context.Context, d time.Duration) {
	for end := w.clock.Now().Add(d); w.clock.Now().Before(end); {
		if now := w.clock.Now(); w.watching.open != nil {
			health, _ := w.cloud.Health(ctx, w.object) // A failed read shows nothing.
			w.keepWatch(ctx, health, now)
		}
		if w.clock.Sleep(ctx, min(pollEvery, end.Sub(w.clock.Now()))) != nil {
			return
		}
	}
}

// hopefulAmong counts the servers of a gate that do not fail their check.
func hopefulAmong(gate op.Gate, health model.Health) int {
	return len(list.Filter(gate.Servers, func(s model.Server) bool { return health.Of(s, gate.Probes...) != model.Abnormal }))
}
