package planner

import (
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// sharedPlan is the plan for a certificate, ACL or TLS policy.
type sharedPlan struct {
	*draft
	p      *planning
	op     diff.Op
	usedBy []model.Use
	// users are the load balancers of this run that refer to it now.
	users []*balancerPlan
	// edited says that it changes in place in a way that its users feel.
	edited bool
	// interrupts says that it is an ACL whose change treats some clients otherwise for a part of the run.
	interrupts bool
	// worse says that it is a certificate which would replace a better one.
	worse bool
	// writes create or change a certificate or a TLS policy. An ACL has acl instead.
	writes []op.Write
	acl    *diff.ACL
}

func addShared[T any, P model.Named[T]](p *planning, o *diff.Object[T], inside []diff.Change, usedBy func(*T) []model.Use) *sharedPlan {
	s := &sharedPlan{draft: newDraft[T, P](p.opts, o, inside), p: p, op: o.Op}
	if o.Live != nil {
		s.usedBy = usedBy(o.Live)
	}
	p.shared, p.sharedAt[o.Address] = append(p.shared, s), s
	return s
}

// reviewShared applies the guards of shared objects. Their steps come last,
// when it is known which load balancers go ahead.
func (p *planning) reviewShared() {
	for _, c := range p.changes.Certificates {
		p.reviewCertificate(c, model.CertificateFields)
	}
	for _, c := range p.changes.CACertificates {
		p.reviewCertificate(c, model.CACertificateFields)
	}
	for _, acl := range p.changes.ACLs {
		p.reviewACL(acl)
	}
	for _, policy := range p.changes.TLSPolicies {
		p.reviewTLSPolicy(policy)
	}
}

func (p *planning) reviewCertificate(c *diff.Object[model.Certificate], table *model.Table[model.Certificate]) {
	s := addShared(p, c, nil, func(c *model.Certificate) []model.Use { return c.UsedBy })
	switch {
	case len(s.Changes) == 0 || c.Want == nil:
	case c.Live != nil:
		s.writes = list.Map(changedSettings(table, c.Pair), func(setting op.Configure) op.Write { return setting })
	case !c.Want.Expires.IsZero() && c.Want.Expires.Before(p.opts.Now):
		s.Error = fmt.Sprintf("%s expired on %s, so it is not uploaded", c.Want.CertFile, c.Want.Expires.UTC().Format(time.DateOnly))
	default:
		s.writes = []op.Write{op.Upload{Owner: p.changes.Owner, Certificate: c.Want}}
	}
}

func (p *planning) reviewTLSPolicy(policy *diff.Object[model.TLSPolicy]) {
	s := addShared(p, policy, nil, func(t *model.TLSPolicy) []model.Use { return t.UsedBy })
	s.edited = policy.Op == diff.Update
	if summary := weakerTLS("it", strengthOf(policy.Live), strengthOf(policy.Want)); s.edited && summary != "" {
		s.Exposure = []Exposure{{s.Address, summary}}
	}
	if policy.Live == nil {
		s.writes = []op.Write{op.CreateTLSPolicy{Policy: policy.Want}}
	} else {
		s.writes = []op.Write{op.UpdateTLSPolicy{Policy: policy.Want}}
	}
}

func (s *sharedPlan) plan() {
	switch {
	case len(s.Changes) == 0 || s.blocked():
	case s.acl != nil && isProbes(s.acl):
		clearProbeACL(s)
	case s.op == diff.Delete:
		s.planDeletion()
	case s.acl != nil:
		planACL(s)
	default:
		for _, w := range s.writes {
			s.addSafe(op.Step{Operation: w, Stage: op.Prepare, Address: s.Address})
		}
	}
}

// addSafe adds a step that no request can meet.
func (s *sharedPlan) addSafe(step op.Step) {
	s.Operations, s.stepEffects = append(s.Operations, step), append(s.stepEffects, Safe)
}

// planDeletion deletes the object once its users have let go, or reports it as retained.
func (s *sharedPlan) planDeletion() {
	staying, leaving := s.uses()
	successor := s.p.sharedAt[s.Address.Declared()]
	switch {
	case len(staying) > 0:
		s.Changes = nil
		s.note("retained: still used by %s", text.Some(list.Map(staying, s.p.describeUse)))
		return
	case successor == nil || successor.op == diff.Delete:
	case successor.blocked():
		s.Changes = nil
		return
	default:
		leaving = append(leaving, successor.Address)
	}
	leaving = append(leaving, s.p.hiddenUsers...)
	kind, _ := s.Address.Top()
	s.addSafe(op.Step{Operation: op.Delete{Kind: kind, CloudID: s.ID}, Stage: op.Cleanup, Address: s.Address, Needs: list.Set(leaving)})
}

// findHiddenUsers returns what earlier runs have left that may need a shared object which nothing else uses:
// the way back of a trial or of a listener that is down, and the copy of a rehearsal.
func (p *planning) findHiddenUsers() (listeners []model.Address) {
	for _, b := range p.balancers {
		if b.start.ProbeListeners != nil {
			listeners = append(listeners, b.Address+"/probes")
		}
		for _, key := range traffic.Listeners(b.start, b.goal) {
			if b.hasMarkedWayBack(key) {
				listeners = append(listeners, listenerAddress(b.Address, key))
			}
		}
	}
	return listeners
}

// hasMarkedWayBack reports whether an earlier run has noted a way back on a listener, or on its keeper.
func (b *balancerPlan) hasMarkedWayBack(key model.ListenerKey) bool {
	pending := func(tags model.TagList) bool {
		trial := mark.ReadTrial(tags)
		return trial != nil && !trial.Failed
	}
	l, keeper := b.start.Listener(key), model.Find(b.start.ServerGroups, model.Keeper(key))
	return (l != nil && pending(l.Tags)) || (keeper != nil && pending(keeper.Tags))
}

// allUses adds the listeners of this run that refer to the object to those that the service names.
func (s *sharedPlan) allUses() []model.Use {
	type place struct {
		lb       string
		listener model.ListenerKey
	}
	all, known := slices.Clone(s.usedBy), map[place]bool{}
	for _, use := range all {
		known[place{use.LoadBalancerID, use.Listener}] = true
	}
	for _, b := range s.users {
		for _, l := range b.start.Listeners {
			if !known[place{b.ID, l.Key()}] && slices.Contains(l.SharedRefs(), s.Address) {
				all = append(all, model.Use{LoadBalancerID: b.ID, Listener: l.Key(), Allows: len(l.ACL.Allow) > 0})
			}
		}
	}
	return all
}

// uses splits the object's users into those that stay after this run, and the
// addresses of the listeners that let go of it.
func (s *sharedPlan) uses() (staying []model.Use, leaving []model.Address) {
	for _, use := range s.allUses() {
		if b := s.p.balancerByID[use.LoadBalancerID]; b != nil && b.releases(use.Listener, s.Address) {
			leaving = append(leaving, listenerAddress(b.Address, use.Listener))
		} else {
			staying = append(staying, use)
		}
	}
	return staying, leaving
}

func (p *planning) describeUse(use model.Use) string {
	if b := p.balancerByID[use.LoadBalancerID]; b != nil {
		return string(listenerAddress(b.Address, use.Listener))
	}
	return fmt.Sprintf("%s of %s", use.Listener, use.LoadBalancerID)
}
