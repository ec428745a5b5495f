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

// While a pool is short of members but serves, requests go back only where that is known to cost none of them.

var (
	errCostsRequests = errors.New("not switched back, since that would end requests which are served")
	errUnvouched     = errors.New("not switched back, since the old backends are not known to be healthy")
	errUnprobed      = errors.New("not switched back, since the old backends could not be probed")
)

// shortPools returns those of the gates that have fewer healthy servers than they need.
func shortPools(gates []op.Gate, health model.Health, needed func(op.Gate) int) []model.Pool {
	short := list.Filter(gates, func(gate op.Gate) bool { return shortfall(gate, health, needed(gate)) != "" })
	return list.Map(short, func(gate op.Gate) model.Pool { return gate.Pool })
}

// verdictsUpTo returns the verdicts that the run has seen, with those of its last reading.
func (w *worker) verdictsUpTo(last model.Health) model.Health {
	return slices.Concat(append(w.readings, last)...)
}

// relieveAll takes back what it can of a watch's switches. It ends early if the reading that it returns shows an outage.
func (w *worker) relieveAll(ctx context.Context, watch op.Watch, health model.Health) (did string, last model.Health, failures error) {
	shortage := op.Shortage{Pools: shortPools(watch.Gates, health, w.needed), Earlier: w.verdictsUpTo(health), Last: health}
	var report wayBackReport
	for i := range watch.SwitchBacks {
		way := &watch.SwitchBacks[i]
		var relief choice
		switch relief, health = w.findRelief(ctx, watch, way, shortage, health); {
		case anyDown(watch.Gates, health):
			return "", health, failures
		case relief.objection != nil:
			report.objections = append(report.objections, relief.objection.Error())
		default:
			report.partial = report.partial || relief.Partial
			failures = errors.Join(failures, w.takeRetreat(ctx, watch.Address, *way, relief.Retreat))
		}
	}
	return w.describeWaysBack(report), health, failures
}

// findRelief chooses again if someone else, or the retreat of another watch, has written meanwhile. It also returns the last reading.
func (w *worker) findRelief(ctx context.Context, watch op.Watch, way *op.SwitchBack, shortage op.Shortage, health model.Health) (choice, model.Health) {
	for {
		undone, relief := len(w.undone), way.Rescuer.Relieve(w.undone, shortage)
		chosen := choice{Retreat: relief.Retreat}
		health, chosen.objection = w.vetRelief(ctx, watch, relief, health)
		outOfDate := w.refit(ctx, way) || len(w.undone) > undone
		if !outOfDate || anyDown(watch.Gates, health) {
			return chosen, health
		}
	}
}

// vetRelief probes the old backends while the new ones serve. It returns the last reading, and an error unless the relief may be taken.
func (w *worker) vetRelief(ctx context.Context, watch op.Watch, relief op.Relief, health model.Health) (model.Health, error) {
	if relief.Writes == nil && relief.Strands {
		return health, errCostsRequests
	}
	verdict := errNoProbe
	if relief.Probes != nil {
		var last model.Health
		if last, verdict = w.probeOldBackends(ctx, watch, relief.Probes); last != nil {
			health = last
		}
	}
	switch {
	case !errors.Is(verdict, errNoProbe):
		return health, objectionTo(verdict)
	case !relief.Vouched:
		return health, errUnvouched
	}
	return health, nil
}

// objectionTo returns what a probe of the old backends has against going back. One that cannot be had has nothing.
func objectionTo(verdict error) error {
	switch {
	case verdict == nil || errors.Is(verdict, errNoProbe):
		return nil
	case errors.Is(verdict, errUnhealthy):
		return fmt.Errorf("not switched back, since the old backends are %w", verdict)
	}
	return fmt.Errorf("%w: %w", errUnprobed, verdict)
}
