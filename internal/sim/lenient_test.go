package sim

import "testing"

// What the Terraform provider's acceptance tests need of the service.
func TestWhatTerraformExpects(t *testing.T) {
	a := newAccount(t, Options{Lenient: AllLenient()})
	lb := a.made("LoadBalancerId", a.ok("CreateLoadBalancer", "RegionId=cn-hangzhou", "InstanceChargeType=PayBySpec"))
	const backend = `BackendServers=[{'ServerId':'i-a','weight':7,'Port':'80','IsBackup':'0'}]`
	a.ok("AddBackendServers", lb, backend)
	a.expect(a.ok("AddBackendServers", lb, backend), "BackendServers.BackendServer.#", 1, "BackendServers.BackendServer.0.Weight", "7")
	a.ok("SetLoadBalancerStatus", lb, "LoadBalancerStatus=active", "RegionId")

	tcp := a.listener(lb, "TCP", 1, "BackendServerPort=1", "HealthCheckType=http", "HealthCheckHttpCode=http_3xx,http_2xx,http_4xx")
	readTCP := func() answer { return a.ok("DescribeLoadBalancerTCPListenerAttribute", lb, tcp) }
	a.ok("SetLoadBalancerTCPListenerAttribute", lb, tcp, "BackendServerPort=2", "Gzip=on", "IdleTimeout=9")
	a.expect(readTCP(), "HealthCheckType", "http", "HealthCheckHttpCode", "http_3xx,http_2xx,http_4xx", "BackendServerPort", 1)
	a.ok("SetLoadBalancerTCPListenerAttribute", lb, tcp, "HealthCheckType=tcp", "HealthCheckURI=") // while it is configuring
	a.expect(readTCP(), "HealthCheckURI", "", "HealthCheckHttpCode", "")

	a.ok("CreateTLSCipherPolicy", "Name=p", "TLSVersions.1=TLSv1.2", "Ciphers.1=B-B", "Ciphers.2=A-A")
	a.expect(a.ok("ListTLSCipherPolicies"), "TLSCipherPolicies.0.Ciphers", []string{"B-B", "A-A"})

	web := a.group(lb, "web", "i-a")
	https := a.listener(lb, "HTTPS", 443, a.certificate(), web)
	redirect := a.ok("DescribeLoadBalancerHTTPListenerAttribute", lb, a.listener(lb, "HTTP", 80, "BackendServerPort=80", "ListenerForward=on", "ForwardPort=443"))
	a.expect(redirect, "ForwardPort", 443, "BackendServerPort", nil, "Bandwidth", nil, "Gzip", nil, "IdleTimeout", nil, "RequestTimeout", nil, "StickySession", nil)

	rule := a.rule(lb, https, "r", "a.example", web)
	a.ok("SetRule", rule, "ListenerSync=off", "Scheduler=rr", "StickySession=off", "Cookie=c", "HealthCheck=off", "HealthCheckURI=/x")
	a.expect(a.ok("DescribeRuleAttribute", rule), "HealthCheck", off, "StickySession", off, "Cookie", nil, "HealthCheckURI", nil)
	a.ok("DeleteRules", "RuleIds=['"+idOf(rule)+"']")
}

func TestAtomicBatches(t *testing.T) {
	a := newAccount(t, Options{Lenient: Lenient{AtomicBatches: true}})
	lb := a.balancer()
	web := a.group(lb, "web", "i-a")
	before := a.Snapshot(testRegion)
	a.fails("ObtainIpFail", "ModifyVServerGroupBackendServers", web, "Old"+servers("i-a"), "New"+servers("i-b", "i-missing"))
	a.fails("InvalidResourceId.NotFound", "TagResources", "ResourceType=instance", "ResourceId.1="+idOf(lb), "ResourceId.2=lb-none", "Tag.1.Key=a")
	if after := a.Snapshot(testRegion); after != before {
		t.Errorf("the account became:\n%s", after)
	}
}

func TestUDPSettings(t *testing.T) {
	a := newAccount(t, Options{Transition: -1})
	lb := a.balancer()
	port := a.listener(lb, "UDP", 53, "BackendServerPort=53", "HealthyThreshold=1", "UnhealthyThreshold=1")
	after := func(words ...string) answer {
		a.ok("SetLoadBalancerUDPListenerAttribute", append(words, lb, port)...)
		return a.ok("DescribeLoadBalancerUDPListenerAttribute", lb, port)
	}
	a.expect(after(), "HealthyThreshold", 1, "PersistenceTimeout", nil, "ConnectionDrain", nil)
	a.expect(after("PersistenceTimeout=60", "ConnectionDrain=on", "ConnectionDrainTimeout=30"), "PersistenceTimeout", 60, "ConnectionDrain", on)
	a.expect(after(), "PersistenceTimeout", 60, "ConnectionDrain", off)
}

func TestHarsherOptions(t *testing.T) {
	a := newAccount(t, Options{ClearingRefused: true, StatusMovesListeners: true})
	lb := a.balancer()
	port := a.listener(lb, "HTTPS", 443, a.certificate(), "BackendServerPort=80")
	a.fails("InvalidHealthCheckConnectPort", "SetLoadBalancerHTTPSListenerAttribute", lb, port, "HealthCheckConnectPort=-520")
	a.fails("InvalidHealthCheckDomain", "SetLoadBalancerHTTPSListenerAttribute", lb, port, "HealthCheckDomain=$_ip")
	a.fails("InvalidCACertificateId", "SetLoadBalancerHTTPSListenerAttribute", lb, port, "CACertificateId=")
	for _, step := range [][2]string{{statusInactive, "stopped"}, {statusActive, "running"}} {
		a.ok("SetLoadBalancerStatus", lb, "LoadBalancerStatus="+step[0])
		a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.Status", step[1])
	}
}

func TestStatusFollowsTheListeners(t *testing.T) {
	a := newAccount(t, Options{Transition: -1})
	lb, port := a.balancer(), "ListenerPort=80"
	for _, step := range [][]string{
		{statusActive, "DescribeLoadBalancerAttribute", lb},
		{statusInactive, "CreateLoadBalancerTCPListener", lb, port, "BackendServerPort=80", "Bandwidth=-1"},
		{statusInactive, "SetLoadBalancerStatus", lb, "LoadBalancerStatus=active"},
		{statusActive, "StartLoadBalancerListener", lb, port},
		{statusInactive, "StopLoadBalancerListener", lb, port},
	} {
		a.ok(step[1], step[2:]...)
		a.expect(a.ok("DescribeLoadBalancers", "LoadBalancerStatus="+step[0]), "LoadBalancers.LoadBalancer.0.LoadBalancerStatus", step[0])
	}
}

func TestASharedInstanceTakesNoTLSPolicy(t *testing.T) {
	for lenient, code := range map[bool]any{false: "OperationUnsupported.SharedInstance", true: nil} {
		a := newAccount(t, Options{Transition: -1, Lenient: Lenient{SharedTLSPolicy: lenient}})
		lb := a.balancer("InstanceChargeType=PayBySpec", "LoadBalancerSpec=")
		port := a.listener(lb, "HTTPS", 443, a.certificate(), "BackendServerPort=80")
		a.ok("SetLoadBalancerHTTPSListenerAttribute", lb, port)
		a.expect(a.try("SetLoadBalancerHTTPSListenerAttribute", lb, port, "TLSCipherPolicy="+builtinTLSPolicies[0]), "Code", code)
	}
}
