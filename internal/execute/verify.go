package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	pollEvery   = 2 * time.Second
	reportEvery = 10 * time.Second
)

// verify polls health until every gate is open, or the time is up.
func (w *worker) verify(ctx context.Context, step *planner.Step) error {
	v := step.Verify
	timeout := clock.Seconds(v.TimeoutSeconds)
	deadline, reported := w.Clock.Now().Add(timeout), time.Time{}
	progress := func(waiting string) {
		if now := w.Clock.Now(); now.Sub(reported) >= reportEvery {
			reported = now
			w.report(Event{Result: Result{Address: step.Address, Summary: step.Summary}, Waiting: waiting, Left: max(0, deadline.Sub(now))})
		}
	}
	if v.SettleSeconds > 0 {
		progress("fresh checks")
		if err := w.Clock.Sleep(ctx, clock.Seconds(v.SettleSeconds)); err != nil {
			return err
		}
	}
	for {
		// Only a reading that began after the deadline may fail the wait.
		left := deadline.Sub(w.Clock.Now())
		health, err := w.Reader.Health(ctx, w.object.ID)
		var failure *rpc.Error
		if err != nil && (left <= 0 || !errors.As(err, &failure) || failure.Kind == rpc.Denied || failure.Kind == rpc.Unauthenticated) {
			return err
		}
		if err == nil {
			closed := w.closedGates(v, health)
			if closed == nil {
				return nil
			}
			if left <= 0 || (v.Trial && w.down(v, health)) {
				probes := v.Gates[0].Probes
				w.passed = func(s model.Server) bool { return health.Of(s, probes...) == model.Normal }
				return fmt.Errorf("not healthy after %s: %s", (timeout - max(0, left)).Round(time.Second), strings.Join(closed, "; "))
			}
			progress(strings.Join(closed, "; "))
		}
		if err := w.Clock.Sleep(ctx, min(pollEvery, left)); err != nil {
			return err
		}
	}
}

// down reports whether every server of some gate of a trial fails its check. To wait on would only drop more traffic.
func (w *worker) down(v *planner.Verify, health model.Health) bool {
	return slices.ContainsFunc(v.Gates, func(gate planner.Gate) bool {
		hopeful := func(s model.Server) bool { return health.Of(s, gate.Probes...) != model.Abnormal }
		return gate.Needed(w.baseline) > 0 && !slices.ContainsFunc(gate.Servers, hopeful)
	})
}

// closedGates describes each gate that lacks healthy servers, naming those that are not.
func (w *worker) closedGates(v *planner.Verify, health model.Health) []string {
	old := health
	if v.Trial {
		old = w.baseline
	}
	var closed []string
	for _, gate := range v.Gates {
		var sick []string
		for _, server := range gate.Servers {
			switch health.Of(server, gate.Probes...) {
			case model.Abnormal:
				sick = append(sick, server.Key()+" fails its check")
			case model.Unavailable:
				sick = append(sick, server.Key()+" has no verdict yet")
			}
		}
		if healthy, need := len(gate.Servers)-len(sick), gate.Needed(old); healthy < need {
			pool := strings.TrimPrefix(string(gate.Pool), string(w.object.Address)+"/")
			closed = append(closed, fmt.Sprintf("%s has %d of the %d healthy backends needed (%s)", pool, healthy, need, strings.Join(sick, ", ")))
		}
	}
	return closed
}
