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
func (r *replay) access(l *model.Listener) traffic.Access {
	shared := r.b.p.after
	if first := r.b.start.Listener(l.Key()); first != nil && reflect.DeepEqual(first.ACL, l.ACL) {
		shared = r.b.p.before
	}
	return traffic.View{LoadBalancer: r.b.start, Shared: shared}.Access(l)
}

// judgeAccess finds a serving listener that locks clients out, or opens up.
func (r *replay) judgeAccess(h *history, before *model.LoadBalancer) Effect {
	from, to := before.Listener(h.key), r.now.Listener(h.key)
	if !r.now.Runs(to) || !r.b.start.Serves(r.b.start.Listener(h.key)) {
		return Safe
	}
	if !before.Runs(from) || !sameBarriers(from, to) {
		h.barriers = append(h.barriers, to)
	}
	leaks := r.followClients(h)
	switch {
	case !before.Runs(from):
		return Safe
	case from.CACertificate != to.CACertificate && !r.b.p.renewsCA(from.CACertificate, to.CACertificate):
		return Disruptive
	case sameBarriers(from, to):
		return Safe
	}
	was, is := r.access(from), r.access(to)
	locksOut := !was.Admitted.Without(is.Admitted).Empty() || (is.Unknown && !was.Unknown)
	opens := (was.Restricted && !is.Restricted) || (!was.Open() && is.Open())
	if locksOut || opens || leaks {
		return Disruptive
	}
	return Safe
}

// followClients notes the clients that a listener treats otherwise now than before
// and after the run, and reports whether it lets any such in.
func (r *replay) followClients(h *history) (leaks bool) {
	first, now, last := r.b.start.Listener(h.key), r.now.Listener(h.key), r.b.end.Listener(h.key)
	if last == nil || sameBarriers(now, first) || sameBarriers(now, last) {
		return false
	}
	was, is, will := r.access(first).Admitted, r.access(now).Admitted, r.access(last).Admitted
	lockedOut, letIn := was.Within(will).Without(is), is.Without(was.With(will))
	h.lockedOut, h.letIn = h.lockedOut.With(lockedOut), h.letIn.With(letIn)
	h.gap = h.gap || !lockedOut.Empty() || !letIn.Empty()
	return !letIn.Empty()
}

// renewsCA reports whether a CA certificate gives way to a later upload under its name.
func (p *planning) renewsCA(from, to string) bool {
	return from != "" && model.CACertificates.Address(from).Declared() == model.CACertificates.Address(to)
}
