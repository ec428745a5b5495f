package planfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/planfile"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// version1 was saved in the first format, and has every field of it. It is never
// rewritten: a later format gets a file of its own beside it.
const version1 = "testdata/version-1.plan"

var flags = planfile.Flags{Adopt: true, Prune: true, AllowDisruption: true, AllowBilling: true, Only: []string{"shop", "acls/*"}, DrainSeconds: 1.5, HealthTimeoutSeconds: 120}

// reviewed is the plan in that file.
func reviewed() []*planner.Plan {
	weight := diff.Change{Address: "loadBalancers/shop/servers/i-web1", Op: diff.Update, Fields: []diff.Field{{Key: "weight", From: "100", To: "0"}}}
	return []*planner.Plan{{Owner: "shop-prod", Region: "cn-hangzhou", Objects: []*planner.Object{
		{Address: "loadBalancers/shop", ID: "lb-1", Changes: []planner.Change{{Change: weight, Effect: planner.Safe}}, Steps: []planner.Step{
			{Verify: &planner.Verify{TimeoutSeconds: 120}},
			{Call: &planner.Call{Action: "SetBackendServers", Params: []planner.Param{
				{Name: "LoadBalancerId", Value: "lb-1"}, {Name: "BackendServers", Value: `[{"ServerId":"i-web1","Weight":"0"}]`},
			}}},
			{DrainSeconds: 1.5},
		}},
		{Address: "acls/office", ID: "acl-1", Holds: []planner.Hold{{Reason: "it has no owner", Flag: "--adopt"}, {Reason: "it is paused"}}},
		{Address: "acls/twin", Error: "two have this name"},
	}}, {Owner: "shop-prod", Region: "cn-beijing"}}
}

func open(t *testing.T, path string) *planfile.File {
	t.Helper()
	f, err := planfile.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestSavedPlansOpenAndMatch(t *testing.T) {
	today := filepath.Join(t.TempDir(), "today.plan")
	if err := planfile.New("v1.0.0", flags, reviewed()).Write(today); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{version1, today} {
		f := open(t, path)
		if err := f.Check(reviewed()); err != nil || !reflect.DeepEqual(f.Flags, flags) {
			t.Errorf("%s has the flags %+v: %v", path, f.Flags, err)
		}
	}
}

func TestWordingAndInnerWorkingsAreNotCompared(t *testing.T) {
	plans := reviewed()
	objects := plans[0].Objects
	shop := objects[0]
	shop.Notes = []string{"a new note"}
	for i := range shop.Steps {
		shop.Steps[i].Summary, shop.Steps[i].Needs = "other words", []model.Address{"certificates/shop"}
	}
	shop.Steps[0].Verify.Gates = []planner.Gate{{Servers: []model.Server{{ID: "i-autoscaled"}}}}
	slices.Reverse(shop.Steps[1].Call.Params)
	objects[1].Holds = append(objects[1].Holds, planner.Hold{Reason: "another reason", Flag: "--adopt"})
	objects[2].Error = "other words"
	slices.Reverse(objects)
	plans[1].Objects = []*planner.Object{{Address: "loadBalancers/old", ID: "lb-2", Notes: []string{"no file declares it"}}}
	if err := open(t, version1).Check(plans); err != nil {
		t.Error(err)
	}
}

func TestEveryDifferenceIsRefusedAndShown(t *testing.T) {
	type plans = []*planner.Plan
	shop := func(p plans) *planner.Object { return p[0].Objects[0] }
	for want, alter := range map[string]func(plans){
		`now:      shop-prod in cn-hangzhou: update "loadBalancers/shop/servers/i-web1", weight "100" → "5"`: func(p plans) { shop(p).Changes[0].Fields[0].To = "5" },
		`weight "90" → "0"`:                  func(p plans) { shop(p).Changes[0].Fields[0].From = "90" },
		`delete "loadBalancers/shop/servers`: func(p plans) { shop(p).Changes[0].Op = diff.Delete },
		"[disruptive]":                       func(p plans) { shop(p).Changes[0].Effect = planner.Disruptive },
		`which is "lb-9"`:                    func(p plans) { shop(p).ID = "lb-9" },
		"reviewed: owner shop-prod in cn-be": func(p plans) { p[1].Region = "cn-shanghai" },
		"now:      owner blog in":            func(p plans) { p[1].Owner = "blog" },
		"held, and --adopt releases":         func(p plans) { p[0].Objects[1].Holds = p[0].Objects[1].Holds[1:] },
		"loadBalancers/shop has an error":    func(p plans) { shop(p).Error = "locked" },
		"applied already":                    func(p plans) { p[0].Objects = nil },
		`with LoadBalancerId="lb-9"`:         func(p plans) { shop(p).Steps[1].Call.Params[0].Value = "lb-9" },
		`another release than "v1.0.0"`:      func(p plans) { shop(p).Steps[1].Call.Action = "RemoveBackendServers" },
		"health wait of 5s":                  func(p plans) { shop(p).Steps[0].Verify.TimeoutSeconds = 5 },
		"step 1 of loadBalancers/shop: dra":  func(p plans) { slices.Reverse(shop(p).Steps) },
		"step 4 of":                          func(p plans) { shop(p).Steps = append(shop(p).Steps, shop(p).Steps[1]) },
		"and 980 more": func(p plans) {
			for i := range 1000 {
				shop(p).Changes = append(shop(p).Changes, planner.Change{Change: diff.Change{Address: model.Address(fmt.Sprint(i)), Op: diff.Create}})
			}
		},
	} {
		fresh := reviewed()
		alter(fresh)
		if err := open(t, version1).Check(fresh); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "nothing was written") {
			t.Errorf("want a refusal with %q, got %v", want, err)
		}
	}
}

