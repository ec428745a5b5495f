package sim

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

// gets checks the answer to a URL: its outcome, group, the members' shares and the share that fails.
func (a *account) gets(lb, address, client, want string) {
	a.t.Helper()
	r := must(parseRequest(address, client))
	r.LoadBalancerID = idOf(lb)
	ans := a.Request(testRegion, r)
	words := []string{string(ans.Outcome), ans.GroupName}
	for _, m := range ans.Members {
		words = append(words, fmt.Sprintf("%s=%.2g", m.ID, m.Share))
	}
	if ans.Outcome == Served && ans.Failing > 0 {
		words = append(words, fmt.Sprintf("failing=%.2g", ans.Failing))
	}
	if got := strings.Join(strings.Fields(strings.Join(words, " ")), " "); got != want {
		a.t.Errorf("%s from %q gets %q, want %q", address, client, got, want)
	}
	if works := ans.Outcome == Served || ans.Outcome == Redirect; !works && ans.Failing != 1 {
		a.t.Errorf("%s: %+v", address, ans)
	}
}

func TestHostsAndPaths(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	port := a.listener(lb, "HTTP", 80, a.group(lb, "own", "i-a"))
	for name, match := range map[string]string{
		"path": `"Url":"/abcd"`, "exact": `"Domain":"Shop.example"`, "api": `"Domain":"shop.example","Url":"/api"`,
		"v2": `"Domain":"shop.example","Url":"/api/v2"`, "wide": `"Domain":"*.example"`, "narrow": `"Domain":"*.eu.example","Url":"/商店"`,
	} {
		a.ok("CreateRules", lb, port, fmt.Sprintf(`RuleList=[{"RuleName":%q,%s,"VServerGroupId":%q}]`, name, match, idOf(a.group(lb, name, "i-a"))))
	}
	for address, group := range map[string]string{
		"other.test/": "own", "other.test/abcde": "path", "other.test/ABCD": "own", "example/": "own",
		"SHOP.example./abcd": "exact", "shop.example/apix": "api", "shop.example/api/v2/x": "v2",
		"a.b.example/abcd": "wide", "eu.example/商店": "wide", "a.b.eu.example/商店/1": "narrow",
	} {
		a.gets(lb, "http://"+address, "", "served "+group+" i-a=1")
	}
	a.gets(lb, "http://a.eu.example/abcd", "", "notFound")
	a.gets(lb, "https://shop.example:80/", "", "refused")
	a.gets("=lb-none", "http://shop.example/", "", "refused")
}

func TestSharesFollowSchedulersAndVerdicts(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	web := a.group(lb, "web", "i-a/75", "i-b/25", "i-c/0")
	a.listener(lb, "HTTP", 80, web)
	a.listener(lb, "HTTP", 81, web, "Scheduler=rr", "HealthCheck=off")
	a.listener(lb, "HTTP", 82, web, "HealthCheckURI=/broken")
	a.listener(lb, "HTTP", 83, "BackendServerPort=80")
	a.SetSick("i-b", true)
	a.gets(lb, "http://x", "", "served web i-a=0.75 i-b=0.25 i-c=0 failing=0.25")
	a.gets(lb, "http://x:82", "", "served web i-a=0.75 i-b=0.25 i-c=0 failing=0.25")
	a.Advance(6 * time.Second)
	a.gets(lb, "http://x", "", "served web i-a=1 i-b=0 i-c=0")
	a.gets(lb, "http://x:81", "", "served web i-a=0.5 i-b=0.5 i-c=0 failing=0.5")
	a.gets(lb, "http://x:82", "", "noBackend web i-a=0 i-b=0 i-c=0")
	a.gets(lb, "http://x:83", "", "noBackend")
}

func TestFailover(t *testing.T) {
	a := newAccount(t, Options{})
	lb, office := a.fill(), "203.0.113.9"
	a.Advance(time.Minute)
	a.expect(a.ok("DescribeHealthStatus", lb, "ListenerPort=5432"),
		"BackendServers.BackendServer.0.ServerHealthStatus", normal, "BackendServers.BackendServer.1.ServerHealthStatus", unavailable)
	a.SetSick("i-d", true)
	a.gets(lb, "tcp://:5432", office, "served db i-d=1 i-e=0 failing=1")
	a.Advance(19 * time.Second)
	a.gets(lb, "tcp://:5432", office, "served db i-d=0 i-e=1")
	a.SetSick("i-e", true)
	a.Advance(time.Hour)
	a.gets(lb, "tcp://:5432", office, "served db i-d=0 i-e=1 failing=1")
}

func TestWhoIsAdmitted(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.fill()
	a.gets(lb, "http://shop.example", "", "redirect")
	a.gets(lb, "tcp://:5432", "", "denied")
	a.gets(lb, "tcp://:5432", "198.51.100.7", "denied")
	a.gets(lb, "udp://:53", "198.51.100.7", "served eni-f=1")
	a.gets(lb, "udp://:53", "198.51.100.8", "denied")
	a.do("SetLoadBalancerTCPListenerAttribute", lb, "ListenerPort=5432", "AclType=black")
	a.gets(lb, "tcp://:5432", "::ffff:203.0.113.9", "denied")
	a.gets(lb, "tcp://:5432", "", "served db i-d=1 i-e=0")
	a.do("SetLoadBalancerTCPListenerAttribute", lb, "ListenerPort=5432", "AclType=white", a.acl("empty"))
	a.gets(lb, "tcp://:5432", "", "served db i-d=1 i-e=0")
	a.do("StopLoadBalancerListener", lb, "ListenerPort=5432")
	a.gets(lb, "tcp://:5432", "", "refused")
}

func TestCertificatesOfRequests(t *testing.T) {
	a := newAccount(t, Options{Now: func() time.Time { return epoch.Add(-time.Hour) }})
	lb := a.balancer()
	own := a.certificate()
	imported := a.made("ServerCertificateId", a.do("UploadServerCertificate", "AliCloudCertificateId=7", "AliCloudCertificateName=any"))
	a.do("CreateDomainExtension", lb, a.listener(lb, "HTTPS", 443, own, a.group(lb, "web", "i-a")), "Domain=*.blog.example", imported)
	const good, bad = "served web i-a=1", "badCertificate web i-a=1"
	a.gets(lb, "https://shop.example", "", bad)
	a.Advance(time.Hour)
	for host, want := range map[string]string{"shop.example": good, "a.shop.example": good, "a.b.shop.example": bad, "blog.example": bad, "a.blog.example": good} {
		a.gets(lb, "https://"+host, "", want)
	}
	a.Advance(366 * 24 * time.Hour)
	got := a.Request(testRegion, Request{LoadBalancerID: idOf(lb), Protocol: "https", Port: 443, Host: "a.blog.example:443", Client: netip.IPv6Loopback()})
	if got.Outcome != BadCertificate || got.PastCertificate != Served || got.CertificateID != idOf(imported) {
		t.Errorf("after expiry: %+v", got)
	}
}

func BenchmarkRequests(b *testing.B) {
	a, _ := fleet(b, 10, "")
	var requests []Request
	for _, l := range a.Listeners(testRegion) {
		for _, host := range numbered("r%d.example", 10) {
			requests = append(requests, Request{LoadBalancerID: l.LoadBalancerID, Protocol: l.Protocol, Port: l.Port, Host: host, Path: "/"})
		}
	}
	for b.Loop() {
		a.Requests(testRegion, requests)
	}
	b.ReportMetric(float64(len(requests)), "requests/op")
}
