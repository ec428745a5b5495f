package planner

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// admission is whom a listener admits before and after the run, edits of its ACLs included.
type admission struct {
	was, is traffic.Access
	// from and to are the entries of its allow lists and its whitelist.
	from, to []model.ACLEntry
}

func (p *planning) admission(lb *model.LoadBalancer, from, to *model.Listener) admission {
	return admission{
		was: traffic.View{LoadBalancer: lb, Shared: p.before}.Access(from), from: allowed(p.before, from),
		is: traffic.View{LoadBalancer: lb, Shared: p.after}.Access(to), to: allowed(p.after, to),
	}
}

func allowed(shared traffic.Shared, l *model.Listener) (entries []model.ACLEntry) {
	for _, name := range l.ACL.Allow {
		entries = append(entries, shared.ACLs[name]...)
	}
	if l.Whitelist != nil && l.Whitelist.Enabled {
		entries = append(entries, l.Whitelist.Entries...)
	}
	return entries
}

// lost and gained are the clients that it turns away from now on, and those that it lets in.
func (a admission) lost() traffic.Clients   { return a.was.Admitted.Without(a.is.Admitted) }
func (a admission) gained() traffic.Clients { return a.is.Admitted.Without(a.was.Admitted) }

// known reports whether the entries of all lists are known.
func (a admission) known() bool { return !a.was.Unknown && !a.is.Unknown }

// opens reports whether a listener that had an allow list comes to admit nearly everyone.
func (a admission) opens() bool { return a.known() && a.was.Restricted && !a.was.Open() && a.is.Open() }

// objection says what a guard has against the change, if anything.
func (a admission) objection() string {
	if !a.known() {
		return ""
	}
	lost := touching(a.from, a.lost())
	switch {
	case a.was.Restricted && a.is.Restricted && !a.was.Open() && a.is.Open():
		return "would admit nearly everyone, although it has an allow list"
	case tooMany(len(lost), len(a.to)):
		return fmt.Sprintf("would stop admitting %d of its networks, and keep a list of %d", len(lost), len(a.to))
	case !a.is.Restricted && a.lost().NearlyEveryone():
		return "would deny nearly everyone"
	}
	return ""
}

// editedACLs returns the lists of a listener whose entries change.
func (p *planning) editedACLs(l *model.Listener) []*sharedPlan {
	all := list.Map(l.ACL.Lists(), func(name string) *sharedPlan { return p.sharedAt[model.ACLs.Address(name)] })
	return list.Filter(all, func(s *sharedPlan) bool { return s != nil && s.edited })
}

// reviewAccess reports and guards the change in whom a listener admits.
func reviewAccess(b *balancerPlan, h *history) {
	from, to := b.start.Listener(h.key), b.end.Listener(h.key)
	if b.start.Serves(from) && (!b.end.Runs(to) || !sameBarriers(from, to)) {
		guardPassingOpening(b, from)
	}
	if b.start.Serves(from) && !b.end.Runs(to) && h.barriers != nil {
		guardOpeningBeforeStop(b, from, h.barriers[len(h.barriers)-1])
	}
	if !b.start.Serves(from) || !b.end.Runs(to) {
		return
	}
	label := servedLabel(h.courses)
	b.Traffic = append(b.Traffic, mutualTLSLines(b, from, to, label)...)
	if !b.feelsEdits(h.key) {
		b.Traffic = append(b.Traffic, passingClientLines(h.key, label, h.lockedOut, h.letIn)...)
	}
	guardOpening(b, from, to)
	edited := b.p.editedACLs(to)
	if sameBarriers(from, to) && edited == nil {
		return
	}
	a := b.p.admission(b.start, from, to)
	b.Traffic = append(b.Traffic, a.lines(h.key, label)...)
	b.expose(h.key, a.exposure(h.key.String()))
	objection := a.objection()
	switch {
	case objection == "" || b.consents():
	case !sameBarriers(from, to):
		b.holdDisruption("listener %s %s", h.key, objection)
	default:
		for _, s := range edited {
			s.hold(allowDisruption, fmt.Sprintf("%s %s", listenerAddress(b.Address, h.key), objection))
		}
	}
}

