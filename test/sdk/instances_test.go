package sdk

import (
	"fmt"
	"testing"

	"github.com/aliyun/alibaba-cloud-sdk-go/services/ecs"

	"github.com/slbsync/slbsync/internal/sim"
)

func TestDescribeInstances(t *testing.T) {
	c := newCloud(t, sim.Options{})
	client, err := ecs.NewClientWithAccessKey(region, sim.AccessKeyID, sim.AccessKeySecret)
	if err != nil {
		t.Fatal(err)
	}
	client.Domain = c.Domain
	client.GetConfig().Scheme = "HTTP"
	client.GetConfig().AutoRetry = false

	web := map[string]string{"role": "web"}
	instances := []sim.Instance{
		{ID: "i-stopped", VPC: "vpc-1", Status: sim.Stopped, Tags: web},
		{ID: "i-elsewhere", VPC: "vpc-2", Tags: web},
		{ID: "i-untagged", VPC: "vpc-1"},
	}
	for i := range 25 {
		instances = append(instances, sim.Instance{ID: fmt.Sprintf("i-web%02d", i), VPC: "vpc-1", Tags: web})
	}
	c.sim.SetInstances(instances...)
	describe := func(page func(*ecs.DescribeInstancesRequest)) *ecs.DescribeInstancesResponse {
		return call(c, client.DescribeInstances, ecs.CreateDescribeInstancesRequest, func(r *ecs.DescribeInstancesRequest) {
			r.VpcId, r.Status, r.Tag = "vpc-1", "Running", &[]ecs.DescribeInstancesTag{{Key: "role", Value: "web"}}
			page(r)
		})
	}

	first := describe(func(r *ecs.DescribeInstancesRequest) { r.MaxResults = number(20) })
	byToken := describe(func(r *ecs.DescribeInstancesRequest) { r.MaxResults, r.NextToken = number(20), first.NextToken })
	byNumber := describe(func(r *ecs.DescribeInstancesRequest) { r.PageSize, r.PageNumber = number(20), number(2) })
	c.equal(len(first.Instances.Instance), 20, byToken.NextToken, "", byNumber.TotalCount, 25, byNumber.Instances, byToken.Instances)
	in := byToken.Instances.Instance[0]
	c.equal(in.InstanceId, "i-web20", in.Status, "Running", in.RegionId, region, in.VpcAttributes.VpcId, "vpc-1",
		in.Tags.Tag[0].TagKey, "role", in.Tags.Tag[0].TagValue, "web", len(in.VpcAttributes.PrivateIpAddress.IpAddress), 1)
}
