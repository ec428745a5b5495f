package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestASmallRunWritesItsPage(t *testing.T) {
	page := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(page, []byte("above\n"+beginMarker+"stale\n"+endMarker+"\nbelow\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	// Were it to reach slbsync, every run would fail.
	t.Setenv("SLBSYNC_SIGNATURE", "none")

	var stdout strings.Builder
	err := run(t.Context(), []string{"--sizes=2", "--listeners=1", "--scenarios=validate,limited,filled", "--write", page}, &stdout, io.Discard)
	if err != nil && !errors.Is(err, errMissed) { // A busy machine misses those of time.
		t.Fatal(err)
	}
	for _, want := range []string{
		"| F(2) | validate |", "| F(2) | plan, no changes | limited | 20 | 0 | 0 |", "| Q(1) | plan, no changes | unlimited | 12 | 0 | 0 |",
		"| F(2) create, limited: writes | ≤ 23 | 21 | met |", "| F(2) apply one weight, `--only`, limited: writes | 1 | 1 | met |",
	} {
		if !strings.Contains(stdout.String(), want) {
			t.Errorf("no %q in:\n%s", want, &stdout)
		}
	}
	got, err := os.ReadFile(page)
	if want := "above\n" + beginMarker + "\n" + stdout.String() + "\n" + endMarker + "\nbelow\n"; err != nil || string(got) != want {
		t.Errorf("the page is %q, %v; want %q", got, err, want)
	}
}

func TestBadFlagsAreRefusedBeforeAnythingRuns(t *testing.T) {
	for args, want := range map[string]string{
		"--sizes=0":         "--sizes must be from 1 to",
		"--sizes=10,99999":  "--sizes must be from 1 to",
		"--sizes 10 100":    `unexpected argument "100"`,
		"--listeners=51":    "--listeners must be from 1 to 50",
		"--scenarios=quick": `no scenario "quick"; choose from validate, baseline`,
		"--scenarios=":      "--scenarios is empty",
		"--window=0":        "--window must be from",
		"--write=fleet.go":  "fleet.go needs the line",
	} {
		if _, err := parse(strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", args, err, want)
		}
	}
}
