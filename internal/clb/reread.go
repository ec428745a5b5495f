package clb

import (
	"context"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Reread reads the object of a write afresh, under the names of the run's plan.
// It learns the IDs of what the write, if any, has made, in case its reply was lost.
func (w *Writer) Reread(ctx context.Context, object model.Address, write op.Write) (state op.State, err error) {
	_, err = w.reader.run(ctx, &model.Topology{Owner: w.owner}, func(ctx context.Context, p *reading) (err error) {
		switch kind, _ := object.Top(); kind {
		case model.LoadBalancers:
			state.LoadBalancer, err = w.rereadBalancer(ctx, p, object, write)
		case model.Certificates:
			err = p.listCertificates(ctx)
			state.Certificate = recognize(w, object, p.found.Certificates)
		case model.CACertificates:
			err = p.listCACertificates(ctx)
			state.Certificate = recognize(w, object, p.found.CACertificates)
		case model.TLSPolicies:
			err = p.listTLSPolicies(ctx)
			state.TLSPolicy = recognize(w, object, p.found.TLSPolicies)
		case model.ACLs:
			err = p.listACLs(ctx)
			if state.ACL = recognize(w, object, candidates(p.found.ACLs, write)); state.ACL != nil {
				err = p.readACL(ctx, state.ACL)
			}
		}
		return err
	})
	return state, err
}

// candidates leaves out the ACLs that a write cannot have made. Their names in the cloud are unique.
func candidates(acls []*model.ACL, write op.Write) []*model.ACL {
	create, is := write.(op.CreateACL)
	return list.Filter(acls, func(acl *model.ACL) bool { return !is || acl.DisplayName == create.Settings.DisplayName })
}

// recognize picks a shared object by its ID or, if it has none yet, as one of its name that the plan did not know.
func recognize[T any, P model.Named[T]](w *Writer, object model.Address, listed []P) P {
	w.mu.Lock()
	defer w.mu.Unlock()
	kind, name := object.Declared().Top()
	if _, known := w.ids[object]; !known {
		names := w.names(model.Address(kind))
		for _, candidate := range listed {
			if id := candidate.Ident(); id.Owner == w.owner && id.Name == name && names[id.ID] == "" {
				w.ids[object] = id.ID
			}
		}
	}
	return list.Find(listed, func(candidate P) bool { return candidate.Ident().ID == w.ids[object] })
}

// names returns the names of the objects in a list, by their IDs.
func (w *Writer) names(parent model.Address) map[string]string {
	names := map[string]string{}
	for address, id := range w.ids {
		if address != parent && address.Within(parent) {
			names[id] = string(address[len(parent)+1:])
		}
	}
	return names
}

func (w *Writer) rereadBalancer(ctx context.Context, p *reading, object model.Address, write op.Write) (*model.LoadBalancer, error) {
	found, err := p.ByID(ctx, w.ID(object))
	if err != nil || len(found) == 0 {
		return nil, err
	}
	lb := found[0]
	whitelisted := func(_ *model.LoadBalancer, key model.ListenerKey) bool { return key == whitelistOf(write) }
	if err := p.readInFull(ctx, found, true, whitelisted); err != nil {
		return nil, err
	}
	if lb.ReadError != nil {
		return nil, lb.ReadError
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.name(object, lb)
	switch created := write.(type) {
	case op.CreateRules:
		w.learnRules(object, lb, created)
	case op.AddSNI:
		w.learnSNI(object, lb, created.Listener)
	}
	return lb, nil
}

func whitelistOf(write op.Write) (key model.ListenerKey) {
	switch o := write.(type) {
	case op.AddToWhitelist:
		return o.Listener
	case op.RemoveFromWhitelist:
		return o.Listener
	case op.SetWhitelist:
		return o.Listener
	}
	return key
}

// name turns the IDs in a load balancer into names. What the plan does not know goes by @id.
func (w *Writer) name(object model.Address, lb *model.LoadBalancer) {
	names := map[model.Kind]map[string]string{
		model.ServerGroups:      nameGroups(w, object, model.ServerGroups, lb.ServerGroups),
		model.MasterSlaveGroups: nameGroups(w, object, model.MasterSlaveGroups, lb.MasterSlaveGroups),
	}
	for _, l := range lb.Listeners {
		l.MapRefs(func(kind model.Kind, id string) string {
			if names[kind] == nil {
				names[kind] = w.names(model.Address(kind))
			}
			if name, known := names[kind][id]; known {
				return name
			}
			return w.nameUnknown(object, kind, id)
		})
	}
}

// nameGroups takes an unknown group for the one that its name tag says, if that has no ID yet.
func nameGroups[T any, P model.Named[T]](w *Writer, lb model.Address, kind model.Kind, groups []P) map[string]string {
	names := w.names(lb.List(kind))
	for _, group := range groups {
		id := group.Ident()
		address := lb.Child(kind, id.Name)
		switch {
		case names[id.ID] != "":
		case id.Name != "" && w.ids[address] == "":
			w.ids[address], names[id.ID] = id.ID, id.Name
		default:
			names[id.ID] = w.nameUnknown(lb, kind, id.ID)
		}
		id.Name = names[id.ID]
	}
	return names
}

func (w *Writer) learnRules(object model.Address, lb *model.LoadBalancer, created op.CreateRules) {
	l := lb.Listener(created.Listener)
	if l == nil {
		return
	}
	for _, rule := range l.Rules {
		if slices.ContainsFunc(created.Rules, func(r *model.Rule) bool { return r.Match() == rule.Match() }) {
			w.ids[ruleAddress(object, l.Key(), rule)] = rule.ID
		}
	}
}

func (w *Writer) learnSNI(object model.Address, lb *model.LoadBalancer, key model.ListenerKey) {
	if l := lb.Listener(key); l != nil {
		for _, entry := range l.SNI {
			w.ids[sniAddress(object, key, entry)] = entry.ID
		}
	}
}
