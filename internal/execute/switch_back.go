package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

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
	watch.SwitchBacks = slices.Clone(watch.SwitchBacks) // A refit changes them.
	for i := range watch.SwitchBacks {
		w.refit(ctx, &watch.SwitchBacks[i])
	}
	earlier := len(w.undone)
	did, err = w.relieveOrRescue(ctx, watch, seen)
	overtaken := w.overtakenAmong(watch.SwitchBacks...)
	switch {
	case overtaken == nil:
		return did, err
	case len(w.undone) == earlier:
		return overtaken.Error() + "; plan again", err
	}
	return overtaken.Error() + "; " + did, err
}

func (w *worker) relieveOrRescue(ctx context.Context, watch op.Watch, seen sight) (did string, err error) {
	watch.Gates = w.widenDownGates(ctx, watch.Gates, seen.health)
	if othersServe(watch, seen) {
		if did, seen.health, err = w.relieveAll(ctx, watch, seen.health); othersServe(watch, seen) {
			return did, err
		}
	}
	did, failure := w.rescueAll(ctx, watch, diagnose(watch.Gates, seen))
	return did, errors.Join(err, failure)
}

// wayBackReport is how the ways back of a watch have gone.
type wayBackReport struct {
	partial    bool
	objections []string
}

func (w *worker) describeWaysBack(report wayBackReport) string {
	switch {
	case w.undone == nil:
		return strings.Join(report.objections, "; ")
	case report.partial:
		return strings.Join(append([]string{switchedBackInPart}, report.objections...), "; ")
	}
	return strings.Join(append([]string{switchedBack}, report.objections...), "; ")
}

// widenDownGates has each gate that is down count all who have a weight in its pool. Members that are to leave may still serve.
func (w *worker) widenDownGates(ctx context.Context, gates []op.Gate, health model.Health) []op.Gate {
	return list.Map(gates, func(gate op.Gate) op.Gate {
		if health == nil || gate.Pool.Kind == model.MasterSlaveGroups || !isDown(gate, health) {
			return gate
		}
		gate.Probes = asPartial(gate.Probes) // Some route that has gone back may have no check.
		if members, err := w.cloud.Members(ctx, w.object, gate.Pool); err == nil {
			gate.Servers = model.Weighted(members)
		}
		return gate
	})
}

// asPartial returns probes that take a server's good verdict although it also has rows without one.
func asPartial(probes []model.Probe) []model.Probe {
	return list.Map(probes, func(probe model.Probe) model.Probe {
		probe.Partial = true
		return probe
	})
}

// probeOldBackends returns the last reading, and the first verdict that is no pass.
func (w *worker) probeOldBackends(ctx context.Context, watch op.Watch, probes []op.Probe) (health model.Health, verdict error) {
	for _, probe := range probes {
		health, verdict = w.probeWayBack(ctx, watch, probe)
		if errors.Is(verdict, errNoProbe) {
			w.record(probe.Verdict(watch.Address), Bypassed, fmt.Errorf("%w; going on without", verdict))
		}
		if verdict != nil {
			break
		}
	}
	return health, verdict
}

// takeRetreat notes its writes for later ways back, also those before a failure.
func (w *worker) takeRetreat(ctx context.Context, address model.Address, way op.SwitchBack, retreat op.Retreat) error {
	written := len(w.wrote)
	if err := w.undo(ctx, address, list.Map(retreat.Writes, w.keepingCertificate), way.Redos); err != nil {
		w.undone = append(w.undone, w.wrote[written:]...)
		return err
	}
	w.undone = append(w.undone, retreat.Writes...)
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
