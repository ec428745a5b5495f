package sim

import (
	"math"
	"slices"
	"strings"
	"time"
)

// hostName reduces a Host header to the name in it.
func hostName(host string) string {
	host, _, _ = strings.Cut(host, ":")
	return strings.ToLower(strings.TrimSuffix(host, "."))
}

// closeness ranks how well a domain fits a host: its own name best, then the longer wildcards, then no domain.
// It is negative for a domain that does not fit.
func closeness(domain, host string) int {
	suffix, wildcard := strings.CutPrefix(domain, "*")
	switch rest := len(host) - len(suffix); {
	case domain == "":
		return 0
	case wildcard && rest > 0 && strings.EqualFold(host[rest:], suffix):
		return len(suffix)
	case !wildcard && strings.EqualFold(domain, host):
		return math.MaxInt
	}
	return -1
}

// ruleFor returns the rule that takes a request, or nil for the listener's own pool.
// It finds nothing if the host has rules of its own, and none of those fits the path.
func (l *listener) ruleFor(host, path string) (best *rule, found bool) {
	closest := 0
	for _, r := range l.Rules {
		closest = max(closest, closeness(r.Domain, host))
	}
	for _, r := range l.Rules {
		fits := closeness(r.Domain, host) == closest && strings.HasPrefix(path, r.Path)
		if fits && (best == nil || len(r.Path) > len(best.Path)) {
			best = r
		}
	}
	return best, best != nil || closest == 0
}

func (l *listener) certificateFor(host string) string {
	id, closest := l.Settings["ServerCertificateId"], 0
	for _, e := range l.Extensions {
		if n := closeness(e.Domain, host); n > closest {
			id, closest = e.Certificate, n
		}
	}
	return id
}

// trusted reports whether a client takes the certificate for a host. It may be called on nil, which none takes.
// The common name counts only where there are no others, and a wildcard stands for one label.
func (cert *certificate) trusted(host string, now time.Time) bool {
	if cert == nil || now.Before(cert.Starts) || now.After(cert.Expires) {
		return false
	}
	names := cert.DNSNames
	if len(names) == 0 {
		names = []string{cert.CommonName}
	}
	return host == "" || cert.ServiceID != "" || namesCover(names, host)
}

func namesCover(names []string, host string) bool {
	_, parent, _ := strings.Cut(host, ".")
	return slices.ContainsFunc(names, func(name string) bool {
		return strings.EqualFold(name, host) || strings.EqualFold(name, "*."+parent)
	})
}
