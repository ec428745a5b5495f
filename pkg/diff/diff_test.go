package diff_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/diff"
)

const shop = `
acls: [{name: office, entries: [192.0.2.0/24]}]
loadBalancers:
  - name: shop
    tags: {env: prod}
    servers: [i-old]
    serverGroups:
      - {name: web, port: 8080, servers: [i-a, i-b]}
      - {name: api, port: 9000, servers: [i-c]}
    listeners:
      - {protocol: tcp, port: 22, backendPort: 22, acl: {allow: [office]}}
      - protocol: http
        port: 80
        serverGroup: web
        rules: [{name: api, path: /api, serverGroup: api}]
`

// differences writes a result as one line for each change.
func differences(r *diff.Result) (lines []string) {
	var all []diff.Change
	for _, acl := range r.ACLs {
		all = append(append(all, acl.Change), acl.Changes()...)
	}
	for _, lb := range r.LoadBalancers {
		all = append(append(all, lb.Change), lb.Changes()...)
		if lb.Problem != "" {
			lines = append(lines, lb.Problem)
		}
	}
	for _, c := range all {
		line := fmt.Sprint(c.Op, " ", strings.TrimPrefix(string(c.Address), "loadBalancers/shop/"))
		for _, f := range c.Fields {
			line += fmt.Sprintf(" %s:%s>%s", f.Key, f.From, f.To)
		}
		if c.Op != diff.None {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestWhatCountsAsAChange(t *testing.T) {
	for _, c := range []struct {
		name string
		edit []string
		want []string
	}{
		{name: "a topology equals itself"},
		{name: "order means nothing", edit: []string{"i-a, i-b", "i-b, i-a"}},
		{name: "a default that is spelled out is the default", edit: []string{"port: 80\n", "port: 80\n        scheduler: wrr\n"}},
		{name: "members that are left out are someone else's", edit: []string{", servers: [i-a, i-b]", ""}},
		{name: "what is ignored stays", edit: []string{"tags: {env: prod}", "ignore: [tags/env]"}},
		{
			"an empty list of members removes them", []string{"servers: [i-c]", "servers: []"},
			[]string{"delete serverGroups/api/servers/i-c:9000"},
		},
		{
			"weight 0 is a value", []string{"i-a,", "{id: i-a, weight: 0},"},
			[]string{"update serverGroups/web/servers/i-a:8080 weight:100>0"},
		},
		{
			"a member is its ID and port", []string{"port: 9000", "port: 9001"},
			[]string{"create serverGroups/api/servers/i-c:9001", "delete serverGroups/api/servers/i-c:9000"},
		},
		{
			"a listener is its protocol and port", []string{"protocol: tcp", "protocol: udp"},
			[]string{"delete listeners/tcp:22", "create listeners/udp:22 backendPort:>22 acl.allow:>office"},
		},
		{
			"what the service cannot change in place is a replacement", []string{"backendPort: 22", "backendPort: 2222"},
			[]string{"replace listeners/tcp:22 backendPort:22>2222"},
		},
		{
			"a rule is its domain and path, whatever its name", []string{"{name: api, path", "{name: v1, path"},
			[]string{"update listeners/http:80/rules/v1 name:api>v1"},
		},
		{
			"a rule with another path is another rule", []string{"path: /api", "path: /v1"},
			[]string{"replace listeners/http:80/rules/api path:/api>/v1"},
		},
		{
			"a renamed group keeps its users", []string{"{name: web,", "{name: www, renamedFrom: web,", "serverGroup: web", "serverGroup: www"},
			[]string{"update serverGroups/www displayName:web>www name:web>www"},
		},
		{
			"an entry is its network", []string{"192.0.2.0/24", "192.0.2.7"},
			[]string{"create acls/office/entries/192.0.2.7/32", "delete acls/office/entries/192.0.2.0/24"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := differences(diff.Compare(spectest.Load(t, spectest.Edit(shop, c.edit...)), spectest.Load(t, shop), diff.Options{}))
			if difference := cmp.Diff(c.want, got); difference != "" {
				t.Errorf("(-want +got):\n%s", difference)
			}
		})
	}
}

func TestATopologyCanBeComparedWithItself(t *testing.T) {
	topology := spectest.Load(t, shop)
	if got := differences(diff.Compare(topology, topology, diff.Options{})); got != nil {
		t.Error(got)
	}
}

func TestWhatNoFileDeclaresIsAnOrphan(t *testing.T) {
	r := diff.Compare(spectest.Load(t, "acls: [{name: office, entries: [192.0.2.0/24]}]"), spectest.Load(t, shop), diff.Options{})
	if lb := r.LoadBalancers[0]; !lb.Orphan || lb.Op != diff.Delete || r.ACLs[0].Orphan {
		t.Errorf("got %+v", lb.Object)
	}
}
