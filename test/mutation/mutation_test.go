//go:build mutation

package mutation

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A mutation breaks one line on purpose. The property tests must then fail, with a complaint that fits a pattern.
var mutations = []struct{ name, file, right, wrong, complaint string }{
	{
		"a changed setting is overlooked", "pkg/diff/fields.go",
		`}, from != to`, `}, from != to && f.Key != "gzip"`, "wrong end state",
	},
	{
		"a setting that went away is not cleared", "internal/clb/call.go",
		`case f.Clear != "" || f.ClearEmpty:`, `case f.Clear != "":`, "the next plan is not empty",
	},
	{
		"old members leave before the new ones join", "pkg/planner/groups.go",
		`return p.changes() && (s.serves(p.id) || p.waitsFor != nil) })`, `return false })`, "dropped traffic|on a detour",
	},
	{
		"a sick backend counts as healthy", "internal/execute/health.go",
		`if healthy >= need {`, `if healthy >= 0 {`, "dropped traffic|no convergence",
	},
	{
		"a wildcard spans no host", "internal/traffic/routing.go",
		`return wild && strings.HasSuffix(host, suffix) &&`, `return wild && strings.HasPrefix(host, suffix) &&`, "unnamed move|dropped traffic|did not happen",
	},
	{
		"the shortest path wins", "internal/traffic/routing.go",
		`len(rule.Path) > len(best.Path)`, `len(rule.Path) < len(best.Path)`, "unnamed move|dropped traffic|did not happen",
	},
	{
		"a host's own rules never give 404", "internal/traffic/routing.go",
		`if best == nil && domain != "" {`, `if best == nil && domain == "*" {`, "dropped traffic|did not happen",
	},
	{
		"a certificate is taken for any name", "internal/traffic/certificate.go",
		`!Covers(c, host) {`, `!Covers(c, host) && false {`, "gets a bad certificate|did not happen",
	},
	{
		"a hole is not held", "pkg/planner/requests.go",
		`if holes != nil {`, `if holes != nil && false {`, "no consent",
	},
	{
		"a worse certificate is not held", "pkg/planner/certificates.go",
		`why != "" {`, `why == "never" {`, "no consent",
	},
	{
		"a wide allow list is not held", "pkg/planner/access.go",
		`case a.was.Restricted && a.is.Restricted && !a.was.Open() && a.is.Open():`, `case false:`, "no consent",
	},
	{
		"the rule without a path comes last", "pkg/planner/rule_order.go",
		`cmp.Compare(min(len(a.Path), 1), min(len(b.Path), 1))`, `cmp.Compare(min(len(b.Path), 1), min(len(a.Path), 1))`, "needless hole",
	},
	{
		"a probe's verdict is ignored", "internal/execute/probe.go",
		`return fmt.Errorf("%w; no request was moved", verdict)`, `return nil`, "dropped traffic",
	},
	{
		"a probe admits clients", "internal/op/probe.go",
		`CIDR: "127.0.0.1/32"`, `CIDR: "10.0.0.0/8"`, "a probe admits clients",
	},
	{
		"a probe that a crash left is not cleared", "pkg/planner/trial.go",
		`s.add(at(s.probeAddress(l.Key().String())).tidying(), w)`, `_ = w`, "no convergence|probe outlives",
	},
	{
		"newcomers are never probed", "pkg/planner/vet.go",
		`if share <= op.SmallShare {`, `if share <= 1 {`, "dead members get",
	},
	{
		"nobody looks again after a drain", "internal/execute/drain.go",
		`for _, gate := range watch.Gates {`, `for _, gate := range watch.Gates[:0] {`, "took the way back away",
	},
	{
		"a canary does not bake", "internal/execute/canary.go",
		`end := w.clock.Now().Add(o.Duration)`, `end := w.clock.Now()`, "too large a share",
	},
	{
		"a signal stops a run in a gap", "internal/execute/worker.go",
		"\t\tif step.Urgent {\n\t\t\tctx = ", "\t\tif false {\n\t\t\tctx = ", "stopped in a gap",
	},
	{
		"an allow list is emptied on the way", "pkg/planner/acl.go",
		"\ta.addEntries(here, added)\n", "\ta.removeEntries(here, a.surplus)\n\ta.surplus = nil\n\ta.addEntries(here, added)\n", "opened up|no consent",
	},
	{
		"a held load balancer is written to", "pkg/planner/balancer.go",
		"\tif !b.blocked() {\n\t\treturn", "\tif b.Error == \"\" {\n\t\treturn", "a held object was written to|no consent",
	},
	{
		"a crash leaves a listener stopped for good", "pkg/planner/updates.go",
		`if l.Want.State == model.Running {`, `if false {`, "no convergence",
	},
	{
		"a new object lacks its owner tag", "internal/op/object.go",
		`{Key: model.TagOwner, Value: owner}, `, "", "no convergence",
	},
	{
		"a crash leaves an orphaned certificate", "pkg/diff/shared.go",
		`		for _, l := range namesakes {`, "\t\tfor _, l := range namesakes {\n\t\t\tif rules.score(w, l) == -2 {\n\t\t\t\tcontinue\n\t\t\t}", "wrong end state",
	},
	{
		"another owner's objects are pruned", "pkg/diff/claim.go",
		`!c.taken[l] && l.Ident().Owner == c.owner {`, `!c.taken[l] && (l.Ident().Owner == c.owner || l.Ident().Owner == c.owner+"-prod") {`, "another owner|no convergence",
	},
}

func TestThePropertyTestsNoticeBrokenCode(t *testing.T) {
	for _, m := range mutations {
		t.Run(m.name, func(t *testing.T) {
			tests := "TestApplying"
			if strings.Contains(m.file, "canary") {
				tests = "TestReleases"
			}
			cmd := exec.Command("go", "test", "-vet=off", "-overlay", overlay(t, m.file, m.right, m.wrong), "./test/property",
				"-failfast", "-run", tests, "-cases", "800")
			cmd.Dir = "../.."
			if output, err := cmd.CombinedOutput(); err == nil || !regexp.MustCompile(m.complaint).Match(output) {
				t.Errorf("the property tests did not fail with %q:\n%.1000s", m.complaint, output)
			}
		})
	}
}

// overlay returns a file that makes the go command compile a changed copy of a source file.
func overlay(t *testing.T, file, right, wrong string) string {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	path, err := filepath.Abs(filepath.Join("../..", file))
	check(err)
	source, err := os.ReadFile(path)
	check(err)
	if n := strings.Count(string(source), right); n != 1 {
		t.Fatalf("%s has %q %d times; update the mutation", file, right, n)
	}
	mutant, manifest := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
	check(os.WriteFile(mutant, []byte(strings.Replace(string(source), right, wrong, 1)), 0o600))
	data, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{path: mutant}})
	check(err)
	check(os.WriteFile(manifest, data, 0o600))
	return manifest
}
