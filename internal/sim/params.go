package sim

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

// The types of the vendor's API metadata.
const (
	typeString  = "String"
	typeInteger = "Integer"
	typeBoolean = "Boolean"
	typeList    = "RepeatList"
)

// format is the set of values that a parameter takes.
type format struct {
	kind    string
	accepts func(string) bool
	want    string   // for the error message
	fields  []string // of a list's items, if they have any
	most    int      // items in a list
}

func (f format) check(name, value string) error {
	if !utf8.ValidString(value) || !f.accepts(value) {
		return invalid(name, "it must be %s", f.want)
	}
	return nil
}

func oneOf(words ...string) format {
	return format{kind: typeString, want: "one of " + strings.Join(words, ", "), accepts: func(s string) bool { return slices.Contains(words, s) }}
}

func between(low, high int, also ...int) format {
	want := fmt.Sprintf("a whole number from %d to %d", low, high)
	for _, n := range also {
		want += fmt.Sprintf(", or %d", n)
	}
	return format{kind: typeInteger, want: want, accepts: func(s string) bool {
		n, err := strconv.Atoi(s)
		return err == nil && strconv.Itoa(n) == s && (low <= n && n <= high || slices.Contains(also, n))
	}}
}

func pattern(expr, want string) format {
	// Compiled on first use, or every command would wait for all of them as it starts.
	compiled := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?:` + expr + `)$`) })
	return format{kind: typeString, want: want, accepts: func(s string) bool { return compiled().MatchString(s) }}
}

func label(most int) format {
	return pattern(fmt.Sprintf(`[A-Za-z0-9\p{Han}/._-]{1,%d}`, most), fmt.Sprintf("1 to %d letters, digits or -/._", most))
}

func listOf(most int, fields ...string) format {
	return format{kind: typeList, most: most, fields: fields}
}

var (
	nonEmpty     = format{kind: typeString, want: "a text that is not empty", accepts: func(s string) bool { return s != "" }}
	anyText      = format{kind: typeString, want: "UTF-8 text", accepts: func(string) bool { return true }}
	boolean      = format{kind: typeBoolean, want: "true or false", accepts: oneOf("true", "false").accepts}
	onOff        = oneOf(on, off)
	portNumber   = between(1, 65535)
	resourceName = pattern(`[A-Za-z\p{Han}][A-Za-z0-9\p{Han}._-]{0,79}`, "1 to 80 letters, digits or ._- and start with a letter")
	urlPath      = pattern(`/[A-Za-z0-9/.%?#&-]{0,79}`, "a path of at most 80 letters, digits or -/.%?#&")
	domainName   = pattern(`(\*\.)?[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*`, "a domain name, which may start with *.")
	logName      = pattern(`[a-z0-9][a-z0-9_-]{0,62}`, "a Log Service name")
	ipAddress    = format{kind: typeString, want: "an IP address", accepts: func(s string) bool {
		_, err := netip.ParseAddr(s)
		return err == nil
	}}
)

