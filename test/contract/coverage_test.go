package contract

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
)

var (
	// silent are the packages that name actions and are no client of the service.
	silent = []string{"sim", "simtest", "consoletest", "policy"}
	// actionLike is a pattern of texts that starts with a verb, or ends as the actions on listeners do.
	actionLike = regexp.MustCompile(`^(Add|Create|Delete|Describe|Enable|List|Modify|Move|Remove|Set|Start|Stop|Tag|Untag|Upload)[A-Z*][A-Za-z*]*$|^\*[A-Za-z*]*Listener$`)
	// notActions only look like them.
	notActions = []string{"CreateOrderTimeout", "DeleteProtection", "TagKey"}
)

// pattern writes an expression as a glob: literals as they are, and * for any other operand of a sum.
func pattern(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.BasicLit:
		text, _ := strconv.Unquote(e.Value) // A number gives no text.
		return text
	case *ast.BinaryExpr:
		if e.Op == token.ADD {
			return pattern(e.X) + pattern(e.Y)
		}
	}
	return "*"
}

// actionsInSource returns the patterns of the actions that the product's code spells out, with a place for each.
func actionsInSource(t *testing.T) map[string]token.Position {
	found, files := map[string]token.Position{}, token.NewFileSet()
	visit := func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains(silent, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		ast.Inspect(file, func(node ast.Node) bool {
			e, ok := node.(ast.Expr)
			if !ok || !actionLike.MatchString(pattern(e)) {
				return true
			}
			found[pattern(e)] = files.Position(e.Pos())
			return false
		})
		return err
	}
	for _, dir := range []string{"cmd", "internal", "pkg"} {
		must(t)(nil, filepath.WalkDir("../../"+dir, visit))
	}
	maps.DeleteFunc(found, func(name string, _ token.Position) bool { return slices.Contains(notActions, name) })
	return found
}

func TestTrafficHasEveryActionInTheSource(t *testing.T) {
	sent, unseen := sentActions(t), sentActions(t)
	for glob, place := range actionsInSource(t) {
		differs := func(action string) bool {
			matches, _ := filepath.Match(glob, action) // It has only letters and stars.
			return !matches
		}
		meant := slices.DeleteFunc(slices.Sorted(maps.Keys(manual(t))), differs)
		if len(meant) == 0 {
			t.Errorf("%s: %s is no action of the API; if it is not meant as one, add it to notActions", place, glob)
		}
		for _, action := range meant {
			if !slices.Contains(sent, action) {
				t.Errorf("%s: no scenario sends %s", place, action)
			}
		}
		unseen = slices.DeleteFunc(unseen, func(action string) bool { return !differs(action) })
	}
	if len(unseen) > 0 {
		t.Errorf("the scan of the source misses %q", unseen)
	}
}

func TestTrafficHasEveryParameterOfTheFieldTables(t *testing.T) {
	sends := func(prefixes []string, noun, name string) bool {
		return name == "" || slices.ContainsFunc(traffic(t), func(call sim.Call) bool {
			starts := func(prefix string) bool { return strings.HasPrefix(call.Action, prefix) }
			return slices.ContainsFunc(prefixes, starts) && strings.Contains(call.Action, noun) && call.Params.Has(name)
		})
	}
	creating, updating := []string{"Create", "Upload"}, []string{"Set", "Modify", "Move"}
	for noun, rows := range map[string][]*model.Field{
		"LoadBalancer": model.LoadBalancerFields.Rows, "Listener": model.ListenerFields.Rows, "DomainExtension": model.SNIFields.Rows,
		"ServerCertificate": model.CertificateFields.Rows, "CACertificate": model.CACertificateFields.Rows, "AccessControlList": model.ACLFields.Rows,
		"VServerGroup": model.ServerGroupFields.Rows, "MasterSlaveServerGroup": model.MasterSlaveGroupFields.Rows,
	} {
		for _, f := range rows {
			if !sends(creating, noun, f.CreateName()) || f.Action != "" && !sends(updating, f.Action, f.SetName()) {
				t.Errorf("no scenario sends %s of a %s", f.Key, noun)
			}
		}
	}
	for noun, rows := range map[string][]*model.Field{"Listener": model.ListenerFields.Rows, "Rule": model.RuleFields.Rows} {
		for _, f := range rows {
			if !sends(updating, noun, f.SetName()) {
				t.Errorf("no scenario updates %s of a %s", f.Key, noun)
			}
		}
	}
}
