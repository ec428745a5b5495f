package sdk

import (
	"errors"
	"net/http"
	"testing"
	"time"

	sdkerrors "github.com/aliyun/alibaba-cloud-sdk-go/sdk/errors"
	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"

	"github.com/slbsync/slbsync/internal/sim"
)

// emptyCloud has no transitions to wait for, and must be empty again when the test ends.
func emptyCloud(t *testing.T) *cloud {
	t.Helper()
	c := newCloud(t, sim.Options{Transition: -1, Lenient: sim.Lenient{OldBilling: true}})
	t.Cleanup(func() { c.equal(c.sim.Snapshot(region), "") })
	return c
}

// balancer creates a load balancer that is deleted when the test ends.
func (c *cloud) balancer(chargeType string) string {
	id := call(c, c.CreateLoadBalancer, slb.CreateCreateLoadBalancerRequest, func(r *slb.CreateLoadBalancerRequest) {
		r.LoadBalancerName, r.InstanceChargeType, r.ClientToken = "shop", chargeType, "token"
		r.MasterZoneId, r.SlaveZoneId = "cn-hangzhou-h", "cn-hangzhou-i"
	}).LoadBalancerId
	c.t.Cleanup(func() {
		call(c, c.DeleteLoadBalancer, slb.CreateDeleteLoadBalancerRequest, func(r *slb.DeleteLoadBalancerRequest) {
			r.LoadBalancerId = id
		})
	})
	return id
}

func (c *cloud) attributes(lb string) *slb.DescribeLoadBalancerAttributeResponse {
	return call(c, c.DescribeLoadBalancerAttribute, slb.CreateDescribeLoadBalancerAttributeRequest, func(r *slb.DescribeLoadBalancerAttributeRequest) {
		r.LoadBalancerId = lb
	})
}

func TestLoadBalancer(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayByCLCU")
	call(c, c.SetLoadBalancerName, slb.CreateSetLoadBalancerNameRequest, func(r *slb.SetLoadBalancerNameRequest) {
		r.LoadBalancerId, r.LoadBalancerName = lb, "renamed"
	})
	call(c, c.SetLoadBalancerStatus, slb.CreateSetLoadBalancerStatusRequest, func(r *slb.SetLoadBalancerStatusRequest) {
		r.LoadBalancerId, r.LoadBalancerStatus = lb, "inactive"
	})
	call(c, c.SetLoadBalancerDeleteProtection, slb.CreateSetLoadBalancerDeleteProtectionRequest, func(r *slb.SetLoadBalancerDeleteProtectionRequest) {
		r.LoadBalancerId, r.DeleteProtection = lb, "off"
	})
	call(c, c.SetLoadBalancerModificationProtection, slb.CreateSetLoadBalancerModificationProtectionRequest, func(r *slb.SetLoadBalancerModificationProtectionRequest) {
		r.LoadBalancerId, r.ModificationProtectionStatus, r.ModificationProtectionReason = lb, "ConsoleProtection", "managed"
	})
	call(c, c.MoveResourceGroup, slb.CreateMoveResourceGroupRequest, func(r *slb.MoveResourceGroupRequest) {
		r.ResourceType, r.ResourceId, r.NewResourceGroupId = "loadbalancer", lb, "rg-edge"
	})
	got := c.attributes(lb)
	c.equal(got.LoadBalancerName, "renamed", got.LoadBalancerStatus, "inactive", got.Address, "203.0.113.1", got.SlaveZoneId, "cn-hangzhou-i",
		got.ModificationProtectionReason, "managed", got.ResourceGroupId, "rg-edge", got.InternetChargeType, "paybytraffic")

	for _, format := range []string{"JSON", "XML"} {
		list := call(c, c.DescribeLoadBalancers, slb.CreateDescribeLoadBalancersRequest, func(r *slb.DescribeLoadBalancersRequest) {
			r.AcceptFormat = format
		})
		first := list.LoadBalancers.LoadBalancer[0]
		c.equal(list.TotalCount, 1, first.LoadBalancerId, lb, first.InternetChargeType, "4", first.CreateTimeStamp, got.CreateTimeStamp)
	}
}

