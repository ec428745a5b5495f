package sim

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// Whatever is written, each read gives what a simulator without lag gave that long ago.
func TestEveryReadLags(t *testing.T) {
	const lag = 3
	prompt, slow := newAccount(t, Options{}), newAccount(t, Options{ReadLag: lag * time.Second})
	lb := prompt.fill()
	slow.fill()
	region := prompt.cloud.Regions[testRegion]
	list, cert := "AclId="+sortedKeys(region.ACLs)[0], sortedKeys(region.Certificates)[0]
	web := "VServerGroupId=" + region.balancers[0].Groups[0].ID
	policy := "TLSCipherPolicyId=" + sortedKeys(region.TLSPolicies)[0]
	readAll := func(a *account) (replies []any) {
		answers := []answer{a.tryECS()}
		for _, read := range [][]string{
			{"DescribeLoadBalancers"}, {"DescribeLoadBalancerListeners"}, {"DescribeVServerGroupAttribute", web},
			{"DescribeHealthStatus", lb}, {"DescribeAccessControlListAttribute", list}, {"DescribeServerCertificates"},
			{"ListTLSCipherPolicies", "IncludeListener=true"}, {"DescribeHighDefinationMonitor"},
		} {
			answers = append(answers, a.try(read[0], read[1:]...))
		}
		for _, ans := range answers {
			delete(ans.json.(map[string]any), "RequestId")
			replies = append(replies, ans.json)
		}
		return replies
	}
	dice := rand.New(rand.NewPCG(3, 4))
	var past [][]any
	for second, n := range numbered("%d", 90) {
		writes := [][]string{
			{"CreateLoadBalancer", "InstanceChargeType=PayByCLCU"},
			{"SetVServerGroupAttribute", web, servers("i-a/" + n)},
			{"AddAccessControlListEntry", list, entryList("10.0.0." + n + "/32")},
			{"RemoveAccessControlListEntry", list, entryList("203.0.113.0/24")},
			{"TagResources", "ResourceType=certificate", "ResourceId.1=" + cert, "Tag.1.Key=n", "Tag.1.Value=" + n},
			{"UntagResources", "ResourceType=certificate", "ResourceId.1=" + cert},
			{"SetLoadBalancerUDPListenerAttribute", lb, "ListenerPort=53", "Description=" + n},
			{"SetTLSCipherPolicyAttribute", policy, "Name=p" + n, "TLSVersions.1=TLSv1.3", "Ciphers.1=A_B"},
			{"ModifyHighDefinationMonitor", "LogProject=p" + n, "LogStore=s"},
		}
		write, sick := writes[dice.IntN(len(writes))], second%30 > 15
		for _, a := range []*account{prompt, slow} {
			a.try(write[0], write[1:]...)
			a.SetSick("i-b", sick)
			a.SetInstances(Instance{ID: "i-" + n})
		}
		past = append(past, readAll(prompt))
		if second >= lag {
			if diff := cmp.Diff(past[second-lag], readAll(slow)); diff != "" {
				t.Fatalf("at %d s (-want +got):\n%s", second, diff)
			}
		}
		prompt.Advance(time.Second)
		slow.Advance(time.Second)
	}
	if oldest := slow.past.moments[1].at; prompt.past != nil || slow.last.Sub(oldest) > leastHistory+time.Second {
		t.Errorf("a state of %s is still kept at %s", oldest, slow.last)
	}
}

func TestWritesSeeThePresent(t *testing.T) {
	a := newAccount(t, Options{})
	before := a.balancer()
	a.SetReadLag(5 * time.Second)
	lb := a.balancer()
	a.ok("DescribeLoadBalancerAttribute", before)
	a.fails("InvalidLoadBalancerId.NotFound", "DescribeLoadBalancerAttribute", lb)
	a.ok("SetLoadBalancerName", lb, "LoadBalancerName=new")
	a.expect(a.do("DescribeLoadBalancerAttribute", lb), "LoadBalancerName", "new")
	a.SetReadLag(0)
	a.ok("DescribeLoadBalancerAttribute", lb)
}

func TestLagByCallAndAcrossProcesses(t *testing.T) {
	path := statePath(t)
	writer := newAccount(t, Options{StateFile: path})
	reader := newAccount(t, Options{StateFile: path, LagOf: func(c Call) time.Duration {
		if slices.Contains(c.Params["PageSize"], "1") {
			return 0
		}
		return 10 * time.Second
	}})
	writer.balancer()
	reader.Advance(9 * time.Second)
	reader.expect(reader.ok("DescribeLoadBalancers", "PageNumber=1", "PageSize=1"), "TotalCount", 1)
	reader.expect(reader.ok("DescribeLoadBalancers"), "TotalCount", 0)
	reader.Advance(time.Second)
	reader.expect(reader.ok("DescribeLoadBalancers"), "TotalCount", 1)
}
