package policy_test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/policy"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/test/scenario"
)

func policyOf(t *testing.T, body string) policy.Document {
	t.Helper()
	return policy.ReadWrite([]*model.Topology{simtest.New(t, sim.Options{}).Load(body)})
}

func TestWhatEachDeclarationAdds(t *testing.T) {
	lb := func(settings string) string { return "loadBalancers: [{name: a, " + settings + "}]\n" }
	const (
		secure   = "certificates: [{name: c, id: theirs}]\n"
		listener = "listeners: [{protocol: tcp, port: 1, backendPort: 1, %s}]"
		probeACL = "AddAccessControlListEntry@acl CreateAccessControlList@acl DeleteAccessControlList@acl "
		anyPort  = "DeleteLoadBalancerListener StartLoadBalancerListener StopLoadBalancerListener " +
			"DescribeListenerAccessControlAttribute SetListenerAccessControlStatus AddListenerWhiteListItem CreateVServerGroup DeleteVServerGroup " +
			"SetBackendServers SetBackendServers@instance "
	)
	bare, tcp := lb(""), lb(fmt.Sprintf(listener, ""))
	for _, tc := range []struct{ name, from, to, adds string }{
		{"a borrowed certificate", "", secure, ""},
		{"a borrowed CA certificate", "", "caCertificates: [{name: c, id: theirs}]", ""},
		{"a borrowed TLS policy", "", "tlsPolicies: [{name: p, id: theirs}]", "ListTLSCipherPolicies@*"},
		{"a certificate without a load balancer", "", "certificates: [{name: c, certificateService: {id: '1'}}]",
			"DeleteServerCertificate@certificate DescribeDomainExtensions DescribeLoadBalancerListeners " +
				"SetServerCertificateName@certificate UploadServerCertificate@certificate"},
		{"a spec", bare, lb("spec: slb.s2.small"), "ModifyLoadBalancerInstanceSpec"},
		{"bandwidth", bare, lb("internetChargeType: paybybandwidth, bandwidth: 5"), "ModifyLoadBalancerInternetSpec"},
		{"paying by use", bare, lb("instanceChargeType: PayByCLCU, internetChargeType: paybytraffic"), "ModifyLoadBalancerInstanceChargeType"},
		{"billing that nothing can change to", bare, lb("instanceChargeType: PayBySpec, payType: PayOnDemand"), ""},
		{"a resource group", bare, lb("resourceGroup: rg-1"), "MoveResourceGroup"},
		{"tags", bare, lb("tags: {a: b}"), ""},
		{"no default backends", bare, lb("servers: []"),
			"AddBackendServers@instance AddBackendServers RemoveBackendServers@instance RemoveBackendServers SetBackendServers@instance SetBackendServers"},
		{"an autoscaler's group", bare, lb("serverGroups: [{name: g}]"),
			"CreateVServerGroup DeleteVServerGroup SetVServerGroupAttribute SetVServerGroupAttribute@instance"},
		{"discovery", lb("serverGroups: [{name: g, port: 1, servers: []}]"), lb("serverGroups: [{name: g, port: 1, discover: {ecsTags: {a: b}}}]"),
			"ecs:DescribeInstances@instance"},
		{"a TCP listener", bare, tcp, anyPort + probeACL + "CreateLoadBalancerTCPListener CreateLoadBalancerTCPListener@acl SetLoadBalancerTCPListenerAttribute"},
		{"a whitelist that is off", tcp, lb(fmt.Sprintf(listener, "whitelist: false")), ""},
		{"a whitelist", tcp, lb(fmt.Sprintf(listener, "whitelist: [10.0.0.1]")), "RemoveListenerWhiteListItem"},
		{"binding an ACL", "acls: [{name: l, entries: [10.0.0.1]}]\n" + tcp, "acls: [{name: l, entries: [10.0.0.1]}]\n" + lb(fmt.Sprintf(listener, "acl: {deny: [l]}")),
			"SetLoadBalancerTCPListenerAttribute@acl"},
		{"HTTPS and a redirect", bare, secure + lb("listeners: [{protocol: https, port: 2, backendPort: 1, certificate: c}, {protocol: http, port: 1, redirectTo: 2}]"),
			anyPort + probeACL + "CreateLoadBalancerHTTPListener CreateLoadBalancerHTTPListener@acl CreateLoadBalancerHTTPSListener@certificate CreateLoadBalancerHTTPSListener " +
				"SetLoadBalancerHTTPSListenerAttribute@certificate SetLoadBalancerHTTPSListenerAttribute"},
	} {
		had := permissions(policyOf(t, tc.from))
		var added []string
		for _, p := range permissions(policyOf(t, tc.to)) {
			if !slices.Contains(had, p) {
				added = append(added, strings.TrimSuffix(p.action+"@"+p.on, "@loadbalancer"))
			}
		}
		slices.Sort(added)
		if want := slices.Sorted(strings.FieldsSeq(tc.adds)); !slices.Equal(added, want) {
			t.Errorf("%s adds\n%q, want\n%q", tc.name, added, want)
		}
	}
}

func TestRegionsGetOnlyTheirOwnActions(t *testing.T) {
	doc := policy.ReadOnly([]*model.Topology{
		{Owner: "a", Region: "us-west-1"},
		{Owner: "b", Region: "us-west-1"},
		{Owner: "a", Region: "cn-beijing", TLSPolicies: []*model.TLSPolicy{{}}},
	})
	both := func(kind string) []string {
		return []string{"acs:slb:cn-beijing:*:" + kind + "/*", "acs:slb:us-west-1:*:" + kind + "/*"}
	}
	want := policy.Document{Version: "1", Statement: []policy.Statement{
		{Effect: "Allow", Action: []string{"slb:ListTLSCipherPolicies"}, Resource: []string{"acs:slb:cn-beijing:*:*"}},
		{Effect: "Allow", Action: []string{"slb:DescribeAccessControlListAttribute", "slb:DescribeAccessControlLists"}, Resource: both("acl")},
		{Effect: "Allow", Action: []string{"slb:DescribeCACertificates", "slb:DescribeServerCertificates"}, Resource: both("certificate")},
		{Effect: "Allow", Action: []string{"slb:DescribeLoadBalancers"}, Resource: both("loadbalancer")},
	}}
	if diff := cmp.Diff(want, doc); diff != "" {
		t.Error(diff)
	}
}

func TestEveryFeatureInFourRegionsFitsRAM(t *testing.T) {
	full := scenario.Full(t).Load(t, nil)[0]
	var topologies []*model.Topology
	for _, region := range []string{"cn-hangzhou", "ap-southeast-1", "eu-central-1", "cn-zhangjiakou"} {
		elsewhere := *full
		elsewhere.Region = region
		topologies = append(topologies, &elsewhere)
		doc, read := policy.ReadWrite(topologies), policy.Document{}
		if text := doc.JSON(); len(text) > policy.MaxLength || json.Unmarshal(text, &read) != nil || !cmp.Equal(doc, read) {
			t.Errorf("%d regions give %d characters:\n%s", len(topologies), len(text), text)
		}
	}
}

func TestManualNamesEveryPermission(t *testing.T) {
	page, err := os.ReadFile("../../../docs/permissions.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range permissions(policy.ReadWrite(scenario.Full(t).Load(t, nil))) {
		general := strings.NewReplacer("HTTPS", "<P>", "HTTP", "<P>", "TCP", "<P>", "UDP", "<P>").Replace(p.action)
		if !strings.Contains(string(page), "`"+general+"`") {
			t.Errorf("docs/permissions.md lacks %s", general)
		}
	}
}
