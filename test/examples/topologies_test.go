//go:build unix

// Package examples tests the examples through the command line.
package examples

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

// change is what an example is about: its flags, and what the account then has and no longer has.
type change struct {
	flags        string
	gains, loses string
}

var stories = map[string][]change{
	"shop":       {{"--var WEB_SERVERS=i-web3,i-web4", "i-web4", "i-web1"}},
	"database":   {{"--var DB_SLAVE=i-db3", "i-db3", "i-db2"}},
	"mutual-tls": {{"--var WAREHOUSE=192.0.2.0/28", "192.0.2.0/28", "198.51.100.7"}},
	"regions":    {{"--var SINGAPORE_SERVERS=i-sg3,i-sg4", "i-sg4", "i-sg1"}},
	"fleet":      {{"--var WWW_SERVERS=i-www4,i-www5,i-www6", "i-www6", "i-www1"}},
	"blue-green": {
		{"--var BLUE=90 --var GREEN=10", "i-green1:8080 type=ecs weight=10\n", "i-blue1:8080 type=ecs weight=100"},
		{"--var BLUE=0 --var GREEN=100", "i-green1:8080 type=ecs weight=100", "i-blue1:8080 type=ecs weight=90"},
		{"", "i-blue1:8080 type=ecs weight=100", "i-green1:8080 type=ecs weight=100"},
	},
}

var regions = []string{"cn-hangzhou", "cn-shanghai", "ap-southeast-1", "eu-central-1"}

func TestEveryExampleIsTested(t *testing.T) {
	entries, err := os.ReadDir(filepath.Join(sandbox.Root, "examples"))
	if err != nil {
		t.Fatal(err)
	}
	files, _ := filepath.Glob(filepath.Join(sandbox.Root, "test", "*", "*_test.go")) // The pattern is well formed.
	var tests string
	for _, file := range files {
		tests += sandbox.Read(t, file)
	}
	for _, entry := range entries {
		name := entry.Name()
		used := strings.Contains(tests, "examples/"+name) || strings.Contains(tests, `newExample(t, "`+name)
		if entry.IsDir() && stories[name] == nil && !used && !slices.Contains([]string{"pipelines", "monitoring"}, name) {
			t.Errorf("examples/%s is not tested", name)
		}
	}
}

func TestStories(t *testing.T) {
	for name, changes := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			e := newExample(t, name)
			if warnings := e.box.Run("slbsync validate -f " + e.path).Stderr; warnings != "" {
				t.Errorf("validate warns:\n%s", warnings)
			}
			empty := e.account()
			e.converge("")
			for _, c := range changes {
				before := e.account()
				e.converge(c.flags)
				has := strings.Contains
				if after := e.account(); has(before, c.gains) || !has(after, c.gains) || !has(before, c.loses) || has(after, c.loses) {
					t.Errorf("%s did not put %q in the place of %q; before:\n%s\nafter:\n%s", c.flags, c.gains, c.loses, before, after)
				}
			}
			e.box.Must("slbsync destroy --yes --sim cloud.json -f " + e.path)
			if left := e.account(); left != empty {
				t.Errorf("destroy left:\n%s", left)
			}
		})
	}
}

func TestBlueKeepsServingWhenGreenIsSick(t *testing.T) {
	t.Parallel()
	e := newExample(t, "blue-green")
	e.box.Must("sed -i.bak s/i-green/i-sick/ examples/blue-green/blue-green.yaml")
	e.converge("")
	result := e.box.Run("slbsync apply --sim cloud.json --var BLUE=0 --var GREEN=100 -f " + e.path)
	if result.Code != 1 || !strings.Contains(result.Stderr, "i-sick1") {
		t.Errorf("the release should fail, naming the sick servers: %+v", result)
	}
	e.requireServing()
}

func TestMutualTLSIsNotOpenedUpByAccident(t *testing.T) {
	t.Parallel()
	for _, key := range []string{"caCertificate", "acl"} {
		e := newExample(t, "mutual-tls")
		e.converge("")
		before := e.account()
		result := e.box.Run(fmt.Sprintf("sed -i.bak -e '/^ *%s:/d' -e '/outcome: denied/d' %s/*.yaml; slbsync apply --sim cloud.json -f %[2]s", key, e.path))
		if result.Code != 3 || e.account() != before {
			t.Errorf("dropping %s should be held: %+v", key, result)
		}
	}
}

// example is one topology, with a simulator file of its own.
type example struct {
	t    *testing.T
	box  *sandbox.Sandbox
	path string
}

func newExample(t *testing.T, name string) example {
	return example{t, sandbox.New(t, sim.Options{}), "examples/" + name}
}

type applyResult struct {
	Status  string
	Summary struct{ Calls int }
}

func (e example) apply(flags string) (result applyResult) {
	e.t.Helper()
	output := e.box.Must("slbsync apply -o json --sim cloud.json -f " + e.path + " " + flags)
	if err := json.Unmarshal([]byte(output), &result); err != nil {
		e.t.Fatal(err)
	}
	return result
}

// converge applies twice. The first run must change something, and the second nothing.
func (e example) converge(flags string) {
	e.t.Helper()
	if first := e.apply(flags); first.Status != "applied" {
		e.t.Fatalf("the first apply %s: %+v", flags, first)
	}
	state := sandbox.Read(e.t, e.box.Dir, "cloud.json")
	if second := e.apply(flags); second.Status != "unchanged" || second.Summary.Calls > 0 || sandbox.Read(e.t, e.box.Dir, "cloud.json") != state {
		e.t.Fatalf("the second apply %s wrote: %+v", flags, second)
	}
	e.requireServing()
}

// inspect shows each region to a function, as the simulator has it.
func (e example) inspect(look func(cloud *sim.Server, region string)) {
	e.t.Helper()
	cloud, err := sim.New(sim.Options{StateFile: filepath.Join(e.box.Dir, "cloud.json")})
	if err != nil {
		e.t.Fatal(err)
	}
	defer cloud.Close()
	for _, region := range regions {
		look(cloud, region)
	}
}

func (e example) account() (text string) {
	e.inspect(func(cloud *sim.Server, region string) { text += cloud.Snapshot(region) })
	return text
}

func (e example) requireServing() {
	e.t.Helper()
	var routes []sim.Route
	e.inspect(func(cloud *sim.Server, region string) { routes = append(routes, cloud.Routes(region)...) })
	if len(routes) == 0 || slices.ContainsFunc(routes, func(r sim.Route) bool { return !r.Serving }) {
		e.t.Fatalf("not every route serves: %+v", routes)
	}
}
