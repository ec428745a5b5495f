package diff

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// isDeclared tells a topology from files from one that was read from the cloud.
func isDeclared(t *model.Topology) bool {
	all := slices.Concat(identities(t.Certificates), identities(t.CACertificates), identities(t.ACLs),
		identities(t.TLSPolicies), identities(t.LoadBalancers))
	return slices.ContainsFunc(all, func(i *model.Identity) bool {
		return i.ID == "" || (i.Name != "" && i.Owner == "" && i.Created.IsZero())
	})
}

// asLive returns what the cloud would hold after a declared topology was applied.
// An object's address stands in for its ID, unless the file gives one.
func asLive(declared *model.Topology) *model.Topology {
	a := applied{owner: declared.Owner, ids: map[model.Address]string{}}
	live := &model.Topology{
		Owner: declared.Owner, Region: declared.Region,
		Certificates:   identified(a, model.Address(model.Certificates), declared.Certificates),
		CACertificates: identified(a, model.Address(model.CACertificates), declared.CACertificates),
		ACLs:           identified(a, model.Address(model.ACLs), declared.ACLs),
		TLSPolicies:    identified(a, model.Address(model.TLSPolicies), declared.TLSPolicies),
		LoadBalancers:  identified(a, model.Address(model.LoadBalancers), declared.LoadBalancers),
	}
	for _, lb := range live.LoadBalancers {
		address := model.LoadBalancers.Address(lb.Name)
		lb.ServerGroups = identified(a, address.List(model.ServerGroups), lb.ServerGroups)
		lb.MasterSlaveGroups = identified(a, address.List(model.MasterSlaveGroups), lb.MasterSlaveGroups)
		lb.Listeners = list.Map(lb.Listeners, func(l *model.Listener) *model.Listener { return a.listener(address, l) })
	}
	return live
}

type applied struct {
	owner string
	ids   map[model.Address]string
}

// identified copies the objects of one list, and gives each an owner and an ID.
func identified[T any, P model.Named[T]](a applied, parent model.Address, objects []P) []P {
	return list.Map(objects, func(object P) P {
		clone := *object
		ident := P(&clone).Ident()
		address := parent + "/" + model.Address(ident.Name)
		ident.Owner, ident.ID = a.owner, cmp.Or(ident.ID, string(address))
		a.ids[address] = ident.ID
		return &clone
	})
}

func (a applied) listener(lb model.Address, declared *model.Listener) *model.Listener {
	l := declared.Clone()
	l.MapRefs(func(kind model.Kind, name string) string {
		if kind.Shared() {
			return a.ids[kind.Address(name)]
		}
		return a.ids[lb.Child(kind, name)]
	})
	address := lb.Child(model.Listeners, l.Key().String())
	for _, rule := range l.Rules {
		rule.ID = string(address.Child(model.Rules, rule.Name))
	}
	for _, entry := range l.SNI {
		entry.ID = string(address.Child(model.SNIs, entry.Domain))
	}
	return l
}
