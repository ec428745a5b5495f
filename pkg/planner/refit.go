package planner

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Someone else may change a listener before its way back is needed. The planned writes would undo that work, or fail half way.

func (r rescuer) Refit(made []op.Write, found *model.LoadBalancer) (way op.SwitchBack, changed bool) {
	s := r.after(made)
	if !isOvertaken(s, found, r.key) {
		return way, false
	}
	s.now.LoadBalancer = withUnread(found, s.current())
	refitted := rescuer{s: s, key: r.key, makesWay: r.makesWay, known: len(made), overtaken: true}
	way.Listener, way.Overtaken = r.key, true
	if now, old := s.current().Listener(r.key), model.OnPort(r.s.after(r.full).current(), r.key); now != nil && old != nil {
		var redo []op.Write
		refitted.full, redo = rebuild(s, now, old.Clone(), cmp.Or(mark.ReadTrial(now.Tags), &mark.Trial{}))
		if r.rebuilds() && (r.makesWay || sharersInTheWay(s.current(), refitted.full) == nil) {
			refitted.planned = refitted.full
			way.Writes, way.Redos = refitted.full, op.Redos{refitted.full[0].ID(): redo}
		}
	}
	way.Rescuer = refitted
	return way, true
}

// rebuilds reports whether the plan may make the old listener again.
func (r rescuer) rebuilds() bool {
	return slices.ContainsFunc(r.planned, deletesListener) && reflect.DeepEqual(r.planned, r.full)
}

// isOvertaken reports whether a listener has other routes than a script has left it with, or has gained something.
// It may lack what the run has skipped, such as a certificate whose upload has failed.
func isOvertaken(s *balancerScript, found *model.LoadBalancer, key model.ListenerKey) bool {
	planned, now := s.current().Listener(key), found.Listener(key)
	if planned == nil || now == nil {
		return planned != now
	}
	known := slices.Concat(refsOf(planned), refsOf(cmp.Or(s.start.Listener(key), planned)))
	newRef := func(ref model.Address) bool { return !slices.Contains(known, ref) }
	newEntry := func(entry *model.SNI) bool { return !planned.HasSNI(entry.Domain) }
	live := withPoolsOf(s.current(), found)
	rerouted := rulesBeyond(now, planned) != nil || traffic.Moves(key, s.current(), live) != nil
	lostCheck := traffic.Moves(key, live, s.current()) != nil // Only to turn one on is a move.
	return rerouted || lostCheck || slices.ContainsFunc(now.SNI, newEntry) || slices.ContainsFunc(refsOf(now), newRef)
}

// withPoolsOf returns a load balancer that has the listeners of another.
func withPoolsOf(pools, listeners *model.LoadBalancer) *model.LoadBalancer {
	mixed := *pools
	mixed.Listeners = listeners.Listeners
	return &mixed
}

func refsOf(l *model.Listener) (refs []model.Address) {
	l.Clone().MapRefs(func(kind model.Kind, name string) string {
		refs = append(refs, kind.Address(name))
		return name
	})
	return refs
}

// withUnread adds to a reading what only the plan knows: whitelists, and which settings of rules are left alone.
func withUnread(found, planned *model.LoadBalancer) *model.LoadBalancer {
	whole := *found
	whole.Listeners = list.Map(found.Listeners, func(l *model.Listener) *model.Listener {
		l, known := l.Clone(), cmp.Or(planned.Listener(l.Key()), l)
		l.Whitelist = known.Whitelist
		for _, rule := range l.Rules {
			if route, has := known.Route(rule.Match()); has {
				rule.LeftAlone = route.Rule.LeftAlone
			}
		}
		return l
	})
	return &whole
}
