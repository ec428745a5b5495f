package spec

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

func TestFullExample(t *testing.T) {
	inFullDir(t)
	result, err := loadText(fullText)
	if err != nil {
		t.Fatal(err)
	}
	wantOne(t, result.Warnings, "every rule for shop.example has a path")
	top := result.Topologies[0]
	equal(t, top.Addresses(), []model.Address{
		"certificates/managed", "certificates/shop", "certificates/wildcard", "caCertificates/partners",
		"acls/office", "tlsPolicies/modern", "loadBalancers/shop",
	})
	equal(t, top.Certificates[0].CertificateService, model.CertificateService{ID: "7309876", Name: "managed-2026", Region: "cn-hangzhou"})
	equal(t, []string{top.Certificates[1].DisplayName, top.Certificates[2].DisplayName}, []string{"shop", ""})
	equal(t, top.ACLs[0], &model.ACL{
		Identity: model.Identity{Name: "office", DisplayName: "shop-prod/office"}, IPVersion: "ipv4",
		Entries: []model.ACLEntry{{CIDR: "198.51.100.7/32", Comment: "上海 vpn"}, {CIDR: "203.0.113.0/24"}},
	})
	equal(t, top.TLSPolicies[0], &model.TLSPolicy{
		Identity: model.Identity{Name: "modern", DisplayName: "slbsync.shop-prod.modern"},
		Versions: []string{"TLSv1.2", "TLSv1.3"}, Ciphers: []string{"ECDHE-RSA-AES128-GCM-SHA256", "TLS_AES_128_GCM_SHA256"},
	})

	named := func(name string) model.Identity { return model.Identity{Name: name, DisplayName: name} }
	ecs := func(id string, port, weight int) model.Server {
		return model.Server{ID: id, Type: "ecs", Port: port, Weight: weight}
	}
	members := func(servers ...model.Server) model.Members { return model.Members{Servers: servers, Managed: true} }
	check := model.HealthCheck{Enabled: true, Interval: 2, Timeout: 5, HealthyThreshold: 3, UnhealthyThreshold: 3}
	tcpCheck, httpCheck := check, check
	tcpCheck.Type = "tcp"
	httpCheck.Path, httpCheck.Method, httpCheck.Codes, httpCheck.Interval = "/healthz", "head", []string{"http_2xx"}, 5
	equal(t, top.LoadBalancers[0], &model.LoadBalancer{
		Identity: named("shop"), AddressType: "internet", IPVersion: "ipv4", MasterZone: "cn-hangzhou-h", SlaveZone: "cn-hangzhou-i",
		State: model.Running, DeleteProtection: true, AccessLog: model.AccessLog{Project: "edge-logs", LogStore: "clb"},
		Tags:    model.TagList{{Key: "env", Value: "prod"}, {Key: "team", Value: "电商"}},
		Members: members(ecs("i-bp1a", 0, 0)),
		ServerGroups: []*model.ServerGroup{
			{Identity: named("api"), Members: members(ecs("i-x", 9000, 100), ecs("i-y", 9000, 100))},
			{Identity: named("web"), Members: members(
				model.Server{ID: "eni-bp1c", Type: "eni", IP: "10.0.0.7", Port: 8081, Weight: 100}, ecs("i-bp1a", 8080, 100), ecs("i-bp1b", 8080, 50))},
		},
		MasterSlaveGroups: []*model.MasterSlaveGroup{{Identity: named("db"), Master: ecs("i-bp1d", 5432, 100), Slave: ecs("i-bp1e", 5432, 100)}},
		Listeners: []*model.Listener{
			{Protocol: model.UDP, Port: 53, State: model.Stopped, BackendPort: 53, Bandwidth: -1, Balancing: model.Balancing{Scheduler: "wrr", HealthCheck: check}},
			{Protocol: model.HTTP, Port: 80, State: model.Running, RedirectTo: 443},
			{
				Protocol: model.HTTPS, Port: 443, State: model.Running, ServerGroup: "web", Bandwidth: -1,
				Balancing:   model.Balancing{Scheduler: "wrr", HealthCheck: httpCheck, StickySession: model.StickySession{Enabled: true, Type: "insert", Timeout: 3600}},
				Certificate: "shop", CACertificate: "partners", TLSPolicy: "modern", HTTP2: true, IdleTimeout: 15, RequestTimeout: 60, Gzip: true,
				Rules: []*model.Rule{{Name: "api", Domain: "shop.example", Path: "/api", ServerGroup: "api"}},
				SNI:   []*model.SNI{{Domain: "*.shop.example", Certificate: "wildcard"}},
			},
			{
				Protocol: model.TCP, Port: 5432, State: model.Running, MasterSlaveGroup: "db", Bandwidth: -1, EstablishedTimeout: 900,
				Balancing: model.Balancing{Scheduler: "wrr", HealthCheck: tcpCheck}, ACL: model.ACLBinding{Allow: []string{"office"}},
			},
		},
		Ignore: model.Globs{"listeners/tcp:9000", "tags/cost-*"},
	})
}

