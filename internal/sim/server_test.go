package sim

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestRateLimitSlidesPerRegionAndAction(t *testing.T) {
	a := newAccount(t, Options{WriteRate: 2, ReadRate: 1})
	a.ok("CreateAccessControlList", "AclName=a")
	a.Advance(20 * time.Second)
	a.ok("CreateAccessControlList", "AclName=b")
	refused := a.fails("Throttling.User", "CreateAccessControlList", "AclName=c")
	if got := refused.header.Get("x-acs-retry-after"); got != "40000" {
		t.Errorf("retry after %s ms", got)
	}
	a.ok("CreateAccessControlList", "AclName=c", "RegionId=cn-beijing")
	a.ok("DescribeAccessControlLists")
	a.fails("Throttling.User", "DescribeAccessControlLists")
	a.Advance(40 * time.Second)
	a.ok("CreateAccessControlList", "AclName=c")
	a.fails("Throttling.User", "CreateAccessControlList", "AclName=d")
	if s := a.Stats(); s.Calls != 8 || s.Reads != 2 || s.Writes != 6 || s.Throttled != 3 || s.ByAction["CreateAccessControlList"] != 6 {
		t.Errorf("%+v", s)
	}
}

func TestOnlyALostReplyTakesEffect(t *testing.T) {
	for fault, statuses := range map[Fault][]int{
		Throttle: {400}, Busy: {400, 409, 449}, Fail: {500, 503}, Deny: {403}, Garbage: {200}, LoseReply: nil,
	} {
		var a *account
		var seen Call
		var made bool
		a = newAccount(t, Options{
			Intercept: func(Call) Fault { return fault },
			Observe:   func(c Call) { seen, made = c, a.Snapshot(testRegion) != "" },
		})
		r := requestV1(http.MethodPost, AccessKeySecret, "CreateAccessControlList", "AclName=a")
		if fault == LoseReply {
			if _, err := a.Transport().RoundTrip(r); !errors.Is(err, io.ErrUnexpectedEOF) { //nolint:bodyclose // there is no reply
				t.Errorf("a lost reply gave %v", err)
			}
		} else if ans := a.send(r); !slices.Contains(statuses, ans.status) || (ans.json == nil) != (fault == Garbage) {
			t.Errorf("fault %d gave %d %s", fault, ans.status, ans.text)
		}
		if made != (fault == LoseReply) || (seen.Code == "") != made || seen.Fault != fault || !seen.Write || seen.Params.Encode() != "AclName=a&RegionId=cn-hangzhou" {
			t.Errorf("fault %d: made %t, observed %+v", fault, made, seen)
		}
	}
}

func TestRandomFaultsFollowTheirSeed(t *testing.T) {
	a := newAccount(t, Options{})
	run := func(seed uint64) (codes string) {
		a.SetFaults(Faults{Seed: seed, Throttle: 0.1, Busy: 0.1, Fail: 0.1})
		a.ResetStats()
		for range 500 {
			codes += a.try("DescribeAccessControlLists").str("Code") + ","
		}
		return codes
	}
	if first := run(1); first != run(1) || first == run(2) {
		t.Error("the faults do not depend on the seed alone")
	}
	if s := a.Stats(); s.Errors < 120 || s.Errors > 180 || s.Throttled < 30 || s.Throttled > 70 {
		t.Errorf("%+v", s)
	}
	if _, err := New(Options{Faults: Faults{Fail: 0.6, Busy: 0.6}}); err == nil {
		t.Error("probabilities above 1 were accepted")
	}
}

func TestLatenciesOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAccount(t, Options{Latency: 50 * time.Millisecond})
		start := time.Now()
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { a.expect(a.try("DescribeZones"), "Code", nil) })
		}
		wg.Wait()
		if took := time.Since(start); took != 50*time.Millisecond {
			t.Errorf("took %s of virtual time", took)
		}
	})
}

