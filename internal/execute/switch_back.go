package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

const (
	switchedBack       = "switched back"
	switchedBackInPart = switchedBack + " in part, since the rest could lose requests"
)

// switchBack takes switches back, unless that would cost requests which are served now.
func (w *worker) switchBack(ctx context.Context, watch op.Watch, seen sight) (did string, err error) {
	if watch.SwitchBacks == nil {
		return "", nil
	}
	watch.Gates = w.widenDownGates(ctx, watch.Gates, seen.health)
	var objection error
	switch seen.health, objection = w.vetWayBack(ctx, watch, seen); {
	case objection != nil:
		return objection.Error(), nil
	case !othersServe(watch, seen):
		return w.rescueAll(ctx, watch, diagnose(watch.Gates, seen))
	case watch.Undo() == nil:
		return "", nil
	}
	did = switchedBack
	for _, way := range watch.SwitchBacks {
		if way.Partial {
			did = switchedBackInPart
		}
		if !slices.Contains(w.reshaped, way.Listener) {
			err = errors.Join(err, w.takeRetreat(ctx, watch.Address, way, op.Retreat{Writes: way.Writes, Whole: true}))
		}
	}
	return did, err
}

// widenDownGates has each gate that is down count all who have a weight in its pool. Members that are to leave may still serve.
func (w *worker) widenDownGates(ctx context.Context, gates []op.Gate, health model.Health) []op.Gate {
	return list.Map(gates, func(gate op.Gate) op.Gate {
		if health == nil || gate.Pool.Kind == model.MasterSlaveGroups || !isDown(gate, health) {
			return gate
		}
		gate.Probes = list.Map(gate.Probes, func(probe model.Probe) model.Probe {
			probe.Partial = true // Some route that has gone back may have no check.
			return probe
		})
		if members, err := w.cloud.Members(ctx, w.object, gate.Pool); err == nil {
			gate.Servers = model.Weighted(members)
		}
		return gate
	})
}

// vetWayBack probes the old backends while the new ones serve. It returns the last reading, and an error unless they may have the requests.
func (w *worker) vetWayBack(ctx context.Context, watch op.Watch, seen sight) (model.Health, error) {
	if !othersServe(watch, seen) {
		return seen.health, nil
	}
	health, objection := w.probeOldBackends(ctx, watch, watch.Probes)
	if health == nil {
		health = seen.health
	}
	return health, objection
}

// probeOldBackends has no objection if they pass, if no probe can be had, or if the gates of a watch show an outage meanwhile.
func (w *worker) probeOldBackends(ctx context.Context, watch op.Watch, probes []op.Probe) (health model.Health, objection error) {
	var verdict error
	for _, probe := range probes {
		health, verdict = w.probeWayBack(ctx, watch, probe)
		if errors.Is(verdict, errNoProbe) {
			w.record(probe.Verdict(watch.Address), Bypassed, fmt.Errorf("%w; going back without", verdict))
		}
		if verdict != nil {
			break
		}
	}
	switch {
	case verdict == nil || errors.Is(verdict, errNoProbe) || errors.Is(verdict, errOutage):
		return health, nil
	case errors.Is(verdict, errUnhealthy):
		return health, fmt.Errorf("not switched back, since the old backends are %w", verdict)
	}
	return health, fmt.Errorf("not switched back, since the old backends could not be probed: %w", verdict)
}

func (w *worker) takeRetreat(ctx context.Context, address model.Address, way op.SwitchBack, retreat op.Retreat) error {
	if err := w.undo(ctx, address, list.Map(retreat.Writes, w.keepingCertificate), way.Redos); err != nil {
		return err
	}
	w.undone = append(w.undone, retreat.Writes...)
	if retreat.Writes != nil && (!retreat.Whole || way.Redos != nil) {
		w.reshaped = append(w.reshaped, way.Listener)
	}
	return nil
}

// keepingCertificate has an update leave a listener's certificate alone, unless this run has sent the planned one. Its change may have failed.
func (w *worker) keepingCertificate(write op.Write) op.Write {
	update, updates := write.(op.UpdateListener)
	if !updates || update.Listener.Certificate == "" {
		return write
	}
	l := *update.Listener
	sendsPlanned := func(earlier op.Write) bool {
		made, is := earlier.(op.UpdateListener)
		return is && made.Listener.Key() == l.Key() && made.Listener.Certificate == l.Certificate
	}
	if !slices.ContainsFunc(w.wrote, sendsPlanned) {
		l.LeftAlone = append(slices.Clip(l.LeftAlone), "certificate")
	}
	update.Listener = &l
	return update
}
