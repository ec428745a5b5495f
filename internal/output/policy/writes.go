package policy

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// lifetimeWrites returns one of each write that the objects of a topology may
// ever need, by the kind of top-level object that it works on.
func lifetimeWrites(t *model.Topology) map[model.Kind][]op.Write {
	all := map[model.Kind][]op.Write{}
	add := func(kind model.Kind, writes ...op.Write) { all[kind] = append(all[kind], writes...) }
	for _, c := range t.Certificates {
		add(model.Certificates, certificateWrites(model.CertificateFields, c)...)
	}
	for _, c := range t.CACertificates {
		add(model.CACertificates, certificateWrites(model.CACertificateFields, c)...)
	}
	for _, acl := range list.Filter(t.ACLs, func(acl *model.ACL) bool { return !acl.Borrowed }) {
		add(model.ACLs, op.CreateACL{Settings: acl}, op.Claim{}, op.AddEntries{}, op.RemoveEntries{}, op.Delete{})
		add(model.ACLs, settingWrites(model.ACLFields, acl)...)
	}
	for _, p := range t.TLSPolicies {
		if p.ID == "" {
			add(model.TLSPolicies, op.CreateTLSPolicy{Policy: p}, op.UpdateTLSPolicy{Policy: p}, op.Delete{})
		}
	}
	for _, lb := range t.LoadBalancers {
		add(model.LoadBalancers, balancerWrites(lb)...)
		add(model.LoadBalancers, poolWrites(lb)...)
		add(model.LoadBalancers, drainWrites(lb)...)
		for _, l := range lb.Listeners {
			add(model.LoadBalancers, listenerWrites(l)...)
			for _, part := range probeWrites(lb, l) {
				kind, _ := cmp.Or(part.Object, part.Address).Top()
				add(kind, part.Operation.(op.Write))
			}
		}
	}
	return all
}

// probeWrites are those of the probes that a listener may get.
func probeWrites(lb *model.LoadBalancer, l *model.Listener) []op.Part {
	var parts []op.Part
	for _, protocol := range list.Set(list.Map(l.Routes(), op.ProbeProtocol)) {
		probe := op.Probe{Listener: &model.Listener{Protocol: protocol}}
		if slices.ContainsFunc(l.Routes(), func(r model.Route) bool { return lb.Backends(r.Pool) != nil || discovers(lb, r.Pool) }) {
			probe.Newcomers = make([]model.Server, 1)
		}
		parts = append(parts, op.Step{Operation: probe, Address: model.LoadBalancers.Address(lb.Name)}.Parts()...)
	}
	return list.Filter(parts, func(part op.Part) bool {
		_, writes := part.Operation.(op.Write)
		return writes
	})
}

func discovers(lb *model.LoadBalancer, pool model.Pool) bool {
	group := model.Find(lb.ServerGroups, pool.Name)
	return group != nil && group.Discover != nil
}

// settingWrites change the object's enforced settings in place.
func settingWrites[T any](table *model.Table[T], object *T) (writes []op.Write) {
	for _, f := range table.Applying(object) {
		value := table.Get(object, f)
		leftAlone, unreachable := f.Keep && value == "", f.Replaces != nil && f.Replaces("", value)
		if f.Setting != "" && !leftAlone && !unreachable {
			writes = append(writes, op.Configure{Setting: f.Setting})
		}
	}
	return writes
}

func certificateWrites(table *model.Table[model.Certificate], c *model.Certificate) []op.Write {
	if c.ID != "" {
		return nil
	}
	return append(settingWrites(table, c), op.Upload{Certificate: c}, op.Delete{})
}

func balancerWrites(lb *model.LoadBalancer) []op.Write {
	enforced := *lb
	if lb.InstanceChargeType == model.PayByCLCU {
		// The change to paying by use brings paying by traffic with it.
		enforced.InternetChargeType = ""
	}
	writes := append(settingWrites(model.LoadBalancerFields, &enforced), op.CreateLoadBalancer{Settings: lb}, op.Tag{}, op.Untag{}, op.Delete{})
	if lb.AccessLog.Project != "" {
		writes = append(writes, op.StartAccessLog{}, op.StopAccessLog{})
	}
	return writes
}

func poolWrites(lb *model.LoadBalancer) (writes []op.Write) {
	members := func(pool model.Pool) []op.Write {
		return []op.Write{op.AddMembers{Pool: pool}, op.SetMembers{Pool: pool}, op.RemoveMembers{Pool: pool}}
	}
	if lb.Managed {
		writes = members(model.DefaultPool)
	}
	for _, g := range lb.ServerGroups {
		pool := model.Pool{Kind: model.ServerGroups, Name: g.Name}
		writes = append(writes, op.CreateGroup{}, op.RenameGroup{Pool: pool}, op.DeleteGroup{Pool: pool})
		if g.Managed {
			writes = append(append(writes, members(pool)...), op.CreateGroup{Servers: make([]model.Server, 1)})
		}
	}
	for _, g := range lb.MasterSlaveGroups {
		create := op.CreateMasterSlaveGroup{Group: g}
		writes = append(writes, create, op.DeleteGroup{Pool: create.Pool()})
	}
	return writes
}

func listenerWrites(l *model.Listener) []op.Write {
	writes := []op.Write{
		op.CreateListener{Listener: l}, op.DeleteListener{},
		op.SetListenerState{State: model.Running}, op.SetListenerState{State: model.Stopped},
		op.CreateGroup{}, op.DeleteGroup{Pool: op.CreateGroup{}.Pool()}, // its keeper, while it is replaced
	}
	if l.RedirectTo == 0 { // A redirect is only ever replaced.
		writes = append(writes, op.UpdateListener{Listener: l})
	}
	if len(l.Rules) > 0 {
		writes = append(writes, op.CreateRules{}, op.UpdateRule{Rule: l.Rules[0]}, op.DeleteRules{})
	}
	if len(l.SNI) > 0 {
		writes = append(writes, op.AddSNI{Entry: l.SNI[0]}, op.UpdateSNI{Entry: l.SNI[0]}, op.DeleteSNI{Entry: l.SNI[0]})
	}
	return append(writes, whitelistWrites(l)...)
}

func whitelistWrites(l *model.Listener) []op.Write {
	switch {
	case l.Whitelist == nil && len(l.ACL.Lists()) > 0:
		return nil
	case l.Whitelist == nil: // When it is made again, it gets the whitelist of its predecessor.
		return []op.Write{op.SetWhitelist{}, op.AddToWhitelist{}}
	case l.Whitelist.Enabled:
		return []op.Write{op.SetWhitelist{}, op.AddToWhitelist{}, op.RemoveFromWhitelist{}}
	}
	return []op.Write{op.SetWhitelist{}}
}

// drainWrites take a server out of a pool and bring it back, whoever manages the members.
// Their marks, like those of a trial or a canary, are tags on a group or a listener.
func drainWrites(lb *model.LoadBalancer) (writes []op.Write) {
	add := func(pool model.Pool, holder op.Holder) {
		writes = append(writes, op.SetMembers{Pool: pool}, op.Mark{On: holder}, op.Unmark{On: holder})
	}
	for _, g := range lb.ServerGroups {
		add(model.Pool{Kind: model.ServerGroups, Name: g.Name}, op.Holder{Group: g.Name})
	}
	for _, l := range lb.Listeners {
		if l.RedirectTo == 0 && !l.Grouped() {
			add(model.DefaultPool, op.Holder{Listener: l.Key()})
		}
	}
	return writes
}
