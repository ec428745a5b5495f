package sim

import "strings"

// action is one call of the API.
type action struct {
	product  product
	params   schema
	required []string
	write    bool
	target   target
	run      handler
}

type handler func(*call) (reply, error)

// Runs of parameters that several actions share, in the notation of newSchema.
const (
	inRegion   = "RegionId! "
	atBalancer = "RegionId LoadBalancerId! "
	inBalancer = "RegionId! LoadBalancerId! "
	atPort     = atBalancer + "ListenerPort! "
	atListener = atPort + "ListenerProtocol "

	forwardedFor = "XForwardedFor XForwardedFor_ClientSrcPort XForwardedFor_SLBID XForwardedFor_SLBIP XForwardedFor_SLBPORT XForwardedFor_proto "
	stickiness   = "StickySession StickySessionType Cookie CookieTimeout "
	thresholds   = "HealthyThreshold UnhealthyThreshold "
	httpCheck    = "HealthCheckDomain HealthCheckHttpCode HealthCheckURI "
	// udpExtras are not in the vendor's metadata, but its own tools send them.
	udpExtras = "PersistenceTimeout ConnectionDrain ConnectionDrainTimeout "

	anyListener = atPort + thresholds + "AclId AclStatus AclType Description VServerGroupId "
	layer4      = anyListener + "HealthCheckConnectPort HealthCheckConnectTimeout HealthCheckSwitch MasterSlaveServerGroupId ProxyProtocolV2Enabled "
	tcpParams   = layer4 + httpCheck + "Scheduler:tcp ConnectionDrain ConnectionDrainTimeout EstablishedTimeout HealthCheckType PersistenceTimeout "
	udpParams   = layer4 + udpExtras + "Scheduler:udp healthCheckExp healthCheckReq HealthyThreshold:udp UnhealthyThreshold:udp "
	httpParams  = anyListener + httpCheck + stickiness + forwardedFor +
		"Scheduler Gzip HealthCheckConnectPort:http HealthCheckInterval HealthCheckMethod HealthCheckTimeout IdleTimeout RequestTimeout "
	httpsParams = httpParams + "CACertificateId:clearable EnableHttp2 ServerCertificateId TLSCipherPolicy "

	createLayer4 = "BackendServerPort Tag Bandwidth! healthCheckInterval"
	createLayer7 = "BackendServerPort Tag HealthCheck! "
	setLayer4    = "Bandwidth VServerGroup MasterSlaveServerGroup HealthCheckInterval "
	setLayer7    = "Bandwidth VServerGroup HealthCheck"
)

var actions = func() map[string]*action {
	all := map[string]*action{}
	add := func(name string, t target, run handler, params string) {
		a := &action{product: slb, params: newSchema(params), target: t, run: run}
		a.write = !strings.HasPrefix(name, "Describe") && !strings.HasPrefix(name, "List")
		a.required = filter(sortedKeys(a.params), func(name string) bool { return a.params[name].required })
		all[name] = a
	}
	addBalancerActions(add)
	addListenerActions(add)
	addBackendActions(add)
	addSharedActions(add)
	addRegionActions(add)
	return all
}()

type addAction func(name string, t target, run handler, params string)

func addBalancerActions(add addAction) {
	const placement = "Address AddressIPVersion AddressType MasterZoneId SlaveZoneId VpcId VSwitchId ResourceGroupId InternetChargeType PayType Tag "
	add("CreateLoadBalancer", allBalancers, createBalancer, inRegion+placement+`AutoPay Bandwidth:balancer ClientToken DeleteProtection
		Duration InstanceChargeType LoadBalancerName LoadBalancerSpec:create ModificationProtectionReason ModificationProtectionStatus PricingCycle`)
	add("DescribeLoadBalancers", allBalancers, describeBalancers, inRegion+placement+
		"LoadBalancerId LoadBalancerName:filter LoadBalancerStatus NetworkType PageNumber PageSize ServerId ServerIntranetAddress Tags")
	add("DescribeLoadBalancerAttribute", oneBalancer, describeBalancer, atBalancer)
	add("DeleteLoadBalancer", oneBalancer, deleteBalancer, atBalancer)
	add("SetLoadBalancerName", oneBalancer, setBalancerName, atBalancer+"LoadBalancerName!")
	add("SetLoadBalancerStatus", oneBalancer, setBalancerStatus, atBalancer+"LoadBalancerStatus!")
	add("SetLoadBalancerDeleteProtection", oneBalancer, setDeleteProtection, inBalancer+"DeleteProtection!")
	add("SetLoadBalancerModificationProtection", oneBalancer, setModificationProtection, inBalancer+"ModificationProtectionStatus! ModificationProtectionReason")
	add("ModifyLoadBalancerInstanceChargeType", oneBalancer, modifyChargeType, inBalancer+"InstanceChargeType! Bandwidth:balancer InternetChargeType LoadBalancerSpec")
	add("ModifyLoadBalancerInstanceSpec", oneBalancer, modifySpec, atBalancer+"LoadBalancerSpec! AutoPay")
	add("ModifyLoadBalancerInternetSpec", oneBalancer, modifyInternetSpec, atBalancer+"AutoPay Bandwidth:balancer InternetChargeType")
	add("ModifyLoadBalancerPayType", oneBalancer, modifyPayType, inBalancer+"AutoPay Duration PayType PricingCycle")

	add("SetAccessLogsDownloadAttribute", loggedBalancer, setAccessLog, inRegion+"LogsDownloadAttributes! LoadBalancerId Tags")
	add("DeleteAccessLogsDownloadAttribute", loggedBalancer, deleteAccessLog, inRegion+"LogsDownloadAttributes! LoadBalancerId Tags")
	add("DescribeAccessLogsDownloadAttribute", someBalancers, describeAccessLogs, inRegion+"LoadBalancerId LogType PageNumber PageSize:50 Tags")
	add("DescribeHealthStatus", oneBalancer, describeHealth, atBalancer+"ListenerPort ListenerProtocol")
}

