package sim

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParametersEqualTheVendorsMetadata(t *testing.T) {
	data, err := os.ReadFile("../../../shared/clb-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the vendor's metadata is not in ../shared beside the repository")
	}
	type described struct {
		Type     string
		Required bool
		Fields   map[string]string
	}
	var vendor struct {
		Version string
		Actions map[string]map[string]described
	}
	if err := json.Unmarshal(data, &vendor); err != nil || vendor.Version != apiVersion {
		t.Fatalf("version %q, error %v", vendor.Version, err)
	}
	ours := map[string]map[string]described{}
	for name, a := range actions {
		ours[name] = map[string]described{}
		for param, p := range a.params {
			if strings.Contains(name, "UDP") && slices.Contains(strings.Fields(udpExtras), param) {
				continue
			}
			d := described{Type: p.kind, Required: slices.Contains(a.required, param)}
			for _, field := range p.fields {
				d.Fields = orEmpty(d.Fields)
				d.Fields[field] = typeString
			}
			ours[name][param] = d
		}
	}
	if diff := cmp.Diff(vendor.Actions, ours); diff != "" {
		t.Errorf("(-vendor +simulator):\n%s", diff)
	}
}

func TestStrictParameters(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	valid := []string{lb, "ListenerPort=80", "BackendServerPort=80", "Bandwidth=-1"}
	for word, code := range map[string]string{
		"HealthCheckInterval=2": "InvalidParameter", "listenerPort=80": "InvalidParameter", "Gzip=on": "InvalidParameter",
		"Tag=a": "InvalidParameter", "Tag.1.TagKey=a": "InvalidParameter", "Tag.2.Key=a": "MissingTag.1.Key", "Tag.0.Key=a": "InvalidTag",
		"Tag.1.Value=a": "MissingTag.1.Key", "Tag.1.Key=acs:a": "InvalidTagKey", "Bandwidth": "MissingBandwidth", "Bandwidth=0": "InvalidBandwidth",
		"ListenerPort=080": "InvalidListenerPort", "HealthCheckConnectPort=-520": "InvalidHealthCheckConnectPort", "Scheduler=qch": "InvalidScheduler",
		"Description=": "InvalidDescription", "Description=a b": "InvalidDescription", "HealthCheckSwitch=true": "InvalidHealthCheckSwitch",
		"HealthyThreshold=1": "InvalidHealthyThreshold", "ConnectionDrain=on": "MissingConnectionDrainTimeout", "AclStatus=on": "MissingAclType",
		"BackendServerPort": "MissingBackendServerPort", "VServerGroupId=rsp-none": "InvalidParameter", "AclId=acl-none": "AclNotExist",
	} {
		a.fails(code, "CreateLoadBalancerTCPListener", append(valid[:4:4], word)...)
	}
	for _, list := range []string{
		`["i-a"]`, `[]`, `[null]`, `[{"serverId":"i-a"}]`, `[{"ServerId":"i-a","Weight":101}]`, `[{"ServerId":7}]`, `[{'ServerId':'i-a'}]`,
		idOf(servers(numbered("i-%d", 21)...)),
	} {
		a.fails("InvalidBackendServers", "AddBackendServers", lb, "BackendServers="+list)
	}
	a.ok("CreateLoadBalancerTCPListener", valid...)
}

// Every action is called with random mixes of parameters that are each valid, on a full account.
func TestNoMixOfParametersBreaksTheCloud(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	for _, name := range sortedKeys(actions) {
		a := newAccount(t, Options{Transition: -1})
		a.fill()
		values := a.likelyValues()
		for range 40 {
			var words []string
			for _, param := range sortedKeys(actions[name].params) {
				p := actions[name].params[param]
				if p.kind == typeList {
					param = strings.Join(append([]string{param, "1"}, p.fields[:min(len(p.fields), 1)]...), ".")
				}
				choices := values[param]
				if choices == nil && p.accepts != nil {
					choices = filter(strings.Fields("on off 10 true true-name /x http_2xx tcp udp http https instance acl close white"), p.accepts)
				}
				if len(choices) > 0 && (p.required || dice.IntN(3) == 0) {
					words = append(words, param+"="+choices[dice.IntN(len(choices))])
				}
			}
			if ans := a.try(name, append(words, "RegionId="+testRegion)...); ans.status >= 500 {
				t.Fatalf("%s %q: %s", name, words, ans.text)
			}
		}
		var file bytes.Buffer
		if err := (&store{}).encode(&file, a.cloud); err != nil {
			t.Fatal(err)
		}
		if _, err := decodeState(file.Bytes()); err != nil || len(a.Routes(testRegion)) > 0 && a.Snapshot(testRegion) == "" {
			t.Errorf("after %s: %v", name, err)
		}
	}
}

func (a *account) likelyValues() map[string][]string {
	r := a.cloud.Regions[testRegion]
	ids := slices.Concat(sortedKeys(r.byID), sortedKeys(r.parent), sortedKeys(r.ACLs))
	values := map[string][]string{
		"LoadBalancerId": sortedKeys(r.byID), "LoadBalancerId.1": sortedKeys(r.byID), "AclId": sortedKeys(r.ACLs),
		"ServerCertificateId": sortedKeys(r.Certificates), "CACertificateId": sortedKeys(r.Certificates), "TLSCipherPolicyId": sortedKeys(r.TLSPolicies),
		"ListenerPort": {"53", "80", "443", "5432", "81"}, "ForwardPort": {"443", "80"}, "BackendServers": {idOf(servers("i-a", "i-z/0"))},
		"ResourceId": ids, "ResourceId.1": ids, "Tag.1.Key": {"owner"}, "AclEntrys": {idOf(entryList("203.0.113.0/24"))},
	}
	for _, param := range []string{"VServerGroupId", "MasterSlaveServerGroupId", "RuleId", "DomainExtensionId"} {
		values[param] = sortedKeys(r.parent)
	}
	return values
}
