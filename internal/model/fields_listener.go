package model

import "slices"

var (
	onL4    = []Protocol{TCP, UDP}
	onL7    = []Protocol{HTTP, HTTPS}
	notUDP  = []Protocol{HTTP, HTTPS, TCP}
	onHTTP  = []Protocol{HTTP}
	onHTTPS = []Protocol{HTTPS}
	onTCP   = []Protocol{TCP}
	onUDP   = []Protocol{UDP}

	forwarding = Condition{Key: "redirectTo", Is: ""}
	checking   = Condition{Key: "healthCheck.enabled", Is: "true"}
	tcpByHTTP  = Condition{Key: "healthCheck.type", Is: "http"}
	overriding = Condition{Key: "override", Is: "true"}

	statusClasses = []string{"http_2xx", "http_3xx", "http_4xx", "http_5xx"}

	urlPath    = NewShape(`/[A-Za-z0-9_/.%?#&=~-]*`, "a path that starts with / and has letters, digits and - _ / . % ? # & = ~")
	rulePath   = NewShape(`/[A-Za-z0-9\p{Han}_/.%?#&=~-]+`, "a path longer than / with letters, digits, Chinese and - _ / . % ? # & = ~")
	hostName   = NewShape(`[A-Za-z0-9.-]+`, "a host name of letters, digits, dots and hyphens").lower()
	hostOrWild = NewShape(`(\*\.)?[A-Za-z0-9.-]+`, "a host name, which may start with *.").lower()
	probeText  = NewShape(`[A-Za-z0-9]+`, "letters and digits")
	cookieName = NewShape(`[A-Za-z0-9_-]+`, "letters, digits, - and _")
)

// hashChange reports a change of scheduler that the service cannot make in place.
func hashChange(from, to string) bool { return HashScheduler(from) || HashScheduler(to) }

// HashScheduler reports whether a scheduler picks backends by a hash.
func HashScheduler(name string) bool { return name == "sch" || name == "tch" || name == "qch" }

