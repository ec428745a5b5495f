package planner

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

func (b *balancer) paused() bool { return b.live.Tags.Has(model.TagPaused) }

// guard holds the changes that need consent.
func (b *balancer) guard() {
	const howToResume = "paused by the tag " + model.TagPaused + "; `slbsync resume` lifts that"
	switch {
	case len(b.Changes) == 0 && b.paused():
		b.Notes = append(b.Notes, howToResume)
	case b.paused():
		b.hold("", howToResume)
	}
	switch {
	case len(b.Changes) == 0 || b.lb.Live == nil:
	case b.lb.Op == diff.Delete:
		b.guardDeletion()
	default:
		b.guardSettings()
		for _, l := range b.lb.Listeners {
			b.guardListener(l)
		}
	}
}

// disrupts holds a change that --allow-disruption releases, and reports whether it did.
func (b *balancer) disrupts(format string, args ...any) bool {
	if b.p.AllowDisruption || b.want.AllowDisruption {
		return false
	}
	b.hold("--allow-disruption", fmt.Sprintf(format, args...))
	return true
}

func (b *balancer) guardDeletion() {
	if b.live.DeleteProtection && (b.lb.Namesake || b.lb.Orphan) {
		b.hold("", b.ID+" has delete protection; to let it go, turn that off in the console")
	} else if b.live.DeleteProtection {
		b.hold("", b.ID+" has delete protection; to let it go, apply `deleteProtection: false` first")
	}
	if b.lb.Ignored != nil {
		b.hold("", "deleting it would delete "+some(each(b.lb.Ignored, b.short))+", which the file ignores; take that out of `ignore` first")
	}
	switch {
	case !b.live.Serving():
	case b.p.KeepServing:
		b.hold("", "it is serving, and the daemon deletes no load balancer that is; stop it first, or run `slbsync apply --prune --allow-disruption`")
	case b.lb.Orphan:
		b.disrupts("it is serving traffic")
	}
}

func (b *balancer) guardSettings() {
	var fixed []string
	for _, f := range b.lb.Fields {
		row := model.LoadBalancerFields.Row(b.want, f.Key)
		switch change := fmt.Sprintf("%s would change from %s to %s", f.Key, orNone(f.From), orNone(f.To)); {
		case f.Replaces:
			fixed = append(fixed, change)
		case row != nil && row.Billed && !b.p.AllowBilling:
			b.hold("--allow-billing", change+", which changes the bill")
		}
	}
	if fixed != nil {
		b.mark(Disruptive, b.Address)
		b.hold("", strings.Join(fixed, " and ")+", which takes a new load balancer with a new IP; declare one under another name, move the traffic, then prune this one")
	}
}

func orNone(value string) string {
	if value == "" {
		return "none"
	}
	return value
}

func (b *balancer) guardListener(l *diff.Listener) {
	if l.Live == nil {
		return
	}
	if l.Want != nil {
		b.guardCertificate(l.Live.Certificate, l.Want.Certificate)
		for _, sni := range having(l.SNI, diff.Update) {
			b.guardCertificate(sni.Live.Certificate, sni.Want.Certificate)
		}
	}
	// A file that stops something consents to the end of its traffic.
	if !b.isServing(l) || (l.Want != nil && l.Want.State == model.Stopped) {
		return
	}
	switch l.Op {
	case diff.Delete:
		b.disrupts("listener %s is serving and would be deleted", l.Key())
	case diff.Replace:
		keys := each(filter(l.Fields, func(f diff.Field) bool { return f.Replaces }), func(f diff.Field) string { return f.Key })
		b.disrupts("listener %s is serving and would be deleted and made again, to change its %s", l.Key(), some(keys))
	default:
		b.guardRoutes(l)
		b.guardRemovals(l)
		b.guardOpening(l)
	}
}

// tooMany is the rule for mass removals: three or more, and more than twice as many as stay.
func tooMany(removed, kept int) bool { return removed >= 3 && removed > 2*kept }