func TestAFileLoadsTheSameHoweverItWasSaved(t *testing.T) {
	inFullDir(t)
	want := mustLoad(t, fullText)
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(fullText) }
	crlf := replace("\n", "\r\n")
	for name, text := range map[string]string{
		"BOM":                "\ufeff" + fullText,
		"CRLF":               crlf,
		"CR":                 replace("\n", "\r"),
		"UTF-16LE":           must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)),
		"UTF-16BE":           must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(fullText)),
		"UTF-16 without BOM": must(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(fullText)),
		"UTF-32":             must(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder().String(fullText)),
		"no final newline":   strings.TrimSpace(fullText),
		"Ctrl-Z":             crlf + "\x1a",
		"empty documents":    "---\n# nothing\n---\n" + fullText + "---\n...\n",
		"joined with BOMs":   replace("x-check:", "---\n\ufeffversion: 1\nowner: shop-prod\nregion: cn-hangzhou\nx-check:"),
		"letter case":        replace("https", "HTTPS", "tcp", "TCP", "running", "Running", "TLSv1.2", "tlsv1.2", "cn-hangzhou", "CN-Hangzhou", "shop.example", "Shop.Example"),
		"quoted numbers":     replace("443", `"443"`, "version: 1", "version: '1'", "weight: 0", `weight: "0"`),
		"on":                 replace("true", `"On"`),
		"seconds":            replace("5s", "5", "1h", "60m"),
		"merge keys":         replace("healthCheck: *check", "healthCheck: {<<: [{interval: 5}, *check, {path: /other, timeout: 9}], timeout: 5}"),
		"one name":           replace("[office]", "office"),
		"variables":          replace("port: 8080", "port: ${PORT:-8080}", "name: web", "name: w${EMPTY}e${EMPTY:-b}"),
	} {
		t.Run(name, func(t *testing.T) { equal(t, mustLoad(t, text), want) })
	}
}

func TestOrderNeverMatters(t *testing.T) {
	inFullDir(t)
	want := mustLoad(t, fullText)
	var plain map[string]any
	if err := yaml.Unmarshal([]byte(fullText), &plain); err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var shuffle func(any)
	shuffle = func(value any) {
		switch value := value.(type) {
		case []any:
			random.Shuffle(len(value), func(i, j int) { value[i], value[j] = value[j], value[i] })
			for _, item := range value {
				shuffle(item)
			}
		case map[string]any:
			for _, key := range slices.Sorted(maps.Keys(value)) {
				shuffle(value[key])
			}
		}
	}
	for range 20 {
		shuffle(plain)
		var documents []string
		for _, kind := range []string{"certificates", "caCertificates", "acls", "tlsPolicies", "loadBalancers"} {
			for _, object := range plain[kind].([]any) {
				document := map[string]any{"version": 1, "owner": plain["owner"], "region": plain["region"], kind: []any{object}}
				documents = append(documents, string(must(yaml.Marshal(document))))
			}
		}
		random.Shuffle(len(documents), func(i, j int) { documents[i], documents[j] = documents[j], documents[i] })
		equal(t, mustLoad(t, strings.Join(documents, "---\n")), want)
	}
}

func TestOwnersAndRegionsAreSeparateTopologies(t *testing.T) {
	var text string
	for _, who := range [][2]string{{"b", "r1"}, {"a", "r2"}, {"a", "r1"}} {
		text += fmt.Sprintf("---\nversion: 1\nowner: %s\nregion: %s\ncertificates: [{name: c, id: shared}]\n", who[0], who[1])
	}
	var got []string
	for _, top := range must(loadText(text)).Topologies {
		got = append(got, top.Owner+" "+top.Region)
	}
	equal(t, got, []string{"a r1", "a r2", "b r1"})
	equal(t, mustLoad(t, head), &Topology{Owner: "shop", Region: "cn-hangzhou"})
}

