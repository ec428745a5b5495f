package model

import (
	"slices"
	"testing"
)

// A value that parsed once must parse to itself, or every plan would change it again.
func FuzzParsingIsCanonical(f *testing.F) {
	for _, seed := range []string{"443", "0443", "-1", "5m", "1.5s", "ON", "3xx, http_2xx", "Shop.Example", "/a%20b", "10.0.0.7/24", "2001:DB8::1"} {
		f.Add(seed)
	}
	rows := slices.Concat(ListenerFields.Rows, RuleFields.Rows, LoadBalancerFields.Rows, ServerFields.Rows, TLSPolicyFields.Rows)
	f.Fuzz(func(t *testing.T, text string) {
		check := func(what string, parse func(string) (string, error)) {
			if once, err := parse(text); err == nil {
				if twice, err := parse(once); err != nil || twice != once {
					t.Errorf("%s: %q is %q, and then %q: %v", what, text, once, twice, err)
				}
			}
		}
		for _, row := range rows {
			check(row.Key, row.Parse)
		}
		check("a network", CanonicalCIDR)
	})
}
