package engine_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// trafficOf writes a plan's traffic and exposure, one to a line.
func trafficOf(plan *planner.Plan) string {
	var lines []string
	for _, o := range plan.Objects {
		for _, t := range o.Traffic {
			lines = append(lines, fmt.Sprintf("%s %s>%s %s temporary=%t", t.Request, t.From, t.To, t.Effect, t.Temporary))
		}
		for _, e := range o.Exposure {
			lines = append(lines, e.Summary)
		}
	}
	return strings.Join(lines, "\n")
}

// connection stands for one over TCP, in place of a URL.
const connection = "tcp://:443"

// ask returns a function that says what some HTTPS requests, written as host/path, get from shop now.
func (s *story) ask(urls ...string) func() []sim.Answer {
	var requests []sim.Request
	for _, url := range urls {
		host, path, _ := strings.Cut(url, "/")
		request := sim.Request{
			LoadBalancerID: s.id("shop"), Protocol: "https", Port: 443, Host: host, Path: "/" + path, Client: netip.MustParseAddr("192.0.2.9"),
		}
		if url == connection {
			request.Protocol = "tcp"
		}
		requests = append(requests, request)
	}
	return func() []sim.Answer { return s.Requests(simtest.Region, requests) }
}

// neverFails fails the test if, after any later write, more than some share of the requests would.
func (s *story) neverFails(share float64, urls ...string) {
	answers := s.ask(urls...)
	s.observe = func(call sim.Call) {
		for i, a := range answers() {
			if a.Failing > share {
				s.t.Errorf("after %s, %s gets %s and %.0f%% fail", call.Action, urls[i], a.Outcome, 100*a.Failing)
			}
		}
	}
}

// wantHeldWith checks that an edit is held without a write, and that its plan names some traffic.
func (s *story) wantHeldWith(body, line string, reasons ...string) {
	s.t.Helper()
	wantText(s.t, trafficOf(s.plan(body)), line)
	outcome, writes := s.apply(body)
	wantHeld(s.t, outcome, append(reasons, "--allow-disruption")...)
	wantWrites(s.t, writes)
}

const ruleAPI = "- {name: api, path: /api, serverGroup: api}"

func withRules(rules ...string) string {
	return edit(shop, ruleAPI, "- "+strings.Join(rules, "\n          - "))
}

const (
	v2       = "{name: v2, domain: shop.example, path: /v2, serverGroup: api}"
	catchAll = "{name: www, domain: shop.example, serverGroup: web}"
)

func TestTheFirstRuleOfADomainIsHeldIfItHasAPath(t *testing.T) {
	s := given(t, shop)
	hole := edit(shop, ruleAPI, ruleAPI+"\n          - "+v2)
	s.wantHeldWith(hole, "https://shop.example/* web>notFound disruptive", "https://shop.example/*, https://shop.example/api* would get 404", "a test that expects notFound")

	// A test is consent for its own class of requests alone.
	const home = `{url: "https://shop.example/", outcome: notFound}`
	s.wantHeldWith(withBalancerKey(hole, "tests: ["+home+"]"), "https://shop.example/api* api>notFound", "https://shop.example/api* would get 404")
	s.converge(withBalancerKey(hole, "tests: ["+home+`, {url: "https://shop.example/api/x", outcome: notFound}]`))

	// Going from a bad outcome to a good one needs no flag.
	wantText(t, trafficOf(s.plan(shop)), "https://shop.example/* notFound>web safe")
	s.converge(shop)
}

func TestDeletingTheRuleWithoutAPathIsHeld(t *testing.T) {
	s := given(t, withRules(v2, catchAll))
	s.wantHeldWith(withRules(v2), "https://shop.example/* web>notFound disruptive", "would get 404")
}

