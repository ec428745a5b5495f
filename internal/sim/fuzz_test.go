package sim

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzStateFile(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/state-v1.json")))
	path := filepath.Join(f.TempDir(), "cloud.json")
	f.Fuzz(func(t *testing.T, content []byte) {
		writeFile(t, path, content)
		s, err := New(Options{StateFile: path})
		if err != nil {
			if !bytes.Equal(must(os.ReadFile(path)), content) {
				t.Error("a file that was refused has changed")
			}
			return
		}
		defer s.Close()
		s.Routes(centralRegion)
		if snapshot := s.Snapshot(centralRegion); strings.HasPrefix(snapshot, "error") {
			t.Errorf("the file opened, and then: %s", snapshot)
		}
	})
}
