package spec

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"
)

var update = flag.Bool("update", false, "rewrite the generated files")

func TestGeneratedFilesAreCurrent(t *testing.T) {
	for name, want := range map[string]string{
		"../../schema/slbsync.schema.json": string(Schema()),
		"../../docs/file-reference.md":     referencePage(),
	} {
		if *update {
			write(t, name, want)
		}
		if got, _ := os.ReadFile(name); strings.ReplaceAll(string(got), "\r\n", "\n") != want {
			t.Errorf("%s is stale; run go test ./pkg/spec -run Generated -update", name)
		}
	}
}

var compiledSchema = sync.OnceValue(func() *jsonschema.Schema {
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("slbsync.json", must(jsonschema.UnmarshalJSON(bytes.NewReader(Schema())))); err != nil {
		panic(err)
	}
	return compiler.MustCompile("slbsync.json")
})

// validate checks a document as an editor would.
func validate(document any) error {
	return compiledSchema().Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(must(json.Marshal(document))))))
}

func validateText(t *testing.T, text string) error {
	t.Helper()
	var document any
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		t.Fatal(err)
	}
	return validate(document)
}

func TestSchemaAcceptsWhatLoads(t *testing.T) {
	inFullDir(t)
	for _, text := range []string{
		fullText,
		head,
		withListeners(`{protocol: HTTPS, port: "443", certificate: cert, backendPort: "${PORT:-80}", idleTimeout: 1m, gzip: "off", bandwidth: -1}`),
		withListeners(`{protocol: "${P:-udp}", port: 53, backendPort: 53, scheduler: QCH, healthCheck: {request: 123}}`),
		withHTTP("healthCheck: {codes: [2xx, HTTP_3xx]}, stickySession: on, description: 网站, whitelist: false"),
		withHTTP("rules: [{name: 1, path: /a, serverGroup: web, healthCheck: false}], acl: {allow: office}"),
		withTCP("healthCheck: {path: /a}, scheduler: sch, whitelist: [10.0.0.1]"),
		withProfiles("extends: [site], vars: {SERVERS: [i-a]}, listeners: [{protocol: http, port: 80, healthCheck: {extends: quick}}]"),
		withSite(`ignore: [listeners/*/certificate], tests: [{url: "https://shop.example/", from: 10.0.0.1, serverGroup: web}]`),
		withGroup(`servers: [i-1, "i-2, i-3"], discover: {ecsTags: {a: 1}, min: 2}, rollout: {steps: [10, 50], bake: 90, metrics: [{name: m, query: up, max: 0.5}]}`),
		"version: 1\nprofiles: {all: {owner: a, region: r}}\n---\nversion: 1\nextends: all",
		"version: 1\nextends: all\nprofiles: {all: {owner: a, region: r}}",
		head + "acls: [{name: a, id: acl-1, borrowed: true}]",
		withBalancer("tags: {a: 1, b: true}, servers: i-1 i-2, ignore: tags/x, vswitch: v, ip: 10.0.0.1"),
	} {
		mustLoad(t, text)
		if err := validateText(t, text); err != nil {
			t.Errorf("%s\n%v", text, err)
		}
	}
}

func TestSchemaRejectsTypicalMistakes(t *testing.T) {
	for _, text := range []string{
		"version: 1\nowner: a\n",
		"version: 2\nowner: a\nregion: r\n",
		head + "load_balancers: []\n",
		head + "loadBalancers:\n",
		head + "loadBalancers: [{state: running}]\n",
		withBalancer("state: paused"),
		withBalancer("deleteProtection: maybe"),
		withBalancer("tags: [a]"),
		withBalancer("masterSlaveGroups: [{name: g, master: i-1}]"),
		"version: 1\nprofiles: {a: {}}\nloadBalancers: []",
		head + "profiles: {a: 3}",
		head + "profiles: {a: {schedular: rr}}\nloadBalancers: [{name: a, extends: a}]",
		withBalancer("vars: [a]"),
		withGroup("discover: {min: 2}"),
		withGroup("rollout: {steps: [0]}"),
		withGroup("rollout: {steps: [5], metrics: [{name: m, max: 1}]}"),
		withBalancer("tests: [{url: 'tcp://:1', outcome: fine}]"),
		withServers("null"),
		withServers(`""`),
		withServers("[{id: i-1, weight: 101}]"),
		withServers("[{id: i-1, weight: 0.5}]"),
		withListeners("{protocol: ftp, port: 21}"),
		withListeners("{protocol: tcp, port: '0443'}"),
		withListeners("{protocol: https, port: 443, backendPort: 1}"),
		withTCP("gzip: true"),
		withTCP("rules: []"),
		withTCP("stickySession: true"),
		withTCP("healthCheck: {method: get}"),
		withTCP("acl: {allow: []}"),
		withHTTP("scheduler: sch"),
		withHTTP("healthCheck: {pth: /a}"),
		withHTTP("healthCheck: {path: healthz}"),
		withHTTP("idleTimeout: soon"),
	} {
		if _, err := loadText(text); err == nil {
			t.Errorf("Load accepts:\n%s", text)
		}
		if validateText(t, text) == nil {
			t.Errorf("the schema accepts:\n%s", text)
		}
	}
}

func TestSchemaAcceptsTheExamples(t *testing.T) {
	const root = "../../examples"
	if _, err := os.Stat(root); errors.Is(err, fs.ErrNotExist) {
		t.Skip("there are no examples")
	}
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if ext := filepath.Ext(path); err != nil || ext != ".yaml" && ext != ".yml" {
			return err
		}
		for decoder := yaml.NewDecoder(bytes.NewReader(must(os.ReadFile(path)))); ; {
			var document any
			if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			// Pipelines and alert rules are YAML too.
			if keys, _ := document.(map[string]any); keys["version"] != nil {
				if err := validate(document); err != nil {
					t.Errorf("%s: %v", path, err)
				}
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryKeyHasADescription(t *testing.T) {
	var check func(path string, s *schema)
	check = func(path string, s *schema) {
		for key, inner := range s.Properties {
			if inner.Description == "" {
				t.Errorf("%s.%s has no description", path, key)
			}
			check(path+"."+key, inner)
		}
		for _, choice := range s.AnyOf {
			check(path, choice)
		}
	}
	for _, y := range layouts {
		check(y.noun, objectSchema(y))
	}
}