// ListenerFields describes every setting of a listener.
var ListenerFields = newTable(func(l *Listener) Protocol { return l.Protocol }, []Field{
	{Key: "protocol", Type: Word, Words: []string{"http", "https", "tcp", "udp"}, Required: true, Read: "ListenerProtocol", Doc: "The protocol. UDP may share a port with another protocol; the others may not."},
	{Key: "port", Type: Number, Min: 1, Max: 65535, Required: true, Read: "ListenerPort", Doc: "The port that clients connect to."},
	{Key: "state", Type: Word, Words: []string{"running", "stopped"}, Default: "running", Doc: "Whether the listener takes traffic."},
	{Key: "description", Max: 256, Shape: label, Keep: true, API: "Description", Doc: "The listener's name in the console."},
	{Key: "redirectTo", On: onHTTP, Type: Number, Min: 1, Max: 65535, API: "ForwardPort", Set: None, Replaces: always, Doc: "The port of an HTTPS listener to redirect every request to. Any change to a redirect replaces it."},
	{Key: "serverGroup", When: forwarding, Refers: ServerGroups, API: "VServerGroupId", Doc: "The group that takes the traffic. Without one, the default backends do."},
	{Key: "masterSlaveGroup", On: onL4, Refers: MasterSlaveGroups, API: "MasterSlaveServerGroupId", Doc: "The master/slave group that takes the traffic."},
	{Key: "backendPort", When: forwarding, Type: Number, Min: 1, Max: 65535, Keep: true, API: "BackendServerPort", Set: None, Replaces: always, Doc: "The port of the default backends. Required when no group is named."},
	{Key: "bandwidth", When: forwarding, Type: Number, Min: 1, Max: 5120, Unlimited: true, Default: "-1", API: "Bandwidth", Doc: "The listener's limit in Mbit/s."},
	{Key: "acl.allow", Type: Set, Max: 3, Refers: ACLs, Doc: "ACLs whose networks alone are admitted."},
	{Key: "acl.deny", Type: Set, Max: 3, Refers: ACLs, Doc: "ACLs whose networks are refused."},

	{Key: "certificate", On: onHTTPS, Refers: Certificates, Required: true, API: "ServerCertificateId", Doc: "The default server certificate."},
	{Key: "caCertificate", On: onHTTPS, Refers: CACertificates, API: "CACertificateId", ClearEmpty: true, Doc: "Turns on mutual TLS: clients must show a certificate from this CA."},
	{Key: "tlsPolicy", On: onHTTPS, Refers: TLSPolicies, Words: BuiltInTLSPolicies, Default: "tls_cipher_policy_1_0", API: "TLSCipherPolicy", Doc: "A built-in or declared TLS policy."},
	{Key: "http2", On: onHTTPS, Type: Switch, Default: "true", API: "EnableHttp2", Doc: "Offer HTTP/2 to clients."},

	{Key: "idleTimeout", On: onL7, When: forwarding, Type: Seconds, Min: 1, Max: 60, Default: "15", API: "IdleTimeout", Doc: "How long an idle client connection stays open."},
	{Key: "requestTimeout", On: onL7, When: forwarding, Type: Seconds, Min: 1, Max: 180, Default: "60", API: "RequestTimeout", Doc: "How long a backend may take before the client gets a 504."},
	{Key: "gzip", On: onL7, When: forwarding, Type: Switch, Default: "true", API: "Gzip", Doc: "Compress text replies."},
	{Key: "xForwardedFor.slbIp", On: onL7, When: forwarding, Type: Switch, Default: "false", API: "XForwardedFor_SLBIP", Doc: "Send the load balancer's address in SLB-IP."},
	{Key: "xForwardedFor.slbId", On: onL7, When: forwarding, Type: Switch, Default: "false", API: "XForwardedFor_SLBID", Doc: "Send the load balancer's ID in SLB-ID."},
	{Key: "xForwardedFor.proto", On: onL7, When: forwarding, Type: Switch, Default: "false", API: "XForwardedFor_proto", Doc: "Send the listener's protocol in X-Forwarded-Proto."},
	{Key: "xForwardedFor.slbPort", On: onL7, When: forwarding, Type: Switch, Default: "false", API: "XForwardedFor_SLBPORT", Doc: "Send the listener's port in X-Forwarded-Port."},
	{Key: "xForwardedFor.clientSrcPort", On: onL7, When: forwarding, Type: Switch, Default: "false", API: "XForwardedFor_ClientSrcPort", Doc: "Send the client's port in X-Forwarded-Client-srcport."},

	{Key: "persistenceTimeout", On: onTCP, Type: Seconds, Max: 3600, Default: "0", API: "PersistenceTimeout", Doc: "How long a client address stays with one backend; 0 is off."},
	{Key: "establishedTimeout", On: onTCP, Type: Seconds, Min: 10, Max: 900, Default: "900", API: "EstablishedTimeout", Doc: "How long an idle connection stays open."},
	{Key: "connectionDrain", On: onTCP, Type: Switch, Default: "false", API: "ConnectionDrain", Doc: "Close the connections of a removed or unhealthy backend after a grace period."},
	{Key: "connectionDrainTimeout", On: onTCP, When: Condition{Key: "connectionDrain", Is: "true"}, Type: Seconds, Min: 10, Max: 900, Default: "300", API: "ConnectionDrainTimeout", Doc: "The grace period."},
	{Key: "persistenceTimeout", On: onUDP, In: "UDP", Type: Seconds, Max: 3600, Keep: true, API: "PersistenceTimeout", Clear: "0", Doc: "How long a client address stays with one backend; 0 is off."},
	{Key: "connectionDrain", On: onUDP, In: "UDP", Type: Switch, Keep: true, API: "ConnectionDrain", Clear: "off", Doc: "End the sessions of a removed or unhealthy backend after a grace period."},
	{Key: "connectionDrainTimeout", On: onUDP, In: "UDP", When: Condition{Key: "connectionDrain", Is: "true"}, Type: Seconds, Min: 10, Max: 900, Keep: true, API: "ConnectionDrainTimeout", Doc: "The grace period; at first 300 seconds."},
	{Key: "proxyProtocolV2", On: onL4, Type: Switch, Wire: []string{"false", "true"}, Default: "false", API: "ProxyProtocolV2Enabled", Doc: "Pass the client's address to backends by the PROXY protocol."},
}, balancingFields(forwarding))

