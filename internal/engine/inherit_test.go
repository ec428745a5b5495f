package engine_test

import (
	"slices"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
)

const database = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
acls: [{name: office, entries: [198.51.100.0/24]}]
loadBalancers:
  - name: shop
    servers: [i-db1]
    listeners:
      - {protocol: tcp, port: 5432, backendPort: 5432}
      - {protocol: https, port: 443, backendPort: 80, certificate: site}
      - {protocol: http, port: 80, redirectTo: 443}
      - {protocol: http, port: 81, redirectTo: 443, acl: {deny: [office]}}
`

// whitelist gives a listener of shop the older kind of allow list.
func (s *story) whitelist(protocol model.Protocol, port int) {
	on := consoletest.On(s.id("shop"), protocol, port)
	s.console.Do("AddListenerWhiteListItem", append(on, "SourceItems=203.0.113.0/24")...)
	s.console.Do("SetListenerAccessControlStatus", append(on, "AccessControlStatus=open_white_list")...)
}

func (s *story) listener(protocol model.Protocol, port int) *model.Listener {
	return model.Find(s.live().LoadBalancers, "shop").Listener(model.ListenerKey{Protocol: protocol, Port: port})
}

func TestAListenerThatIsMadeAgainKeepsItsWhitelist(t *testing.T) {
	for name, c := range map[string]struct {
		from, to      string
		before, after model.Protocol
		port          int
	}{
		"backend port":        {"backendPort: 5432", "backendPort: 5433", model.TCP, model.TCP, 5432},
		"scheduler":           {"backendPort: 5432", "backendPort: 5432, scheduler: sch", model.TCP, model.TCP, 5432},
		"protocol":            {"protocol: tcp", "protocol: http", model.TCP, model.HTTP, 5432},
		"transport":           {"protocol: tcp", "protocol: udp", model.TCP, model.UDP, 5432},
		"a redirect":          {"port: 80, redirectTo: 443", "port: 80, redirectTo: 443, description: new", model.HTTP, model.HTTP, 80},
		"a redirect's target": {"backendPort: 80", "backendPort: 81", model.HTTP, model.HTTP, 80},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, database)
			s.whitelist(c.before, c.port)
			changed := edit(database, c.from, c.to)
			wantText(t, notes(s.plan(changed)), "whitelist", "203.0.113.0/24")
			s.observe = func(call sim.Call) {
				for _, route := range s.Routes("cn-hangzhou") {
					if route.Port == c.port && route.Serving && route.AdmitsEveryone {
						t.Errorf("after %s, %s admits everyone", call.Action, route.Key())
					}
				}
			}
			s.converge(changed, allowDisruption)
			if got := s.listener(c.after, c.port).Whitelist; !got.Enabled || len(got.Entries) != 1 {
				t.Errorf("the whitelist is %+v", got)
			}
		})
	}
}

func TestAListenerOfAnotherProtocolKeepsItsDescriptionAndTags(t *testing.T) {
	s := given(t, edit(database, "backendPort: 5432", "backendPort: 5432, description: orders"))
	s.console.Do("TagResources", append(consoletest.Tags("team", "data"), "ResourceType=listener", "ResourceId.1="+s.id("shop")+"_tcp_5432")...)
	s.converge(edit(database, "protocol: tcp", "protocol: http"), allowDisruption)
	if l := s.listener(model.HTTP, 5432); l.Description != "orders" || !l.Tags.Has("team") {
		t.Errorf("the listener is %+v", l)
	}
}

func TestADescriptionAndTagsOutliveACrashBetweenListeners(t *testing.T) {
	s := given(t, edit(database, "backendPort: 5432", "backendPort: 5432, description: orders"))
	s.console.Do("TagResources", append(consoletest.Tags("team", "data"), "ResourceType=listener", "ResourceId.1="+s.id("shop")+"_tcp_5432")...)
	next := edit(database, "backendPort: 5432", "backendPort: 5432, scheduler: sch")
	s.killAfter("DeleteLoadBalancerListener", 1, next, allowDisruption)
	s.converge(next)
	if l := s.listener(model.TCP, 5432); l.Description != "orders" || !l.Tags.Has("team") {
		t.Errorf("the listener is %+v", l)
	}
}

func TestAWhitelistOutlivesACrashInTheReplacementOfItsRedirectsTarget(t *testing.T) {
	s := given(t, database)
	s.whitelist(model.HTTP, 80)
	next := edit(database, "backendPort: 80", "backendPort: 81")
	s.killAfter("DeleteLoadBalancerListener", 3, next, allowDisruption, noProbe)
	s.converge(next)
	if got := s.listener(model.HTTP, 80).Whitelist; !got.Enabled {
		t.Errorf("the new redirect has %+v", got)
	}
}

func TestAWhitelistIsNotSilentlyGivenUpForAnACL(t *testing.T) {
	s := given(t, database)
	s.whitelist(model.TCP, 5432)
	changed := edit(database, "backendPort: 5432", "backendPort: 5433, acl: {deny: [office]}")
	outcome, writes := s.apply(changed, allowDisruption)
	wantFailure(t, outcome, "203.0.113.0/24", "whitelist: false")
	wantWrites(t, writes)
	s.converge(edit(changed, "5433", "5433, whitelist: false"), allowDisruption)
}

func TestAListenerThatMissedItsWhitelistIsNotStarted(t *testing.T) {
	s := given(t, database)
	s.whitelist(model.TCP, 5432)
	changed := edit(database, "backendPort: 5432", "backendPort: 5433")
	s.killAfter("DeleteLoadBalancerListener", 1, changed, allowDisruption, noProbe)
	s.fail("AddListenerWhiteListItem", sim.Deny)
	outcome, _ := s.apply(changed, allowDisruption)
	wantFailure(t, outcome, "AddListenerWhiteListItem")
	outcome, _ = s.apply(changed, allowDisruption)
	wantFailure(t, outcome, "AddListenerWhiteListItem")
	if l := s.listener(model.TCP, 5432); l.State != model.Stopped {
		t.Errorf("it runs without its whitelist: %+v", l)
	}
	s.console.Do("DeleteVServerGroup", "VServerGroupId="+s.id("shop", model.KeeperPrefix+"5432"))
	outcome, writes := s.apply(changed, allowDisruption)
	wantFailure(t, outcome, "never got back its whitelist (203.0.113.0/24)")
	wantWrites(t, writes)
	s.converge(edit(changed, "5433", "5433, whitelist: false"), allowDisruption)
}

func TestAListenerThatStaysCostsNoReadOfItsWhitelist(t *testing.T) {
	s := given(t, database)
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == "DescribeListenerAccessControlAttribute" {
			t.Errorf("the whitelist of port %s was read", call.Params.Get("ListenerPort"))
		}
		return sim.NoFault
	}
	s.plan(database)
	s.plan(edit(database, "backendPort: 5432", "backendPort: 5432, scheduler: rr"))
	s.plan(withBalancerKey(edit(database, "backendPort: 5432", "backendPort: 1"), "ignore: [listeners/*/backendPort]"))
}

func TestEveryCertificateIsReadWithItsNamesAndDates(t *testing.T) {
	s := given(t, shop)
	s.console.Certificate("theirs")
	for _, c := range s.live().Certificates {
		if c.CommonName == "" || len(c.AltNames) == 0 || c.Expires.IsZero() || c.Created.IsZero() {
			t.Errorf("the certificate is %+v", c)
		}
	}
}

func TestAWhitelistOutlivesACrashBetweenItsListeners(t *testing.T) {
	s := given(t, database)
	s.whitelist(model.TCP, 5432)
	next := edit(database, "backendPort: 5432", "backendPort: 5433")
	s.killAfter("DeleteLoadBalancerListener", 1, next, allowDisruption, noProbe)
	s.converge(next)
	if got := s.listener(model.TCP, 5432).Whitelist; !got.Enabled || len(got.Entries) != 1 || got.Entries[0].CIDR != "203.0.113.0/24" {
		t.Errorf("the new listener has %+v", got)
	}
	s.wantCloud(0, model.KeeperPrefix)
}

func TestWhatIsLeftToOtherToolsOutlivesACrashBetweenListeners(t *testing.T) {
	shared := withBalancerKey(database, "ignore: [listeners/https:443/certificate, listeners/https:443/acl]")
	s := given(t, edit(database, "certificate: site}", "certificate: site, acl: {allow: [office]}}"))
	theirs := s.console.Certificate("theirs")
	before := s.listener(model.HTTPS, 443)
	s.console.Do(setListener, "LoadBalancerId="+s.id("shop"), "ListenerPort=443", "ServerCertificateId="+theirs, "AclStatus=on", "AclType=white", "AclId="+before.ACL.Allow[0])
	s.console.Do("TagResources", append(consoletest.Tags("team", "data"), "ResourceType=listener", "ResourceId.1="+s.id("shop")+"_https_443")...)
	next := edit(shared, "backendPort: 80", "backendPort: 81")
	s.killAfter("DeleteLoadBalancerListener", 3, next, allowDisruption, noProbe)
	if s.listener(model.HTTPS, 443) != nil {
		t.Fatal("the run was not killed in the gap")
	}
	s.converge(next)
	if l := s.listener(model.HTTPS, 443); l.Certificate != theirs || !slices.Equal(l.ACL.Allow, before.ACL.Allow) || !l.Tags.Has("team") {
		t.Errorf("the new listener is %+v", l)
	}
	s.wantCloud(0, model.KeeperPrefix)
}

func TestADrainOutlivesACrashBetweenListeners(t *testing.T) {
	const plain = "loadBalancers: [{name: shop, servers: [i-a, i-b], listeners: [{protocol: tcp, port: 80, backendPort: 1}]}]"
	for _, action := range []string{"DeleteLoadBalancerListener", "CreateLoadBalancerTCPListener"} {
		t.Run(action, func(t *testing.T) {
			s := given(t, plain)
			s.drain(maintenance("i-a"))
			next := edit(plain, "backendPort: 1", "backendPort: 2")
			s.killAfter(action, 1, next, allowDisruption, noProbe)
			s.converge(next)
			if servers := model.Find(s.live().LoadBalancers, "shop").Servers; len(model.Weighted(servers)) != 1 {
				t.Errorf("the backends are %+v", servers)
			}
			s.undrain("i-a")
			s.wantCloud(0, "slbsync-drain", model.KeeperPrefix)
		})
	}
}
