package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// switchBack takes a switch back, unless that would cost requests which are served now.
func (w *worker) switchBack(ctx context.Context, watch op.Watch, seen sight) (did string, err error) {
	if watch.Undo == nil {
		return "", nil
	}
	health, objection := w.vetWayBack(ctx, watch, seen)
	if objection != nil {
		return objection.Error(), nil
	}
	if did = "switched back"; watch.Partial {
		did += " in part, since some old members have gone"
	}
	return did, w.undoSwitches(ctx, watch, health)
}

// vetWayBack probes the old backends while the new ones serve. It returns the last reading, and an error if they fail.
func (w *worker) vetWayBack(ctx context.Context, watch op.Watch, seen sight) (health model.Health, objection error) {
	var verdict error
	health = seen.health
	for _, probe := range watch.Probes {
		if verdict == nil && othersServe(watch, seen) {
			health, verdict = w.probeWayBack(ctx, watch, probe)
		}
	}
	if errors.Is(verdict, errUnhealthy) {
		return health, fmt.Errorf("not switched back, since the old backends are %w", verdict)
	}
	return health, nil
}

// undoSwitches leaves out the replacements that the retreat of another watch has taken back.
// A listener that cannot go back keeps no other from it.
func (w *worker) undoSwitches(ctx context.Context, watch op.Watch, health model.Health) (failures error) {
	writes, staying := urgentUndo(watch, health)
	for len(writes) > 0 {
		rebuild, rebuilds := watch.Rebuilds[writes[0].ID()]
		stretch := writes[:min(max(rebuild.Writes, 1), len(writes))]
		writes = writes[len(stretch):]
		listener := cmp.Or(rebuild.Listener, routedListener(stretch[0]))
		if slices.Contains(staying, listener) || (rebuilds && slices.Contains(w.rebuilt, listener)) {
			continue
		}
		switch err := w.undo(ctx, watch.Address, stretch, watch.Redos); {
		case err != nil:
			failures, staying = errors.Join(failures, err), append(staying, listener)
		case rebuilds:
			w.rebuilt = append(w.rebuilt, listener)
		}
	}
	return failures
}

// routedListener returns the listener whose routing a write changes.
func routedListener(write op.Write) (key model.ListenerKey) {
	switch w := write.(type) {
	case op.UpdateListener:
		return w.Listener.Key()
	case op.UpdateRule:
		return w.Listener
	case op.CreateRules:
		return w.Listener
	case op.DeleteRules:
		return w.Listener
	}
	return key
}

// urgentUndo leaves the routes and listeners that are served where they are, if an outage of others leaves no time to probe their way back.
func urgentUndo(watch op.Watch, health model.Health) (writes []op.Write, staying []model.ListenerKey) {
	if health == nil || !anyDown(watch.Gates, health) {
		return watch.Undo, nil
	}
	isDown := func(pool model.Pool) bool {
		return anyDown(list.Filter(watch.Gates, func(gate op.Gate) bool { return gate.Pool == pool }), health)
	}
	for listener, targets := range watch.Targets {
		if !slices.ContainsFunc(targets, isDown) {
			staying = append(staying, listener)
		}
	}
	return list.Filter(watch.Undo, func(write op.Write) bool {
		target, apart := watch.Apart[write.ID()]
		return !apart || isDown(target)
	}), staying
}
