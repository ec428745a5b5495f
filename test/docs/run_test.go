//go:build unix

package docs

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

var update = flag.Bool("update", false, "rewrite the output that the pages show")

// prelude lets a page run the program as one does in a checkout, and names the command that fails.
const prelude = `go() { [ "$1 $2" = "run ./cmd/slbsync" ] || { echo "go $1 belongs in a shell block" >&2; return 1; }; slbsync "${@:3}"; }
trap 'echo "$BLOCK: exit code $? from: $BASH_COMMAND" >&2' ERR
`

// The blocks of a page run in order, in one shell:
//
//	sh            is run, and must succeed
//	sh exit=N     is run, and its last command must exit with N
//	yaml file=F   is saved as F
//	text output   is what the sh block before it printed on stdout
func TestCommandsRun(t *testing.T) {
	eachPage(t, func(t *testing.T, p *page) {
		outputs := t.TempDir()
		script := p.script(t)
		if script == "" {
			return
		}
		result := sandbox.New(t, sim.Options{}).Run(prelude+script, "OUTPUTS="+outputs)
		if result.Code != 0 {
			t.Fatal(result.Stderr)
		}
		p.compareOutputs(t, outputs)
	})
}

func (p *page) script(t *testing.T) (script string) {
	for _, b := range p.blocks {
		language, option, _ := strings.Cut(b.info, " ")
		code := b.code
		if name, ok := strings.CutPrefix(option, "file="); ok {
			code = fmt.Sprintf("cat > %s <<'END OF BLOCK'\n%sEND OF BLOCK\n", name, code)
		} else if language == "bash" || language == "console" {
			t.Errorf("%s: mark it sh to have it run, or shell to have its flags checked", p.where(b))
		} else if language != "sh" {
			continue
		}
		if status, ok := strings.CutPrefix(option, "exit="); ok {
			code = strings.TrimSuffix(code, "\n")
			last := strings.LastIndex(code, "\n") + 1
			code = fmt.Sprintf("%sstatus=0; { %s\n} || status=$?; test $status = %s\n", code[:last], code[last:], status)
		}
		script += fmt.Sprintf("BLOCK=%s\n{\n%s} > \"$OUTPUTS/%d\"\n", p.where(b), code, b.line)
	}
	return script
}

func (p *page) compareOutputs(t *testing.T, outputs string) {
	source := slices.Clone(p.source)
	for i, b := range slices.Backward(p.blocks) {
		if b.info != "text output" {
			continue
		}
		if i == 0 || strings.Fields(p.blocks[i-1].info)[0] != "sh" {
			t.Fatalf("%s: output must follow an sh block", p.where(b))
		}
		printed := sandbox.Read(t, outputs, fmt.Sprint(p.blocks[i-1].line))
		source = slices.Replace(source, b.start, b.end, []byte(printed)...)
		if diff := cmp.Diff(b.code, printed); diff != "" && !*update {
			t.Errorf("%s is stale (-shown +printed); run go test ./test/docs -update\n%s", p.where(b), diff)
		}
	}
	if *update && !slices.Equal(source, p.source) {
		if err := os.WriteFile(filepath.Join(sandbox.Root, p.name), source, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
