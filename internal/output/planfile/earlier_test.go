package planfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/cli"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
)

// The first release made cloud.json by applying shop.yaml. It saved creation.plan
// before that, and each of the others afterwards, for these edits of the file.
var firstRelease = map[string][]string{
	"creation":    nil,
	"rolling":     {"i-web1, i-web2", "i-web3, i-web4"},
	"renewal":     {"old.pem", "new.pem"},
	"switch":      {"serverGroup: web", "serverGroup: next"},
	"check":       {"/healthz", "/ready"},
	"rules":       {"name: old, path: /old", "name: new, path: /new, healthCheck: {path: /up}"},
	"zero":        {"[i-web1,", "[{id: i-web1, weight: 0},"},
	"replacement": {"tcp, port: 9000, serverGroup: api", "http, port: 9000, serverGroup: next"},
	"acl":         {"198.51.100", "203.0.113"},
	"elastic":     {"loadBalancers:", "loadBalancers:\n  - {name: blog, spec: slb.lcu.elastic}"},
}

// enterFirstRelease works in a copy of those files, as they were when a plan was saved.
func enterFirstRelease(t *testing.T, name string) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "first-release"))); err != nil {
		t.Fatal(err)
	}
	t.Setenv("ALIBABA_CLOUD_ECS_METADATA_DISABLED", "true")
	t.Chdir(dir)
	editFile(t, "shop.yaml", firstRelease[name]...)
	if name == "creation" {
		if err := os.Remove("cloud.json"); err != nil {
			t.Fatal(err)
		}
	}
}

func editFile(t *testing.T, path string, pairs ...string) {
	content, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, []byte(spectest.Edit(string(content), pairs...)), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func slbsync(t *testing.T, args ...string) (code int, stderr string) {
	var out, log strings.Builder
	code = cli.Run(t.Context(), append(args, "-f", "shop.yaml", "--sim", "cloud.json"), strings.NewReader(""), &out, &log)
	return code, log.String()
}

func TestPlansOfTheFirstReleaseStillApply(t *testing.T) {
	for name := range firstRelease {
		t.Run(name, func(t *testing.T) {
			enterFirstRelease(t, name)
			if code, stderr := slbsync(t, "apply", "--plan", name+".plan"); code != 0 {
				t.Fatalf("apply exits with %d:\n%s", code, stderr)
			}
			if code, stderr := slbsync(t, "plan", "--detailed-exitcode"); code != 0 {
				t.Errorf("the next plan exits with %d:\n%s", code, stderr)
			}
		})
	}
}

func TestARealDifferenceFromTheFirstReleaseIsRefused(t *testing.T) {
	for _, tc := range []struct{ plan, file, from, to string }{
		{"check", "shop.yaml", "{path: /ready}", "{path: /ready, port: 81}"},
		{"rules", "shop.yaml", "{path: /up}, serverGroup: api", "{path: /up}, serverGroup: next"},
		{"rolling", "shop.yaml", "i-web4", "i-web5"},
		{"elastic", "shop.yaml", "slb.lcu.elastic", "slb.s1.small"},
		{"check", "check.plan", `"-520"`, `"81"`},
		{"check", "check.plan", `"$_ip"`, `"shop.example"`},
		{"switch", "switch.plan", `"CACertificateId": ""`, `"CACertificateId": "ca-1"`},
		{"renewal", "renewal.plan", `"Tag.1.Key"`, `"Tag.4.Key": "note", "Tag.1.Key"`},
		{"renewal", "renewal.plan", `"formatVersion": 1`, `"formatVersion": 1, "revision": 1`},
	} {
		t.Run(tc.to, func(t *testing.T) {
			enterFirstRelease(t, tc.plan)
			editFile(t, tc.file, tc.from, tc.to)
			if code, stderr := slbsync(t, "apply", "--plan", tc.plan+".plan"); code != 1 || !strings.Contains(stderr, "nothing was written") {
				t.Errorf("apply exits with %d:\n%s", code, stderr)
			}
		})
	}
}
