package sim

import (
	"maps"
	"slices"
	"strings"
)

const (
	on  = "on"
	off = "off"
	// backendsPort is the check port that means "the backend's own".
	backendsPort = -520
)

// settings holds the attributes of a listener, or the overrides of a rule, under the names that
// reads use. Their types and ranges are in formats; an attribute that is not set is absent.
type settings map[string]string

// settingDefaults apply to each protocol that has the parameter.
var settingDefaults = settings{
	"Bandwidth": "-1", "Scheduler": "wrr", "AclStatus": off,
	"HealthCheck": on, "HealthCheckType": "tcp", "HealthCheckURI": "/", "HealthCheckHttpCode": "http_2xx", "HealthCheckMethod": "head",
	"HealthCheckInterval": "2", "HealthCheckTimeout": "5", "HealthCheckConnectTimeout": "5", "HealthyThreshold": "3", "UnhealthyThreshold": "3",
	"PersistenceTimeout": "0", "EstablishedTimeout": "900", "ConnectionDrain": off, "ProxyProtocolV2Enabled": "false",
	"StickySession": off, "IdleTimeout": "15", "RequestTimeout": "60", "Gzip": on, "ListenerForward": off,
	"XForwardedFor": on, "XForwardedFor_SLBIP": off, "XForwardedFor_SLBID": off, "XForwardedFor_proto": off,
	"XForwardedFor_SLBPORT": off, "XForwardedFor_ClientSrcPort": off,
	"EnableHttp2": on, "TLSCipherPolicy": builtinTLSPolicies[0],
}

// resetWhenOmitted lists the parameters that no source says a Set keeps.
var resetWhenOmitted = strings.Fields(httpCheck + stickiness + forwardedFor +
	"HealthCheckConnectPort HealthCheckMethod HealthCheckType HealthCheckSwitch AclStatus Gzip ConnectionDrain ProxyProtocolV2Enabled")

// notSettings are the parameters that name or steer a call, and are not stored as attributes.
var notSettings = strings.Fields(`RegionId LoadBalancerId ListenerPort Tag VServerGroup MasterSlaveServerGroup
	RuleId RuleName ListenerSync`)

// settingName maps the spellings of Create and Set to that of the reads.
func settingName(param string) string {
	if param == "HealthCheckSwitch" {
		return "HealthCheck"
	}
	return strings.ToUpper(param[:1]) + param[1:]
}

func defaultSettings(params schema) settings {
	s := settings{}
	for param := range params {
		s.put(settingName(param), settingDefaults[settingName(param)])
	}
	return s
}

// optional reports that a listener has the setting only once it was sent.
func optional(protocol, name string) bool {
	return protocol == protoUDP && slices.Contains(strings.Fields(udpExtras), name)
}

func (s settings) put(name, value string) {
	if value == "" {
		delete(s, name)
	} else {
		s[name] = value
	}
}

// merged returns a copy with the call's parameters in it, in the form that the service keeps.
func (s settings) merged(c *call) settings {
	next := orEmpty(maps.Clone(s))
	for param := range c.action.params {
		if c.has(param) && !slices.Contains(notSettings, param) {
			next.put(settingName(param), c.get(param))
		}
	}
	if c.clears("HealthCheckConnectPort") {
		delete(next, "HealthCheckConnectPort")
	}
	if next["HealthCheckDomain"] == "$_ip" {
		delete(next, "HealthCheckDomain")
	}
	if next["XForwardedFor"] == off {
		next["XForwardedFor"] = on
	}
	if c.clears("HealthCheckURI") && next["HealthCheckURI"] == "" {
		next.put("HealthCheckURI", s["HealthCheckURI"]) // a check of type http cannot do without one
	}
	if !c.lenient.KeepOrder {
		// The codes are a set. Giving them back in an unexpected order shows up clients that compare text.
		codes := sortedSet(splitList(next["HealthCheckHttpCode"]))
		slices.Reverse(codes)
		next.put("HealthCheckHttpCode", strings.Join(codes, ","))
	}
	return next
}

