package clb

import (
	"slices"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Permission is one action on one type of resource.
type Permission struct {
	// Action is spelled as RAM does, with its product first.
	Action   string
	Resource api.Resource
}

func permit(action *api.Action, on api.Resource) Permission {
	return Permission{"slb:" + action.Name, on}
}

// WritePermissions returns what RAM asks of a write on an object of some kind.
func WritePermissions(kind model.Kind, w op.Write) []Permission {
	call := Render(kind.Address("any"), w, nil)
	own := call.Action.On
	if own == api.ItsObject {
		own = kinds[kind].resource
	}
	return list.Map(append(call.Names, own), func(on api.Resource) Permission { return permit(call.Action, on) })
}

// ReadPermissions returns what RAM asks of the reads for a topology.
func ReadPermissions(t *model.Topology) []Permission {
	// Every plan looks for what the owner has and no file declares.
	reads := []*api.Action{
		api.DescribeLoadBalancers, api.DescribeServerCertificates, api.DescribeCACertificates,
		api.DescribeAccessControlLists, api.DescribeAccessControlListAttribute,
	}
	owned := func(c *model.Certificate) bool { return c.ID == "" }
	if slices.ContainsFunc(slices.Concat(t.Certificates, t.CACertificates), owned) {
		// Before one is deleted, the region's listeners are searched for its users.
		reads = append(reads, api.DescribeLoadBalancerListeners, api.DescribeDomainExtensions)
	}
	if len(t.TLSPolicies) > 0 {
		reads = append(reads, api.ListTLSCipherPolicies)
	}
	if len(t.LoadBalancers) > 0 {
		// A load balancer is read whole, whatever the files declare in it.
		reads = append(reads, api.DescribeLoadBalancerAttribute, api.DescribeLoadBalancerListeners, api.DescribeRules,
			api.DescribeDomainExtensions, api.DescribeVServerGroups, api.DescribeVServerGroupAttribute, api.DescribeMasterSlaveServerGroups,
			api.DescribeMasterSlaveServerGroupAttribute, api.DescribeAccessLogsDownloadAttribute, api.DescribeHealthStatus)
	}
	if slices.ContainsFunc(t.LoadBalancers, func(lb *model.LoadBalancer) bool { return len(lb.Listeners) > 0 }) {
		// Any listener may have to be made again, and then inherits a whitelist that no file mentions.
		reads = append(reads, api.DescribeListenerAccessControlAttribute)
	}
	return list.Map(reads, func(action *api.Action) Permission { return permit(action, action.On) })
}
