package export_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
)

var update = flag.Bool("update", false, "rewrite the golden files")

var cloudIDs = regexp.MustCompile(`\b(lb|rsp|acl|tls)-[a-z0-9]{8,}|\b\d{16}_[\w-]+`)

// shop is a hand-made account with one of everything.
func (c cloud) shop() {
	site, wildcard, ca := c.Certificate("shop.example"), c.Certificate("wildcard"), c.CACertificate("partners")
	c.Certificate("unused")
	office := c.ACL("office", []string{"203.0.113.0/24", "10.20.0.0/16", "10.3.0.0/16"})
	c.Do("AddAccessControlListEntry", "AclId="+office, `AclEntrys=[{"entry":"198.51.100.7/32","comment":"vpn"}]`)
	c.ACL("spare", nil)

	lb := c.LoadBalancer("shop", append(consoletest.Tags("env", "prod", "cost", "0123", "public", "on", "path", "${HOME}"), "DeleteProtection=on")...)
	web, api := c.Group(lb, "web", "i-a:8080", "i-b:8080:50", "i-c:9090"), c.Group(lb, "shop/80/api", "i-d:9000")
	c.Group(lb, "next")
	c.Do("AddVServerGroupBackendServers", "VServerGroupId="+web, `BackendServers=[{"ServerId":"eni-1","Type":"eni","ServerIp":"10.0.0.7","Port":"8080","Weight":"0"}]`)
	c.Listener(lb, model.HTTPS, 443, "VServerGroupId="+web, "BackendServerPort=80", "ServerCertificateId="+site, "CACertificateId="+ca,
		"TLSCipherPolicy="+c.TLSPolicy("modern"), "HealthCheckURI=/healthz", "HealthCheckInterval=5", "XForwardedFor_proto=on",
		"StickySession=on", "StickySessionType=insert", "CookieTimeout=3600")
	c.Redirect(lb, 80, 443)
	c.SNI(lb, 443, "*.shop.example", wildcard)
	https := consoletest.On(lb, model.HTTPS, 443)
	c.Rule(https, "api", "shop.example", "/api", api)
	override := func(name string, params ...string) {
		c.Do("SetRule", slices.Concat([]string{"RuleId=" + c.Rule(https, name, "", "/"+name, api), "VServerGroupId=" + api, "ListenerSync=off", "Scheduler=wrr"}, consoletest.DefaultCheck, params)...)
	}
	override("plain", "StickySession=off", "HealthCheckInterval=5")
	override("same", "StickySession=on", "StickySessionType=insert", "CookieTimeout=3600", "HealthCheckURI=/healthz", "HealthCheckInterval=5")
	c.Do("SetAccessLogsDownloadAttribute", "LoadBalancerId="+lb, fmt.Sprintf(`LogsDownloadAttributes=[{"LogProject":"edge","LogStore":"clb","LoadBalancerId":%q}]`, lb))

	db := c.LoadBalancer("db", "AddressType=intranet", "VpcId=vpc-1", "VSwitchId=vsw-1", "Address=192.168.0.10", "InstanceChargeType=PayBySpec", "LoadBalancerSpec=slb.s2.small")
	c.Listener(db, model.TCP, 5432, "MasterSlaveServerGroupId="+c.Pair(db, "pg", "i-m", "i-s", 5432), "AclStatus=on", "AclType=white", "AclId="+office, "Description=数据库")
	c.Do("AddBackendServers", "LoadBalancerId="+db, "BackendServers="+consoletest.Servers("i-dns"))
	c.Listener(db, model.UDP, 53, "BackendServerPort=53", "HealthCheckSwitch=off")
	c.Do("StopLoadBalancerListener", consoletest.On(db, model.UDP, 53)...)
	c.Do("SetListenerAccessControlStatus", consoletest.On(db, model.UDP, 53, "AccessControlStatus=open_white_list")...)
	c.Do("AddListenerWhiteListItem", consoletest.On(db, model.UDP, 53, "SourceItems=10.0.0.1,10.1.0.0/16")...)

	c.LoadBalancer("ingress", consoletest.Tags("kubernetes.do.not.delete", "a1")...)
	c.LoadBalancer("theirs", consoletest.Owned("shop-prod", "theirs")...)
}

func TestGolden(t *testing.T) {
	c := newCloud(t)
	c.shop()
	file := c.export(export.Options{Owner: owner})
	got := cloudIDs.ReplaceAllString(file.text, "ID")
	const path = "testdata/shop.yaml"
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if d := cmp.Diff(string(want), got); err != nil || d != "" {
		t.Errorf("%v (-want +got):\n%s", err, d)
	}
	contains(t, file.warnings, "Kubernetes manages it", `belongs to the owner "shop-prod"`)
	if n := strings.Count(file.warnings, "autoscaler"); n != 1 {
		t.Errorf("%d warnings about autoscalers", n)
	}
}

func TestNoServers(t *testing.T) {
	c := newCloud(t)
	c.shop()
	file := c.export(export.Options{Owner: owner, NoServers: true})
	if strings.Contains(file.text, "servers:") || strings.Contains(file.warnings, "autoscaler") {
		t.Errorf("%s\n%s", file.warnings, file.text)
	}
}

