package sim

import (
	"strings"
	"testing"
	"time"
)

const wrongStatus = "OperationFailed.ListenerStatusNotSupport"

func TestListenerStates(t *testing.T) {
	a := newAccount(t, Options{})
	lb, port := a.balancer(), "ListenerPort=80"
	is := func(status string) {
		t.Helper()
		a.expect(a.ok("DescribeLoadBalancerTCPListenerAttribute", lb, port), "Status", status)
	}
	a.ok("CreateLoadBalancerTCPListener", lb, port, "BackendServerPort=80", "Bandwidth=-1")
	is("stopped")
	a.fails(wrongStatus, "StopLoadBalancerListener", lb, port)
	for _, step := range [][3]string{
		{"StartLoadBalancerListener", "starting", "running"},
		{"SetLoadBalancerTCPListenerAttribute", "configuring", "running"},
		{"StopLoadBalancerListener", "stopping", "stopped"},
	} {
		a.ok(step[0], lb, port)
		is(step[1])
		a.fails(wrongStatus, "DeleteLoadBalancerListener", lb, port)
		a.fails("ServiceIsConfiguring", "CreateVServerGroup", lb)
		a.Advance(time.Second)
		is(step[2])
	}
	a.ok("DeleteLoadBalancerListener", lb, port)
	a.fails("ResourceNotFound.Listener", "DeleteLoadBalancerListener", lb, port)
	a.listener(lb, "TCP", 80, "BackendServerPort=80")
	a.expect(a.ok("DescribeLoadBalancerAttribute", lb), "LoadBalancerStatus", "inactive")
}

func TestPortsAndRedirects(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	redirect := []string{lb, "ListenerPort=80", "HealthCheck=off", "ListenerForward=on", "ForwardPort=443"}
	a.fails("InvalidForwardPort", "CreateLoadBalancerHTTPListener", redirect...)
	cert := a.certificate()
	https := a.listener(lb, "HTTPS", 443, cert, "BackendServerPort=80")
	a.ok("CreateLoadBalancerHTTPListener", redirect...)
	a.fails("ListenerAlreadyExists", "CreateLoadBalancerHTTPListener", redirect...)
	a.fails("Operation.NotAllowed", "SetLoadBalancerHTTPListenerAttribute", lb, "ListenerPort=80")
	a.fails("ListenerForwardExist", "DeleteLoadBalancerListener", lb, https)
	a.expect(a.ok("DescribeLoadBalancerHTTPListenerAttribute", lb, "ListenerPort=80"), "HealthCheck", nil, "ForwardPort", 443)

	a.fails("ListenerPortConflict", "CreateLoadBalancerTCPListener", lb, https, "BackendServerPort=1", "Bandwidth=-1")
	a.fails("InvalidListenerPort", "CreateLoadBalancerUDPListener", lb, "ListenerPort=4789", "BackendServerPort=1", "Bandwidth=-1")
	rule := a.rule(lb, https, "r", "shop.example", a.group(lb, "web", "i-a"))
	a.listener(lb, "UDP", 443, "BackendServerPort=443")
	a.fails("TooManyListeners", "StopLoadBalancerListener", lb, https)
	a.fails("TooManyListeners", "CreateDomainExtension", lb, https, cert, "Domain=shop.example")
	a.fails("OperationFailed.ListenerConflict", "DeleteRules", `RuleIds=["`+idOf(rule)+`"]`)
}

func TestWhatASetOmits(t *testing.T) {
	a := newAccount(t, Options{Transition: -1})
	lb := a.balancer()
	web := a.group(lb, "web", "i-a")
	port := a.listener(lb, "TCP", 80, web, "BackendServerPort=81", "healthCheckInterval=7", "HealthCheckConnectPort=9", "Description=kept",
		"HealthCheckType=http", "HealthCheckDomain=a.example", "HealthCheckHttpCode=http_2xx,http_3xx")
	read := func() answer { return a.ok("DescribeLoadBalancerTCPListenerAttribute", lb, port) }
	a.do("SetLoadBalancerTCPListenerAttribute", lb, port, "PersistenceTimeout=5")
	a.expect(read(), "VServerGroupId", idOf(web), "BackendServerPort", nil, "HealthCheckDomain", "a.example",
		"HealthCheckHttpCode", "http_3xx,http_2xx", "ProxyProtocolV2Enabled", false)
	a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.TCPListenerConfig.ProxyProtocolV2Enabled", "false")

	a.ok("SetLoadBalancerTCPListenerAttribute", lb, port, web, "HealthCheckType=http")
	a.expect(read(), "VServerGroupId", nil, "BackendServerPort", 81, "HealthCheckDomain", "", "HealthCheckConnectPort", nil,
		"HealthCheckInterval", 7, "PersistenceTimeout", 5, "Description", "kept")
	a.fails("InvalidScheduler", "SetLoadBalancerTCPListenerAttribute", lb, port, "Scheduler=sch")

	groupOnly := a.listener(lb, "TCP", 90, web)
	a.fails("OperationFailed.ServerGroupInUse", "SetLoadBalancerTCPListenerAttribute", lb, groupOnly, "VServerGroup=off")
	pair := a.made("MasterSlaveServerGroupId", a.ok("CreateMasterSlaveServerGroup", lb,
		`MasterSlaveBackendServers=[{"ServerId":"i-a","Port":1},{"ServerId":"i-a","Port":2,"ServerType":"Slave"}]`))
	a.fails("OperationDenied.HealthCheckClosedForMasterSlaveMode", "SetLoadBalancerTCPListenerAttribute", lb, groupOnly, pair, "MasterSlaveServerGroup=on", "HealthCheckSwitch=off")
	a.do("SetLoadBalancerTCPListenerAttribute", lb, groupOnly, pair)
	a.ok("DeleteVServerGroup", web)
}

