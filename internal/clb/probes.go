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
	for _, lb := range t.LoadBalancers {
		setAsideIn(lb)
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
