package spec

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

// repeat joins n copies of a format, numbered from 1.
func repeat(format string, n int) string {
	var items []string
	for i := range n {
		items = append(items, fmt.Sprintf(format, i+1))
	}
	return strings.Join(items, ", ")
}

func withHTTP(keys string) string {
	return withListeners("{protocol: http, port: 80, serverGroup: web, " + keys + "}")
}

func withTCP(keys string) string {
	return withListeners("{protocol: tcp, port: 80, serverGroup: web, " + keys + "}")
}

func withServers(servers string) string {
	return withBalancer("serverGroups: [{name: g, port: 80, servers: " + servers + "}]")
}

// each mistake gives one problem, which has the text that it is paired with.
type mistakes [][2]string

func (m mistakes) run(t *testing.T) {
	t.Helper()
	for _, mistake := range m {
		t.Run(mistake[1], func(t *testing.T) {
			result, err := loadText(mistake[0])
			wantOne(t, problemsOf(t, err), mistake[1])
			equal(t, result.Topologies, []*Topology(nil))
		})
	}
}

func TestMistakesOfSyntax(t *testing.T) {
	const lb = head + "loadBalancers:\n  - name: a\n"
	mistakes{
		{"", "<stdin>: the file is empty"},
		{"# soon\n---\n", "holds only comments"},
		{lb + "\tstate: running\n", ":6:1: a tab is used for indentation"},
		{lb + "    state：running\n    tags: {}\n", ":6:10: a full-width colon"},
		{withBalancer("state：running"), "full-width colon"},
		{"version：1\nowner：a\n", "full-width colon"},
		{lb + "    state:\u00a0running\n    tags: {}\n", ":6:11: this is a no-break"},
		{lb + "    state:running\n    tags: {}\n", ":6:10: a colon needs a space"},
		{withBalancer("state:running"), "a colon needs a space"},
		{withBalancer("state: “running”"), "curly quotes"},
		{withBalancer("state: ｒｕｎｎｉｎｇ"), "full-width characters"},
		{withServers("[i-1，i-2]"), "full-width comma"},
		{lb + "    displayName: \xcd\xf8\xd5\xbe\n", ":6:18: the file is not UTF-8; it may be in GBK"},
		{head + "\x00\x00", ":4:1: the file has the control character U+0000"},
		{"\xff\xfev\x00e", "UTF-16 or UTF-32 text is damaged"},
		{"```yaml\n" + head + "```\n", ":1:1: this is a Markdown code fence"},
		{lb + "<<<<<<< HEAD\n    state: running\n=======\n", ":6:1: the file has an unresolved merge conflict"},
		{withHTTP("rules: [{domain: *.a.example}]"), "starts with * must be quoted"},
		{withBalancer("state: ${STATE}"), ":4:34: a variable inside [ ] or { } must be quoted"},
		{lb + "   state: running\n", "check the indentation"},
		{head + "acls: [{name: a\n", "not valid YAML"},
		{lb + "    tags: *common\n", ":6:11: the alias *common has no anchor"},
		{head + "x-a: &a [*a]\n", ":4:10: the alias *a is inside the anchor"},
		{lb + "    <<: 3\n", "<< merges a mapping"},
		{lb + "    <<: {}\n    <<: {}\n", "write <<: [*a, *b]"},
		{lb + "    displayName: !Ref name\n", "YAML tags such as !Ref are not supported"},
		{lb + "    tags: {{ tags }}\n", "a template that was not filled in"},
		{"- a\n", "a document must be a mapping"},
		{"apiVersion: v1\nkind: Service\n", "this document is not a topology"},
	}.run(t)
}

