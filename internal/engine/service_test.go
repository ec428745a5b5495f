package engine_test

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/diff"
)

// wantSent checks the parameters of the last call of an action. A name alone must be absent.
func wantSent(t *testing.T, calls []sim.Call, action string, params ...string) {
	t.Helper()
	var last sim.Call
	for _, call := range calls {
		if call.Action == action {
			last = call
		}
	}
	for _, param := range params {
		name, value, present := strings.Cut(param, "=")
		if last.Action == "" || last.Params.Has(name) != present || last.Params.Get(name) != value {
			t.Errorf("want %s in %s, got %v", param, action, last.Params)
		}
	}
}

const setHTTPS = "SetLoadBalancerHTTPSListenerAttribute"

func TestOnlyASettingThatHasAValueIsCleared(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.Certificate("ca", certificateAuthority)
	plain := "caCertificates: [{name: ca, certFile: ca.pem}]\n" + edit(shop, "path: /api, serverGroup: api", "path: /api, serverGroup: api, scheduler: rr")
	wantSent(t, s.converge(plain), "SetRule", "HealthCheckDomain")
	s.Certificate("site", certtest.Request{})
	wantSent(t, s.converge(plain), setHTTPS, "HealthCheckConnectPort", "HealthCheckDomain", "CACertificateId")

	s.converge(withListenerKey(edit(plain, "path: /healthz", "path: /healthz, port: 81, domain: shop.example", "scheduler: rr", "scheduler: rr, healthCheck: {port: 81}"), "caCertificate: ca"), allowDisruption)
	writes := s.converge(plain, allowDisruption)
	wantSent(t, writes, setHTTPS, "HealthCheckConnectPort=-520", "HealthCheckDomain=$_ip", "CACertificateId=")
	wantSent(t, writes, "SetRule", "HealthCheckDomain=$_ip")
}

func TestASwitchBackClearsWhatTheSwitchHasSet(t *testing.T) {
	s := given(t, shop)
	lb := diff.Compare(s.Load(edit(shop, "path: /healthz", "path: /healthz, domain: shop.example")), s.live(), diff.Options{}).LoadBalancers[0]
	sent := rendered(op.UpdateListener{Listener: lb.Listeners[1].Live})
	if _, has := sent["HealthCheckConnectPort"]; has || sent["HealthCheckDomain"] != "$_ip" {
		t.Errorf("the way back is %v", sent)
	}
}

func rendered(w op.Write) map[string]string {
	params := map[string]string{}
	for _, p := range clb.Render("loadBalancers/shop", w, nil).Params {
		params[p.Name] = p.Value
	}
	return params
}

func TestASharedInstanceGetsNoTLSPolicy(t *testing.T) {
	s := given(t, shop)
	live := s.live()
	live.LoadBalancers[0].InstanceChargeType, live.LoadBalancers[0].Spec = model.PayBySpec, ""
	compare := func(body string) *diff.LoadBalancer {
		return diff.Compare(s.Load(body), live, diff.Options{}).LoadBalancers[0]
	}
	https := compare(withListenerKey(shop, "idleTimeout: 9")).Listeners[1]
	for _, w := range []op.Write{op.UpdateListener{Listener: https.Want}, op.UpdateListener{Listener: https.Live}, op.CreateListener{Listener: https.Want}} {
		if sent := rendered(w); sent["TLSCipherPolicy"] != "" || sent["IdleTimeout"] == "" {
			t.Errorf("%T sends %v", w, sent)
		}
	}
	for _, key := range []string{"tlsPolicy: tls_cipher_policy_1_2", "sni: [{domain: a.shop.example, certificate: site}]"} {
		wantText(t, compare(withListenerKey(shop, key)).Problem, "shared instance")
	}
	wantText(t, compare(edit(shop, "i-api1", "eni-1")).Problem, "shared instance")
}

func TestUDPSessionSettingsAreSentOnlyWhereThereIsAValue(t *testing.T) {
	const create, set = "CreateLoadBalancerUDPListener", "SetLoadBalancerUDPListenerAttribute"
	dns := func(keys string) string {
		return "loadBalancers: [{name: shop, servers: [i-dns], listeners: [{protocol: udp, port: 53, backendPort: 53, " + keys + "}]}]"
	}
	s := newStory(t, sim.Options{})
	wantSent(t, s.converge(dns("")), create, "PersistenceTimeout", "ConnectionDrain", "ConnectionDrainTimeout")
	wantWrites(t, s.converge(dns("persistenceTimeout: 0, connectionDrain: false")))
	wantSent(t, s.converge(dns("healthCheck: {healthyThreshold: 1}")), set, "HealthyThreshold=1", "PersistenceTimeout", "ConnectionDrain")
	wantSent(t, s.converge(dns("persistenceTimeout: 1m, connectionDrain: true")), set, "PersistenceTimeout=60", "ConnectionDrain=on", "ConnectionDrainTimeout=300")
	wantWrites(t, s.converge(dns("")))
	wantSent(t, s.converge(dns("scheduler: rr")), set, "PersistenceTimeout=60", "ConnectionDrain=on", "ConnectionDrainTimeout=300")
	wantSent(t, s.converge(dns("scheduler: sch"), allowDisruption), create, "PersistenceTimeout=60", "ConnectionDrain=on")
	wantSent(t, s.converge(dns("scheduler: sch, persistenceTimeout: 0, connectionDrain: false")), set, "PersistenceTimeout=0", "ConnectionDrain=off", "ConnectionDrainTimeout")
}

