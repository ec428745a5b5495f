package clb_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
)

func TestLoadBalancerSettings(t *testing.T) {
	c := newCloud(t, sim.Options{})
	now := time.Now()
	pending := model.PendingBilling{InternetChargeType: model.PayByTraffic}
	id := c.LoadBalancer("console-name", append(consoletest.Owned(owner, "web", "env", "prod", model.TagPending, pending.TagValue(model.BillingDue(now))),
		"InstanceChargeType=PayBySpec", "LoadBalancerSpec=slb.s2.small", "InternetChargeType=paybybandwidth", "Bandwidth=20", "DeleteProtection=on")...)
	c.Do("AddBackendServers", "LoadBalancerId="+id, "BackendServers="+consoletest.Servers("i-2::0", "i-1"))
	c.Listener(id, model.HTTP, 80, "BackendServerPort=80", "Bandwidth=5")
	c.Do("SetAccessLogsDownloadAttribute", "LoadBalancerId="+id, fmt.Sprintf(`LogsDownloadAttributes=[{"LogProject":"edge","LogStore":"clb","LoadBalancerId":%q}]`, id))

	lb := c.read(declare("web"), clb.Options{}).LoadBalancers[0]
	equal(t, "identity", []string{lb.ID, lb.Name, lb.Owner, lb.DisplayName}, []string{id, "web", owner, "console-name"})
	equal(t, "created", lb.Created, now, cmpopts.EquateApproxTime(time.Hour))
	equal(t, "billing", []any{lb.InstanceChargeType, lb.Spec, lb.InternetChargeType, lb.Bandwidth}, []any{"PayBySpec", "slb.s2.small", "paybybandwidth", 20})
	equal(t, "switches", []any{lb.State, lb.DeleteProtection, lb.ModificationProtection}, []any{model.Running, true, false})
	equal(t, "pending", lb.Pending, &pending)
	equal(t, "log", lb.AccessLog, model.AccessLog{Project: "edge", LogStore: "clb"})
	equal(t, "first tag", lb.Tags[0], model.Tag{Key: "env", Value: "prod"})
	equal(t, "backends", lb.Members, model.Members{Servers: []model.Server{{ID: "i-1", Type: "ecs", Weight: 100}, {ID: "i-2", Type: "ecs"}}},
		cmpopts.IgnoreFields(model.Server{}, "IP"))

	c.Reader.Now = func() time.Time { return now.Add(48 * time.Hour) }
	equal(t, "pending, two days later", c.read(declare("web"), clb.Options{}).LoadBalancers[0].Pending, nil)
}

func TestListenerSettings(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id, certificate, other, ca := c.owned("web"), c.Certificate("a"), c.Certificate("b"), c.CACertificate("ca")
	group, pair, acl := c.Group(id, "app", "i-1:80"), c.Pair(id, "db", "i-m", "i-s", 5432), c.ACL("office", []string{"10.0.0.0/8"})
	c.Listener(id, model.HTTPS, 443, "VServerGroupId="+group, "ServerCertificateId="+certificate, "CACertificateId="+ca, "EnableHttp2=off",
		"StickySession=on", "StickySessionType=server", "Cookie=sid", "HealthCheckHttpCode=http_3xx,http_2xx", "HealthCheckDomain=$_ip",
		"XForwardedFor_proto=on", "AclStatus=on", "AclType=white", "AclId="+acl)
	c.Redirect(id, 80, 443)
	c.Listener(id, model.TCP, 5432, "MasterSlaveServerGroupId="+pair, "ProxyProtocolV2Enabled=true", "healthCheckInterval=7")
	c.SNI(id, 443, "a.shop.example", other)
	inherits := c.Rule(consoletest.On(id, model.HTTPS, 443), "b", "", "/b", group)
	overrides := c.Rule(consoletest.On(id, model.HTTPS, 443), "a", "shop.example", "", group)
	c.Do("SetRule", "RuleId="+overrides, "VServerGroupId="+group, "ListenerSync=off", "Scheduler=rr", "StickySession=off", "HealthCheck=off")

	lb := c.read(declare("web"), clb.Options{}).LoadBalancers[0]
	equal(t, "unset", lb.Listeners[1].Unset, []string{"healthCheck.port", "healthCheck.domain"})
	equal(t, "listeners", lb.Listeners, []*model.Listener{
		{Protocol: model.HTTP, Port: 80, State: model.Running, RedirectTo: 443},
		{
			Protocol: model.HTTPS, Port: 443, State: model.Running, ServerGroup: group, Bandwidth: -1,
			Certificate: certificate, CACertificate: ca, TLSPolicy: "tls_cipher_policy_1_0", IdleTimeout: 15, RequestTimeout: 60, Gzip: true,
			XForwardedFor: model.XForwardedFor{Proto: true}, ACL: model.ACLBinding{Allow: []string{acl}},
			Balancing: model.Balancing{
				Scheduler: "wrr", StickySession: model.StickySession{Enabled: true, Type: "server", Cookie: "sid"},
				HealthCheck: model.HealthCheck{Enabled: true, Path: "/", Method: "head", Codes: []string{"http_2xx", "http_3xx"}, Interval: 2, Timeout: 5, HealthyThreshold: 3, UnhealthyThreshold: 3},
			},
			SNI: []*model.SNI{{Domain: "a.shop.example", Certificate: other}},
			Rules: []*model.Rule{
				{ID: overrides, Name: "a", Domain: "shop.example", ServerGroup: group, Override: true, Balancing: model.Balancing{Scheduler: "rr"}},
				{ID: inherits, Name: "b", Path: "/b", ServerGroup: group},
			},
		},
		{
			Protocol: model.TCP, Port: 5432, State: model.Running, MasterSlaveGroup: pair, Bandwidth: -1, EstablishedTimeout: 900, ProxyProtocolV2: true,
			Balancing: model.Balancing{Scheduler: "wrr", HealthCheck: model.HealthCheck{Enabled: true, Type: "tcp", Interval: 7, Timeout: 5, HealthyThreshold: 3, UnhealthyThreshold: 3}},
		},
	}, cmpopts.IgnoreTypes(model.WriteHints{}), cmpopts.IgnoreFields(model.SNI{}, "ID"))
	db := lb.MasterSlaveGroups[0]
	equal(t, "pair", []string{db.DisplayName, db.Master.Key(), db.Slave.Key()}, []string{"db", "i-m:5432", "i-s:5432"})
}

