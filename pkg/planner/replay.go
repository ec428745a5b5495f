package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// replay goes through the operations of a load balancer, and compares traffic
// before and after each. Every effect comes from here, and so does every gap in
// which a run must not stop.
type replay struct {
	b *balancerPlan
	// now is the load balancer after the operations so far.
	now *model.LoadBalancer
	// proven has the routes whose pools a wait or a probe has found healthy under their checks.
	proven []model.Route
	// vetted has the newcomers that a probe has found healthy.
	vetted []model.Server
	// poolEffects has the worst effect of the changes to each pool's members.
	poolEffects map[model.Pool]Effect
	histories   map[model.ListenerKey]*history
	// gaps are those so far. open says that the last is not over.
	gaps []gap
	open bool
}

// gap is a stretch of steps during which a load balancer lacks something that it has before and after the run.
type gap struct {
	before      *model.LoadBalancer
	first, last int
}

// history is what the run does to the requests of one listener.
type history struct {
	key     model.ListenerKey
	courses []course
	// reissues are the hosts that get a bad certificate at some step.
	reissues []traffic.Reissue
	// lockedOut and letIn are the clients that some step treats otherwise than both the start and the end.
	lockedOut, letIn traffic.Clients
	// barriers are the listener each time that it runs with other lists than before.
	barriers []*model.Listener
	// gap says that some request is neither where it was nor where it will be.
	gap bool
}

func replayBalancer(b *balancerPlan) *replay {
	r := &replay{b: b, now: b.start, poolEffects: map[model.Pool]Effect{}, histories: map[model.ListenerKey]*history{}}
	b.stepEffects = nil
	for i, step := range b.Operations {
		b.Operations[i].Urgent = step.Urgent || r.open
		before := r.now
		for _, part := range step.Parts() {
			effect := Safe
			if !isProbe(step) {
				effect = r.play(part)
				r.followGap(i, before)
			}
			if !step.Quiet {
				b.stepEffects = append(b.stepEffects, effect)
			}
		}
		if probe, is := step.Operation.(op.Probe); is {
			r.learn(probe)
		}
	}
	return r
}

func (r *replay) play(part op.Part) Effect {
	switch o := part.Operation.(type) {
	case op.AwaitHealth:
		r.prove(o)
	case op.Write:
		before := r.now
		state := op.State{LoadBalancer: before}
		if _, creates := o.(op.CreateLoadBalancer); creates {
			state = op.State{}
		}
		r.now = orEmpty(o.Apply(state).LoadBalancer)
		effect := r.judge(o, before)
		if effect != Safe {
			r.b.mark(effect, append(changesServed(r.b.change, o), part.Address)...)
		}
		return effect
	}
	return Safe
}

func (r *replay) history(key model.ListenerKey) *history {
	if r.histories[key] == nil {
		r.histories[key] = &history{key: key, courses: newCourses(key, r.b.start, r.b.end)}
	}
	return r.histories[key]
}

// judge returns the effect of a write that has just been applied.
func (r *replay) judge(w op.Write, before *model.LoadBalancer) Effect {
	effect := billingEffect(w)
	if r.b.change.Live == nil {
		return effect // A new load balancer takes traffic from nothing.
	}
	pool, changesMembers := poolOf(w)
	if changesMembers {
		effect = worst(effect, r.judgeMembers(pool, before))
		r.poolEffects[pool] = worst(r.poolEffects[pool], effect)
	}
	everywhere := before.State != r.now.State || (changesMembers && hasWeight(before, pool) != hasWeight(r.now, pool))
	for _, key := range changedListeners(before, r.now, everywhere) {
		h := r.history(key)
		h.gap = false
		onListener := worst(r.judgeRouting(h, w), r.judgeCertificates(h, before), r.judgeAccess(h, before), r.judgeRemovals(key, before))
		if _, whole := w.(op.Delete); whole {
			r.b.mark(onListener, listenerAddress(r.b.Address, key))
		}
		effect = worst(effect, onListener)
	}
	return effect
}

// changedListeners relies on a write sharing the listeners that it leaves alone.
func changedListeners(before, after *model.LoadBalancer, all bool) []model.ListenerKey {
	if all || len(before.Listeners) != len(after.Listeners) {
		return slices.DeleteFunc(traffic.Listeners(before, after), func(key model.ListenerKey) bool {
			return !all && before.Listener(key) == after.Listener(key)
		})
	}
	var keys []model.ListenerKey
	for i, l := range after.Listeners {
		if l != before.Listeners[i] {
			keys = append(keys, l.Key())
		}
	}
	return keys
}

func billingEffect(w op.Write) Effect {
	switch o := w.(type) {
	case op.CreateLoadBalancer:
		return Billed
	case op.Order:
		if o.LeavesShared {
			return Disruptive
		}
		return Billed
	}
	return Safe
}

// judgeRemovals finds the rules and SNI entries that go in bulk, or before their successors are there.
func (r *replay) judgeRemovals(key model.ListenerKey, before *model.LoadBalancer) Effect {
	from, to, end := before.Listener(key), r.now.Listener(key), r.b.end.Listener(key)
	shrinks := before.Runs(from) && to != nil && len(to.Rules)+len(to.SNI) < len(from.Rules)+len(from.SNI)
	if !shrinks || end == nil || !r.b.start.Serves(r.b.start.Listener(key)) {
		return Safe
	}
	if tooMany(removals(listenerChange(r.b.change, key))) || lacksParts(to, end) {
		return Disruptive
	}
	return Safe
}

// lacksParts reports whether a listener is without a rule or an SNI entry that another has.
func lacksParts(l, other *model.Listener) bool {
	lacksRule := func(rule *model.Rule) bool {
		_, has := l.Route(rule.Match())
		return !has
	}
	lacksEntry := func(entry *model.SNI) bool { return !l.HasSNI(entry.Domain) }
	return slices.ContainsFunc(other.Rules, lacksRule) || slices.ContainsFunc(other.SNI, lacksEntry)
}

// followGap takes in a part of a step that has just been played. before is the load balancer before its step.
func (r *replay) followGap(step int, before *model.LoadBalancer) {
	lacking := r.inGap()
	switch last := len(r.gaps) - 1; {
	case r.open, lacking && last >= 0 && r.gaps[last].last == step:
		r.gaps[last].last = step
	case lacking:
		r.gaps = append(r.gaps, gap{before: before, first: step, last: step})
	}
	r.open = lacking
}

// inGap reports whether the load balancer lacks something that it has before and after the run.
func (r *replay) inGap() bool {
	start, end := r.b.start, r.b.end
	if start.AccessLog.Project != "" && end.AccessLog.Project != "" && r.now.AccessLog.Project == "" {
		return true
	}
	for key, h := range r.histories {
		if h.gap || (!listensOn(r.now, key) && listensOn(start, key) && listensOn(end, key)) {
			return true
		}
	}
	return false
}

// listensOn reports whether a load balancer has a running listener on the port of another, be it of another protocol.
func listensOn(lb *model.LoadBalancer, key model.ListenerKey) bool {
	return lb.Runs(model.OnPort(lb, key))
}