func TestRulesComeAndGoWithoutAHole(t *testing.T) {
	rules := []string{"{name: z-any, domain: '*.shop.example', serverGroup: web}", "{name: z-eu, domain: eu.shop.example, serverGroup: web}"}
	for i := range 12 {
		rules = append(rules, fmt.Sprintf("{name: a%d, domain: '*.shop.example', path: /a%[1]d, serverGroup: api}", i),
			fmt.Sprintf("{name: b%d, domain: eu.shop.example, path: /b%[1]d, serverGroup: api}", i))
	}
	s := given(t, shop)
	s.neverFails(0, "eu.shop.example/", "eu.shop.example/b9", "us.shop.example/", "us.shop.example/a9", "shop.example/api")
	s.converge(withRules(append(rules, ruleAPI[2:])...))
	s.converge(shop, allowDisruption)
}

func TestAGroupKeepsItsMembersUntilItsLastRuleIsGone(t *testing.T) {
	s := given(t, shop)
	s.neverFails(0, "shop.example/api")
	s.converge(edit(shop, "servers: [i-api1]", "servers: []", "rules:\n          "+ruleAPI, "rules: []"))
}

func TestDeletingTheOnlyRuleOverAnEmptyPoolIsHeld(t *testing.T) {
	bare := edit(shop, "serverGroup: web", "backendPort: 80")
	s := given(t, bare)
	s.wantHeldWith(edit(bare, "rules:\n          "+ruleAPI, "rules: []"), "https://*/api* api>noBackend disruptive", "would have no backend")
}

func TestAWorseCertificateIsHeldAndItsRepairIsNot(t *testing.T) {
	now := time.Now()
	good := certtest.Request{Names: []string{"shop.example", "eu.shop.example"}, Issued: now.AddDate(0, 0, -2)}
	body := withRules(catchAll)
	for reason, bad := range map[string]certtest.Request{
		"not for shop.example": {Names: []string{"other.example"}, Issued: now.AddDate(0, 0, -1)},
		"not valid before":     {Names: good.Names, Issued: now.AddDate(0, 0, 10)},
	} {
		t.Run(reason, func(t *testing.T) {
			s := newStory(t, sim.Options{})
			first := s.Certificate("site", good)
			s.converge(body)
			s.Certificate("site", bad)
			s.wantHeldWith(body, "https://shop.example/* web>badCertificate disruptive", reason)
			s.converge(body, allowDisruption)

			if err := first.Write(s.Dir + "/site"); err != nil {
				t.Fatal(err)
			}
			wantText(t, trafficOf(s.plan(body)), "https://shop.example/* badCertificate>served safe")
			s.converge(body)
		})
	}
}

func TestACertificateThatSharesNoNameIsHeldThoughNoRuleNamesAHost(t *testing.T) {
	s := given(t, shop)
	s.Certificate("site", certtest.Request{Names: []string{"other.example"}})
	s.wantHeldWith(shop, "https://shop.example/* served>badCertificate", "shares no name")
}

func TestAnExpiredCertificateIsNotPutBackOverAnotherToolsRenewal(t *testing.T) {
	s := newStory(t, sim.Options{})
	s.Certificate("site", certtest.Request{Expires: time.Now().AddDate(0, 0, 5)})
	s.converge(shop)
	s.console.Do("SetLoadBalancerHTTPSListenerAttribute", "LoadBalancerId="+s.id("shop"), "ListenerPort=443", "ServerCertificateId="+s.console.Certificate("renewed"),
		"VServerGroup=on", "VServerGroupId="+s.id("shop", "web"))
	_ = s.Clock.Sleep(t.Context(), 6*24*time.Hour)
	s.wantHeldWith(shop, "badCertificate", "expired on", "listeners/https:443/certificate under `ignore`")
}

