package sim

import (
	"cmp"
	"net/url"
	"time"
)

// The key that every simulator accepts, and the account that it belongs to.
const (
	AccessKeyID     = "sim-access-key"
	AccessKeySecret = "sim-secret-key"
	AccountID       = "1234567890123456"
)

// Options configures a [Server]. The zero value is a strict, empty cloud in memory.
type Options struct {
	// Now is the service's time, for transitions, health, rate windows and billing.
	// The default is time.Now, which is always what signatures are checked against.
	Now func() time.Time
	// StateFile keeps the cloud between runs; "" keeps it in memory.
	StateFile string
	// Latency is slept, in real time, on every call.
	Latency time.Duration
	// Transition is how long a listener stays starting, stopping or configuring.
	// Zero means one second, and a negative value none.
	Transition time.Duration
	// TagLag is how long a new object is missing from lists that are filtered by tag.
	TagLag time.Duration
	// ReadLag makes every Describe and List call answer from the state as it was that long ago.
	// Writes, [Server.Do] and the methods of Server see the present.
	ReadLag time.Duration
	// LagOf chooses the lag of each read instead, outside the lock. The past is kept for a minute, or for ReadLag.
	LagOf  func(Call) time.Duration
	Quotas Quotas
	// WriteRate and ReadRate are calls per action, region and RateWindow; 0 is unlimited.
	// The service allows 90 and 3000 a minute.
	WriteRate, ReadRate int
	// RateWindow defaults to one minute.
	RateWindow time.Duration
	Faults     Faults
	// Policy is a RAM policy document; nil allows everything.
	Policy  []byte
	Lenient Lenient
	// NoCustomTLSPolicies makes an account for which the vendor has not enabled them.
	NoCustomTLSPolicies bool
	// ClosedListenersUnchecked gives no verdicts on a listener that admits no client.
	ClosedListenersUnchecked bool
	// FailuresForgotten has a changed check drop all the old one's verdicts, so that members that are down get requests again.
	FailuresForgotten bool
	// ACLIgnoredAtCreation makes a new listener come up with its ACL off, whatever was sent.
	ACLIgnoredAtCreation bool
	// StatusMovesListeners makes SetLoadBalancerStatus start or stop all of the listeners.
	StatusMovesListeners bool
	// ClearingRefused refuses the check port -520, the check domain $_ip and an empty CACertificateId.
	ClearingRefused bool
	// Intercept runs before each authenticated call, outside the lock.
	Intercept func(Call) Fault
	// Observe runs after each call has taken effect or failed, before the reply, outside the lock.
	Observe func(Call)
}

// Quotas bounds the number of objects. A zero field means the service's default.
type Quotas struct {
	LoadBalancers      int // per account: 30
	Listeners          int // per load balancer: 50
	Backends           int // per load balancer, over its default backends and all groups: 200
	ServerAttachments  int // memberships of one server in a region: 50
	Rules              int // per listener: 40
	DomainExtensions   int // per listener: 3
	Certificates       int // per region, of each kind: 100
	ACLs               int // per region: 50
	ACLEntries         int // per ACL: 300
	ListenerACLEntries int // per listener, over its ACLs: 1000
	ACLListeners       int // per ACL: 50
}

// LargeQuotas raises the quotas that bound the size of a fleet. Those that bound
// one load balancer or one ACL keep their defaults.
func LargeQuotas() Quotas {
	const many = 1_000_000
	return Quotas{LoadBalancers: many, ServerAttachments: many, Certificates: many, ACLs: many, ACLListeners: many}
}

func (q Quotas) withDefaults() Quotas {
	return Quotas{
		LoadBalancers:      cmp.Or(q.LoadBalancers, 30),
		Listeners:          cmp.Or(q.Listeners, 50),
		Backends:           cmp.Or(q.Backends, 200),
		ServerAttachments:  cmp.Or(q.ServerAttachments, 50),
		Rules:              cmp.Or(q.Rules, 40),
		DomainExtensions:   cmp.Or(q.DomainExtensions, 3),
		Certificates:       cmp.Or(q.Certificates, 100),
		ACLs:               cmp.Or(q.ACLs, 50),
		ACLEntries:         cmp.Or(q.ACLEntries, 300),
		ListenerACLEntries: cmp.Or(q.ListenerACLEntries, 1000),
		ACLListeners:       cmp.Or(q.ACLListeners, 50),
	}
}

// Faults gives the probability of each random fault per call. A call meets at most one.
type Faults struct {
	Seed                            uint64
	Throttle, Busy, Fail, LoseReply float64
}

// Fault is something that goes wrong with a call through no mistake of the caller.
type Fault int

// Only LoseReply lets the call take effect.
const (
	NoFault   Fault = iota
	Throttle        // Throttling.User
	Busy            // one of the service's busy codes
	Fail            // a 5xx reply
	LoseReply       // the call runs, and the connection drops
	Deny            // a permanent 403
	Garbage         // 200 with an HTML body, as from a captive proxy
)

// Call describes one request to the hooks.
type Call struct {
	Region, Action string
	// Params holds the request's parameters, without those of the signature.
	Params url.Values
	Write  bool
	// Code is the error code, or "" if the call succeeded, even when its reply is then lost.
	Code      string
	RequestID string
	// Fault is the fault that was injected, if any.
	Fault Fault
}

// Stats counts requests, refused ones included. Calls of [Server.Do] are not counted.
type Stats struct {
	Calls     int `json:"calls"`
	Reads     int `json:"reads"` // of the load balancer API; those of ECS are in Calls and ByAction
	Writes    int `json:"writes"`
	Throttled int `json:"throttled"`
	// Errors counts every call that was answered with an error, throttled ones included.
	Errors   int            `json:"errors"`
	ByAction map[string]int `json:"byAction"`
}
