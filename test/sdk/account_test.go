package sdk

import (
	"fmt"

	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"
)

// account is a region as the SDK reads it. Maps go by the names in the console.
type account struct {
	Certificates   map[string]slb.ServerCertificate
	CACertificates map[string]slb.CACertificate
	ACLs           map[string]*slb.DescribeAccessControlListAttributeResponse
	TLSPolicies    map[string]slb.TLSCipherPolicy
	AccessLogs     []slb.LogsDownloadAttribute
	LoadBalancers  map[string]balancer

	// names has the console name of each ID.
	names map[string]string
}

type balancer struct {
	*slb.DescribeLoadBalancerAttributeResponse
	Groups map[string]*slb.DescribeVServerGroupAttributeResponse
	Pairs  map[string]*slb.DescribeMasterSlaveServerGroupAttributeResponse
	// Listeners hold the replies of each protocol's own action, which slbsync never calls.
	Listeners  map[string]any
	Rules      map[string]slb.Rule
	Whitelists map[string]string
}

func (c *cloud) account() account {
	a := account{
		Certificates: map[string]slb.ServerCertificate{}, CACertificates: map[string]slb.CACertificate{}, TLSPolicies: map[string]slb.TLSCipherPolicy{},
		ACLs: map[string]*slb.DescribeAccessControlListAttributeResponse{}, LoadBalancers: map[string]balancer{}, names: map[string]string{},
	}
	for _, cert := range call(c, c.DescribeServerCertificates, slb.CreateDescribeServerCertificatesRequest, nil).ServerCertificates.ServerCertificate {
		a.Certificates[cert.ServerCertificateName], a.names[cert.ServerCertificateId] = cert, cert.ServerCertificateName
	}
	for _, cert := range call(c, c.DescribeCACertificates, slb.CreateDescribeCACertificatesRequest, nil).CACertificates.CACertificate {
		a.CACertificates[cert.CACertificateName], a.names[cert.CACertificateId] = cert, cert.CACertificateName
	}
	for _, policy := range call(c, c.ListTLSCipherPolicies, slb.CreateListTLSCipherPoliciesRequest, nil).TLSCipherPolicies {
		a.TLSPolicies[policy.Name], a.names[policy.InstanceId] = policy, policy.Name
	}
	for _, acl := range call(c, c.DescribeAccessControlLists, slb.CreateDescribeAccessControlListsRequest, nil).Acls.Acl {
		a.names[acl.AclId] = acl.AclName
		a.ACLs[acl.AclName] = call(c, c.DescribeAccessControlListAttribute, slb.CreateDescribeAccessControlListAttributeRequest,
			func(r *slb.DescribeAccessControlListAttributeRequest) { r.AclId = acl.AclId })
	}
	a.AccessLogs = call(c, c.DescribeAccessLogsDownloadAttribute, slb.CreateDescribeAccessLogsDownloadAttributeRequest, nil).LogsDownloadAttributes.LogsDownloadAttribute
	for _, lb := range call(c, c.DescribeLoadBalancers, slb.CreateDescribeLoadBalancersRequest, nil).LoadBalancers.LoadBalancer {
		b := balancer{DescribeLoadBalancerAttributeResponse: c.attributes(lb.LoadBalancerId)}
		c.readGroups(&b, a.names)
		c.readListeners(&b)
		a.LoadBalancers[lb.LoadBalancerName], a.names[lb.LoadBalancerId] = b, lb.LoadBalancerName
	}
	return a
}

