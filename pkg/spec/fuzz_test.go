package spec

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func FuzzLoad(f *testing.F) {
	for _, seed := range []string{
		withHTTP("healthCheck: {path: /a, codes: 2xx}, acl: {allow: office}, rules: [{name: r, path: /r, serverGroup: web, stickySession: on}]"),
		withTCP("whitelist: [10.0.0.1], scheduler: sch"),
		withBalancer(`tags: {a: "${EMPTY:-b}"}, servers: "${API_SERVERS}", ignore: [listeners/*], vswitch: v, ip: 10.0.0.1`),
		head + "x-a: &a {name: p, versions: TLSv1.2, ciphers: [A]}\ntlsPolicies:\n  - <<: *a\n---\n",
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
