package spec

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/slbsync/slbsync/internal/model"
)

func loadWithVarFile(t *testing.T, vars, text string) (*Result, error) {
	t.Helper()
	inDir(t, map[string]string{"vars": vars})
	opts := options()
	opts.VarFiles, opts.Stdin = []string{"vars"}, strings.NewReader(text)
	return Load([]string{"-"}, opts)
}

func TestWhereAVariableComesFrom(t *testing.T) {
	inDir(t, map[string]string{
		"lb/1.yaml": "{A: first, B: first, C: first}", "2.env": "A=second\nB=second",
		"lb/a.yaml": withBalancer(`vars: {C: lb, D: lb, F: "${F}+${D}"}, tags: {all: "${A} ${B} ${C} ${D} ${E} ${F} ${G}"}`) + "vars: {D: doc, E: doc, F: doc}",
	})
	result := must(Load([]string{"lb"}, Options{
		Vars: map[string]string{"A": "flag"}, VarFiles: []string{"lb/1.yaml", "2.env"},
		LookupEnv: func(string) (string, bool) { return "env", true },
	}))
	equal(t, result.Topologies[0].LoadBalancers[0].Tags[0].Value, "flag second first lb doc doc+lb env")
	equal(t, slashed(result.Files), "2.env lb/1.yaml lb/a.yaml")
}

func TestVariableFilesHoweverTheyWereWritten(t *testing.T) {
	const dotenv = "# prod\nNOTE=a#b $c/d # the note\nNONE= # nothing\n\nWEB=i-a,i-b\n"
	text := withBalancer(`servers: "${WEB}", tags: {note: "${NOTE}${NONE}"}`)
	want := mustLoad(t, withBalancer(`servers: [i-a, i-b], tags: {note: "a#b $c/d"}`))
	for name, vars := range map[string]string{
		".env":      dotenv,
		"Windows":   must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(dotenv, "\n", "\r\n"))),
		"shell":     "export NOTE=\"a#b \\$c/d\"\n  export NONE=''  # nothing\nWEB='i-a\ni-b'",
		"tfvars":    "NOTE = \"a#b $c/d\"\nNONE = \"\"\nWEB = [\n  \"i-a\",\n  \"i-b\",\n]\n",
		"YAML":      "NOTE: a#b $c/d\nNONE: ''\nWEB:\n  - i-a\n  - i-b",
		"JSON":      "\ufeff{\n\t\"NOTE\": \"a#b $c\\/d\", \"NONE\": \"\", \"WEB\": [\"i-a\", \"i-b\"]\n}",
		"Terraform": `{"NOTE": "a#b $c/d", "NONE": "", "WEB": {"sensitive": false, "type": ["list", "string"], "value": ["i-a", "i-b"]}}`,
	} {
		t.Run(name, func(t *testing.T) {
			result, err := loadWithVarFile(t, vars, text)
			equal(t, err, nil)
			equal(t, result, &Result{Topologies: []*Topology{want}, Files: []string{"vars"}})
		})
	}
}

func TestFaultyVariableFilesAreNeverQuoted(t *testing.T) {
	for vars, want := range map[string]string{
		"":                         "vars: the file is empty",
		"B=1\nhunter2\n":           "vars:2:1: this line is not of the form NAME=value",
		"B='1\n2'\nA=\"hunter2\n":  "vars:3:1: the value of A must end with the straight quote",
		"A=“hunter2”":              "must end with the straight quote",
		"- hunter2":                "must be a mapping of names to values",
		"A: {b: hunter2}":          "variable A must be a single value or a list of them, not a mapping",
		"{\n// hunter2\n\"A\": 1}": "a comment of another language",
		"A:":                       "variable A has no value",
		"A: 1\nA: hunter2":         `key "A" is given twice`,
		"{A:hunter2}":              "a colon needs a space",
		`{"A": {"sensitive": true, "type": "string", "value": "hunter2"}}`: "marked as sensitive",
	} {
		_, err := loadWithVarFile(t, vars, withBalancer(`tags: {a: "${A}", b: "${A}"}`))
		wantOne(t, problemsOf(t, err), want)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("a value is shown: %v", err)
		}
	}
}

func TestDoubtfulVariables(t *testing.T) {
	for vars, want := range map[string]string{
		"EVN=prod":       "vars:1:1: variable EVN is used by no file; did you mean ENV?",
		"ENV=a\nENV=b":   "variable ENV is given twice",
		"ENV=' prod'":    "a space that is hard to see",
		"ENV=a\u00a0b":   "a space that is hard to see",
		"ENV=${STAGE}-1": "are not replaced",
	} {
		wantOne(t, must(loadWithVarFile(t, vars, withBalancer(`tags: {a: "${ENV:-dev}"}`))).Warnings, want)
	}
	concerns{{withProfiles("extends: site, vars: {SERVER: i-2}"), "variable SERVER is used by no file; did you mean SERVERS?"}}.run(t)
	mistakes{
		{withBalancer(`state: "${A}", vars: {A: "${B}", B: "${A}"}`), "variable A needs itself"},
		{withBalancer(`state: "${A}", vars: {A: "${B}"}`), "variable A needs a variable that is not set: B"},
		{withBalancer(`state: "${A}", vars: {A: "${SLBSYNC_ETCD_PASSWORD}"}`), "which is for a credential"},
		{withBalancer(`vars: {my-var: a}`), "the name of a variable must be"},
	}.run(t)
}

func TestListsInOneString(t *testing.T) {
	load := func(list, value string) string { return withServers(list) + fmt.Sprintf("vars: {WEB: %q}", value) }
	want := mustLoad(t, withServers("[i-a, i-b, i-fixed]"))
	for _, value := range []string{
		"i-a,i-b", `["i-a","i-b"]`, "[\n\t\"i-a\",\n\t\"i-b\"\n]\n", "tolist([\n  \"i-a\",\n  \"i-b\",\n])", `[["i-a"],["i-b"],[]]`,
		"['i-a', 'i-b']", "[i-a,i-b]", "\"i-a\"\n\"i-b\"",
	} {
		for _, list := range []string{`[i-fixed, "${WEB}"]`, `[{id: i-fixed}, "${WEB}"]`, `"${WEB}, i-fixed"`} {
			equal(t, mustLoad(t, load(list, value)), want)
		}
	}
	equal(t, mustLoad(t, load(`"${WEB}"`, "[]")).LoadBalancers[0].ServerGroups[0].Members, model.Members{Managed: true})
	mistakes{
		{load(`"${WEB}"`, `["i-a","i-`), "was the list cut short?"},
		{load(`"${WEB}"`, `["i-a"`), "was the list cut short?"},
		{load(`"${WEB}"`, `["i-a", null]`), "without objects or null"},
		{load(`"${WEB}"`, `[{"InstanceId": "i-a"}]`), "an array of plain values"},
		{load(`"${WEB}"`, `[""]`), "id must not be empty"},
		{load(`[i-fixed, "${WEB}"]`, ""), "an item of servers is an empty string"},
		{withTCP(`whitelist: "[]"`), "whitelist must list at least one network"},
		{withTCP(`acl: {allow: "[]"}`), "acl.allow must not be empty"},
	}.run(t)
	concerns{
		{load(`"${WEB}"`, "null"), `"null" is not like the ID of a server`},
		{load(`"${WEB}"`, "InstanceId i-a"), `"InstanceId" is not like`},
		{withServers("[10.0.0.1]"), `"10.0.0.1" is not like`},
	}.run(t)
}
