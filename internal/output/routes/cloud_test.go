package routes_test

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/routes"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// region has eleven load balancers that only listen on tcp:22, and shop. None has an owner.
type region struct {
	*consoletest.Cloud
	sim  *sim.Server
	t    *testing.T
	shop string
	// denied is an action that is refused.
	denied atomic.Value
}

func newRegion(t *testing.T) *region {
	r := &region{t: t}
	var err error
	r.sim, err = sim.New(sim.Options{Transition: -1, Quotas: sim.LargeQuotas(), Intercept: func(call sim.Call) (fault sim.Fault) {
		if r.denied.Load() == call.Action {
			fault = sim.Deny
		}
		return fault
	}})
	r.must(err)
	r.Cloud = consoletest.New(t, r.sim, sim.AccessKeyID, sim.AccessKeySecret)
	for i := range 11 {
		lb := r.LoadBalancer(fmt.Sprint("other", i))
		r.Listener(lb, model.TCP, 22, "VServerGroupId="+r.Group(lb, "ssh", "i-bastion:22"))
		if i == 0 {
			r.Group(lb, "idle", "i-a:81")
		}
	}
	r.shop = r.LoadBalancer("shop")
	web, api := r.Group(r.shop, "web", "i-a:80", "i-b:80"), r.Group(r.shop, "api", "i-c:90")
	r.Listener(r.shop, model.HTTPS, 443, "VServerGroupId="+web, "ServerCertificateId="+r.Certificate("site"))
	r.Rule(consoletest.On(r.shop, model.HTTPS, 443), "api", "", "/api", api)
	r.Redirect(r.shop, 80, 443)
	office := r.ACL("office", []string{"203.0.113.0/24"})
	r.Listener(r.shop, model.TCP, 22, "MasterSlaveServerGroupId="+r.Pair(r.shop, "pair", "i-m", "i-s", 22), "AclStatus=on", "AclType=white", "AclId="+office)
	return r
}

func (r *region) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *region) read(s clb.Survey) []routes.Balancer {
	r.t.Helper()
	r.sim.ResetStats()
	found, err := r.Reader.Routes(r.t.Context(), consoletest.Region, s)
	r.must(err)
	return routes.Live(found, time.Time{})
}

func (r *region) follow(url, from string) []routes.Route {
	r.t.Helper()
	request, err := traffic.ParseURL(url)
	r.must(err)
	request.Client, _ = netip.ParseAddr(from)
	return routes.Follow(r.read(clb.Survey{Request: &request, Address: traffic.AddressIn(url), Access: from != ""}), request)
}

func (r *region) where(server traffic.ServerName) (found []string) {
	r.t.Helper()
	r.sim.ResetStats()
	holders, err := r.Reader.Holding(r.t.Context(), consoletest.Region, "", server)
	r.must(err)
	for _, m := range routes.Where(routes.Live(holders, time.Time{}), server) {
		found = append(found, fmt.Sprintf("%s/%s:%d %d", m.LoadBalancer, m.ServerGroup, m.Port, len(m.Routes)))
	}
	return found
}

// calls are those of the last read, without the word Describe.
type calls map[string]int

func (r *region) took(want calls) {
	r.t.Helper()
	got := calls{}
	for action, n := range r.sim.Stats().ByAction {
		got[strings.TrimPrefix(action, "Describe")] = n
	}
	equal(r.t, got, want)
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if d := cmp.Diff(want, got); d != "" {
		t.Errorf("(-want +got):\n%s", d)
	}
}

func TestAURLReadsOnlyWhatIsOnItsWay(t *testing.T) {
	r := newRegion(t)
	for _, url := range []string{"https://shop.example/api/cart", "http://shop.example/api/cart"} {
		var out strings.Builder
		r.must(routes.WriteWays(&out, r.follow(url, "")))
		if !strings.Contains(out.String(), "https://shop.example/api/cart → api") || !strings.Contains(out.String(), "i-c:90") {
			t.Errorf("%s goes:\n%s", url, &out)
		}
		r.took(calls{
			"LoadBalancers": 1, "LoadBalancerListeners": 2, "Rules": 1, "DomainExtensions": 1,
			"VServerGroups": 1, "VServerGroupAttribute": 1, "HealthStatus": 1, "ServerCertificates": 1,
		})
	}
	refused := r.follow("udp://:53", "")
	equal(t, []any{len(refused), refused[0].Outcome}, []any{1, traffic.Refused})
	r.took(calls{"LoadBalancers": 1, "LoadBalancerListeners": 2})
}

