package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A trial that an earlier run has begun ends in this one: by its verdict, or by files that are reverted.

func endTrial(s *balancerScript, l *model.Listener, trial *mark.Trial, held bool) {
	key := l.Key()
	where := at(listenerAddress(s.address, key)).tidying()
	unmark := op.Unmark{On: op.Holder{Listener: key}, Keys: op.Keys(trial.Tags), What: "a trial"}
	if trial.Failed {
		s.add(where, unmark)
		return
	}
	before, err := s.beforeTrial(l, trial)
	if err != nil {
		s.withoutWayBack(l, err)
		s.unmarks = append(s.unmarks, unmark)
		return
	}
	earlier := *s.start
	earlier.Listeners = []*model.Listener{before}
	moves := switchesAmong(s, traffic.Moves(key, &earlier, s.start))
	if trial.Replaces() {
		moves = list.Filter(handovers(s.start, before, l), func(m move) bool { return changesRoute(m) && s.start.Carries(m.to) })
	}
	moves = list.Filter(moves, move.triable)
	reverted := !held && !trial.Replaces() && s.goal.Listener(key) != nil && traffic.Moves(key, &earlier, s.goal) == nil
	switch change := listenerChange(s.change, key); {
	case moves == nil || !s.opts.gated():
		s.add(where, unmark)
	case !held && trial.Replaces() && (change.Op == diff.Replace || change.Op == diff.Delete):
		// The mark goes with the listener.
	case reverted && !slices.ContainsFunc(moves, s.targetMayBeDown):
		s.reverted[key] = true
		s.add(where, unmark) // The way back is a switch like any other.
	case reverted && !movesServedBack(s, l, trial):
		s.goingBack[key], s.unmarks = true, append(s.unmarks, unmark) // It is an outage, and waits for nothing.
	default:
		s.switches = append(s.switches, switched{listener: key, moves: moves, marked: trial})
		s.add(where, inherited(s, resumedTrial(s, l, trial, moves)))
	}
}

// gatesOfOutage are for the routes that some moves leave, as the plan has found them.
func gatesOfOutage(s *balancerScript, moves []move) []op.Gate {
	return list.Map(moves, func(m move) op.Gate {
		return op.Gate{Pool: m.from.Pool, Servers: model.Weighted(s.start.Backends(m.from.Pool)), Probes: []model.Probe{m.from.Probe()}, Least: 1}
	})
}

// movesServedBack reports whether the way back from a trial moves requests that have a healthy backend.
func movesServedBack(s *balancerScript, l *model.Listener, trial *mark.Trial) bool {
	r := rescuerOfTrial(s, l.Key(), undoTrial(s, l, trial).Changes)
	return r.outage(nil, op.Diagnosis{SeemsDown: s.mayBeDown, Health: s.start.Health}).movesOfServed(r.full) != nil
}

// inherited is for the trial of a switch that an earlier run has made. It notes if no probe can be had for the way back.
func inherited(s *balancerScript, trial op.Trial) op.Trial {
	r := rescuerOfTrial(s, trial.Verify.Listener, trial.Changes)
	if why := s.whyNoProbe(list.Map(r.movesBack(), func(m move) model.Pool { return m.to.Pool })...); why != "" {
		s.noteNoProbe(r.key, why)
	}
	trial.Inherited = true
	return trial
}

func (s *balancerScript) targetMayBeDown(m move) bool {
	return s.mayBeDown(m.to, model.Weighted(s.start.Backends(m.to.Pool)))
}

// mayBeDown reports whether a checked route has no member that is known to be healthy at the start.
func (s *balancerScript) mayBeDown(route model.Route, members []model.Server) bool {
	s.needsHealth = s.needsHealth || s.start.Health == nil
	healthy := func(server model.Server) bool { return s.start.Health.Of(server, route.Probe()) == model.Normal }
	return route.Check.Enabled && !slices.ContainsFunc(members, healthy)
}

// withoutWayBack leaves the verdict on an earlier run's switch to the last look.
func (s *balancerScript) withoutWayBack(l *model.Listener, why error) {
	s.note(fmt.Sprintf("a switch of %s was never verified, and %v", l.Key(), why))
	s.switches = append(s.switches, switched{listener: l.Key(), moves: list.Map(l.Routes(), func(r model.Route) move { return move{from: r, to: r} })})
}

// resumedTrial returns the verdict on a switch that has been made, with the way back that its mark has.
func resumedTrial(s *balancerScript, l *model.Listener, marked *mark.Trial, moves []move) op.Trial {
	trial := undoTrial(s, l, marked)
	trial.Verify, trial.Pending, trial.Failed = verdictOn(s, l.Key(), moves), marked.Tags, mark.FailedTrial(marked.Aim)
	trial.Rescuer = rescuerOfTrial(s, l.Key(), trial.Changes)
	trial.Superseded = marked.Aim != aimOf(s, l.Key()) || traffic.Moves(l.Key(), s.start, s.goal) != nil
	return trial
}