func TestAHostGetsItsSNIEntryBeforeTheDefaultCertificateChanges(t *testing.T) {
	s := given(t, shop)
	s.Certificate("blog", certtest.Request{Names: []string{"blog.example"}})
	s.neverFails(0, "shop.example/")
	next := withListenerKey(edit(shop, "certificate: site", "certificate: blog", "certificates:\n", "certificates:\n  - {name: blog, certFile: blog.pem, keyFile: blog.key}\n"),
		"sni: [{domain: shop.example, certificate: site}, {domain: '*.shop.example', certificate: site}]")
	s.converge(next)
}

func allowing(entries string) string {
	return "acls: [{name: office, entries: [" + entries + "]}]\n" + withListenerKey(shop, "acl: {allow: [office]}")
}

func TestAnAllowListThatOpensUpOrIsCutShortIsHeld(t *testing.T) {
	forty := numbered("198.51.%d.0/24", 1, 40)
	s := given(t, allowing(forty))
	for _, everyone := range []string{"0.0.0.0/0", "0.0.0.0/1, 128.0.0.0/1", "0.0.0.0/2, 64.0.0.0/2, 128.0.0.0/2"} {
		s.wantHeldWith(allowing(forty+", "+everyone), "https:443 admits nearly everyone", "would admit nearly everyone")
	}
	s.wantHeldWith(allowing("198.51.1.0/24"), "served>denied disruptive", "would stop admitting 39 of its networks")
	s.converge(allowing("198.51.0.0/16"))
}

func TestOrdinaryChangesNeedNoFlag(t *testing.T) {
	s := given(t, allowing("192.0.2.0/24, 198.51.100.0/24"))
	s.neverFails(0, "shop.example/", "shop.example/v2")
	s.converge(allowing("192.0.2.0/24, 198.51.100.0/24, 203.0.113.0/24"))
	s.converge(allowing("192.0.2.0/24, 203.0.113.0/24"))
	body := edit(allowing("192.0.2.0/24, 203.0.113.0/24"), ruleAPI, ruleAPI+"\n          - "+v2+"\n          - "+catchAll)
	s.converge(body)
	for i, names := range [][]string{nil, {"shop.example", "*.shop.example", "shop.test"}} {
		s.Certificate("site", certtest.Request{Names: names, Issued: time.Now().Add(time.Duration(i-2) * time.Minute)})
		if lines := trafficOf(s.plan(body)); strings.Contains(lines, "disruptive") {
			t.Error(lines)
		}
		if writes := simtest.Actions(s.converge(body)); !slices.Contains(writes, "UploadServerCertificate") {
			t.Errorf("the renewal took %q", writes)
		}
	}
}

func TestAPlanNamesWhatAnEditExposes(t *testing.T) {
	strict := withBalancerKey(withListenerKey(shop, "tlsPolicy: tls_cipher_policy_1_2"), "deleteProtection: true")
	s := given(t, strict)
	loose := edit(strict, "1_2", "1_0", "deleteProtection: true", "deleteProtection: false", "rules:\n          "+ruleAPI, "rules: []",
		"    listeners:\n", "    listeners:\n      - {protocol: tcp, port: 22, serverGroup: api}\n")
	wantText(t, trafficOf(s.plan(loose)), "https://*/api* api>web", "tcp://:22 refused>api", "delete protection is turned off",
		"tcp:22 is a new public port, open to the whole internet", "https:443 accepts TLS 1.0, where it asked for 1.2")
}

func TestAFlagLetsADenyListChangeBesideAPausedLoadBalancer(t *testing.T) {
	denying := "acls: [{name: bad, entries: [203.0.113.1]}]\n" + withListenerKey(shop, "acl: {deny: [bad]}")
	s := given(t, denying)
	if err := s.Engine(simtest.Region).SetPaused(t.Context(), simtest.Owner, "shop", true); err != nil {
		t.Fatal(err)
	}
	next := edit(denying, "203.0.113.1", "203.0.113.1, 203.0.113.2")
	s.wantHeldWith(next, "from 203.0.113.2/32 served>denied", "is paused")
	wantWrites(t, s.converge(next, allowDisruption), "AddAccessControlListEntry")
}