// Each of these calls is refused by default, names its switch, and goes through with that switch on.
func TestLenientSwitches(t *testing.T) {
	for name, tc := range map[string]struct {
		lenient Lenient
		last    func(a *account, lb string) answer
	}{
		"ACLOffUnbinds": {Lenient{ACLOffUnbinds: true}, func(a *account, lb string) answer {
			list := a.acl("office", "10.0.0.0/8")
			a.ok("SetLoadBalancerTCPListenerAttribute", lb, a.listener(lb, "TCP", 1, "BackendServerPort=1", list, "AclStatus=on", "AclType=white"), "AclStatus=off")
			return a.try("DeleteAccessControlList", list)
		}},
		"ListenerLock": {Lenient{ListenerLock: true}, func(a *account, lb string) answer {
			a.ok("StopLoadBalancerListener", lb, a.listener(lb, "TCP", 1, "BackendServerPort=1"))
			return a.try("CreateVServerGroup", lb)
		}},
		"AnyKey": {Lenient{AnyKey: true}, func(a *account, _ string) answer {
			return a.try("UploadServerCertificate", "ServerCertificate="+shopPair().cert, "PrivateKey="+shopPair().pkcs8)
		}},
		"DeleteInUse": {Lenient{DeleteInUse: true}, func(a *account, lb string) answer {
			web := a.group(lb, "web", "i-a")
			port := a.listener(lb, "HTTP", 1, web)
			a.rule(lb, port, "r", "a.example", web)
			return a.try("DeleteLoadBalancerListener", lb, port)
		}},
		"HealthDefaults": {Lenient{HealthDefaults: true}, func(a *account, lb string) answer {
			return a.try("CreateLoadBalancerHTTPListener", lb, "ListenerPort=1", "BackendServerPort=1", "HealthCheck=on")
		}},
		"EmptyGroups": {Lenient{EmptyGroups: true}, func(a *account, lb string) answer {
			return a.try("CreateLoadBalancerTCPListener", lb, "ListenerPort=1", "Bandwidth=-1", a.made("VServerGroupId", a.ok("CreateVServerGroup", lb)))
		}},
		"OldBilling": {Lenient{OldBilling: true}, func(a *account, _ string) answer { return a.try("CreateLoadBalancer") }},
	} {
		strict, kind := newAccount(t, Options{}), newAccount(t, Options{Lenient: tc.lenient})
		if got := tc.last(strict, strict.balancer()); !strings.Contains(got.str("Message"), "simulator assumption: "+name) {
			t.Errorf("without %s: %s", name, got.text)
		}
		kind.expect(tc.last(kind, kind.balancer()), "Code", nil)
	}
}

func TestKinderAnswersThatAreNotRefusals(t *testing.T) {
	a := newAccount(t, Options{Transition: -1, Lenient: Lenient{Reactivate: true, KeepOmitted: true}})
	lb := a.balancer()
	a.ok("SetLoadBalancerStatus", lb, "LoadBalancerStatus=inactive")
	web := a.group(lb, "web", "i-a")
	a.ok("SetLoadBalancerTCPListenerAttribute", lb, a.listener(lb, "TCP", 80, web))
	a.expect(a.ok("DescribeLoadBalancerAttribute", lb), "LoadBalancerStatus", "active")
	a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.VServerGroupId", idOf(web))
}