func (b *balancer) guardRoutes(l *diff.Listener) {
	for _, to := range l.Want.Routes() {
		name := "listener " + l.Key().String()
		if to.Rule != nil {
			name = fmt.Sprintf("rule %s of %s", to.Rule.Name, l.Key())
		}
		from, existed := l.Live.Route(to.Match())
		if !existed {
			from = l.Live.Routes()[0]
		}
		kept := model.Weighted(b.want.Backends(to.Pool))
		switch {
		case !b.live.Carries(from):
		case len(kept) == 0:
			b.disrupts("%s would have no backend with a weight", name)
		case existed:
			gone := without(b.live.Backends(from.Pool), kept)
			if n := b.live.Health.MayServe(gone, from.Probe()); tooMany(n, len(kept)) && b.disrupts("%s would lose %d healthy backends and keep %d", name, n, len(kept)) {
				b.NeedsHealth = b.live.Health == nil
			}
		}
	}
}

// removals counts the rules and SNI entries that a listener loses, and those that it keeps.
func removals(l *diff.Listener) (removed, kept int) {
	return len(having(l.Rules, diff.Delete)) + len(having(l.SNI, diff.Delete)), len(l.Want.Rules) + len(l.Want.SNI)
}

func (b *balancer) guardRemovals(l *diff.Listener) {
	if removed, kept := removals(l); tooMany(removed, kept) {
		b.mark(Disruptive, append(addressesOf(having(l.Rules, diff.Delete)), addressesOf(having(l.SNI, diff.Delete))...)...)
		b.disrupts("listener %s would lose %d rules and SNI entries and keep %d", l.Key(), removed, kept)
	}
	for _, r := range l.Rules {
		if r.Op == diff.Replace && r.Has("sni") {
			b.disrupts("rule %s of %s would be deleted and made again, since the service keeps the SNI domain %s while a rule has it", r.Want.Name, l.Key(), r.Live.Domain)
		}
	}
}

func (b *balancer) guardOpening(l *diff.Listener) {
	if lost := lostBarriers(l); lost != nil {
		b.mark(Disruptive, l.Address)
		b.disrupts("listener %s would lose its %s, and admit everyone", l.Key(), strings.Join(lost, " and "))
	}
}

func lostBarriers(l *diff.Listener) (lost []string) {
	// The service adds nothing to a whitelist while an ACL is on, so even that swap leaves a gap.
	if len(l.Live.ACL.Allow) > 0 && len(l.Want.ACL.Allow) == 0 {
		lost = append(lost, "allow list")
	}
	if l.Has("whitelist") && !l.Want.Whitelist.Enabled && len(l.Want.ACL.Allow) == 0 {
		lost = append(lost, "whitelist")
	}
	if l.Live.CACertificate != "" && l.Want.CACertificate == "" {
		lost = append(lost, "mutual TLS")
	}
	return lost
}

// succession returns the certificates behind two names, if the first is an older upload under the second's name.
func (b *balancer) succession(from, to string) (old, successor *model.Certificate) {
	if !strings.HasPrefix(from, to+"@") || to == "" {
		return nil, nil
	}
	for _, c := range b.p.Certificates {
		switch c.Address {
		case model.Certificates.Address(from):
			old = c.Live
		case model.Certificates.Address(to):
			successor = c.Want
		}
	}
	if old == nil || successor == nil {
		return nil, nil
	}
	return old, successor
}

func backdated(old, successor *model.Certificate) bool {
	return old != nil && !successor.Issued.IsZero() && successor.Issued.Before(old.Issued)
}

// guardCertificate holds a step back in time, as a stale checkout would take.
func (b *balancer) guardCertificate(from, to string) {
	if old, successor := b.succession(from, to); backdated(old, successor) {
		b.p.sharedAt[model.Certificates.Address(to)].backdated = true
		b.disrupts("certificate %s would be replaced by an earlier one (issued %s, against %s)",
			to, successor.Issued.UTC().Format(time.DateTime), old.Issued.UTC().Format(time.DateTime))
	}
}

// renews reports whether a change of certificate is a renewal, which even a held load balancer gets.
func (b *balancer) renews(from, to string) bool {
	old, successor := b.succession(from, to)
	return old != nil && !backdated(old, successor) && !b.p.sharedAt[model.Certificates.Address(to)].blocked()
}

// guardRepeatedSwitch holds a switch that has failed before, since each try costs traffic.
func (b *balancer) guardRepeatedSwitch() {
	if slices.Contains(b.p.NoSwitch, b.Address) && slices.ContainsFunc(b.Steps, func(s Step) bool { return s.Undo != nil }) {
		b.hold("", "this switch failed and was taken back; it is tried again when the files change, or on SIGHUP")
	}
}
