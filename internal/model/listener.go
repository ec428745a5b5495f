package model

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Protocol is a listener's protocol.
type Protocol string

// The protocols.
const (
	HTTP  Protocol = "http"
	HTTPS Protocol = "https"
	TCP   Protocol = "tcp"
	UDP   Protocol = "udp"
)

// Protocols lists every protocol.
var Protocols = []Protocol{HTTP, HTTPS, TCP, UDP}

// L7 reports whether the protocol is HTTP or HTTPS.
func (p Protocol) L7() bool { return p == HTTP || p == HTTPS }

// Upper is the protocol as the names of actions spell it.
func (p Protocol) Upper() string { return strings.ToUpper(string(p)) }

// ListenerKey identifies a listener within its load balancer.
type ListenerKey struct {
	Protocol Protocol
	Port     int
}

func (k ListenerKey) String() string { return string(k.Protocol) + ":" + strconv.Itoa(k.Port) }

// DefaultDescription is what the service may call a listener that was given no description.
func (k ListenerKey) DefaultDescription() string { return fmt.Sprintf("%s_%d", k.Protocol, k.Port) }

// Compare orders keys by port, then protocol.
func (k ListenerKey) Compare(other ListenerKey) int {
	return cmp.Or(cmp.Compare(k.Port, other.Port), cmp.Compare(k.Protocol, other.Protocol))
}

