package cli

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/list"
)

var updateReference = flag.Bool("update", false, "rewrite the flag reference in docs/commands.md")

const (
	manual = "../../docs/commands.md"
	marker = "<!-- Generated from here on by: go test ./internal/cli -run Reference -update -->\n"
)

var inCell = strings.NewReplacer("|", `\|`)

// flagRow is one line of a table of flags.
type flagRow struct{ name, text string }

func flagRows(flags *pflag.FlagSet) (rows []flagRow) {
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
		rows = append(rows, flagRow{f.Name, fmt.Sprintf("| `%s` | %s | %s |\n", inCell.Replace(name), value, inCell.Replace(usage))})
	})
	return rows
}

func flagTable(rows []flagRow) string {
	if len(rows) == 0 {
		return ""
	}
	table := "\n| Flag | Default | Meaning |\n|---|---|---|\n"
	for _, row := range rows {
		table += row.text
	}
	return table
}

// sharedRows returns the rows that several commands have. Where a flag has several meanings, only the most common one counts.
func sharedRows(commands []*cobra.Command) []flagRow {
	uses, commonest := map[flagRow]int{}, map[string]flagRow{}
	for _, cmd := range commands {
		for _, row := range flagRows(cmd.LocalFlags()) {
			uses[row]++
			if uses[row] > max(1, uses[commonest[row.name]]) {
				commonest[row.name] = row
			}
		}
	}
	return list.Map(slices.Sorted(maps.Keys(commonest)), func(name string) flagRow { return commonest[name] })
}

func flagReference() string {
	root := (&app{stdout: io.Discard, stderr: io.Discard}).rootCommand()
	shared := sharedRows(root.Commands())
	page := "\n### Flags of every command\n" + flagTable(flagRows(root.PersistentFlags()))
	page += "\n### Shared flags\n" + flagTable(shared)
	for _, cmd := range root.Commands() {
		page += fmt.Sprintf("\n### slbsync %s\n\n`slbsync %s`: %s.\n", cmd.Name(), cmd.Use, cmd.Short)
		common, own := list.Split(flagRows(cmd.LocalFlags()), func(row flagRow) bool { return slices.Contains(shared, row) })
		if len(common) > 0 {
			names := list.Map(common, func(row flagRow) string { return "`--" + row.name + "`" })
			page += "\n[Shared](#shared-flags): " + strings.Join(names, ", ") + ".\n"
		}
		page += flagTable(own)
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