func addListenerActions(add addAction) {
	for _, p := range []struct{ protocol, create, set string }{
		{protoTCP, tcpParams + createLayer4, tcpParams + setLayer4 + "SynProxy"},
		{protoUDP, udpParams + createLayer4, udpParams + setLayer4},
		{protoHTTP, httpParams + createLayer7 + "Bandwidth ForwardPort ListenerForward", httpParams + setLayer7},
		{protoHTTPS, httpsParams + createLayer7 + "Bandwidth!", httpsParams + setLayer7},
	} {
		noun := "LoadBalancer" + strings.ToUpper(p.protocol) + "Listener"
		add("Create"+noun, oneBalancer, createListener(p.protocol, newSchema(p.create)), p.create)
		add("Set"+noun+"Attribute", listenerOf(p.protocol), setListener, p.set)
		add("Describe"+noun+"Attribute", listenerOf(p.protocol), describeListener, atPort)
	}
	add("StartLoadBalancerListener", oneListener, startListener, atListener)
	add("StopLoadBalancerListener", oneListener, stopListener, atListener)
	add("DeleteLoadBalancerListener", oneListener, deleteListener, atListener)
	add("DescribeLoadBalancerListeners", someBalancers, describeListeners,
		"RegionId Description ListenerPort ListenerProtocol LoadBalancerId:list MaxResults NextToken Tag")

	add("SetListenerAccessControlStatus", oneListener, setWhitelistStatus, atListener+"AccessControlStatus!")
	add("AddListenerWhiteListItem", oneListener, addWhitelistItems, atListener+"SourceItems!")
	add("RemoveListenerWhiteListItem", oneListener, removeWhitelistItems, atListener+"SourceItems!")
	add("DescribeListenerAccessControlAttribute", oneListener, describeWhitelist, atListener)

	add("CreateRules", oneListener, createRules, inBalancer+"ListenerPort! ListenerProtocol RuleList!")
	add("DescribeRules", oneListener, describeRules, inBalancer+"ListenerPort! ListenerProtocol")
	add("DescribeRuleAttribute", oneRule, describeRule, inRegion+"RuleId!")
	add("SetRule", oneRule, setRule, inRegion+"RuleId! RuleName VServerGroupId ListenerSync "+ruleOverrides)
	add("DeleteRules", someRules, deleteRules, inRegion+"RuleIds!")

	add("CreateDomainExtension", oneListener, createExtension, inBalancer+"ListenerPort! Domain! ServerCertificateId")
	add("DescribeDomainExtensions", listenerOf(protoHTTPS), describeExtensions, inBalancer+"ListenerPort! DomainExtensionId")
	add("DescribeDomainExtensionAttribute", oneExtension, describeExtension, inRegion+"DomainExtensionId!")
	add("SetDomainExtensionAttribute", oneExtension, setExtension, inRegion+"DomainExtensionId! ServerCertificateId")
	add("DeleteDomainExtension", oneExtension, deleteExtension, inRegion+"DomainExtensionId!")
}

func addBackendActions(add addAction) {
	add("AddBackendServers", oneBalancer, editMembers(addMembers), atBalancer+"BackendServers")
	add("SetBackendServers", oneBalancer, editMembers(setMembers), atBalancer+"BackendServers")
	add("RemoveBackendServers", oneBalancer, editMembers(removeMembers), atBalancer+"BackendServers!")

	const atGroup = inRegion + "VServerGroupId! "
	add("CreateVServerGroup", oneBalancer, createGroup, inBalancer+"BackendServers Tag VServerGroupName")
	add("DescribeVServerGroups", oneBalancer, describeGroups(false), inBalancer+"Description IncludeListener IncludeRule Tag")
	add("DescribeVServerGroupAttribute", oneGroup, describeGroup, atGroup)
	add("SetVServerGroupAttribute", oneGroup, setGroup, atGroup+"BackendServers VServerGroupName")
	add("AddVServerGroupBackendServers", oneGroup, editMembers(addMembers), atGroup+"BackendServers!")
	add("RemoveVServerGroupBackendServers", oneGroup, editMembers(removeMembers), atGroup+"BackendServers!")
	add("ModifyVServerGroupBackendServers", oneGroup, swapMembers, atGroup+"OldBackendServers NewBackendServers")
	add("DeleteVServerGroup", oneGroup, deleteGroup, atGroup)

	add("CreateMasterSlaveServerGroup", oneBalancer, createPair, inBalancer+"MasterSlaveBackendServers MasterSlaveServerGroupName Tag")
	add("DescribeMasterSlaveServerGroups", oneBalancer, describeGroups(true), inBalancer+"Description IncludeListener Tag")
	add("DescribeMasterSlaveServerGroupAttribute", onePair, describeGroup, inRegion+"MasterSlaveServerGroupId!")
	add("DeleteMasterSlaveServerGroup", onePair, deleteGroup, inRegion+"MasterSlaveServerGroupId!")
}

