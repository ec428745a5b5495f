package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func (a *account) healthIs(lb, want string) {
	a.t.Helper()
	ans := a.ok("DescribeHealthStatus", lb)
	var got []string
	for i := range ans.at("BackendServers.BackendServer.#").(int) {
		got = append(got, ans.str(fmt.Sprintf("BackendServers.BackendServer.%d.ServerHealthStatus", i)))
	}
	if strings.Join(got, " ") != want {
		a.t.Errorf("health is %v, want %s", got, want)
	}
}

func TestHealthIsSlowAndPartial(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	web := a.group(lb, "web", "i-a", "i-sick", "i-sick-too/0")
	a.healthIs(lb, "")
	port := a.listener(lb, "HTTP", 80, web, "HealthCheckInterval=5", "HealthyThreshold=2", "UnhealthyThreshold=4")
	a.Advance(9 * time.Second)
	a.healthIs(lb, "unavailable unavailable normal")
	a.Advance(time.Second)
	a.healthIs(lb, "normal unavailable normal")
	a.Advance(10 * time.Second)
	a.healthIs(lb, "normal abnormal normal")

	a.ok("SetVServerGroupAttribute", web, servers("i-a/7", "i-sick-too/1"))
	a.do("SetLoadBalancerHTTPListenerAttribute", lb, port, "Gzip=off")
	a.SetSick("i-sick", false)
	a.healthIs(lb, "normal abnormal unavailable")
	a.Advance(10 * time.Second)
	a.healthIs(lb, "normal normal unavailable")

	a.do("SetLoadBalancerHTTPListenerAttribute", lb, port, "HealthCheckURI=/broken")
	a.Advance(19 * time.Second)
	a.healthIs(lb, "normal normal unavailable") // the old check's verdicts linger
	a.Advance(time.Minute)
	a.healthIs(lb, "abnormal abnormal abnormal")

	a.rule(lb, port, "api", "api.example", a.group(lb, "api", "i-b"))
	a.do("SetLoadBalancerHTTPListenerAttribute", lb, port, "HealthCheckURI=/")
	a.Advance(time.Minute)
	a.healthIs(lb, "normal normal abnormal normal")

	for _, step := range [][]string{
		{"SetLoadBalancerStatus", lb, "LoadBalancerStatus=inactive"},
		{"StopLoadBalancerListener", lb, port},
		{"SetLoadBalancerStatus", lb, "LoadBalancerStatus=active"},
		{"SetLoadBalancerHTTPListenerAttribute", lb, port, "HealthCheck=off"},
		{"StartLoadBalancerListener", lb, port},
	} {
		a.do(step[0], step[1:]...)
		a.Advance(time.Minute)
		a.healthIs(lb, "unavailable unavailable unavailable unavailable")
	}
	a.fails("CheckedListenerNotFound", "DescribeHealthStatus", lb, "ListenerPort=81")
}

func TestRoutes(t *testing.T) {
	const https, sni, redirect = "shop/https:443", "shop/https:443 sni www.shop.example", "shop/http:80"
	const rule, tcp, udp = "shop/https:443 rule api.shop.example", "shop/tcp:5432", "shop/udp:53"
	for name, tc := range map[string]struct {
		harm func(a *account, lb string)
		down []string
	}{
		"nothing":         {func(*account, string) {}, nil},
		"one of two sick": {func(a *account, _ string) { a.SetSick("i-a", true); a.SetSick("i-d", true) }, nil},
		"rule's only one": {func(a *account, _ string) { a.SetSick("i-c", true) }, []string{rule}},
		"inactive": {func(a *account, lb string) { a.ok("SetLoadBalancerStatus", lb, "LoadBalancerStatus=inactive") },
			[]string{redirect, https, rule, sni, tcp, udp}},
		"stopping": {func(a *account, lb string) { a.ok("StopLoadBalancerListener", lb, "ListenerPort=443") }, []string{redirect, https, rule, sni}},
		"broken check": {func(a *account, lb string) {
			a.do("SetLoadBalancerHTTPSListenerAttribute", lb, "ListenerPort=443", "HealthCheckURI=/broken")
		}, []string{redirect, https, sni}},
		"configuring": {func(a *account, lb string) { a.ok("SetLoadBalancerUDPListenerAttribute", lb, "ListenerPort=53") }, nil},
		"weight 0": {func(a *account, lb string) {
			a.ok("SetBackendServers", lb, `BackendServers=[{"ServerId":"eni-f","ServerIp":"10.0.0.7","Weight":"0"}]`)
		}, []string{udp}},
		"empty whitelist": {func(a *account, lb string) {
			a.ok("RemoveListenerWhiteListItem", lb, "ListenerPort=53", "SourceItems=198.51.100.7")
		}, []string{udp}},
	} {
		a := newAccount(t, Options{})
		tc.harm(a, a.fill())
		var down []string
		for _, r := range a.Routes(testRegion) {
			if !r.Serving {
				down = append(down, r.Key())
			}
			if r.Serving != (r.Why == "") || r.AdmitsEveryone != (r.Key() != tcp && r.Key() != udp) {
				t.Errorf("%s: %+v", name, r)
			}
		}
		if diff := cmp.Diff(tc.down, down); diff != "" {
			t.Errorf("%s: routes that do not serve (-want +got):\n%s", name, diff)
		}
	}
}

func TestAnEmptyAllowListAdmitsEveryone(t *testing.T) {
	a := newAccount(t, Options{})
	list := a.acl("office", "10.0.0.0/8")
	a.listener(a.balancer(), "TCP", 80, "BackendServerPort=80", list, "AclStatus=on", "AclType=white")
	before := a.Routes(testRegion)[0]
	a.ok("RemoveAccessControlListEntry", list, entryList("10.0.0.0/8"))
	if after := a.Routes(testRegion)[0]; before.AdmitsEveryone || !after.AdmitsEveryone {
		t.Errorf("before %+v, after %+v", before, after)
	}
}

func TestSnapshotsIgnoreHistory(t *testing.T) {
	a, b := newAccount(t, Options{}), newAccount(t, Options{})
	lb := a.balancer("Tag.1.Key=owner", "Tag.1.Value=shop")
	a.listener(lb, "HTTP", 80, a.group(lb, "web", "i-a", "i-b"), "HealthCheck=off")

	b.Advance(time.Hour)
	other := b.balancer("LoadBalancerName=other", "Tag.1.Key=owner", "Tag.1.Value=shop-prod")
	lb = b.balancer("Tag.1.Key=owner", "Tag.1.Value=shop")
	port := b.listener(lb, "HTTP", 80, "BackendServerPort=1", "HealthCheckURI=/old", "StickySession=on", "StickySessionType=server", "Cookie=c")
	b.do("SetLoadBalancerHTTPListenerAttribute", lb, port, b.group(lb, "web", "i-b", "i-a"), "HealthCheck=off", "StickySession=off")

	want := a.Snapshot(testRegion)
	if diff := cmp.Diff(want, b.SnapshotOwned(testRegion, "owner", "shop")); diff != "" || b.Snapshot(testRegion) == want {
		t.Error("the owned snapshot is not that of the owned objects:", diff)
	}
	b.do("DeleteLoadBalancer", other)
	b.do("SetLoadBalancerHTTPListenerAttribute", lb, port, "IdleTimeout=16")
	if diff := cmp.Diff(strings.Replace(want, "IdleTimeout=15", "IdleTimeout=16", 1), b.Snapshot(testRegion)); diff != "" {
		t.Error(diff)
	}
}
