package export_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// builder makes a random account with raw calls. All that it makes can be written in a file.
type builder struct {
	cloud
	*rand.Rand
	certificates, acls []string
	ca, policy         string
}

func (b builder) pick(choices ...string) string { return choices[b.IntN(len(choices))] }

// some picks among sets of parameters, each written with spaces between them.
func (b builder) some(sets ...string) []string {
	var params []string
	for _, set := range sets {
		if b.IntN(2) == 0 {
			params = append(params, strings.Fields(set)...)
		}
	}
	return params
}

func (b builder) balancing() []string {
	return slices.Concat(consoletest.DefaultCheck, []string{"Scheduler=wrr", "StickySession=off"}, b.some(
		"Scheduler=rr", "StickySession=on StickySessionType=insert CookieTimeout="+b.pick("60", "3600"), "StickySession=on StickySessionType=server Cookie=on",
		"HealthCheckURI=/up", "HealthCheckHttpCode=http_3xx,http_2xx", "HealthCheckInterval=9", "HealthCheckTimeout=3", "HealthyThreshold=5", "HealthCheck="+b.pick("on", "off")))
}

func (b builder) loadBalancer() {
	params := append(b.some("DeleteProtection=on", "AddressType=intranet VpcId=vpc-1 VSwitchId=vsw-1", "InstanceChargeType=PayBySpec LoadBalancerSpec=slb.s1.small",
		"ModificationProtectionStatus=ConsoleProtection ModificationProtectionReason=careful"),
		consoletest.Tags(b.pick("team", "1", "null", "<<", "团队", "a/b"), b.pick("", "~", "0x1f", "1:30", "a: b #c", "$${x}", " padded ", "生产"))...)
	if b.IntN(4) == 0 {
		params = append(params, consoletest.Owned(owner, b.pick("web", "api"))...)
	}
	lb := b.LoadBalancer(b.pick("web", "web-2", "api", "yes", "商店"), params...)
	var groups []string
	for range 1 + b.IntN(3) {
		groups = append(groups, b.Group(lb, b.pick("app", "80", "k8s/80/app", "应用"), fmt.Sprintf("i-%d:80", b.Uint32()), "i-x"+lb+":"+b.pick("80", "81:0", "82:7")))
	}
	for port := 1; port <= b.IntN(6); port++ {
		b.listener(lb, port, groups)
	}
	b.rarities(lb)
}

// rarities adds what only some load balancers have.
func (b builder) rarities(lb string) {
	first := consoletest.On(lb, model.TCP, 900)
	b.Listener(lb, model.TCP, 900, b.pick("BackendServerPort=900", "MasterSlaveServerGroupId="+b.Pair(lb, b.pick("db", "主备"), "i-m"+lb, "i-s"+lb, 900)))
	for _, add := range []func(){
		func() {
			b.Do("AddBackendServers", "LoadBalancerId="+lb, "BackendServers="+consoletest.Servers("i-d"+lb, "i-e"+lb+"::0"))
		},
		func() { b.Do("StopLoadBalancerListener", first...) },
		func() {
			b.Do("SetListenerAccessControlStatus", append(first, "AccessControlStatus=open_white_list")...)
			b.Do("AddListenerWhiteListItem", append(first, "SourceItems=192.0.2.7,10.1.0.0/16")...)
		},
		func() { b.Group(lb, "empty") },
		func() { b.Do("SetLoadBalancerStatus", "LoadBalancerId="+lb, "LoadBalancerStatus=inactive") },
	} {
		if b.IntN(3) == 0 {
			add()
		}
	}
}

