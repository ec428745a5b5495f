package sim

import (
	"cmp"
	"slices"
	"strings"
)

// builtinTLSPolicies starts with the default.
var builtinTLSPolicies = []string{
	"tls_cipher_policy_1_0", "tls_cipher_policy_1_1", "tls_cipher_policy_1_2",
	"tls_cipher_policy_1_2_strict", "tls_cipher_policy_1_2_strict_with_1_3",
}

var (
	tlsVersion = oneOf("TLSv1.0", "TLSv1.1", "TLSv1.2", "TLSv1.3")
	cipherName = pattern(`[A-Z0-9]+([_-][A-Z0-9]+)+`, "names of cipher suites, such as ECDHE-RSA-AES128-GCM-SHA256")
)

type tlsPolicy struct {
	object
	Versions []string `json:"versions"`
	Ciphers  []string `json:"ciphers"`
}

func noSuchTLSPolicy() error {
	return refuse("InvalidTLSPolicyId.NotExist", "The specified TLS policy does not exist.")
}

func (c *call) checkTLSPoliciesEnabled() error {
	if c.opts.NoCustomTLSPolicies {
		return refuse("OperationUnsupported.TLSCipherPolicy", "Custom TLS policies are not enabled for this account.")
	}
	return nil
}

// set reads a list parameter whose order means nothing.
func (c *call) set(name string, f format) ([]string, error) {
	values := c.repeated(name)
	for _, value := range values {
		if err := f.check(name, value); err != nil {
			return nil, err
		}
	}
	if c.lenient.KeepOrder {
		return values, nil
	}
	return sortedSet(values), nil
}

func sortedSet(values []string) []string { return slices.Compact(slices.Sorted(slices.Values(values))) }

func (c *call) wantedTLSPolicy() (*tlsPolicy, error) {
	versions, versionErr := c.set("TLSVersions", tlsVersion)
	ciphers, cipherErr := c.set("Ciphers", cipherName)
	return &tlsPolicy{Versions: versions, Ciphers: ciphers}, cmp.Or(versionErr, cipherErr)
}

func createTLSPolicy(c *call) (reply, error) {
	p, err := c.wantedTLSPolicy()
	if err != nil {
		return nil, err
	}
	if p.object, err = c.newObject(c.cloud.newID("tls"), c.get("Name")); err != nil {
		return nil, err
	}
	c.region.TLSPolicies[p.ID] = p
	return reply{"TLSCipherPolicyId": p.ID}, nil
}

func setTLSPolicy(c *call) (reply, error) {
	p := c.region.TLSPolicies[c.get("TLSCipherPolicyId")]
	next, err := c.wantedTLSPolicy()
	switch {
	case err != nil:
		return nil, err
	case p == nil:
		return nil, noSuchTLSPolicy()
	case p.Name == c.get("Name") && slices.Equal(p.Versions, next.Versions) && slices.Equal(p.Ciphers, next.Ciphers):
		return nil, refuse("TLSPolicyUnchanged", "The TLS policy is already as specified.")
	}
	p.Name, p.Versions, p.Ciphers = c.get("Name"), next.Versions, next.Ciphers
	return reply{"TaskId": c.cloud.newID("task")}, nil
}

func deleteTLSPolicy(c *call) (reply, error) {
	id := c.get("TLSCipherPolicyId")
	if c.region.TLSPolicies[id] == nil {
		return nil, noSuchTLSPolicy()
	}
	if len(c.region.users[id]) > 0 {
		return nil, refuse("TLSPolicyBeingUsed", "The TLS policy is in use by a listener.")
	}
	delete(c.region.TLSPolicies, id)
	return nil, nil
}

func listTLSPolicies(c *call) (reply, error) {
	found := filter(oldestFirst(c.region.TLSPolicies), func(p *tlsPolicy) bool {
		return c.matches("TLSCipherPolicyId", p.ID) && strings.Contains(p.Name, c.get("Name"))
	})
	page, next, err := tokenPage(c, found, cmp.Or(c.number("MaxItems"), 20))
	return reply{
		"TotalCount": len(found), "NextToken": next, "TLSCipherPolicies": each(page, c.tlsPolicyEntry),
		"IsTruncated": next == "", // back to front, as the vendor documents it
	}.compact(), err
}

func (c *call) tlsPolicyEntry(p *tlsPolicy) reply {
	r := reply{
		"InstanceId": p.ID, "Name": p.Name, "Status": "normal", "CreateTime": p.Created.UnixMilli(),
		"TLSVersions": each(p.Versions, itself), "Ciphers": each(p.Ciphers, itself),
	}
	if c.flag("IncludeListener") {
		r["RelateListeners"] = each(c.region.listenersUsing(p.ID), func(b binding) reply {
			return reply{"LoadBalancerId": b.lb.ID, "Port": b.Port, "Protocol": b.Protocol}
		})
	}
	return r
}
