// Package routes answers where a request goes and which requests a server gets,
// from the files or from the cloud: as text, as JSON and as a Mermaid drawing.
package routes

import (
	"cmp"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// Place says which load balancer an answer is about.
type Place struct {
	LoadBalancer   string `json:"loadBalancer"`
	LoadBalancerID string `json:"loadBalancerId,omitempty"`
	IP             string `json:"ip,omitempty"`
	Owner          string `json:"owner,omitempty"`
	Region         string `json:"region,omitempty"`
}

// Balancer is a load balancer to ask, with names for references.
type Balancer struct {
	place Place
	view  traffic.View
	// live says that it was read from the cloud, so its members and their health are known.
	live bool
}

// Declared returns the load balancers of some files.
func Declared(topologies []*model.Topology, now time.Time) []Balancer {
	var all []Balancer
	for _, t := range topologies {
		shared := sharedOf(t, now, func(acl *model.ACL) bool { return !acl.Borrowed })
		for _, lb := range t.LoadBalancers {
			all = append(all, Balancer{Place{lb.Name, lb.ID, lb.IP, t.Owner, t.Region}, traffic.View{LoadBalancer: lb, Shared: shared}, false})
		}
	}
	return all
}

// Live returns the load balancers that were read from the cloud. It rewrites t, putting names in place of IDs.
func Live(t *model.Topology, now time.Time) []Balancer {
	names := map[string]string{}
	name(names, t.Certificates)
	name(names, t.ACLs)
	shared := sharedOf(t, now, func(acl *model.ACL) bool { return acl.Entries != nil })
	var all []Balancer
	for _, lb := range t.LoadBalancers {
		name(names, lb.ServerGroups)
		name(names, lb.MasterSlaveGroups)
		for _, l := range lb.Listeners {
			l.MapRefs(func(_ model.Kind, id string) string { return cmp.Or(names[id], id) })
		}
		place := Place{cmp.Or(lb.Name, lb.DisplayName, lb.ID), lb.ID, lb.IP, lb.Owner, t.Region}
		all = append(all, Balancer{place, traffic.View{LoadBalancer: lb, Shared: shared}, true})
	}
	slices.SortStableFunc(all, func(a, b Balancer) int { return cmp.Compare(a.place.LoadBalancer, b.place.LoadBalancer) })
	return all
}

// name gives each live object a name of its own, and notes it under the object's ID. Namesakes go by name@id.
func name[T any, P model.Named[T]](names map[string]string, objects []P) {
	uses := map[string]int{}
	identities := list.Map(objects, P.Ident)
	for _, id := range identities {
		id.Name = cmp.Or(id.Name, id.DisplayName, id.ID)
		uses[id.Name]++
	}
	for _, id := range identities {
		if uses[id.Name] > 1 {
			id.Name += "@" + id.ID
		}
		names[id.ID] = id.Name
	}
}

func sharedOf(t *model.Topology, now time.Time, known func(*model.ACL) bool) traffic.Shared {
	shared := traffic.Shared{Certificates: map[string]*model.Certificate{}, ACLs: map[string][]model.ACLEntry{}, Now: now}
	for _, c := range t.Certificates {
		shared.Certificates[c.Name] = c
	}
	for _, acl := range list.Filter(t.ACLs, known) {
		shared.ACLs[acl.Name] = acl.Entries
	}
	return shared
}

// unlisted reports whether the cloud may have members in a pool that the files do not name.
func (b Balancer) unlisted(pool model.Pool) bool {
	lb := b.view.LoadBalancer
	switch {
	case b.live || pool.Kind == model.MasterSlaveGroups:
		return false
	case pool == model.DefaultPool:
		return !lb.Managed
	}
	group := model.Find(lb.ServerGroups, pool.Name)
	return group == nil || !group.Managed || group.Discover != nil
}
