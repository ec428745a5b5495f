package engine_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// detailed mentions every setting that can be changed in place.
const detailed = `
certificates:
  - {name: site, certFile: site.pem, keyFile: site.key, resourceGroup: rg-a}
  - {name: spare, certFile: spare.pem, keyFile: spare.key}
caCertificates: [{name: ca, certFile: ca.pem, resourceGroup: rg-a}]
acls:
  - {name: office, resourceGroup: rg-a, entries: [10.0.0.0/24]}
  - {name: spare, entries: [10.1.0.0/24]}
tlsPolicies: [{name: modern, versions: [TLSv1.2], ciphers: [AES128-GCM-SHA256]}]
loadBalancers:
  - name: shop
    resourceGroup: rg-a
    modificationProtection: true
    modificationProtectionReason: ours
    instanceChargeType: PayBySpec
    spec: slb.s1.small
    tags: {env: prod}
    accessLog: {project: logs, logStore: clb}
    servers: [i-plain]
    serverGroups:
      - {name: web, port: 80, servers: [{id: i-web, description: ours}]}
      - {name: spare, port: 80, servers: [i-spare]}
    masterSlaveGroups:
      - {name: db, master: {id: i-db1, port: 1}, slave: {id: i-db2, port: 1}}
      - {name: spare, master: {id: i-db2, port: 1}, slave: {id: i-db1, port: 1}}
    listeners:
      - {protocol: http, port: 80, serverGroup: web, description: ours, acl: {deny: [office]}, stickySession: {type: server, cookie: SID}}
      - protocol: https
        port: 443
        serverGroup: web
        description: ours
        certificate: site
        tlsPolicy: modern
        acl: {allow: [office]}
        stickySession: {type: insert}
        sni: [{domain: a.shop.example, certificate: site}]
        rules:
          - {name: plain, path: /plain, serverGroup: web}
          - {name: own, path: /own, serverGroup: web, healthCheck: {port: 81}}
          - {name: cookie, path: /cookie, serverGroup: web, stickySession: {type: server, cookie: SID}}
      - {protocol: tcp, port: 22, masterSlaveGroup: db, connectionDrain: true, whitelist: [10.0.0.0/8], healthCheck: {type: http, port: 81}}
      - {protocol: udp, port: 53, serverGroup: web, healthCheck: {port: 81, request: ping, response: pong},
         persistenceTimeout: 60, connectionDrain: true, connectionDrainTimeout: 30}
`

// A drift is one raw call, and the one field that the plan must then show.
type drift struct{ address, field, call string }

// at expands lines of "field Param=value ...", each a call of the same action on the same object.
func at(address, call, lines string) (all []drift) {
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		field, params, _ := strings.Cut(strings.TrimSpace(line), " ")
		all = append(all, drift{address, field, call + " " + params})
	}
	return all
}

const (
	onShop     = "loadBalancers/shop"
	onListener = onShop + "/listeners/"
	thresholds = `
		healthCheck.port HealthCheckConnectPort=99
		healthCheck.interval HealthCheckInterval=9
		healthCheck.healthyThreshold HealthyThreshold=5
		healthCheck.unhealthyThreshold UnhealthyThreshold=5
		scheduler Scheduler=rr`
	httpCheck = `
		healthCheck.path HealthCheckURI=/other
		healthCheck.domain HealthCheckDomain=other.example
		healthCheck.codes HealthCheckHttpCode=http_2xx,http_3xx`
	l7Balancing = thresholds + httpCheck + `
		healthCheck.enabled HealthCheck=off
		healthCheck.timeout HealthCheckTimeout=9
		stickySession.enabled StickySession=off
		serverGroup VServerGroupId=$spareGroup`
	l7 = l7Balancing + `
		healthCheck.method HealthCheckMethod=get
		description Description=theirs
		bandwidth Bandwidth=9
		idleTimeout IdleTimeout=9
		requestTimeout RequestTimeout=9
		gzip Gzip=off
		xForwardedFor.slbIp XForwardedFor_SLBIP=on
		xForwardedFor.slbId XForwardedFor_SLBID=on
		xForwardedFor.proto XForwardedFor_proto=on
		xForwardedFor.slbPort XForwardedFor_SLBPORT=on
		xForwardedFor.clientSrcPort XForwardedFor_ClientSrcPort=on`
	l4 = thresholds + `
		healthCheck.timeout HealthCheckConnectTimeout=9
		bandwidth Bandwidth=9
		proxyProtocolV2 ProxyProtocolV2Enabled=true`
)

