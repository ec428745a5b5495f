package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var certificateAuthority = certtest.Request{CA: true}

func givenEverything(t *testing.T) *story {
	s := newStory(t, sim.Options{})
	s.Certificate("ca", certificateAuthority)
	s.converge(everything)
	return s
}

func year(n int) time.Time { return time.Date(n, 1, 1, 0, 0, 0, 0, time.UTC) }

func TestARenewalReachesEveryUserBeforeTheOldOneGoes(t *testing.T) {
	both := withListenerKey(shop, "sni: [{domain: a.shop.example, certificate: site}]") + edit(blog, "protocol: tcp", "protocol: https, certificate: site")
	s := given(t, both)
	s.neverDrops()
	s.Certificate("site", certtest.Request{})
	actions := simtest.Actions(s.converge(both))
	if len(actions) != 5 || actions[0] != "UploadServerCertificate" || actions[4] != "DeleteServerCertificate" {
		t.Errorf("the writes were %v", actions)
	}
}

func TestRenewingOneDomainLeavesTheOthersAlone(t *testing.T) {
	body := edit(withListenerKey(shop, "sni: [{domain: a.shop.example, certificate: a}, {domain: b.shop.example, certificate: site}]"),
		"certificates:\n", "certificates:\n  - {name: a, certFile: a.pem, keyFile: a.key}\n")
	s := newStory(t, sim.Options{})
	s.Certificate("a", certtest.Request{})
	s.converge(body)
	s.Certificate("a", certtest.Request{})
	wantWrites(t, s.converge(body), "UploadServerCertificate", "SetDomainExtensionAttribute", "DeleteServerCertificate")
}

func TestAnAuthorityIsRenewedWithoutOpeningTheListener(t *testing.T) {
	s := givenEverything(t)
	s.Certificate("ca", certificateAuthority)
	wantWrites(t, s.converge(everything), "UploadCACertificate", "SetLoadBalancerHTTPSListenerAttribute", "DeleteCACertificate")
}

func TestAnOldCertificateThatSomeoneUsesIsRetained(t *testing.T) {
	s := newStory(t, sim.Options{})
	var old string
	s.observe = func(call sim.Call) { old += call.Params.Get("ServerCertificateId") }
	s.converge(shop)
	s.observe = nil
	theirs := s.console.LoadBalancer("theirs")
	s.console.Listener(theirs, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+old)

	s.Certificate("site", certtest.Request{})
	wantWrites(t, s.converge(shop), "UploadServerCertificate", "SetLoadBalancerHTTPSListenerAttribute")
	wantText(t, notes(s.plan(shop)), "retained: still used by https:443 of "+theirs)

	s.console.Do("DeleteLoadBalancer", "LoadBalancerId="+theirs)
	wantWrites(t, s.converge(shop), "DeleteServerCertificate")
}

func TestAHeldLoadBalancerStillGetsItsRenewal(t *testing.T) {
	s := given(t, shop)
	s.Certificate("site", certtest.Request{})
	outcome, writes := s.apply(edit(shop, redirect, "", "/healthz", "/other"))
	wantHeld(t, outcome, "http:80 is serving")
	wantWrites(t, writes, "UploadServerCertificate", "SetLoadBalancerHTTPSListenerAttribute", "DeleteServerCertificate")
	s.wantCloud(1, "HealthCheckURI=/healthz")
}

func TestAnEarlierCertificateNeedsConsent(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.Certificate("site", certtest.Request{Issued: year(2024)})
	s.converge(shop)
	s.Certificate("site", certtest.Request{Issued: year(2023)})
	outcome, writes := s.apply(shop)
	wantHeld(t, outcome, "replaced by an earlier one (issued 2023-01-01")
	wantWrites(t, writes)
	s.converge(shop, allowDisruption)
}

func TestAnExpiredCertificateIsNotUploaded(t *testing.T) {
	s := given(t, shop)
	s.Certificate("site", certtest.Request{Issued: year(2020), Expires: year(2021)})
	outcome, writes := s.apply(shop)
	wantFailure(t, outcome, "expired on 2021-01-01")
	wantWrites(t, writes)
}