// reviewOtherUsers does the same for the users of an ACL that this run does not read, by that list alone.
func reviewOtherUsers(s *sharedPlan) {
	if s.acl == nil || !s.edited || s.acl.Want == nil {
		return
	}
	_, name := s.Address.Top()
	for _, use := range s.usedBy {
		if s.p.reads(use) {
			continue
		}
		l := &model.Listener{ACL: model.ACLBinding{Deny: []string{name}}}
		if use.Allows {
			l.ACL = model.ACLBinding{Allow: []string{name}}
		}
		a, user := s.p.admission(&model.LoadBalancer{IPVersion: s.acl.Live.IPVersion}, l, l), s.p.describeUse(use)
		s.Traffic = append(s.Traffic, detailed(a.lines(use.Listener, string(traffic.Served)), "on "+use.LoadBalancerID)...)
		if summary := a.exposure(user); summary != "" {
			s.Exposure = append(s.Exposure, Exposure{s.Address, summary})
		}
		if objection := a.objection(); objection != "" && !s.p.opts.AllowDisruption {
			s.hold(allowDisruption, user+" "+objection)
		}
	}
}

// reads reports whether the run has read the listener of a use.
func (p *planning) reads(use model.Use) bool {
	b := p.balancerByID[use.LoadBalancerID]
	return b != nil && b.start.Listener(use.Listener) != nil
}

func (a admission) lines(key model.ListenerKey, label string) []Traffic {
	if !a.known() {
		return nil
	}
	gain := Safe
	if (!a.was.Open() && a.is.Open()) || (a.was.Restricted && !a.is.Restricted) {
		gain = Disruptive
	}
	denied := string(traffic.Denied)
	return slices.Concat(clientLines(key, a.lost(), label, denied, Disruptive), clientLines(key, a.gained(), denied, label, gain))
}

func (a admission) exposure(listener string) string {
	switch {
	case a.was.Restricted && !a.is.Restricted:
		return listener + " no longer has an allow list"
	case !a.known() || a.gained().Empty():
		return ""
	case !a.was.Open() && a.is.Open():
		return listener + " admits nearly everyone"
	}
	return listener + " also admits " + a.gained().String()
}

func guardOpening(b *balancerPlan, from, to *model.Listener) {
	var lost []string
	// The service adds nothing to a whitelist while an ACL is on, so even that swap leaves a gap.
	if len(from.ACL.Allow) > 0 && len(to.ACL.Allow) == 0 {
		lost = append(lost, "allow list")
	}
	if hasWhitelist(from) && !hasWhitelist(to) && len(to.ACL.Allow) == 0 {
		lost = append(lost, "whitelist")
	}
	if from.CACertificate != "" && to.CACertificate == "" {
		lost = append(lost, "mutual TLS")
	}
	if lost != nil {
		b.holdDisruption("listener %s would lose its %s, and admit everyone", from.Key(), strings.Join(lost, " and "))
	}
}

// guardOpeningBeforeStop is for a listener that gets other lists while it still runs.
func guardOpeningBeforeStop(b *balancerPlan, from, meanwhile *model.Listener) {
	guardOpening(b, from, meanwhile)
	if a := b.p.admission(b.start, from, meanwhile); a.is.Restricted && a.opens() {
		b.holdDisruption("listener %s %s", from.Key(), a.objection())
	}
}

func hasWhitelist(l *model.Listener) bool { return l.Whitelist != nil && l.Whitelist.Enabled }

// clientLines names what becomes of some clients of a listener, if there are any.
func clientLines(key model.ListenerKey, clients traffic.Clients, from, to string, effect Effect) []Traffic {
	if clients.Empty() {
		return nil
	}
	return []Traffic{{
		Request: traffic.Class{Listener: key}.String() + " from " + clients.String(),
		Clients: list.Map(clients.Prefixes(), netip.Prefix.String), From: from, To: to, Effect: effect,
	}}
}

// passingClientLines names the clients that are locked out, or let in, for a part of the run.
func passingClientLines(key model.ListenerKey, label string, lockedOut, letIn traffic.Clients) []Traffic {
	denied := string(traffic.Denied)
	lines := slices.Concat(clientLines(key, lockedOut, label, denied, Disruptive), clientLines(key, letIn, denied, label, Disruptive))
	for i := range lines {
		lines[i].Temporary = true
	}
	return lines
}

// mutualTLSLines names the clients that a new CA turns away.
func mutualTLSLines(b *balancerPlan, from, to *model.Listener, label string) []Traffic {
	if to.CACertificate == "" || to.CACertificate == from.CACertificate || b.p.renewsCA(from.CACertificate, to.CACertificate) {
		return nil
	}
	request := traffic.Class{Listener: to.Key()}.String() + " without a client certificate of " + text.Clean(to.CACertificate)
	return []Traffic{{Request: request, From: label, To: string(traffic.Denied), Effect: Disruptive}}
}
