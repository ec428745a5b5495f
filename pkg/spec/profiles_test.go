package spec

import (
	"testing"
)

const profiles = `version: 1
profiles:
  quick: {interval: 1, timeout: 1}
  http: {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}
  site:
    tags: {env: "${ENV:-dev}", team: shop}
    serverGroups: [{name: web, port: 8080, servers: "${SERVERS:-i-1}"}]
    listeners: [{extends: http, gzip: false}]
`

func withProfiles(keys string) string { return withBalancer(keys) + "---\n" + profiles }

func TestProfilesMerge(t *testing.T) {
	const (
		tags   = "tags: {env: dev, team: shop}, "
		groups = "serverGroups: [{name: web, port: 8080, servers: [i-1]}], "
		http   = "{protocol: http, port: 80, serverGroup: web, gzip: false, "
		check  = "listeners: [" + http + "healthCheck: {path: /healthz}}]"
	)
	override := func(keys string) string {
		return "extends: site, listeners: [{protocol: HTTP, port: '80', " + keys + "}]"
	}
	listener := func(keys string) string { return tags + groups + "listeners: [" + http + keys + "}]" }
	for name, c := range map[string]struct{ short, long string }{
		"alone":            {"extends: site", tags + groups + check},
		"mappings by key":  {"extends: [site], tags: {env: prod, a: b}", "tags: {env: prod, team: shop, a: b}, " + groups + check},
		"nested mappings":  {override("healthCheck: {interval: 5}"), listener("healthCheck: {path: /healthz, interval: 5}")},
		"within a setting": {override("healthCheck: {extends: quick, timeout: 9}"), listener("healthCheck: {path: /healthz, interval: 1, timeout: 9}")},
		"false":            {override("healthCheck: false"), listener("healthCheck: false")},
		"enabled: false":   {override("healthCheck: {enabled: off}"), listener("healthCheck: false")},
		"true":             {override("healthCheck: true"), tags + groups + check},
		"another object": {
			"extends: site, listeners: [{extends: http, port: 81, gzip: false}]",
			tags + groups + "listeners: [" + http + "healthCheck: {path: /healthz}}, {protocol: http, port: 81, serverGroup: web, gzip: false, healthCheck: {path: /healthz}}]",
		},
		"identity from a profile": {"extends: site, listeners: [{extends: http, idleTimeout: 9}]", listener("idleTimeout: 9, healthCheck: {path: /healthz}")},
		"servers are replaced":    {"extends: site, serverGroups: [{name: web, servers: [i-2]}]", tags + "serverGroups: [{name: web, port: 8080, servers: [i-2]}], " + check},
		"variables":               {`extends: "${KIND}", vars: {KIND: site, SERVERS: [i-2, i-3]}`, tags + "serverGroups: [{name: web, port: 8080, servers: [i-2, i-3]}], " + check},
	} {
		t.Run(name, func(t *testing.T) { equal(t, mustLoad(t, withProfiles(c.short)), mustLoad(t, withBalancer(c.long))) })
	}
}

func TestTheLaterProfileWinsAndASharedBaseCountsOnce(t *testing.T) {
	got := mustLoad(t, withBalancer("extends: [a, b], ignore: [tags/own]")+`profiles:
  base: {tags: {x: base, y: base, z: base}, ignore: [tags/base]}
  a: {extends: base, tags: {x: a, y: a}}
  b: {extends: base, tags: {y: b}}`)
	equal(t, got, mustLoad(t, withBalancer("tags: {x: a, y: b, z: base}, ignore: [tags/own]")))

	doubling := withBalancer("extends: p60") + "profiles:\n  p0: {state: stopped}\n" + steps("  p%d: {extends: [p%d, p%[2]d]}\n", 60)
	equal(t, mustLoad(t, doubling), mustLoad(t, withBalancer("state: stopped")))
}