func TestListenerOddities(t *testing.T) {
	for name, tc := range map[string]struct {
		fields string
		get    func(*model.Listener) any
		want   any
	}{
		"starting":           {`"Status":"starting"`, func(l *model.Listener) any { return l.State }, model.Running},
		"configuring":        {`"Status":"configuring"`, func(l *model.Listener) any { return l.State }, model.Running},
		"stopping":           {`"Status":"stopping"`, func(l *model.Listener) any { return l.State }, model.Stopped},
		"lingering ACL":      {`"AclStatus":"off","AclType":"white","AclIds":["acl-1"]`, func(l *model.Listener) any { return l.ACL }, model.ACLBinding{}},
		"array before AclId": {`"AclStatus":"on","AclType":"black","AclId":"b","AclIds":["b","a"]`, func(l *model.Listener) any { return l.ACL }, model.ACLBinding{Deny: []string{"a", "b"}}},
		"AclId alone":        {`"AclStatus":"on","AclType":"white","AclId":"b,a"`, func(l *model.Listener) any { return l.ACL }, model.ACLBinding{Allow: []string{"a", "b"}}},
		"own check port":     {`"TCPListenerConfig":{"HealthCheckConnectPort":-520}`, func(l *model.Listener) any { return l.HealthCheck.Port }, 0},
		"check switch":       {`"TCPListenerConfig":{"HealthCheckSwitch":"off"}`, func(l *model.Listener) any { return l.HealthCheck.Enabled }, false},
		"number as text":     {`"Bandwidth":"10","Novelty":{"a":[1]}`, func(l *model.Listener) any { return l.Bandwidth }, 10},
		"another's block":    {`"UDPListenerConfig":{"HealthyThreshold":9}`, func(l *model.Listener) any { return l.HealthCheck.HealthyThreshold }, 3},
		"dormant redirect": {
			`"ListenerProtocol":"http","HTTPListenerConfig":{"ListenerForward":"off","ForwardPort":443}`, func(l *model.Listener) any { return l.RedirectTo }, 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCloud(t, sim.Options{})
			c.answer("DescribeLoadBalancerListeners", fmt.Sprintf(
				`{"Listeners":[{"LoadBalancerId":%q,"ListenerProtocol":"tcp","ListenerPort":80,"Status":"running","TCPListenerConfig":{},%s}]}`, c.owned("web"), tc.fields))
			lb := c.read(declare("web"), clb.Options{}).LoadBalancers[0]
			if lb.ReadError != nil {
				t.Fatal(lb.ReadError)
			}
			equal(t, name, tc.get(lb.Listeners[0]), tc.want)
		})
	}
}

