package status_test

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
)

const routes = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, i-web2]}
      - {name: api, port: 9000, servers: [i-api1]}
    masterSlaveGroups:
      - {name: db, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: site
        serverGroup: web
        healthCheck: {path: /healthz}
        rules: [{name: api, path: /api, serverGroup: api}]
      - {protocol: tcp, port: 5432, masterSlaveGroup: db}
`

func TestUnhealthyRoutes(t *testing.T) {
	with := func(pairs ...string) string { return spectest.Edit(routes, pairs...) }
	stopped := with("masterSlaveGroup: db", "masterSlaveGroup: db, state: stopped")
	for name, c := range map[string]struct {
		// applied is routes unless it is set, and declared is what was applied.
		applied, declared, sick, want string
	}{
		"all is well":         {},
		"one of two is sick":  {sick: "i-web1"},
		"the standby is sick": {sick: "i-db2"},
		"a rule's group":      {sick: "i-api1", want: "shop https:443 /api: in group api, i-api1:9000 is unhealthy"},
		"the master is sick":  {sick: "i-db1", want: "shop tcp:5432: in group db, i-db1:5432 is unhealthy, i-db2:5432 has no verdict"},
		"the healthy one has no weight": {
			applied: with("i-web2", "{id: i-web2, weight: 0}"), sick: "i-web1", want: "shop https:443: in group web, i-web1:8080 is unhealthy",
		},
		"no weight at all": {applied: with("i-api1", "{id: i-api1, weight: 0}"), want: "shop https:443 /api: every server in group api has weight 0"},
		"no member":        {applied: with("[i-api1]", "[]"), want: "shop https:443 /api: there is no server in group api"},
		"checks are off": {
			applied: with("serverGroup: api}", "serverGroup: api, healthCheck: false}"),
			want:    "shop https:443 /api: its health check is off, so nothing is known of group api",
		},
		"a listener only for its rules": {applied: with("serverGroup: web", "backendPort: 8080")},
		"stopped on purpose":            {applied: stopped, sick: "i-db1 i-db2"},
		"all stopped on purpose":        {applied: with("name: shop", "name: shop\n    state: stopped"), sick: "i-api1"},
		"stopped, but should run":       {applied: stopped, declared: routes, want: "shop tcp:5432: the listener is stopped"},
		"a redirect to nowhere": {
			applied: with("certificate: site", "certificate: site\n        state: stopped"),
			want:    "shop http:80: it redirects to https:443, which is not running",
		},
		"a missing listener":      {declared: routes + "      - {protocol: tcp, port: 22, serverGroup: web}\n", want: "shop tcp:22: the listener is missing"},
		"a missing rule":          {declared: with("path: /api", "path: /v2"), want: "shop https:443 /v2: the rule is missing"},
		"a missing load balancer": {declared: routes + "  - name: blog\n", want: "blog: the load balancer is missing"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cloud := simtest.New(t, sim.Options{Lenient: sim.Lenient{EmptyGroups: true}})
			cloud.Certificate("site", certtest.Request{})
			applied, request := cmp.Or(c.applied, routes), simtest.Defaults()
			request.HealthTimeout = -1
			cloud.Converge(cloud.Load(applied), request)
			for id := range strings.FieldsSeq(c.sick) {
				cloud.SetSick(id, true)
			}
			cloud.Advance(5 * time.Minute)

			report, err := status.Collect(t.Context(), cloud.Engine(simtest.Region).Reader, cloud.Load(cmp.Or(c.declared, applied)), nil)
			var got []string
			for _, route := range report.Unhealthy {
				got = append(got, route.Name()+": "+route.Reason)
			}
			if err != nil || strings.Join(got, "\n") != c.want {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}
