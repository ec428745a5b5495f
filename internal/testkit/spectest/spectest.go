// Package spectest loads topologies from text, for tests that need no cloud.
package spectest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/pkg/spec"
)

// The owner and region of a topology that Load reads.
const (
	Owner  = "team"
	Region = "cn-hangzhou"
)

// Header is the start of a document of that owner and region.
const Header = "version: 1\nowner: " + Owner + "\nregion: " + Region + "\n"

// Load reads a document, given without its header.
func Load(t testing.TB, body string) *spec.Topology {
	t.Helper()
	return LoadIn(t, t.TempDir(), Header+body)
}

// LoadIn reads a whole document as a file in a directory, which may hold its certificates.
func LoadIn(t testing.TB, dir, document string) *spec.Topology {
	t.Helper()
	path := filepath.Join(dir, "topology.yaml")
	if err := os.WriteFile(path, []byte(document), 0o600); err != nil {
		t.Fatal(err)
	}
	result, err := spec.Load([]string{path}, spec.Options{LookupEnv: func(string) (string, bool) { return "", false }})
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, document)
	}
	return result.Topologies[0]
}

// Edit replaces texts, given as old and new in turn. Each must be there.
func Edit(body string, pairs ...string) string {
	for pair := range slices.Chunk(pairs, 2) {
		if !strings.Contains(body, pair[0]) {
			panic("the topology has no " + pair[0])
		}
		body = strings.Replace(body, pair[0], pair[1], 1)
	}
	return body
}
