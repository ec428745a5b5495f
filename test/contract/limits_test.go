package contract

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
)

// The metadata gives types only. These limits are from the vendor's API reference.

type span struct{ least, most int }

var ports = span{1, 65535}

// ranges has a row for each parameter, and one for "Action.Parameter" where an action differs.
var ranges = map[string]span{
	"ListenerPort": ports, "BackendServerPort": ports, "ForwardPort": ports, "HealthCheckConnectPort": ports,
	"Bandwidth": {1, 5120}, "CreateLoadBalancer.Bandwidth": {1, 5000}, "ModifyLoadBalancerInternetSpec.Bandwidth": {1, 5000},
	"HealthyThreshold": {2, 10}, "UnhealthyThreshold": {2, 10}, "HealthCheckInterval": {1, 50}, "healthCheckInterval": {1, 50},
	"CreateLoadBalancerUDPListener.HealthyThreshold": {1, 10}, "SetLoadBalancerUDPListenerAttribute.HealthyThreshold": {1, 10},
	"CreateLoadBalancerUDPListener.UnhealthyThreshold": {1, 10}, "SetLoadBalancerUDPListenerAttribute.UnhealthyThreshold": {1, 10},
	"HealthCheckTimeout": {1, 300}, "HealthCheckConnectTimeout": {1, 300}, "CookieTimeout": {1, 86400},
	"IdleTimeout": {1, 60}, "RequestTimeout": {1, 180}, "Duration": {1, 9},
	"PersistenceTimeout": {0, 3600}, "EstablishedTimeout": {10, 900}, "ConnectionDrainTimeout": {10, 900},
	"Page": {1, 1 << 31}, "PageNumber": {1, 1 << 31}, "MaxResults": {1, 100}, "MaxItems": {1, 100},
	"PageSize": {1, 50}, "DescribeLoadBalancers.PageSize": {1, 100},
}

// repeats is the most items of each numbered list.
var repeats = map[string]int{"Tag": 20, "TagKey": 20, "ResourceId": 20, "LoadBalancerId": 10, "Ciphers": 30, "TLSVersions": 4}

// commaLists is the most items of each list with commas.
var commaLists = map[string]int{"AclId": 3, "LoadBalancerId": 10, "LoadBalancerName": 10}

// jsonLists has the most items of each JSON list, and the keys of its objects.
var jsonLists = map[string]struct {
	most int
	keys string
}{
	"BackendServers":            {20, "ServerId ServerIp Port Weight Type Description"},
	"MasterSlaveBackendServers": {2, "ServerId ServerIp Port Weight Type Description ServerType"},
	"RuleList":                  {10, "RuleName Domain Url VServerGroupId"},
	"RuleIds":                   {10, ""},
	"AclEntrys":                 {50, "entry comment"},
	"LogsDownloadAttributes":    {1, "LogProject LogStore LoadBalancerId"},
}

// isSpecial reports the numbers outside a range that have a meaning.
func isSpecial(action, name string, n int) bool {
	return name == "Bandwidth" && n == -1 && strings.Contains(action, "Listener") ||
		name == "HealthCheckConnectPort" && n == -520 && strings.Contains(action, "HTTP")
}

func limitFaults(call sim.Call) (faults []string) {
	for name := range call.Params {
		if fault := limitFault(call.Action, name, call.Params.Get(name)); fault != "" {
			faults = append(faults, name+" "+fault)
		}
	}
	return faults
}

func limitFault(action, name, value string) string {
	r, ranged := ranges[action+"."+name]
	if !ranged {
		r, ranged = ranges[name]
	}
	n, _ := strconv.Atoi(value)
	switch item := listItem.FindStringSubmatch(name); {
	case item != nil:
		if n, _ = strconv.Atoi(item[2]); n > repeats[item[1]] {
			return "is one too many"
		}
	case ranged && (n < r.least || n > r.most) && !isSpecial(action, name, n):
		return fmt.Sprintf("is %s, outside %d to %d", value, r.least, r.most)
	case commaLists[name] > 0 && strings.Count(value, ",") >= commaLists[name]:
		return "has too many items"
	case jsonLists[name].most > 0:
		return jsonFault(name, value)
	case value == "" && name != "CACertificateId":
		return "is empty"
	}
	return ""
}

func jsonFault(name, value string) string {
	var items []json.RawMessage
	if json.Unmarshal([]byte(value), &items) != nil || len(items) == 0 || len(items) > jsonLists[name].most {
		return fmt.Sprintf("is not a JSON list of 1 to %d items", jsonLists[name].most)
	}
	keys := strings.Fields(jsonLists[name].keys)
	for _, item := range items {
		var object map[string]string
		if err := json.Unmarshal(item, &object); (err == nil) != (len(keys) > 0) {
			return "has an item of the wrong shape"
		}
		for key := range object {
			if !slices.Contains(keys, key) {
				return "has the key " + key
			}
		}
	}
	return ""
}

func TestRequestsKeepToTheDocumentedLimits(t *testing.T) { report(t, limitFaults) }

func TestEveryNumberThatIsSentHasARange(t *testing.T) {
	m := vendorMetadata(t)
	report(t, func(call sim.Call) (faults []string) {
		for name := range call.Params {
			if _, ranged := ranges[name]; !ranged && m[call.Action][name].Type == "Integer" {
				faults = append(faults, name+" has no range")
			}
		}
		return faults
	})
}

func TestFaultsAgainstTheLimitsAreFound(t *testing.T) {
	for _, text := range []string{
		"SetRule?HealthCheckConnectPort=-520", "SetRule?HealthyThreshold=1", "CreateLoadBalancer?Bandwidth=5120", "CreateLoadBalancer?Bandwidth=-1",
		"DescribeAccessControlLists?PageSize=100", "TagResources?Tag.21.Key=k", "SetRule?RuleName=", "CreateLoadBalancerTCPListener?AclId=a,b,c,d",
		"DeleteRules?RuleIds=[]", "DeleteRules?RuleIds=[a]", `AddAccessControlListEntry?AclEntrys=[{"Entry":"10.0.0.0/8"}]`,
		`RemoveBackendServers?BackendServers=["i-1"]`, "AddBackendServers?BackendServers=[" + strings.Repeat("{},", 20) + "{}]",
	} {
		if got := limitFaults(request(t, text)); len(got) != 1 {
			t.Errorf("%s: got %q, want one fault", text, got)
		}
	}
}
