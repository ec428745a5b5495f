package spec

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
)

func balancerNamed(name string) string { return head + "loadBalancers: [{name: " + name + "}]\n" }

func link(t *testing.T, target, name string) {
	t.Helper()
	if err := os.Symlink(filepath.FromSlash(target), name); err != nil {
		t.Skipf("no symbolic links here: %v", err)
	}
}

func slashed(paths []string) string { return filepath.ToSlash(strings.Join(paths, " ")) }

func TestDirectories(t *testing.T) {
	inDir(t, map[string]string{
		"lb/a.yaml": balancerNamed("a"), "lb/sub/deep/B.YML": balancerNamed("b"), "other.txt": balancerNamed("c"),
		"lb/.hidden.yaml": "broken", "lb/.git/x.yaml": "broken", "lb/a.yaml~": "broken", "lb/README.md": "broken",
	})
	result := must(Load([]string{"lb/", "other.txt", "./lb/a.yaml", "lb/sub"}, options()))
	equal(t, result.Topologies[0].Addresses(), []model.Address{"loadBalancers/a", "loadBalancers/b", "loadBalancers/c"})
	equal(t, slashed(result.Files), "lb/a.yaml lb/sub/deep/B.YML other.txt")
	equal(t, slashed(result.Dirs), "lb lb/sub lb/sub/deep")
}

func TestLinksAreFollowedOnce(t *testing.T) {
	p := pki()
	inDir(t, map[string]string{
		"mount/..2030/a.yaml": head + "caCertificates: [{name: ca, certFile: ca.pem}]", "mount/..2030/ca.pem": p.root.certPEM(),
		"checkout/lb/b.yaml": head + "caCertificates: [{name: cb, certFile: ../ca.pem}]", "checkout/ca.pem": p.middle.certPEM(),
	})
	link(t, "..2030", "mount/..data")
	link(t, "..data/a.yaml", "mount/a.yaml")
	link(t, "..data/ca.pem", "mount/ca.pem")
	link(t, "a.yaml", "mount/again.yaml")
	link(t, ".", "mount/loop")
	link(t, "../checkout/lb", "mount/linked")
	result := must(Load([]string{"mount"}, options()))
	cas := result.Topologies[0].CACertificates
	equal(t, []string{cas[0].CommonName, cas[1].CommonName}, []string{"Root", "Middle"})
	equal(t, slashed(result.Files), "checkout/ca.pem mount/a.yaml mount/again.yaml mount/ca.pem mount/linked/b.yaml")
}

func TestUnreadableInputIsNeverAnEmptyTopology(t *testing.T) {
	inDir(t, map[string]string{"none/README.md": "", "half/a.yaml": head, "half/b.yaml": "# cut", "gone/a.yaml": head})
	link(t, "nowhere", "gone/current")
	for want, paths := range map[string][]string{
		"no topology files were given":         nil,
		"the name of a topology file is empty": {""},
		"missing.yaml: cannot read it":         {"half/a.yaml", "missing.yaml"},
		"none: the directory has no *.yaml":    {"none"},
		"b.yaml: the file is empty":            {"half"},
		"current: cannot read it":              {"gone"},
	} {
		result, err := Load(paths, options())
		wantOne(t, problemsOf(t, err), want)
		equal(t, result.Topologies, []*Topology(nil))
	}
}

func TestAFailedLoadStillSaysWhatToWatch(t *testing.T) {
	inDir(t, map[string]string{"lb/a.yaml": head + "certificates: [{name: c, certFile: c.pem, keyFile: ../c.key}]"})
	result, err := Load([]string{"lb", "later.yaml"}, options())
	equal(t, len(problemsOf(t, err)), 2)
	equal(t, slashed(result.Files), "c.key later.yaml lb/a.yaml lb/c.pem")
	equal(t, result.Dirs, []string{"lb"})
}

func TestExclude(t *testing.T) {
	inDir(t, map[string]string{"lb/a.yaml": head, "lb/ci.yml": "broken", "lb/old/b.yaml": "broken", "lb/x/old/ci.yml": "broken"})
	load := func(paths []string, patterns ...string) (*Result, error) {
		return Load(paths, Options{Exclude: patterns})
	}
	for _, patterns := range [][]string{{"*.yml", "old"}, {"ci.*", "old/"}, {"./ci.yml", "**/old/**"}, {"lb/ci.yml", "old/*", "lb/x"}} {
		result := must(load([]string{"lb"}, patterns...))
		equal(t, slashed(result.Files), "lb/a.yaml")
		equal(t, result.Warnings, []Problem(nil))
		equal(t, must(Find([]string{"lb"}, Options{Exclude: patterns})), &Result{Files: result.Files, Dirs: result.Dirs})
	}
	wantOne(t, must(load([]string{"lb/a.yaml"}, "a.yaml")).Warnings, `--exclude "a.yaml" matches nothing in the directories`)
	_, err := load([]string{"lb"}, "[")
	wantOne(t, problemsOf(t, err), "not a valid pattern")
	_, err = load([]string{"lb"}, "*")
	wantOne(t, problemsOf(t, err), "the directory has no *.yaml")
}
