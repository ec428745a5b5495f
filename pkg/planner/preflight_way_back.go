package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A trial, and a replacement that has no rehearsal, count on their way back. Neither begins if the service would refuse that.

// The calls on a rule or an SNI entry name nothing else, so a preflight gives them IDs that the service never has.
const noSuchRule, noSuchSNI = "rule-0slbsyncpreflight", "de-0slbsyncpreflight"

// addTrial adds a switch that is a trial, unless it has probes and the service makes them.
func addTrial(s *balancerScript, where place, trial op.Trial, probes []op.ID) {
	preflight, lb := newWayBackPreflight(probes), s.current()
	var forward []op.Write
	for _, change := range trial.Changes {
		forward = append(forward, change.Do)
		addWayBack(s, preflight, lb, change.Undo, forward)
	}
	addSharers(s, preflight, lb, undoOf(trial.Changes), forward)
	if probes == nil && preflight.WayBack.Obstacle != "" {
		s.note("a trial would have no way back, and will not begin: " + preflight.WayBack.Obstacle)
	}
	s.add(where, switchOrTrial(trial, probes))
	step := s.steps[len(s.steps)-1:]
	attachPreflight(step, preflight)
	attachPreflight(step, forecastOf(trial, probes))
}

// addWayBackPreflights is for the listeners that a gap replaces. steps are all of the run's.
func addWayBackPreflights(s *balancerScript, steps []op.Step, g gap) {
	inGap := steps[g.first : g.last+1]
	for _, w := range writesOf(inGap...) {
		create, is := w.(op.CreateListener)
		if !is || !s.opts.gated() || predecessor(s, create.Listener) == nil {
			continue
		}
		undo, unless := wayBackFromReplacement(steps, predecessor(s, create.Listener).Key(), create.Listener.Key())
		preflight := newWayBackPreflight(unless)
		addWayBack(s, preflight, g.before, undo, writesOf(inGap...))
		addSharers(s, preflight, g.before, undo, writesOf(inGap...))
		attachPreflight(inGap, preflight)
		if trial, probes := trialOfSuccessor(steps, create.Listener.Key()); trial != nil {
			attachPreflight(inGap, forecastOf(*trial, probes))
		}
	}
}

// addSharers adds the calls that bring back each UDP listener in the way of some undoing writes, or says that one may not go.
func addSharers(s *balancerScript, preflight *op.Preflight, before *model.LoadBalancer, undo, forward []op.Write) {
	for _, udp := range sharersInTheWay(before, undo) {
		switch {
		case s.current().Listener(udp.Key()) == nil: // It has gone for good.
		case s.mayMakeWay(before, udp):
			addWayBack(s, preflight, before, writesOf(absenceOf(s, before, udp).up...), forward)
		case s.mayTouch(udp):
			preflight.WayBack.Obstacle = describeObstacle(udp) + ", and that goes only with " + allowDisruption
		default:
			preflight.WayBack.Obstacle = describeObstacle(udp)
		}
	}
}

// wayBackFromReplacement returns the writes that put a listener back or end its successor's trial, and what makes those needless.
func wayBackFromReplacement(steps []op.Step, old, successor model.ListenerKey) (undo []op.Write, unless []op.ID) {
	rehearsed := false
	for _, step := range steps {
		if step.PutBack != nil && step.PutBack.Listener == old {
			undo = append(undo, step.PutBack.Undo...)
		}
		if rehearsal, is := step.Operation.(op.Rehearsal); is && rehearsal.Of == successor {
			rehearsed, unless = true, append(unless, rehearsal.ID())
		}
	}
	trial, probes := trialOfSuccessor(steps, successor)
	if trial != nil {
		undo = append(undo, undoOf(trial.Changes)...)
	}
	if unprobed := trial != nil && probes == nil; unprobed || !rehearsed {
		return undo, nil
	}
	return undo, append(unless, probes...)
}

// trialOfSuccessor returns the trial of a listener that replaces another, if any, and the probes that spare it.
func trialOfSuccessor(steps []op.Step, successor model.ListenerKey) (*op.Trial, []op.ID) {
	for _, step := range steps {
		if trial, probes := trialIn(step); trial.Verify.Listener == successor && trial.Resumed() && !step.Tidies {
			return &trial, probes
		}
	}
	return nil, nil
}

func newWayBackPreflight(probes []op.ID) *op.Preflight {
	return &op.Preflight{Lenient: true, WayBack: &op.WayBack{Unless: probes}}
}

// addWayBack adds the calls for some undoing writes. It leaves out the actions that the way there has too.
func addWayBack(s *balancerScript, preflight *op.Preflight, before *model.LoadBalancer, undo, forward []op.Write) {
	known := list.Map(forward, func(w op.Write) string { return actionOf(s.address, w) })
	for _, w := range undo {
		if !slices.Contains(known, actionOf(s.address, w)) {
			addCall(preflight, s.address, idleUndoLike(s, before, w))
		}
	}
}

// idleUndoLike is idleCallLike for a way back, which also takes away what the change has made.
func idleUndoLike(s *balancerScript, before *model.LoadBalancer, write op.Write) op.Write {
	switch w := write.(type) {
	case op.SetState:
		return nil // If a load balancer stops with its last listener, the way there starts it too.
	case op.SetListenerState:
		w.Listener.Port = s.sparePort(preflightPort)
		return w
	case op.UpdateListener:
		return updateElsewhere(s, cmp.Or(before.Listener(w.Listener.Key()), w.Listener))
	case op.UpdateRule:
		absent := *w.Rule
		absent.ID, absent.LeftAlone = noSuchRule, nil
		return op.UpdateRule{Listener: w.Listener, Rule: &absent}
	case op.DeleteRules:
		return op.DeleteRules{Listener: w.Listener, Rules: []*model.Rule{{ID: noSuchRule}}}
	case op.DeleteSNI:
		return op.DeleteSNI{Listener: w.Listener, Entry: &model.SNI{ID: noSuchSNI}}
	}
	return idleCallLike(s, before, write)
}
