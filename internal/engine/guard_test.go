package engine_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const (
	redirect = "      - {protocol: http, port: 80, redirectTo: 443}\n"
	apiRule  = "          - {name: api, path: /api, serverGroup: api}\n"
	office   = "acls: [{name: office, entries: [10.0.0.0/24, 10.0.1.0/24]}]"
)

// withListenerKey adds a setting to the HTTPS listener.
func withListenerKey(body, line string) string {
	return edit(body, "        port: 443\n", "        port: 443\n        "+line+"\n")
}

func TestDisruptionNeedsConsent(t *testing.T) {
	manyRules := edit(shop, apiRule, apiRule+strings.ReplaceAll(numbered("          - {name: r%[1]d, path: /r%[1]d, serverGroup: api}\n", 1, 3), "\n, ", "\n"))
	authority := "caCertificates: [{name: ca, certFile: ca.pem}]"
	for name, c := range map[string]struct{ before, after, reason string }{
		"a serving listener goes":  {shop, edit(shop, redirect, ""), "listener http:80 is serving and would be deleted"},
		"its protocol changes":     {shop, edit(shop, "protocol: http, port: 80, redirectTo: 443", "protocol: tcp, port: 80, serverGroup: web"), "listener http:80 is serving"},
		"it is replaced":           {shop, edit(shop, "redirectTo: 443", "serverGroup: web"), "deleted and made again, to change its redirectTo"},
		"it loses all backends":    {shop, edit(shop, oldServers, "[]"), "https:443 would have no backend with a weight"},
		"a rule loses all weights": {shop, edit(shop, "[i-api1]", "[{id: i-api1, weight: 0}]"), "rule api of https:443 would have no backend"},
		"most backends go":         {edit(shop, oldServers, "[i-web1, i-2, i-3, i-4]"), edit(shop, oldServers, "[i-web1]"), "lose 3 healthy backends and keep 1"},
		"most rules go":            {manyRules, shop, "lose 3 rules and SNI entries and keep 1"},
		"the allow list goes":      {office + withListenerKey(shop, "acl: {allow: [office]}"), office + shop, "lose its allow list"},
		"the whitelist goes":       {withListenerKey(shop, "whitelist: [10.0.0.0/24]"), withListenerKey(shop, "whitelist: false"), "lose its whitelist"},
		"mutual TLS goes":          {authority + withListenerKey(shop, "caCertificate: ca"), authority + shop, "lose its mutual TLS"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, sim.Options{})
			s.Certificate("ca", certtest.Request{CA: true})
			s.converge(c.before + blog)
			// The harmless tag waits with the rest, and the other load balancer goes on.
			after := edit(c.after, "  - name: shop\n", "  - name: shop\n    tags: {env: prod}\n") + edit(blog, "[i-blog1]", "[{id: i-blog1, weight: 50}]")
			outcome, writes := s.apply(after)
			wantHeld(t, outcome, c.reason, "--allow-disruption releases it")
			wantWrites(t, writes, "SetVServerGroupAttribute i-blog1=50")
			s.converge(after, allowDisruption)
		})
	}
}

func TestOrdinaryChangesNeedNone(t *testing.T) {
	stopped := edit(shop, "redirectTo: 443", "redirectTo: 443, state: stopped")
	for name, files := range map[string][]string{
		"a weight":                  {shop, edit(shop, "[i-api1]", "[{id: i-api1, weight: 10}]")},
		"ten backends for ten":      {edit(shop, oldServers, "["+numbered("i-a%d", 1, 10)+"]"), edit(shop, oldServers, "["+numbered("i-b%d", 1, 10)+"]")},
		"six backends become two":   {edit(shop, oldServers, "[i-web1, i-web2, i-3, i-4, i-5, i-6]"), shop},
		"one rule goes":             {shop, edit(shop, "        rules:\n"+apiRule, "")},
		"stop, and then delete":     {shop, stopped, edit(shop, redirect, "")},
		"consent given in the file": {shop, edit(shop, redirect, "", "  - name: shop\n", "  - name: shop\n    allowDisruption: true\n")},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, files[0])
			for _, file := range files[1:] {
				if len(s.converge(file)) == 0 {
					t.Error("nothing was written")
				}
			}
		})
	}
}