// balancingFields are the rows that listeners and rules share. They apply while when holds.
func balancingFields(when Condition) []Field {
	return []Field{
		{Key: "scheduler", On: onL7, When: when, Type: Word, Words: []string{"wrr", "rr", "wlc"}, Default: "wrr", API: "Scheduler", Doc: "Weighted round robin, round robin, or (retired by the vendor) weighted least connections."},
		{Key: "scheduler", On: onTCP, Type: Word, Words: []string{"wrr", "rr", "wlc", "sch", "tch"}, Default: "wrr", API: "Scheduler", Replaces: hashChange, Doc: "As for HTTP, or a hash of the source address (sch) or the connection (tch). A change from or to a hash replaces the listener."},
		{Key: "scheduler", On: onUDP, Type: Word, Words: []string{"wrr", "rr", "wlc", "sch", "tch", "qch"}, Default: "wrr", API: "Scheduler", Replaces: hashChange, Doc: "As for TCP, or a hash of the QUIC connection ID (qch)."},

		{Key: "stickySession.enabled", On: onL7, When: when, Type: Switch, Default: "false", API: "StickySession", Doc: "Keep each client on one backend. Giving any other key of stickySession turns it on."},
		{Key: "stickySession.type", On: onL7, When: Condition{Key: "stickySession.enabled", Is: "true"}, Type: Word, Words: []string{"insert", "server"}, Default: "insert", API: "StickySessionType", Doc: "Insert a cookie, or rewrite one that the backend sets."},
		{Key: "stickySession.timeout", On: onL7, When: Condition{Key: "stickySession.type", Is: "insert"}, Type: Seconds, Min: 1, Max: 86400, Default: "3600", API: "CookieTimeout", Doc: "The life of the inserted cookie."},
		{Key: "stickySession.cookie", On: onL7, When: Condition{Key: "stickySession.type", Is: "server"}, Max: 200, Shape: cookieName, Required: true, API: "Cookie", Doc: "The name of the backend's cookie."},

		{Key: "healthCheck.enabled", On: onL7, When: when, Type: Switch, Default: "true", API: "HealthCheck", Doc: "Check the backends. Without checks, rollouts are unverified."},
		{Key: "healthCheck.enabled", On: onL4, Type: Switch, Default: "true", API: "HealthCheckSwitch", Read: "HealthCheck,HealthCheckSwitch", Doc: "Check the backends. Without checks, rollouts are unverified."},
		{Key: "healthCheck.type", On: onTCP, When: checking, Type: Word, Words: []string{"tcp", "http"}, Default: "tcp", API: "HealthCheckType", Doc: "Only connect, or make an HTTP request."},
		{Key: "healthCheck.port", On: onL7, When: checking, Type: Number, Min: 1, Max: 65535, API: "HealthCheckConnectPort", Clear: "-520", Doc: "The port to check, if not the backend's own."},
		{Key: "healthCheck.port", On: onL4, When: checking, Type: Number, Min: 1, Max: 65535, Keep: true, API: "HealthCheckConnectPort", Doc: "The port to check, if not the backend's own."},
		{Key: "healthCheck.path", On: onL7, When: checking, Max: 80, Shape: urlPath, Default: "/", API: "HealthCheckURI", Doc: "The path to request."},
		{Key: "healthCheck.path", On: onTCP, When: tcpByHTTP, Max: 80, Shape: urlPath, Default: "/", API: "HealthCheckURI", Doc: "The path to request."},
		{Key: "healthCheck.domain", On: onL7, When: checking, Max: 80, Shape: hostName, API: "HealthCheckDomain", Clear: "$_ip", Doc: "The Host header, if not the backend's address."},
		{Key: "healthCheck.domain", On: onTCP, When: tcpByHTTP, Max: 80, Shape: hostName, API: "HealthCheckDomain", Clear: "$_ip", Doc: "The Host header, if not the backend's address."},
		{Key: "healthCheck.codes", On: onL7, When: checking, Type: Set, Words: statusClasses, Default: "http_2xx", API: "HealthCheckHttpCode", Doc: "The status classes that count as healthy; 2xx is short for http_2xx."},
		{Key: "healthCheck.codes", On: onTCP, When: tcpByHTTP, Type: Set, Words: statusClasses, Default: "http_2xx", API: "HealthCheckHttpCode", Doc: "The status classes that count as healthy; 2xx is short for http_2xx."},
		{Key: "healthCheck.method", On: onL7, When: checking, Type: Word, Words: []string{"head", "get"}, Default: "head", API: "HealthCheckMethod", Doc: "The request method."},
		{Key: "healthCheck.request", On: onUDP, When: checking, Max: 64, Shape: probeText, Keep: true, API: "healthCheckReq", Read: "HealthCheckReq", Doc: "The datagram to send."},
		{Key: "healthCheck.response", On: onUDP, When: checking, Max: 64, Shape: probeText, Keep: true, API: "healthCheckExp", Read: "HealthCheckExp", Doc: "The answer to expect."},
		{Key: "healthCheck.interval", On: onL7, When: checking, Type: Seconds, Min: 1, Max: 50, Default: "2", API: "HealthCheckInterval", Doc: "The time between checks."},
		{Key: "healthCheck.interval", On: onL4, When: checking, Type: Seconds, Min: 1, Max: 50, Default: "2", API: "HealthCheckInterval", Create: "healthCheckInterval", Doc: "The time between checks."},
		{Key: "healthCheck.timeout", On: onL7, When: checking, Type: Seconds, Min: 1, Max: 300, Default: "5", API: "HealthCheckTimeout", Doc: "How long a backend may take to answer."},
		{Key: "healthCheck.timeout", On: onL4, When: checking, Type: Seconds, Min: 1, Max: 300, Default: "5", API: "HealthCheckConnectTimeout", Doc: "How long a backend may take to answer."},
		{Key: "healthCheck.healthyThreshold", On: notUDP, When: checking, Type: Number, Min: 2, Max: 10, Default: "3", API: "HealthyThreshold", Doc: "Passes in a row that make a backend healthy."},
		{Key: "healthCheck.healthyThreshold", On: onUDP, When: checking, Type: Number, Min: 1, Max: 10, Default: "3", API: "HealthyThreshold", Doc: "Passes in a row that make a backend healthy."},
		{Key: "healthCheck.unhealthyThreshold", On: notUDP, When: checking, Type: Number, Min: 2, Max: 10, Default: "3", API: "UnhealthyThreshold", Doc: "Failures in a row that make a backend unhealthy."},
		{Key: "healthCheck.unhealthyThreshold", On: onUDP, When: checking, Type: Number, Min: 1, Max: 10, Default: "3", API: "UnhealthyThreshold", Doc: "Failures in a row that make a backend unhealthy."},
	}
}

