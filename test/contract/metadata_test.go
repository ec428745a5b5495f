package contract

import (
	"encoding/json"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
)

// metadata has the parameters of each action, as the vendor publishes them.
type metadata map[string]map[string]parameter

type parameter struct {
	Type     string
	Required bool
	// Fields are those of each item of a RepeatList.
	Fields map[string]string
}

func vendorMetadata(t *testing.T) metadata {
	t.Helper()
	data, err := os.ReadFile("../../../shared/clb-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the vendor's metadata is not in ../shared beside the repository")
	}
	must(t)(nil, err)
	var file struct{ Actions metadata }
	must(t)(nil, json.Unmarshal(data, &file))
	// The vendor's SDK has these and its metadata does not, so they are sent only where a file or a listener has a value.
	for _, action := range []string{"CreateLoadBalancerUDPListener", "SetLoadBalancerUDPListenerAttribute"} {
		file.Actions[action]["PersistenceTimeout"] = parameter{Type: "Integer"}
		file.Actions[action]["ConnectionDrain"] = parameter{Type: "String"}
		file.Actions[action]["ConnectionDrainTimeout"] = parameter{Type: "Integer"}
	}
	return file.Actions
}

var listItem = regexp.MustCompile(`^(\w+)\.([1-9][0-9]*)(?:\.(\w+))?$`)

func (m metadata) faults(call sim.Call) (faults []string) {
	params, exists := m[call.Action]
	if !exists {
		return []string{"there is no such action"}
	}
	for name, p := range params {
		if p.Required && call.Params.Get(name) == "" && call.Params.Get(name+".1") == "" && call.Params.Get(name+".1.Key") == "" {
			faults = append(faults, name+" is required")
		}
	}
	for name, values := range call.Params {
		kind := params[name].Type
		if item := listItem.FindStringSubmatch(name); item != nil {
			kind = params[item[1]].itemType(item[3])
			if n, _ := strconv.Atoi(item[2]); n > 1 && !call.Params.Has(strings.Replace(name, item[2], strconv.Itoa(n-1), 1)) {
				faults = append(faults, name+" follows a gap")
			}
		}
		if kind == "" {
			faults = append(faults, name+" is not one of its parameters")
		} else if len(values) != 1 || !isOfType(kind, values[0]) {
			faults = append(faults, name+" is not one "+kind)
		}
	}
	return faults
}

// itemType returns "" unless p is a list whose items have that field, or are plain and field is "".
func (p parameter) itemType(field string) string {
	if p.Type == "RepeatList" && p.Fields == nil && field == "" {
		return "String"
	}
	return p.Fields[field]
}

func isOfType(kind, value string) bool {
	switch kind {
	case "Integer":
		n, err := strconv.Atoi(value)
		return err == nil && strconv.Itoa(n) == value
	case "Boolean":
		return value == "true" || value == "false"
	}
	return kind == "String"
}

func TestRequestsFitTheVendorsMetadata(t *testing.T) {
	report(t, vendorMetadata(t).faults)
}

// request builds a call from an action and a query.
func request(t *testing.T, text string) sim.Call {
	action, query, _ := strings.Cut(text, "?")
	params, err := url.ParseQuery(query)
	must(t)(nil, err)
	return sim.Call{Action: action, Params: params}
}

func TestFaultsAgainstTheMetadataAreFound(t *testing.T) {
	m := vendorMetadata(t)
	const (
		tcp = "CreateLoadBalancerTCPListener?RegionId=r&LoadBalancerId=lb&Bandwidth=-1"
		tag = "TagResources?RegionId=r&ResourceType=acl&ResourceId.1=a&Tag.1.Key=k"
	)
	for text, want := range map[string]string{
		"DescribeServerCertificate":            "there is no such action",
		tcp:                                    "ListenerPort is required",
		tcp + "&ListenerPort=080":              "ListenerPort is not one Integer",
		tcp + "&ListenerPort=1&ListenerPort=1": "ListenerPort is not one Integer",
		tcp + "&ListenerPort=1&HealthCheckInterval=2":   "HealthCheckInterval is not one of its parameters",
		tcp + "&ListenerPort=1&ProxyProtocolV2Enabled=": "ProxyProtocolV2Enabled is not one Boolean",
		tag + "&Tag.1.TagValue=v":                       "Tag.1.TagValue is not one of its parameters",
		tag + "&ResourceId.0=b":                         "ResourceId.0 is not one of its parameters",
		tag + "&ResourceId.3=b":                         "ResourceId.3 follows a gap",
		tag + "&ResourceId=b":                           "ResourceId is not one RepeatList",
	} {
		if got := m.faults(request(t, text)); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
