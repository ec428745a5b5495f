package sim

import (
	"strings"
	"testing"
	"time"
)

const byCLCU = "InstanceChargeType=PayByCLCU"

func TestClientToken(t *testing.T) {
	a := newAccount(t, Options{})
	create := func() string { return a.made("LoadBalancerId", a.ok("CreateLoadBalancer", byCLCU, "ClientToken=t")) }
	first := create()
	a.fails("IdempotentParameterMismatch", "CreateLoadBalancer", byCLCU, "ClientToken=t", "LoadBalancerName=other")
	a.ok("DeleteLoadBalancer", first)
	if create() != first {
		t.Error("a replay made another load balancer")
	}
	a.expect(a.ok("DescribeLoadBalancers"), "TotalCount", 0)
	a.Advance(tokenLifetime + time.Second)
	if create() == first || len(a.cloud.Regions[testRegion].Receipts) != 1 {
		t.Error("the token did not expire")
	}
}

func TestCreatingAndDeletingBalancers(t *testing.T) {
	a := newAccount(t, Options{Quotas: Quotas{LoadBalancers: 3}})
	a.fails("OperationDenied.NotOnSale", "CreateLoadBalancer")
	a.fails("OperationDenied.PayByCLCU", "CreateLoadBalancer", byCLCU, "InternetChargeType=paybybandwidth", "Bandwidth=5")
	a.fails("InvalidAddressIPVersion", "CreateLoadBalancer", byCLCU, "AddressIPVersion=ipv6", "VSwitchId=vsw-1")
	a.fails("InvalidMasterZoneId", "CreateLoadBalancer", byCLCU, "MasterZoneId=cn-beijing-a")
	a.expect(a.ok("CreateLoadBalancer", byCLCU, "AddressIPVersion=ipv6", "RegionId=eu-central-1", "MasterZoneId=eu-central-1b"), "Address", "2001:db8::1")
	a.expect(a.ok("CreateLoadBalancer", byCLCU, "VSwitchId=vsw-1", "Address=10.0.0.9"), "Address", "10.0.0.9", "NetworkType", "vpc")
	a.fails("InvalidAddress", "CreateLoadBalancer", byCLCU, "VSwitchId=vsw-1", "Address=10.0.0.9")
	lb := a.balancer("DeleteProtection=on")
	a.fails("OverQuota", "CreateLoadBalancer", byCLCU)
	a.fails("InvalidLoadBalancerId.NotFound", "DeleteLoadBalancer", lb, "RegionId=eu-central-1")
	a.fails("OperationDenied.DeleteProtectionIsOn", "DeleteLoadBalancer", lb)
	a.do("SetLoadBalancerStatus", lb, "LoadBalancerStatus=locked")
	a.fails("OperationDenied.LoadBalancerLocked", "SetLoadBalancerDeleteProtection", lb, "DeleteProtection=off")
}

func TestAddressesAreNeverRepeated(t *testing.T) {
	cl, seen := newCloud(), map[string]bool{}
	for range 2000 {
		address := cl.newAddress(false)
		if seen[address] || !network(address).IsValid() {
			t.Fatal(address)
		}
		seen[address] = true
	}
}

func TestBillingModeChangesAtMidnightInBeijing(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer("InstanceChargeType=PayBySpec")
	a.ok("ModifyLoadBalancerInstanceSpec", lb, "LoadBalancerSpec=slb.s2.small")
	a.ok("ModifyLoadBalancerInternetSpec", lb, "InternetChargeType=paybybandwidth", "Bandwidth=10")
	a.fails("ORDER.INSTANCE_HAS_INACTIVE_CHANGE", "ModifyLoadBalancerInternetSpec", lb, "InternetChargeType=paybybandwidth", "Bandwidth=10")
	a.Advance(8*time.Hour - time.Second)
	a.expect(a.ok("DescribeLoadBalancerAttribute", lb), "InternetChargeType", "paybytraffic", "LoadBalancerSpec", "slb.s2.small", "ReservedInfoBandwidth", "10")
	a.expect(a.ok("DescribeLoadBalancers"), "LoadBalancers.LoadBalancer.0.IneffectiveOrderList.IneffectiveOrder.#", 1)
	a.Advance(time.Second)
	a.expect(a.ok("DescribeLoadBalancers"), "LoadBalancers.LoadBalancer.0.InternetChargeType", "3", "LoadBalancers.LoadBalancer.0.CreateTime", "2026-03-01T16:00Z")
	a.ok("ModifyLoadBalancerInternetSpec", lb, "Bandwidth=20")
	a.fails("InvalidBandwidth", "CreateLoadBalancerTCPListener", lb, "ListenerPort=1", "BackendServerPort=1", "Bandwidth=21")
	a.ok("CreateLoadBalancerTCPListener", lb, "ListenerPort=1", "BackendServerPort=1", "Bandwidth=-1")
	a.ok("ModifyLoadBalancerInstanceChargeType", lb, byCLCU)
	a.Advance(24 * time.Hour)
	a.expect(a.ok("DescribeLoadBalancerAttribute", lb), "LoadBalancerSpec", "slb.lcu.elastic", "Bandwidth", 5120)
	a.fails("OperationDenied.PayByCLCU", "ModifyLoadBalancerInstanceSpec", lb, "LoadBalancerSpec=slb.s1.small")

	old := a.balancer("InstanceChargeType=PayBySpec", "LoadBalancerSpec=")
	a.fails("OperationUnsupported.SharedInstance", "AddBackendServers", old, `BackendServers=[{"ServerId":"eni-a","Type":"eni"}]`)
	a.fails("OperationDenied.NotOnSale", "ModifyLoadBalancerPayType", old)
	a.do("ModifyLoadBalancerPayType", old)
	a.fails("InvalidChargeType", "DeleteLoadBalancer", old)
}