// RuleFields describes a forwarding rule. A file that gives a rule any of
// scheduler, stickySession and healthCheck overrides the listener, and the rest
// is copied from it.
var RuleFields = newTable[Rule](nil, []Field{
	{Key: "name", Max: 40, Shape: label, Required: true, API: "RuleName", Doc: "The rule's name, unique within its listener."},
	{Key: "domain", Max: 80, Shape: hostOrWild, Read: "Domain", Replaces: always, Doc: "The host to match. A rule needs a domain, a path or both."},
	{Key: "path", Max: 80, Shape: rulePath, Read: "Url", Replaces: always, Doc: "The path prefix to match."},
	{Key: "serverGroup", Refers: ServerGroups, Required: true, API: "VServerGroupId", Doc: "The group that takes the matching requests."},
	{Key: "override", Type: Switch, Derived: true, Wire: []string{"on", "off"}, Default: "false", API: "ListenerSync", Doc: "Whether the rule has its own scheduler, sticky session and health check."},
}, ruleOverrides())

// ruleOverrides adapts an HTTP listener's rows: a rule has no check method,
// and no way to clear its check port.
func ruleOverrides() []Field {
	rows := slices.DeleteFunc(balancingFields(overriding), func(f Field) bool {
		return !f.For(HTTP) || f.Key == "healthCheck.method"
	})
	for i := range rows {
		rows[i].On = nil
		if rows[i].Key == "healthCheck.port" {
			rows[i].Clear, rows[i].Keep = "", true
		}
	}
	return rows
}

// SNIFields describes a domain with a certificate of its own.
var SNIFields = newTable[SNI](nil, []Field{
	{Key: "domain", Max: 80, Shape: hostOrWild, Required: true, API: "Domain", Set: None, Doc: "The server name that clients ask for."},
	{Key: "certificate", Refers: Certificates, Required: true, API: "ServerCertificateId", Doc: "The certificate to show them."},
})
