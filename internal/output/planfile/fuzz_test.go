package planfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/output/planfile"
)

func FuzzRead(f *testing.F) {
	saved, err := os.ReadFile("testdata/version-1.plan")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(saved)
	f.Add([]byte(`{"formatVersion":1,"kind":"slbsync plan","plans":[{"owner":"a","region":"b","objects":[null,{"steps":[null,{}],"changes":[{}]}]}]}`))
	path := filepath.Join(f.TempDir(), "fuzzed.plan")
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := planfile.Read(path)
		if err != nil && !strings.Contains(err.Error(), path) {
			t.Errorf("the error does not name the file: %v", err)
		}
		if err == nil && file.Check(nil) == nil {
			t.Error("a saved plan passes for no plan at all")
		}
	})
}