func TestAnACLEditWaitsForItsHeldUser(t *testing.T) {
	before := office + withListenerKey(shop, "acl: {allow: [office]}")
	s := given(t, before)
	outcome, writes := s.apply(edit(before, redirect, "", "10.0.1.0/24", "10.0.2.0/24"))
	wantHeld(t, outcome, "it is used by loadBalancers/shop, which is held")
	wantWrites(t, writes)
}

func TestALoadBalancerIsNeverReplaced(t *testing.T) {
	s := given(t, shop)
	outcome, writes := s.apply(edit(shop, "  - name: shop\n", "  - name: shop\n    masterZone: cn-hangzhou-k\n"), allowDisruption, allowBilling, prune)
	wantHeld(t, outcome, "masterZone would change", "declare one under another name")
	wantWrites(t, writes)
}

func TestPruningNeedsItsFlagAndConsent(t *testing.T) {
	s := given(t, shop+blog)
	wantText(t, notes(s.plan(shop)), "--prune deletes it")
	wantWrites(t, s.converge(shop))

	outcome, _ := s.apply(shop, prune)
	wantHeld(t, outcome, "it is serving traffic")
	outcome, _ = s.apply(shop, prune, allowDisruption, func(r *engine.Request) { r.KeepServing = true })
	wantHeld(t, outcome, "the daemon deletes no load balancer")
	wantWrites(t, s.converge(shop, prune, allowDisruption), "DeleteLoadBalancer")
}

func TestDeleteProtectionStopsDestroy(t *testing.T) {
	protected := edit(shop, "  - name: shop\n", "  - name: shop\n    deleteProtection: true\n")
	s := given(t, protected)
	outcome, writes := s.apply(protected, destroy)
	wantHeld(t, outcome, "apply `deleteProtection: false` first")
	wantWrites(t, writes)
}

func TestAReplacementIsReadyBeforeTheOldListenerGoes(t *testing.T) {
	plain := "loadBalancers:" + edit(blog, "protocol: tcp", "protocol: http")
	secure := "certificates: [{name: site, certFile: site.pem, keyFile: site.key}]\n" +
		edit(plain, "protocol: http", "protocol: https, certificate: site", "name: app", "name: tls", "serverGroup: app", "serverGroup: tls")
	s := given(t, plain)
	if got := changes(s.plan(secure, allowDisruption)); !slices.Contains(got, "delete loadBalancers/blog/listeners/http:80 disruptive") {
		t.Errorf("the outage is not flagged: %v", got)
	}
	for _, action := range []string{"UploadServerCertificate", "CreateVServerGroup"} {
		s.fail(action, sim.Deny)
		outcome, writes := s.apply(secure, allowDisruption)
		wantFailure(t, outcome, action)
		if slices.Contains(simtest.Actions(writes), "DeleteLoadBalancerListener") {
			t.Fatalf("the old listener went although %s failed", action)
		}
		s.wantServing()
		s.converge(plain, prune)
	}
	s.intercept = nil
	wantWrites(t, s.converge(secure, allowDisruption, noProbe), "UploadServerCertificate", "CreateVServerGroup i-blog1=100", "CreateVServerGroup", "TagResources",
		"SetLoadBalancerStatus", // The one call of the preflight that succeeds.
		"DeleteLoadBalancerListener", "CreateLoadBalancerHTTPSListener", "TagResources", "StartLoadBalancerListener", "SetLoadBalancerStatus",
		"UntagResources", "DeleteVServerGroup", "DeleteVServerGroup")
}

