package engine_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// The first release applied testdata/released/topology.yaml, and left cloud.json. Never regenerate them.
func TestAnAccountOfTheFirstReleasePlansToNothing(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/released")); err != nil {
		t.Fatal(err)
	}
	topology, err := os.ReadFile(filepath.Join(dir, "topology.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	s := newStory(t, sim.Options{StateFile: filepath.Join(dir, "cloud.json")})
	t.Cleanup(func() { _ = s.Close() })
	s.Dir = dir
	plan := s.Plan(s.LoadDocument(string(topology)), request(prune)).Plan
	if !simtest.Settled(plan) {
		t.Errorf("the plan is %s", simtest.Show(plan))
	}
	wantText(t, notes(plan), "compareChain")
}