func TestInternetChargeTypeSpellings(t *testing.T) {
	for fields, want := range map[string]string{
		`"InternetChargeType":"3"`:                                          model.PayByBandwidth,
		`"InternetChargeType":4`:                                            model.PayByTraffic,
		`"InternetChargeType":"PayByTraffic"`:                               model.PayByTraffic,
		`"InternetChargeType":"7","InternetChargeTypeAlias":"paybytraffic"`: model.PayByTraffic,
	} {
		c := newCloud(t, sim.Options{})
		c.answer("DescribeLoadBalancers", `{"TotalCount":1,"LoadBalancers":{"LoadBalancer":[{"LoadBalancerId":"lb-1",`+fields+`}]}}`)
		lbs, err := c.Reader.ByID(t.Context(), "lb-1")
		if err != nil {
			t.Fatal(err)
		}
		equal(t, fields, lbs[0].InternetChargeType, want)
	}
}

func TestWhitelistIsReadWhereDeclared(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id := c.owned("web")
	c.Listener(id, model.TCP, 53, "BackendServerPort=53")
	c.Listener(id, model.UDP, 53, "BackendServerPort=53")
	c.Do("SetListenerAccessControlStatus", consoletest.On(id, model.TCP, 53, "AccessControlStatus=open_white_list")...)
	c.Do("AddListenerWhiteListItem", consoletest.On(id, model.TCP, 53, "SourceItems=198.51.100.7,10.0.0.0/8")...)
	want := declare("web")
	want.LoadBalancers[0].Listeners = []*model.Listener{{Protocol: model.TCP, Port: 53, Whitelist: &model.Whitelist{}}, {Protocol: model.UDP, Port: 53}}

	listeners := c.read(want, clb.Options{}).LoadBalancers[0].Listeners
	equal(t, "tcp", listeners[0].Whitelist, &model.Whitelist{Enabled: true, Entries: []model.ACLEntry{
		{CIDR: "10.0.0.0/8", Stored: "10.0.0.0/8"}, {CIDR: "198.51.100.7/32", Stored: "198.51.100.7"},
	}})
	equal(t, "udp", listeners[1].Whitelist, nil)
}

func TestHealth(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id := c.owned("web")
	if health, err := c.Reader.Health(t.Context(), id); err != nil || health == nil || len(health) > 0 {
		t.Errorf("without listeners: %#v, %v", health, err)
	}
	c.Listener(id, model.TCP, 80, "VServerGroupId="+c.Group(id, "app", "i-2:80", "i-1:80"))
	c.sim.SetSick("i-2", true)
	c.sim.Advance(time.Minute)
	health, err := c.Reader.Health(t.Context(), id)
	if err != nil {
		t.Fatal(err)
	}
	key := model.ListenerKey{Protocol: model.TCP, Port: 80}
	equal(t, "health", health, model.Health{
		{Listener: key, Server: model.Server{ID: "i-1", Port: 80}, Status: model.Normal},
		{Listener: key, Server: model.Server{ID: "i-2", Port: 80}, Status: model.Abnormal},
	}, cmpopts.IgnoreFields(model.Server{}, "IP"))

	c.answer("DescribeHealthStatus", `{}`)
	if _, err := c.Reader.Health(t.Context(), id); err == nil {
		t.Error("a reply without its list passed for one without rows")
	}
}

func TestRegionsAndZones(t *testing.T) {
	c := newCloud(t, sim.Options{})
	if zones, err := c.Reader.Zones(t.Context()); err != nil || len(zones) == 0 || len(zones[0].SlaveZones) == 0 {
		t.Errorf("zones: %v, %v", zones, err)
	}
	c.answer("DescribeRegions", `{"Regions":{"Region":[{"RegionId":"b"},{"RegionId":"a","LocalName":"A","RegionEndpoint":"a.example"}]}}`)
	c.answer("DescribeZones", `{"Zones":{"Zone":[{"ZoneId":"b"},{"ZoneId":"a","SlaveZones":{"SlaveZone":[{"ZoneId":"c"}]}},{"ZoneId":"a","SlaveZones":{"SlaveZone":[{"ZoneId":"b"}]}}]}}`)
	regions, _ := c.Reader.Regions(t.Context())
	zones, _ := c.Reader.Zones(t.Context())
	equal(t, "regions", regions, []clb.Region{{ID: "a", Name: "A", Endpoint: "a.example"}, {ID: "b"}})
	equal(t, "zones", zones, []clb.Zone{{ID: "a", SlaveZones: []string{"b", "c"}}, {ID: "b"}})
}
