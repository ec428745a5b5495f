//go:build mutation

package mutation

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A mutation breaks one line on purpose. The property tests must then fail, and say complaint.
var mutations = []struct{ name, file, right, wrong, complaint string }{
	{
		"a changed setting is overlooked", "pkg/diff/fields.go",
		`}, from != to`, `}, from != to && f.Key != "scheduler"`, "wrong end state",
	},
	{
		"a setting that went away is not cleared", "pkg/planner/call.go",
		`case f.Clear != "" || f.ClearEmpty:`, `case f.Clear != "":`, "the next plan is not empty",
	},
	{
		"old members leave before the new ones join", "pkg/planner/groups.go",
		`return p.serving })`, `return false })`, "dropped traffic",
	},
	{
		"a sick backend counts as healthy", "internal/execute/verify.go",
		`healthy < need {`, `healthy < 0 {`, "dropped traffic",
	},
	{
		"a replaced listener is called safe", "pkg/planner/doomed.go",
		`like := Step{Address: l.Address, Effect: disruptiveIf(b.isServing(l)),`, `like := Step{Address: l.Address,`, "dropped traffic",
	},
	{
		"an allow list is emptied on the way", "pkg/planner/acl.go",
		"\ta.addEntries(adds, nil)\n", "\ta.removeBatches(a.surplus, Safe, nil)\n\ta.surplus = nil\n\ta.addEntries(adds, nil)\n", "opened up",
	},
	{
		"a held load balancer is written to", "pkg/planner/balancer.go",
		`if len(b.Changes) > 0 && !b.blocked() {` + "\n\t\treturn", `if len(b.Changes) > 0 {` + "\n\t\treturn", "a held object was written to",
	},
	{
		"a crash leaves a listener stopped for good", "pkg/planner/listeners.go",
		`b.setListenerState(like, l.Key(), l.Live.State, model.Running)`, `_ = like`, "no convergence",
	},
	{
		"a new object lacks its owner tag", "pkg/planner/shared.go",
		`, s.ownershipTags(c.Name)`, `, s.ownershipTags(c.Name)[1:]`, "the next plan is not empty",
	},
	{
		"a crash leaves an orphaned certificate", "pkg/diff/shared.go",
		"\t\tfor _, l := range namesakes {", "\t\tfor _, l := range namesakes {\n\t\t\tif rules.score(w, l) == -2 {\n\t\t\t\tcontinue\n\t\t\t}", "wrong end state",
	},
	{
		"another owner's objects are pruned", "pkg/diff/claim.go",
		`l.Ident().Owner == c.owner {`, `l.Ident().Owner == c.owner || l.Ident().Owner == c.owner+"-prod" && !c.taken[l] {`, "another owner",
	},
	{
		"the generator forgets a kind of object", "test/property/balancer_test.go",
		`if !d.chance("declared", 40) {`, `if !d.chance("declared", 0) {`, "no case reached CreateMasterSlaveServerGroup",
	},
}

func TestThePropertyTestsNoticeBrokenCode(t *testing.T) {
	for _, m := range mutations {
		t.Run(m.name, func(t *testing.T) {
			cmd := exec.Command("go", "test", "-vet=off", "-overlay", overlay(t, m.file, m.right, m.wrong), "./test/property", "-cases", "150")
			cmd.Dir = "../.."
			if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), m.complaint) {
				t.Errorf("the property tests did not fail with %q:\n%.3000s", m.complaint, output)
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