func TestNamedExportHasOnlyWhatItUses(t *testing.T) {
	c := newCloud(t)
	c.shop()
	file := c.export(export.Options{Owner: owner, NoServers: true}, "db")
	if d := cmp.Diff([]model.Address{"acls/office", "loadBalancers/db"}, file.Addresses()); d != "" || file.warnings != "" {
		t.Error(d, file.warnings)
	}
}

func TestNamesakesAreToldApart(t *testing.T) {
	c := newCloud(t)
	c.LoadBalancer("web")
	second := c.LoadBalancer("web")
	if lb := c.export(export.Options{Owner: owner}, second).LoadBalancers[0]; lb.Name != "web" || lb.ID != second {
		t.Errorf("with a namesake that is not exported: %+v", lb.Identity)
	}
	c.LoadBalancer("other", consoletest.Owned(owner, "web")...)
	file := c.export(export.Options{Owner: owner}, second)
	if lb := file.LoadBalancers[0]; lb.Name != "web-2" || lb.DisplayName != "web" {
		t.Errorf("with the name taken by a tag: %+v", lb.Identity)
	}
	contains(t, file.warnings, "--prune would delete: loadBalancers/web")
}

func TestOwnObjectsKeepTheirNames(t *testing.T) {
	c := newCloud(t)
	lb, acl := c.LoadBalancer("console", consoletest.Owned(owner, "web")...), c.ACL("shop/office", []string{"10.0.0.0/8"}, consoletest.Owned(owner, "office")...)
	c.Listener(lb, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+c.Certificate("upload", consoletest.Owned(owner, "site")...),
		"TLSCipherPolicy="+c.TLSPolicy(model.TLSPolicyDisplayName(owner, "modern")), "AclStatus=on", "AclType=black", "AclId="+acl)
	file := c.export(export.Options{Owner: owner})
	contains(t, file.text, "- name: web\n    displayName: console\n", "- name: office\n    entries:", "certificate: site", "versions: [TLSv1.2]")
	contains(t, file.warnings, "certificates/site", "certFile")
	if policy := file.TLSPolicies[0]; policy.ID != "" || len(policy.Ciphers) != 2 {
		t.Errorf("the owner's own TLS policy is no longer managed:\n%s", file.text)
	}
}

func TestIdentities(t *testing.T) {
	long := strings.Repeat("a", 80)
	names := [][2]string{
		{"商店", "lb-00000a"}, {"商店-web", "web-2"}, {"web", "web"}, {"web", "web-3"}, {"80/front end", "lb-80-front-end"}, {"aliyun-x", "lb-aliyun-x"},
		{"a.b_c", "a.b_c"}, {"on", "on"}, {"${x}", "x"}, {long, long}, {long, long[:64]},
	}
	account := &model.Topology{Region: consoletest.Region}
	want := map[string]string{}
	for i, name := range names {
		id := fmt.Sprintf("lb-00000%c", 'a'+i)
		account.LoadBalancers = append(account.LoadBalancers, &model.LoadBalancer{
			Identity: model.Identity{ID: id, DisplayName: name[0]}, AddressType: "internet", IPVersion: "ipv4", State: model.Running,
		})
		want[name[1]] = name[0]
	}
	file := write(t, account, export.Options{Owner: owner})
	requireOnlyAdoption(t, file, account)
	got := map[string]string{}
	for _, lb := range file.LoadBalancers {
		got[lb.Name] = lb.DisplayName
	}
	if d := cmp.Diff(want, got); d != "" {
		t.Error(d)
	}
}