func TestRules(t *testing.T) {
	a := newAccount(t, Options{Quotas: Quotas{Rules: 2}})
	lb := a.balancer()
	web, api := a.group(lb, "web", "i-a"), a.group(lb, "api", "i-b")
	port := a.listener(lb, "HTTP", 80, web)
	rule := a.rule(lb, port, "api", "api.example", api)
	a.fails("DomainExist", "CreateRules", lb, port, ruleList("other", "API.example", api))
	a.fails("InvalidParameter.RuleNameExist", "CreateRules", lb, port, ruleList("api", "b.example", api))
	a.fails("InvalidParameter", "CreateRules", lb, port, ruleList("b", "b.example", a.group(a.balancer(), "foreign", "i-a")))
	a.rule(lb, port, "b", "b.example", web)
	a.fails("TooManyRules", "CreateRules", lb, port, ruleList("c", "c.example", api))
	a.fails("RspoolVipExist", "DeleteVServerGroup", web)
	a.fails("RspoolRuleExist", "DeleteVServerGroup", api)

	a.fails("MissingScheduler", "SetRule", rule, "ListenerSync=off")
	own := []string{rule, "ListenerSync=off", "Scheduler=rr", "StickySession=off"}
	a.fails("MissingHealthyThreshold", "SetRule", append(own, "HealthCheck=on")...)
	a.ok("SetRule", append(own, "HealthCheck=off")...)
	a.ok("SetRule", rule, "RuleName=renamed")
	a.expect(a.ok("DescribeRuleAttribute", rule), "Scheduler", "rr", "ListenerPort", "80", "RuleName", "renamed")
	a.expect(a.ok("DescribeLoadBalancerHTTPListenerAttribute", lb, port), "Rules.Rule.0.Scheduler", nil)
	a.ok("SetRule", rule, "ListenerSync=on")
	a.expect(a.ok("DescribeRules", lb, port), "Rules.Rule.0.Scheduler", "wrr", "Rules.Rule.0.ListenerSync", "on")

	elsewhere := a.rule(lb, a.listener(lb, "HTTP", 81, web), "x", "x.example", web)
	a.fails("InvalidRuleIds", "DeleteRules", `RuleIds=["`+idOf(rule)+`","`+idOf(elsewhere)+`"]`)
	a.ok("DeleteRules", `RuleIds=["`+idOf(rule)+`"]`)
	a.fails("InvalidRuleId.NotFound", "DescribeRuleAttribute", rule)
}

func TestMembers(t *testing.T) {
	a := newAccount(t, Options{Quotas: Quotas{Backends: 5, ServerAttachments: 2}})
	lb := a.balancer()
	web := a.group(lb, "web", "i-a/5", "i-a")
	members := func() answer { return a.ok("DescribeVServerGroupAttribute", web) }
	a.fails("InvalidParameter.BackendServerExists", "AddVServerGroupBackendServers", web, servers("i-a"))
	a.fails("InvalidParameter.BackendServerNotFound", "SetVServerGroupAttribute", web, servers("i-z"))
	a.fails("ObtainIpFail", "AddVServerGroupBackendServers", web, servers("i-b/0", "i-missing", "i-c"))
	a.ok("RemoveVServerGroupBackendServers", web, servers("i-z"))
	a.ok("SetVServerGroupAttribute", web, servers("i-a"))
	a.expect(members(), "BackendServers.BackendServer.#", 2, "BackendServers.BackendServer.0.Weight", 100, "BackendServers.BackendServer.1.Weight", 0)

	a.expect(a.ok("AddBackendServers", lb, servers("i-a/7")), "BackendServers.BackendServer.0.Weight", "7", "BackendServers.BackendServer.0.Port", nil)
	a.fails("BackendServerRelatedInstanceNumberOverLimit", "AddBackendServers", a.balancer(), servers("i-a"))
	const eni = `{"ServerId":"eni-a","Type":"eni","Port":"80","ServerIp":"10.0.0.`
	a.ok("AddVServerGroupBackendServers", web, "BackendServers=["+eni+`1"},`+eni+`2"}]`)
	a.fails("InstanceBackendServerNumberOverLimit", "AddBackendServers", lb, servers("i-d"))
	a.ok("ModifyVServerGroupBackendServers", web, "OldBackendServers=["+eni+`1"}]`, "New"+servers("i-d"))
	a.expect(members(), "BackendServers.BackendServer.2.ServerIp", "10.0.0.2", "BackendServers.BackendServer.3.ServerId", "i-d")

	a.ok("DeleteLoadBalancer", lb)
	if r := a.cloud.Regions[testRegion]; len(r.attached)+len(r.parent)+len(r.users) != 0 {
		t.Errorf("the indexes keep %v %v %v", r.attached, r.parent, r.users)
	}
}
