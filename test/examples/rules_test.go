//go:build unix

package examples

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

func TestRules(t *testing.T) {
	t.Parallel()
	sandbox.Need(t, "conftest")
	box := sandbox.New(t, sim.Options{})
	const passes = "examples/rules/passes.yaml"
	for _, c := range []struct {
		file   string
		faults []string
	}{
		{passes, nil},
		{"examples/fleet", nil},
		{"examples/rules/fails.yaml", []string{"shop https:443 may accept TLS below 1.2", "shop tcp:22 is public"}},
		{"$(edited 's,203.0.113.0/24,0.0.0.0/0,')", []string{"shop tcp:22 is public"}},
		{"$(edited s/allow:/deny:/)", []string{"shop tcp:22 is public"}},
		{"$(edited 's/tls_cipher_policy_1_2/own/; s/^acls:/tlsPolicies: [{name: own, versions: TLSv1.3, ciphers: A}]\\n&/')", nil},
		{"$(edited 's/tls_cipher_policy_1_2/own/; s/^acls:/tlsPolicies: [{name: own, versions: TLSv1.1, ciphers: A}]\\n&/')", []string{"TLS below 1.2"}},
		{"$(edited 's/tls_cipher_policy_1_2/own/; s/^acls:/tlsPolicies: [{name: own, id: tls-1}]\\n&/')", []string{"TLS below 1.2"}},
		{"missing.yaml", []string{"not the topologies"}},
	} {
		result := box.Run(`edited() { sed "$1" ` + passes + ` > examples/rules/edited.yaml; echo examples/rules/edited.yaml; }
			{ slbsync render -o json -f ` + c.file + ` || true; } | conftest test --no-color --parser json --policy examples/rules/policy -`)
		if strings.Count(result.Stdout, "FAIL") != len(c.faults) || result.Code != min(len(c.faults), 1) {
			t.Errorf("%s should break %d rules: %+v", c.file, len(c.faults), result)
		}
		for _, fault := range c.faults {
			if !strings.Contains(result.Stdout, fault) {
				t.Errorf("%s: the result lacks %q: %s", c.file, fault, result.Stdout)
			}
		}
	}
}
