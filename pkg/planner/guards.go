package planner

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
)

func paused(lb *model.LoadBalancer) bool { return lb.Tags.Has(model.TagPaused) }

// guard holds the changes of a load balancer that need a flag.
func guard(b *balancerPlan) {
	const howToResume = "paused by the tag " + model.TagPaused + "; `slbsync resume` lifts that"
	switch {
	case !b.differs && paused(b.start):
		b.note(howToResume)
	case paused(b.start):
		b.hold("", howToResume)
	}
	switch {
	case !b.differs || b.change.Live == nil:
	case b.change.Op == diff.Delete:
		guardDeletion(b)
	default:
		guardSettings(b)
		for _, l := range b.change.Listeners {
			guardListener(b, l)
		}
	}
}

func (b *balancerPlan) consents() bool { return b.p.opts.AllowDisruption || b.goal.AllowDisruption }

// holdDisruption holds a change that --allow-disruption releases, and reports whether it did.
func (b *balancerPlan) holdDisruption(format string, args ...any) bool {
	if b.consents() {
		return false
	}
	b.hold(allowDisruption, fmt.Sprintf(format, args...))
	return true
}

func guardDeletion(b *balancerPlan) {
	switch {
	case !b.start.DeleteProtection:
	case b.change.Namesake || b.change.Orphan:
		b.hold("", b.ID+" has delete protection; to let it go, turn that off in the console")
	default:
		b.hold("", b.ID+" has delete protection; to let it go, apply `deleteProtection: false` first")
	}
	if b.change.Ignored != nil {
		ignored := text.Some(list.Map(b.change.Ignored, b.short))
		b.hold("", "deleting it would delete "+ignored+", which the file ignores; take that out of `ignore` first")
	}
	switch {
	case !b.start.Serving():
	case b.p.opts.KeepServing:
		b.hold("", "it is serving, and the daemon deletes no load balancer that is; stop it first, or run `slbsync apply --prune --allow-disruption`")
	case b.change.Orphan:
		b.holdDisruption("it is serving traffic")
	}
}

func guardSettings(b *balancerPlan) {
	var fixed []string
	for _, f := range b.change.Fields {
		row := model.LoadBalancerFields.Row(b.goal, f.Key)
		switch change := fmt.Sprintf("%s would change from %s to %s", f.Key, cmp.Or(f.From, "none"), cmp.Or(f.To, "none")); {
		case f.Replaces:
			fixed = append(fixed, change)
		case row != nil && row.Billed && !b.p.opts.AllowBilling:
			b.hold("--allow-billing", change+", which changes the bill")
		}
	}
	if fixed != nil {
		b.mark(Disruptive, b.Address) // No step stands for this, since slbsync never does it.
		b.hold("", strings.Join(fixed, " and ")+", which takes a new load balancer with a new IP; declare one under another name, move the traffic, then prune this one")
	}
}

func guardListener(b *balancerPlan, l *diff.Listener) {
	if l.Live == nil {
		return
	}
	// A file that stops something agrees to the end of its traffic.
	stopped := b.goal.State != model.Running || (l.Want != nil && l.Want.State == model.Stopped)
	if stopped || !b.start.Serves(l.Live) {
		return
	}
	switch l.Op {
	case diff.Delete:
		b.holdDisruption("listener %s is serving and would be deleted", l.Key())
	case diff.Replace:
		keys := list.Map(list.Filter(l.Fields, func(f diff.Field) bool { return f.Replaces }), func(f diff.Field) string { return f.Key })
		b.holdDisruption("listener %s is serving and would be deleted and made again, to change its %s", l.Key(), text.Some(keys))
	default:
		guardRoutes(b, l)
		guardRemovals(b, l)
	}
}

// tooMany is the rule for mass removals: three or more, and more than twice as many as stay.
func tooMany(removed, kept int) bool { return removed >= 3 && removed > 2*kept }

func guardRoutes(b *balancerPlan, l *diff.Listener) {
	type pools struct{ from, to model.Pool }
	losses := map[pools]int{}
	for _, to := range l.Want.Routes() {
		from, existed := l.Live.Route(to.Match())
		if !existed {
			from = model.RouteOf(l.Live, nil)
		}
		if !b.start.Carries(from) || !hasWeight(b.goal, to.Pool) {
			continue
		}
		kept := model.Weighted(b.goal.Backends(to.Pool))
		lost, known := losses[pools{from.Pool, to.Pool}]
		if !known {
			lost = b.start.Health.MayServe(op.Without(b.start.Backends(from.Pool), kept), from.Probe())
			losses[pools{from.Pool, to.Pool}] = lost
		}
		if existed && tooMany(lost, len(kept)) && b.holdDisruption("%s would lose %d healthy backends and keep %d", describeRoute(to), lost, len(kept)) {
			b.NeedsHealth = b.start.Health == nil
		}
	}
}

func describeRoute(r model.Route) string {
	if r.Rule == nil {
		return "listener " + r.Listener.Key().String()
	}
	return fmt.Sprintf("rule %s of %s", r.Rule.Name, r.Listener.Key())
}

// removals counts the rules and SNI entries that a listener loses, and those that it keeps.
func removals(l *diff.Listener) (removed, kept int) {
	if l.Want == nil {
		return 0, 0
	}
	return len(having(l.Rules, diff.Delete)) + len(having(l.SNI, diff.Delete)), len(l.Want.Rules) + len(l.Want.SNI)
}

func guardRemovals(b *balancerPlan, l *diff.Listener) {
	if removed, kept := removals(l); tooMany(removed, kept) {
		b.holdDisruption("listener %s would lose %d rules and SNI entries and keep %d", l.Key(), removed, kept)
	}
	for _, r := range l.Rules {
		if r.Op == diff.Replace && r.Has("sni") {
			b.holdDisruption("rule %s of %s would be deleted and made again, since the service keeps the SNI domain %s while a rule has it",
				r.Want.Name, l.Key(), r.Live.Domain)
		}
	}
}