var drifts = slices.Concat(
	at(onListener+"http:80", "SetLoadBalancerHTTPListenerAttribute LoadBalancerId=$lb ListenerPort=80 VServerGroup=on", l7+`
		stickySession.cookie Cookie=OTHER
		stickySession.type StickySessionType=insert CookieTimeout=9
		acl.deny AclStatus=on AclType=black AclId=$spareACL`),
	at(onListener+"https:443", "SetLoadBalancerHTTPSListenerAttribute LoadBalancerId=$lb ListenerPort=443 VServerGroup=on", l7+`
		stickySession.timeout CookieTimeout=9
		acl.allow AclStatus=off
		certificate ServerCertificateId=$spareCertificate
		caCertificate CACertificateId=$ca
		tlsPolicy TLSCipherPolicy=tls_cipher_policy_1_1
		http2 EnableHttp2=off`),
	at(onListener+"tcp:22", "SetLoadBalancerTCPListenerAttribute LoadBalancerId=$lb ListenerPort=22", l4+httpCheck+`
		healthCheck.type HealthCheckType=tcp
		masterSlaveGroup MasterSlaveServerGroup=on MasterSlaveServerGroupId=$sparePair
		persistenceTimeout PersistenceTimeout=9
		establishedTimeout EstablishedTimeout=99
		connectionDrain ConnectionDrain=off
		connectionDrainTimeout ConnectionDrainTimeout=99`),
	at(onListener+"udp:53", "SetLoadBalancerUDPListenerAttribute LoadBalancerId=$lb ListenerPort=53", l4+`
		healthCheck.enabled HealthCheckSwitch=off
		persistenceTimeout PersistenceTimeout=9
		connectionDrain ConnectionDrain=off
		connectionDrainTimeout ConnectionDrainTimeout=99
		healthCheck.request healthCheckReq=other
		healthCheck.response healthCheckExp=other`),
	at(onListener+"udp:53", "StopLoadBalancerListener LoadBalancerId=$lb", "state ListenerPort=53"),
	at(onListener+"tcp:22", "AddListenerWhiteListItem LoadBalancerId=$lb ListenerPort=22", "whitelist SourceItems=192.0.2.1"),
	at(onListener+"https:443/rules/own", "SetRule RuleId=$own VServerGroupId=$web", l7Balancing+`
		stickySession.timeout CookieTimeout=9
		stickySession.type StickySessionType=server Cookie=OTHER
		override ListenerSync=on`),
	at(onListener+"https:443/rules/cookie", "SetRule RuleId=$cookie VServerGroupId=$web", "stickySession.cookie Cookie=OTHER"),
	at(onListener+"https:443/rules/plain", "SetRule RuleId=$plain VServerGroupId=$web", "name RuleName=other"),
	at(onListener+"https:443/sni/a.shop.example", "SetDomainExtensionAttribute DomainExtensionId=$sni", "certificate ServerCertificateId=$spareCertificate"),
	at(onShop+"/serverGroups/web", "SetVServerGroupAttribute VServerGroupId=$web", "displayName VServerGroupName=other"),
	at(onShop+"/serverGroups/web/servers/i-web:80", "SetVServerGroupAttribute VServerGroupId=$web", `
		weight BackendServers=[{"ServerId":"i-web","Port":"80","Weight":"9"}]
		description BackendServers=[{"ServerId":"i-web","Port":"80","Weight":"100","Description":"theirs"}]`),
	at(onShop+"/servers/i-plain", "SetBackendServers LoadBalancerId=$lb", `weight BackendServers=[{"ServerId":"i-plain","Weight":"0"}]`),
	at(onShop+"/tags/env", "TagResources ResourceType=instance ResourceId.1=$lb", "value Tag.1.Key=env Tag.1.Value=other"),
	at(onShop, "", `
		displayName SetLoadBalancerName LoadBalancerId=$lb LoadBalancerName=other
		state SetLoadBalancerStatus LoadBalancerId=$lb LoadBalancerStatus=inactive
		deleteProtection SetLoadBalancerDeleteProtection LoadBalancerId=$lb DeleteProtection=on
		modificationProtection SetLoadBalancerModificationProtection LoadBalancerId=$lb ModificationProtectionStatus=NonProtection
		modificationProtectionReason SetLoadBalancerModificationProtection LoadBalancerId=$lb ModificationProtectionStatus=ConsoleProtection ModificationProtectionReason=theirs
		spec ModifyLoadBalancerInstanceSpec LoadBalancerId=$lb LoadBalancerSpec=slb.s2.small
		resourceGroup MoveResourceGroup ResourceType=loadbalancer ResourceId=$lb NewResourceGroupId=rg-b
		accessLog.project DeleteAccessLogsDownloadAttribute LoadBalancerId=$lb LogsDownloadAttributes=[{"LogProject":"logs","LogStore":"clb","LoadBalancerId":"$lb"}]`),
	at("certificates/site", "", `
		displayName SetServerCertificateName ServerCertificateId=$site ServerCertificateName=other
		resourceGroup MoveResourceGroup ResourceType=certificate ResourceId=$site NewResourceGroupId=rg-b`),
	at("caCertificates/ca", "", `
		displayName SetCACertificateName CACertificateId=$ca CACertificateName=other
		resourceGroup MoveResourceGroup ResourceType=certificate ResourceId=$ca NewResourceGroupId=rg-b`),
	at("acls/office", "", `
		displayName SetAccessControlListAttribute AclId=$office AclName=other
		resourceGroup MoveResourceGroup ResourceType=acl ResourceId=$office NewResourceGroupId=rg-b`),
	at("tlsPolicies/modern", "SetTLSCipherPolicyAttribute TLSCipherPolicyId=$policy Name=slbsync."+simtest.Owner+".modern", `
		versions TLSVersions.1=TLSv1.1 Ciphers.1=AES128-GCM-SHA256
		ciphers TLSVersions.1=TLSv1.2 Ciphers.1=AES256-GCM-SHA384`),
)

