package planner

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// course is the way of one class of requests through a run.
type course struct {
	traffic.Class
	start, now, end traffic.Destination
	// detours are where it goes on the way, other than to its start and its end.
	detours []traffic.Destination
	// gambled says that it moves to backends that nothing has proven.
	gambled bool
}

func newCourses(key model.ListenerKey, start, end *model.LoadBalancer) []course {
	return list.Map(traffic.Classes(key, start, end), func(c traffic.Class) course {
		first := traffic.Route(start, c)
		return course{Class: c, start: first, now: first, end: traffic.Route(end, c)}
	})
}

// astray reports whether requests that are answered before and after the run are somewhere else now.
func (c *course) astray() bool {
	answered := c.start.Works() && (c.end.Works() || c.end.Outcome == traffic.Redirect)
	return answered && !c.now.Same(c.start) && !c.now.Same(c.end)
}

// judgeRouting follows each class of requests that the listener served at the start.
func (r *replay) judgeRouting(h *history, w op.Write) Effect {
	effect := Safe
	update, oneRule := w.(op.UpdateRule)
	for i := range h.courses {
		c := &h.courses[i]
		if !c.start.Works() {
			continue
		}
		if !oneRule || strings.HasPrefix(c.Path, update.Rule.Path) {
			effect = worst(effect, r.reroute(c))
		}
		h.gap = h.gap || c.astray()
	}
	return effect
}

func (r *replay) reroute(c *course) Effect {
	from := c.now
	c.now = traffic.Route(r.now, c.Class)
	if c.astray() && !slices.ContainsFunc(c.detours, c.now.Same) {
		c.detours = append(c.detours, c.now)
	}
	switch {
	case from.Works() && !c.now.Works(), r.risksListenersCheck(from, c.now, c.end):
		return Disruptive
	case r.gambles(from, c.now, c.end):
		c.gambled = true
		return Unverified
	}
	return Safe
}

// risksListenersCheck reports whether a new rule takes requests to its group under the listener's check, which that may fail.
// Only with consent is that not probed.
func (r *replay) risksListenersCheck(from, to, end traffic.Destination) bool {
	if !r.b.consents() || !from.Works() || to.Outcome != traffic.Served || end.Outcome != traffic.Served {
		return false
	}
	route := to.Route
	awaitsOwnCheck := route.Rule != nil && !route.Rule.Override && route.Match() == end.Route.Match() && !route.Check.SameProbe(end.Route.Check)
	asBefore := from.Outcome == traffic.Served && checksAlike(from.Route, route)
	isNew := from.Route.Listener == nil || from.Route.Match() != route.Match()
	return isNew && awaitsOwnCheck && route.Check.Enabled && !asBefore
}

// gambles reports whether requests move to a pool, or come under a check, that nothing has proven.
func (r *replay) gambles(from, to, end traffic.Destination) bool {
	if from.Outcome != traffic.Served || to.Outcome != traffic.Served {
		return false
	}
	target := to.Route
	samePool := traffic.SamePool(from.Route, target)
	rechecked := target.Check.Enabled && !target.Check.SameProbe(from.Route.Check)
	if samePool && !rechecked {
		return false
	}
	if !inherits(target) && target.Check.Enabled && r.isProven(target) {
		return false
	}
	// A rule has its listener's check for a moment on the way to its own, too briefly for a verdict.
	switch {
	case end.Outcome == traffic.Served && traffic.SamePool(end.Route, target):
		target = end.Route
	case samePool:
		return false
	}
	return !r.isProven(target)
}

// prove takes in a wait that has passed.
func (r *replay) prove(wait op.AwaitHealth) {
	for _, gate := range wait.Gates {
		for _, probe := range gate.Probes {
			for route := range routesOn(r.now.Listener(probe.Listener), gate.Pool) {
				if route.Check.Enabled && !r.isProven(route) {
					r.proven = append(r.proven, route)
				}
			}
		}
	}
}

// learn takes in a probe that has passed.
func (r *replay) learn(probe op.Probe) {
	if probe.Wait.Question == op.NewcomersPass {
		r.vetted = append(r.vetted, probe.Newcomers...)
		return
	}
	for _, each := range probe.All() {
		if each.Route.Check.Enabled { // To take a connection is not to be healthy.
			r.proven = append(r.proven, each.Route)
		}
	}
}

func (r *replay) isProven(route model.Route) bool {
	return slices.ContainsFunc(r.proven, func(proof model.Route) bool {
		return traffic.SamePool(proof, route) && (!route.Check.Enabled || proof.Check.SameProbe(route.Check))
	})
}

// poolOf returns the pool whose members a write changes.
func poolOf(w op.Write) (pool model.Pool, changesMembers bool) {
	switch o := w.(type) {
	case op.AddMembers:
		return o.Pool, true
	case op.SetMembers:
		return o.Pool, true
	case op.RemoveMembers:
		return o.Pool, true
	}
	return pool, false
}

// judgeMembers finds traffic that moves to members whose health nothing has told.
func (r *replay) judgeMembers(pool model.Pool, before *model.LoadBalancer) Effect {
	routes := routesTo(r.b.end, pool)
	serving := slices.ContainsFunc(routesTo(r.b.start, pool), r.b.start.Carries) && before.State == model.Running
	if routes == nil || !serving {
		return Safe
	}
	was, is := model.Weighted(before.Backends(pool)), model.Weighted(r.now.Backends(pool))
	unverified := false
	if r.b.p.opts.gated() && slices.ContainsFunc(routes, isChecked) {
		newcomers := op.Without(op.Without(is, was), r.vetted)
		// Those who joined in an earlier batch have no verdict yet either.
		unproven := op.Without(op.Without(onProbation(is), model.Weighted(r.b.start.Backends(pool))), r.vetted)
		unverified = newcomers != nil && largestShare(r.now, pool, unproven) > op.SmallShare
	} else {
		rises := func(server model.Server) bool {
			old := list.Find(was, server.Same)
			return old.Weight <= probation && server.Weight > old.Weight
		}
		unverified = op.Without(was, is) != nil || slices.ContainsFunc(is, rises)
	}
	if unverified {
		return Unverified
	}
	return Safe
}

func isChecked(route model.Route) bool { return route.Check.Enabled }
