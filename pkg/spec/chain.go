package spec

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// chain is the certificates of a file, at least one.
type chain struct{ list []*x509.Certificate }

func (f *pemFile) chain() (*chain, error) {
	switch {
	case len(f.certificates) > 0:
	case f.bundle:
		return nil, errors.New(bundleAdvice)
	case len(f.keys) > 0:
		return nil, errors.New("it holds a private key, but no certificate; are certFile and keyFile swapped?")
	case f.request:
		return nil, errors.New("it holds a signing request, not the certificate that a CA issues for one")
	default:
		return nil, errors.New("it holds no certificate in PEM form (-----BEGIN CERTIFICATE-----)")
	}
	c := &chain{}
	for i, der := range f.certificates {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("certificate %d in it is damaged: %w", i+1, err)
		}
		// Joining cert.pem and fullchain.pem repeats the leaf.
		if !slices.ContainsFunc(c.list, cert.Equal) {
			c.list = append(c.list, cert)
		}
	}
	return c, nil
}

func (c *chain) leaf() *x509.Certificate { return c.list[0] }

func issued(issuer, cert *x509.Certificate) bool {
	return bytes.Equal(cert.RawIssuer, issuer.RawSubject)
}

// order puts the leaf first, and every other certificate after one that it issued. A chain that
// is in such an order stays as it is, also with the cross-signed copy of an issuer that public CAs append.
func (c *chain) order() error {
	ordered, rest := follow(c.list, 0)
	if len(rest) == 0 {
		c.list = ordered
		return nil
	}
	for first := range min(len(c.list), maxLeafTries) {
		if other, left := follow(c.list, first); len(left) == 0 {
			c.list = other
			return nil
		}
	}
	last := ordered[len(ordered)-1]
	return fmt.Errorf("the chain is broken: %s follows %s, whose issuer is %q", subject(rest[0]), subject(last), last.Issuer)
}

// follow takes one certificate and then its issuers, as far as they go, and returns the others too.
func follow(all []*x509.Certificate, first int) (ordered, rest []*x509.Certificate) {
	ordered, rest = []*x509.Certificate{all[first]}, slices.Delete(slices.Clone(all), first, first+1)
	issuers := map[string]bool{string(all[first].RawIssuer): true}
	for {
		next := slices.IndexFunc(rest, func(cert *x509.Certificate) bool { return issuers[string(cert.RawSubject)] })
		if next < 0 {
			return ordered, rest
		}
		issuers[string(rest[next].RawIssuer)] = true
		ordered = append(ordered, rest[next])
		rest = slices.Delete(rest, next, next+1)
	}
}

func subject(cert *x509.Certificate) string {
	return fmt.Sprintf("%q", cmp.Or(cert.Subject.CommonName, cert.Subject.String()))
}

func (c *chain) encode() string {
	var text strings.Builder
	for _, cert := range c.list {
		text.WriteString(encodePEM("CERTIFICATE", cert.Raw))
	}
	return text.String()
}

func encodePEM(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

// hosts returns the names that the leaf is for.
func (c *chain) hosts() []string {
	if names := c.leaf().DNSNames; len(names) > 0 {
		return names
	}
	return []string{c.leaf().Subject.CommonName}
}

// covers reports whether the leaf is for a domain, which may itself be a wildcard.
func (c *chain) covers(domain string) bool {
	_, parent, _ := strings.Cut(domain, ".")
	return slices.ContainsFunc(c.hosts(), func(host string) bool {
		return strings.EqualFold(host, domain) || strings.EqualFold(host, "*."+parent)
	})
}
