package sdk

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/test/scenario"
)

// The files in testdata say what the topologies mean in the API's terms. They are not generated.
func TestSDKReadsBackWhatWasApplied(t *testing.T) {
	for name, files := range map[string]scenario.Files{"shop": "../../examples/shop", "full": scenario.Full(t)} {
		t.Run(name, func(t *testing.T) {
			applied := scenario.NewAccount(t)
			applied.Converge(files.Load(t, applied.Vars)[0], simtest.Defaults())
			applied.Advance(time.Minute)

			var want any
			text, err := os.ReadFile("testdata/" + name + ".yaml")
			if err == nil {
				err = yaml.Unmarshal(text, &want)
			}
			if err != nil {
				t.Fatal(err)
			}
			for _, difference := range differences("", connect(t, applied.Server).account().tree(t), want) {
				t.Error(difference)
			}
		})
	}
}

// tree returns the account as plain values, with <name> in place of each ID.
func (a account) tree(t *testing.T) (tree any) {
	var pairs []string
	for id, name := range a.names {
		pairs = append(pairs, id, "<"+name+">")
	}
	text, err := json.Marshal(a)
	if err == nil {
		err = json.Unmarshal([]byte(strings.NewReplacer(pairs...).Replace(string(text))), &tree)
	}
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

// collections are the maps that must hold exactly the expected objects. Elsewhere, only the expected fields are compared.
var collections = []string{"Certificates", "CACertificates", "ACLs", "TLSPolicies", "LoadBalancers", "Groups", "Pairs", "Listeners", "Rules", "Whitelists"}

func differences(path string, got, want any) (all []string) {
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		if slices.Contains(collections, path[strings.LastIndex(path, " ")+1:]) && len(fields) != len(want) {
			all = append(all, fmt.Sprintf("%s: got %d objects, want %d", path, len(fields), len(want)))
		}
		for key, value := range want {
			all = append(all, differences(path+" "+key, fields[key], value)...)
		}
	case []any:
		items, _ := got.([]any)
		for _, value := range want {
			if len(items) != len(want) || !slices.ContainsFunc(items, func(item any) bool { return differences(path, item, value) == nil }) {
				all = append(all, fmt.Sprintf("%s: got %v, want %d items with %v", path, items, len(want), value))
			}
		}
	default:
		if fmt.Sprint(got) != fmt.Sprint(want) {
			all = append(all, fmt.Sprintf("%s: got %v, want %v", path, got, want))
		}
	}
	return all
}