func TestMistakesOfKeysAndValues(t *testing.T) {
	mistakes{
		{"version: 2\nfuture: {}\n", ":1:10: version 2 is newer than this slbsync, which reads version 1; upgrade"},
		{"version: 0\nowner: a\nregion: r", "version must be 1, not 0"},
		{"owner: a\nregion: r", "a document needs version"},
		{"version: 1\nowner: a", "a document needs region"},
		{"version: 1\nowner: aliyun-team\nregion: r", `owner must not start with "aliyun"`},
		{head + "owner: b\n", `:4:1: key "owner" is given twice; first at <stdin>:2:1`},
		{head + "defaults: {}\n", "must start with x-"},
		{head + "load_balancers: []\n", `keys are in lowerCamelCase: write "loadBalancers"`},
		{head + "listeners: []\n", "it is a key of a load balancer, so check the indentation"},
		{head + "loadBalancers:\n", ":4:1: loadBalancers has no value"},
		{head + "loadBalancers: {name: a}\n", "loadBalancers must be a list"},
		{head + "loadBalancers:\n  -\n", "a load balancer has no value"},
		{head + "loadBalancers: [{namw: a}]\n", `did you mean "name"?`},
		{head + "loadBalancers: [{state: running}]\n", "a load balancer needs name"},
		{withBalancer("listeners: "), "listeners has no value"},
		{withBalancer("tags: "), "tags has no value"},
		{withBalancer("state: [running]"), "state must be a single value, not a list"},
		{withBalancer("state: runnnin"), `did you mean "running"?`},
		{withBalancer(`state: "${STATE}"`), "needs a variable that is not set: STATE"},
		{withBalancer(`state: "${STATE"`), "has a ${ without its }"},
		{withBalancer(`state: "${A:-${B}}"`), "malformed variable"},
		{withBalancer(`tags: {a: "${ALIBABA_CLOUD_ACCESS_KEY_SECRET}"}`), "which is for a credential"},
		{withBalancer(`tags: {"${alibaba_cloud_security_token:-x}": a}`), "which is for a credential"},
		{withBalancer(`displayName: "a${SLBSYNC_ETCD_PASSWORD}"`), "which is for a credential"},
		{withHTTP("schedular: rr"), `loadBalancers/a/listeners/http:80: unknown key "schedular" in a listener; did you mean "scheduler"?`},
		{withHTTP("healthCheck: {path: /a, path: /b}"), `key "path" is given twice`},
		{withHTTP("healthCheck: {healthy_threshold: 3}"), `write "healthyThreshold"`},
		{withHTTP("HealthCheckURI: /a"), `that is the API's name: write "path" under "healthCheck"`},
		{withHTTP("healthCheck.path: /a"), `write "path" under "healthCheck"`},
		{withHTTP("interval: 3"), "it belongs under healthCheck"},
		{withHTTP("healthCheck: {gzip: true}"), "it belongs beside healthCheck"},
		{withHTTP("healthCheck: "), "healthCheck has no value"},
		{withHTTP("healthCheck: {enabled: maybe, path: /a}"), "must be true or false"},
		{withHTTP("healthCheck: {interval: 1m}"), "healthCheck.interval must be 1 to 50 seconds, not 1m"},
		{withHTTP("healthCheck: {codes: [2xx, 200]}"), `not "200"`},
		{withHTTP("rules: [{name: r, path: /a, serverGroup: web, override: true}]"), `unknown key "override"`},
		{withListeners("{protocol: tcp, port: 0443, backendPort: 1}"), "must not start with 0"},
		{withListeners("{protocol: tcp, port: 70000, backendPort: 1}"), "port must be 1 to 65535"},
		{withListeners("{protocol: ftp, port: 21, gzip: true}"), "protocol must be one of"},
		{withListeners("{port: 21}"), "a listener needs protocol"},
		{withServers("[{id: i-1, weight: 0.5}]"), "weight must be a whole number"},
		{withServers(""), "servers has no value"},
		{withServers(`"${EMPTY}"`), "servers is an empty string"},
		{withServers(`" , "`), "servers is an empty string, which"},
		{withServers(`"i-1 $${API_SERVERS}"`), `not "${API_SERVERS}"`},
	}.run(t)
}

