// Package api holds the facts about the SLB API that both clb and the client
// in pkg/rpc go by: its version, endpoints, actions and error codes.
package api

import (
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// Action is one row of the table from which retries, rates and the RAM policy follow.
type Action struct {
	Name string
	// On is the type of resource that RAM checks the action against.
	On Resource
	// Rate is the quota of calls in a minute.
	Rate int
	// Repeatable says that a second copy of a call does no harm once the first has taken effect.
	Repeatable bool
	// Transition says that the listener is busy for a moment afterwards.
	Transition bool
}

// Resource is a type of RAM resource.
type Resource struct{ Service, Pattern string }

// The resource types. IDs are left open: they are not known before an object is
// made, and a renewal or a release changes them.
var (
	LoadBalancers = Resource{"slb", "loadbalancer/*"}
	Certificates  = Resource{"slb", "certificate/*"}
	ACLs          = Resource{"slb", "acl/*"}
	Instances     = Resource{"ecs", "instance/*"}
	// Anything is for actions with no known resource type, which only the region limits.
	Anything = Resource{"slb", "*"}
	// ItsObject is for actions that are checked against whatever object they name.
	ItsObject = Resource{}
)

// The quotas of calls in a minute.
const (
	ReadRate      = 3000
	WriteRate     = 90
	fastWriteRate = 400
)

// The kinds of action.
var (
	read = Action{Rate: ReadRate, Repeatable: true}
	// once would make a second object, or fail for having nothing left to do.
	once            = Action{Rate: WriteRate}
	repeatable      = Action{Rate: WriteRate, Repeatable: true}
	fast            = Action{Rate: fastWriteRate, Repeatable: true}
	startOrStop     = Action{Rate: WriteRate, Transition: true}
	reconfiguration = Action{Rate: WriteRate, Repeatable: true, Transition: true}
)

// The actions that slbsync calls.
var (
	DescribeRegions = define("DescribeRegions", read, Anything)
	DescribeZones   = define("DescribeZones", read, Anything)

	TagResources      = define("TagResources", repeatable, ItsObject)
	UntagResources    = define("UntagResources", repeatable, ItsObject)
	MoveResourceGroup = define("MoveResourceGroup", once, ItsObject)

	DescribeLoadBalancers                 = define("DescribeLoadBalancers", read, LoadBalancers)
	DescribeLoadBalancerAttribute         = define("DescribeLoadBalancerAttribute", read, LoadBalancers)
	DescribeHealthStatus                  = define("DescribeHealthStatus", read, LoadBalancers)
	CreateLoadBalancer                    = define("CreateLoadBalancer", once, LoadBalancers)
	DeleteLoadBalancer                    = define("DeleteLoadBalancer", repeatable, LoadBalancers)
	SetLoadBalancerName                   = define("SetLoadBalancerName", repeatable, LoadBalancers)
	SetLoadBalancerStatus                 = define("SetLoadBalancerStatus", repeatable, LoadBalancers)
	SetLoadBalancerDeleteProtection       = define("SetLoadBalancerDeleteProtection", repeatable, LoadBalancers)
	SetLoadBalancerModificationProtection = define("SetLoadBalancerModificationProtection", repeatable, LoadBalancers)
	ModifyLoadBalancerInstanceChargeType  = define("ModifyLoadBalancerInstanceChargeType", once, LoadBalancers)
	ModifyLoadBalancerInstanceSpec        = define("ModifyLoadBalancerInstanceSpec", once, LoadBalancers)
	ModifyLoadBalancerInternetSpec        = define("ModifyLoadBalancerInternetSpec", once, LoadBalancers)
	ModifyLoadBalancerPayType             = define("ModifyLoadBalancerPayType", once, LoadBalancers)
	DescribeAccessLogsDownloadAttribute   = define("DescribeAccessLogsDownloadAttribute", read, LoadBalancers)
	SetAccessLogsDownloadAttribute        = define("SetAccessLogsDownloadAttribute", once, LoadBalancers)
	DeleteAccessLogsDownloadAttribute     = define("DeleteAccessLogsDownloadAttribute", once, LoadBalancers)

	AddBackendServers                       = define("AddBackendServers", once, LoadBalancers)
	SetBackendServers                       = define("SetBackendServers", repeatable, LoadBalancers)
	RemoveBackendServers                    = define("RemoveBackendServers", repeatable, LoadBalancers)
	DescribeVServerGroups                   = define("DescribeVServerGroups", read, LoadBalancers)
	DescribeVServerGroupAttribute           = define("DescribeVServerGroupAttribute", read, LoadBalancers)
	CreateVServerGroup                      = define("CreateVServerGroup", once, LoadBalancers)
	AddVServerGroupBackendServers           = define("AddVServerGroupBackendServers", once, LoadBalancers)
	SetVServerGroupAttribute                = define("SetVServerGroupAttribute", repeatable, LoadBalancers)
	RemoveVServerGroupBackendServers        = define("RemoveVServerGroupBackendServers", repeatable, LoadBalancers)
	DeleteVServerGroup                      = define("DeleteVServerGroup", repeatable, LoadBalancers)
	DescribeMasterSlaveServerGroups         = define("DescribeMasterSlaveServerGroups", read, LoadBalancers)
	DescribeMasterSlaveServerGroupAttribute = define("DescribeMasterSlaveServerGroupAttribute", read, LoadBalancers)
	CreateMasterSlaveServerGroup            = define("CreateMasterSlaveServerGroup", once, LoadBalancers)
	DeleteMasterSlaveServerGroup            = define("DeleteMasterSlaveServerGroup", fast, LoadBalancers)

	DescribeLoadBalancerListeners          = define("DescribeLoadBalancerListeners", read, LoadBalancers)
	StartLoadBalancerListener              = define("StartLoadBalancerListener", startOrStop, LoadBalancers)
	StopLoadBalancerListener               = define("StopLoadBalancerListener", startOrStop, LoadBalancers)
	DeleteLoadBalancerListener             = define("DeleteLoadBalancerListener", repeatable, LoadBalancers)
	DescribeRules                          = define("DescribeRules", read, LoadBalancers)
	CreateRules                            = define("CreateRules", once, LoadBalancers)
	SetRule                                = define("SetRule", repeatable, LoadBalancers)
	DeleteRules                            = define("DeleteRules", repeatable, LoadBalancers)
	DescribeDomainExtensions               = define("DescribeDomainExtensions", read, LoadBalancers)
	CreateDomainExtension                  = define("CreateDomainExtension", once, LoadBalancers)
	SetDomainExtensionAttribute            = define("SetDomainExtensionAttribute", fast, LoadBalancers)
	DeleteDomainExtension                  = define("DeleteDomainExtension", repeatable, LoadBalancers)
	DescribeListenerAccessControlAttribute = define("DescribeListenerAccessControlAttribute", read, LoadBalancers)
	SetListenerAccessControlStatus         = define("SetListenerAccessControlStatus", repeatable, LoadBalancers)
	AddListenerWhiteListItem               = define("AddListenerWhiteListItem", once, LoadBalancers)
	RemoveListenerWhiteListItem            = define("RemoveListenerWhiteListItem", repeatable, LoadBalancers)

	DescribeServerCertificates = define("DescribeServerCertificates", read, Certificates)
	UploadServerCertificate    = define("UploadServerCertificate", once, Certificates)
	SetServerCertificateName   = define("SetServerCertificateName", repeatable, Certificates)
	DeleteServerCertificate    = define("DeleteServerCertificate", repeatable, Certificates)
	DescribeCACertificates     = define("DescribeCACertificates", read, Certificates)
	UploadCACertificate        = define("UploadCACertificate", once, Certificates)
	SetCACertificateName       = define("SetCACertificateName", repeatable, Certificates)
	DeleteCACertificate        = define("DeleteCACertificate", repeatable, Certificates)

	DescribeAccessControlLists         = define("DescribeAccessControlLists", read, ACLs)
	DescribeAccessControlListAttribute = define("DescribeAccessControlListAttribute", read, ACLs)
	CreateAccessControlList            = define("CreateAccessControlList", once, ACLs)
	SetAccessControlListAttribute      = define("SetAccessControlListAttribute", repeatable, ACLs)
	AddAccessControlListEntry          = define("AddAccessControlListEntry", once, ACLs)
	RemoveAccessControlListEntry       = define("RemoveAccessControlListEntry", repeatable, ACLs)
	DeleteAccessControlList            = define("DeleteAccessControlList", repeatable, ACLs)

	ListTLSCipherPolicies       = define("ListTLSCipherPolicies", read, Anything)
	CreateTLSCipherPolicy       = define("CreateTLSCipherPolicy", once, Anything)
	SetTLSCipherPolicyAttribute = define("SetTLSCipherPolicyAttribute", once, Anything)
	DeleteTLSCipherPolicy       = define("DeleteTLSCipherPolicy", repeatable, Anything)
)

// The actions that exist once for each protocol.
var (
	CreateListener = map[model.Protocol]*Action{
		model.HTTP:  define("CreateLoadBalancerHTTPListener", once, LoadBalancers),
		model.HTTPS: define("CreateLoadBalancerHTTPSListener", once, LoadBalancers),
		model.TCP:   define("CreateLoadBalancerTCPListener", once, LoadBalancers),
		model.UDP:   define("CreateLoadBalancerUDPListener", once, LoadBalancers),
	}
	SetListener = map[model.Protocol]*Action{
		model.HTTP:  define("SetLoadBalancerHTTPListenerAttribute", reconfiguration, LoadBalancers),
		model.HTTPS: define("SetLoadBalancerHTTPSListenerAttribute", reconfiguration, LoadBalancers),
		model.TCP:   define("SetLoadBalancerTCPListenerAttribute", reconfiguration, LoadBalancers),
		model.UDP:   define("SetLoadBalancerUDPListenerAttribute", reconfiguration, LoadBalancers),
	}
)

var byName = map[string]*Action{}

func define(name string, kind Action, on Resource) *Action {
	kind.Name, kind.On = name, on
	byName[name] = &kind
	return &kind
}

// Lookup returns the row of an action, or nil for one that slbsync does not call.
func Lookup(name string) *Action { return byName[name] }

// All returns the rows of the table, in no order.
func All() []*Action { return slices.Collect(maps.Values(byName)) }

func (a *Action) String() string { return a.Name }
