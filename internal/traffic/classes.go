package traffic

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Matches reports whether the domain of a rule or an SNI entry is a host, or a wildcard that spans it.
func Matches(domain, host string) bool { return domain != "" && narrower(domain, "", host) }

// Classes splits the requests of a listener so finely that no mix of the rules
// of some states tells two of a class apart. A class comes after the wider ones of its host.
func Classes(key model.ListenerKey, states ...*model.LoadBalancer) []Class {
	var rules []*model.Rule
	for _, lb := range states {
		rules = append(rules, rulesOf(lb.Listener(key))...)
	}
	hosts := append(list.Map(rules, func(r *model.Rule) string { return r.Domain }), "")
	var classes []Class
	for _, host := range list.Set(hosts) {
		paths := []string{""}
		for _, rule := range rules {
			if rule.Domain == "" || Matches(rule.Domain, host) {
				paths = append(paths, rule.Path)
			}
		}
		for _, path := range list.Set(paths) {
			classes = append(classes, Class{key, host, path})
		}
	}
	return classes
}

// ClassOf returns the index of the class that a request is in, among some that Classes has returned.
func ClassOf(classes []Class, host, path string) int {
	best := ""
	for _, c := range classes {
		if Matches(c.Host, host) && narrower(c.Host, best, host) {
			best = c.Host
		}
	}
	for i, c := range slices.Backward(classes) {
		if c.Host == best && strings.HasPrefix(path, c.Path) {
			return i
		}
	}
	return -1
}

// CompareDomains puts names before wildcards, narrower wildcards before wider ones, and no domain last.
func CompareDomains(a, b string) int {
	width := func(domain string) int {
		const widest = 1 << 10
		switch {
		case domain == "":
			return widest
		case strings.HasPrefix(domain, "*"):
			return widest - len(domain)
		}
		return 0
	}
	if width(a) != width(b) {
		return width(a) - width(b)
	}
	return strings.Compare(a, b)
}
