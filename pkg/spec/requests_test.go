package spec

import (
	"strings"
	"testing"
)

// withSite is a load balancer with these further keys, and a way to every outcome.
func withSite(keys string) string {
	return withBalancer(keys+`, serverGroups: [{name: web, port: 1, servers: [i-1]}, {name: api, port: 1, servers: [i-2]},
    {name: none, servers: []}, {name: scaled}, {name: found, port: 1, discover: {ecsTags: {a: b}}}],
  listeners: [{protocol: http, port: 80, redirectTo: 443},
    {protocol: https, port: 443, certificate: cert, serverGroup: web, rules: [{name: api, path: /api, serverGroup: api},
      {name: none, path: /none, serverGroup: none}, {name: scaled, path: /scaled, serverGroup: scaled}, {name: found, path: /found, serverGroup: found}]},
    {protocol: tcp, port: 22, serverGroup: web, acl: {allow: office}}, {protocol: tcp, port: 23, serverGroup: web, acl: {allow: theirs}}]`) +
		"certificates: [{name: cert, id: c-1}]\nacls: [{name: office, entries: [10.0.0.0/8]}, {name: theirs, id: acl-1, borrowed: true}]\n"
}

func withTest(test string) string { return withSite("tests: [{" + test + "}]") }

func TestAFailingTestSaysWhatTheRequestGets(t *testing.T) {
	mistakes{
		{withTest(`url: "https://a/api/x", serverGroup: web`), "<stdin>:4:35: loadBalancers/a: the test of https://a/api/x fails: " +
			"it expects group web, but gets served by group api, through listeners/https:443/rules/api"},
		{withTest(`url: "http://a/"`), "expects served, but gets redirect, to port 443"},
		{withTest(`url: "https://a/none"`), "gets noBackend"},
		{withTest(`url: "tcp://:99"`), "gets refused"},
		{withTest(`url: "tcp://:22", from: 192.0.2.1`), "from 192.0.2.1 fails: it expects served, but gets denied"},
		{withTest(`url: "tcp://:22", from: 10.0.0.1, outcome: denied`), "expects denied, but gets served"},
		// The cloud cannot mend a route.
		{withTest(`url: "https://a/scaled", serverGroup: web`), "no member of group scaled"},
		{withTest(`url: "tcp://:23", from: 10.0.0.1, serverGroup: api`), "gets served by group web"},
		{withSite(`ignore: [listeners/*/certificate, listeners/*/rules/*/healthCheck], tests: [{url: "https://a/", serverGroup: api}]`), "gets served by group web"},

		{withTest(`url: shop.example`), "must start with http://"},
		{withTest(`url: "https://me:hunter2@a/"`), "url must not have a user or password"},
		{withTest(`serverGroup: web`), "a test needs url"},
		{withTest(`url: "tcp://:22", outcome: denied`), "a test needs from"},
		{withTest(`url: "tcp://:22", from: "::1"`), "from is ipv6, but the load balancer is ipv4"},
		{withTest(`url: "tcp://:22", outcome: refused, serverGroup: web`), "reaches no group"},
	}.run(t)
}

func TestATestThatTheCloudDecidesOnlyWarns(t *testing.T) {
	concerns{
		{withSite(`tests: [{url: "https://a/api", serverGroup: api}, {url: "http://a", outcome: redirect}, {url: "udp://:53", outcome: refused},
			{url: "https://a/none", outcome: noBackend}, {url: "tcp://:22", from: 192.0.2.1, outcome: denied}, {url: "tcp://:23"}]`), ""},
		{withTest(`url: "https://a/scaled", serverGroup: scaled`), "only the cloud knows the members of group scaled"},
		{withTest(`url: "https://a/found"`), "members of group found"},
		{withTest(`url: "tcp://:23", from: 10.0.0.1, outcome: denied`), "a borrowed ACL"},
		{withTest(`url: "tcp://:23", from: 10.0.0.1`), "a borrowed ACL"},
		{withTest(`url: "https://a/", outcome: badCertificate`), "only the cloud knows certificate cert"},
		{withSite(`ignore: [listeners/tcp:99], tests: [{url: "tcp://:99"}]`), "ignore covers listeners/tcp:99"},
		{withSite(`ignore: [listeners/*/rules/old-*], tests: [{url: "https://a/old", serverGroup: old}]`), "ignore covers routes"},
		{withSite(`ignore: [listeners/tcp:22/serverGroup], tests: [{url: "tcp://:22", serverGroup: api}]`), "ignore covers routes"},
		{withSite(`ignore: [serverGroups/none/servers], tests: [{url: "https://a/none"}]`), "members of group none"},
	}.run(t)
}

func TestTheDateNeverFailsATest(t *testing.T) {
	p := pki()
	inDir(t, map[string]string{"c.pem": p.leaf.certPEM() + p.middle.certPEM() + p.leaf.keyPEM()})
	load := func(test string, years int) (*Result, error) {
		opts := options()
		opts.Now, opts.Stdin = now.AddDate(years, 0, 0), strings.NewReader(strings.Replace(withTest(test), "id: c-1", "certFile: c.pem", 1))
		return Load([]string{"-"}, opts)
	}
	equal(t, must(load(`url: "https://shop.example/"`, 0)).Warnings, []Problem(nil))
	wantOne(t, must(load(`url: "https://shop.example/"`, 5)).Warnings[:1], "depends on the date: it expects served, and today gets badCertificate")
	for _, years := range []int{0, 5} {
		_, err := load(`url: "https://other.example/"`, years)
		wantOne(t, problemsOf(t, err), "since certificate cert is for another name")
	}
}

func TestAHoleIsAWarningUnlessATestExpectsIt(t *testing.T) {
	site := func(rule, keys string) string {
		return withBalancer(`serverGroups: [{name: g, port: 1, servers: [i-1]}], listeners: [{protocol: http, port: 80, serverGroup: g,
			rules: [{name: a, domain: "*.example", path: /v2, serverGroup: g}, ` + rule + `]}], ` + keys)
	}
	const expected = `tests: [{url: "http://shop.example/", outcome: notFound}]`
	concerns{
		{site("", ""), "rules/a: every rule for *.example has a path"},
		{site(`{name: b, domain: "*.example", serverGroup: g}`, ""), ""},
		{site("", expected), ""},
		{site(`{name: b, domain: shop.example, path: /v3, serverGroup: g}`, expected), "every rule for *.example"},
		{site("", "ignore: [listeners/*/rules/theirs]"), ""},
	}.run(t)
}
