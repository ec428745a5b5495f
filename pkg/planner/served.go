package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// changesServed returns the addresses of the members, rules and SNI entries that a write of several works on.
func changesServed(change *diff.LoadBalancer, w op.Write) []model.Address {
	switch o := w.(type) {
	case op.AddMembers:
		return memberAddresses(change.Address, o.Pool, o.Servers)
	case op.SetMembers:
		return memberAddresses(change.Address, o.Pool, o.Servers)
	case op.RemoveMembers:
		return memberAddresses(change.Address, o.Pool, o.Servers)
	case op.CreateRules:
		parent := listenerAddress(change.Address, o.Listener)
		return list.Map(o.Rules, func(r *model.Rule) model.Address { return parent.Child(model.Rules, r.Name) })
	case op.DeleteRules:
		deleted := func(r rulePair) bool { return slices.Contains(o.Rules, r.Live) }
		return addressesOf(list.Filter(listenerChange(change, o.Listener).Rules, deleted))
	case op.DeleteSNI:
		return []model.Address{listenerAddress(change.Address, o.Listener).Child(model.SNIs, o.Entry.Domain)}
	}
	return nil
}

func memberAddresses(lb model.Address, pool model.Pool, servers []model.Server) []model.Address {
	parent := lb
	if pool != model.DefaultPool {
		parent = pool.Address(lb)
	}
	return list.Map(servers, func(s model.Server) model.Address { return parent.Child(model.Servers, s.Key()) })
}

func listenerChange(change *diff.LoadBalancer, key model.ListenerKey) *diff.Listener {
	return list.Find(change.Listeners, func(l *diff.Listener) bool { return l.Key() == key })
}