// formats gives each parameter its values. Where they depend on the action, the key is
// "Name:variant". Any other parameter is a text that is not empty.
var formats = byName(map[string]format{
	"ListenerPort BackendServerPort ForwardPort HealthCheckConnectPort Port":     portNumber,
	"AutoPay All DistinctKey IncludeListener IncludeRule ProxyProtocolV2Enabled": boolean,
	`AclStatus ConnectionDrain DeleteProtection EnableHttp2 Gzip HealthCheck HealthCheckSwitch ListenerForward
	ListenerSync MasterSlaveServerGroup StickySession VServerGroup ` + forwardedFor: onOff,
	"LoadBalancerName ModificationProtectionReason ServerCertificateName CACertificateName": resourceName,
	"AclName VServerGroupName MasterSlaveServerGroupName Description:member":                label(80),
	"CACertificateId:clearable LoadBalancerSpec:create NextToken":                           anyText,

	"AccessControlStatus": oneOf(whitelistOpen, whitelistClosed),
	"AcceptLanguage":      oneOf("zh-CN", "en-US", "ja"),
	"AclType":             oneOf("white", "black"),
	"Address ServerIp":    ipAddress,
	"AddressIPVersion":    oneOf("ipv4", "ipv6"),
	"AddressType":         oneOf("internet", "intranet"),
	"AddressType:sale":    oneOf("vpc", "classic_internet", "classic_intranet"),
	"Bandwidth":           between(1, 5120, -1),
	"Bandwidth:balancer":  between(1, 5000),
	"Ciphers":             listOf(30),
	"ClientToken":         pattern(`[ -~]{1,64}`, "at most 64 ASCII characters"),
	"ConnectionDrainTimeout EstablishedTimeout": between(10, 900),
	"Cookie":                      pattern(`[!-#%-+\--:<-~][!-+\--:<-~]{0,199}`, "1 to 200 ASCII characters without commas, semicolons, spaces or a leading $"),
	"CookieTimeout":               between(1, 86400),
	"Description":                 label(256),
	"Domain":                      domainName,
	"Duration":                    between(1, 9),
	"HealthCheckConnectPort:http": between(1, 65535, backendsPort),
	"HealthCheckConnectTimeout HealthCheckTimeout": between(1, 300),
	"HealthCheckDomain":                            pattern(`\$_ip|[A-Za-z0-9.-]{1,80}`, "a host name or $_ip"),
	"HealthCheckHttpCode":                          pattern(`http_[2-5]xx(,http_[2-5]xx){0,3}`, "a comma list of http_2xx to http_5xx"),
	"HealthCheckInterval healthCheckInterval":      between(1, 50),
	"HealthCheckMethod":                            oneOf("head", "get"),
	"HealthCheckType":                              oneOf("tcp", "http"),
	"HealthCheckURI":                               urlPath,
	"Url":                                          pattern(`/[A-Za-z0-9\p{Han}/.%?#&-]{0,79}`, "a path of at most 80 letters, digits, Chinese characters or -/.%?#&"),
	"HealthyThreshold:udp UnhealthyThreshold:udp":  between(1, 10),
	"healthCheckReq healthCheckExp":                pattern(`[A-Za-z0-9]{1,64}`, "1 to 64 letters and digits"),
	"HealthyThreshold UnhealthyThreshold":          between(2, 10),
	"IdleTimeout":                                  between(1, 60),
	"InstanceChargeType":                           oneOf(payBySpec, payByCLCU),
	"InternetChargeType":                           oneOf(payByTraffic, payByBandwidth),
	"ListenerProtocol":                             oneOf(protoTCP, protoUDP, protoHTTP, protoHTTPS),
	"LoadBalancerId:list":                          listOf(10),
	"LoadBalancerSpec":                             instanceSpecs,
	"LoadBalancerStatus":                           oneOf(statusActive, statusInactive, statusLocked),
	"LogProject LogStore":                          logName,
	"LogType":                                      oneOf("layer7"),
	"MaxItems MaxResults PageSize":                 between(1, 100),
	"ModificationProtectionStatus":                 oneOf(unprotected, "ConsoleProtection"),
	"Name":                                         label(200),
	"NetworkType":                                  oneOf("vpc", "classic"),
	"Page PageNumber":                              between(1, 1_000_000),
	"PageSize:50":                                  between(1, 50),
	"PayType":                                      oneOf(payOnDemand, prePay),
	"PersistenceTimeout":                           between(0, 3600),
	"PricingCycle":                                 oneOf("month", "year"),
	"RequestTimeout":                               between(1, 180),
	"ResourceId:list TagKey:list":                  listOf(20),
	"ResourceType:move":                            oneOf("loadbalancer", "certificate", "acl"),
	"ResourceType:tag":                             oneOf("instance", "listener", "vservergroup", "masterslaveservergroup", "certificate", "acl"),
	"RuleName":                                     label(40),
	"Scheduler":                                    oneOf("wrr", "rr", "wlc"),
	"Scheduler:tcp":                                oneOf("wrr", "rr", "sch", "tch"),
	"Scheduler:udp":                                oneOf("wrr", "rr", "sch", "tch", "qch"),
	"ServerType":                                   oneOf("Master", "Slave"),
	"StickySessionType":                            oneOf("insert", "server"),
	"SynProxy":                                     oneOf("enable", "disable"),
	"Tag":                                          listOf(maxTags, "Key", "Value"),
	"TagValue comment":                             anyText,
	"TLSVersions":                                  listOf(4),
	"Type":                                         oneOf("ecs", "eni", "eci"),
	"Weight":                                       between(0, 100),
})

func byName(grouped map[string]format) map[string]format {
	single := map[string]format{}
	for names, f := range grouped {
		for _, name := range strings.Fields(names) {
			single[name] = f
		}
	}
	return single
}