// ids replaces each $name in a drift's call.
func ids(live *model.Topology) *strings.Replacer {
	lb := live.LoadBalancers[0]
	https := lb.Listener(model.ListenerKey{Protocol: model.HTTPS, Port: 443})
	pairs := []string{
		"$lb", lb.ID, "$web", model.Find(lb.ServerGroups, "web").ID, "$spareGroup", model.Find(lb.ServerGroups, "spare").ID,
		"$sparePair", model.Find(lb.MasterSlaveGroups, "spare").ID, "$sni", https.SNI[0].ID,
		"$site", model.Find(live.Certificates, "site").ID, "$spareCertificate", model.Find(live.Certificates, "spare").ID,
		"$office", model.Find(live.ACLs, "office").ID, "$spareACL", model.Find(live.ACLs, "spare").ID,
		"$ca", live.CACertificates[0].ID, "$policy", live.TLSPolicies[0].ID,
	}
	for _, rule := range https.Rules {
		pairs = append(pairs, "$"+rule.Name, rule.ID)
	}
	return strings.NewReplacer(pairs...)
}

// dependents are the settings that a switch takes with it, so that the plan brings them back too.
var dependents = map[string]string{
	"healthCheck.enabled": "healthCheck.", "healthCheck.type": "healthCheck.", "stickySession.enabled": "stickySession.", "stickySession.type": "stickySession.",
	"connectionDrain": "connectionDrain", "modificationProtection": "modificationProtection", "accessLog.project": "accessLog.", "override": "",
}