func TestOverASocket(t *testing.T) {
	a := newAccount(t, Options{Faults: Faults{LoseReply: 1}})
	web := httptest.NewServer(a)
	defer web.Close()
	query := requestV1(http.MethodPost, AccessKeySecret, "CreateAccessControlList", "AclName=a").URL.RawQuery
	if resp, err := web.Client().Post(web.URL+"/?"+query, "", nil); err == nil {
		resp.Body.Close()
		t.Error("a lost reply arrived")
	}
	stats := func(method string) (s Stats) {
		resp, err := web.Client().Do(must(http.NewRequest(method, web.URL+"/_sim/stats", nil)))
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		_ = json.NewDecoder(resp.Body).Decode(&s) // DELETE has no body
		return s
	}
	if s := stats(http.MethodGet); s.Writes != 1 || !strings.Contains(a.Snapshot(testRegion), `acl "a"`) {
		t.Errorf("%+v", s)
	}
	stats(http.MethodDelete)
	if s := stats(http.MethodGet); s.Calls != 0 || s.ByAction == nil {
		t.Errorf("%+v", s)
	}
}

func TestDoPassesEveryGate(t *testing.T) {
	a := newAccount(t, Options{
		WriteRate: 1, Faults: Faults{Fail: 1}, Policy: []byte(`{"Version":"1","Statement":[]}`),
		Observe: func(c Call) { t.Errorf("observed %s", c.Action) },
	})
	a.fill()
	_, err := a.Do(testRegion, "DeleteLoadBalancer", map[string]string{"LoadBalancerId": "lb-none"})
	if e, ok := errors.AsType[*APIError](err); !ok || e.Code != "InvalidLoadBalancerId.NotFound" || e.Status != http.StatusNotFound || a.Stats().Calls != 0 {
		t.Errorf("error %v, stats %+v", err, a.Stats())
	}
}

func TestPolicy(t *testing.T) {
	a := newAccount(t, Options{})
	lb, other, cert, list := a.balancer(), a.balancer(), a.certificate(), a.acl("office")
	group := a.group(lb, "web", "i-a")
	allow := func(statements string) {
		t.Helper()
		if err := a.SetPolicy([]byte(`{"Version":"1","Statement":[` + statements + `]}`)); err != nil {
			t.Fatal(err)
		}
	}
	denied := func(resource, action string, words ...string) {
		t.Helper()
		a.expect(a.fails("Forbidden.RAM", action, words...), "AccessDeniedDetail.AuthAction", "slb:"+action,
			"AccessDeniedDetail.AuthResource", strings.Replace(resource, "@", testRegion+":"+AccountID, 1))
	}
	allow(`{"Effect":"Allow","Action":"slb:*","Resource":["acs:slb:cn-hangzhou:*:loadbalancer/` + idOf(lb) + `"]}`)
	a.ok("DescribeVServerGroupAttribute", group)
	a.ok("DescribeLoadBalancerListeners", "LoadBalancerId.1="+idOf(lb))
	a.ok("TagResources", "ResourceType=vservergroup", "ResourceId.1="+idOf(group), "Tag.1.Key=k")
	denied("acs:slb:@:loadbalancer/*", "DescribeLoadBalancerListeners")
	denied("acs:slb:@:loadbalancer/"+idOf(other), "DeleteLoadBalancer", other)
	denied("acs:ecs:@:instance/i-b", "AddVServerGroupBackendServers", group, servers("i-b"))
	denied("acs:slb:@:certificate/"+idOf(cert), "CreateLoadBalancerHTTPSListener", lb, cert, group, "ListenerPort=443", "Bandwidth=-1", "HealthCheck=off")
	denied("acs:slb:@:acl/"+idOf(list), "DeleteAccessControlList", list)
	denied("acs:slb:@:acl/*", "CreateAccessControlList", "AclName=a")
	denied("acs:slb:@:*", "ListTLSCipherPolicies")
	denied("acs:slb:*:"+AccountID+":*", "DescribeRegions")

	allow(`{"Effect":"Allow","Action":"*","Resource":"*"},{"Effect":"Deny","NotAction":["slb:Describe*"],"Resource":"*"}`)
	a.ok("DescribeLoadBalancers")
	a.expect(a.try("DeleteLoadBalancer", lb), "AccessDeniedDetail.NoPermissionType", "ExplicitDeny")

	for _, bad := range []string{``, `{}`, `{"Version":"1","Statement":[{"Effect":"Allow","Action":"*"}]}`,
		`{"Version":"1","Statement":[{"Effect":"Allow","Action":"*","Resource":"*","Condition":{}}]}`} {
		if a.SetPolicy([]byte(bad)) == nil {
			t.Errorf("accepted %q", bad)
		}
	}
}
