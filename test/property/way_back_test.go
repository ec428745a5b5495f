package property

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

// Few runs take a way back, so each is also played on the state that the plan has at that point.

// refusedWaysBack describes the writes of ways back that the service would refuse.
func refusedWaysBack(steps []op.Step, start *model.LoadBalancer) (found []string) {
	state, putBack := op.State{LoadBalancer: start}, map[model.ListenerKey][]op.Write{}
	play := func(step op.Step, undo []op.Write) {
		if err := refusal(state, undo); err != nil {
			found = append(found, fmt.Sprintf("%q: %v", step.Summary(), err))
		}
	}
	playTrial := func(step op.Step, trial op.Trial) {
		play(step, undoOf(trial))
		trial.Changes = list.Filter(trial.Changes, func(change op.Reversible) bool { return !change.Stays })
		play(step, undoOf(trial))
	}
	for _, step := range steps {
		if back := step.PutBack; back != nil {
			if back.Decides {
				play(step, putBack[back.Listener])
			}
			putBack[back.Listener] = slices.Concat(back.Undo, putBack[back.Listener])
			if back.Closes {
				delete(putBack, back.Listener)
			}
		}
		state = afterStep(state, step)
		switch o := step.Operation.(type) {
		case op.Trial:
			playTrial(step, o)
		case op.Switch:
			playTrial(step, o.Fallback)
		case op.Drain:
			for _, watch := range o.Watches {
				play(step, watch.Undo())
				for _, retreat := range retreatsOf(watch) {
					play(step, retreat.Writes)
				}
			}
		}
	}
	return found
}

// retreatsOf returns those for the outage, and for the shortage, of each pool that a watch looks at.
func retreatsOf(watch op.Watch) (retreats []op.Retreat) {
	pools := map[model.Pool]bool{}
	for _, gate := range watch.Gates {
		pools[gate.Pool] = true
	}
	for _, way := range watch.SwitchBacks {
		for pool := range pools {
			seemsDown := func(route model.Route, _ []model.Server) bool { return route.Pool == pool }
			rescue := way.Rescuer.Rescue(nil, op.Diagnosis{SeemsDown: seemsDown})
			relief := way.Rescuer.Relieve(nil, op.Shortage{Pools: []model.Pool{pool}})
			retreats = append(retreats, rescue.Best, rescue.Narrow, relief.Retreat)
		}
	}
	return retreats
}

// judgeRelief finds a way back that fails a request although none was down, be it one that the run has only begun to serve.
func (p *process) judgeRelief(before, after sight) {
	for at := range p.moved {
		p.sawOutage = p.sawOutage || !reachesLive(before[at.sample].answers[at.target])
	}
	if !p.towardsGoal || p.denied || p.hampered {
		return
	}
	for i, s := range p.w.samples {
		for j, t := range s.targets {
			was, is := before[i].answers[j], after[i].answers[j]
			fails := !routed(is) && is.Outcome != sim.Redirect
			if fails && reachesLive(was) && p.draining[s.slot] && !p.mayRescue(before[i]) {
				p.w.complain("dropped traffic: %s %v gets %s in a drain, with nothing down", s.port, t, destination(is))
			}
		}
	}
}

// mayRescue reports whether a run has a reason to interrupt a port. Once someone else has written, only an outage on that port is one.
func (p *process) mayRescue(port view) bool {
	if p.foreignAt.IsZero() {
		return p.sawOutage
	}
	return slices.ContainsFunc(port.answers, func(a sim.Answer) bool { return a.PastCertificate == sim.NoBackend || (routed(a) && !reachesLive(a)) })
}

// watchesSwitches reports whether a plan has a drain that may take a switch back.
func watchesSwitches(plan *planner.Plan) bool {
	for _, o := range plan.Objects {
		for _, step := range o.Operations {
			drain, _ := step.Operation.(op.Drain)
			if slices.ContainsFunc(drain.Watches, func(watch op.Watch) bool { return watch.SwitchBacks != nil }) {
				return true
			}
		}
	}
	return false
}

func undoOf(trial op.Trial) (undo []op.Write) {
	for _, change := range slices.Backward(trial.Changes) {
		undo = append(undo, change.Undo...)
	}
	return undo
}

// refusal returns why one of some writes cannot be made, if so.
func refusal(state op.State, writes []op.Write) error {
	for _, write := range writes {
		if err := write.Check(state); err != nil {
			return fmt.Errorf("%s: %w", write.Summary(), err)
		}
		if creation, is := write.(op.CreateRules); is && slices.ContainsFunc(creation.Rules, existsOn(state.LoadBalancer.Listener(creation.Listener))) {
			return fmt.Errorf("%s: one of them exists", write.Summary())
		}
		state = write.Apply(state)
		for _, l := range state.LoadBalancer.Listeners {
			if len(l.Rules) > clb.RulesPerListener || len(l.SNI) > clb.SNIPerListener {
				return fmt.Errorf("%s: %s is full", write.Summary(), l.Key())
			}
		}
	}
	return nil
}

func existsOn(l *model.Listener) func(*model.Rule) bool {
	return func(rule *model.Rule) bool {
		_, has := l.Route(rule.Match())
		return has
	}
}
