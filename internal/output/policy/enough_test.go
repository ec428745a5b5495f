package policy_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/policy"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/test/scenario"
)

// eachTopology runs a test on every example and on the topology with every feature.
func eachTopology(t *testing.T, test func(*testing.T, scenario.Files)) {
	all := []scenario.Files{scenario.Full(t)}
	for _, name := range []string{"shop", "database", "blue-green", "mutual-tls", "regions"} {
		all = append(all, scenario.Files("../../../examples/"+name))
	}
	for _, files := range all {
		t.Run(files.Load(t, nil)[0].Owner, func(t *testing.T) {
			t.Parallel()
			test(t, files)
		})
	}
}

func TestPolicyIsEnoughAndNoMore(t *testing.T) {
	eachTopology(t, func(t *testing.T, files scenario.Files) {
		checkLeast(t, files, policy.ReadWrite, scenario.All())
	})
}

func TestReadOnlyPolicyIsEnoughAndNoMore(t *testing.T) {
	eachTopology(t, func(t *testing.T, files scenario.Files) {
		checkLeast(t, files, policy.ReadOnly, slices.DeleteFunc(scenario.All(), func(s scenario.Scenario) bool { return !s.ReadOnly }))
	})
}

// checkLeast runs every scenario under the policy. Then it drops each permission
// in turn, and expects a scenario to fail with its name.
func checkLeast(t *testing.T, files scenario.Files, write func([]*model.Topology) policy.Document, scenarios []scenario.Scenario) {
	doc := write(files.Load(t, nil))
	senders := map[string][]scenario.Scenario{}
	for _, s := range scenarios {
		calls, err := s.Run(t, files, doc.JSON())
		if err != nil {
			t.Fatalf("%s: %v", s.Name, err)
		}
		for _, action := range slices.Compact(slices.Sorted(slices.Values(simtest.Actions(calls)))) {
			senders[action] = append(senders[action], s)
		}
	}
	for _, p := range slices.DeleteFunc(permissions(doc), permission.unchecked) {
		missed := func(s scenario.Scenario) bool {
			_, err := s.Run(t, files, without(doc, p).JSON())
			return err != nil && strings.Contains(err.Error(), "grant the RAM permission slb:"+p.action+" on acs:")
		}
		if !slices.ContainsFunc(senders[p.action], missed) && (len(senders[p.action]) > 0 || !p.forInheritance()) {
			t.Errorf("no scenario misses %v, though %d send the action", p, len(senders[p.action]))
		}
	}
}

// permission is an action on one type of resource, in any region.
type permission struct{ action, on string }

func newPermission(action, resource string) permission {
	return permission{strings.TrimPrefix(action, "slb:"), strings.TrimSuffix(resource[strings.LastIndex(resource, ":")+1:], "/*")}
}

// unchecked reports what the service may ask for and the simulator does not.
func (p permission) unchecked() bool {
	return p.on == "acl" && strings.Contains(p.action, "Listener") || p.on == "certificate" && strings.Contains(p.action, "DomainExtension")
}

// forInheritance reports what a listener needs only if it has a whitelist that the files do not mention.
// No scenario gives it one; TestPolicyCarriesAWhitelistOver does.
func (p permission) forInheritance() bool { return slices.Contains(inheritance, p) }

func permissions(doc policy.Document) []permission {
	var all []permission
	for _, s := range doc.Statement {
		for _, action := range s.Action {
			for _, resource := range s.Resource {
				if p := newPermission(action, resource); !slices.Contains(all, p) {
					all = append(all, p)
				}
			}
		}
	}
	return all
}

func without(doc policy.Document, dropped permission) policy.Document {
	less := policy.Document{Version: doc.Version}
	for _, s := range doc.Statement {
		for _, resource := range s.Resource {
			kept := slices.DeleteFunc(slices.Clone(s.Action), func(action string) bool { return newPermission(action, resource) == dropped })
			less.Statement = append(less.Statement, policy.Statement{Effect: s.Effect, Action: kept, Resource: []string{resource}})
		}
	}
	return less
}

func TestReadOnlyPolicyPermitsNoWrite(t *testing.T) {
	files := scenario.Full(t)
	doc := policy.ReadOnly(files.Load(t, nil))
	for _, p := range permissions(doc) {
		if rpc.IsWrite(p.action) {
			t.Errorf("it allows %v", p)
		}
	}
	for _, s := range slices.DeleteFunc(scenario.All(), func(s scenario.Scenario) bool { return s.ReadOnly }) {
		calls, err := s.Run(t, files, doc.JSON())
		if err == nil {
			t.Errorf("%s: it went through", s.Name)
		}
		for _, call := range calls {
			if call.Write && call.Code != "Forbidden.RAM" {
				t.Errorf("%s: %s was not denied", s.Name, call.Action)
			}
		}
	}
}

func TestPolicyEndsAtItsRegion(t *testing.T) {
	const dir = "../../../examples/regions"
	hangzhou := policy.ReadWrite(scenario.Files(filepath.Join(dir, "hangzhou.yaml")).Load(t, nil))
	_, err := scenario.All()[0].Run(t, scenario.Files(filepath.Join(dir, "frankfurt.yaml")), hangzhou.JSON())
	if err == nil || !strings.Contains(err.Error(), " on acs:slb:eu-central-1:") {
		t.Errorf("got %v, want a denial in Frankfurt", err)
	}
}
