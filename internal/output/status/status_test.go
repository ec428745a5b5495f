package status_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/spec"
)

const topology = `
version: 1
owner: shop
region: cn-hangzhou
certificates: [{name: site, id: "${SITE}"}, {name: lost, id: gone}]
acls: [{name: office, entries: [10.0.0.0/8]}]
loadBalancers:
  - name: web
    tags: {env: prod}
    serverGroups: [{name: app, displayName: console-name}, {name: api}, {name: next, port: 80, servers: [i-9]}]
    listeners:
      - {protocol: https, port: 443, certificate: site, serverGroup: app}
      - {protocol: tcp, port: 22, backendPort: 22}
  - name: legacy
  - name: new
`

type fixture struct {
	*consoletest.Cloud
	want                           *model.Topology
	web, legacy, app, api, db, pem string
}

func setUp(t *testing.T, opts sim.Options) fixture {
	t.Helper()
	server, err := sim.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	f := fixture{Cloud: consoletest.New(t, server, sim.AccessKeyID, sim.AccessKeySecret)}
	f.Reader.Now = func() time.Time { return certtest.Expiry.Add(-36 * time.Hour) }
	f.pem = f.Certificate("site")
	f.web = f.LoadBalancer("web", consoletest.Owned("shop", "web", model.TagPaused, "")...)
	f.app, f.api = f.Group(f.web, "console-name", "i-1:80", "i-2:80", "i-3:80:0"), f.Group(f.web, "api", "i-4:90")
	f.Listener(f.web, model.HTTPS, 443, "VServerGroupId="+f.app, "ServerCertificateId="+f.pem)
	f.Rule(consoletest.On(f.web, model.HTTPS, 443), "a", "", "/a", f.api)
	f.Rule(consoletest.On(f.web, model.HTTPS, 443), "b", "", "/b", f.api)
	f.Redirect(f.web, 80, 443)
	f.legacy = f.LoadBalancer("legacy")
	f.Do("AddBackendServers", "LoadBalancerId="+f.legacy, "BackendServers="+consoletest.Servers("i-5"))
	f.Listener(f.legacy, model.UDP, 53, "BackendServerPort=5353")
	f.db = f.Pair(f.legacy, "db", "i-m", "i-s", 5432)
	f.Listener(f.legacy, model.TCP, 5432, "MasterSlaveServerGroupId="+f.db)
	f.Do("StopLoadBalancerListener", consoletest.On(f.legacy, model.TCP, 5432)...)
	f.LoadBalancer("undeclared", consoletest.Owned("shop", "undeclared")...)
	server.SetSick("i-2", true)
	server.Advance(time.Minute)

	loaded, err := spec.Load([]string{"-"}, spec.Options{Stdin: strings.NewReader(topology), Vars: map[string]string{"SITE": f.pem}})
	if err != nil {
		t.Fatal(err)
	}
	f.want = loaded.Topologies[0]
	return f
}

func TestCollect(t *testing.T) {
	f := setUp(t, sim.Options{})
	report, err := status.Collect(t.Context(), f.Reader, f.want, nil)
	if err != nil {
		t.Fatal(err)
	}
	for i, lb := range report.LoadBalancers {
		if (lb.IP == "") != (lb.ID == "") {
			t.Errorf("%s has the IP %q", lb.Name, lb.IP)
		}
		report.LoadBalancers[i].IP = ""
	}
	const ours = `"owner": "shop", "region": "cn-hangzhou"`
	want := strings.NewReplacer("OURS", ours, "WEB", f.web, "LEGACY", f.legacy, "APP", f.app, "API", f.api, "DB", f.db, "PEM", f.pem).Replace(`{
"formatVersion": 1,
"loadBalancers": [
  {OURS, "name": "legacy", "id": "LEGACY", "ip": "", "state": "running", "paused": false, "owned": false,
   "serverGroups": [], "masterSlaveGroups": [{"name": "db", "id": "DB"}], "listeners": [
    {"protocol": "udp", "port": 53, "state": "running", "backends": [{"id": "i-5", "port": 5353, "weight": 100, "group": "", "health": "healthy"}]},
    {"protocol": "tcp", "port": 5432, "state": "stopped", "backends": [
      {"id": "i-m", "port": 5432, "weight": 100, "group": "db", "health": "unknown"},
      {"id": "i-s", "port": 5432, "weight": 100, "group": "db", "health": "unknown"}]}]},
  {OURS, "name": "new", "id": "", "ip": "", "state": "missing", "paused": false, "owned": false, "serverGroups": [], "masterSlaveGroups": [], "listeners": []},
  {OURS, "name": "web", "id": "WEB", "ip": "", "state": "running", "paused": true, "owned": true,
   "serverGroups": [{"name": "api", "id": "API"}, {"name": "app", "id": "APP"}], "masterSlaveGroups": [], "listeners": [
    {"protocol": "http", "port": 80, "state": "running", "redirectTo": 443, "backends": []},
    {"protocol": "https", "port": 443, "state": "running", "backends": [
      {"id": "i-1", "port": 80, "weight": 100, "group": "app", "health": "healthy"},
      {"id": "i-2", "port": 80, "weight": 100, "group": "app", "health": "unhealthy"},
      {"id": "i-3", "port": 80, "weight": 0, "group": "app", "health": "unknown"},
      {"id": "i-4", "port": 90, "weight": 100, "group": "api", "health": "healthy"}]}]}],
"certificates": [{OURS, "name": "site", "id": "PEM", "ca": false, "commonName": "shop.example", "current": true, "expires": "2099-03-01T00:00:00Z", "daysLeft": 1}],
"missing": [{OURS, "address": "acls/office"}, {OURS, "address": "certificates/lost"}, {OURS, "address": "loadBalancers/new"},
  {OURS, "address": "loadBalancers/web/listeners/tcp:22"}, {OURS, "address": "loadBalancers/web/serverGroups/next"}]}`)
	got, _ := json.Marshal(status.NewDocument(report))
	var gotValue, wantValue any
	if err := json.Unmarshal([]byte(want), &wantValue); err != nil || json.Unmarshal(got, &gotValue) != nil {
		t.Fatal(err)
	}
	if d := cmp.Diff(wantValue, gotValue); d != "" {
		t.Error(d)
	}
}

