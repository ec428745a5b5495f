package sdk

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	vendor "github.com/aliyun/alibaba-cloud-sdk-go/services/ecs"

	"github.com/slbsync/slbsync/internal/ecs"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// The replies are written by the SDK's own types, so each field that discovery reads is one that the SDK knows.
func TestDiscoveryReadsTheSDKsReplies(t *testing.T) {
	search := func(totalCount int) ([]ecs.Instance, error) {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			reply, id := vendor.DescribeInstancesResponse{RequestId: "r", TotalCount: totalCount}, r.FormValue("NextToken")
			if id == "" {
				id, reply.NextToken = "i-1", "i-2"
			}
			instance := vendor.Instance{InstanceId: id, Status: "Running"}
			instance.VpcAttributes.VpcId, instance.VpcAttributes.VSwitchId = "vpc-1", "vsw-1"
			instance.Tags.Tag = []vendor.Tag{{TagKey: "role", TagValue: "web"}}
			reply.Instances.Instance = []vendor.Instance{instance}
			if err := json.NewEncoder(w).Encode(reply); err != nil {
				t.Error(err)
			}
		}))
		defer server.Close()
		client, err := ecs.New(rpc.Config{Region: "cn-hangzhou", Credentials: rpc.Credentials{AccessKeyID: "id", AccessKeySecret: "secret"}}, server.URL)
		if err != nil {
			t.Fatal(err)
		}
		return client.Running(t.Context(), model.TagList{{Key: "role", Value: "web"}})
	}
	want := []ecs.Instance{{ID: "i-1", VPC: "vpc-1", VSwitch: "vsw-1"}, {ID: "i-2", VPC: "vpc-1", VSwitch: "vsw-1"}}
	if got, err := search(2); err != nil || !slices.Equal(got, want) {
		t.Errorf("found %v, %v; want %v", got, err, want)
	}
	if _, err := search(3); err == nil || !strings.Contains(err.Error(), "2 of 3") {
		t.Errorf("a short answer gives %v", err)
	}
}
