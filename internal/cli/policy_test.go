package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestPolicyCommand(t *testing.T) {
	var everywhere strings.Builder
	for i := range 100 {
		fmt.Fprintf(&everywhere, "---\n{version: 1, owner: o, region: region-%d}\n", i)
	}
	const shop = "-f ../../examples/shop"
	for _, tc := range []struct {
		args, stdin, has, lacks, stderr string
		code                            int
	}{
		{args: shop, has: `"slb:CreateRules"`, lacks: "formatVersion"},
		{args: shop + " --read-only", has: `"slb:DescribeRules"`, lacks: "slb:Create"},
		{args: "-f -", stdin: everywhere.String(), has: "region-99", lacks: " ", stderr: "RAM takes 6144"},
		{args: "-f -", stdin: "version: 1\nowner: o\n", lacks: "Statement", stderr: "region", code: exitError},
	} {
		var stdout, stderr strings.Builder
		code := Run(t.Context(), strings.Fields("policy "+tc.args), strings.NewReader(tc.stdin), &stdout, &stderr)
		if code != tc.code || !strings.Contains(stdout.String(), tc.has) || strings.Contains(stdout.String(), tc.lacks) ||
			!strings.Contains(stderr.String(), tc.stderr) || (tc.stderr == "") != (stderr.Len() == 0) {
			t.Errorf("policy %s: exit %d\n%s\n%s", tc.args, code, &stdout, &stderr)
		}
	}
}
