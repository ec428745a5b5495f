package traffic

import (
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Flaw is why a client rejects a certificate. The empty one is none.
type Flaw string

// The flaws.
const (
	Expired     Flaw = "expired"
	NotYetValid Flaw = "not yet valid"
	WrongName   Flaw = "for another name"
)

// Shown is the certificate that a host gets.
type Shown struct {
	Name string
	// Certificate is nil if it is unknown.
	Certificate *model.Certificate
	Flaw        Flaw
}

// Shown returns the certificate of the SNI entry that matches a host, or else the listener's.
func (v View) Shown(l *model.Listener, host string) Shown {
	name, domain := l.Certificate, ""
	for _, entry := range l.SNI {
		if narrower(entry.Domain, domain, host) {
			name, domain = entry.Certificate, entry.Domain
		}
	}
	c := v.Certificates[name]
	shown := Shown{Name: name, Certificate: c, Flaw: Lapse(c, v.Now)}
	if shown.Flaw == "" && host != "" && knowsNames(c) && !Covers(c, host) {
		shown.Flaw = WrongName
	}
	return shown
}

// Lapse says whether a certificate is out of date at some time, as far as is known.
func Lapse(c *model.Certificate, now time.Time) Flaw {
	switch {
	case c == nil || now.IsZero():
	case !c.Expires.IsZero() && now.After(c.Expires):
		return Expired
	case now.Before(c.Issued):
		return NotYetValid
	}
	return ""
}

// Names returns the hosts and wildcards that a certificate is for. Clients look
// at the common name only if it has no others.
func Names(c *model.Certificate) []string {
	switch {
	case c == nil:
		return nil
	case len(c.AltNames) > 0 || c.CommonName == "":
		return c.AltNames
	}
	return []string{strings.ToLower(c.CommonName)}
}

func knowsNames(c *model.Certificate) bool { return len(Names(c)) > 0 }

// Covers reports whether a certificate is for a host. Its wildcards span one label.
func Covers(c *model.Certificate, host string) bool {
	_, parent, _ := strings.Cut(host, ".")
	return slices.Contains(Names(c), host) || slices.Contains(Names(c), "*."+parent)
}

// NamedHosts returns the domains of a listener's rules and SNI entries.
func NamedHosts(l *model.Listener) []string {
	hosts := list.Map(l.SNI, func(entry *model.SNI) string { return entry.Domain })
	for _, rule := range l.Rules {
		if rule.Domain != "" {
			hosts = append(hosts, rule.Domain)
		}
	}
	return list.Set(hosts)
}

// Reissue is a class of hosts that is shown another certificate.
type Reissue struct {
	// Host is a name, or a wildcard for the names that nothing narrower takes.
	Host     string
	From, To Shown
}

// Breaks reports whether clients accept the old certificate and reject the new one.
func (r Reissue) Breaks() bool { return r.From.Flaw == "" && r.To.Flaw != "" }

// Repairs reports the reverse.
func (r Reissue) Repairs() bool { return r.From.Flaw != "" && r.To.Flaw == "" }

// Reissues compares the certificates of one listener in two states. The hosts are
// those that its rules, its SNI entries or any of its certificates name, and the extra ones.
func (s Shared) Reissues(before, after *model.Listener, extra ...string) []Reissue {
	if before.Protocol != model.HTTPS || (before.Certificate == after.Certificate && slices.Equal(before.SNI, after.SNI)) {
		return nil
	}
	hosts := slices.Clone(extra)
	for _, l := range []*model.Listener{before, after} {
		hosts = slices.Concat(hosts, NamedHosts(l), Names(s.Certificates[l.Certificate]))
		for _, entry := range l.SNI {
			hosts = append(hosts, Names(s.Certificates[entry.Certificate])...)
		}
	}
	if !knowsNames(s.Certificates[before.Certificate]) {
		hosts = append(hosts, "")
	}
	var all []Reissue
	for _, host := range list.Set(hosts) {
		r := Reissue{host, View{Shared: s}.Shown(before, host), View{Shared: s}.Shown(after, host)}
		if r.From.Name != r.To.Name {
			all = append(all, r)
		}
	}
	return all
}
