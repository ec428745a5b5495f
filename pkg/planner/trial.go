package planner

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// trialOf returns the trial that makes some changes, and verifies their moves afterwards.
func trialOf(s *balancerScript, key model.ListenerKey, changes []op.Reversible, moves []move, after *model.LoadBalancer) op.Trial {
	aim := aimOf(s, key)
	return op.Trial{
		Rescuer: rescuerOfTrial(s.after(doOf(changes)), key, changes), Shortener: shortener{s: s.after(nil), key: key, after: after},
		Changes: changes, Verify: verdictOn(s, key, moves), Failed: mark.FailedTrial(aim),
		Pending: mark.PendingTrial(aim, s.byIDs(s.current().Listener(key)), s.byIDs(after.Listener(key))),
	}
}

// trialIn returns the trial that a step makes or may fall back to, and the probes that spare it. Other steps have an empty one.
func trialIn(step op.Step) (trial op.Trial, probes []op.ID) {
	switch o := step.Operation.(type) {
	case op.Trial:
		return o, nil
	case op.Switch:
		return o.Fallback, o.Probes
	}
	return trial, nil
}

// switchOrTrial undoes trialIn.
func switchOrTrial(trial op.Trial, probes []op.ID) op.Operation {
	if probes == nil {
		return trial
	}
	return op.Switch{Probes: probes, Fallback: trial}
}

func verdictOn(s *balancerScript, key model.ListenerKey, moves []move) op.AwaitHealth {
	wait := op.AwaitHealth{Question: op.SwitchHolds, Listener: key, Reverts: s.reverted[key]}
	for _, m := range moves {
		wait.Gates = append(wait.Gates, gatesFor(s, m, wait.Question, s.probe(m.to))...)
		wait.Settle = max(wait.Settle, settleTime(m.to))
	}
	return s.timed(wait)
}

// aimOf is a digest of the routes that the files declare for a listener, with their checks and members.
func aimOf(s *balancerScript, key model.ListenerKey) string {
	l := model.OnPort(s.goal, key)
	if l == nil {
		return ""
	}
	return mark.Digest(list.Set(list.Map(l.Routes(), func(route model.Route) string {
		check, members := route.Check, list.Map(model.Weighted(s.goal.Backends(route.Pool)), model.Server.Key)
		return fmt.Sprintf("%v %q %q %q %t %q %d %q %q %q %q %q %q %d", route.Probe(), route.Match(), route.Pool.Name, list.Set(members),
			check.Enabled, check.Type, check.Port, check.Path, check.Domain, check.Method, check.Codes, check.Request, check.Response, check.Timeout)
	}))...)
}

// leftovers lists what other runs have left on a load balancer for this one to finish.
func leftovers(s *balancerScript) []diff.Change {
	all := list.Map(spentMarks(s), func(m spentMark) diff.Change { return m.change })
	for _, l := range s.start.ProbeListeners {
		all = append(all, diff.Change{Address: s.probeAddress(l.Key().String()), Op: diff.Delete})
	}
	for _, g := range s.start.ProbeGroups {
		all = append(all, diff.Change{Address: s.probeAddress(g.ID), Op: diff.Delete})
	}
	for _, l := range s.start.Listeners {
		field := diff.Field{Key: "trial", From: "unfinished"}
		switch trial := mark.ReadTrial(l.Tags); {
		case trial == nil || s.stillFailed(l):
			continue
		case trial.Failed:
			field.From = "failed"
		}
		all = append(all, diff.Change{Address: listenerAddress(s.address, l.Key()) + "/trial", Op: diff.Update, Fields: []diff.Field{field}})
	}
	for _, l := range list.Filter(s.start.Listeners, hadOutage) {
		field := diff.Field{Key: "outage", From: "no healthy backend after the last change"}
		all = append(all, diff.Change{Address: listenerAddress(s.address, l.Key()) + "/outage", Op: diff.Update, Fields: []diff.Field{field}})
	}
	return all
}

func hadOutage(l *model.Listener) bool { return l.Tags.Has(mark.OutageKey) }

func (s *balancerScript) probeAddress(name string) model.Address {
	return s.address + "/probes/" + model.Address(name)
}

// stillFailed reports whether the files ask of a listener what a trial has failed at.
func (s *balancerScript) stillFailed(l *model.Listener) bool {
	trial := mark.ReadTrial(l.Tags)
	return trial != nil && trial.Failed && !s.opts.Retry && trial.Aim == aimOf(s, l.Key()) && traffic.Moves(l.Key(), s.start, s.goal) != nil
}

func clearProbes(s *balancerScript) {
	for _, l := range s.start.ProbeListeners {
		for _, w := range op.Dismantle(l) {
			s.add(at(s.probeAddress(l.Key().String())).tidying(), w)
		}
	}
	for _, g := range s.start.ProbeGroups {
		s.add(at(s.probeAddress(g.ID)).tidying(), op.DeleteGroup{Pool: serverGroup(cmp.Or(g.Name, g.ID)), CloudID: g.ID})
	}
}

// tidy clears the probes that other runs have left, and ends their trials. Even a held load balancer gets this.
func tidy(s *balancerScript, held bool) {
	clearProbes(s)
	for _, l := range s.start.Listeners {
		if trial := mark.ReadTrial(l.Tags); trial != nil && !s.stillFailed(l) {
			endTrial(s, l, trial, held)
		}
		if hadOutage(l) {
			s.unmarks = append(s.unmarks, op.Unmark{On: op.Holder{Listener: l.Key()}, Keys: []string{mark.OutageKey}, What: "an outage"})
		}
	}
}

// guardRepeatedTrial holds a switch that has failed before, since each try costs traffic.
func guardRepeatedTrial(b *balancerPlan, s *balancerScript) {
	for _, l := range list.Filter(b.start.Listeners, s.stillFailed) {
		b.hold("--retry", fmt.Sprintf("this switch of %s failed its trial and was taken back; it is tried again when its declaration changes, or on SIGHUP", l.Key()))
	}
	isTrial := func(step op.Step) bool {
		_, is := step.Operation.(op.Trial)
		return is
	}
	if slices.Contains(b.p.opts.NoSwitch, b.Address) && slices.ContainsFunc(b.Operations, isTrial) {
		b.hold("", "this switch failed and was taken back; it is tried again when the files change, or on SIGHUP")
	}
}