func TestKeysThatDoNotApply(t *testing.T) {
	const redirect = "{protocol: https, port: 443, certificate: cert, backendPort: 1}, {protocol: http, port: 80, redirectTo: 443, "
	mistakes{
		{withTCP("gzip: true"), "gzip applies only to http and https listeners"},
		{withTCP("stickySession: {}"), "stickySession applies only to http and https listeners"},
		{withTCP("rules: []"), "rules applies only to http and https listeners"},
		{withHTTP("sni: []"), "sni applies only to https listeners"},
		{withHTTP("scheduler: sch"), "scheduler must be one of wrr, rr, wlc"},
		{withTCP("healthCheck: {type: tcp, path: /a}"), "healthCheck.path applies only when healthCheck.type is http"},
		{withTCP("healthCheck: {enabled: false, path: /a}"), "healthCheck.path does not apply, since healthCheck is off"},
		{withTCP("connectionDrainTimeout: 30"), "applies only when connectionDrain is true"},
		{withHTTP("stickySession: {type: server}"), "needs stickySession.cookie when stickySession.type is server"},
		{withHTTP("stickySession: {type: sever, cookie: a}"), `did you mean "server"?`},
		{withListeners(redirect + "healthCheck: false}"), "healthCheck does not apply to a redirect"},
		{withListeners(redirect + "serverGroup: nowhere}"), "serverGroup does not apply to a redirect"},
		{withListeners(redirect + "rules: []}"), "rules does not apply to a redirect"},
		{withBalancer("bandwidth: 10"), "bandwidth applies only when internetChargeType is paybybandwidth"},
		{withBalancer("instanceChargeType: PayByCLCU, spec: slb.s1.small"), "spec applies only when instanceChargeType is not PayByCLCU"},
		{withBalancer("accessLog: {logStore: a}"), "accessLog.logStore applies only with accessLog.project"},
		{withBalancer("accessLog: {project: a}"), "needs accessLog.logStore"},
		{withBalancer("accessLog: true"), "accessLog must be a mapping"},
		{withBalancer("servers: [{id: i-1, port: 80}]"), "a default backend has no port"},
		{head + "tlsPolicies: [{name: p, id: tls-1, versions: [TLSv1.2]}]", "versions applies only without id"},
		{head + "certificates: [{name: c, id: c-1, displayName: d}]", "displayName does not apply to a certificate that is borrowed"},
		{head + "certificates: [{name: c, id: c-1, keyFile: k}]", "keyFile applies only with certFile"},
		{head + "certificates: [{name: c, id: c-1, certificateService: {id: 1}}]", "takes only one of id and certificateService"},
		{head + "certificates: [{name: c}]", "needs one of certFile, id, certificateService"},
		{head + "caCertificates: [{name: c, id: c-1, keyFile: k}]", `unknown key "keyFile" in a CA certificate`},
	}.run(t)
}

