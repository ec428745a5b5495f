package clb

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// setProbesAside moves the parts of probes out of the lists that they were read
// into, so that nothing takes them for the user's.
func setProbesAside(t *model.Topology) {
	// An owner's plan deletes the allow lists that its probes have left.
	t.ACLs = slices.DeleteFunc(t.ACLs, func(acl *model.ACL) bool { return acl.ProbeFor() != "" && acl.Owner != t.Owner })
	probes := map[string][]*model.Listener{}
	for _, lb := range t.LoadBalancers {
		if setAsideIn(lb); lb.ProbeListeners != nil {
			probes[lb.ID] = lb.ProbeListeners
		}
	}
	// The copy that a rehearsal has left holds on to nothing, since the next run clears it.
	byProbe := func(use model.Use) bool {
		return slices.ContainsFunc(probes[use.LoadBalancerID], func(l *model.Listener) bool { return l.Key() == use.Listener })
	}
	for _, c := range slices.Concat(t.Certificates, t.CACertificates) {
		c.UsedBy = slices.DeleteFunc(c.UsedBy, byProbe)
	}
	for _, policy := range t.TLSPolicies {
		policy.UsedBy = slices.DeleteFunc(policy.UsedBy, byProbe)
	}
	for _, acl := range t.ACLs {
		if acl.ProbeFor() == "" {
			acl.UsedBy = slices.DeleteFunc(acl.UsedBy, byProbe)
		}
	}
}

func setAsideIn(lb *model.LoadBalancer) {
	lb.ProbeListeners, lb.Listeners = list.Split(lb.Listeners, func(l *model.Listener) bool { return l.Tags.Has(model.TagProbe) })
	lb.ProbeGroups, lb.ServerGroups = list.Split(lb.ServerGroups, func(g *model.ServerGroup) bool {
		uses := func(l *model.Listener) bool {
			return slices.ContainsFunc(l.Routes(), func(r model.Route) bool { return r.Pool.Name == g.ID })
		}
		return g.Tags.Has(model.TagProbe) && !slices.ContainsFunc(lb.Listeners, uses)
	})
}