func TestSingleObjectsMergeToo(t *testing.T) {
	got := mustLoad(t, withGroup("extends: g, discover: {ecsTags: {env: prod}}, rollout: {steps: [5], metrics: [{name: m, max: 2}]}")+
		"profiles: {g: {discover: {ecsTags: {role: web}, min: 2}, rollout: {steps: [10, 50], bake: 1m, metrics: [{name: m, query: q, max: 1}]}}}")
	equal(t, got, mustLoad(t, withGroup("discover: {ecsTags: {env: prod, role: web}, min: 2}, rollout: {steps: [5], bake: 1m, metrics: [{name: m, query: q, max: 2}]}")))
}

func TestAProfileServesEveryFileAndKeepsItsOwnPaths(t *testing.T) {
	inDir(t, map[string]string{
		"a/prod.yaml":     "version: 1\nextends: common\nowner: shop",
		"z/profiles.yaml": "version: 1\nprofiles: {common: {region: r, acls: [{name: a, entriesFile: a.txt}]}}",
		"z/a.txt":         "10.0.0.1",
	})
	result := must(Load([]string{"."}, options()))
	equal(t, result.Topologies[0].ACLs[0].Entries[0].CIDR, "10.0.0.1/32")
	equal(t, slashed(result.Files), "a/prod.yaml z/a.txt z/profiles.yaml")
}

func TestAnErrorInAProfileNamesBothLines(t *testing.T) {
	inDir(t, map[string]string{"profiles.yaml": profiles})
	for keys, want := range map[string]string{
		"vars: {SERVERS: i/1}": `profiles.yaml:7:53: loadBalancers/a/serverGroups/web: id must be letters, digits and . _ -, with a letter or digit first, not "i/1" (in profile "site", used at prod.yaml:6:14)`,
		"listeners: [{extends: quick, protocol: tcp, port: 1, backendPort: 1}]": `profiles.yaml:3:11: loadBalancers/a/listeners/tcp:1: unknown key "interval" in a listener; it belongs under healthCheck (in profile "quick", used at prod.yaml:7:27)`,
		"tags: {aliyun: a}": "prod.yaml:7:12: loadBalancers/a: tag aliyun is reserved: keys that start with slbsync-, aliyun or acs: belong to slbsync or to the cloud",
	} {
		write(t, "prod.yaml", head+"loadBalancers:\n  - name: a\n    extends: site\n    "+keys)
		_, err := Load([]string{"."}, options())
		equal(t, problemsOf(t, err)[0].String(), want)
	}
}

func TestMistakesOfProfiles(t *testing.T) {
	mistakes{
		{withProfiles("extends: stie"), `extends names "stie", which is not among the profiles; did you mean "site"?`},
		{withProfiles("extend: site"), `did you mean "extends"?`},
		{withProfiles("extends: {a: b}"), "extends must be a list"},
		{withProfiles("extends: site, listeners: [{extends: http}, {extends: http}]"), `listener "http:80" is declared twice`},
		{withProfiles("extends: site, listeners: "), "listeners has no value"},
		{withProfiles("extends: site") + "profiles2: {}", "holds only version and profiles"},
		{withProfiles("extends: site") + "---\nversion: 1\nprofiles: {site: {}}", `profile "site" is declared twice`},
		{withBalancer("extends: a") + "profiles: {a: {extends: b}, b: {extends: a}}", "in a circle: a → b → a"},
		{head + "profiles: {unused: {extends: unused}}", "in a circle"},
		{withBalancer("extends: a") + "profiles: {a: }", "profile a has no value"},
		{head + "profiles: {a: {state: x}}\nloadBalancers: [" + repeat("{name: a%d, extends: a}", 5) + "]", "state must be one of"},
		{withBalancer("extends: a") + "profiles: {a: {listeners: [{extends: b}]}, b: {protocol: tcp, port: 0, backendPort: 1}}", `(in profile "b", used at <stdin>:4:36)`},
		{profiles, "the files hold no topology"},
	}.run(t)
	concerns{{withProfiles("extends: site, listeners: []"), "listeners: [] removes nothing"}}.run(t)
}