func TestALoadBalancerWhoseListenersAreAllStoppedIsNotStarted(t *testing.T) {
	running := "loadBalancers:" + edit(blog, "name: blog", "name: shop")
	stopped := edit(running, "protocol: tcp", "protocol: tcp, state: stopped")
	s := given(t, stopped)
	s.console.Do("SetLoadBalancerStatus", "LoadBalancerId="+s.id("shop"), "LoadBalancerStatus=inactive")
	wantWrites(t, s.converge(stopped))
	s.converge(running)
	s.wantServing()
}

func TestWhatTheServiceWouldRefuseFailsBeforeAnyWrite(t *testing.T) {
	s := given(t, shop)
	s.console.ACL("theirs", nil, consoletest.Owned("them", "x")...)
	v6 := s.console.ACL("six", []string{"2001:db8::/32"}, "AddressIPVersion=ipv6")
	s.console.Do("TagResources", append(consoletest.Tags("kubernetes.reused.by.user", "true"), "ResourceType=instance", "ResourceId.1="+s.id("shop"))...)
	changed := edit(shop, "[i-api1]", "[i-api1, i-api2]")
	for complaint, body := range map[string]string{
		`displayName "My Shop (prod)"`: withBalancerKey(changed, `displayName: "My Shop (prod)"`),
		`"2026/freeze"`:                withBalancerKey(changed, "modificationProtection: true\n    modificationProtectionReason: 2026/freeze"),
		`displayName "web tier"`:       edit(changed, "name: web,", "name: web, displayName: web tier,"),
		`displayName "site 2"`:         edit(shop, "name: site,", "name: site, displayName: site 2,"),
		`displayName "head office"`:    "acls: [{name: office, displayName: head office, entries: [10.0.0.0/8]}]\n" + shop,
		`"theirs" is taken`:            "acls: [{name: office, displayName: theirs, entries: [10.0.0.0/8]}]\n" + shop,
		"which is ipv6":                "acls: [{name: six, id: " + v6 + ", borrowed: true}]\n" + withListenerKey(changed, "acl: {deny: [six]}"),
		"refuse paybybandwidth":        withBalancerKey("loadBalancers:\n  - name: shop\n", "internetChargeType: paybybandwidth\n    bandwidth: 5"),
		"would have 21 tags":           withBalancerKey(changed, "tags: {"+numbered("t%d: x", 0, 18)+"}"),
	} {
		outcome, writes := s.apply(body, allowBilling, allowDisruption)
		wantFailure(t, outcome, complaint)
		wantWrites(t, writes)
	}
}

func TestANameThatALiveObjectAlreadyHasIsNoError(t *testing.T) {
	s := given(t, shop)
	live := s.live()
	live.LoadBalancers[0].DisplayName = "My Shop (prod)"
	body := withListenerKey(withBalancerKey(shop, `displayName: "My Shop (prod)"`), "idleTimeout: 9")
	if lb := diff.Compare(s.Load(body), live, diff.Options{}).LoadBalancers[0]; lb.Problem != "" || len(lb.Changes()) != 1 {
		t.Errorf("%q, %v", lb.Problem, lb.Changes())
	}
}

func TestAnImportNamesItsCertificate(t *testing.T) {
	s := newStory(t, sim.Options{})
	wantSent(t, s.converge(`certificates: [{name: site, certificateService: {id: "123"}}]`), "UploadServerCertificate", "AliCloudCertificateName=site")
}

func TestTheElasticSpecMeansPayingByUse(t *testing.T) {
	s := newStory(t, sim.Options{})
	writes := s.converge(edit(bare, "shop", "shop, spec: slb.lcu.elastic"))
	wantSent(t, writes, "CreateLoadBalancer", "InstanceChargeType=PayByCLCU", "LoadBalancerSpec")
}

func TestARulePathMayBeChinese(t *testing.T) {
	given(t, edit(shop, "path: /api", "path: /商品")).wantCloud(1, "/商品")
}
