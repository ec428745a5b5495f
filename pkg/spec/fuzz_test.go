package spec

import (
	"path/filepath"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/slbsync/slbsync/internal/model"
)

func FuzzLoad(f *testing.F) {
	for _, seed := range []string{
		withHTTP("healthCheck: {path: /a, codes: 2xx}, acl: {allow: office}, rules: [{name: r, path: /r, serverGroup: web, stickySession: on}]"),
		withTCP("whitelist: [10.0.0.1], scheduler: sch"),
		withBalancer(`tags: {a: "${EMPTY:-b}"}, servers: "${API_SERVERS}", ignore: [listeners/*], vswitch: v, ip: 10.0.0.1`),
		head + "x-a: &a {name: p, versions: TLSv1.2, ciphers: [A]}\ntlsPolicies:\n  - <<: *a\n---\n",
		withProfiles("extends: site, vars: {SERVERS: [i-a, '${EMPTY:-i-b}']}, listeners: [{extends: http, healthCheck: {interval: 5}}]"),
		withGroup(`discover: {ecsTags: {a: b}}, rollout: {steps: [10], metrics: [{name: m, query: up, min: 1}]}`),
		withSite(`ignore: [listeners/*/certificate], tests: [{url: "https://a.shop.example/x", from: 10.0.0.1, outcome: notFound}]`),
		"\xff\xfea\x00:\x00",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "File") {
			t.Skip("it may name a file outside the test")
		}
		result, err := loadText(text)
		again, againErr := loadText(text)
		equal(t, again, result)
		equal(t, againErr, err)
		if err == nil {
			if len(result.Topologies) == 0 {
				t.Error("there is neither an error nor a topology")
			}
			return
		}
		for _, p := range problemsOf(t, err) {
			if line := p.String(); !utf8.ValidString(line) || strings.ContainsFunc(line, unicode.IsControl) {
				t.Errorf("the problem %q is not one line of text", line)
			}
		}
	})
}

func FuzzExpand(f *testing.F) {
	for _, seed := range []string{"a${B}c", "${A:-x}", "$${A}", "$$${", "${}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		// Text comes through unchanged, whether it is escaped or held by a variable.
		lookup := func(string) (string, bool) { return text, true }
		equal(t, must(expand(strings.ReplaceAll(text, "${", "$${"), lookup)), text)
		if utf8.ValidString(text) {
			equal(t, must(expand("${A}", lookup)), text)
		}
		_, _ = expand(text, lookup)
	})
}

func FuzzPEM(f *testing.F) {
	f.Add([]byte(pki().leaf.certPEM() + pki().middle.certPEM() + pki().leaf.keyPEM()))
	f.Add([]byte("-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parsePEM(data)
		if err != nil {
			return
		}
		certs, err := file.chain()
		if err != nil {
			return
		}
		_ = certs.order()
		_, _ = file.keyFor(certs)
		equal(t, must(must(parsePEM([]byte(certs.encode()))).chain()).encode(), certs.encode())
	})
}

func FuzzVarFile(f *testing.F) {
	for _, seed := range []string{"A=1\n", "export A='x\ny' # c\nB=\"\\\"\"", "A = [\n\"a\",\n]", "A: [a, [b]]", `{"A": {"type": "string", "value": "\/"}}`} {
		f.Add(seed)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		opts := options()
		opts.VarFiles, opts.Stdin = []string{filepath.Join(dir, "vars")}, strings.NewReader(withBalancer(`tags: {a: "${A:-x}"}`))
		write(t, opts.VarFiles[0], text)
		result, err := Load([]string{"-"}, opts)
		if (err == nil) != (len(result.Topologies) == 1) {
			t.Errorf("%d topologies, and the error %v", len(result.Topologies), err)
		}
	})
}

// No network is lost from a list that is read without an error, unless it is in a comment or a note.
func FuzzNetworks(f *testing.F) {
	for _, seed := range []string{"10.0.0.1, 10.0.0.2 # a\n", "10.0.0.0/8|north ; b", `["10.0.0.1", ["::1"]]`, "tolist([\n'1.1.1.1',\n])"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		const last = "192.0.2.77"
		var faulty, found bool
		eachNetwork(text+"\n"+last, func(_ int, entry model.ACLEntry, err error) bool {
			faulty, found = faulty || err != nil, found || entry.CIDR == last
			return true
		})
		if !faulty && !found {
			t.Errorf("the line after %q is lost", text)
		}
	})
}
