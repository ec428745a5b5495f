package planner

import (
	"reflect"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

func sameBarriers(a, b *model.Listener) bool {
	return a == b || (a.Whitelist == b.Whitelist && reflect.DeepEqual(a.ACL, b.ACL))
}

// access says whom a listener admits. The lists that it had at the start count with
// the entries that they had then, since an edit of those is the ACL's own step.
func (r *replay) access(lb *model.LoadBalancer, l *model.Listener) traffic.Access {
	shared := r.b.p.after
	if first := r.b.start.Listener(l.Key()); first != nil && reflect.DeepEqual(first.ACL, l.ACL) {
		shared = r.b.p.before
	}
	return traffic.View{LoadBalancer: lb, Shared: shared}.Access(l)
}

// judgeAccess finds a serving listener that locks clients out, or opens up.
func (r *replay) judgeAccess(key model.ListenerKey, before *model.LoadBalancer) Effect {
	from, to := before.Listener(key), r.now.Listener(key)
	if !r.b.start.Serves(r.b.start.Listener(key)) || !before.Runs(from) || !r.now.Runs(to) {
		return Safe
	}
	if from.CACertificate != "" && to.CACertificate == "" {
		return Disruptive
	}
	if sameBarriers(from, to) {
		return Safe
	}
	was, is := r.access(before, from), r.access(r.now, to)
	locksOut := !was.Admitted.Without(is.Admitted).Empty() || (is.Unknown && !was.Unknown)
	opens := was.Restricted && !is.Restricted
	if locksOut || opens || r.leaks(key) {
		return Disruptive
	}
	return Safe
}

// leaks reports whether a listener admits clients now that it keeps out before and after the run.
func (r *replay) leaks(key model.ListenerKey) bool {
	first, now, last := r.b.start.Listener(key), r.now.Listener(key), r.b.end.Listener(key)
	if first == nil || last == nil || !r.now.Runs(now) || sameBarriers(now, first) || sameBarriers(now, last) {
		return false
	}
	welcome := r.access(r.b.start, first).Admitted.With(r.access(r.b.end, last).Admitted)
	return !r.access(r.now, now).Admitted.Without(welcome).Empty()
}