// checkDetails checks that each switch that is on has what it needs.
func (s settings) checkDetails() error {
	sticky := s["StickySession"] == on
	for _, need := range []struct {
		when bool
		name string
	}{
		{sticky, "StickySessionType"},
		{sticky && s["StickySessionType"] == "insert", "CookieTimeout"},
		{sticky && s["StickySessionType"] == "server", "Cookie"},
		{s["ConnectionDrain"] == on, "ConnectionDrainTimeout"},
		{s["AclStatus"] == on, "AclType"},
		{s["AclStatus"] == on, "AclId"},
		{s["ListenerForward"] == on, "ForwardPort"},
	} {
		if need.when && s[need.name] == "" {
			return missing(need.name)
		}
	}
	return nil
}

// httpCheckDetails must accompany HealthCheck=on at layer 7.
var httpCheckDetails = strings.Fields(thresholds + "HealthCheckURI HealthCheckHttpCode HealthCheckInterval HealthCheckTimeout")

func isCheckSetting(name string) bool {
	return strings.HasPrefix(name, "HealthCheck") || strings.HasSuffix(name, "ealthyThreshold")
}

func (s settings) only(names ...string) settings {
	return s.where(func(name string) bool { return slices.Contains(names, name) })
}

func (s settings) where(keep func(name string) bool) settings {
	out := make(settings, len(s))
	for name, value := range s {
		if keep(name) {
			out[name] = value
		}
	}
	return out
}

// visible leaves out what the service does not give back. Details of a switch that is off do come back.
func (s settings) visible() settings {
	return s.where(func(name string) bool {
		switch name {
		case "HealthCheckURI", "HealthCheckHttpCode", "HealthCheckDomain":
			if s["HealthCheckType"] == "tcp" {
				return false
			}
		}
		return s["ListenerForward"] != on || !isCheckSetting(name)
	})
}

// effective leaves out all that has no effect on traffic as the switches stand.
func (s settings) effective() settings {
	return s.visible().where(func(name string) bool { return !s.dormant(name) })
}

func (s settings) dormant(name string) bool {
	switch name {
	case "AclType", "AclId":
		return s["AclStatus"] != on
	case "AclStatus", "Description", "Bandwidth", "ListenerForward":
		return false
	case "ForwardPort":
		return s["ListenerForward"] != on
	}
	if s["ListenerForward"] == on {
		return true
	}
	switch name {
	case "BackendServerPort":
		return s.groupID() != ""
	case "StickySessionType":
		return s["StickySession"] != on
	case "CookieTimeout":
		return s["StickySession"] != on || s["StickySessionType"] != "insert"
	case "Cookie":
		return s["StickySession"] != on || s["StickySessionType"] != "server"
	case "ConnectionDrainTimeout":
		return s["ConnectionDrain"] != on
	case "HealthCheckConnectPort":
		return s["HealthCheck"] != on || atoi(s[name]) == backendsPort
	}
	return name != "HealthCheck" && isCheckSetting(name) && s["HealthCheck"] != on
}

func (s settings) groupID() string { return s["VServerGroupId"] + s["MasterSlaveServerGroupId"] }

// reply gives each value its type on the wire.
func (s settings) reply() reply {
	r := make(reply, len(s))
	for name, value := range s {
		switch formats[name].kind {
		case typeInteger:
			r[name] = atoi(value)
		case typeBoolean:
			r[name] = value == "true"
		default:
			r[name] = value
		}
	}
	if s["HealthCheckURI"] != "" {
		r["HealthCheckDomain"] = s["HealthCheckDomain"] // the default reads as ""
	}
	return r
}

// String lists the settings in the order of their names.
func (s settings) String() string {
	pairs := sortedKeys(s)
	for i, name := range pairs {
		pairs[i] = name + "=" + s[name]
	}
	return strings.Join(pairs, " ")
}
