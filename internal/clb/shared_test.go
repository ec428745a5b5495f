package clb_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

var https443 = model.ListenerKey{Protocol: model.HTTPS, Port: 443}

func TestACLs(t *testing.T) {
	c := newCloud(t, sim.Options{})
	var networks []string
	for i := range 120 {
		networks = append(networks, fmt.Sprintf("10.0.%d.0/24", i))
	}
	office, orphan := c.ACL("shop/office", networks, consoletest.Owned(owner, "office")...), c.ACL("shop/old", nil, consoletest.Owned(owner, "old")...)
	unowned, unrelated := c.ACL("vpn", nil), c.ACL("unrelated", nil)
	paused := c.LoadBalancer("theirs", consoletest.Tags(model.TagPaused, "")...)
	c.Listener(paused, model.TCP, 22, "BackendServerPort=22", "AclStatus=on", "AclType=white", "AclId="+office)
	want := declare()
	want.ACLs = []*model.ACL{{Identity: model.Identity{Name: "office"}}, {Identity: model.Identity{Name: "vpn", DisplayName: "shop/vpn"}}}

	for _, prune := range []bool{false, true} {
		acls := c.read(want, clb.Options{Prune: prune}).ACLs
		equal(t, "entries", len(byID(t, acls, office).Entries), 120)
		equal(t, "users", byID(t, acls, office).UsedBy, []model.Use{
			{LoadBalancerID: paused, Listener: model.ListenerKey{Protocol: model.TCP, Port: 22}, Paused: true, Allows: true},
		})
		for id, read := range map[string]bool{unowned: true, orphan: true, unrelated: false} {
			equal(t, byID(t, acls, id).DisplayName+" was read", byID(t, acls, id).Entries != nil, read)
		}
	}
}

func TestTLSPolicies(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id, lb := c.TLSPolicy(model.TLSPolicyDisplayName(owner, "modern")), c.LoadBalancer("theirs", consoletest.Tags(model.TagPaused, "")...)
	c.Listener(lb, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+c.Certificate("a"), "TLSCipherPolicy="+id)
	equal(t, "policies when none is declared", len(c.read(declare(), clb.Options{}).TLSPolicies), 0)

	policy := byID(t, c.read(declare(), clb.Options{Prune: true}).TLSPolicies, id)
	equal(t, "identity", []string{policy.Owner, policy.Name}, []string{owner, "modern"})
	equal(t, "settings", append(policy.Versions, policy.Ciphers...), []string{"TLSv1.2", "ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-AES256-GCM-SHA384"})
	equal(t, "users", policy.UsedBy, []model.Use{{LoadBalancerID: lb, Listener: https443, Paused: true}})

	c = newCloud(t, sim.Options{NoCustomTLSPolicies: true})
	c.read(declare(), clb.Options{Prune: true})
	want := declare()
	want.TLSPolicies = []*model.TLSPolicy{{Identity: model.Identity{Name: "modern"}}}
	if _, err := c.Reader.Read(t.Context(), want, clb.Options{Prune: true}); err == nil {
		t.Error("a refusal was tolerated although a policy is declared")
	}
}

func TestCertificateUsers(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id := c.Certificate("site", consoletest.Owned(owner, "site", model.TagIssued, "2026-01-02T03:04:05Z")...)
	ours, theirs := c.owned("web"), c.LoadBalancer("theirs", consoletest.Tags(model.TagPaused, "")...)
	c.Listener(ours, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+id)
	c.Listener(theirs, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+c.Certificate("other"))
	c.SNI(theirs, 443, "a.shop.example", id)

	site := byID(t, c.read(declare("web"), clb.Options{}).Certificates, id)
	equal(t, "certificate", []any{site.Name, site.CommonName, len(site.Fingerprints[0]), site.Issued, site.Expires},
		[]any{"site", "shop.example", 40, time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), certtest.Expiry})

	same := &model.Certificate{Identity: model.Identity{Name: "site"}, Fingerprints: site.Fingerprints}
	renewed := &model.Certificate{Identity: model.Identity{Name: "site"}, Fingerprints: []string{"00"}}
	borrowed := &model.Certificate{Identity: model.Identity{Name: "site", ID: "another"}}
	read := func(declared *model.Certificate, opts clb.Options) []model.Use {
		want := declare("web")
		if declared != nil {
			want.Certificates = []*model.Certificate{declared}
		}
		return byID(t, c.read(want, opts).Certificates, id).UsedBy
	}
	for name, tc := range map[string]struct {
		declared *model.Certificate
		opts     clb.Options
		scans    bool
	}{
		"unchanged":    {same, clb.Options{Prune: true}, false},
		"undeclared":   {nil, clb.Options{}, false},
		"out of scope": {renewed, clb.Options{Scope: only("loadBalancers/*")}, false},
		"observed":     {renewed, clb.Options{Observe: true}, false},
		"renewed":      {renewed, clb.Options{}, true},
		"borrowed":     {borrowed, clb.Options{}, true},
		"pruned":       {nil, clb.Options{Prune: true}, true},
		"destroyed":    {same, clb.Options{Destroy: true}, true},
	} {
		users := map[string]model.Use{}
		for _, use := range read(tc.declared, tc.opts) {
			users[use.LoadBalancerID] = use
		}
		if !tc.scans {
			equal(t, name+": listener lists", c.calls("DescribeLoadBalancerListeners"), 1)
			continue
		}
		equal(t, name, users, map[string]model.Use{
			ours: {LoadBalancerID: ours, Listener: https443}, theirs: {LoadBalancerID: theirs, Listener: https443, Paused: true},
		})
	}
	c.Certificate("site", consoletest.Owned(owner, "site")...)
	equal(t, "users beside a namesake", len(read(nil, clb.Options{})), 2)

	c.tamper("DescribeDomainExtensions", func(params rpc.Params, body string) (string, error) {
		if params["LoadBalancerId"] == theirs {
			return "", &rpc.Error{Kind: rpc.Denied}
		}
		return body, nil
	})
	if _, err := c.Reader.Read(t.Context(), declare("web"), clb.Options{}); err == nil {
		t.Error("a failed scan passed for one that found no user")
	}
}
