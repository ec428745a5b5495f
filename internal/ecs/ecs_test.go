package ecs

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

var web = model.TagList{{Key: "role", Value: "web"}, {Key: "env", Value: ""}}

// script answers with its bodies in turn, and then repeats the last. It opens no socket.
type script struct {
	bodies   []string
	requests []*http.Request
}

func (s *script) RoundTrip(r *http.Request) (*http.Response, error) {
	body := s.bodies[min(len(s.requests), len(s.bodies)-1)]
	s.requests = append(s.requests, r)
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}, nil
}

func (s *script) search(t *testing.T, slbEndpoint, ecsEndpoint string) ([]Instance, error) {
	t.Helper()
	client, err := New(rpc.Config{
		Region: "cn-beijing", Endpoint: slbEndpoint, Transport: s, Clock: &clock.Fast{},
		Credentials: rpc.Credentials{AccessKeyID: "id", AccessKeySecret: "secret"},
	}, ecsEndpoint)
	if err != nil {
		t.Fatal(err)
	}
	return client.Running(t.Context(), web)
}

func instance(id string) string {
	return `{"InstanceId":"` + id + `","Status":"Running","VpcAttributes":{"VpcId":"vpc-1","VSwitchId":"vsw-1"},` +
		`"Tags":{"Tag":[{"TagKey":"env","TagValue":""},{"TagKey":"role","TagValue":"web"}]}}`
}

func answer(total int, next string, instances ...string) string {
	return fmt.Sprintf(`{"RequestId":"r","TotalCount":%d,"NextToken":%q,"Instances":{"Instance":[%s]}}`, total, next, strings.Join(instances, ","))
}

func TestReadsToTheLastPageAndChecksEachInstance(t *testing.T) {
	s := &script{bodies: []string{
		answer(5, "second", instance("i-b"), strings.Replace(instance("i-stopping"), "Running", "Stopping", 1)),
		answer(0, "third"),
		answer(0, "", instance("i-a"), strings.Replace(instance("i-prod"), `""`, `"prod"`, 1), strings.Replace(instance("i-half"), "role", "Role", 1)),
	}}
	got, err := s.search(t, "", "")
	if want := []Instance{{"i-a", "vpc-1", "vsw-1"}, {"i-b", "vpc-1", "vsw-1"}}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("found %v, %v; want %v", got, err, want)
	}
	want := url.Values{
		"RegionId": {"cn-beijing"}, "Status": {"Running"}, "MaxResults": {"100"}, "NextToken": {"third"},
		"Tag.1.Key": {"env"}, "Tag.1.Value": {""}, "Tag.2.Key": {"role"}, "Tag.2.Value": {"web"},
	}
	if last := s.requests[2].URL.Query(); last.Encode() != want.Encode() {
		t.Errorf("the last request was %v, want %v", last, want)
	}
}

func TestAnAnswerThatMayLackSomeIsAnError(t *testing.T) {
	var thousand []string
	for i := range tagSearchLimit {
		thousand = append(thousand, instance(fmt.Sprint("i-", i)))
	}
	first := answer(2, "more", instance("i-a"))
	for part, bodies := range map[string][]string{
		"only 1 of 2":        {first, answer(0, "")},
		`"i-a" twice`:        {first, answer(2, "", instance("i-a"))},
		"no list":            {first, `{"RequestId":"r"}`},
		"unexpected end":     {first, first[:80]},
		"InternalError":      {first, `{"RequestId":"r","Code":"InternalError"}`},
		"without an ID":      {answer(1, "", `{"InstanceId":"i-a"}`)},
		"limit of 100 pages": {answer(0, "again")},
		"ends at 1000":       {answer(1000, "", thousand...)},
	} {
		got, err := (&script{bodies: bodies}).search(t, "", "")
		if got != nil || err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("found %d, with the error %v; want none, and %q", len(got), err, part)
		}
	}
}

func TestWhatStandsInForSLBStandsInForECS(t *testing.T) {
	for _, c := range []struct{ slb, ecs, want string }{
		{"", "", "ecs.cn-beijing.aliyuncs.com"},
		{"slb-vpc.cn-beijing.aliyuncs.com", "", "ecs.cn-beijing.aliyuncs.com"},
		{"https://slb.aliyuncs.com:443/", "", "ecs.cn-beijing.aliyuncs.com"},
		{"http://127.0.0.1:8080", "", "127.0.0.1:8080"},
		{"sim.example", "", "sim.example"},
		{"sim.example", "ecs.example", "ecs.example"},
	} {
		s := &script{bodies: []string{answer(0, "")}}
		if _, err := s.search(t, c.slb, c.ecs); err != nil || s.requests[0].URL.Host != c.want {
			t.Errorf("%+v went to %s: %v", c, s.requests[0].URL.Host, err)
		}
	}
}

func TestSelectors(t *testing.T) {
	if a, b := SelectorOf(web), SelectorOf(model.TagList{web[1], web[0]}); a != b {
		t.Errorf("the order makes a difference: %s and %s", a, b)
	}
	if SelectorOf(web) == SelectorOf(model.TagList{{Key: "env", Value: `", "role": "web`}}) {
		t.Error("a value passes for two tags")
	}
}

func TestAgainstTheVendorsMetadata(t *testing.T) {
	data, err := os.ReadFile("../../../shared/ecs-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the vendor's metadata is not in ../shared beside the repository")
	}
	var vendor struct {
		Version   string
		Endpoints map[string]string
		Actions   map[string]map[string]struct {
			Required bool
			Fields   []string
		}
	}
	if err := json.Unmarshal(data, &vendor); err != nil {
		t.Fatal(err)
	}
	for region, want := range vendor.Endpoints {
		if got := host(region); got != want {
			t.Errorf("the host of %s is %s, want %s", region, got, want)
		}
	}
	s := &script{bodies: []string{answer(0, "more"), answer(0, "")}}
	if _, err := s.search(t, "", ""); err != nil {
		t.Fatal(err)
	}
	request := s.requests[1]
	if got := request.Header.Get("X-Acs-Version"); got != vendor.Version {
		t.Errorf("the version is %q, want %q", got, vendor.Version)
	}
	params := vendor.Actions[request.Header.Get("X-Acs-Action")]
	for name, p := range params {
		if p.Required && request.URL.Query().Get(name) == "" {
			t.Errorf("%s is required", name)
		}
	}
	listItem := regexp.MustCompile(`^(\w+)\.[1-9]\d*\.(\w+)$`)
	for name := range request.URL.Query() {
		_, known := params[name]
		if item := listItem.FindStringSubmatch(name); item != nil {
			known = slices.Contains(params[item[1]].Fields, item[2])
		}
		if !known {
			t.Errorf("%s is not a parameter", name)
		}
	}
}
