package sim

import (
	"encoding/json"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func (a *account) tryECS(words ...string) answer {
	a.t.Helper()
	r := requestV1(http.MethodPost, AccessKeySecret, "DescribeInstances", append([]string{"Version=" + ecs.version}, words...)...)
	r.Host = "ecs-cn-hangzhou.aliyuncs.com"
	return a.send(r)
}

func instanceIDs(ans answer) []string {
	var ids []string
	list, _ := ans.at("Instances.Instance").([]any)
	for _, in := range list {
		ids = append(ids, in.(map[string]any)["InstanceId"].(string))
	}
	return ids
}

func TestInstanceFilters(t *testing.T) {
	a := newAccount(t, Options{})
	web := map[string]string{"role": "web", "env": "prod"}
	a.SetInstances(
		Instance{ID: "i-a", Region: testRegion, VPC: "vpc-1", Tags: web},
		Instance{ID: "i-b", VPC: "vpc-2", Tags: map[string]string{"role": "web"}},
		Instance{ID: "i-c", Status: Stopped, Tags: web},
		Instance{ID: "i-d", Status: Released, Tags: web},
		Instance{ID: "i-e", Region: "cn-beijing", Tags: web},
	)
	for words, want := range map[string]string{
		"":                               "i-a i-b i-c",
		"Status=Running":                 "i-a i-b",
		"VpcId=vpc-1":                    "i-a i-c",
		"RegionId=cn-beijing":            "i-b i-c i-e",
		`InstanceIds=["i-b","i-d"]`:      "i-b",
		"Tag.1.Key=role Tag.1.Value=we":  "",
		"Tag.1.Key=role Tag.2.Key=env":   "i-a i-c",
		"Tag.1.Key=role Tag.1.Value=web": "i-a i-b i-c",
	} {
		if ans := a.tryECS(strings.Fields(words)...); ans.status != http.StatusOK || strings.Join(instanceIDs(ans), " ") != want {
			t.Errorf("%s: want %s, got %s", words, want, ans.text)
		}
	}
	if stats := a.Stats(); stats.Reads != 0 || stats.ByAction["DescribeInstances"] != 8 {
		t.Errorf("stats %+v", stats)
	}
	for words, code := range map[string]string{
		"Status=running": "InvalidStatus", "InstanceIds=i-a": "InvalidInstanceIds", "NextToken=x": "InvalidNextToken",
		"MaxResults=10 PageSize=10": "InvalidNextToken", "ImageId=m-1": "InvalidParameter", "Version=" + apiVersion: "InvalidVersion",
	} {
		a.expect(a.tryECS(strings.Fields(words)...), "Code", code)
	}
	a.fails("InvalidApi.NotFound", "DescribeInstances", "Version="+ecs.version) // at the load balancers' host
}

func TestBothWaysOfPagingInstances(t *testing.T) {
	a := newAccount(t, Options{})
	ids := numbered("i-%03d", 230)
	var instances []Instance
	for _, id := range ids {
		instances = append(instances, Instance{ID: id})
	}
	a.SetInstances(instances...)
	a.expect(a.tryECS(), "Instances.Instance.#", 10, "TotalCount", 230)

	var byNumber, byToken []string
	for _, page := range numbered("PageNumber=%d", 4) {
		byNumber = append(byNumber, instanceIDs(a.tryECS(page, "PageSize=100"))...)
	}
	for token, more := "", true; more; more = token != "" {
		ans := a.tryECS("MaxResults=100", "NextToken="+token)
		byToken, token = append(byToken, instanceIDs(ans)...), ans.str("NextToken")
		a.SetInstances(instances[1:]...) // A change between pages hides no other instance.
	}
	if !slices.Equal(byNumber, ids) || !slices.Equal(byToken, ids) {
		t.Errorf("by number %v\nby token %v", byNumber, byToken)
	}
}

func TestListingInstancesNeedsItsOwnPermission(t *testing.T) {
	for action, code := range map[string]any{"slb:*": "Forbidden.RAM", "ecs:DescribeInstances": nil} {
		a := newAccount(t, Options{Policy: []byte(`{"Version":"1","Statement":[{"Effect":"Allow","Action":"` + action + `","Resource":"*"}]}`)})
		a.expect(a.tryECS(), "Code", code)
	}
}

func TestInstancesThatDoNotRun(t *testing.T) {
	path := statePath(t)
	first := newAccount(t, Options{StateFile: path})
	lb := first.balancer()
	web := first.group(lb, "web", "i-a")
	first.listener(lb, "HTTP", 80, web)
	first.Advance(time.Minute)
	first.SetInstances(Instance{ID: "i-a", Status: Stopped}, Instance{ID: "i-gone", Status: Released})

	a := newAccount(t, Options{StateFile: path})
	if ans := a.fails("ObtainIpFail", "AddVServerGroupBackendServers", web, servers("i-b", "i-gone")); strings.Contains(ans.text, "i-gone") {
		t.Error("the refusal names the server")
	}
	a.fails("ObtainIpFail", "ModifyVServerGroupBackendServers", web, "Old"+servers("i-a"), "New"+servers("i-gone"))
	a.healthIs(lb, "normal")
	a.Advance(6 * time.Second)
	a.healthIs(lb, "abnormal")
	if err := a.PutInstances(Instance{ID: "i-a"}); err != nil {
		t.Fatal(err)
	}
	a.Advance(6 * time.Second)
	a.healthIs(lb, "normal")
	want := []Instance{{ID: "i-a", Status: Running}, {ID: "i-gone", Status: Released}}
	if diff := cmp.Diff(want, must(first.Instances())); diff != "" {
		t.Error(diff)
	}
}

func TestInstanceParametersAreTheVendors(t *testing.T) {
	data, err := os.ReadFile("../../../shared/ecs-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the vendor's metadata is not in ../shared beside the repository")
	}
	var vendor struct {
		Version string
		Actions map[string]map[string]struct {
			Type     string
			Required bool
		}
	}
	if err := json.Unmarshal(data, &vendor); err != nil || vendor.Version != ecs.version {
		t.Fatalf("version %q, error %v", vendor.Version, err)
	}
	for name, p := range ecsActions["DescribeInstances"].params {
		if theirs := vendor.Actions["DescribeInstances"][name]; theirs.Type != p.kind || theirs.Required != p.required {
			t.Errorf("%s: the vendor has %+v", name, theirs)
		}
	}
}
