package resolved_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/resolved"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/spec"
)

func load(text string) ([]*model.Topology, error) {
	result, err := spec.Load([]string{"-"}, spec.Options{Stdin: strings.NewReader(text), LookupEnv: func(string) (string, bool) { return "", false }})
	return result.Topologies, err
}

func render(t *testing.T, topologies []*model.Topology) (asYAML, asJSON string) {
	t.Helper()
	var y, j bytes.Buffer
	if err := resolved.WriteYAML(&y, topologies); err != nil {
		t.Fatal(err)
	}
	if err := resolved.WriteJSON(&j, topologies); err != nil {
		t.Fatal(err)
	}
	return y.String(), j.String()
}

// roundTrip requires that what is rendered loads to the same topologies, and is safe for a terminal.
func roundTrip(t *testing.T, text string, want []*model.Topology) {
	t.Helper()
	asYAML, asJSON := render(t, want)
	if strings.ContainsFunc(asYAML+asJSON, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) || !json.Valid([]byte(asJSON)) {
		t.Errorf("the output has a hidden character, or is no JSON:\n%q\n%q", asYAML, asJSON)
	}
	got, err := load(asYAML)
	if err != nil {
		t.Fatalf("%v\nin:\n%s\nwhich was rendered from:\n%s", err, asYAML, text)
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("(-loaded +rendered):\n%s\nfrom:\n%s", cmp.Diff(want, got, cmp.Exporter(func(reflect.Type) bool { return true })), text)
	}
}

func TestWhateverLoadsRendersToTheSame(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(15, 6))}
	const cases = 400
	valid, all := 0, ""
	for range cases {
		text := g.document()
		if want, err := load(text); err == nil {
			valid++
			roundTrip(t, text, want)
			asYAML, _ := render(t, want)
			all += asYAML
		}
	}
	if valid < cases/2 {
		t.Errorf("only %d of %d documents were valid", valid, cases)
	}
	for _, key := range []string{"discover", "metrics", "whitelist", "cookie", "borrowed", "comment", "logStore", "ciphers", "slave", "outcome", "redirectTo"} {
		if !strings.Contains(all, " "+key+":") {
			t.Errorf("no valid document had %s", key)
		}
	}
}

func FuzzRoundTrip(f *testing.F) {
	g := generator{rand.New(rand.NewPCG(1, 2))}
	for range 10 {
		f.Add(g.document())
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "File") {
			t.Skip("it may name a file outside the test")
		}
		if want, err := load(text); err == nil {
			roundTrip(t, text, want)
		}
	})
}

func TestCertificatesAreNamedByTheirFilesAndNeverShown(t *testing.T) {
	dir := t.TempDir()
	pair := certtest.New(certtest.Request{})
	if err := pair.Write(filepath.Join(dir, "site")); err != nil {
		t.Fatal(err)
	}
	want := []*model.Topology{spectest.LoadIn(t, dir, spectest.Header+
		"certificates: [{name: site, certFile: site.pem, keyFile: site.key}]\ncaCertificates: [{name: ca, certFile: site.pem}]")}
	roundTrip(t, "", want)
	if asYAML, asJSON := render(t, want); strings.Contains(asYAML+asJSON, strings.Split(pair.Key, "\n")[2]) || strings.Contains(asYAML+asJSON, "BEGIN") {
		t.Errorf("the key is shown:\n%s%s", asYAML, asJSON)
	}
}

func TestJSONHasTheKeysAndTypesOfTheYAML(t *testing.T) {
	asYAML, asJSON := render(t, []*model.Topology{spectest.Load(t, `loadBalancers: [{name: a, tags: {n: "007", on: off},
		serverGroups: [{name: g, port: 1, servers: [i-1], rollout: {steps: [5], metrics: [{name: m, query: "a<b", max: 1e-7}]}}],
		listeners: [{protocol: http, port: 80, serverGroup: g}]}]`)})
	var fromYAML any
	var fromJSON struct {
		FormatVersion int `yaml:"formatVersion"`
		Topologies    []any
	}
	if err := fmt.Sprint(yaml.Unmarshal([]byte(asYAML), &fromYAML), yaml.Unmarshal([]byte(asJSON), &fromJSON)); err != "<nil> <nil>" {
		t.Fatal(err)
	}
	if diff := cmp.Diff([]any{fromYAML}, fromJSON.Topologies); diff != "" || fromJSON.FormatVersion != 1 {
		t.Error(diff, asJSON)
	}
	for _, want := range []string{`"port": 80`, `"gzip": true`, `"addressType": "internet"`, `"n": "007"`, `"rules": []`, `"weight": 100`, `"a<b"`} {
		if !strings.Contains(asJSON, want) {
			t.Errorf("the JSON lacks %s:\n%s", want, asJSON)
		}
	}
}