func TestBilling(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayBySpec")
	call(c, c.ModifyLoadBalancerInstanceSpec, slb.CreateModifyLoadBalancerInstanceSpecRequest, func(r *slb.ModifyLoadBalancerInstanceSpecRequest) {
		r.LoadBalancerId, r.LoadBalancerSpec = lb, "slb.s2.small"
	})
	call(c, c.ModifyLoadBalancerInternetSpec, slb.CreateModifyLoadBalancerInternetSpecRequest, func(r *slb.ModifyLoadBalancerInternetSpecRequest) {
		r.LoadBalancerId, r.InternetChargeType, r.Bandwidth = lb, "paybybandwidth", number(10)
	})
	got := c.attributes(lb)
	c.equal(got.LoadBalancerSpec, "slb.s2.small", got.InternetChargeType, "paybytraffic", got.ReservedInfoInternetChargeType, "paybybandwidth")
	c.sim.Advance(24 * time.Hour)
	c.equal(c.attributes(lb).Bandwidth, 10)
	call(c, c.ModifyLoadBalancerInstanceChargeType, slb.CreateModifyLoadBalancerInstanceChargeTypeRequest, func(r *slb.ModifyLoadBalancerInstanceChargeTypeRequest) {
		r.LoadBalancerId, r.InstanceChargeType = lb, "PayByCLCU"
	})
	c.sim.Advance(24 * time.Hour)
	c.equal(c.attributes(lb).InstanceChargeType, "PayByCLCU")
}

func TestSubscription(t *testing.T) {
	c := newCloud(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}})
	lb := call(c, c.CreateLoadBalancer, slb.CreateCreateLoadBalancerRequest, nil).LoadBalancerId
	call(c, c.ModifyLoadBalancerPayType, slb.CreateModifyLoadBalancerPayTypeRequest, func(r *slb.ModifyLoadBalancerPayTypeRequest) {
		r.LoadBalancerId, r.PayType, r.PricingCycle, r.Duration = lb, "PrePay", "month", number(1)
	})
	c.equal(c.attributes(lb).PayType, "PrePay")
}

func TestTags(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayByCLCU")
	const awkward = `a b*c~d+é/="中"`
	call(c, c.TagResources, slb.CreateTagResourcesRequest, func(r *slb.TagResourcesRequest) {
		r.ResourceType, r.ResourceId, r.Tag = "instance", &[]string{lb}, &[]slb.TagResourcesTag{{Key: "note", Value: awkward}}
	})
	call(c, c.AddTags, slb.CreateAddTagsRequest, func(r *slb.AddTagsRequest) {
		r.LoadBalancerId, r.Tags = lb, `[{"TagKey":"env","TagValue":"prod"}]`
	})
	listed := call(c, c.ListTagResources, slb.CreateListTagResourcesRequest, func(r *slb.ListTagResourcesRequest) {
		r.ResourceType, r.ResourceId = "instance", &[]string{lb}
	})
	c.equal(listed.TagResources.TagResource[1], slb.TagResource{ResourceType: "instance", ResourceId: lb, TagKey: "note", TagValue: awkward})
	c.equal(call(c, c.DescribeTags, slb.CreateDescribeTagsRequest, nil).TagSets.TagSet[0], slb.TagSet{TagKey: "env", TagValue: "prod", InstanceCount: 1})
	call(c, c.RemoveTags, slb.CreateRemoveTagsRequest, func(r *slb.RemoveTagsRequest) {
		r.LoadBalancerId, r.Tags = lb, `[{"TagKey":"env","TagValue":"prod"}]`
	})
	call(c, c.UntagResources, slb.CreateUntagResourcesRequest, func(r *slb.UntagResourcesRequest) {
		r.ResourceType, r.ResourceId, r.TagKey = "instance", &[]string{lb}, &[]string{"note"}
	})
	c.equal(len(c.attributes(lb).Tags.Tag), 0)
}