func (b builder) listener(lb string, port int, groups []string) {
	protocol := model.Protocols[b.IntN(len(model.Protocols))]
	params := append([]string{b.pick("BackendServerPort=8080", "VServerGroupId="+b.pick(groups...))},
		b.some("Bandwidth=10", "Description="+b.pick("no", "12", "入口"), "AclStatus=on AclType="+b.pick("white", "black")+" AclId="+b.pick(b.acls...))...)
	switch protocol {
	case model.TCP:
		params = append(params, b.some("Scheduler=sch", "PersistenceTimeout=30", "ConnectionDrain=on ConnectionDrainTimeout=20", "HealthCheckConnectPort=9",
			"HealthCheckType=http HealthCheckURI=/ HealthCheckDomain=a.example", "ProxyProtocolV2Enabled=true")...)
	case model.UDP:
		params = append(params, b.some("Scheduler=qch", "healthCheckReq=ping healthCheckExp=123", "healthCheckInterval=5", "HealthCheckSwitch=off")...)
	case model.HTTPS:
		params = append(append(params, "ServerCertificateId="+b.pick(b.certificates...)),
			b.some("CACertificateId="+b.ca, "EnableHttp2=off", "TLSCipherPolicy="+b.pick(b.policy, "tls_cipher_policy_1_2"))...)
		fallthrough
	default:
		params = slices.Concat(params, b.balancing(), b.some("Gzip=off", "IdleTimeout=30", "XForwardedFor_SLBID=on", "HealthCheckMethod=get"))
	}
	b.Listener(lb, protocol, port, params...)
	if protocol == model.HTTPS && b.IntN(2) == 0 {
		b.SNI(lb, port, "*.shop.example", b.pick(b.certificates...))
		b.Redirect(lb, 100+port, port)
	}
	for i := 0; protocol.L7() && i < b.IntN(4); i++ {
		group := b.pick(groups...)
		rule := b.Rule(consoletest.On(lb, protocol, port), fmt.Sprint(i), b.pick("", "*.example"), fmt.Sprintf("/%d", i), group)
		if b.IntN(2) == 0 {
			b.Do("SetRule", append(b.balancing(), "RuleId="+rule, "VServerGroupId="+group, "ListenerSync=off")...)
		}
	}
}

// adopt applies an export with --adopt alone. That must go through, write only
// ownership tags, change no route and leave nothing to do.
func (b builder) adopt(file exported) {
	b.t.Helper()
	req := simtest.Defaults()
	req.Adopt = true
	b.sim.Advance(time.Hour) // Until every check has its verdict.
	routes := b.sim.Routes(consoletest.Region)
	b.sim.TakeWrites()
	b.sim.Converge(file.Topology, req)
	for _, call := range b.sim.TakeWrites() {
		if call.Action != "TagResources" {
			b.t.Fatalf("the adoption calls %s %v\n%s", call.Action, call.Params, file.text)
		}
		for name := range call.Params {
			if key := call.Params.Get(name); strings.HasSuffix(name, ".Key") && key != model.TagOwner && key != model.TagName {
				b.t.Fatalf("the adoption writes the tag %q\n%s", key, file.text)
			}
		}
	}
	if after := b.sim.Routes(consoletest.Region); len(after) != len(routes) || serving(after) != serving(routes) {
		b.t.Errorf("the routes were %v, and are %v", routes, after)
	}
	if next := b.sim.Plan(file.Topology, simtest.Defaults()).Plan; !simtest.Settled(next) {
		b.t.Errorf("a plan without --adopt has %s", simtest.Show(next))
	}
	for _, lb := range file.LoadBalancers {
		if found, err := b.Reader.Owned(b.t.Context(), owner, lb.Name); err != nil || len(found) != 1 {
			b.t.Errorf("%d load balancers are tagged as %s: %v", len(found), lb.Name, err)
		}
	}
}

func serving(routes []sim.Route) int {
	return len(slices.DeleteFunc(slices.Clone(routes), func(r sim.Route) bool { return !r.Serving }))
}

var accounts = flag.Uint64("accounts", 30, "how many random accounts to export and adopt")

func TestRandomAccountsAreAdoptedByTagsAlone(t *testing.T) {
	for seed := range *accounts {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			b := builder{cloud: newCloud(t), Rand: rand.New(rand.NewPCG(seed, 0))}
			b.certificates = []string{b.Certificate("site", consoletest.Owned(b.pick(owner, "other"), "site")...), b.Certificate("site", consoletest.Owned(owner, b.pick("site", "b"))...)}
			b.acls = []string{b.ACL("shop/a", []string{"10.0.0.0/8"}), b.ACL("a", []string{"10.0.0.1/32"})}
			b.ca, b.policy = b.CACertificate("ca"), b.TLSPolicy(b.pick("a.b", model.TLSPolicyDisplayName(owner, "modern"), model.TLSPolicyDisplayName("other", "modern")))
			count := 1 + b.IntN(4)
			for range count {
				b.loadBalancer()
			}
			opts := export.Options{Owner: owner, NoServers: seed%5 == 0}
			file := b.export(opts)
			if len(file.LoadBalancers) != count || strings.Contains(file.warnings, "stays as it is") {
				t.Errorf("something was left out:\n%s", file.text)
			}
			if again := b.export(opts); again.text != file.text {
				t.Errorf("a second export differs:\n%s", again.text)
			}
			b.export(opts, b.account().LoadBalancers[count-1].ID)
			b.adopt(file)
		})
	}
}
