package model

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// Certificate is a server or CA certificate. A declared one has its content in
// PEM, or comes from the certificate service, or is borrowed by ID.
type Certificate struct {
	Identity
	ResourceGroup      string
	CertificateService CertificateService

	// CertFile and KeyFile are the paths that PEM and Key were read from.
	CertFile, KeyFile string
	// PEM is the chain, leaf first, in the form that the service accepts.
	PEM string
	// Key is empty when its file is missing. Only an upload needs it.
	Key Secret
	// Fingerprints are digests of the leaf, as Fingerprint writes them. A declared
	// certificate has SHA-1 and then SHA-256; a live one has what the service reports.
	Fingerprints []string
	// Digest is the ContentDigest that a live one is tagged with. Older releases wrote none.
	Digest string
	// CompareChain says that a declared one differs from a live one without a Digest.
	CompareChain bool
	CommonName   string
	// AltNames are the DNS names among its subject alternative names, in lower case and sorted.
	AltNames []string
	// Issued is zero for a live certificate that slbsync did not upload.
	Issued, Expires time.Time
	UsedBy          []Use
	// Tags are found only in live state, and leave out the reserved ones.
	Tags TagList
}

// CertificateService names a certificate in Alibaba's Certificate Management Service.
type CertificateService struct {
	ID     string
	Name   string
	Region string
}

// SameContent reports whether a declared and a live certificate are the same one.
func (c *Certificate) SameContent(live *Certificate) bool {
	if c.CertificateService.ID != "" {
		return c.CertificateService.ID == live.CertificateService.ID
	}
	if digest := live.ContentDigest(); digest != "" && c.PEM != "" {
		return c.SameLeaf(live) && digest == c.ContentDigest()
	}
	return c.SameLeaf(live) && !c.CompareChain
}

// SameLeaf reports whether two have the same first certificate.
func (c *Certificate) SameLeaf(other *Certificate) bool {
	return slices.ContainsFunc(c.Fingerprints, func(f string) bool { return slices.Contains(other.Fingerprints, f) })
}

// ContentDigest identifies all that is uploaded but the key, or is "" where that
// is unknown. It is a stored format: the SHA-256 of PEM without its white space.
func (c *Certificate) ContentDigest() string {
	if c.PEM == "" {
		return c.Digest
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(strings.Fields(c.PEM), ""))))
}

// HasChain reports whether PEM holds more than one certificate.
func (c *Certificate) HasChain() bool { return strings.Count(c.PEM, "-----BEGIN") > 1 }

// Fingerprint brings a digest to one spelling: lower-case hex without colons.
func Fingerprint(digest string) string { return strings.ToLower(strings.ReplaceAll(digest, ":", "")) }

// Secret is text that no formatting or encoding shows.
type Secret struct{ text *string }

// NewSecret wraps text.
func NewSecret(text string) Secret { return Secret{&text} }

// Reveal returns the text.
func (s Secret) Reveal() string {
	if s.text == nil {
		return ""
	}
	return *s.text
}

// Format hides the text from every verb of package fmt.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "(secret)") }

// ACL is an access control list.
type ACL struct {
	Identity
	// Borrowed says that a declared one is used by its ID, and never changed or deleted.
	Borrowed      bool
	IPVersion     string
	ResourceGroup string
	Entries       []ACLEntry
	UsedBy        []Use
	// Tags are found only in live state, and leave out the reserved ones.
	Tags TagList
}

// ACLEntry is one network in an ACL.
type ACLEntry struct {
	// CIDR is canonical, as CanonicalCIDR writes it.
	CIDR    string
	Comment string
	// Stored is the service's own spelling of a live entry, which a removal must repeat.
	Stored string
}

// TLSPolicy is a custom set of TLS versions and ciphers. A declared one with
// an ID is borrowed.
type TLSPolicy struct {
	Identity
	Versions []string
	Ciphers  []string
	UsedBy   []Use
}

// BuiltInTLSPolicies are the policies that every account has.
var BuiltInTLSPolicies = []string{
	"tls_cipher_policy_1_0", "tls_cipher_policy_1_1", "tls_cipher_policy_1_2",
	"tls_cipher_policy_1_2_strict", "tls_cipher_policy_1_2_strict_with_1_3",
}
