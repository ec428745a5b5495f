package property

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// judgePlan asks that no gap be longer than the service forces, and that every way back be open.
func (w *world) judgePlan(pass *engine.Pass) {
	for _, lb := range pass.Compared.LoadBalancers {
		for _, o := range pass.Plan.Objects {
			if o.Address != lb.Address || lb.Live == nil {
				continue
			}
			for _, wait := range slices.Concat(waitsOnSilentPorts(o.Operations, lb.Live), waitsInGaps(o.Operations), waitsOnDetours(o.Operations, lb.Live)) {
				w.complain("a gap is longer than the service forces: %s", wait)
			}
			for _, refused := range refusedWaysBack(o.Operations, lb.Live) {
				w.complain("no way back from %s", refused)
			}
		}
	}
}

// isWait reports whether a step may end in a wait.
func isWait(step op.Step) bool {
	switch step.Operation.(type) {
	case op.AwaitHealth, op.Probe, op.Drain, op.Trial, op.Switch:
		return true
	}
	return false
}

// afterStep leaves out probes and rehearsals, which leave nothing behind.
func afterStep(state op.State, step op.Step) op.State {
	switch step.Operation.(type) {
	case op.Probe, op.Rehearsal:
		return state
	}
	for _, part := range step.Parts() {
		if write, is := part.Operation.(op.Write); is {
			state = write.Apply(state)
		}
	}
	return state
}

// waitsOnDetours describes the waits during which requests go to a pool that has them neither before nor after the run.
func waitsOnDetours(steps []op.Step, start *model.LoadBalancer) (found []string) {
	state, during := op.State{LoadBalancer: start}, map[*model.LoadBalancer]op.Step{}
	for _, step := range steps {
		if state = afterStep(state, step); isWait(step) {
			during[state.LoadBalancer] = step
		}
	}
	if state.LoadBalancer == nil {
		return nil
	}
	for now, wait := range during {
		for _, l := range start.Listeners {
			for _, flow := range traffic.Flows(l.Key(), start, now, state.LoadBalancer) {
				was, is, will := flow.Destinations[0], flow.Destinations[1], flow.Destinations[2]
				if was.Works() && will.Works() && !is.Same(was) && !is.Same(will) {
					found = append(found, fmt.Sprintf("%s is on a detour during %q", flow.Class, wait.Summary()))
				}
			}
		}
	}
	return found
}

// waitsInGaps describes the waits that fall into a gap within a listener.
func waitsInGaps(steps []op.Step) (found []string) {
	open := map[model.ListenerKey]bool{}
	for _, step := range steps {
		if back := step.PutBack; back != nil && back.Closes {
			delete(open, back.Listener)
		} else if back != nil && back.Decides {
			open[back.Listener] = true
		}
		if isWait(step) {
			for key := range open {
				found = append(found, fmt.Sprintf("a part of %s is gone during %q", key, step.Summary()))
			}
		}
	}
	return found
}

// waitsOnSilentPorts describes the waits that fall between the deletion of a listener and the start of its successor.
func waitsOnSilentPorts(steps []op.Step, start *model.LoadBalancer) (found []string) {
	waits := map[model.ListenerKey][]string{}
	for _, step := range steps {
		for _, part := range step.Parts() {
			if _, writes := part.Operation.(op.Write); writes && part.Label != "" {
				continue // It is a piece of a probe.
			}
			switch o := part.Operation.(type) {
			case op.DeleteListener:
				if start.Serves(start.Listener(o.Listener)) {
					waits[o.Listener] = nil
				}
			case op.SetListenerState:
				if old := model.OnPort(start, o.Listener); old != nil && op.Starts(o) {
					found = append(found, waits[old.Key()]...)
					delete(waits, old.Key())
				}
			case op.AwaitHealth, op.Drain:
				for key := range waits {
					waits[key] = append(waits[key], fmt.Sprintf("%s is gone during %q", key, part.Summary()))
				}
			}
		}
	}
	return found
}
