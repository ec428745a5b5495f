package spec

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// bomb is anchors that each use the one before ten times, in the given form.
func bomb(form string) string {
	text := head + "x-0: &a0 {k: v}\n"
	for i := 1; i < 20; i++ {
		text += fmt.Sprintf("x-%d: &a%[1]d "+form+"\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	return text
}

// steps joins n copies of a format, each with its number from 1 and the number before that.
func steps(format string, n int) (text string) {
	for i := range n {
		text += fmt.Sprintf(format, i+1, i)
	}
	return text
}

// endless is input that never stops.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestInputPastALimitIsRefusedInBoundedMemory(t *testing.T) {
	chain := head + "x-0: &a0 []\n"
	for i := 1; i < 100; i++ {
		chain += fmt.Sprintf("x-%d: &a%[1]d [*a%d]\n", i, i-1)
	}
	for name, c := range map[string]struct{ text, want string }{
		"size":            {head + "#" + strings.Repeat("x", maxFileBytes), "larger than the limit of 8 MiB"},
		"entries":         {head + "x-a: [" + strings.Repeat("a,", maxEntries) + "]", "more than the limit of 500000 keys and list items"},
		"nesting":         {head + "x-a: " + strings.Repeat("[", 100) + strings.Repeat("]", 100), "deeper than the limit of 64"},
		"endless nesting": {head + "x-a: " + strings.Repeat("[", 100_000), "deeper than the limit of 64"},
		"nested aliases":  {chain, "deeper than the limit of 64"},
		"aliases":         {bomb("[%s]"), "grows past the limit of 4000000 values"},
		"merges":          {bomb("{<<: [%s]}"), "grows past the limit"},
		"long aliases":    {head + "x-a: &a " + strings.Repeat("x", 1<<20) + "\nx-b: [" + strings.Repeat("*a,", 100) + "]", "grows past the limit"},
		"objects":         {head + "x-a: &a [" + repeat("{protocol: tcp, port: %d, backendPort: 1}", 500) + "]\nloadBalancers: [" + repeat("{name: a%d, listeners: *a}", 1000) + "]", "grows past the limit"},
		"profiles":        {head + "profiles: {big: {listeners: [" + repeat("{protocol: tcp, port: %d, backendPort: 1}", 500) + "]}}\nloadBalancers: [" + repeat("{name: a%d, extends: big}", 1000) + "]", "grows past the limit"},
		"nested profiles": {head + "profiles:\n  p0: {}\n" + steps("  p%d: {extends: p%d}\n", 100) + "extends: p100", "limit of 64 levels"},
		"nested vars":     {withBalancer(`displayName: "${V100}"`) + "vars:\n  V0: a\n" + steps("  V%d: ${V%d}\n", 100), "limit of 64 levels"},
		"doubling vars":   {withBalancer(`displayName: "${V60}"`) + "vars:\n  V0: a\n" + steps("  V%d: ${V%d}${V%[2]d}\n", 60), "grows past the limit"},
		"arrays":          {withServers(`'[` + strings.Repeat(`"a" `, 1<<20) + `]'`), "grows past the limit"},
		"words":           {withServers(`"` + strings.Repeat("a ", 1<<20) + `"`), "grows past the limit"},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := loadText(c.text)
			runtime.ReadMemStats(&after)
			wantOne(t, problemsOf(t, err), c.want)
			if used := (after.TotalAlloc - before.TotalAlloc) >> 20; used > 200 {
				t.Errorf("allocated %d MiB", used)
			}
		})
	}
	_, err := Load([]string{"-"}, Options{Stdin: endless{}})
	wantOne(t, problemsOf(t, err), "larger than the limit")

	opts := Options{Vars: map[string]string{"A": strings.Repeat("x", 1<<20)}, Stdin: strings.NewReader(withBalancer(`state: "` + strings.Repeat("${A}", 9999) + `"`))}
	_, err = Load([]string{"-"}, opts)
	wantOne(t, problemsOf(t, err), "once its variables are replaced")
}

func TestLimitsOnTheWholeInput(t *testing.T) {
	inDir(t, map[string]string{"a.yaml": head, "b.yaml": head, "c.yaml": head})
	for want, start := range map[string]func(*loader){
		"b.yaml: the input has more than the limit of 10000 files":       func(l *loader) { l.sources = maxFiles - 2 },
		"b.yaml: the files together are larger than the limit of 64 MiB": func(l *loader) { l.bytes = maxInputBytes - len(head) },
	} {
		l := newLoader(options())
		start(l)
		l.readAll([]string{"."})
		wantOne(t, l.errors.sorted(), want)
	}
}

// fleet is n load balancers in one file, of about 3 kB each.
func fleet(n int) string {
	var b strings.Builder
	b.WriteString(head + `certificates: [{name: shop, id: c-1}]
x-check: &check {path: /healthz, interval: 5s, codes: [2xx, 3xx]}
x-https: &https {protocol: https, port: 443, certificate: shop, serverGroup: web, healthCheck: *check}
loadBalancers:
`)
	for i := range n {
		fmt.Fprintf(&b, "  - name: lb-%d\n    tags: {env: prod, team: shop}\n    serverGroups:\n", i)
		for _, group := range []string{"web", "api"} {
			fmt.Fprintf(&b, "      - name: %s\n        servers:\n", group)
			for j := range 10 {
				fmt.Fprintf(&b, "          - id: i-bp1%s%012d%02d\n            port: 8080\n            weight: 100\n            description: %[1]s-%[3]d-%[2]d\n", group, i, j)
			}
		}
		b.WriteString(`    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - {protocol: tcp, port: 8443, serverGroup: api, healthCheck: *check}
      - <<: *https
        rules:
          - {name: a, domain: a.shop.example, path: /a, serverGroup: api}
          - {name: b, domain: b.shop.example, path: /b, serverGroup: api}
          - {name: c, domain: c.shop.example, path: /c, serverGroup: web}
`)
	}
	return b.String()
}

func TestAFleetIsWellWithinTheLimits(t *testing.T) {
	l := newLoader(Options{Stdin: strings.NewReader(fleet(100))})
	l.readAll([]string{"-"})
	equal(t, l.errors.sorted(), []Problem(nil))
	equal(t, len(l.drafts[0].topology.LoadBalancers), 100)
	if l.values*10 > maxValues/5 {
		t.Errorf("1,000 load balancers would take %d of %d values", l.values*10, maxValues)
	}
}

func BenchmarkLoad(b *testing.B) {
	for _, n := range []int{100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			text := fleet(n)
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				must(loadText(text))
			}
		})
	}
}