func TestAccessLogs(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayByCLCU")
	setting := `[{"LogProject":"edge","LogStore":"clb","LoadBalancerId":"` + lb + `"}]`
	read := func() []slb.LogsDownloadAttribute {
		return call(c, c.DescribeAccessLogsDownloadAttribute, slb.CreateDescribeAccessLogsDownloadAttributeRequest, nil).LogsDownloadAttributes.LogsDownloadAttribute
	}
	call(c, c.SetAccessLogsDownloadAttribute, slb.CreateSetAccessLogsDownloadAttributeRequest, func(r *slb.SetAccessLogsDownloadAttributeRequest) {
		r.LogsDownloadAttributes = setting
	})
	c.equal(read(), []slb.LogsDownloadAttribute{{LogProject: "edge", LogStore: "clb", LoadBalancerId: lb, Region: region, LogType: "layer7"}})
	call(c, c.DeleteAccessLogsDownloadAttribute, slb.CreateDeleteAccessLogsDownloadAttributeRequest, func(r *slb.DeleteAccessLogsDownloadAttributeRequest) {
		r.LogsDownloadAttributes = setting
	})
	c.equal(len(read()), 0)
}

func TestRegionsZonesAndMonitor(t *testing.T) {
	c := newCloud(t, sim.Options{})
	c.equal(call(c, c.DescribeRegions, slb.CreateDescribeRegionsRequest, nil).Regions.Region[0].RegionEndpoint, "slb.ap-northeast-1.aliyuncs.com")
	c.equal(call(c, c.DescribeZones, slb.CreateDescribeZonesRequest, nil).Zones.Zone[0].SlaveZones.SlaveZone[0].ZoneId, "cn-hangzhou-b")
	offer := call(c, c.DescribeAvailableResource, slb.CreateDescribeAvailableResourceRequest, nil).AvailableResources.AvailableResource[0]
	c.equal(offer.MasterZoneId, "cn-hangzhou-a", offer.SupportResources.SupportResource[0].AddressType, "vpc")
	call(c, c.EnableHighDefinationMonitor, slb.CreateEnableHighDefinationMonitorRequest, func(r *slb.EnableHighDefinationMonitorRequest) {
		r.LogProject, r.LogStore = "edge", "first"
	})
	call(c, c.ModifyHighDefinationMonitor, slb.CreateModifyHighDefinationMonitorRequest, func(r *slb.ModifyHighDefinationMonitorRequest) {
		r.LogProject, r.LogStore = "edge", "second"
	})
	c.equal(call(c, c.DescribeHighDefinationMonitor, slb.CreateDescribeHighDefinationMonitorRequest, nil).LogStore, "second")
}

func TestErrors(t *testing.T) {
	c := newCloud(t, sim.Options{Policy: []byte(`{"Version":"1","Statement":[{"Effect":"Allow","Action":"slb:Delete*","Resource":"*"}]}`)})
	refusal := func(_ any, err error) *sdkerrors.ServerError {
		t.Helper()
		e, ok := errors.AsType[*sdkerrors.ServerError](err)
		if !ok {
			t.Fatalf("got %v", err)
		}
		return e
	}
	req := slb.CreateDeleteLoadBalancerRequest()
	req.LoadBalancerId = "lb-none"
	gone := refusal(c.DeleteLoadBalancer(req))
	c.equal(gone.ErrorCode(), "InvalidLoadBalancerId.NotFound", gone.HttpStatus(), http.StatusNotFound, len(gone.RequestId()), 36)
	denied := refusal(c.DescribeZones(slb.CreateDescribeZonesRequest()))
	c.equal(denied.AccessDeniedDetail()["AuthAction"], "slb:DescribeZones")
}
