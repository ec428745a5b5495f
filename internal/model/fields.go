package model

var (
	identifier = NewShape(`[A-Za-z0-9][A-Za-z0-9._-]*`, "letters, digits and . _ -, with a letter or digit first")
	lettered   = NewShape(`[A-Za-z][A-Za-z0-9._-]*`, "letters, digits and . _ -, with a letter first")
	undotted   = NewShape(`[A-Za-z0-9][A-Za-z0-9_-]*`, "letters, digits, _ and -, with a letter or digit first")
	label      = NewShape(`[\p{L}\p{N}/._-]+`, "letters, digits, Chinese and - / . _, without spaces")
	oneLine    = NewShape(`\P{Cc}+`, "one line of text")
	regionID   = NewShape(`[A-Za-z][A-Za-z0-9-]*`, "an ID such as cn-hangzhou").lower()

	ipVersions = []string{"ipv4", "ipv6"}
)

// TopologyFields describes the head of a document.
var TopologyFields = newTable[Topology](nil, []Field{
	{Key: "owner", Max: 48, Shape: identifier, Required: true, Doc: "Whose objects these are. Two owners never touch each other's."},
	{Key: "region", Max: 40, Shape: regionID, Required: true, Doc: "The region of everything in the document."},
})

func nameField(s *Shape) Field {
	return Field{Key: "name", Max: 80, Shape: s, Required: true, Doc: "The object's identity, by which other objects refer to it."}
}

// pinnable are the rows of an object that can be pinned and renamed. read names the reply's ID field.
func pinnable(s *Shape, read string) []Field {
	return []Field{
		nameField(s),
		{Key: "id", Max: 128, Shape: identifier, Read: read, Doc: "Pins the cloud object, where names do not tell which one is meant."},
		{Key: "renamedFrom", Max: 80, Shape: s, Doc: "The name that the object had before. It keeps its cloud ID."},
	}
}

func displayNameField(api string) Field {
	return Field{Key: "displayName", Max: 128, Shape: oneLine, API: api, Setting: SettingName, Doc: "The name in the console, where that differs."}
}

var resourceGroupField = Field{Key: "resourceGroup", Max: 128, Shape: identifier, Keep: true, API: "ResourceGroupId", Set: "NewResourceGroupId", Setting: SettingResourceGroup, Doc: "The ID of the resource group."}

