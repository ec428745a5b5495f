// Package scenario takes any topology through its life on the simulator:
// creation, changes, drift, pause, status and destruction. Run on the topology
// that Full returns, the scenarios send every action that slbsync knows.
package scenario

import (
	_ "embed" // For the full topology.
	"os"
	"path/filepath"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/pkg/spec"
)

//go:embed full.yaml
var full []byte

// Files is the path of a topology file, or of a directory of them.
type Files string

// Full writes a topology with every kind of object and every setting, and its certificates.
func Full(t testing.TB) Files {
	t.Helper()
	dir := t.TempDir()
	for name, req := range map[string]certtest.Request{"shop": {}, "www": {}, "partners": {CA: true}} {
		check(t, certtest.New(req).Write(filepath.Join(dir, name)))
	}
	check(t, os.WriteFile(filepath.Join(dir, "full.yaml"), full, 0o600))
	return Files(dir)
}

// Load reads the files with the given variables, and none from the environment.
func (f Files) Load(t testing.TB, vars map[string]string) []*model.Topology {
	t.Helper()
	result, err := spec.Load([]string{string(f)}, spec.Options{Vars: vars, LookupEnv: func(string) (string, bool) { return "", false }})
	check(t, err)
	return result.Topologies
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
