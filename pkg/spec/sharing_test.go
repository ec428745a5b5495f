package spec

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
)

func TestIgnoredSettings(t *testing.T) {
	ignoring := func(patterns string) string { return withSite("ignore: [" + patterns + "]") }
	concerns{
		{ignoring("listeners/https:443/certificate, listeners/*/sni/*/certificate, serverGroups/web/servers/*/weight, displayName, access*"), ""},
		{ignoring("listeners/*/healthCheck, listeners/*/healthCheck.path, listeners/*/healthCheck.*, listeners/*/rules/api/serverGroup"), ""},
		{ignoring("serverGroups/web/servers/i-1:1/weight, serverGroups/found/servers/i-9:1/weight, listeners/*/rules/k8s/a, tags/a/b/c"), ""},
		{withBalancer("ignore: [accessLog], accessLog: {project: a, logStore: b}"), ""},
		{ignoring("serverGroups/web/servers/*/wieght"), `has no setting "wieght"; did you mean "weight"?`},
		{ignoring("listeners/*/rules/api/schedular"), `did you mean "scheduler"?`},
		{ignoring("listeners/tcp:22/certificate"), `listeners/tcp:22 has no setting "certificate"`},
		{ignoring("listeners/https:8443/certificate"), "listeners/https:8443 is not declared"},
		{ignoring("listeners/*/healthCheck/path"), "as in healthCheck.path"},
		{ignoring("listeners/*/cert*"), "is spelled out"},
		{ignoring("serverGroups/web/servers/i-1/weight"), "named like i-bp1a:8080"},
		{ignoring("displayname"), `did you mean "displayName"?`},
	}.run(t)
}

func TestBorrowedACLs(t *testing.T) {
	const lender = "\n---\nversion: 1\nowner: zoo\nregion: cn-hangzhou\nacls: [{name: a, id: acl-1, entries: [10.0.0.1]}]"
	equal(t, mustLoad(t, withSite("ipVersion: ipv4")+lender).ACLs[1], &model.ACL{Identity: model.Identity{Name: "theirs", ID: "acl-1"}, Borrowed: true})
	mistakes{
		{head + "acls: [{name: a, borrowed: true}]", "an ACL needs id to be borrowed"},
		{head + "acls: [{name: a, id: b, borrowed: true, entries: []}]", "entries does not apply to a borrowed ACL"},
		{head + "acls: [{name: a, id: b, borrowed: true, ipVersion: ipv6}]", "ipVersion does not apply"},
	}.run(t)
}

func TestFiltersLeaveOutWholeDocuments(t *testing.T) {
	text := head + "---\nversion: 1\nowner: shop\nregion: r2\n---\nversion: 1\nowner: blog\nregion: r2\nloadBalancers: [{name: '${BLOG}${UNSET}'}]"
	load := func(owner, region string) (*Result, error) {
		return Load([]string{"-"}, Options{Owner: owner, Region: region, Vars: map[string]string{"BLOG": "a"}, Stdin: strings.NewReader(text)})
	}
	equal(t, len(must(load("shop", "")).Topologies), 2)
	equal(t, must(load("shop", "R2")), &Result{Topologies: []*Topology{{Owner: "shop", Region: "r2"}}})
	_, err := load("blog", "cn-hangzhou")
	wantOne(t, problemsOf(t, err), "--owner blog --region cn-hangzhou matches nothing in the files, which declare blog in r2, shop in cn-hangzhou, shop in r2")
}

func TestNamesThatTheServiceWouldRefuse(t *testing.T) {
	concerns{
		{withBalancer(`displayName: "My Shop (prod)"`), `would refuse the displayName "My Shop (prod)"`},
		{withBalancer("displayName: " + strings.Repeat("a", 81)), "it takes up to 80"},
		{withBalancer("modificationProtection: on, modificationProtectionReason: 2026/freeze"), "with a letter first"},
		{withGroup("displayName: a b"), "serverGroups/g: the service would refuse"},
		{withServers("[{id: i-1, description: café}]"), "refuse the description"},
		{withHTTP("description: café"), "up to 256"},
		{withHTTP("rules: [{name: café, path: /a, serverGroup: web}]"), "refuse the name"},
		{head + "acls: [{name: a, displayName: a b}]", "acls/a: the service would refuse"},
		{head + "certificates: [{name: a, displayName: '*.shop', certificateService: {id: 1, name: a}}]", "certificates/a: the service would refuse"},
		{withBalancer("displayName: 商店-1, serverGroups: [{name: g, displayName: 80/web}]"), ""},
	}.run(t)
}
