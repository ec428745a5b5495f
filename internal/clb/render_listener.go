package clb

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func renderListener(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.CreateListener:
		b.createListener(o.Listener)
	case op.UpdateListener:
		b.updateListener(o.Listener)
	case op.SetListenerState:
		if o.State == model.Running {
			b.onListener(api.StartLoadBalancerListener, o.Listener)
		} else {
			b.onListener(api.StopLoadBalancerListener, o.Listener)
		}
	case op.DeleteListener:
		b.onListener(api.DeleteLoadBalancerListener, o.Listener)

	case op.CreateRules:
		b.createRules(o)
	case op.UpdateRule:
		b.Action = api.SetRule
		if o.Rule.ID == "" {
			b.ref("RuleId", ruleAddress(b.object, o.Listener, o.Rule))
		} else {
			b.set("RuleId", o.Rule.ID)
		}
		updateFields(b, model.RuleFields, o.Rule)
		omitUnset(b, model.RuleFields, o.Rule, o.Rule.Unset)
	case op.DeleteRules:
		b.Action = api.DeleteRules
		p := Param{Name: "RuleIds"}
		p.Value = encode(list.Map(o.Rules, func(r *model.Rule) string {
			if r.ID == "" {
				return b.id(&p, ruleAddress(b.object, o.Listener, r))
			}
			return r.ID
		}))
		b.Params = append(b.Params, p)

	case op.AddSNI:
		b.onPort(api.CreateDomainExtension, o.Listener)
		createFields(b, model.SNIFields, o.Entry)
		b.creates(sniAddress(b.object, o.Listener, o.Entry), "DomainExtensionId")
	case op.UpdateSNI:
		b.Action = api.SetDomainExtensionAttribute
		b.set("DomainExtensionId", o.Entry.ID)
		updateFields(b, model.SNIFields, o.Entry)
	case op.DeleteSNI:
		b.Action = api.DeleteDomainExtension
		if o.Entry.ID == "" {
			b.ref("DomainExtensionId", sniAddress(b.object, o.Listener, o.Entry))
		} else {
			b.set("DomainExtensionId", o.Entry.ID)
		}

	case op.AddToWhitelist:
		b.onWhitelist(api.AddListenerWhiteListItem, o.Listener, o.Entries)
	case op.RemoveFromWhitelist:
		b.onWhitelist(api.RemoveListenerWhiteListItem, o.Listener, o.Entries)
	case op.SetWhitelist:
		b.onListener(api.SetListenerAccessControlStatus, o.Listener)
		if o.Enabled {
			b.set("AccessControlStatus", "open_white_list")
		} else {
			b.set("AccessControlStatus", "close")
		}
	}
}

// onPort starts a call on a listener, for an action that takes no protocol.
func (b *builder) onPort(action *api.Action, key model.ListenerKey) {
	b.on(action)
	b.number("ListenerPort", key.Port)
}

func (b *builder) onListener(action *api.Action, key model.ListenerKey) {
	b.onPort(action, key)
	b.set("ListenerProtocol", string(key.Protocol))
}

func (b *builder) onWhitelist(action *api.Action, key model.ListenerKey, entries []model.ACLEntry) {
	b.onListener(action, key)
	b.set("SourceItems", strings.Join(list.Map(entries, op.Spelling), ","))
}

func (b *builder) createListener(l *model.Listener) {
	b.onPort(api.CreateListener[l.Protocol], l.Key())
	createFields(b, model.ListenerFields, l)
	omitUnset(b, model.ListenerFields, l, l.Unset)
	b.bindACLs(l.ACL)
	b.tags(l.Tags...)
	if l.RedirectTo != 0 {
		b.onOff("ListenerForward", true)
		// A redirect has no backends, but the service asks for these all the same.
		b.onOff("HealthCheck", false)
		b.onOff("StickySession", false)
		b.number("BackendServerPort", 80)
	}
}

func (b *builder) updateListener(l *model.Listener) {
	b.onPort(api.SetListener[l.Protocol], l.Key())
	updateFields(b, model.ListenerFields, l)
	omitUnset(b, model.ListenerFields, l, l.Unset)
	b.bindACLs(l.ACL)
	b.onOff("VServerGroup", l.ServerGroup != "")
	if !l.Protocol.L7() {
		b.onOff("MasterSlaveServerGroup", l.MasterSlaveGroup != "")
	}
}

// omitUnset takes back the parameters that would only repeat that a setting has no value.
func omitUnset[T any](b *builder, table *model.Table[T], object *T, keys []string) {
	for _, key := range keys {
		if f := table.Row(object, key); f != nil && table.Get(object, f) == f.Default {
			b.Params = slices.DeleteFunc(b.Params, func(p Param) bool { return p.Name == f.API })
		}
	}
}

func (b *builder) bindACLs(binding model.ACLBinding) {
	lists := binding.Lists()
	if b.onOff("AclStatus", len(lists) > 0); len(lists) == 0 {
		return
	}
	if len(binding.Allow) > 0 {
		b.set("AclType", "white")
	} else {
		b.set("AclType", "black")
	}
	b.ref("AclId", list.Map(lists, model.ACLs.Address)...)
	b.Names = append(b.Names, api.ACLs)
}

func ruleAddress(lb model.Address, key model.ListenerKey, rule *model.Rule) model.Address {
	return lb.Child(model.Listeners, key.String()).Child(model.Rules, rule.Name)
}

func sniAddress(lb model.Address, key model.ListenerKey, entry *model.SNI) model.Address {
	return lb.Child(model.Listeners, key.String()).Child(model.SNIs, entry.Domain)
}

func (b *builder) createRules(o op.CreateRules) {
	b.onListener(api.CreateRules, o.Listener)
	p := Param{Name: "RuleList"}
	p.Value = encode(list.Map(o.Rules, func(r *model.Rule) jsonObject {
		object := jsonObject{"RuleName": r.Name, "VServerGroupId": b.id(&p, b.target(model.ServerGroups, r.ServerGroup))}
		if r.Domain != "" {
			object["Domain"] = r.Domain
		}
		if r.Path != "" {
			object["Url"] = r.Path
		}
		b.Creates = append(b.Creates, Created{Address: ruleAddress(b.object, o.Listener, r), Rule: r.Name})
		return object
	}))
	slices.Sort(p.Refs)
	b.Params = append(b.Params, p)
}
