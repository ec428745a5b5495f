package policy

import "github.com/slbsync/slbsync/internal/model"

func (n needs) topology(t *model.Topology) {
	// Every plan looks for what the owner has and no file declares.
	n.allow(loadBalancers, "DescribeLoadBalancers")
	n.allow(certificates, "DescribeServerCertificates", "DescribeCACertificates")
	n.allow(acls, "DescribeAccessControlLists", "DescribeAccessControlListAttribute")

	for _, c := range t.Certificates {
		n.certificate(c, model.CertificateFields, "UploadServerCertificate", "DeleteServerCertificate")
	}
	for _, c := range t.CACertificates {
		n.certificate(c, model.CACertificateFields, "UploadCACertificate", "DeleteCACertificate")
	}
	for _, acl := range t.ACLs {
		n.acl(acl)
	}
	for _, p := range t.TLSPolicies {
		n.tlsPolicy(p)
	}
	for _, lb := range t.LoadBalancers {
		n.loadBalancer(lb)
	}
}

// settings returns the actions that change the object's enforced settings in place.
func settings[T any](table *model.Table[T], object *T) []string {
	var actions []string
	for _, f := range table.Applying(object) {
		value := table.Get(object, f)
		leftAlone, unreachable := f.Keep && value == "", f.Replaces != nil && f.Replaces("", value)
		if f.Action != "" && !leftAlone && !unreachable {
			actions = append(actions, f.Action)
		}
	}
	return actions
}

func (n needs) certificate(c *model.Certificate, table *model.Table[model.Certificate], upload, remove string) {
	if c.ID != "" {
		return
	}
	n.allow(certificates, append(settings(table, c), upload, remove)...)
	// Before one is deleted, the region's listeners are searched for its users.
	n.allow(loadBalancers, "DescribeLoadBalancerListeners", "DescribeDomainExtensions")
}

func (n needs) acl(acl *model.ACL) {
	n.allow(acls, settings(model.ACLFields, acl)...)
	n.allow(acls, "CreateAccessControlList", "DeleteAccessControlList", "AddAccessControlListEntry", "RemoveAccessControlListEntry", "TagResources")
}

func (n needs) tlsPolicy(p *model.TLSPolicy) {
	n.allow(tlsPolicies, "ListTLSCipherPolicies")
	if p.ID == "" {
		n.allow(tlsPolicies, "CreateTLSCipherPolicy", "SetTLSCipherPolicyAttribute", "DeleteTLSCipherPolicy")
	}
}

func (n needs) loadBalancer(lb *model.LoadBalancer) {
	// A load balancer is read whole, whatever the files declare in it.
	n.allow(loadBalancers, "DescribeLoadBalancerAttribute", "DescribeLoadBalancerListeners", "DescribeRules", "DescribeDomainExtensions",
		"DescribeVServerGroups", "DescribeVServerGroupAttribute", "DescribeMasterSlaveServerGroups", "DescribeMasterSlaveServerGroupAttribute",
		"DescribeAccessLogsDownloadAttribute", "DescribeHealthStatus")
	n.allow(loadBalancers, "CreateLoadBalancer", "DeleteLoadBalancer", "TagResources", "UntagResources")

	enforced := *lb
	if lb.InstanceChargeType == model.PayByCLCU {
		// The change to paying by use brings paying by traffic with it.
		enforced.InternetChargeType = ""
	}
	n.allow(loadBalancers, settings(model.LoadBalancerFields, &enforced)...)
	if lb.AccessLog.Project != "" {
		n.allow(loadBalancers, "SetAccessLogsDownloadAttribute", "DeleteAccessLogsDownloadAttribute")
	}
	n.backends(lb)
	for _, l := range lb.Listeners {
		n.listener(l)
	}
}

func (n needs) backends(lb *model.LoadBalancer) {
	if lb.Managed {
		n.allowNaming(instances, "AddBackendServers", "SetBackendServers", "RemoveBackendServers")
	}
	for _, g := range lb.ServerGroups {
		n.allow(loadBalancers, append(settings(model.ServerGroupFields, g), "CreateVServerGroup", "DeleteVServerGroup")...)
		if g.Managed {
			n.allowNaming(instances, "CreateVServerGroup", "AddVServerGroupBackendServers", "SetVServerGroupAttribute", "RemoveVServerGroupBackendServers")
		}
	}
	if len(lb.MasterSlaveGroups) > 0 {
		n.allowNaming(instances, "CreateMasterSlaveServerGroup")
		n.allow(loadBalancers, "DeleteMasterSlaveServerGroup")
	}
}

func (n needs) listener(l *model.Listener) {
	n.allow(loadBalancers, "StartLoadBalancerListener", "StopLoadBalancerListener", "DeleteLoadBalancerListener")
	configure := []string{"CreateLoadBalancer" + l.Protocol.Upper() + "Listener"}
	if l.RedirectTo == 0 { // A redirect is only ever replaced.
		configure = append(configure, "SetLoadBalancer"+l.Protocol.Upper()+"ListenerAttribute")
	}
	n.allow(loadBalancers, configure...)
	if l.Protocol == model.HTTPS {
		n.allow(certificates, configure...)
	}
	if len(l.ACL.Lists()) > 0 {
		n.allow(acls, configure...)
	}
	if len(l.Rules) > 0 {
		n.allow(loadBalancers, "CreateRules", "SetRule", "DeleteRules")
	}
	if len(l.SNI) > 0 {
		n.allowNaming(certificates, "CreateDomainExtension", "SetDomainExtensionAttribute")
		n.allow(loadBalancers, "DeleteDomainExtension")
	}
	if l.Whitelist != nil {
		n.allow(loadBalancers, "DescribeListenerAccessControlAttribute", "SetListenerAccessControlStatus")
		if l.Whitelist.Enabled {
			n.allow(loadBalancers, "AddListenerWhiteListItem", "RemoveListenerWhiteListItem")
		}
	}
}
