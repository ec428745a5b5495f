package property

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

func (b *balancer) listeners() (all []string) {
	var keys []model.ListenerKey
	for _, port := range []int{443, 80, 8443, 53} {
		protocols := map[int][]model.Protocol{
			443:  {model.HTTPS, model.HTTPS, model.HTTPS, model.HTTPS, model.TCP, ""},
			80:   {model.HTTP, model.HTTP, model.HTTP, model.HTTPS, ""},
			8443: {model.TCP, model.TCP, model.HTTPS, "", ""},
			53:   {model.TCP, "", ""},
		}[port]
		protocol := pick(b.at("protocol"), strconv.Itoa(port), protocols...)
		if protocol != "" {
			keys = append(keys, model.ListenerKey{Protocol: protocol, Port: port})
		}
		if b.at("udp").chance(strconv.Itoa(port), map[int]int{53: 50, 8443: 15}[port]) {
			keys = append(keys, model.ListenerKey{Protocol: model.UDP, Port: port})
		}
	}
	for _, key := range keys {
		all = append(all, b.listener(key, keys))
	}
	return all
}

func (b *balancer) listener(key model.ListenerKey, all []model.ListenerKey) string {
	d := b.at(key.String())
	// A listener inherits what the file leaves out from any other on its port, so all of those mention the same.
	mentions := b.fixed().at(fmt.Sprint("port ", key.Port))
	values := given{
		"protocol": string(key.Protocol), "port": strconv.Itoa(key.Port), "redirectTo": "",
		"state":         pick(d, "state", "", "", "", "", "", "", "running", "stopped"),
		"bandwidth":     pick(d, "bandwidth", "", "-1", "3", "5"),
		"certificate":   pick(d, "certificate", b.t.certificates...),
		"caCertificate": pick(d, "ca", append([]string{""}, b.t.caCertificates...)...),
		"tlsPolicy":     pick(d, "policy", append([]string{"", model.BuiltInTLSPolicies[2]}, b.t.tlsPolicies...)...),
	}
	if values["description"] = ""; mentions.chance("description", 40) {
		values["description"] = pick(d, "description", "one", "two")
	}
	if b.paysBySpec {
		values["bandwidth"] = pick(d, "bandwidth", "3", "5")
	}
	if slices.Contains(all, model.ListenerKey{Protocol: model.HTTPS, Port: 443}) && d.chance("redirects", 40) {
		values["redirectTo"] = "443"
	}
	if !key.Protocol.L7() {
		// The vendor has retired wlc, which lives on for HTTP.
		hashes := map[model.Protocol]string{model.TCP: "tch", model.UDP: "qch"}
		values["scheduler"] = pick(d, "scheduler", "", "", "", "wrr", "rr", "rr", "sch", hashes[key.Protocol])
	}
	b.chooseCheck(d, values)
	b.chooseTarget(d, key.Protocol, values)
	// A rule copies the listener's check port, and can never lose it again.
	overrides := d.fixed().chance("rules override", 50)
	if overrides && key.Protocol.L7() {
		values["healthCheck.port"] = ""
	}
	whitelist := b.chooseAccess(d, values, mentions.chance("whitelist", 25))
	l := &model.Listener{Protocol: key.Protocol}
	m := settings(d, model.ListenerFields, l, values)
	if whitelist != "" {
		m.put("whitelist", whitelist)
	}
	if key.Protocol.L7() && l.RedirectTo == 0 {
		m.list("rules", b.rules(d, overrides))
		if key.Protocol == model.HTTPS {
			m.list("sni", b.sni(d))
		}
	}
	return m.String()
}

func (b *balancer) chooseCheck(d dice, values given) {
	values["healthCheck.enabled"] = pick(d, "checked", "true", "true", "true", "true", "true", "false")
	// The longest timeouts have a run read health every two seconds for an hour, so they are rare, and not for hundreds of members.
	if b.t.large || !b.t.fixed().chance("slow checks", 10) {
		values["healthCheck.timeout"] = pick(d, "check timeout", "", "1", "9")
	}
	if b.t.mistyped && d.chance("mistyped", 25) {
		values["healthCheck.path"] = "/broken"
	}
}

