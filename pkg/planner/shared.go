package planner

import (
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// sharedPlan is the plan for a certificate, ACL or TLS policy.
type sharedPlan struct {
	*draft
	p      *planning
	op     diff.Op
	usedBy []model.Use
	// users are the load balancers of this run that refer to it now.
	users []*balancer
	// edited says that it changes in place in a way that its users feel.
	edited bool
	// backdated says that it is a certificate which would replace a later one.
	backdated bool
	// write adds the steps that create or change it; remove is the call that deletes it.
	write  func()
	remove *Call
	// partners, if set, returns the objects that it can change only together with.
	partners func() []*sharedPlan
}

func addShared[T any, P model.Named[T]](p *planning, o *diff.Object[T], inside []diff.Change, usedBy func(*T) []model.Use) *sharedPlan {
	s := &sharedPlan{draft: newDraft[T, P](p, o, inside), p: p, op: o.Op}
	if o.Live != nil {
		s.usedBy = usedBy(o.Live)
	}
	p.shared, p.sharedAt[o.Address] = append(p.shared, s), s
	return s
}

// reviewShared applies the guards of shared objects. Their steps come last,
// when it is known which load balancers go ahead.
func (p *planning) reviewShared() {
	for _, c := range p.Certificates {
		p.reviewCertificate(c, "ServerCertificate", model.CertificateFields)
	}
	for _, c := range p.CACertificates {
		p.reviewCertificate(c, "CACertificate", model.CACertificateFields)
	}
	for _, acl := range p.ACLs {
		p.reviewACL(acl)
	}
	for _, policy := range p.TLSPolicies {
		p.reviewTLSPolicy(policy)
	}
}

func (s *sharedPlan) plan() {
	switch {
	case len(s.Changes) == 0 || s.blocked():
	case s.op == diff.Delete:
		s.planDeletion()
	default:
		s.write()
	}
}

// planDeletion deletes the object once its users have let go, or reports it as retained.
func (s *sharedPlan) planDeletion() {
	staying, leaving := s.uses()
	successor := s.p.sharedAt[s.Address.Declared()]
	switch {
	case len(staying) > 0:
		s.Changes = nil
		s.Notes = append(s.Notes, "retained: still used by "+some(each(staying, s.p.describeUse)))
		return
	case successor == nil || successor.op == diff.Delete:
	case successor.blocked():
		s.Changes = nil
		return
	default:
		leaving = append(leaving, successor.Address)
	}
	s.stage = Cleanup
	s.add(Step{Address: s.Address, Summary: "delete " + s.ID, Needs: leaving, Call: s.remove})
}

// uses splits the object's users into those that stay after this run, and the
// addresses of the listeners that let go of it.
func (s *sharedPlan) uses() (staying []model.Use, leaving []model.Address) {
	all := slices.Clone(s.usedBy)
	for _, b := range s.users {
		for _, l := range b.live.Listeners {
			known := slices.ContainsFunc(all, func(u model.Use) bool { return u.LoadBalancerID == b.ID && u.Listener == l.Key() })
			if !known && slices.Contains(l.SharedRefs(), s.Address) {
				all = append(all, model.Use{LoadBalancerID: b.ID, Listener: l.Key(), Allows: len(l.ACL.Allow) > 0})
			}
		}
	}
	for _, use := range all {
		if b := s.p.balancerByID[use.LoadBalancerID]; b != nil && b.releases(use.Listener, s.Address) {
			leaving = append(leaving, b.listenerAddress(use.Listener))
		} else {
			staying = append(staying, use)
		}
	}
	return staying, leaving
}

func (p *planning) describeUse(use model.Use) string {
	if b := p.balancerByID[use.LoadBalancerID]; b != nil {
		return string(b.listenerAddress(use.Listener))
	}
	return fmt.Sprintf("%s of %s", use.Listener, use.LoadBalancerID)
}

func (p *planning) reviewCertificate(c *diff.Object[model.Certificate], noun string, table *model.Table[model.Certificate]) {
	h := handle{idParam: noun + "Id", tagType: "certificate", groupType: "certificate"}
	s := addShared(p, c, nil, func(c *model.Certificate) []model.Use { return c.UsedBy })
	s.remove = call("Delete"+noun, s.ref(h.idParam, s.Address))
	if c.Live != nil || len(s.Changes) == 0 {
		s.write = func() {
			for _, step := range settingSteps(s.draft, h, table, c.Pair) {
				s.add(step)
			}
		}
		return
	}
	if expires := c.Want.Expires; !expires.IsZero() && expires.Before(p.Now) {
		s.Error = fmt.Sprintf("%s expired on %s, so it is not uploaded", c.Want.CertFile, expires.UTC().Format(time.DateOnly))
	}
	s.write = func() {
		s.add(Step{Address: s.Address, Summary: "upload it", Call: s.upload(c.Want, noun, table).creating(s.Address, h.idParam)})
	}
}

func (s *sharedPlan) upload(c *model.Certificate, noun string, table *model.Table[model.Certificate]) *Call {
	upload, tags := call("Upload"+noun, createParams(s.draft, table, c)...), s.ownershipTags(c.Name)
	if c.CertificateService.ID == "" {
		upload.with(late(noun, Certificate))
		if table == model.CertificateFields {
			upload.with(late("PrivateKey", PrivateKey))
		}
		tags = append(tags, model.Tag{Key: model.TagIssued, Value: c.Issued.UTC().Format(time.RFC3339)})
	}
	return upload.with(tagParams(tags...)...)
}

func (p *planning) reviewTLSPolicy(policy *diff.Object[model.TLSPolicy]) {
	const idParam = "TLSCipherPolicyId"
	s := addShared(p, policy, nil, func(t *model.TLSPolicy) []model.Use { return t.UsedBy })
	s.edited = policy.Op == diff.Update
	s.remove = call("DeleteTLSCipherPolicy", s.ref(idParam, s.Address))
	s.write = func() {
		step := Step{Address: s.Address, Summary: "create it", Call: call("CreateTLSCipherPolicy").creating(s.Address, idParam)}
		if policy.Live != nil {
			step.Summary, step.Call = "set its versions and ciphers", call("SetTLSCipherPolicyAttribute", s.ref(idParam, s.Address))
		}
		step.Call.with(param("Name", policy.Want.DisplayName)).
			with(repeated("TLSVersions", policy.Want.Versions)...).with(repeated("Ciphers", policy.Want.Ciphers)...)
		s.add(step)
	}
}

// spreadHolds carries holds between load balancers and the shared objects that
// they use, until nothing more changes.
func (p *planning) spreadHolds() {
	for spread := true; spread; {
		spread = false
		for _, s := range p.shared {
			if !s.blocked() {
				s.holdForUsers()
				s.holdForPartners()
				s.holdUpload()
				spread = spread || s.blocked()
			}
		}
		for _, b := range p.balancers {
			if len(b.Changes) > 0 && !b.blocked() {
				b.holdForNeeds()
				spread = spread || b.blocked()
			}
		}
	}
}

// holdForUsers holds an edit that would change a load balancer which may get no write.
func (s *sharedPlan) holdForUsers() {
	if !s.edited {
		return
	}
	for _, use := range s.usedBy {
		if use.Paused {
			s.hold("", fmt.Sprintf("it is used by %s, which is paused; `slbsync resume` lifts that", s.p.describeUse(use)))
		} else if b := s.p.balancerByID[use.LoadBalancerID]; b != nil && b.blocked() {
			s.holdLike(b.draft, "it is used by")
		}
	}
	for _, b := range s.users {
		if b.blocked() {
			s.holdLike(b.draft, "it is used by")
		}
	}
}

func (s *sharedPlan) holdForPartners() {
	if s.partners == nil {
		return
	}
	for _, partner := range filter(s.partners(), (*sharedPlan).blocked) {
		s.holdLike(partner.draft, "it exchanges entries with")
	}
}

// holdUpload keeps an earlier certificate out of the cloud while no load balancer may use it.
func (s *sharedPlan) holdUpload() {
	if !s.backdated || s.ID != "" {
		return
	}
	held, free := split(filter(s.p.balancers, func(b *balancer) bool { return slices.Contains(b.want.SharedRefs(), s.Address) }), (*balancer).blocked)
	if len(free) == 0 && len(held) > 0 {
		s.holdLike(held[0].draft, "it is for")
	}
}

// holdLike holds one object for as long as another is blocked.
func (d *draft) holdLike(other *draft, relation string) {
	if other.Error != "" {
		d.hold("", fmt.Sprintf("%s %s, which has an error", relation, other.Address))
		return
	}
	for _, h := range other.Holds {
		d.hold(h.Flag, fmt.Sprintf("%s %s, which is held", relation, other.Address))
	}
}