func TestObjectsThatDoNotFitTogether(t *testing.T) {
	const (
		other = "---\nversion: 1\nowner: other\nregion: cn-hangzhou\n"
		tcp   = "{protocol: tcp, port: 80, backendPort: 1}"
		https = "{protocol: https, port: 443, backendPort: 1, "
		paid  = "internetChargeType: paybybandwidth, bandwidth: 10, "
	)
	long := strings.Repeat("a", 80)
	mistakes{
		{withBalancer("") + "---\n" + withBalancer(""), `:9:18: loadBalancers/a: load balancer "a" is declared twice; first at <stdin>:4:18`},
		{head + "loadBalancers: [{name: a, id: lb-1}, {name: b, id: lb-1}]", "id lb-1 is given to two objects; first at <stdin>:4:27"},
		{withBalancer("id: lb-1") + other + "loadBalancers: [{name: b, id: lb-1}]", ":9:27: loadBalancers/b: id lb-1 is given to two"},
		{head + "acls: [{name: a, displayName: x}, {name: b, displayName: x}]", `two ACLs would be called "x"`},
		{head + "acls: [{name: " + long + "}]", "has 85 characters and the service takes 80"},
		{head + "tlsPolicies: [{name: tls_cipher_policy_1_2, id: x}]", "is the name of a built-in policy"},
		{head + "loadBalancers: [{name: aliyun-web}]", `name must not start with "aliyun"`},
		{head + "loadBalancers: [{name: a, renamedFrom: b}, {name: b}]", `renamedFrom names "b", which is still declared at <stdin>:4:45`},
		{withBalancer("serverGroups: [{name: a, renamedFrom: c}, {name: b, renamedFrom: c}]"), `two objects are renamed from "c"`},

		{withListeners(tcp + "," + tcp), `listener "tcp:80" is declared twice`},
		{withListeners(tcp + ", {protocol: http, port: 80, backendPort: 1}"), "port 80 is taken by the listener at"},
		{withListeners("{protocol: udp, port: 4789, backendPort: 1}"), "the service reserves UDP port 4789"},
		{withListeners(tcp + ", {protocol: http, port: 81, redirectTo: 80}"), "redirectTo needs an https listener on port 80"},
		{withListeners("{protocol: tcp, port: 80}"), "or backendPort for the default backends"},
		{withListeners("{protocol: tcp, port: 80, servergroup: web}"), `write "serverGroup"`},
		{withListeners("{protocol: tcp, port: 80, serverGroup: wbe}"), `serverGroup names "wbe", which is not among the serverGroups of this load balancer; did you mean "web"?`},
		{withListeners(https + "certificate: crt}"), `not among the certificates of owner shop in cn-hangzhou; did you mean "cert"?`},
		{withListeners(https + "}"), "a listener needs certificate"},
		{withListeners(https + "certificate: cert, tlsPolicy: tls_cipher_policy_12}"), `did you mean "tls_cipher_policy_1_2"?`},
		{withListeners(https + "certificate: cert, sni: [{domain: a.b, certificate: cert}, {domain: A.b, certificate: cert}]}"), `SNI domain "a.b" is declared twice`},
		{withTCP("masterSlaveGroup: db"), "serverGroup or masterSlaveGroup, not both"},
		{withListeners("{protocol: tcp, port: 80, masterSlaveGroup: db, healthCheck: off}"), "a master/slave group needs health checks"},
		{withHTTP("rules: [{name: r, serverGroup: web}]"), "a rule needs a domain, a path or both"},
		{withHTTP("rules: [{name: r, path: /a, serverGroup: web}, {name: r, path: /b, serverGroup: web}]"), `rule "r" is declared twice`},
		{withHTTP("rules: [{name: r, path: /a, serverGroup: web}, {name: s, path: /a, serverGroup: web}]"), "two rules match /a"},

		{withServers("[i-1, {id: i-1, port: 80}]"), `server "i-1:80" is declared twice`},
		{withServers("[eni-1, {id: eni-1, ip: 10.0.0.1}]"), `server "eni-1@10.0.0.1:80" is declared twice`},
		{withBalancer("serverGroups: [{name: g, servers: [i-1]}]"), "server i-1 needs a port"},
		{withBalancer("serverGroups: [{name: g, port: x, servers: [i-1]}]"), "port must be a whole number"},
		{withBalancer("masterSlaveGroups: [{name: g, master: {id: i-1, port: 1}}]"), "a master/slave group needs slave"},
		{withBalancer("masterSlaveGroups: [{name: g, master: &m {id: i-1, port: 1}, slave: *m}]"), "master and slave are both i-1:1"},

		{withTCP("acl: {allow: []}"), "acl.allow is empty, and the service admits everyone"},
		{withTCP("acl: {}"), "acl is empty"},
		{withTCP("acl: {allow: none}"), "has no entries, and the service admits everyone"},
		{withTCP("acl: {allow: office, deny: none}"), "acl takes allow or deny, not both"},
		{withTCP("acl: {allow: office}, whitelist: [10.0.0.1]"), "acl or whitelist, not both"},
		{withTCP("acl: {allow: [office, vpn]}"), `ACLs "office" and "vpn" both have 192.0.2.0/24`},
		{withTCP("acl: {deny: six}"), `ACL "six" is ipv6, but the load balancer is ipv4`},
		{withTCP("whitelist: []"), "whitelist must list at least one network"},
		{withTCP("whitelist: true"), "or be false to turn it off"},
		{withTCP("whitelist: [0.0.0.0/0]"), "the service refuses 0.0.0.0/0"},
		{head + "acls: [{name: a, entries: [10.0.0.256]}]", "is not an IP address or a network"},
		{head + "acls: [{name: a, entries: [10.0.0.1, '::1']}]", "::1/128 is ipv6, but the ACL is ipv4"},

		{withBalancer("addressType: intranet, ipVersion: ipv6"), "ipv6 is for internet load balancers only"},
		{withBalancer("addressType: internet, vswitch: vsw-1"), "vswitch is for intranet"},
		{withBalancer("ip: 10.0.0.1"), "ip needs vswitch"},
		{withBalancer("vpc: vpc-1"), "vpc needs vswitch"},
		{withBalancer(paid + "instanceChargeType: PayByCLCU"), "can only be paybytraffic"},
		{withBalancer(paid + "listeners: [" + repeat("{protocol: tcp, port: %d, backendPort: 1, bandwidth: 6}", 2) + "]"), "adds up to 12"},
		{withBalancer("tags: {" + repeat("t%d: v", 19) + "}"), "19 tags are too many"},
		{withBalancer("tags: {slbsync-owner: me}"), "tag slbsync-owner is reserved"},
		{withBalancer("tags: {docs: 'https://a.example'}"), "must not contain http://"},
		{withBalancer("tags: {" + long + ": v}"), "at most 64 characters"},
		{withBalancer("tags: {env: }"), "tag env has no value"},

		{withBalancer("ignore: ['tags/[a']"), "malformed pattern"},
		{withBalancer("ignore: [listener/tcp:80]"), `did you mean "listeners"?`},
		{withBalancer("ignore: [listeners/80]"), "is like listeners/tcp:9000"},
		{withBalancer("ignore: [listeners/*/rule/a]"), `did you mean "rules"?`},
		{withBalancer("ignore: [loadBalancers/a/tags]"), "ignore is relative to its load balancer"},
		{withBalancer("ignore: [listeners/tcp:*], listeners: [" + tcp + "]"), "listeners/tcp:80 is declared here, but ignore covers it"},
		{withBalancer("ignore: [serverGroups], serverGroups: [{name: g, port: 1, servers: [i-1]}]"), "serverGroups/g is declared here"},
		{withBalancer("ignore: [tags/cost-*], tags: {cost-a: b}"), "tags/cost-a is declared here"},
	}.run(t)
}