// LoadBalancerFields describes a load balancer's own settings.
var LoadBalancerFields = newTable[LoadBalancer](nil, pinnable(lettered, "LoadBalancerId"), []Field{
	displayNameField("LoadBalancerName"),
	{Key: "addressType", Type: Word, Words: []string{"internet", "intranet"}, Default: "internet", API: "AddressType", Replaces: always, Doc: "A public or a private address. Naming a vswitch implies intranet."},
	{Key: "ipVersion", Type: Word, Words: ipVersions, Default: "ipv4", API: "AddressIPVersion", Replaces: always, Doc: "The IP version. IPv6 is for internet addresses only."},
	{Key: "vpc", Max: 128, Shape: identifier, Keep: true, API: "VpcId", Replaces: always, Doc: "The VPC of an intranet load balancer."},
	{Key: "vswitch", Max: 128, Shape: identifier, Keep: true, API: "VSwitchId", Replaces: always, Doc: "The vSwitch of an intranet load balancer."},
	{Key: "ip", Type: IP, Keep: true, API: "Address", Replaces: always, Doc: "A fixed address within the vSwitch's range."},
	{Key: "masterZone", Max: 60, Shape: regionID, Keep: true, API: "MasterZoneId", Replaces: always, Doc: "The primary zone; `slbsync regions` lists the pairs."},
	{Key: "slaveZone", Max: 60, Shape: regionID, Keep: true, API: "SlaveZoneId", Replaces: always, Doc: "The standby zone."},
	resourceGroupField,
	{Key: "state", Type: Word, Words: []string{"running", "stopped"}, Wire: []string{"active", "inactive"}, Default: "running", API: "LoadBalancerStatus", Create: None, Setting: SettingState, Doc: "Whether the load balancer takes traffic."},
	{Key: "deleteProtection", Type: Switch, Default: "false", API: "DeleteProtection", Setting: SettingDeleteProtection, Doc: "Refuse deletion, by slbsync as by anyone."},
	{Key: "modificationProtection", Type: Switch, Wire: []string{"NonProtection", "ConsoleProtection"}, Default: "false", API: "ModificationProtectionStatus", Setting: SettingModificationProtection, Doc: "Refuse changes from the console. The API is never blocked."},
	{Key: "modificationProtectionReason", When: Condition{Key: "modificationProtection", Is: "true"}, Max: 80, Shape: label, Keep: true, API: "ModificationProtectionReason", Setting: SettingModificationProtection, Doc: "What the console says when it refuses."},
	{Key: "instanceChargeType", Type: Word, Words: []string{PayByCLCU, PayBySpec}, Keep: true, Billed: true, API: "InstanceChargeType", Setting: SettingChargeType, Replaces: towards(PayBySpec), Doc: "Pay by use or by spec. A new load balancer pays by use unless it has a spec, and cannot go back to a spec."},
	{Key: "spec", When: Condition{Key: "instanceChargeType", Is: PayByCLCU, Not: true}, Max: 40, Shape: NewShape(`[Ss][Ll][Bb]\.[A-Za-z0-9]+\.[A-Za-z0-9]+`, "a spec such as slb.s2.small").lower(), Keep: true, Billed: true, API: "LoadBalancerSpec", Setting: SettingSpec, Doc: "The capacity, from slb.s1.small to slb.s3.large."},
	{Key: "internetChargeType", Type: Word, Words: []string{PayByTraffic, PayByBandwidth}, Keep: true, Billed: true, API: "InternetChargeType", Setting: SettingInternetBilling, Doc: "How internet traffic is billed. A change takes effect the next day."},
	{Key: "bandwidth", When: Condition{Key: "internetChargeType", Is: PayByBandwidth}, Type: Number, Min: 1, Max: 5000, Keep: true, Billed: true, API: "Bandwidth", Setting: SettingInternetBilling, Doc: "The bandwidth that is paid for, in Mbit/s."},
	{Key: "payType", Type: Word, Words: []string{PayOnDemand, PrePay}, Keep: true, Billed: true, API: "PayType", Setting: SettingPayType, Replaces: towards(PayOnDemand), Doc: "Pay as you go, or a subscription of one month, which the vendor no longer sells."},
	{Key: "accessLog.project", Max: 63, Shape: identifier, Doc: "The Log Service project for HTTP and HTTPS access logs. It must exist."},
	{Key: "accessLog.logStore", When: Condition{Key: "accessLog.project", Not: true}, Max: 63, Shape: identifier, Required: true, Doc: "The log store in that project."},
	{Key: "allowDisruption", Type: Switch, Default: "false", Doc: "Like --allow-disruption, for this load balancer alone."},
})

// towards reports the one change of a word that the service refuses.
func towards(word string) func(from, to string) bool {
	return func(_, to string) bool { return to == word }
}

// ServerGroupFields describes a vServer group.
var ServerGroupFields = newTable[ServerGroup](nil, pinnable(identifier, "VServerGroupId"), []Field{
	displayNameField("VServerGroupName"),
})

// MasterSlaveGroupFields describes a master/slave group.
var MasterSlaveGroupFields = newTable[MasterSlaveGroup](nil, pinnable(identifier, "MasterSlaveServerGroupId"), []Field{
	{Key: "displayName", Max: 128, Shape: oneLine, API: "MasterSlaveServerGroupName", Set: None, Replaces: always, Doc: "The name in the console, where that differs."},
})

