package planner_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/spec"
)

func shop(t *testing.T) *spec.Topology {
	loaded, err := spec.Load([]string{"../../examples/shop"}, spec.Options{LookupEnv: func(string) (string, bool) { return "", false }})
	if err != nil {
		t.Fatal(err)
	}
	return loaded.Topologies[0]
}

func fromNothing(want *spec.Topology) *planner.Plan {
	return planner.Build(diff.Compare(want, &spec.Topology{}, diff.Options{}), planner.Options{HealthTimeout: time.Minute})
}

func asJSON[T any](t *testing.T, value T) string {
	data, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestPlanningChangesNoTopology(t *testing.T) {
	want := shop(t)
	fromNothing(want)
	if difference := cmp.Diff(asJSON(t, shop(t)), asJSON(t, want)); difference != "" {
		t.Error(difference)
	}
}

func TestAPlanIsPlainDataWithoutSecrets(t *testing.T) {
	plan := fromNothing(shop(t))
	text := asJSON(t, plan)
	var decoded planner.Plan
	if err := json.Unmarshal([]byte(text), &decoded); err != nil {
		t.Fatal(err)
	}
	if again := asJSON(t, &decoded); again != text || again != asJSON(t, fromNothing(shop(t))) {
		t.Errorf("the plan differs from itself:\n%s\n%s", text, again)
	}
	if strings.Contains(text, "BEGIN") || !strings.Contains(text, `"late": "privateKey"`) || !strings.Contains(text, `"late": "clientToken"`) {
		t.Errorf("keys and tokens are not left to execution:\n%s", text)
	}
}

func TestEveryReferenceIsToAnEarlierStep(t *testing.T) {
	created, refs := map[string]bool{}, 0
	for _, o := range fromNothing(shop(t)).Objects {
		for _, step := range o.Steps {
			for _, p := range step.Call.Params {
				for _, ref := range p.Refs {
					if refs++; !created[string(ref)] {
						t.Errorf("%s needs %s before it exists", step.Summary, ref)
					}
				}
			}
			for _, c := range step.Call.Creates {
				created[string(c.Address)] = true
			}
		}
	}
	if refs == 0 {
		t.Error("the plan has no reference")
	}
}
