package planfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// The first release spelled some calls in ways that the service may refuse.
// Each correction goes one way only, from a saved call to a fresh one.

// unsetValues only repeated that a setting has no value, and are now left out.
var unsetValues = map[string]string{
	"HealthCheckConnectPort": "-520",
	"HealthCheckDomain":      "$_ip",
	"CACertificateId":        "",
	"TLSCipherPolicy":        "tls_cipher_policy_1_0",
}

// sameCall reports whether a fresh call has the parameters of a saved one, but for corrections.
func sameCall(saved, fresh step) bool {
	then, now := essence(saved), essence(fresh)
	if then == nil {
		return len(now) == 0
	}
	for name, value := range then {
		unset, known := unsetValues[name]
		if _, sent := now[name]; known && value == unset && !sent {
			delete(then, name)
		}
	}
	switch saved.Action {
	case "UploadServerCertificate", "UploadCACertificate":
		correctUpload(then, now)
	case "CreateLoadBalancer":
		correctBilling(then)
	}
	return maps.Equal(then, now)
}

// correctUpload adds the tag with the digest, and the name that an imported certificate must have.
func correctUpload(then, now map[string]string) {
	added := []string{"AliCloudCertificateName"}
	for name, value := range now {
		if tag, isKey := strings.CutSuffix(name, ".Key"); isKey && value == model.TagDigest {
			added = append(added, name, tag+".Value")
		}
	}
	for _, name := range added {
		if then[name] == "" && now[name] != "" {
			then[name] = now[name]
		}
	}
}

// correctBilling gives a new load balancer the only charge type that goes with its other settings.
func correctBilling(params map[string]string) {
	switch {
	case params["LoadBalancerSpec"] == model.ElasticSpec:
		delete(params, "LoadBalancerSpec")
		params["InstanceChargeType"] = model.PayByCLCU
	case params["InternetChargeType"] == model.PayByBandwidth:
		params["InstanceChargeType"] = model.PayBySpec
	}
}

// forgiveElasticSpec words the creation of a load balancer that pays by use as the saved plan does.
func forgiveElasticSpec(saved, fresh []change) {
	elastic, byUse := field{To: model.ElasticSpec}, field{To: model.PayByCLCU}
	for _, old := range saved {
		if old.Op != string(diff.Create) || old.Fields["spec"] != elastic {
			continue
		}
		i := slices.IndexFunc(fresh, func(c change) bool { return c.Address == old.Address })
		if i >= 0 && fresh[i].Fields["instanceChargeType"] == byUse {
			delete(fresh[i].Fields, "instanceChargeType")
			fresh[i].Fields["spec"] = elastic
		}
	}
}

// essence returns a copy of a call's parameters, with the lists of rules sorted.
func essence(s step) map[string]string {
	params := maps.Clone(s.Params)
	for name, value := range params {
		switch name {
		case "RuleList":
			params[name] = inAnyOrder[newRule](value)
		case "RuleIds":
			params[name] = inAnyOrder[string](value)
		}
	}
	return params
}

// newRule leaves out the group, which a rule may now get by its second call. The plan's changes have it.
type newRule struct{ RuleName, Domain, URL string }

func inAnyOrder[T any](array string) string {
	var items []T
	if json.Unmarshal([]byte(array), &items) != nil {
		return array
	}
	return strings.Join(list.Set(list.Map(items, func(item T) string { return fmt.Sprintf("%#v", item) })), ",")
}