func TestWarnings(t *testing.T) {
	const rule = "{name: r%[1]d, path: /%[1]d, serverGroup: web}"
	for want, text := range map[string]string{
		"no room to pause":                withBalancer("tags: {" + repeat("t%d: v", 17) + "}"),
		"stands for all of 10.0.0.0/8":    head + "acls: [{name: a, entries: [10.1.2.3/8]}]",
		"udp:80 has the same port":        withListeners("{protocol: udp, port: 80, backendPort: 1}, {protocol: http, port: 80, backendPort: 1, rules: [" + repeat(rule, 1) + "]}"),
		"41 rules on a listener are more": withHTTP("rules: [" + repeat(rule, 41) + "]"),
		"201 backends":                    withServers("[" + repeat("i-%d", 201) + "]"),
		"51 listeners on":                 withListeners(repeat("{protocol: tcp, port: %d, backendPort: 1}", 51)),
		"61 load balancers":               head + "loadBalancers: [" + repeat("{name: a%d}", 61) + "]",
	} {
		t.Run(want, func(t *testing.T) { wantOne(t, must(loadText(text)).Warnings, want) })
	}
}

func TestAllProblemsAreReportedInFileOrder(t *testing.T) {
	inDir(t, map[string]string{
		"b.yaml": head + "acls: [{name: x, colour: red}]\n",
		"a.yaml": head + `x-check: &check {interval: 0}
loadBalancers:
  - name: a
    listeners:
      - {protocol: https, port: 1, backendPort: 1, certificate: gone, healthCheck: *check}
      - {protocol: http, port: 2, backendPort: 1, healthCheck: *check}
    state: "\e[2J"
`,
	})
	_, err := Load([]string{"."}, options())
	equal(t, strings.Split(err.Error(), "\n"), []string{
		"a.yaml:4:28: loadBalancers/a/listeners/https:1: healthCheck.interval must be 1 to 50 seconds, not 0",
		`a.yaml:8:65: loadBalancers/a/listeners/https:1: certificate names "gone", which is not among the certificates of owner shop in cn-hangzhou`,
		`a.yaml:10:12: loadBalancers/a: state must be one of running, stopped, not "\x1b[2J"`,
		`b.yaml:4:18: acls/x: unknown key "colour" in an ACL`,
	})
}

func TestABrokenFileHidesNoReferenceBehindNoise(t *testing.T) {
	inDir(t, map[string]string{
		"certs.yaml": head + "certificates: [{name: c",
		"lb.yaml":    withBalancer("listeners: [{protocol: https, port: 1, backendPort: 1, certificate: c}]"),
	})
	_, err := Load([]string{"."}, options())
	wantOne(t, problemsOf(t, err), "certs.yaml:4:1: not valid YAML")
}

func TestProblemFormats(t *testing.T) {
	p := Problem{File: "a\n.yaml", Line: 3, Column: 4, Message: "bad"}
	equal(t, p.String(), `a\n.yaml:3:4: bad`)
	equal(t, string(must(json.Marshal(p))), `{"file":"a\n.yaml","line":3,"column":4,"message":"bad"}`)

	_, err := loadText(withBalancer(repeat("k%d: v", 3000)))
	equal(t, len(problemsOf(t, err)), maxProblems+1)
	lines := strings.Split(err.Error(), "\n")
	equal(t, lines[maxPrinted:], []string{"and 901 more problems"})

	_, err = loadText(withBalancer("state: " + strings.Repeat("长", 10_000)))
	if len(err.Error()) > 2*maxMessage {
		t.Errorf("a long value gives a message of %d bytes", len(err.Error()))
	}
}
