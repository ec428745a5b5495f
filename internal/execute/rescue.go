package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// In an outage, the requests that are down go back at once. Those that are served go along only after a probe.

// diagnose tells the routes that are down by some gates and a reading.
func diagnose(gates []op.Gate, seen sight) op.Diagnosis {
	seemsDown := func(route model.Route, members []model.Server) bool {
		if seen.health == nil {
			return !route.Check.Enabled && slices.Contains(seen.silent, route.Pool)
		}
		asksRoute := func(probe model.Probe) bool { return probe.Listener == route.Listener.Key() }
		own := list.Filter(gates, func(gate op.Gate) bool { return gate.Pool == route.Pool && slices.ContainsFunc(gate.Probes, asksRoute) })
		if own != nil {
			return route.Check.Enabled && anyDown(own, seen.health)
		}
		return route.Check.Enabled && hopefulAmong(op.Gate{Servers: members, Probes: []model.Probe{route.Probe()}}, seen.health) == 0
	}
	return op.Diagnosis{SeemsDown: seemsDown, Health: seen.health}
}

// rescueAll begins with the listeners that need no probe. One that cannot go back keeps no other from it.
func (w *worker) rescueAll(ctx context.Context, watch op.Watch, diagnosis op.Diagnosis) (did string, failures error) {
	plan := func(rescuer op.Rescuer) op.Rescue { return rescuer.Rescue(w.undone, diagnosis) }
	var ways []*op.SwitchBack
	for i := range watch.SwitchBacks {
		ways = append(ways, &watch.SwitchBacks[i])
	}
	atOnce, probed := list.Split(ways, func(way *op.SwitchBack) bool { return plan(way.Rescuer).Probes == nil })
	defer w.leaveToRescue(watch)()
	var report wayBackReport
	for _, way := range append(atOnce, probed...) {
		chosen := w.findRescue(ctx, watch.Address, way, plan)
		err := w.takeRetreat(ctx, watch.Address, *way, chosen.Retreat)
		if err != nil && w.mayTakeInstead(ctx, watch.Address, *way, chosen) {
			chosen = choice{Retreat: chosen.instead.Best}
			err = w.takeRetreat(ctx, watch.Address, *way, chosen.Retreat)
		}
		report.partial = report.partial || chosen.Partial
		if chosen.objection != nil {
			report.objections = append(report.objections, fmt.Sprintf("%s as a whole is %v", way.Listener, chosen.objection))
		}
		failures = errors.Join(failures, err)
	}
	return w.describeWaysBack(report), failures
}

// leaveToRescue keeps other watches off the listeners of one, until the function that it returns is called.
func (w *worker) leaveToRescue(watch op.Watch) (done func()) {
	earlier := w.rescuing
	w.rescuing = slices.Concat(earlier, list.Map(watch.SwitchBacks, func(way op.SwitchBack) model.ListenerKey { return way.Listener }))
	return func() { w.rescuing = earlier }
}

func (w *worker) isBeingRescued(way op.SwitchBack) bool {
	return slices.Contains(w.rescuing, way.Listener)
}

// worstOf returns the gates all of whose servers fail their check, if there are any. The others may only lack their first verdicts.
func worstOf(gates []op.Gate, health model.Health) []op.Gate {
	if failed := failedGates(gates, health); failed != nil {
		return failed
	}
	return gates
}

func failedGates(gates []op.Gate, health model.Health) []op.Gate {
	return list.Filter(gates, func(gate op.Gate) bool { return isDown(gate, health) && hopefulAmong(gate, health) == 0 })
}

// rescueTrial ends a trial in which some routes are down. Those that stay still need their verdict, also if they only seemed down.
func (w *worker) rescueTrial(ctx context.Context, a *attempt, gates []op.Gate, health model.Health) error {
	verify := a.Verify
	for first := true; anyDown(gates, health); first = false {
		retreat := w.findRescueOfTrial(ctx, a, diagnose(worstOf(gates, health), sight{health: health}))
		if retreat.Whole {
			return w.takeBack(ctx, a, a.Failed)
		}
		if err := w.takeBackPart(ctx, a, retreat.Retreat); err != nil {
			if w.mayTakeInstead(ctx, a.address, a.wayBack(), retreat) {
				return w.takeBack(ctx, a, a.Failed)
			}
			return err
		}
		if a.overtaken != nil && first && retreat.Writes == nil && !retreat.Strands {
			return leftPending(errors.New("nothing is switched back"))
		}
		if stuck := retreat.Writes == nil && !first; stuck || retreat.Strands || retreat.objection != nil {
			return w.strand(ctx, a, gates, health, cmp.Or(retreat.objection, errors.New("some requests that are down cannot go back without others")))
		}
		verify.Gates = list.Filter(gates, func(gate op.Gate) bool { return slices.Contains(retreat.Remaining, gate.Pool) })
		var err error
		if health, err = w.insistOnVerdict(ctx, a, verify, health); err != nil && !errors.Is(err, errUnhealthy) {
			return leftPending(fmt.Errorf("%s; %w", switchedBackInPart, err))
		}
		gates, health = w.countOthers(ctx, a, verify.Gates, health)
	}
	return w.failInPart(ctx, a)
}

// findRescueOfTrial has a probe tell whether the routes of an earlier run's trial only seem down.
func (w *worker) findRescueOfTrial(ctx context.Context, a *attempt, diagnosis op.Diagnosis) choice {
	diagnosis.Earlier = w.verdictsBefore(a)
	way := a.wayBack()
	chosen := w.findRescue(ctx, a.address, &way, func(rescuer op.Rescuer) op.Rescue {
		rescue := rescuer.Rescue(w.undone, diagnosis)
		if a.Inherited && rescue.InDoubt && w.noneServes(ctx, a.address, rescue.Doubts) {
			return rescuer.Rescue(w.undone, op.Diagnosis{SeemsDown: diagnosis.SeemsDown})
		}
		return rescue
	})
	w.adopt(a, way)
	return chosen
}

// strand leaves a trial pending, unless that keeps the files from being applied. Then a mark of its outage takes its place.
func (w *worker) strand(ctx context.Context, a *attempt, gates []op.Gate, health model.Health, why error) error {
	if !a.Superseded {
		return leftPending(why)
	}
	down := list.Filter(gates, func(gate op.Gate) bool { return isDown(gate, health) })
	outage := mark.Outage(list.Map(down, func(gate op.Gate) model.Pool { return gate.Pool }))
	return withUnmarking(fmt.Errorf("%w; the next run goes on to the files", why), w.unmark(ctx, a, outage))
}

// countOthers widens the gates that are down. If no route is surely down then, it waits for the verdicts on the members that this adds.
func (w *worker) countOthers(ctx context.Context, a *attempt, gates []op.Gate, health model.Health) ([]op.Gate, model.Health) {
	wide := w.widenDownGates(ctx, gates, health)
	if failedGates(gates, health) == nil || failedGates(wide, health) != nil || !anyDown(wide, health) {
		return wide, health
	}
	wait := op.AwaitHealth{Question: op.SwitchHolds, Listener: a.Verify.Listener, Timeout: a.Verify.Timeout}
	for _, gate := range wide {
		if gate.Least > 0 {
			wait.Gates = append(wait.Gates, op.Gate{Pool: gate.Pool, Servers: gate.Servers, Probes: gate.Probes, Need: 1, Least: 1, Standby: gate.Standby})
		}
	}
	if later, _ := w.awaitHealth(ctx, op.Part{Operation: wait, Address: a.address}, wait, a.baseline); later != nil {
		health = later
	}
	return wide, health
}
