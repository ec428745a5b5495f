package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Some changes move no request to another pool, and yet give more of them to a member that is down.

// verifyDownMembers is for requests that stay with their pool, but lose the check that keeps them from
// the members that are down: for good, until a new check has its verdicts, or until their rule moves on.
func verifyDownMembers(s *balancerScript, where place, key model.ListenerKey, changes []op.Reversible) op.AwaitHealth {
	wait := op.AwaitHealth{Question: op.DownMembersSmall, Listener: key}
	for _, flow := range flowsOnTheWay(s, key, changes) {
		switch m := (move{from: flow.Destinations[0].Route, to: flow.Destinations[1].Route}); {
		case !staysWithPool(s, flow) || !m.from.Check.Enabled:
		case !s.hasVerdicts(m.to):
			wait = wait.And(downMembers(s, m))
		case s.reachesNewCheck(m.from, m.to):
			wait = withFirstVerdicts(s, wait, m)
		}
	}
	s.await(where.quietly(), wait)
	return wait
}

// flowsOnTheWay compares the present with the end of some changes, and with each state in which requests may have another route's settings for a moment.
func flowsOnTheWay(s *balancerScript, key model.ListenerKey, changes []op.Reversible) (flows []traffic.Flow) {
	for i, change := range changes {
		_, updatesListener := change.Do.(op.UpdateListener)
		_, createsRules := change.Do.(op.CreateRules)
		_, deletesRules := change.Do.(op.DeleteRules)
		if updatesListener || createsRules || deletesRules || i == len(changes)-1 {
			flows = append(flows, traffic.Flows(key, s.current(), applied(s.now, changes[:i+1]))...)
		}
	}
	return flows
}

// rescheduled returns the moves by which another scheduler gives some members of an unchecked route more than a small share more.
func rescheduled(s *balancerScript, key model.ListenerKey, changes []op.Reversible) (moves []move) {
	if !s.current().Listener(key).PartlyChecked() {
		return nil
	}
	for _, flow := range flowsOnTheWay(s, key, changes) {
		m := move{from: flow.Destinations[0].Route, to: flow.Destinations[1].Route, reshares: true, idle: true}
		if staysWithPool(s, flow) && !m.from.Check.Enabled && !slices.ContainsFunc(moves, m.asksAs) && m.shifts(s) {
			moves = append(moves, m)
		}
	}
	return moves
}

// resharedPools returns those whose requests some changes share out anew, with no verdict to keep them from members that are down.
// That is judged by the planned weights, so the changes need those.
func resharedPools(s *balancerScript, key model.ListenerKey, changes []op.Reversible) (pools []model.Address) {
	for _, flow := range flowsOnTheWay(s, key, changes) {
		from, to := flow.Destinations[0].Route, flow.Destinations[1].Route
		if !staysWithPool(s, flow) || s.hasVerdicts(to) {
			continue
		}
		if from.Check.Enabled || traffic.HonoursWeights(from) != traffic.HonoursWeights(to) {
			pools = append(pools, to.Pool.Address(s.address))
		}
	}
	return pools
}

func (m move) shifts(s *balancerScript) bool {
	_, gained := inflow(s, m, model.Probe{}).AtRisk(nil)
	return gained > op.SmallShare
}

// staysWithPool reports whether requests that were served at the start go to the same pool before and after a change.
func staysWithPool(s *balancerScript, flow traffic.Flow) bool {
	was, is := flow.Destinations[0], flow.Destinations[1]
	served := was.Outcome == traffic.Served && is.Outcome == traffic.Served
	return served && traffic.SamePool(was.Route, is.Route) && traffic.Route(s.start, flow.Class).Works()
}

// hasVerdicts reports whether a route, as a switch leaves it, knows from its first request which members are down.
// A check that changes in place keeps its verdicts. A new rule begins with the check of its listener, unless it begins with another group.
func (s *balancerScript) hasVerdicts(to model.Route) bool {
	l := s.current().Listener(to.Listener.Key())
	sameRule := func(a, b model.Route) bool { return a.Rule == nil || a.Rule.ID == b.Rule.ID }
	first := to.Check
	switch was, had := l.Route(to.Match()); {
	case !had || !sameRule(was, to):
		if !s.movesLast[ruleKey{l.Key(), to.Match()}] {
			first = l.HealthCheck
		}
	case was.Pool == to.Pool:
		return to.Check.Enabled && !s.joinsNewCheck(was, to)
	}
	return to.Check.Enabled && first.Enabled && slices.ContainsFunc(slices.Collect(routesOn(l, to.Pool)), func(running model.Route) bool {
		later, stays := to.Listener.Route(running.Match())
		return stays && sameRule(running, later) && later.Pool == to.Pool && sameCheck(running.Check, first)
	})
}

// joinsNewCheck reports whether a route gives up its check for one that another route to its pool has only just begun.
func (s *balancerScript) joinsNewCheck(was, to model.Route) bool {
	first := s.start.Listener(to.Listener.Key())
	return first != nil && !sameCheck(was.Check, to.Check) && slices.ContainsFunc(slices.Collect(routesOn(to.Listener, to.Pool)), func(other model.Route) bool {
		earlier, had := first.Route(other.Match())
		ran := had && earlier.Pool == to.Pool && earlier.Check.Enabled
		comesLater := inherits(was) && inherits(to) && other.Rule != nil && inherits(other)
		return !ran && !comesLater && sameCheck(other.Check, to.Check)
	})
}

// reachesNewCheck reports whether requests go to another route, whose check of their pool the run has only just begun.
func (s *balancerScript) reachesNewCheck(from, to model.Route) bool {
	ran := func(earlier model.Route) bool {
		same := earlier.Match() == to.Match() || sameCheck(earlier.Check, to.Check) || (inherits(earlier) && inherits(to))
		return earlier.Check.Enabled && same
	}
	atStart := slices.Collect(routesOn(s.start.Listener(to.Listener.Key()), to.Pool))
	return from.Match() != to.Match() && !sameCheck(from.Check, to.Check) && !slices.ContainsFunc(atStart, ran)
}

func sameCheck(a, b model.HealthCheck) bool {
	return a.SameProbe(b) && a.Interval == b.Interval && a.HealthyThreshold == b.HealthyThreshold && a.UnhealthyThreshold == b.UnhealthyThreshold
}

// withFirstVerdicts gives the check of a move's new route the time to fail the members that are down.
func withFirstVerdicts(s *balancerScript, wait op.AwaitHealth, m move) op.AwaitHealth {
	in := inflow(s, m, s.probe(m.to))
	in.Checked = true
	wait.Inflows, wait.Settle = append(wait.Inflows, in), max(wait.Settle, settleTime(m.to))
	return wait
}

// downMembers asks a move's old route which of its members are down.
func downMembers(s *balancerScript, m move) op.AwaitHealth {
	if s.onlyStandby(m.to.Pool) {
		return op.AwaitHealth{}
	}
	return op.AwaitHealth{Inflows: []op.Inflow{inflow(s, m, s.probe(m.from))}, Slowest: settleTime(m.from)}
}
