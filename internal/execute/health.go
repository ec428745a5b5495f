package execute

import (
	"context"
	"errors"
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

var (
	errUnhealthy = errors.New("not healthy")
	errOutage    = errors.New("no backend serves meanwhile")
)

// evidence is what the readings of one wait have shown so far.
type evidence struct {
	wait op.AwaitHealth
	// baseline, in a trial, is the health from before the switch.
	baseline model.Health
	// needs has, for each gate, the most healthy servers that any reading asked of it.
	needs []int
	// failed says that some reading showed a server of a gate failing its check.
	failed bool
	// short, in a trial, is the last reading in which a gate fell short after the checks had settled.
	short model.Health
}

func newEvidence(wait op.AwaitHealth, baseline model.Health) *evidence {
	return &evidence{wait: wait, baseline: baseline, needs: make([]int, len(wait.Gates))}
}

// awaitHealth polls until every gate is open or the time is up, and returns its last reading.
func (w *worker) awaitHealth(ctx context.Context, part op.Part, wait op.AwaitHealth, baseline model.Health) (model.Health, error) {
	e := newEvidence(wait, baseline)
	began := w.clock.Now()
	var settle time.Duration
	if wait.Settle > 0 {
		settle = wait.Settle + clb.ReadLag
	}
	// A bad reading of an old server lowers a gate only once it has had the time to recover.
	confirm := wait.Slowest + clb.ReadLag
	limit := max(wait.Timeout, settle, confirm)
	progress := w.progress(part, began.Add(limit))
	for {
		// A reading counts as of when it began.
		waited := w.clock.Now().Sub(began)
		// Without a baseline, only a fresh reading tells a failure from one before the switch.
		telling := baseline != nil || w.readsAreFresh()
		seen, err := w.look(ctx, wait.ReadsHealth(), wait.Members)
		if err == nil {
			err = w.lookAtRoutes(ctx, wait.Outages, wait.Heirs, &seen)
		}
		if err == nil && (wait.Question.AboutRoutes() || seen.shared) && e.closedGates(seen.health, waited >= confirm) == "" {
			seen.health, err = w.discountResting(ctx, wait.Gates, seen.health)
		}
		if err == nil && wait.Question == op.SwitchHolds && waited < limit {
			// The new checks begin only once the listener has taken them up.
			if busy, _ := w.cloud.Reconfiguring(ctx, w.object, wait.Listener); busy {
				settle = min(waited+wait.Settle+clb.ReadLag, limit+wait.Settle)
			}
		}
		worthRepeating := waited < limit && mayPass(err)
		if err != nil && !worthRepeating {
			return e.withoutReading(err)
		}
		if err == nil {
			w.keepWatch(ctx, seen.health, began.Add(waited))
			if seen.conflict != nil {
				return nil, seen.conflict
			}
			if anyDown(wait.While, seen.health) {
				return seen.health, errOutage
			}
			closed := e.closedGates(seen.health, waited >= confirm)
			if closed != "" && wait.Question == op.SwitchHolds && waited >= settle {
				e.short = seen.health
			}
			e.failed = e.failed || (closed != "" && anyIs(model.Abnormal, wait.Gates, seen.health))
			switch {
			case closed != "" && (waited >= max(limit, settle) || (telling && e.down(seen.health, waited >= settle))):
				return seen.health, fmt.Errorf("%w after %s: %s", errUnhealthy, min(waited, limit).Round(time.Second), closed)
			case closed != "":
				progress(closed)
			case waited < settle || seen.stale || (waited < confirm && awaitsVerdicts(wait, seen.health)):
				progress("fresh checks")
			default:
				w.remember(e, seen.health)
				return seen.health, nil
			}
		}
		if err := w.clock.Sleep(ctx, pollEvery); err != nil {
			return seen.health, err
		}
	}
}

// passes reports whether one reading opens all gates of a wait.
func passes(wait op.AwaitHealth, health model.Health) bool {
	return newEvidence(wait, nil).closedGates(health, false) == ""
}

// withoutReading ends a wait whose read has failed. A trial that was seen to serve, if only in part, keeps that as its verdict.
func (e *evidence) withoutReading(failure error) (model.Health, error) {
	if e.short == nil {
		return nil, failure
	}
	return e.short, fmt.Errorf("%w at the last reading: %s; %w", errUnhealthy, e.closedGates(e.short, true), failure)
}

// mayPass reports whether a read that has failed is worth another try.
func mayPass(err error) bool { return clb.Passing(err) || clb.Refused(err) }

// progress returns a function that says, now and then, what a step is waiting for.
func (w *worker) progress(part op.Part, deadline time.Time) func(waiting string) {
	var reported time.Time
	return func(waiting string) {
		if now := w.clock.Now(); now.Sub(reported) >= reportEvery {
			reported = now
			_, bakes := part.Operation.(op.Bake)
			w.run.report(Event{Result: w.describe(part), Waiting: waiting, Left: max(0, deadline.Sub(now)), Readings: bakes, Unplanned: w.quiet})
		}
	}
}

// remember keeps what a wait has asked and seen, for the look after a drain.
func (w *worker) remember(e *evidence, last model.Health) {
	w.readings = append(w.readings, last)
	for i, gate := range e.wait.Gates {
		if gate.OldProbe != nil {
			w.needs[gate.Pool] = max(w.needs[gate.Pool], e.needs[i])
		}
	}
	if e.failed {
		w.recoveredAt = w.clock.Now()
	}
}

// awaitsVerdicts reports whether members that no check has judged yet would get the share of those that leave.
func awaitsVerdicts(wait op.AwaitHealth, health model.Health) bool {
	return wait.Question == op.EnoughStay && anyIs(model.Unavailable, wait.Gates, health)
}

func anyIs(status model.HealthStatus, gates []op.Gate, health model.Health) bool {
	return slices.ContainsFunc(gates, func(gate op.Gate) bool {
		return slices.ContainsFunc(gate.Servers, func(s model.Server) bool { return health.Of(s, gate.Probes...) == status })
	})
}

// anyDown reports whether some gate has no healthy server.
func anyDown(gates []op.Gate, health model.Health) bool {
	return slices.ContainsFunc(gates, func(gate op.Gate) bool { return isDown(gate, health) })
}

// isDown passes over a gate for half of a master/slave group, since the other half may serve.
func isDown(gate op.Gate, health model.Health) bool {
	half := gate.Pool.Kind == model.MasterSlaveGroups && gate.Least == 0
	return !half && shortfall(gate, health, 1) != ""
}

// down reports whether every server of some gate of a trial fails its check. To wait on would only drop
// more traffic. Until the checks have settled, a verdict that was there before the switch says nothing.
func (e *evidence) down(health model.Health, settled bool) bool {
	if e.wait.Question != op.SwitchHolds {
		return false
	}
	return slices.ContainsFunc(e.wait.Gates, func(gate op.Gate) bool {
		news := settled || (!e.wait.Reverts && hopefulAmong(gate, e.baseline) > 0)
		return gate.Needed(e.baseline) > 0 && news && hopefulAmong(gate, health) == 0
	})
}

// closedGates describes each gate that lacks healthy servers. Until the bad
// readings of the old servers are confirmed, those count as healthy.
func (e *evidence) closedGates(health model.Health, confirmed bool) string {
	old := health
	if e.wait.Question == op.SwitchHolds {
		old, confirmed = e.baseline, true
	}
	var closed []string
	for i, gate := range e.wait.Gates {
		e.needs[i] = max(e.needs[i], gate.Needed(old))
		need := e.needs[i]
		if !confirmed {
			need = gate.Needed(nil)
		}
		if lack := shortfall(gate, health, need); lack != "" && !slices.Contains(closed, lack) {
			closed = append(closed, lack)
		}
	}
	if closed == nil {
		return e.riskyInflow(health, confirmed)
	}
	return strings.Join(closed, "; ")
}

// riskyInflow describes a switch that would give more than a small share to members that are not healthy.
func (e *evidence) riskyInflow(health model.Health, confirmed bool) string {
	for _, in := range e.wait.Inflows {
		servers, part := in.AtRisk(health)
		repairs := confirmed && !in.GoesBack && in.EndsOutage(health)
		if part > op.SmallShare && !repairs {
			sick := sickAmong(op.Gate{Servers: servers, Probes: []model.Probe{in.Probe}}, health)
			cure := "take it out in an earlier run"
			if in.Pool.Kind == model.MasterSlaveGroups {
				cure = "make a healthy server the master"
			}
			return fmt.Sprintf("%s would lose %.0f%% of the requests until a check has noticed (%s; repair that, or %s)",
				poolName(in.Pool), 100*part, strings.Join(sick, ", "), cure)
		}
	}
	return ""
}

// standsIn reports whether a server is the standby of a master that is down. Only a probe checks a standby.
func standsIn(gate op.Gate, health model.Health, i int) bool {
	return gate.Standby && i == 1 && health.Of(gate.Servers[0], gate.Probes...) == model.Abnormal
}

// shortfall says how a gate falls short of some number of healthy servers, naming those that are not.
func shortfall(gate op.Gate, health model.Health, need int) string {
	sick := sickAmong(gate, health)
	healthy := len(gate.Servers) - len(sick)
	if healthy >= need {
		return ""
	}
	return fmt.Sprintf("%s has %d of the %d healthy backends needed (%s)", poolName(gate.Pool), healthy, need, strings.Join(sick, ", "))
}

// sickAmong says what is wrong with each server of a gate that is not healthy.
func sickAmong(gate op.Gate, health model.Health) (sick []string) {
	for i, server := range gate.Servers {
		switch health.Of(server, gate.Probes...) {
		case model.Abnormal:
			sick = append(sick, server.Key()+" fails its check")
		case model.Unavailable:
			if !standsIn(gate, health, i) {
				sick = append(sick, server.Key()+" has no verdict yet")
			}
		}
	}
	return sick
}

func poolName(pool model.Pool) string { return strings.TrimPrefix(string(pool.Address("")), "/") }