func TestOnlyAnUploadNeedsTheKey(t *testing.T) {
	s := given(t, shop)
	pair := s.Certificate("site", certtest.Request{})
	withKey := simtest.Show(s.plan(shop))
	if strings.Contains(withKey, strings.Split(pair.Key, "\n")[1]) || !strings.Contains(withKey, "UploadServerCertificate") {
		t.Errorf("the plan has the key, or no upload: %s", withKey)
	}
	if err := os.Remove(filepath.Join(s.Dir, "site.key")); err != nil {
		t.Fatal(err)
	}
	if without := simtest.Show(s.plan(shop)); without != withKey {
		t.Errorf("without the key, the plan is %s", without)
	}
	outcome, writes := s.apply(shop)
	wantFailure(t, outcome, "site.key is missing")
	wantWrites(t, writes)
}

func TestABorrowedCertificateIsNeverDeleted(t *testing.T) {
	s := newStory(t, sim.Options{})
	body := edit(shop, "certFile: site.pem, keyFile: site.key", "id: "+s.console.Certificate("theirs"))
	s.converge(body)
	wantWrites(t, s.converge(body, destroy), "DeleteLoadBalancer")
}

func TestEveryCallCarriesTheTopologysRegion(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.intercept = func(call sim.Call) sim.Fault {
		if region := call.Params.Get("RegionId"); region != "eu-central-1" {
			t.Errorf("%s went to %q", call.Action, region)
		}
		return sim.NoFault
	}
	s.Converge(s.LoadDocument(edit(simtest.Header, simtest.Region, "eu-central-1")+shop), request())
	wantText(t, s.Snapshot("eu-central-1"), `"site"`, `loadBalancer "shop"`)
}

// extend appends another certificate to a PEM file.
func (s *story) extend(name string) {
	path := filepath.Join(s.Dir, name)
	before, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, append(before, certtest.New(certificateAuthority).Certificate...), 0o600)
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

func TestABundleThatGrowsIsUploaded(t *testing.T) {
	s := givenEverything(t)
	s.extend("ca.pem")
	wantWrites(t, s.converge(everything), "UploadCACertificate", "SetLoadBalancerHTTPSListenerAttribute", "DeleteCACertificate")
}

func TestAnAddedIntermediateIsUploaded(t *testing.T) {
	s := given(t, shop)
	s.extend("site.pem")
	if plan := s.plan(shop); !plan.Objects[0].Changes[0].Has("chain") {
		t.Errorf("the plan is %s", simtest.Show(plan))
	}
	wantWrites(t, s.converge(shop), "UploadServerCertificate", "SetLoadBalancerHTTPSListenerAttribute", "DeleteServerCertificate")
}

func TestACertificateWithoutADigestIsUploadedAgainOnlyOnRequest(t *testing.T) {
	s := given(t, shop)
	old := s.live().Certificates[0].ID
	s.console.Do("UntagResources", "ResourceType=certificate", "ResourceId.1="+old, "TagKey.1="+model.TagDigest)
	s.console.Listener(s.console.LoadBalancer("theirs"), model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+old)
	if said := notes(s.plan(shop)); said != "" {
		t.Errorf("a leaf alone has the note %q", said)
	}
	s.extend("site.pem")
	wantWrites(t, s.converge(shop))
	wantText(t, notes(s.plan(shop)), "compareChain: true")
	wantWrites(t, s.converge(edit(shop, "site.key", "site.key, compareChain: true")), "UploadServerCertificate", "SetLoadBalancerHTTPSListenerAttribute")
	// The old one is retained, and must not come back when the key goes.
	wantWrites(t, s.converge(shop))
}

func TestAHeldLoadBalancerGetsNoRenewalThatDropsAHostWhichItsFileRoutes(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.Certificate("site", certtest.Request{Names: []string{"shop.example", "pay.example"}})
	s.converge(shop)
	s.Certificate("site", certtest.Request{Names: []string{"shop.example"}})
	routed := withRules("{name: pay, domain: pay.example, serverGroup: api}")
	s.killAfter("UploadServerCertificate", 1, routed, allowDisruption)
	outcome, writes := s.apply(routed)
	wantHeld(t, outcome, "not for pay.example")
	wantWrites(t, writes)
}
