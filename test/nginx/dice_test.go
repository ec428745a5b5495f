//go:build unix

package nginx

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

type rule struct{ name, domain, path string }

// dice draws from few words, so that hosts and paths often nest, overlap and nearly match.
type dice struct{ *rand.Rand }

func (d dice) pick(words ...string) string { return words[d.IntN(len(words))] }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) labels(most int) (prefix string) {
	for range d.IntN(most + 1) {
		prefix += d.pick("a", "b", "ab", "a-b") + "."
	}
	return prefix
}

func (d dice) name() string {
	return d.labels(2) + d.pick("shop.example", "shop.example", "myshop.example", "shop.test")
}

func (d dice) path() (path string) {
	for range 1 + d.IntN(3) {
		path += "/" + d.pick("a", "a", "ab", "A", "api", "a.b", "a-b", "a&b", "商店")
	}
	return path + d.pick("", "", "", "/")
}

func (d dice) rules() []rule {
	var rules []rule
	taken := map[string]bool{"": true}
	domains := []string{"", d.name(), d.name(), "*." + d.name(), "*." + d.name(), "*.shop.example"}
	for i := range d.IntN(14) {
		r := rule{name: fmt.Sprint("rule", i), domain: d.pick(domains...)}
		if !d.oneIn(4) {
			r.path = d.path()
		}
		if !taken[r.domain+r.path] {
			rules, taken[r.domain+r.path] = append(rules, r), true
		}
	}
	return rules
}

// request returns a Host header and a request target, most often near those of some rules.
func (d dice) request(port int, rules []rule) (host, target string) {
	host, target = d.name(), d.path()
	if len(rules) > 0 && !d.oneIn(5) {
		near := rules[d.IntN(len(rules))]
		if near.domain != "" {
			host = strings.Replace(near.domain, "*.", d.labels(3), 1)
		}
		if d.oneIn(3) {
			near = rules[d.IntN(len(rules))]
		}
		if near.path != "" {
			target = near.path + d.pick("", "", "b", "/", d.path())
		}
	}
	return d.spellHost(host, port), d.spellTarget(target)
}

func (d dice) spellHost(host string, port int) string {
	host = d.pick(host, host, host, host, host, strings.ToUpper(host), host+".", "x"+host, "127.0.0.1")
	return host + d.pick("", fmt.Sprint(":", port))
}

func (d dice) spellTarget(path string) string {
	switch d.IntN(16) {
	case 0:
		path = "/"
	case 1:
		path = strings.ReplaceAll(path, "/", "//")
	case 2:
		path = d.pick("/x/..", "/.", "/x/%2e%2e") + path
	case 3:
		path += d.pick("/.", "/..", "/x/..")
	case 4:
		path = strings.Replace(path, "a", "%61", 1)
	case 5:
		path = strings.ToUpper(path)
	case 6:
		path = "/" + strings.ReplaceAll(path[1:], "/", "%2F")
	}
	return strings.ReplaceAll(path, "商店", "%E5%95%86%E5%BA%97") + d.pick("", "", "?to=/a/ab")
}