func TestImpliedSettings(t *testing.T) {
	const http = "{protocol: http, port: 80, serverGroup: web, "
	equal(t, listenerOf(t, "{protocol: tcp, port: 80, serverGroup: web, healthCheck: {path: /up}}").HealthCheck.Type, "http")
	equal(t, listenerOf(t, http+"healthCheck: off}").HealthCheck, model.HealthCheck{})
	equal(t, listenerOf(t, http+"healthCheck: {codes: '3xx, 2XX'}}").HealthCheck.Codes, []string{"http_2xx", "http_3xx"})
	for _, on := range []string{"true", "{}", "{timeout: 3600}"} {
		equal(t, listenerOf(t, http+"stickySession: "+on+"}").StickySession, model.StickySession{Enabled: true, Type: "insert", Timeout: 3600})
	}
	equal(t, listenerOf(t, http+"description: on}").Description, "on")
	equal(t, listenerOf(t, http+"whitelist: false}").Whitelist, &model.Whitelist{})
	equal(t, listenerOf(t, http+"whitelist: [192.0.2.1, 10.0.0.0/8]}").Whitelist,
		&model.Whitelist{Enabled: true, Entries: []model.ACLEntry{{CIDR: "10.0.0.0/8"}, {CIDR: "192.0.2.1/32"}}})
	equal(t, listenerOf(t, http+"acl: {deny: none}, whitelist: off}").ACL, model.ACLBinding{Deny: []string{"none"}})
	equal(t, model.Find(mustLoad(t, withListeners("")).ACLs, "six").IPVersion, "ipv6")

	lb := mustLoad(t, withBalancer("vswitch: vsw-1, spec: slb.s1.small, tags: {n: 007, e: ''}, servers: [], "+
		"serverGroups: [{name: x, displayName: 网站}, {name: y, displayName: 网站, port: 1, servers: [eci-1]}], "+
		"listeners: [{protocol: http, port: 80, redirectTo: 443}], ignore: listeners/HTTPS:443/")).LoadBalancers[0]
	equal(t, []string{lb.AddressType, lb.InstanceChargeType, lb.ServerGroups[1].Servers[0].Type}, []string{"intranet", "", "eci"})
	equal(t, lb.Tags, model.TagList{{Key: "e"}, {Key: "n", Value: "007"}})
	equal(t, []model.Members{lb.Members, lb.ServerGroups[0].Members}, []model.Members{{Managed: true}, {}})
	equal(t, lb.Ignore, model.Globs{"listeners/https:443"})
}

func TestARuleInheritsWhatItDoesNotOverride(t *testing.T) {
	l := listenerOf(t, `{protocol: http, port: 80, serverGroup: web, scheduler: rr,
		stickySession: {type: server, cookie: sid}, healthCheck: {path: /up, port: 81, method: get, interval: 9}, rules: [
		{name: a, path: /a, serverGroup: web, healthCheck: {path: /a/up}},
		{name: b, path: /b, serverGroup: web, healthCheck: false, stickySession: {type: insert}},
		{name: c, path: /c, serverGroup: web}]}`)
	a := l.Balancing
	a.HealthCheck.Path, a.HealthCheck.Method = "/a/up", ""
	b := model.Balancing{Scheduler: "rr", StickySession: model.StickySession{Enabled: true, Type: "insert", Timeout: 3600}}
	equal(t, l.Rules, []*model.Rule{
		{Name: "a", Path: "/a", ServerGroup: "web", Override: true, Balancing: a},
		{Name: "b", Path: "/b", ServerGroup: "web", Override: true, Balancing: b},
		{Name: "c", Path: "/c", ServerGroup: "web"},
	})
}

func TestVariables(t *testing.T) {
	env := map[string]string{"A": "env", "B": "env", "LINE": "80\n", "YAML": "{a: [b]} # ${A}"}
	opts := Options{Vars: map[string]string{"A": "var", "EMPTY": ""}, Stdin: strings.NewReader(withBalancer(`
		tags: {a: "${A}-${B}", b: "${C:-x:y}${EMPTY:-z}", c: "$${A} $A $", d: "${YAML}", "k-${A}": v},
		listeners: [{protocol: tcp, port: "${LINE}", backendPort: 1}]`) + "x-unused: ${NOT_SET}\n")}
	opts.LookupEnv = func(name string) (string, bool) { value, ok := env[name]; return value, ok }
	lb := must(Load([]string{"-"}, opts)).Topologies[0].LoadBalancers[0]
	equal(t, lb.Tags, model.TagList{
		{Key: "a", Value: "var-env"}, {Key: "b", Value: "x:yz"}, {Key: "c", Value: "${A} $A $"},
		{Key: "d", Value: "{a: [b]} # ${A}"}, {Key: "k-var", Value: "v"},
	})
	equal(t, lb.Listeners[0].Port, 80)

	t.Setenv("SPEC_TEST_OWNER", "from-env")
	result := must(Load([]string{"-"}, Options{Stdin: strings.NewReader("version: 1\nowner: ${SPEC_TEST_OWNER}\nregion: r")}))
	equal(t, result.Topologies[0].Owner, "from-env")
}
