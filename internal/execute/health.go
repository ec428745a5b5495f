package execute

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

const (
	pollEvery   = 2 * time.Second
	reportEvery = 10 * time.Second
)

// awaitHealth polls health until every gate is open or the time is up, and returns its last reading.
// A trial gives the baseline by which the old servers are measured.
func (w *worker) awaitHealth(ctx context.Context, part op.Part, wait op.AwaitHealth, baseline model.Health) (model.Health, error) {
	deadline, reported := w.clock.Now().Add(wait.Timeout), time.Time{}
	progress := func(waiting string) {
		if now := w.clock.Now(); now.Sub(reported) >= reportEvery {
			reported = now
			w.run.report(Event{Result: w.describe(part), Waiting: waiting, Left: max(0, deadline.Sub(now))})
		}
	}
	if wait.Settle > 0 {
		progress("fresh checks")
		if err := w.clock.Sleep(ctx, wait.Settle); err != nil {
			return nil, err
		}
	}
	for {
		// Only a reading that began after the deadline may fail the wait.
		left := deadline.Sub(w.clock.Now())
		health, err := w.cloud.Health(ctx, w.object)
		worthRepeating := left > 0 && (clb.Passing(err) || clb.Refused(err))
		if err != nil && !worthRepeating {
			return nil, err
		}
		if err == nil {
			closed := closedGates(wait.Gates, health, baseline)
			if closed == "" {
				return health, nil
			}
			if left <= 0 || (baseline != nil && down(wait.Gates, health, baseline)) {
				return health, fmt.Errorf("not healthy after %s: %s", (wait.Timeout - max(0, left)).Round(time.Second), closed)
			}
			progress(closed)
		}
		if err := w.clock.Sleep(ctx, min(pollEvery, left)); err != nil {
			return nil, err
		}
	}
}

// down reports whether every server of some gate of a trial fails its check. To wait on would only drop more traffic.
func down(gates []op.Gate, health, baseline model.Health) bool {
	return slices.ContainsFunc(gates, func(gate op.Gate) bool {
		hopeful := func(s model.Server) bool { return health.Of(s, gate.Probes...) != model.Abnormal }
		return gate.Needed(baseline) > 0 && !slices.ContainsFunc(gate.Servers, hopeful)
	})
}

// closedGates describes each gate that lacks healthy servers, naming those that are not.
func closedGates(gates []op.Gate, health, baseline model.Health) string {
	if baseline == nil {
		baseline = health
	}
	var closed []string
	for _, gate := range gates {
		var sick []string
		for _, server := range gate.Servers {
			switch health.Of(server, gate.Probes...) {
			case model.Abnormal:
				sick = append(sick, server.Key()+" fails its check")
			case model.Unavailable:
				sick = append(sick, server.Key()+" has no verdict yet")
			}
		}
		if healthy, need := len(gate.Servers)-len(sick), gate.Needed(baseline); healthy < need {
			pool := strings.TrimPrefix(string(gate.Pool.Address("")), "/")
			closed = append(closed, fmt.Sprintf("%s has %d of the %d healthy backends needed (%s)", pool, healthy, need, strings.Join(sick, ", ")))
		}
	}
	return strings.Join(closed, "; ")
}