// MarshalText writes the key as in an address.
func (k ListenerKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (k *ListenerKey) UnmarshalText(text []byte) error {
	protocol, port, _ := strings.Cut(string(text), ":")
	number, err := strconv.Atoi(port)
	if err != nil {
		return fmt.Errorf("listener %q is not protocol:port", text)
	}
	*k = ListenerKey{Protocol(protocol), number}
	return nil
}

// Listener is a port of a load balancer. ListenerFields says which fields each protocol has.
type Listener struct {
	Protocol         Protocol
	Port             int
	State            State
	Description      string
	RedirectTo       int
	ServerGroup      string
	MasterSlaveGroup string
	BackendPort      int
	Bandwidth        int
	Balancing

	Certificate   string
	CACertificate string
	TLSPolicy     string
	HTTP2         bool

	IdleTimeout    int
	RequestTimeout int
	Gzip           bool
	XForwardedFor  XForwardedFor

	PersistenceTimeout     int
	EstablishedTimeout     int
	ConnectionDrain        bool
	ConnectionDrainTimeout int
	ProxyProtocolV2        bool
	UDP                    UDPSessions

	ACL ACLBinding
	// Whitelist is nil where the file does not mention it, or where it was not read.
	Whitelist *Whitelist
	Rules     []*Rule
	SNI       []*SNI
	// Tags are found in live state, and on a listener that is to be created with them.
	Tags TagList
	WriteHints
}

// UDPSessions are the settings that UDP listeners have only by the vendor's
// SDK. Each is nil in a file that is silent, and in the cloud while it is off.
type UDPSessions struct {
	PersistenceTimeout     *int
	ConnectionDrain        *bool
	ConnectionDrainTimeout *int
}

// WriteHints are for a call that sends every setting of a listener or a rule.
// Without them, it sends each as it stands, and clears those that are empty.
type WriteHints struct {
	// Unset are the keys of settings that have no value in the cloud. While they
	// stay at their defaults they are not sent, since the service may refuse that.
	Unset []string
	// LeftAlone are the keys of settings that someone else may change at any time.
	LeftAlone []string
}

// Balancing is what a rule inherits from its listener, or overrides.
type Balancing struct {
	Scheduler     string
	StickySession StickySession
	HealthCheck   HealthCheck
}

// StickySession keeps a client on one backend by a cookie.
type StickySession struct {
	Enabled bool
	Type    string
	Timeout int
	Cookie  string
}

// HealthCheck is how the service probes backends.
type HealthCheck struct {
	Enabled            bool
	Type               string
	Port               int
	Path               string
	Domain             string
	Method             string
	Codes              []string
	Request            string
	Response           string
	Interval           int
	Timeout            int
	HealthyThreshold   int
	UnhealthyThreshold int
}

// SameProbe reports whether two checks ask a backend the same question, however often.
func (h HealthCheck) SameProbe(other HealthCheck) bool {
	return h.Enabled == other.Enabled && h.Type == other.Type && h.Port == other.Port && h.Path == other.Path &&
		h.Domain == other.Domain && h.Method == other.Method && slices.Equal(h.Codes, other.Codes) &&
		h.Request == other.Request && h.Response == other.Response && h.Timeout == other.Timeout
}

// XForwardedFor chooses the headers that tell a backend about the connection.
type XForwardedFor struct {
	SLBIP         bool
	SLBID         bool
	Proto         bool
	SLBPort       bool
	ClientSrcPort bool
}

// ACLBinding names a listener's allow lists or its deny lists, never both.
type ACLBinding struct {
	Allow []string
	Deny  []string
}

// Lists returns the ACLs, whichever way they are used.
func (b ACLBinding) Lists() []string { return slices.Concat(b.Allow, b.Deny) }

// Whitelist is the older per-listener allow list.
type Whitelist struct {
	Enabled bool
	// Entries have no comments. A live list keeps them while it is off.
	Entries []ACLEntry
}

// Rule sends the requests for a domain, a path or both to a group.
type Rule struct {
	Name        string
	ID          string
	Domain      string
	Path        string
	ServerGroup string
	// Override says that Balancing applies in place of the listener's.
	Override bool
	Balancing
	WriteHints
}

// Match is the traffic that the rule takes. It is unique within a listener.
func (r *Rule) Match() string { return r.Domain + r.Path }

// HasSNI reports whether a listener has an entry for exactly this domain.
func (l *Listener) HasSNI(domain string) bool {
	return slices.ContainsFunc(l.SNI, func(entry *SNI) bool { return entry.Domain == domain })
}

// SNI serves another certificate for one domain.
type SNI struct {
	ID          string
	Domain      string
	Certificate string
}

// Key returns the listener's identity.
func (l *Listener) Key() ListenerKey { return ListenerKey{l.Protocol, l.Port} }

// Grouped reports whether a group takes the listener's traffic, and not the default backends.
func (l *Listener) Grouped() bool { return l.ServerGroup != "" || l.MasterSlaveGroup != "" }

// Clone returns a copy with its own rules and SNI entries.
func (l *Listener) Clone() *Listener {
	clone := *l
	clone.Rules, clone.SNI = cloneAll(l.Rules), cloneAll(l.SNI)
	return &clone
}

func cloneAll[T any](objects []*T) []*T {
	var clones []*T
	for _, object := range objects {
		clone := *object
		clones = append(clones, &clone)
	}
	return clones
}

// SharedRefs lists the certificates, ACLs and custom TLS policy that the listener refers to.
func (l *Listener) SharedRefs() []Address {
	var refs []Address
	add := func(kind Kind, name string) string {
		if kind.Shared() {
			refs = append(refs, kind.Address(name))
		}
		return name
	}
	l.Clone().MapRefs(add)
	return refs
}

// MapRefs rewrites every reference of the listener, its rules and its SNI entries.
func (l *Listener) MapRefs(rewrite func(kind Kind, ref string) string) {
	ListenerFields.MapRefs(l, rewrite)
	for _, rule := range l.Rules {
		RuleFields.MapRefs(rule, rewrite)
	}
	for _, sni := range l.SNI {
		SNIFields.MapRefs(sni, rewrite)
	}
}

// UDPBeside returns the key of the UDP listener that may share a listener's port.
func UDPBeside(key ListenerKey) ListenerKey { return ListenerKey{Protocol: UDP, Port: key.Port} }

// WhitelistText returns the networks that a whitelist admits, joined by commas. It is empty for one that is off.
func WhitelistText(w *Whitelist) string {
	if w == nil || !w.Enabled {
		return ""
	}
	if len(w.Entries) == 0 {
		return "nobody"
	}
	var networks []string
	for _, entry := range w.Entries {
		networks = append(networks, entry.CIDR)
	}
	slices.Sort(networks)
	return strings.Join(slices.Compact(networks), ",")
}
