package clb

import (
	"fmt"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Render returns the call that carries out a write on a top-level object.
// It panics for a write that it does not know, so any test finds one.
func Render(object model.Address, w op.Write, ids IDs) Call {
	b := &builder{object: object, ids: ids}
	for _, render := range []func(*builder, op.Write){renderObject, renderBalancer, renderGroup, renderListener, renderShared, renderMark} {
		if render(b, w); b.Action != nil {
			return b.Call
		}
	}
	panic(fmt.Sprintf("no call is known for %T", w))
}

// kind says how calls name one kind of object.
type kind struct {
	// idParam names the ID in calls and in the creating call's reply.
	idParam string
	// tagType and groupType are its ResourceType for tags and for resource groups.
	tagType, groupType string
	rename, remove     *api.Action
	resource           api.Resource
}

var kinds = map[model.Kind]kind{
	model.LoadBalancers:     {"LoadBalancerId", "instance", "loadbalancer", api.SetLoadBalancerName, api.DeleteLoadBalancer, api.LoadBalancers},
	model.Certificates:      {"ServerCertificateId", "certificate", "certificate", api.SetServerCertificateName, api.DeleteServerCertificate, api.Certificates},
	model.CACertificates:    {"CACertificateId", "certificate", "certificate", api.SetCACertificateName, api.DeleteCACertificate, api.Certificates},
	model.ACLs:              {"AclId", "acl", "acl", api.SetAccessControlListAttribute, api.DeleteAccessControlList, api.ACLs},
	model.TLSPolicies:       {idParam: "TLSCipherPolicyId", remove: api.DeleteTLSCipherPolicy, resource: api.Anything},
	model.ServerGroups:      {idParam: "VServerGroupId", tagType: "vservergroup", remove: api.DeleteVServerGroup},
	model.MasterSlaveGroups: {idParam: "MasterSlaveServerGroupId", tagType: "masterslaveservergroup", remove: api.DeleteMasterSlaveServerGroup},
}

func kindOf(object model.Address) kind {
	top, _ := object.Top()
	return kinds[top]
}

// on starts a call that names the top-level object.
func (b *builder) on(action *api.Action) {
	b.Action = action
	b.ref(kindOf(b.object).idParam, b.object)
}

// onTags starts a call on the tags of an object.
func (b *builder) onTags(action *api.Action, k kind, address model.Address) {
	b.Action = action
	b.set("ResourceType", k.tagType)
	b.ref("ResourceId.1", address)
}

// setters are the actions that change a load balancer's own settings.
var setters = map[model.Setting]*api.Action{
	model.SettingDeleteProtection:       api.SetLoadBalancerDeleteProtection,
	model.SettingModificationProtection: api.SetLoadBalancerModificationProtection,
	model.SettingState:                  api.SetLoadBalancerStatus,
	model.SettingChargeType:             api.ModifyLoadBalancerInstanceChargeType,
	model.SettingSpec:                   api.ModifyLoadBalancerInstanceSpec,
	model.SettingInternetBilling:        api.ModifyLoadBalancerInternetSpec,
	model.SettingPayType:                api.ModifyLoadBalancerPayType,
}

func renderObject(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.Delete:
		b.on(kindOf(b.object).remove)
	case op.Claim:
		b.onTags(api.TagResources, kindOf(b.object), b.object)
		b.tags(op.OwnershipTags(o.Owner, o.Name)...)
	case op.Configure:
		b.configure(o)
	}
}

func (b *builder) configure(o op.Configure) {
	switch k := kindOf(b.object); o.Setting {
	case model.SettingName:
		b.on(k.rename)
	case model.SettingResourceGroup:
		b.Action = api.MoveResourceGroup
		b.set("ResourceType", k.groupType)
		b.ref("ResourceId", b.object)
	default:
		b.on(setters[o.Setting])
	}
	for _, v := range o.Values {
		b.update(v.Field, v.Text)
	}
}