func (c *cloud) readGroups(b *balancer, names map[string]string) {
	b.Groups, b.Pairs = map[string]*slb.DescribeVServerGroupAttributeResponse{}, map[string]*slb.DescribeMasterSlaveServerGroupAttributeResponse{}
	for _, g := range call(c, c.DescribeVServerGroups, slb.CreateDescribeVServerGroupsRequest,
		func(r *slb.DescribeVServerGroupsRequest) { r.LoadBalancerId = b.LoadBalancerId }).VServerGroups.VServerGroup {
		names[g.VServerGroupId] = g.VServerGroupName
		b.Groups[g.VServerGroupName] = call(c, c.DescribeVServerGroupAttribute, slb.CreateDescribeVServerGroupAttributeRequest,
			func(r *slb.DescribeVServerGroupAttributeRequest) { r.VServerGroupId = g.VServerGroupId })
	}
	for _, g := range call(c, c.DescribeMasterSlaveServerGroups, slb.CreateDescribeMasterSlaveServerGroupsRequest,
		func(r *slb.DescribeMasterSlaveServerGroupsRequest) { r.LoadBalancerId = b.LoadBalancerId }).MasterSlaveServerGroups.MasterSlaveServerGroup {
		id := g.MasterSlaveServerGroupId
		names[id] = g.MasterSlaveServerGroupName
		b.Pairs[names[id]] = call(c, c.DescribeMasterSlaveServerGroupAttribute, slb.CreateDescribeMasterSlaveServerGroupAttributeRequest,
			func(r *slb.DescribeMasterSlaveServerGroupAttributeRequest) { r.MasterSlaveServerGroupId = id })
	}
}

func (c *cloud) readListeners(b *balancer) {
	b.Listeners, b.Rules, b.Whitelists = map[string]any{}, map[string]slb.Rule{}, map[string]string{}
	for _, l := range b.ListenerPortsAndProtocol.ListenerPortAndProtocol {
		id, protocol, port, key := b.LoadBalancerId, l.ListenerProtocol, number(l.ListenerPort), fmt.Sprint(l.ListenerProtocol, ":", l.ListenerPort)
		b.Listeners[key] = c.listener(id, protocol, l.ListenerPort)
		list := call(c, c.DescribeListenerAccessControlAttribute, slb.CreateDescribeListenerAccessControlAttributeRequest,
			func(r *slb.DescribeListenerAccessControlAttributeRequest) {
				r.LoadBalancerId, r.ListenerProtocol, r.ListenerPort = id, protocol, port
			})
		if list.AccessControlStatus == "open_white_list" {
			b.Whitelists[key] = list.SourceItems
		}
		if protocol != "https" {
			continue
		}
		for _, rule := range call(c, c.DescribeRules, slb.CreateDescribeRulesRequest,
			func(r *slb.DescribeRulesRequest) {
				r.LoadBalancerId, r.ListenerProtocol, r.ListenerPort = id, protocol, port
			}).Rules.Rule {
			b.Rules[key+"/"+rule.RuleName] = rule
		}
	}
}

func (c *cloud) listener(lb, protocol string, port int) any {
	switch n := number(port); protocol {
	case "http":
		return call(c, c.DescribeLoadBalancerHTTPListenerAttribute, slb.CreateDescribeLoadBalancerHTTPListenerAttributeRequest,
			func(r *slb.DescribeLoadBalancerHTTPListenerAttributeRequest) {
				r.LoadBalancerId, r.ListenerPort = lb, n
			})
	case "https":
		return call(c, c.DescribeLoadBalancerHTTPSListenerAttribute, slb.CreateDescribeLoadBalancerHTTPSListenerAttributeRequest,
			func(r *slb.DescribeLoadBalancerHTTPSListenerAttributeRequest) {
				r.LoadBalancerId, r.ListenerPort = lb, n
			})
	case "tcp":
		return call(c, c.DescribeLoadBalancerTCPListenerAttribute, slb.CreateDescribeLoadBalancerTCPListenerAttributeRequest,
			func(r *slb.DescribeLoadBalancerTCPListenerAttributeRequest) { r.LoadBalancerId, r.ListenerPort = lb, n })
	default:
		return call(c, c.DescribeLoadBalancerUDPListenerAttribute, slb.CreateDescribeLoadBalancerUDPListenerAttributeRequest,
			func(r *slb.DescribeLoadBalancerUDPListenerAttributeRequest) { r.LoadBalancerId, r.ListenerPort = lb, n })
	}
}