func (b *balancer) chooseTarget(d dice, protocol model.Protocol, values given) {
	values["backendPort"] = ""
	switch kind := d.roll("target", 10); {
	case kind < 2:
		values["backendPort"] = pick(d, "backendPort", "8080", "8080", "9000")
	case kind < 5 && !protocol.L7() && b.pairs != nil:
		values["masterSlaveGroup"], values["healthCheck.enabled"] = b.pairs[0], "true"
	default:
		values["serverGroup"] = pick(d, "group", b.groups...)
	}
}

// chooseAccess binds ACLs, or returns a whitelist.
func (b *balancer) chooseAccess(d dice, values given, mentionsWhitelist bool) (whitelist string) {
	if mentionsWhitelist && b.lb.IPVersion != "ipv6" {
		if whitelist = "false"; d.chance("whitelisted", 60) {
			return "[" + strings.Join(subset(d, "whitelist", 50, "198.51.100.0/24", "203.0.113.9", "192.0.2.0/28"), ", ") + "]"
		}
	}
	lists := pick(d, "lists", b.t.disjoint[0], strings.Join(b.t.disjoint, ","), b.t.disjoint[len(b.t.disjoint)-1], overlappingACL)
	if b.lb.IPVersion == "ipv6" {
		lists = ipv6ACL
	}
	values[pick(d, "access", "", "", "", "acl.allow", "acl.allow", "acl.deny")] = lists
	return whitelist
}

func (b *balancer) rules(listener dice, overrides bool) (all []string) {
	matches := [][2]string{
		{"", "/api"}, {"", "/api/v2"}, {"*.shop.example", "/img"}, {"*.shop.example", ""}, {"*.b.shop.example", ""},
		{"a.shop.example", "/api"}, {"a.shop.example", ""}, {"b.shop.example", "/v2"},
	}
	// A domain with more rules than one call takes, which come and go together.
	crowd := listener.fixed().chance("may have a crowd", 12) && listener.restless().chance("crowd", 50)
	const crowded = "c.shop.example"
	for i := range 12 {
		matches = append(matches, [2]string{crowded, fmt.Sprint("/", i)})
	}
	matches = append(matches, [2]string{crowded, ""})
	if b.t.large {
		for i := range 90 {
			matches = append(matches, [2]string{"", fmt.Sprint("/many", i)})
		}
	}
	// Names shift along the matches, so that rules take each other's.
	shift := pick(listener, "shift", 0, 0, 0, 1)
	for i, match := range matches {
		d := listener.at("rule " + match[0] + match[1])
		declared := d.chance("declared", 30)
		if match[0] == crowded {
			declared = crowd
		}
		if !declared || len(all) == 40 {
			continue
		}
		values := given{
			"name": fmt.Sprint("r", i+shift), "domain": match[0], "path": match[1], "serverGroup": pick(d, "group", b.groups...),
			"override": strconv.FormatBool(overrides && d.chance("overrides", 50)), "healthCheck.port": "",
			"stickySession.enabled": pick(d, "sticky", "true", "false"), "stickySession.type": pick(d, "cookie", "insert", "server"),
		}
		if listener.fixed().chance("rules have a check port", 30) {
			values["healthCheck.port"] = pick(d, "check port", "81", "82")
		}
		b.chooseCheck(d, values)
		all = append(all, settings(d, model.RuleFields, &model.Rule{}, values).String())
	}
	return all
}

func (b *balancer) sni(listener dice) (all []string) {
	for _, domain := range []string{"a.shop.example", "b.shop.example", "c.shop.example", "*.shop.example"} {
		d := listener.at("sni " + domain)
		certificate := pick(d, "certificate", b.t.certificates...)
		// The service refuses an entry whose certificate is for other names, and validate warns of it.
		issue := b.t.issueOf[certificate]
		covers := issue != "foreign" && (issue != "narrow" || domain == "a.shop.example")
		if d.chance("declared", 40) && len(all) < 3 && covers {
			all = append(all, settings(d, model.SNIFields, &model.SNI{}, given{"domain": domain, "certificate": certificate}).String())
		}
	}
	return all
}