// Each case bends the account in a way that old accounts can have and files cannot say.
func TestWhatCannotBeWritten(t *testing.T) {
	c := newCloud(t)
	c.shop()
	type parts struct {
		db, shop   *model.LoadBalancer
		https, tcp *model.Listener
		office     *model.ACL
	}
	for name, tc := range map[string]struct {
		bend    func(parts)
		warning string
	}{
		"empty allow list":    {func(p parts) { p.office.Entries = []model.ACLEntry{} }, `listeners/tcp:5432: acl is under ignore, and stays as it is: ACL "office" has no entries`},
		"another's ACL":       {func(p parts) { p.office.Owner = "other" }, `is borrowed, and stays as it is: it belongs to the owner "other"`},
		"entry is no network": {func(p parts) { p.office.Entries[0].CIDR = "10.0.0.300/8" }, "is borrowed, and stays as it is"},
		"reserved port":       {func(p parts) { p.db.Listeners[0].Port = 4789 }, "listeners/udp:4789 is under ignore, and stays as it is: the service reserves"},
		"unknown protocol":    {func(p parts) { p.tcp.Protocol = "tcps" }, "listeners/tcps:5432 is under ignore"},
		"description":         {func(p parts) { p.tcp.Description = "two words" }, "listeners/tcp:5432: description is left out"},
		"threshold of one":    {func(p parts) { p.https.HealthCheck.HealthyThreshold = 1 }, "listeners/https:443: healthCheck.healthyThreshold is under ignore"},
		"idle timeout":        {func(p parts) { p.https.IdleTimeout = 180 }, "listeners/https:443: idleTimeout is under ignore"},
		"scheduler":           {func(p parts) { p.tcp.Scheduler = "maglev" }, "listeners/tcp:5432: scheduler is under ignore"},
		"cookie": {func(p parts) {
			p.https.StickySession = model.StickySession{Enabled: true, Type: "server", Cookie: "a.b"}
		}, "listeners/https:443: stickySession is under ignore"},
		"a rule's interval":  {func(p parts) { p.https.Rules[1].HealthCheck.Interval = 99 }, "rules/plain: healthCheck.interval is under ignore"},
		"lost ACL":           {func(p parts) { p.tcp.ACL.Allow = []string{"gone"} }, "listeners/tcp:5432: acl.allow is under ignore"},
		"lost TLS policy":    {func(p parts) { p.https.TLSPolicy = "gone" }, "listeners/https:443: tlsPolicy is under ignore"},
		"weight":             {func(p parts) { p.db.Servers[0].Weight = 250 }, "db/servers/i-dns: weight is under ignore"},
		"port 0":             {func(p parts) { p.tcp.Port = 0 }, "listeners/tcp:0 is under ignore"},
		"empty whitelist":    {func(p parts) { p.db.Listeners[0].Whitelist.Entries = nil }, "listeners/udp:53: whitelist is left out"},
		"rule path":          {func(p parts) { p.https.Rules[0].Path = "/a*" }, "rules/api is under ignore"},
		"rule unsets domain": {func(p parts) { p.https.HealthCheck.Domain = "shop.example" }, `rules/plain: healthCheck.domain is under ignore, and stays as it is: a file cannot say that healthCheck.domain is ""`},
		"lost certificate":   {func(p parts) { p.https.SNI[0].Certificate = "gone" }, "sni/*.shop.example is under ignore"},
		"tag":                {func(p parts) { p.shop.Tags = model.TagList{{Key: "a*", Value: "x\n\x1b[2J"}, {Key: "ab"}} }, "tags/a* is under ignore"},
		"access log":         {func(p parts) { p.shop.AccessLog.Project = "a b" }, "shop/accessLog is under ignore"},
		"half a pair":        {func(p parts) { p.db.MasterSlaveGroups[0].Slave = model.Server{} }, "masterSlaveGroups/pg is under ignore"},
		"kind of backend":    {func(p parts) { p.db.Servers[0].Type = "ip" }, "db/servers is left out"},
		"nameless group": {func(p parts) {
			for _, g := range p.shop.ServerGroups {
				if g.DisplayName == "next" {
					g.DisplayName = ""
				}
			}
		}, "serverGroups/group-"},
		"locked":       {func(p parts) { p.db.State = model.Locked }, "is skipped: the service has locked it"},
		"console name": {func(p parts) { p.db.DisplayName = "d\nb" }, "displayName is under ignore"},
	} {
		t.Run(name, func(t *testing.T) {
			account := c.account()
			var p parts
			for _, lb := range account.LoadBalancers {
				switch lb.DisplayName {
				case "db":
					p.db, p.tcp = lb, lb.Listeners[1]
				case "shop":
					p.shop, p.https = lb, lb.Listeners[1]
				}
			}
			p.office = account.ACLs[slices.IndexFunc(account.ACLs, func(a *model.ACL) bool { return a.DisplayName == "office" })]
			tc.bend(p)
			file := write(t, account, export.Options{Owner: owner})
			requireOnlyAdoption(t, file, account)
			contains(t, file.warnings, tc.warning)
			contains(t, file.text, tc.warning)
			if strings.Contains(tc.warning, ": ") && strings.Count(file.text, "protocol: ") != 4 && len(file.LoadBalancers) == 2 && name != "reserved port" {
				t.Errorf("a whole listener is missing from:\n%s", file.text)
			}
			if skipped := 2 - len(file.LoadBalancers); skipped != strings.Count(tc.warning, "is skipped") || strings.Contains(file.text+file.warnings, "\x1b") {
				t.Errorf("%s\n%s", file.warnings, file.text)
			}
		})
	}
}

func TestErrorsPrintNothing(t *testing.T) {
	unread := &model.Topology{Region: consoletest.Region, LoadBalancers: []*model.LoadBalancer{{ReadError: errors.New("timeout")}}}
	for complaint, tc := range map[string]struct {
		account *model.Topology
		owner   string
	}{
		"timeout":       {unread, owner},
		"owner must be": {&model.Topology{Region: consoletest.Region}, "two words"},
		"needs owner":   {&model.Topology{Region: consoletest.Region}, ""},
	} {
		var out strings.Builder
		if _, err := export.Write(&out, tc.account, export.Options{Owner: tc.owner}); !strings.Contains(fmt.Sprint(err), complaint) || out.Len() > 0 {
			t.Errorf("want %q, got %v and %q", complaint, err, &out)
		}
	}
}
