package sim

import (
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParametersEqualTheVendorsMetadata(t *testing.T) {
	data, err := os.ReadFile("../../../shared/clb-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the vendor's metadata is not in ../shared beside the repository")
	}
	type described struct {
		Type     string
		Required bool
		Fields   map[string]string
	}
	var vendor struct {
		Version string
		Actions map[string]map[string]described
	}
	if err := json.Unmarshal(data, &vendor); err != nil || vendor.Version != apiVersion {
		t.Fatalf("version %q, error %v", vendor.Version, err)
	}
	ours := map[string]map[string]described{}
	for name, a := range actions {
		ours[name] = map[string]described{}
		for param, p := range a.params {
			d := described{Type: p.kind, Required: slices.Contains(a.required, param)}
			for _, field := range p.fields {
				d.Fields = orEmpty(d.Fields)
				d.Fields[field] = typeString
			}
			ours[name][param] = d
		}
	}
	if diff := cmp.Diff(vendor.Actions, ours); diff != "" {
		t.Errorf("(-vendor +simulator):\n%s", diff)
	}
}