func TestPagingAndFilters(t *testing.T) {
	a := newAccount(t, Options{})
	for _, name := range numbered("web-%d", 25) {
		a.listener(a.balancer("LoadBalancerName="+name, "Tag.1.Key=name", "Tag.1.Value="+name), "TCP", 80, "BackendServerPort=80")
	}
	a.expect(a.ok("DescribeLoadBalancers"), "LoadBalancers.LoadBalancer.#", 10, "TotalCount", 25)
	a.expect(a.ok("DescribeLoadBalancers", "PageNumber=2", "PageSize=20"), "LoadBalancers.LoadBalancer.#", 5, "LoadBalancers.LoadBalancer.0.LoadBalancerName", "web-21")
	a.fails("MissingPageNumber", "DescribeLoadBalancers", "PageSize=20")
	a.expect(a.ok("DescribeLoadBalancers", "LoadBalancerName=web-2"), "TotalCount", 7)
	either := []string{"Tag.1.Key=name", "Tag.1.Value=web-1", "Tag.2.Key=name", "Tag.2.Value=web-2"}
	a.expect(a.ok("DescribeLoadBalancers", either...), "TotalCount", 2)
	a.expect(a.ok("ListTagResources", append(either, "ResourceType=instance")...), "TagResources.TagResource.#", 0)

	first := a.ok("DescribeLoadBalancerListeners")
	a.expect(first, "Listeners.#", 20)
	a.expect(a.ok("DescribeLoadBalancerListeners", a.made("NextToken", first)), "Listeners.#", 5, "NextToken", nil)
	a.expect(a.ok("DescribeLoadBalancerListeners", "ListenerProtocol=udp"), "Listeners", nil)
	a.fails("InvalidNextToken", "DescribeLoadBalancerListeners", "NextToken=2")

	list := a.acl("office", numbered("10.0.0.%d/32", 12)...)
	a.expect(a.ok("DescribeAccessControlListAttribute", list), "AclEntrys.AclEntry.#", 10, "TotalAclEntry", 12)
	a.expect(a.ok("DescribeAccessControlListAttribute", list, "Page=2"), "AclEntrys.AclEntry.0.AclEntryIP", "10.0.0.11/32")
	a.fails("InvalidPageSize", "DescribeAccessControlLists", "PageSize=51")
}

func TestTags(t *testing.T) {
	a := newAccount(t, Options{TagLag: time.Second})
	lb := a.balancer("Tag.1.Key=owner", "Tag.2.Key=acs:system")
	a.expect(a.ok("DescribeLoadBalancers", "Tag.1.Key=owner"), "TotalCount", 0)
	a.Advance(time.Second)
	a.expect(a.ok("DescribeLoadBalancers", "Tag.1.Key=owner"), "TotalCount", 1)

	instance := []string{"ResourceType=instance", "ResourceId.1=" + idOf(lb)}
	var twenty []string
	for _, n := range numbered("%d", 20) {
		twenty = append(twenty, "Tag."+n+".Key=k"+n)
	}
	a.fails("QuotaExceeded.Tag", "TagResources", append(twenty, instance...)...)
	a.ok("TagResources", append(twenty[:10], instance...)...)
	a.fails("QuotaExceeded.Tag", "AddTags", lb, `Tags=[{"TagKey":"more"}]`)
	a.ok("UntagResources", instance...)
	a.expect(a.ok("DescribeTags"), "TagSets.TagSet.#", 1, "TagSets.TagSet.0.TagKey", "acs:system")

	a.listener(lb, "TCP", 80, "BackendServerPort=80")
	a.ok("TagResources", "ResourceType=listener", "ResourceId.1="+idOf(lb)+"_tcp_80", "Tag.1.Key=k")
	a.fails("InvalidResourceId.NotFound", "TagResources", "ResourceType=listener", "ResourceId.1="+idOf(lb)+"_udp_80", "Tag.1.Key=k")
	a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.Tags.0.TagKey", "k")
}

func TestAccessLogsAreNotOverwritten(t *testing.T) {
	a := newAccount(t, Options{})
	setting := `LogsDownloadAttributes=[{"LogProject":"edge","LogStore":"clb","LoadBalancerId":"` + idOf(a.balancer()) + `"}]`
	a.fails("ProjectNotExist", "SetAccessLogsDownloadAttribute", strings.Replace(setting, "edge", "missing", 1))
	for _, action := range []string{"SetAccessLogsDownloadAttribute", "DeleteAccessLogsDownloadAttribute"} {
		a.ok(action, setting)
		a.fails("Operation.NotAllowed", action, setting)
	}
}
