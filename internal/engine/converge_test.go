package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func TestOneApplyBuildsAllInOrderAndTheNextWritesNothing(t *testing.T) {
	s := newStory(t, sim.Options{})
	wantWrites(t, s.converge(shop),
		"UploadServerCertificate", "CreateLoadBalancer", "CreateVServerGroup i-api1=100", "CreateVServerGroup i-web1=100 i-web2=100",
		"CreateLoadBalancerHTTPSListener", "CreateRules", "StartLoadBalancerListener", "CreateLoadBalancerHTTPListener", "StartLoadBalancerListener",
	)
	s.wantServing()
	wantWrites(t, s.converge(shop))
}

func TestAPlanWritesNothingAndComesOutTheSame(t *testing.T) {
	s := givenEverything(t)
	next := edit(everything, oldServers, "[i-web3, i-web4]", "10.0.1.0/24", "10.0.2.0/24") + blog
	first := simtest.Show(s.plan(next))
	for range 5 {
		if again := simtest.Show(s.plan(next)); again != first {
			t.Fatalf("first:\n%s\nthen:\n%s", first, again)
		}
	}
	wantWrites(t, s.TakeWrites())
}

func TestZeroAndOffAreSentAndKept(t *testing.T) {
	body := edit(withListenerKey(shop, "gzip: off\n        http2: false"), oldServers, "[i-web1, {id: i-web2, weight: 0}]")
	s := given(t, body)
	s.converge(withListenerKey(body, "idleTimeout: 30"))
	s.wantCloud(1, "i-web1:8080 type=ecs weight=100", "i-web2:8080 type=ecs weight=0", "Gzip=off", "EnableHttp2=off", "IdleTimeout=30", "HealthCheckURI=/healthz")
}

func TestLongListsGoInBatches(t *testing.T) {
	s := newStory(t, sim.Options{})
	long := "acls: [{name: office, entries: [" + numbered("10.0.%d.0/24", 0, 120) + "]}]" + edit(shop, oldServers, "["+numbered("i-%d", 1, 45)+"]")
	actions := strings.Join(simtest.Actions(s.converge(long)), " ")
	if strings.Count(actions, "AddAccessControlListEntry") != 3 || strings.Count(actions, "AddVServerGroupBackendServers") != 2 {
		t.Errorf("the writes were %s", actions)
	}
	s.wantCloud(120, "entry 10.")
	s.wantCloud(45, ":8080 ")
}

func TestAwkwardTextArrivesUnchanged(t *testing.T) {
	s := given(t, withBalancerKey(shop, `tags: {"成本 中心": "a b*c~d+e/f=\"g\" [h] <loadBalancers/shop> %20&"}`))
	s.wantCloud(1, `tag "成本 中心"="a b*c~d+e/f=\"g\" [h] <loadBalancers/shop> %20&"`)
}

// oldAccount has a load balancer that pays by spec and by bandwidth, which can no longer be bought.
func oldAccount(t *testing.T) (*story, string) {
	s := newStory(t, sim.Options{})
	s.console.LoadBalancer("blog", append(consoletest.Owned(simtest.Owner, "blog"),
		"InstanceChargeType=PayBySpec", "LoadBalancerSpec=slb.s1.small", "InternetChargeType=paybybandwidth", "Bandwidth=10")...)
	body := "loadBalancers:" + edit(blog, "serverGroup: app", "serverGroup: app, bandwidth: 10")
	s.converge(body)
	return s, body
}

func TestBillingNeedsConsentAndRoomIsBoughtFirst(t *testing.T) {
	s, body := oldAccount(t)
	wider := edit(body, "bandwidth: 10", "bandwidth: 50") + "    spec: slb.s2.small\n    internetChargeType: paybybandwidth\n    bandwidth: 50\n"
	outcome, writes := s.apply(wider, allowDisruption)
	wantHeld(t, outcome, "spec would change from slb.s1.small to slb.s2.small", "--allow-billing")
	wantWrites(t, writes)
	wantWrites(t, s.converge(wider, allowBilling), "ModifyLoadBalancerInstanceSpec", "ModifyLoadBalancerInternetSpec", "SetLoadBalancerTCPListenerAttribute")
}

func TestAChangeForTomorrowIsOrderedOnce(t *testing.T) {
	for action, setting := range map[string]string{
		"ModifyLoadBalancerInternetSpec":       "internetChargeType: paybytraffic",
		"ModifyLoadBalancerInstanceChargeType": "instanceChargeType: PayByCLCU",
	} {
		t.Run(action, func(t *testing.T) {
			s, body := oldAccount(t)
			// The story starts just after midnight in Beijing, so that it stays within the day.
			midnight, _ := time.Parse(time.RFC3339, model.BillingDue(s.Clock.Now()))
			_ = s.Clock.Sleep(t.Context(), midnight.Sub(s.Clock.Now())+2*time.Hour)
			next := edit(body, ", bandwidth: 10", "") + "    " + setting + "\n"
			wantWrites(t, s.converge(next, allowBilling), action, "TagResources")
			wantText(t, notes(s.plan(next)), "pending: internet billing changes to paybytraffic", "every listener needs a limit")

			_ = s.Clock.Sleep(t.Context(), 24*time.Hour)
			wantWrites(t, s.converge(next), "SetLoadBalancerTCPListenerAttribute")
			if left := notes(s.plan(next)); left != "" {
				t.Errorf("a note is left: %s", left)
			}
		})
	}
}

func TestAFourthSNIDomainBreaksBeforeItMakes(t *testing.T) {
	domains := func(first int) string {
		return withListenerKey(shop, "sni: ["+numbered("{domain: d%d.shop.example, certificate: site}", first, 3)+"]")
	}
	s := given(t, domains(1))
	if got := changes(s.plan(domains(2))); !slices.Contains(got, "delete loadBalancers/shop/listeners/https:443/sni/d1.shop.example disruptive") {
		t.Errorf("the changes are %v", got)
	}
	wantWrites(t, s.converge(domains(2)), "DeleteDomainExtension", "CreateDomainExtension")
}