func TestReadingOtherFiles(t *testing.T) {
	data, err := os.ReadFile(version1)
	if err != nil {
		t.Fatal(err)
	}
	whole := string(data)
	with := func(old, replacement string) string { return strings.Replace(whole, old, replacement, 1) }
	for name, c := range map[string]struct{ content, want string }{
		"saved on Windows":    {"\ufeff" + strings.ReplaceAll(whole, "\n", "\r\n"), ""},
		"with a later field":  {with(`"flags"`, `"later": {"x": 1}, "flags"`), ""},
		"newer":               {`{"formatVersion": 2, "kind": "slbsync plan", "plans": {"another": "shape"}}`, "format version 2"},
		"empty":               {"", "is not a saved plan"},
		"a result":            {`{"formatVersion": 1, "plans": []}`, "is not a saved plan"},
		"a topology":          {"version: 1\n", "is not a saved plan"},
		"cut":                 {whole[:len(whole)/2], "damaged"},
		"twice":               {whole + whole, "damaged"},
		"without a version":   {with(`"formatVersion": 1,`, ""), "damaged"},
		"with a wrong type":   {with(`"adopt": true`, `"adopt": "yes"`), "damaged"},
		"with a null plan":    {with(`"plans": [`, `"plans": [null,`), "damaged"},
		"with a negative one": {with(`"drainSeconds": 1.5`, `"drainSeconds": -1`), "damaged"},
		"with an endless one": {with(`"drainSeconds": 1.5`, `"drainSeconds": 1e30`), "damaged"},
		"deep":                {with(`"plans": [`, `"plans": `+strings.Repeat("[", 100_000)), "damaged"},
		"of too many values":  {with(`"plans": [`, `"plans": [`+strings.Repeat("{},", 2_000_001)), "larger than"},
	} {
		path := filepath.Join(t.TempDir(), "a.plan")
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := planfile.Read(path); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("a file that is %s gives %v, want %q", name, err, c.want)
		}
	}
}

func TestMissingAndOversizedFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.plan")
	if _, err := planfile.Read(path); !strings.Contains(fmt.Sprint(err), "does not exist") {
		t.Errorf("a missing file gives %v", err)
	}
	if err := planfile.New("", flags, reviewed()).Write(path); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, 64<<20+1); err != nil {
		t.Fatal(err)
	}
	if _, err := planfile.Read(path); !strings.Contains(fmt.Sprint(err), "64 MiB") {
		t.Errorf("an oversized file gives %v", err)
	}
}