func TestAnAddressPicksItsLoadBalancer(t *testing.T) {
	r := newRegion(t)
	all := r.follow("tcp://:22", "198.51.100.9")
	shop := all[len(all)-1]
	equal(t, []any{len(all), shop.LoadBalancer, shop.Outcome}, []any{12, "shop", traffic.Denied})

	picked := r.follow("tcp://"+shop.IP+":22", "203.0.113.9")
	equal(t, []any{len(picked), picked[0].ServerGroup, picked[0].Servers[0].Share, picked[0].Servers[1].Share}, []any{1, "pair", 1.0, 0.0})
	r.took(calls{
		"LoadBalancers": 1, "LoadBalancerListeners": 1, "ListenerAccessControlAttribute": 1, "MasterSlaveServerGroups": 1,
		"MasterSlaveServerGroupAttribute": 1, "HealthStatus": 1, "AccessControlLists": 1, "AccessControlListAttribute": 1,
	})
}

func TestTheTableSkipsIdleGroups(t *testing.T) {
	r := newRegion(t)
	equal(t, len(routes.Table(r.read(clb.Survey{}), netip.Addr{})), 11+4)
	equal(t, r.sim.Stats().ByAction["DescribeVServerGroupAttribute"], 11+2)
}

func TestWhereReadsOnlyTheLoadBalancersThatHoldTheServer(t *testing.T) {
	r := newRegion(t)
	equal(t, r.where("i-a"), []string{"other0/idle:81 0", "shop/web:80 1"})
	r.took(calls{
		"LoadBalancers": 1, "VServerGroups": 2, "VServerGroupAttribute": 4, "MasterSlaveServerGroups": 2, "MasterSlaveServerGroupAttribute": 1,
		"LoadBalancerAttribute": 2, "LoadBalancerListeners": 1, "Rules": 1, "HealthStatus": 1,
	})
	equal(t, r.where("i-a:81"), []string{"other0/idle:81 0"})
	equal(t, r.where("i-s"), []string{"shop/pair:22 1"})
	equal(t, r.where("i-nowhere"), nil)
}

// defaultsOnly is a service whose filter by server sees only the default backends of one load balancer.
type defaultsOnly struct {
	clb.Caller
	holder string
}

func (d defaultsOnly) Call(ctx context.Context, action string, params rpc.Params, reply any) error {
	if params["ServerId"] != "" {
		params["LoadBalancerId"] = d.holder
	}
	return d.Caller.Call(ctx, action, params, reply)
}

func TestWhereDoesNotRelyOnTheFilterSeeingGroups(t *testing.T) {
	r := newRegion(t)
	plain := r.LoadBalancer("plain")
	r.Reader.Client = defaultsOnly{r.Reader.Client, plain}
	equal(t, r.where("i-a"), []string{"other0/idle:81 0", "shop/web:80 1"})

	r.Do("AddBackendServers", "LoadBalancerId="+plain, "BackendServers="+consoletest.Servers("i-a"))
	r.Listener(plain, model.TCP, 1, "BackendServerPort=11")
	r.Listener(plain, model.TCP, 2, "BackendServerPort=12")
	equal(t, r.where("i-a"), []string{"other0/idle:81 0", "plain/:11 1", "plain/:12 1", "shop/web:80 1"})
}

func TestAFailedReadIsNoAnswer(t *testing.T) {
	r := newRegion(t)
	for _, read := range []func() (*model.Topology, error){
		func() (*model.Topology, error) {
			return r.Reader.Routes(t.Context(), consoletest.Region, clb.Survey{Access: true})
		},
		func() (*model.Topology, error) { return r.Reader.Holding(t.Context(), consoletest.Region, "", "i-a") },
	} {
		r.denied.Store("")
		r.sim.ResetStats()
		_, err := read()
		r.must(err)
		for action := range r.sim.Stats().ByAction {
			r.denied.Store(action)
			if _, err := read(); err == nil {
				t.Errorf("there is an answer without %s", action)
			}
		}
	}
}
