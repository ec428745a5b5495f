package model

import (
	"reflect"
	"slices"
	"testing"
)

// leaves lists the index paths of a struct's scalar and string-list fields.
func leaves(t reflect.Type, index []int, name string, found map[string][]int) {
	for field := range t.Fields() {
		at, path := append(slices.Clone(index), field.Index...), name+"."+field.Name
		switch kind := field.Type.Kind(); {
		case kind == reflect.Struct && field.Type.PkgPath() == t.PkgPath():
			leaves(field.Type, at, path, found)
		case kind == reflect.String, kind == reflect.Int, kind == reflect.Bool, field.Type == reflect.TypeFor[[]string]():
			found[path] = at
		}
	}
}

func checkTable[T any](t *testing.T, table *Table[T], without ...string) {
	t.Helper()
	found := map[string][]int{}
	leaves(reflect.TypeFor[T](), nil, "", found)
	for path, index := range found {
		hasRow := slices.ContainsFunc(table.Rows, func(f *Field) bool { return slices.Equal(f.index, index) })
		if hasRow == slices.Contains(without, path) {
			t.Errorf("%T%s: has a row = %v", *new(T), path, hasRow)
		}
	}
	for _, f := range table.Rows {
		if f.Doc == "" {
			t.Errorf("%s has no description", f.Key)
		}
		if value, err := f.Parse(f.Default); f.Default != "" && (err != nil || value != f.Default) {
			t.Errorf("default of %s parses to %q, %v", f.Key, value, err)
		}
		if f.Keep && f.Default != "" {
			t.Errorf("%s is both left alone and defaulted", f.Key)
		}
		for _, word := range f.Words {
			if got := f.FromWire(f.ToWire(word)); got != word {
				t.Errorf("%s: %s comes back from the wire as %s", f.Key, word, got)
			}
		}
	}
}

func TestEveryStructFieldHasARow(t *testing.T) {
	const check = ".Balancing.HealthCheck."
	const unset, leftAlone = ".WriteHints.Unset", ".WriteHints.LeftAlone"
	checkTable(t, ListenerFields, unset, leftAlone)
	checkTable(t, RuleFields, ".ID", unset, leftAlone, check+"Type", check+"Method", check+"Request", check+"Response")
	checkTable(t, SNIFields, ".ID")
	checkTable(t, ServerFields)
	checkTable(t, LoadBalancerFields, ".Identity.Owner", ".Members.Managed")
	checkTable(t, ServerGroupFields, ".Identity.Owner", ".Members.Managed")
	checkTable(t, ACLFields, ".Identity.Owner")
	checkTable(t, ACLEntryFields, ".Stored")
	checkTable(t, TLSPolicyFields, ".Identity.Owner", ".Identity.DisplayName", ".Identity.RenamedFrom")
}

func TestParse(t *testing.T) {
	listener := &Listener{Protocol: HTTPS}
	for _, c := range []struct{ key, text, want string }{
		{"port", "443", "443"},
		{"port", "0443", ""},
		{"port", "0x1bb", ""},
		{"port", "99999999999999999999", ""},
		{"bandwidth", "-1", "-1"},
		{"bandwidth", "0", ""},
		{"idleTimeout", "1m", "60"},
		{"idleTimeout", "1500ms", ""},
		{"idleTimeout", "0.5", ""},
		{"gzip", "OFF", "false"},
		{"scheduler", "RR", "rr"},
		{"scheduler", "sch", ""},
		{"healthCheck.codes", "3xx, HTTP_2XX,2xx", "http_2xx,http_3xx"},
		{"healthCheck.domain", "Shop.Example", "shop.example"},
		{"tlsPolicy", "TLS_CIPHER_POLICY_1_2", "tls_cipher_policy_1_2"},
		{"description", "商店-on", "商店-on"},
		{"description", "two words", ""},
	} {
		got, err := ListenerFields.Row(listener, c.key).Parse(c.text)
		if got != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%s: %q gives %q, %v; want %q", c.key, c.text, got, err, c.want)
		}
	}
}

func TestUnsetOnTheWire(t *testing.T) {
	listener := &Listener{Protocol: HTTP}
	for _, c := range []struct{ key, text, want string }{
		{"healthCheck.port", "-520", ""},
		{"healthCheck.port", "0", ""},
		{"healthCheck.domain", "$_ip", ""},
		{"healthCheck.codes", "http_3xx,http_2xx", "http_2xx,http_3xx"},
		{"gzip", "", "true"},
	} {
		if got := ListenerFields.Row(listener, c.key).FromWire(c.text); got != c.want {
			t.Errorf("%s: %q gives %q, want %q", c.key, c.text, got, c.want)
		}
	}
}

func TestDetailsOfASwitchThatIsOffDoNotApply(t *testing.T) {
	l := &Listener{Protocol: TCP}
	ListenerFields.Fill(l, func(f *Field) string {
		return map[string]string{"protocol": "tcp", "healthCheck.enabled": "true", "healthCheck.type": "tcp", "healthCheck.path": "/x"}[f.Key]
	})
	if !l.HealthCheck.Enabled || l.HealthCheck.Path != "" {
		t.Errorf("a connect-only check is %+v", l.HealthCheck)
	}
}
