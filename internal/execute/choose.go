package execute

import (
	"context"
	"errors"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// choice is the retreat that a rescue takes, and what speaks against its best one.
type choice struct {
	op.Retreat
	objection error
	// instead is as in op.Rescue.
	instead *op.Rescue
}

// findRescue chooses again if someone has changed the listener meanwhile.
func (w *worker) findRescue(ctx context.Context, address model.Address, way *op.SwitchBack, plan func(op.Rescuer) op.Rescue) choice {
	for {
		rescue := plan(way.Rescuer)
		retreat, objection := w.choose(ctx, address, rescue)
		if !w.refit(ctx, way) {
			return choice{retreat, objection, rescue.Instead}
		}
	}
}

// choose returns the best retreat of a rescue, ready to be taken, or else the narrow one and why.
func (w *worker) choose(ctx context.Context, address model.Address, rescue op.Rescue) (op.Retreat, error) {
	found := findings{failing: map[model.Pool][]model.Server{}}
	verdict := errNoProbe
	for _, probe := range rescue.Probes {
		var health model.Health
		ask := func() error {
			health, verdict = w.probeOldBackends(ctx, op.Watch{Address: address}, []op.Probe{probe})
			return verdict
		}
		if rescue.Narrow.Strands { // Requests stay down without a verdict.
			verdict = w.outlast(ctx, ask)
		} else {
			verdict = ask()
		}
		found.readings = append(found.readings, health...)
		// Only requests that would stay down are worth a change of weights.
		if rescue.Narrow.Strands && errors.Is(verdict, errUnhealthy) && !anyDown(probe.Wait.Gates, health) {
			found.note(probe, health, verdict)
		} else if objection := objectionTo(verdict); objection != nil {
			return rescue.Narrow, objection
		} else if verdict != nil {
			break
		}
	}
	if found.objection != nil && !w.withdrawFailing(ctx, address, rescue.Arrivals, found) {
		return rescue.Narrow, found.objection
	}
	if errors.Is(verdict, errNoProbe) {
		w.lowerDownMembers(ctx, address, rescue.Arrivals)
	}
	return rescue.Best, nil
}

// findings is what the probes of a rescue have shown.
type findings struct {
	readings model.Health
	// failing are the members that have not passed, beside others that have. objection is that of their last probe.
	failing   map[model.Pool][]model.Server
	objection error
}

func (f *findings) note(probe op.Probe, health model.Health, verdict error) {
	f.objection = objectionTo(verdict)
	for _, in := range probe.Wait.Inflows {
		servers, _ := in.AtRisk(health)
		f.failing[in.Pool] = append(op.Without(f.failing[in.Pool], servers), servers...)
	}
}

// withdrawFailing reports whether all failing members have lost their weights. It takes none that is someone else's, or that some route may need.
func (w *worker) withdrawFailing(ctx context.Context, address model.Address, arrivals []op.Arrival, found findings) bool {
	for pool, servers := range found.failing {
		own := list.Find(arrivals, func(a op.Arrival) bool { return a.Pool == pool }).Servers
		if op.Without(servers, own) != nil || slices.ContainsFunc(servers, found.readings.PassesAnywhere) {
			return false
		}
	}
	for _, arrival := range arrivals {
		if !w.withdraw(ctx, address, arrival.Pool, found.failing[arrival.Pool]) {
			return false
		}
	}
	return true
}

// mayTakeInstead reports whether the planned way back may follow a retreat that has failed.
func (w *worker) mayTakeInstead(ctx context.Context, address model.Address, way op.SwitchBack, failed choice) bool {
	if failed.instead == nil {
		return false
	}
	_, objection := w.choose(ctx, address, *failed.instead)
	return objection == nil && !w.refit(ctx, &way)
}

// noneServes reports whether some probes find no healthy backend. Without a probe, a trial that seems down counts as failed.
func (w *worker) noneServes(ctx context.Context, address model.Address, probes []op.Probe) bool {
	for _, probe := range probes {
		health, verdict := w.probeOldBackends(ctx, op.Watch{Address: address}, []op.Probe{probe})
		if errors.Is(verdict, errNoProbe) {
			return true
		}
		if !errors.Is(verdict, errUnhealthy) || len(failedGates(probe.Wait.Gates, health)) < len(probe.Wait.Gates) {
			return false
		}
	}
	return true
}