func addSharedActions(add addAction) {
	add("UploadServerCertificate", allCertificates, uploadServerCertificate, inRegion+`AliCloudCertificateId AliCloudCertificateName
		AliCloudCertificateRegionId PrivateKey ResourceGroupId ServerCertificate ServerCertificateName Tag`)
	add("DescribeServerCertificates", allCertificates, describeCertificates(serverCert), "RegionId ResourceGroupId ServerCertificateId Tag")
	add("SetServerCertificateName", certificateOf(serverCert), renameCertificate, inRegion+"ServerCertificateId! ServerCertificateName!")
	add("DeleteServerCertificate", certificateOf(serverCert), deleteCertificate, "RegionId ServerCertificateId!")
	add("UploadCACertificate", allCertificates, uploadCACertificate, inRegion+"CACertificate! CACertificateName ResourceGroupId Tag")
	add("DescribeCACertificates", allCertificates, describeCertificates(caCert), inRegion+"ResourceGroupId CACertificateId Tag")
	add("SetCACertificateName", certificateOf(caCert), renameCertificate, inRegion+"CACertificateId! CACertificateName!")
	add("DeleteCACertificate", certificateOf(caCert), deleteCertificate, inRegion+"CACertificateId!")

	add("CreateAccessControlList", allACLs, createACL, inRegion+"AclName! AddressIPVersion ResourceGroupId Tag")
	add("DescribeAccessControlLists", allACLs, describeACLs, inRegion+"AclName AddressIPVersion PageNumber PageSize:50 ResourceGroupId Tag")
	add("DescribeAccessControlListAttribute", oneACL, describeACL, inRegion+"AclId! AclEntryComment Page PageSize:50")
	add("SetAccessControlListAttribute", oneACL, renameACL, inRegion+"AclId! AclName!")
	add("AddAccessControlListEntry", oneACL, addACLEntries, inRegion+"AclId AclEntrys")
	add("RemoveAccessControlListEntry", oneACL, removeACLEntries, inRegion+"AclId! AclEntrys")
	add("DeleteAccessControlList", oneACL, deleteACL, inRegion+"AclId!")

	add("CreateTLSCipherPolicy", tlsPolicies, createTLSPolicy, inRegion+"Name! Ciphers! TLSVersions!")
	add("ListTLSCipherPolicies", tlsPolicies, listTLSPolicies, inRegion+"IncludeListener MaxItems Name NextToken TLSCipherPolicyId")
	add("SetTLSCipherPolicyAttribute", tlsPolicies, setTLSPolicy, inRegion+"TLSCipherPolicyId! Name! Ciphers! TLSVersions!")
	add("DeleteTLSCipherPolicy", tlsPolicies, deleteTLSPolicy, inRegion+"TLSCipherPolicyId!")
}

func addRegionActions(add addAction) {
	add("TagResources", typedResources, tagResources, inRegion+"ResourceType:tag! ResourceId:list! Tag!")
	add("UntagResources", typedResources, untagResources, inRegion+"ResourceType:tag! ResourceId:list! TagKey:list All")
	add("ListTagResources", typedResources, listTagResources, inRegion+"ResourceType:tag! ResourceId:list Tag NextToken")
	add("AddTags", oneBalancer, addTags, inBalancer+"Tags!")
	add("RemoveTags", oneBalancer, removeTags, inBalancer+"Tags!")
	add("DescribeTags", someBalancers, describeTags, inRegion+"DistinctKey LoadBalancerId PageNumber PageSize Tags")
	add("MoveResourceGroup", typedResources, moveResourceGroup, inRegion+"ResourceType:move! ResourceId! NewResourceGroupId! ResourceGroupId access_key_id")

	add("DescribeRegions", wholeAccount, describeRegions, "RegionId AcceptLanguage")
	add("DescribeZones", wholeRegion, describeZones, inRegion+"AcceptLanguage")
	add("DescribeAvailableResource", wholeRegion, describeAvailableResource, inRegion+"AddressIPVersion AddressType:sale")
	add("EnableHighDefinationMonitor", wholeRegion, enableMonitor, inRegion+"LogProject! LogStore! Tags")
	add("ModifyHighDefinationMonitor", wholeRegion, modifyMonitor, inRegion+"LogProject! LogStore!")
	add("DescribeHighDefinationMonitor", wholeRegion, describeMonitor, inRegion+"Tags")
}
