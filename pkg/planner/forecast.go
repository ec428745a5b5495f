package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Some failures force served requests back. The old members that are down lose their weights for that.
// A master has none, and another tool's is not slbsync's to change. So such a member keeps the switch from beginning.

// forecast plays the failures of a switch before it is made.
type forecast struct {
	rescuer rescuer
	trial   op.Trial
}

// forecastOf returns the preflight of a switch that may send requests back to such members, or else one that asks nothing.
func forecastOf(trial op.Trial, probes []op.ID) *op.Preflight {
	r := trial.Rescuer.(rescuer)
	l := r.s.current().Listener(r.key)
	failsAsOne := len(l.Rules) == 0 && len(trial.Changes) == 1
	if failsAsOne || !r.s.after(r.full).hasFixedMembers(r.key) {
		return &op.Preflight{}
	}
	return &op.Preflight{WayBack: &op.WayBack{Unless: probes, Forecast: forecast{r, trial}}}
}

// hasFixedMembers reports whether the listener on a port has backends whose weights must stay.
func (s *balancerScript) hasFixedMembers(key model.ListenerKey) bool {
	l := model.OnPort(s.current(), key)
	return l != nil && slices.ContainsFunc(l.Routes(), func(route model.Route) bool {
		return len(s.ownMembers(route.Pool)) < len(model.Weighted(s.current().Backends(route.Pool)))
	})
}

func (f forecast) ForcedOnDead(verdicts model.Health, onTrial bool) []model.Server {
	whole := f.rescuer.outageOf(nil, nil)
	wasDown := func(m move) bool { return verdicts.AllFail(whole.membersOf(m.to), m.to.Probe()) }
	if whole.fixedDead(f.rescuer.full, verdicts) == nil || slices.ContainsFunc(whole.movesOfServed(f.rescuer.full), wasDown) {
		return nil // Nothing is at stake, or the switch is a repair.
	}
	if dead := f.afterRefusedCall(verdicts); dead != nil || !onTrial {
		return dead
	}
	return f.afterFailedRoutes(verdicts)
}

// afterRefusedCall is for the calls that cannot stay without the next.
func (f forecast) afterRefusedCall(verdicts model.Health) []model.Server {
	h, makesCalls := f.trial.Shortener.(shortener)
	for failed := 1; makesCalls && failed < len(f.trial.Changes); failed++ {
		made := f.trial.Changes[:failed]
		undo := undoOf(made[len(h.restingPoint(made)):])
		if dead := h.rescuerOf(made).outageOf(nil, nil).fixedDead(undo, verdicts); dead != nil {
			return dead
		}
	}
	return nil
}

// afterFailedRoutes is for the requests that cannot stay while others go back.
func (f forecast) afterFailedRoutes(verdicts model.Health) []model.Server {
	for _, down := range f.failures() {
		seemsDown := func(route model.Route, _ []model.Server) bool {
			return slices.ContainsFunc(down, sharesFateWith(route))
		}
		diagnosis := op.Diagnosis{SeemsDown: seemsDown, Earlier: verdicts}
		o, rescue := f.rescuer.outage(nil, diagnosis), f.rescuer.Rescue(nil, diagnosis)
		dead := o.fixedDead(rescue.Best.Writes, verdicts)
		if dead == nil && rescue.Instead != nil {
			dead = o.fixedDead(rescue.Instead.Best.Writes, verdicts)
		}
		if dead != nil && o.down != nil {
			return dead
		}
	}
	return nil
}

// failures returns sets of the routes on trial: all of them, each alone, and all but each.
func (f forecast) failures() [][]model.Route {
	var all []model.Route
	for _, route := range f.rescuer.s.current().Listener(f.rescuer.key).Routes() {
		onTrial := slices.ContainsFunc(f.trial.Verify.Gates, func(gate op.Gate) bool { return gate.Pool == route.Pool })
		if onTrial && !slices.ContainsFunc(all, sharesFateWith(route)) {
			all = append(all, route)
		}
	}
	sets := [][]model.Route{all}
	for i := range all {
		sets = append(sets, all[i:i+1], slices.Concat(all[:i], all[i+1:]))
	}
	return sets
}

func sharesFateWith(route model.Route) func(model.Route) bool {
	return func(other model.Route) bool { return other.Pool == route.Pool && other.Check.SameProbe(route.Check) }
}

// fixedDead returns the members that are down and keep their weights, if some writes give them more than a small share of the served requests.
func (o *outage) fixedDead(writes []op.Write, verdicts model.Health) []model.Server {
	for _, in := range o.inflowsOfServed(writes) {
		own := o.s.ownMembers(in.Pool)
		in.Shares = list.Filter(in.Shares, func(share op.Share) bool { return !slices.ContainsFunc(own, share.Server.Same) })
		if dead, part := in.Dead(verdicts); part > op.SmallShare {
			return dead
		}
	}
	return nil
}
