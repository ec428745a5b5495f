package planner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// testedHosts returns the hosts that the file's tests expect a listener to have a certificate for.
func (b *balancerPlan) testedHosts(key model.ListenerKey) []string {
	var hosts []string
	for _, test := range b.goal.Tests {
		if test.Listener == key && test.Host != "" && traffic.Outcome(test.Outcome) != traffic.BadCertificate {
			hosts = append(hosts, test.Host)
		}
	}
	return hosts
}

func (b *balancerPlan) reissues(from, to *model.Listener, hosts ...string) []traffic.Reissue {
	return b.p.after.Reissues(from, to, slices.Concat(hosts, b.testedHosts(from.Key()))...)
}

// judgeCertificates finds the hosts that a step gives a certificate which their clients reject.
func (r *replay) judgeCertificates(h *history, before *model.LoadBalancer) Effect {
	first, from, to := r.b.start.Listener(h.key), before.Listener(h.key), r.now.Listener(h.key)
	if h.key.Protocol != model.HTTPS || !r.now.Runs(to) || !r.b.start.Serves(first) {
		return Safe
	}
	effect := Safe
	last := r.b.end.Listener(h.key)
	// A host may be without its wildcard before it has an entry of its own.
	for _, broken := range list.Filter(r.b.reissues(first, to, traffic.NamedHosts(cmp.Or(last, to))...), traffic.Reissue.Breaks) {
		view := traffic.View{Shared: r.b.p.after}
		if view.Shown(from, broken.Host).Flaw == "" || !before.Runs(from) {
			effect = Disruptive
		}
		if last == nil || view.Shown(last, broken.Host).Flaw != "" {
			continue
		}
		h.gap = true
		if !slices.ContainsFunc(h.reissues, func(known traffic.Reissue) bool { return known.Host == broken.Host }) {
			h.reissues = append(h.reissues, broken)
		}
	}
	return effect
}

// downgrade is a host with a good certificate that would get a worse one.
type downgrade struct {
	traffic.Reissue
	why string
}

// downgrades judges the changes of certificate on the way to a listener. It returns one for each pair of certificates.
func (b *balancerPlan) downgrades(to *model.Listener, reissues []traffic.Reissue) []downgrade {
	named := slices.Concat(traffic.NamedHosts(to), b.testedHosts(to.Key()))
	isNamed := func(r traffic.Reissue) bool {
		return slices.ContainsFunc(named, func(domain string) bool { return traffic.Matches(domain, r.Host) })
	}
	var all []downgrade
	for _, r := range reissues {
		samePair := func(other traffic.Reissue) bool { return other.From.Name == r.From.Name && other.To.Name == r.To.Name }
		if r.From.Flaw != "" || slices.ContainsFunc(all, func(d downgrade) bool { return samePair(d.Reissue) }) {
			continue
		}
		inUse := list.Filter(list.Filter(reissues, samePair), isNamed)
		if why := whyWorse(r, inUse); why != "" {
			all = append(all, downgrade{r, why})
		}
	}
	return all
}

// whyWorse says what is wrong with a new certificate, given what it does to the hosts that the file names.
func whyWorse(r traffic.Reissue, named []traffic.Reissue) string {
	old, next := r.From.Certificate, r.To.Certificate
	lost := list.Map(list.Filter(named, traffic.Reissue.Breaks), func(r traffic.Reissue) string { return r.Host })
	switch {
	case next == nil:
		return ""
	case r.To.Flaw == traffic.Expired:
		return "one that expired on " + next.Expires.UTC().Format(time.DateOnly)
	case r.To.Flaw == traffic.NotYetValid:
		return "one that is not valid before " + next.Issued.UTC().Format(time.DateTime)
	case lost != nil:
		return "one that is not for " + text.Some(lost)
	case old == nil || slices.ContainsFunc(named, traffic.Reissue.Repairs):
		return ""
	case !shareName(old, next):
		return fmt.Sprintf("one for %s, which shares no name with it (%s)", text.Some(traffic.Names(next)), text.Some(traffic.Names(old)))
	}
	return whyOlder(old, next)
}

func shareName(a, b *model.Certificate) bool {
	covers := func(c, other *model.Certificate) bool {
		return slices.ContainsFunc(traffic.Names(other), func(name string) bool { return traffic.Covers(c, name) })
	}
	return traffic.Names(a) == nil || traffic.Names(b) == nil || covers(a, b) || covers(b, a)
}

// whyOlder goes by the start of validity or, where that is unknown, by the upload.
func whyOlder(old, next *model.Certificate) string {
	verb, from, to := "issued", old.Issued, next.Issued
	if from.IsZero() || to.IsZero() {
		verb, from, to = "uploaded", old.Created, next.Created
	}
	if to.IsZero() || !to.Before(from) {
		return ""
	}
	return fmt.Sprintf("an earlier one (%s %s, against %s)", verb, to.UTC().Format(time.DateTime), from.UTC().Format(time.DateTime))
}

// guardCertificates holds a worse certificate, in the end or on the way.
func guardCertificates(b *balancerPlan, h *history) {
	from, to := b.start.Listener(h.key), b.end.Listener(h.key)
	if !b.start.Runs(from) || !b.end.Runs(to) {
		return
	}
	for _, d := range b.downgrades(to, slices.Concat(b.reissues(from, to), h.reissues)) {
		if s := b.p.sharedAt[model.Certificates.Address(d.To.Name)]; s != nil {
			s.worse = true
		}
		old := cmp.Or(d.From.Certificate, &model.Certificate{})
		if old.Owner == b.p.changes.Owner {
			b.holdDisruption("certificate %s would be replaced by %s", old.Name, d.why)
			continue
		}
		setting := b.short(listenerAddress(b.Address, h.key)) + "/certificate"
		if from.Certificate != d.From.Name {
			setting = b.short(listenerAddress(b.Address, h.key)) + "/sni/*/certificate"
		}
		b.holdDisruption("certificate %s of %s would be replaced by %s (if another tool renews it, put %s under `ignore`)", old.ID, h.key, d.why, setting)
	}
}

// failsHosts reports whether a listener, in some state on its way, fails a host that has a good certificate before and after.
func (b *balancerPlan) failsHosts(l *diff.Listener, meanwhile *model.LoadBalancer) bool {
	return slices.ContainsFunc(b.reissues(l.Live, meanwhile.Listener(l.Key()), traffic.NamedHosts(l.Want)...), func(r traffic.Reissue) bool {
		return r.Breaks() && traffic.View{Shared: b.p.after}.Shown(l.Want, r.Host).Flaw == ""
	})
}

// renews reports whether a change of certificate is a renewal, which even a held load balancer gets.
func (b *balancerPlan) renews(from, to string) bool {
	old, successor := b.p.before.Certificates[from], b.p.sharedAt[model.Certificates.Address(to)]
	succeeds := old != nil && from != to && old.Owner == b.p.changes.Owner && old.Name == to
	return succeeds && successor != nil && !successor.blocked()
}

// harmless reports whether a listener can become another with no host getting a worse certificate. The hosts that only its declaration names count too.
func (b *balancerPlan) harmless(from, to, declared *model.Listener) bool {
	named := *to
	named.Rules, named.SNI = slices.Concat(to.Rules, declared.Rules), slices.Concat(to.SNI, declared.SNI)
	return b.downgrades(&named, b.reissues(from, to, traffic.NamedHosts(declared)...)) == nil
}
