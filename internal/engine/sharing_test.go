package engine_test

import (
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// renew does what a renewal tool does to https:443 of shop, and returns the new certificate's ID.
func (s *story) renew() string {
	id := s.console.Certificate("renewed")
	params := []string{"LoadBalancerId=" + s.id("shop"), "ListenerPort=443", "ServerCertificateId=" + id}
	if group := s.listener(model.HTTPS, 443).ServerGroup; group != "" {
		params = append(params, "VServerGroup=on", "VServerGroupId="+group)
	}
	s.console.Do("SetLoadBalancerHTTPSListenerAttribute", params...)
	return id
}

func (s *story) wantCertificate(id string) {
	s.t.Helper()
	if got := s.listener(model.HTTPS, 443).Certificate; got != id {
		s.t.Errorf("https:443 has the certificate %s, not %s", got, id)
	}
}

const ignoreCertificate = "ignore: [listeners/https:443/certificate]"

func TestAnIgnoredCertificateIsUsedAtCreationOnly(t *testing.T) {
	body := withBalancerKey(shop, ignoreCertificate)
	s := given(t, body)
	first := s.listener(model.HTTPS, 443).Certificate
	renewed := s.renew()
	wantWrites(t, s.converge(body, prune))
	wantWrites(t, s.converge(withListenerKey(body, "idleTimeout: 9")), "SetLoadBalancerHTTPSListenerAttribute")
	s.wantCertificate(renewed)

	s.Certificate("site", certtest.Request{})
	wantWrites(t, s.converge(withListenerKey(body, "idleTimeout: 9")))
	s.console.Do("DeleteServerCertificate", "ServerCertificateId="+first)
	s.Certificate("site", certtest.Request{Issued: year(2020), Expires: year(2021)})
	wantWrites(t, s.converge(withListenerKey(body, "idleTimeout: 9")))
}

func TestABorrowedCertificateMayGoOnceItsSettingIsIgnored(t *testing.T) {
	s := newStory(t, sim.Options{})
	first := s.console.Certificate("theirs")
	body := edit(withBalancerKey(shop, ignoreCertificate), "certFile: site.pem, keyFile: site.key", "id: "+first)
	s.converge(body)
	s.renew()
	s.console.Do("DeleteServerCertificate", "ServerCertificateId="+first)
	wantWrites(t, s.converge(body))

	// A new listener does need it.
	outcome, _ := s.apply(edit(body, "https:443/", "*/") + "      - {protocol: https, port: 8443, certificate: site, serverGroup: web}\n")
	wantFailure(t, outcome, first)
}

func TestAListenerThatIsMadeAgainKeepsItsIgnoredSettings(t *testing.T) {
	body := withBalancerKey(database, ignoreCertificate)
	s := given(t, body)
	renewed := s.renew()
	s.converge(edit(body, "backendPort: 80", "backendPort: 81"), allowDisruption)
	s.wantCertificate(renewed)
}

func TestAnIgnoredWeightStays(t *testing.T) {
	body := withBalancerKey(shop, "ignore: [serverGroups/web/servers/*/weight]")
	s := given(t, body)
	s.console.Do("SetVServerGroupAttribute", "VServerGroupId="+s.id("shop", "web"), "BackendServers="+consoletest.Servers("i-web1:8080:0"))
	wantWrites(t, s.converge(body))
	s.converge(edit(body, "i-web2]", "i-web2, {id: i-web3, weight: 40}]"))
	servers := model.Find(s.live().LoadBalancers[0].ServerGroups, "web").Servers
	if servers[0].Weight != 0 || servers[2].Weight != 40 {
		t.Errorf("the members are %v", servers)
	}
}

func TestWhatKubernetesAddsIsLeftAlone(t *testing.T) {
	const label = "k8s/80/store/default/c1"
	s := given(t, shop)
	id := s.id("shop")
	s.console.Do("TagResources", append(consoletest.Tags("kubernetes.reused.by.user", "true"), "ResourceType=instance", "ResourceId.1="+id)...)
	s.console.Group(id, "k8s/81/idle/default/c1")
	s.console.Listener(id, model.TCP, 8000, "VServerGroupId="+s.console.Group(id, label, "i-node:31000"), "Description="+label)
	s.console.Do("AddVServerGroupBackendServers", "VServerGroupId="+s.id("shop", "web"), `BackendServers=[{"ServerId":"i-pod","Port":"80","Description":"`+label+`"}]`)
	wantWrites(t, s.converge(shop, allowDisruption, prune))

	for _, protocol := range []string{"tcp", "http"} {
		outcome, writes := s.apply(shop+"      - {protocol: "+protocol+", port: 8000, serverGroup: web}\n", allowDisruption)
		wantFailure(t, outcome, "belongs to Kubernetes")
		wantWrites(t, writes)
	}
	outcome, writes := s.apply(shop, destroy)
	wantHeld(t, outcome, "tcp:8000")
	wantWrites(t, writes)
}

func TestOnlyALoadBalancerThatKubernetesReusesIsAdopted(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.console.LoadBalancer("shop", consoletest.Tags("kubernetes.reused.by.user", "true")...)
	wantWrites(t, s.converge(bare, adopt), "TagResources")

	s.console.LoadBalancer("ManagedK8SSlbIntranet-c1")
	outcome, writes := s.apply(edit(bare, "shop", "ManagedK8SSlbIntranet-c1"), adopt)
	wantFailure(t, outcome, "managed by Kubernetes")
	wantWrites(t, writes)
}

func TestABorrowedACLIsOnlyUsed(t *testing.T) {
	for name, tags := range map[string][]string{
		"unowned": nil, "another owner's": consoletest.Owned("security", "office"), "our own": consoletest.Owned(simtest.Owner, "old"),
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, sim.Options{})
			id := s.console.ACL("theirs", []string{"203.0.113.0/24"}, tags...)
			before := s.Snapshot(simtest.Region)
			body := "acls: [{name: office, id: " + id + ", borrowed: true}]\n" + withListenerKey(shop, "acl: {allow: [office]}")
			s.converge(body, adopt, prune)
			if got := s.listener(model.HTTPS, 443).ACL.Allow; len(got) != 1 || got[0] != id {
				t.Errorf("the listener allows %v", got)
			}
			s.converge(body, destroy)
			if after := s.Snapshot(simtest.Region); after != before {
				t.Errorf("before:\n%s\nafter:\n%s", before, after)
			}
		})
	}
}

func TestAChangedOwnerIsNoticed(t *testing.T) {
	s := given(t, shop)
	id := s.id("shop")
	s.TakeWrites()
	wantFailure(t, s.Apply(s.LoadDocument(edit(simtest.Header, simtest.Owner, "Team")+shop), request()), id, "only in letter case")
	wantWrites(t, s.TakeWrites())
	wantText(t, notes(s.Plan(s.LoadDocument(edit(simtest.Header, simtest.Owner, "crew")+shop), request()).Plan), id, `"team"`, "billed")
}