func TestAnAllowListIsNeverEmpty(t *testing.T) {
	s := given(t, shop)
	bound := office + withListenerKey(shop, "acl: {allow: [office]}")
	wantWrites(t, s.converge(bound), "CreateAccessControlList", "AddAccessControlListEntry", "SetLoadBalancerHTTPSListenerAttribute")
	s.neverDrops()
	wantWrites(t, s.converge(edit(bound, "10.0.0.0/24, 10.0.1.0/24", "10.7.0.0/24")), "AddAccessControlListEntry", "RemoveAccessControlListEntry")

	// A comment changes only by removing its entry, here the only one.
	commented := edit(bound, "10.0.0.0/24, 10.0.1.0/24", "{cidr: 10.7.0.0/24, comment: vpn}")
	wantText(t, notes(s.plan(commented)), "left alone: the comment")
	s.converge(commented, allowDisruption)
	s.wantCloud(1, "entry ", `entry 10.7.0.0/24 "vpn"`)
}

func TestAPausedLoadBalancerGetsNoWrite(t *testing.T) {
	s := given(t, shop)
	e := s.Engine(simtest.Region)
	if err := e.SetPaused(t.Context(), simtest.Owner, "shop", true); err != nil {
		t.Fatal(err)
	}
	s.Certificate("site", certtest.Request{})
	next := edit(shop, oldServers, "[i-web3]")
	outcome, writes := s.apply(next, allowDisruption)
	wantHeld(t, outcome, "slbsync resume")
	wantWrites(t, writes, "UploadServerCertificate")
	if err := e.SetPaused(t.Context(), simtest.Owner, "shop", false); err != nil {
		t.Fatal(err)
	}
	s.converge(next)
}

func TestAPauseStopsARolloutInTheMiddle(t *testing.T) {
	s := given(t, shop)
	id := s.id("shop")
	s.observe = func(sim.Call) {
		s.console.Do("TagResources", "ResourceType=instance", "ResourceId.1="+id, "Tag.1.Key=slbsync-paused", "Tag.1.Value=incident")
	}
	outcome, writes := s.apply(edit(shop, oldServers, "[i-web3]"))
	wantHeld(t, outcome, "paused during the run")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-web3=1")
}

func TestAnACLEditThatLocksClientsOutIsMarked(t *testing.T) {
	for use, want := range map[string][]string{
		"allow": {"create acls/office/entries/10.0.0.0/25 safe", "create acls/office/entries/10.0.1.0/24 safe", "create acls/office/entries/10.9.0.0/24 safe",
			"delete acls/office/entries/10.0.0.0/24 disruptive", "delete acls/office/entries/10.0.1.0/25 safe"},
		"deny": {"create acls/office/entries/10.0.0.0/25 safe", "create acls/office/entries/10.0.1.0/24 disruptive", "create acls/office/entries/10.9.0.0/24 disruptive",
			"delete acls/office/entries/10.0.0.0/24 safe", "delete acls/office/entries/10.0.1.0/25 safe"},
	} {
		t.Run(use, func(t *testing.T) {
			before := edit(office, "10.0.1.0/24", "10.0.1.0/25") + withListenerKey(shop, "acl: {"+use+": [office]}")
			s := given(t, before)
			after := edit(before, "10.0.0.0/24, 10.0.1.0/25", "10.0.0.0/25, 10.0.1.0/24, 10.9.0.0/24")
			if plan := s.plan(after); !slices.Equal(changes(plan), want) || notes(plan) != "used by loadBalancers/shop/listeners/https:443" {
				t.Errorf("the changes are %q, with the notes %q", changes(plan), notes(plan))
			}
			s.converge(after)
		})
	}
}

func TestAnEntryMovesBetweenListsWhollyOrNotAtAll(t *testing.T) {
	before := "acls: [{name: old, entries: [10.0.0.0/24, 10.0.1.0/24]}, {name: new, entries: [10.0.2.0/24]}]" +
		withListenerKey(shop, "acl: {allow: [old, new]}") + edit(blog, "serverGroup: app", "serverGroup: app, acl: {allow: [old]}")
	s := given(t, before)
	after := edit(before, ", 10.0.1.0/24", "", "10.0.2.0/24", "10.0.1.0/24, 10.0.2.0/24", "tcp, port: 80", "tcp, port: 81")
	outcome, writes := s.apply(after)
	wantHeld(t, outcome, "it exchanges entries with acls/old, which is held")
	wantWrites(t, writes)
	s.converge(after, allowDisruption)
}
