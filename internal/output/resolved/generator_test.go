package resolved_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
)

// generator writes random documents, most of which are valid. It draws settings from the field tables, so it reaches a new one unasked.
type generator struct{ *rand.Rand }

// texts are awkward for YAML, for variables or for a terminal, beside some for fields with a narrow alphabet.
var texts = []string{
	"null", "~", "on", "No", "007", "1e3", "0x1f", "1:30", "<<", "- a", "a: b #c", "'\"\\", "$${X}", "$$${X}", "$1", " padded ", "商店", "a\u202eb", "😀\U000e0041",
	"a,b", "[a]", "*a", "%YAML 1.2", "/a", "/up?a=1#b", "*.shop.example", "shop.example", "slb.s1.small", "cn-hangzhou-h", "extends", "a\u00a0b", "a\u2028b",
}

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) maybe(keys ...string) (text string) {
	for _, key := range keys {
		if g.IntN(2) == 0 {
			text += key + ", "
		}
	}
	return text
}

func (g generator) text() string { return strconv.Quote(g.pick(texts...)) }

func (g generator) value(f *model.Field) string {
	switch {
	case f.Type == model.Switch:
		return g.pick("true", "false")
	case f.Type == model.Number || f.Type == model.Seconds:
		return strconv.Itoa(f.Min + g.IntN(f.Max-f.Min+1))
	case f.Words != nil:
		return g.pick(f.Words...)
	}
	for range 50 {
		if text := g.pick(texts...); fits(f, text) {
			return text
		}
	}
	return ""
}

func fits(f *model.Field, text string) bool {
	_, err := f.Parse(text)
	return err == nil
}

// settings gives an object some of the settings that apply to it, apart from those that must fit other objects.
func settings[T any](g generator, table *model.Table[T], object *T, except ...string) string {
	groups, order := map[string]string{}, []string{""}
	table.Fill(object, func(f *model.Field) string {
		if f.Derived {
			return "true"
		}
		if slices.Contains(except, f.Key) || f.Refers != "" || f.Key == "name" || f.Key == "id" || f.Key == "renamedFrom" {
			return table.Get(object, f)
		}
		value := g.value(f)
		if value == "" || !f.Required && g.IntN(3) > 0 {
			return f.Default
		}
		group, key, nested := strings.Cut(f.Key, ".")
		if !nested {
			group, key = "", f.Key
		}
		if !slices.Contains(order, group) {
			order = append(order, group)
		}
		groups[group] += fmt.Sprintf("%s: %q, ", key, value)
		return value
	})
	text := groups[""]
	for _, group := range order[1:] {
		text += fmt.Sprintf("%s: {%s}, ", group, groups[group])
	}
	return text
}

func (g generator) listener(protocol model.Protocol, port int) string {
	keys := settings(g, model.ListenerFields, &model.Listener{Protocol: protocol}, "protocol", "port", "redirectTo") +
		g.pick("", "acl: {allow: own}, ", "acl: {deny: [own, theirs]}, ", "whitelist: false, ", "whitelist: [10.0.0.1], ")
	if protocol.L7() {
		rule := g.maybe(settings(g, model.RuleFields, &model.Rule{}, "path", "stickySession.enabled", "healthCheck.enabled") + "path: /r")
		keys += g.maybe("rules: [{name: r, serverGroup: web, " + g.pick(rule, "domain: a.example") + "}]")
	}
	if protocol == model.HTTPS {
		keys += "certificate: borrowed, " + g.maybe("caCertificate: ca", "tlsPolicy: own", "sni: [{domain: '*.example', certificate: imported}]")
	}
	return fmt.Sprintf("{protocol: %s, port: %d, serverGroup: web, %s}", protocol, port, keys)
}

func (g generator) document() string {
	server := "{id: eni-1, " + settings(g, model.ServerFields, &model.Server{}) + g.maybe("ip: 10.0.0.7") + "}"
	rollout := fmt.Sprintf("rollout: {steps: [10, 100], bake: %s, metrics: [{name: %s, query: %q, min: %g}]}",
		g.pick("0", "90", "1.5ms", "23h59m1s"), g.text(), g.pick(texts...)+"\n\t"+g.pick(texts...), g.NormFloat64()*1e-9)
	listeners := g.listener(model.Protocols[g.IntN(len(model.Protocols))], 80) + ", " + g.listener(model.HTTPS, 443) + ", " +
		g.maybe("{protocol: http, port: 81, redirectTo: 443}", "{protocol: tcp, port: 82, masterSlaveGroup: db}")
	balancer := settings(g, model.LoadBalancerFields, &model.LoadBalancer{}, "ipVersion", "vpc", "vswitch", "ip", "bandwidth") + g.maybe(
		fmt.Sprintf("tags: {%s: %s, empty: ''}", g.text(), g.text()),
		"servers: "+g.pick("[]", "i-1 i-2", `"${SERVERS}"`),
		`ignore: [listeners/*/certificate, "tags/own /", "tags/own//"]`,
		`tests: [{url: "udp://:9", outcome: refused}, {url: "udp://:9", from: "::ffff:10.0.0.1", outcome: refused}]`)
	return spectest.Header + fmt.Sprintf(`vars: {SERVERS: [i-3, i-4]}
certificates: [{name: borrowed, id: c-1}, {name: imported, certificateService: {id: "123", name: %s}}]
caCertificates: [{name: ca, id: c-2}]
acls: [{name: own, entries: [10.1.2.3/8, {cidr: 192.0.2.1, comment: %s}]}, {name: theirs, id: acl-1, borrowed: true}, {name: none, ipVersion: ipv6}]
tlsPolicies: [{name: own, versions: [TLSv1.3, TLSv1.2], ciphers: A}, {name: theirs, id: tls-1}]
profiles:
  base:
    serverGroups: [{name: web, port: 8080, %s}, {name: idle, port: 1, %s}]
    masterSlaveGroups: [{name: db, master: {id: i-5, port: 1}, slave: {id: i-6, port: 1, weight: 7}}]
loadBalancers: [{name: a, extends: base, %s listeners: [%s]}]
`, g.text(), g.text(), g.maybe("servers: [i-1, "+server+"]", "displayName: "+g.text()),
		g.maybe(rollout, "discover: {ecsTags: {a: "+g.text()+"}, weight: 0}"), balancer, listeners) +
		g.pick("", "---\nversion: 1\nowner: other\nregion: r\n")
}
