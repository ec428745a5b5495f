package execute

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

const (
	// freshFor is how long a probe's verdict needs no second look.
	freshFor = 2 * pollEvery
	// maxProbeRounds bounds the rounds of probes before one switch, where members flap.
	maxProbeRounds = 3
)

// proof is a probe that has passed, with its last reading.
type proof struct {
	op.Probe
	health model.Health
	at     time.Time
}

// prove makes a probe, and returns its verdict.
func (w *worker) prove(ctx context.Context, address model.Address, o op.Probe) error {
	health, verdict := w.runProbe(ctx, address, o)
	if verdict == nil {
		w.proofs[o.ID()] = proof{o, health, w.clock.Now()}
	}
	return verdict
}

// confirm is the last look before a switch. It repeats the probes whose verdicts may no longer hold.
func (w *worker) confirm(ctx context.Context, part op.Part, wait op.AwaitHealth) error {
	for round := 0; ; round++ {
		if _, err := w.awaitHealth(ctx, part, wait, nil); err != nil {
			return err
		}
		outdated := w.outdated(ctx, wait.Probes)
		if outdated == nil {
			return nil
		}
		if round == maxProbeRounds {
			return fmt.Errorf("%w: the probes pass, but no reading after them confirms that; no request was moved", errUnhealthy)
		}
		// A read that lags could show the old verdict on the same port.
		if err := w.clock.Sleep(ctx, clb.ReadLag); err != nil {
			return err
		}
		for _, p := range outdated {
			if err := w.prove(ctx, part.Address, p.Probe); err != nil {
				return err
			}
		}
	}
}

// outdated returns the older proofs that a fresh reading speaks against. Without a reading, those are all.
func (w *worker) outdated(ctx context.Context, probes []op.ID) []proof {
	var older []proof
	for _, id := range probes {
		if p, passed := w.proofs[id]; passed && w.clock.Now().Sub(p.at) > freshFor {
			older = append(older, p)
		}
	}
	if older == nil {
		return nil
	}
	health, err := w.cloud.Health(ctx, w.object)
	return list.Filter(older, func(p proof) bool { return err != nil || slices.ContainsFunc(health, p.isContradictedBy) })
}

// isContradictedBy reports whether a row fails a server of the proof, which it did not when the probe passed.
// An older failure says nothing, since the switch may be what mends that check.
func (p proof) isContradictedBy(row model.HealthRow) bool {
	sameHost := func(s model.Server) bool { return s.ID == row.Server.ID }
	asks := func(gate op.Gate) bool { return slices.ContainsFunc(gate.Servers, sameHost) }
	sameFailure := func(old model.HealthRow) bool {
		return old.Status == model.Abnormal && old.Listener == row.Listener && old.Server.Same(row.Server)
	}
	return row.Status == model.Abnormal && row.Listener != p.Listener.Key() &&
		slices.ContainsFunc(p.Wait.Gates, asks) && !slices.ContainsFunc(p.health, sameFailure)
}