// ServerFields describes a backend. The API names are keys of a JSON object.
var ServerFields = newTable[Server](nil, []Field{
	{Key: "id", Max: 128, Shape: identifier, Required: true, API: "ServerId", Doc: "The ID of the ECS instance, network interface or container instance."},
	{Key: "type", Type: Word, Words: []string{"ecs", "eni", "eci"}, Default: "ecs", API: "Type", Doc: "The kind of backend. An ID that starts with eni- or eci- implies it."},
	{Key: "ip", Type: IP, Keep: true, API: "ServerIp", Doc: "One address of a network interface."},
	{Key: "port", Type: Number, Min: 1, Max: 65535, API: "Port", Doc: "The backend's port, if not the group's. Default backends have none."},
	{Key: "weight", Type: Number, Max: 100, Default: "100", API: "Weight", Doc: "The share of new connections; 0 is none."},
	{Key: "description", Max: 80, Shape: label, Keep: true, API: "Description", Doc: "A note in the console."},
})

func certificateFields(noun string) []Field {
	return []Field{
		nameField(lettered),
		{Key: "id", Max: 128, Shape: identifier, Read: noun + "Id", Doc: "Borrows an existing certificate, which is used but never changed or deleted."},
		displayNameField(noun + "Name"),
		{Key: "compareChain", Type: Switch, Default: "false", Doc: "Uploads the file once more if an older slbsync uploaded it, which kept no record of its chain or bundle."},
		resourceGroupField,
	}
}

// CertificateFields describes a server certificate, apart from its files.
var CertificateFields = newTable[Certificate](nil, certificateFields("ServerCertificate"), []Field{
	{Key: "certificateService.id", Max: 128, Shape: identifier, API: "AliCloudCertificateId", Set: None, Doc: "Imports a certificate from Alibaba's Certificate Management Service, by its ID there."},
	{Key: "certificateService.name", When: imported, Max: 128, Shape: oneLine, Create: "AliCloudCertificateName", Doc: "Its name there. By default, the name in the console is sent."},
	{Key: "certificateService.region", When: imported, Max: 40, Shape: regionID, Default: "cn-hangzhou", Create: "AliCloudCertificateRegionId", Doc: "That service's region: cn-hangzhou on the China site, ap-southeast-1 on the international one."},
})

var imported = Condition{Key: "certificateService.id", Not: true}

// CACertificateFields describes a CA certificate, apart from its file.
var CACertificateFields = newTable[Certificate](nil, certificateFields("CACertificate"))

// ACLFields describes an ACL, apart from its entries.
var ACLFields = newTable[ACL](nil, pinnable(identifier, "AclId"), []Field{
	displayNameField("AclName"),
	{Key: "borrowed", Type: Switch, Default: "false", Doc: "Uses the ACL that `id` names without owning it, so it is never changed or deleted."},
	{Key: "ipVersion", Type: Word, Words: ipVersions, Default: "ipv4", API: "AddressIPVersion", Replaces: always, Doc: "The IP version, which must be that of the load balancers. IPv6 entries imply it."},
	resourceGroupField,
})

// ACLEntryFields describes the long form of an ACL entry.
var ACLEntryFields = newTable[ACLEntry](nil, []Field{
	{Key: "cidr", Required: true, Doc: "A network, or a single address."},
	{Key: "comment", Max: 100, Shape: oneLine, Keep: true, Doc: "A note in the console."},
})

// TLSPolicyFields describes a custom TLS policy.
var TLSPolicyFields = newTable[TLSPolicy](nil, []Field{
	nameField(undotted),
	{Key: "id", Max: 128, Shape: identifier, Read: "InstanceId", Doc: "Borrows an existing policy, which is used but never changed or deleted."},
	{Key: "versions", When: Condition{Key: "id"}, Type: Set, Words: []string{"TLSv1.0", "TLSv1.1", "TLSv1.2", "TLSv1.3"}, Required: true, API: "TLSVersions", Doc: "The protocol versions to accept."},
	{Key: "ciphers", When: Condition{Key: "id"}, Type: Set, Max: 30, Shape: identifier, Required: true, API: "Ciphers", Doc: "The cipher suites to accept, by their OpenSSL names."},
})
