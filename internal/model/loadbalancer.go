package model

import "slices"

// State says whether a load balancer or listener is switched on.
type State string

// The states. Locked is the service's doing, after an unpaid bill.
const (
	Running State = "running"
	Stopped State = "stopped"
	Locked  State = "locked"
)

// Words of the billing fields that code depends on.
const (
	PayByCLCU      = "PayByCLCU"
	PayBySpec      = "PayBySpec"
	PayByTraffic   = "paybytraffic"
	PayByBandwidth = "paybybandwidth"
	PayOnDemand    = "PayOnDemand"
	PrePay         = "PrePay"
	// ElasticSpec is the spec that a load balancer has while it is PayByCLCU.
	ElasticSpec = "slb.lcu.elastic"
)

// LoadBalancer is an instance with all that is inside it.
type LoadBalancer struct {
	Identity
	AddressType                  string
	IPVersion                    string
	VPC                          string
	VSwitch                      string
	IP                           string
	MasterZone                   string
	SlaveZone                    string
	ResourceGroup                string
	State                        State
	DeleteProtection             bool
	ModificationProtection       bool
	ModificationProtectionReason string
	InstanceChargeType           string
	Spec                         string
	InternetChargeType           string
	Bandwidth                    int
	PayType                      string
	AccessLog                    AccessLog
	// Tags of a live load balancer include the reserved ones.
	Tags TagList

	// Members are the default backends.
	Members
	ServerGroups      []*ServerGroup
	MasterSlaveGroups []*MasterSlaveGroup
	Listeners         []*Listener

	// Ignore, AllowDisruption and Tests are found only in files.
	Ignore          Globs
	AllowDisruption bool
	Tests           []Test

	// Pending, Health and ReadError are found only in live state. Health is nil
	// until it is read. With a ReadError, nothing inside the load balancer is known.
	Pending   *PendingBilling
	Health    Health
	ReadError error
	// ProbeListeners and ProbeGroups are the live parts of probes, which the other lists leave out.
	ProbeListeners []*Listener
	ProbeGroups    []*ServerGroup
}

// AccessLog is where HTTP and HTTPS requests are logged. The zero value is nowhere.
type AccessLog struct {
	Project  string
	LogStore string
}

// Listener returns the listener with the given key, or nil.
func (lb *LoadBalancer) Listener(key ListenerKey) *Listener {
	for _, l := range lb.Listeners {
		if l.Key() == key {
			return l
		}
	}
	return nil
}

// OnPort returns the listener that has the port of another, be it of another protocol.
func OnPort(lb *LoadBalancer, key ListenerKey) *Listener {
	for _, l := range lb.Listeners {
		if l.Port == key.Port && (l.Protocol == UDP) == (key.Protocol == UDP) {
			return l
		}
	}
	return nil
}

// SharedRefs lists the certificates, ACLs and TLS policies that the listeners refer to.
func (lb *LoadBalancer) SharedRefs() []Address {
	var refs []Address
	for _, l := range lb.Listeners {
		refs = append(refs, l.SharedRefs()...)
	}
	slices.Sort(refs)
	return slices.Compact(refs)
}
