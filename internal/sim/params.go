package sim

import (
	"bytes"
	"encoding/json"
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

type param struct {
	format
	required bool
}

// schema is the parameters of an action, or the keys of an object inside a JSON parameter.
type schema map[string]param

// newSchema reads a list of keys of formats, in which "!" marks those that are required.
func newSchema(list string) schema {
	s := schema{}
	for _, word := range strings.Fields(list) {
		key, required := strings.CutSuffix(word, "!")
		name, _, _ := strings.Cut(key, ":")
		f, ok := formats[key]
		if !ok {
			f = nonEmpty
		}
		s[name] = param{f, required}
	}
	return s
}

// ownerParams may accompany any action. The simulator has one account, whichever they name.
var ownerParams = newSchema("OwnerId OwnerAccount ResourceOwnerId ResourceOwnerAccount access_key_id")

func (a *action) validate(c *call) error {
	for _, key := range sortedKeys(c.params) {
		name, item, isItem := strings.Cut(key, ".")
		p, known := a.params[name]
		if !known {
			p, known = ownerParams[name]
		}
		var err error
		switch {
		case !known && a.product == ecs:
			err = refuse("InvalidParameter", "The simulator takes only %s, and not %q.", strings.Join(sortedKeys(a.params), ", "), key)
		case !known || isItem != (p.kind == typeList):
			err = unknownParam(key)
		case isItem:
			err = p.checkItem(c, name, item)
		case !c.clears(name):
			err = p.check(name, c.get(name))
		}
		if err != nil {
			return err
		}
	}
	for _, name := range a.required {
		if !c.has(name) && !c.has(name+".1") && !c.has(name+".1.Key") {
			return missing(name)
		}
	}
	return nil
}

// checkItem checks Name.N or Name.N.Field, given what follows the name.
func (p param) checkItem(c *call, name, item string) error {
	index, field, hasField := strings.Cut(item, ".")
	if hasField != (p.fields != nil) || hasField && !slices.Contains(p.fields, field) {
		return unknownParam(name + "." + item)
	}
	n := atoi(index)
	if n < 1 || n > p.most || strconv.Itoa(n) != index {
		return invalid(name, "its items are numbered from 1 to at most %d", p.most)
	}
	first := ""
	if hasField {
		first = "." + p.fields[0]
	}
	for _, i := range []int{max(n-1, 1), n} {
		if key := name + "." + strconv.Itoa(i) + first; c.get(key) == "" {
			return missing(key)
		}
	}
	return anyText.check(name, c.get(name+"."+item))
}

func unknownParam(name string) error {
	return refuse("InvalidParameter", "The parameter %q is not one of this action. Names are case-sensitive.", name)
}

// objects reads a parameter that holds a JSON array of 1 to most flat objects. An absent parameter holds none.
func (c *call) objects(name string, keys schema, most int) ([]map[string]string, error) {
	if !c.has(name) {
		return nil, nil
	}
	var raw []map[string]json.RawMessage
	if err := json.Unmarshal([]byte(c.get(name)), &raw); err != nil {
		return nil, invalid(name, "it must be a JSON array of objects")
	}
	if len(raw) == 0 || len(raw) > most {
		return nil, invalid(name, "it must have 1 to %d entries, not %d", most, len(raw))
	}
	objects := make([]map[string]string, len(raw))
	for i, fields := range raw {
		if c.lenient.LooseParameters {
			fields = keys.respelled(fields)
		}
		var problem string
		if objects[i], problem = keys.decode(fields); problem != "" {
			return nil, invalid(name, "in entry %d, %s", i+1, problem)
		}
	}
	return objects, nil
}

func (s schema) decode(fields map[string]json.RawMessage) (object map[string]string, problem string) {
	object = make(map[string]string, len(fields))
	for _, key := range sortedKeys(fields) {
		p, known := s[key]
		if !known {
			return nil, fmt.Sprintf("the key %q is unknown", key)
		}
		value := string(bytes.TrimSpace(fields[key]))
		isText := value[0] == '"' && json.Unmarshal(fields[key], &value) == nil
		if !isText && p.kind != typeInteger || !p.accepts(value) {
			return nil, key + " must be " + p.want
		}
		object[key] = value
	}
	for key, p := range s {
		if _, given := object[key]; p.required && !given {
			return nil, key + " is missing"
		}
	}
	return object, ""
}
