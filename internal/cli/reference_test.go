package cli

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"
)

var updateReference = flag.Bool("update", false, "rewrite the flag reference in docs/commands.md")

const (
	manual = "../../docs/commands.md"
	marker = "<!-- Generated from here on by: go test ./internal/cli -run Reference -update -->\n"
)

var inCell = strings.NewReplacer("|", `\|`)

func flagTable(flags *pflag.FlagSet) string {
	table := "\n| Flag | Default | Meaning |\n|---|---|---|\n"
	flags.VisitAll(func(f *pflag.Flag) {
		takes, usage := pflag.UnquoteUsage(f)
		name, value := strings.TrimSpace("--"+f.Name+" "+takes), "`"+f.DefValue+"`"
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		if slices.Contains([]string{"", "[]", "false"}, f.DefValue) {
			value = ""
		}
		usage = strings.NewReplacer("*", `\*`, "$", `\$`).Replace(usage)
		table += fmt.Sprintf("| `%s` | %s | %s |\n", inCell.Replace(name), value, inCell.Replace(usage))
	})
	return table
}

func flagReference() string {
	root := (&app{stdout: io.Discard, stderr: io.Discard}).rootCommand()
	page := "\n### Flags of every command\n" + flagTable(root.PersistentFlags())
	for _, cmd := range root.Commands() {
		page += fmt.Sprintf("\n### slbsync %s\n\n`slbsync %s`: %s.\n", cmd.Name(), cmd.Use, cmd.Short)
		if cmd.HasLocalFlags() {
			page += flagTable(cmd.LocalFlags())
		}
	}
	return page
}

func TestTheFlagReferenceIsCurrent(t *testing.T) {
	page, err := os.ReadFile(manual)
	if err != nil {
		t.Fatal(err)
	}
	prose, reference, found := strings.Cut(string(page), marker)
	if !found {
		t.Fatalf("%s lacks the line %s", manual, marker)
	}
	if *updateReference {
		if err := os.WriteFile(manual, []byte(prose+marker+flagReference()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if difference := cmp.Diff(reference, flagReference()); difference != "" {
		t.Errorf("%s is stale; run go test ./internal/cli -run Reference -update\n%s", manual, difference)
	}
}