func TestAnySingleDriftIsShownAloneAndRepaired(t *testing.T) {
	s := newStory(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}})
	s.Certificate("ca", certificateAuthority)
	s.Certificate("spare", certtest.Request{})
	want, consent := s.Load(detailed), request(allowBilling, allowDisruption)
	s.Converge(want, consent)
	before, replacer := s.Snapshot(simtest.Region), ids(s.live())
	for _, d := range drifts {
		call := strings.Fields(replacer.Replace(d.call))
		s.console.Do(call[0], call[1:]...)
		plan := s.Plan(want, consent).Plan
		if len(changes(plan)) != 1 || string(plan.Objects[0].Changes[0].Address) != d.address || !plan.Objects[0].Changes[0].Has(d.field) {
			t.Fatalf("after %s, the plan is not about %s of %s: %s", d.call, d.field, d.address, simtest.Show(plan))
		}
		for _, f := range plan.Objects[0].Changes[0].Fields {
			if prefix, switches := dependents[d.field]; f.Key != d.field && (!switches || !strings.HasPrefix(f.Key, prefix)) {
				t.Errorf("after %s, the plan shows %s as well", d.call, f.Key)
			}
		}
		s.Converge(want, consent)
		if after := s.Snapshot(simtest.Region); after != before {
			t.Fatalf("after %s and its repair:\n%s\nbefore:\n%s", d.call, after, before)
		}
	}
}

func TestEveryListenerAndRuleSettingHasADrift(t *testing.T) {
	missing := map[*model.Field]bool{}
	for _, f := range slices.Concat(model.ListenerFields.Rows, model.RuleFields.Rows) {
		if f.SetName() != "" {
			missing[f] = true
		}
	}
	for _, d := range drifts {
		if protocol, rest, ok := strings.Cut(strings.TrimPrefix(d.address, onListener), ":"); strings.Contains(rest, "/rules/") {
			delete(missing, model.RuleFields.Row(&model.Rule{}, d.field))
		} else if ok {
			delete(missing, model.ListenerFields.Row(&model.Listener{Protocol: model.Protocol(protocol)}, d.field))
		}
	}
	for f := range maps.Keys(missing) {
		t.Errorf("add a line for %s %v to drifts", f.Key, f.On)
	}
}

// ignorePattern returns the pattern for a drift's field, or "" if that is no setting inside a load balancer.
func (d drift) ignorePattern() string {
	inside, ok := strings.CutPrefix(d.address+"/", onShop+"/")
	switch {
	case !ok || slices.Contains([]string{"name", "value", "override"}, d.field):
		return ""
	case d.field == "accessLog.project":
		return "accessLog"
	}
	return inside + d.field
}

func TestAnyIgnoredSettingMayDrift(t *testing.T) {
	s := newStory(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}})
	s.Certificate("ca", certificateAuthority)
	s.Certificate("spare", certtest.Request{})
	want, consent := s.Load(detailed), request(allowBilling, allowDisruption)
	s.Converge(want, consent)
	replacer := ids(s.live())
	for _, d := range drifts {
		if d.ignorePattern() == "" {
			continue
		}
		call := strings.Fields(replacer.Replace(d.call))
		s.console.Do(call[0], call[1:]...)
		ignoring := s.Load(withBalancerKey(detailed, "ignore: ['"+d.ignorePattern()+"']"))
		if plan := s.Plan(ignoring, consent).Plan; !simtest.Settled(plan) {
			t.Errorf("after %s, the plan with %s ignored is %s", d.call, d.ignorePattern(), simtest.Show(plan))
		}
		s.Converge(want, consent)
	}
}