func TestScopeBringsWhatItUses(t *testing.T) {
	f := setUp(t, sim.Options{})
	report, err := status.Collect(t.Context(), f.Reader, f.want, model.Globs{"loadBalancers/web"}.Match)
	if err != nil || len(report.LoadBalancers) != 1 || len(report.Certificates) != 1 || len(report.Missing) != 2 {
		t.Errorf("%+v, %v", report, err)
	}
}

func TestCertificateAwaitingRenewal(t *testing.T) {
	f := setUp(t, sim.Options{})
	old := f.Certificate("old", consoletest.Owned("shop", "renewed")...)
	f.Reader.Now = func() time.Time { return certtest.Expiry.Add(time.Hour) }
	f.want.Certificates = []*model.Certificate{{Identity: model.Identity{Name: "renewed"}, Fingerprints: []string{"00"}}}
	report, err := status.Collect(t.Context(), f.Reader, f.want, model.Globs{"certificates/*"}.Match)
	if err != nil || len(report.Certificates) != 1 {
		t.Fatalf("%+v, %v", report, err)
	}
	if c := report.Certificates[0]; c.ID != old || c.Current || *c.DaysLeft != -1 {
		t.Errorf("%+v", c)
	}
}

func TestOneFailureLeavesTheRest(t *testing.T) {
	for _, action := range []string{"DescribeHealthStatus", "DescribeVServerGroups"} {
		var f fixture
		f = setUp(t, sim.Options{Intercept: func(call sim.Call) sim.Fault {
			if call.Action == action && call.Params.Get("LoadBalancerId") == f.web {
				return sim.Deny
			}
			return sim.NoFault
		}})
		report, err := status.Collect(t.Context(), f.Reader, f.want, nil)
		if !strings.Contains(fmt.Sprint(err), "loadBalancers/web: "+action) {
			t.Fatalf("%s: %v", action, err)
		}
		legacy, web := report.LoadBalancers[0], report.LoadBalancers[2]
		if web.Problem == "" || strings.Contains(fmt.Sprint(web.Listeners), "healthy") || legacy.Listeners[0].Backends[0].Health != status.Healthy {
			t.Errorf("%s: %+v", action, report)
		}
	}
}

func TestText(t *testing.T) {
	var out strings.Builder
	err := status.WriteText(&out, status.Report{
		Owner: "shop", Region: "cn-hangzhou",
		LoadBalancers: []status.LoadBalancer{
			{Name: "new", State: status.StateMissing},
			{Name: "web", ID: "lb-1", IP: "203.0.113.9", State: model.Running, Paused: true, Listeners: []status.Listener{
				{Protocol: model.TCP, Port: 22, State: model.Stopped},
				{Protocol: model.HTTP, Port: 80, State: model.Running, RedirectTo: 443},
				{Protocol: model.HTTPS, Port: 443, State: model.Running, Backends: []status.Backend{
					{ID: "i-1", Port: 80, Weight: 1, Group: "商店", Health: status.Healthy},
					{ID: "eni-2", IP: "10.0.0.7", Port: 80, Weight: 1, Group: "商店", Health: status.Unhealthy},
					{ID: "i-3", Port: 80, Group: "a\x1b[2J\n", Health: status.Unknown},
				}},
			}},
		},
		Certificates: []status.Certificate{
			{Name: "site", ID: "c-1", CommonName: "shop.example", Expires: certtest.Expiry, DaysLeft: new(-3)},
			{Name: "partners", ID: "c-2", CA: true, Current: true, Expires: certtest.Expiry, DaysLeft: new(40)},
		},
		Missing: []status.Missing{{Address: "loadBalancers/new"}},
	}, status.Report{Owner: "shop", Region: "cn-beijing"})
	const want = `shop in cn-hangzhou

LOAD BALANCER  ID    IP           STATE
new            -     -            missing
web            lb-1  203.0.113.9  running  paused; not adopted

LOAD BALANCER  LISTENER   STATE    TARGET                 HEALTHY
web            tcp:22     stopped  -                      0/0      no backends
web            http:80    running  redirect to https:443  -
web            https:443  running  商店                   1/2      unhealthy: eni-2@10.0.0.7:80
web            https:443  running  a\x1b[2J\n             0/1      unknown: i-3:80 (weight 0)

CERTIFICATE    ID   COMMON NAME   EXPIRES
site           c-1  shop.example  2099-03-01  expired; not the one in the files
partners (CA)  c-2  -             2099-03-01  40 days left

DECLARED BUT MISSING
loadBalancers/new

shop in cn-beijing

No load balancers or certificates.
`
	if d := cmp.Diff(want, out.String()); err != nil || d != "" {
		t.Error(err, d)
	}
}
