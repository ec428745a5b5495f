package spec

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// pemFile is the blocks of a file that matter here. No error about one quotes its content.
type pemFile struct {
	certificates [][]byte
	keys         []pemKey
	// request says that the file holds a certificate signing request.
	request bool
}

type pemKey struct {
	der       []byte
	encrypted bool
	openSSH   bool
}

var pemMarker = regexp.MustCompile(`-----(BEGIN|END) ([A-Z0-9 ]{1,40})-----`)

// parsePEM finds the blocks in a file. Unlike encoding/pem it takes any
// indentation and line breaks, and reports a damaged block rather than skipping
// it: a chain that silently lost its tail would be uploaded.
func parsePEM(data []byte) (*pemFile, error) {
	if len(data) > 1 && data[0] == 0x30 && data[1] > 0x80 && !bytes.Contains(data, []byte("-----BEGIN")) {
		return nil, errors.New("it is binary (DER or PKCS#12), not PEM; convert it with openssl")
	}
	text, err := decodeText(data)
	if err != nil {
		return nil, err
	}
	file := &pemFile{}
	markers := pemMarker.FindAllStringSubmatchIndex(text, -1)
	if strings.Count(text, "-----BEGIN")+strings.Count(text, "-----END") != len(markers) || endsInMarker(text) {
		return nil, errors.New("a BEGIN or END line is damaged; the file may be cut short")
	}
	for pair := range slices.Chunk(markers, 2) {
		begin, end := pair[0], pair[len(pair)-1]
		label := text[begin[4]:begin[5]]
		if text[begin[2]:begin[3]] != "BEGIN" || text[end[2]:end[3]] != "END" || text[end[4]:end[5]] != label {
			return nil, fmt.Errorf("a %s block lacks its BEGIN or END line; the file may be cut short", label)
		}
		if err := file.add(label, text[begin[1]:end[0]]); err != nil {
			return nil, err
		}
	}
	return file, nil
}

// endsInMarker reports a file that stops within the first letters of a BEGIN line.
func endsInMarker(text string) bool {
	last := text[strings.LastIndexByte(text, '\n')+1:]
	return last != "" && strings.HasPrefix("-----BEGIN", last)
}

func (f *pemFile) add(label, body string) error {
	isKey := strings.HasSuffix(label, "PRIVATE KEY")
	switch {
	case isKey && (strings.HasPrefix(label, "ENCRYPTED") || strings.Contains(body, "Proc-Type:")):
		f.keys = append(f.keys, pemKey{encrypted: true})
		return nil
	case !isKey && label != "CERTIFICATE" && label != "X509 CERTIFICATE":
		f.request = f.request || strings.HasSuffix(label, "REQUEST")
		return nil
	}
	// A secret store may have turned the line breaks into the two characters \n.
	body = strings.NewReplacer(`\r`, "", `\n`, "").Replace(body)
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	switch {
	case err != nil:
		return fmt.Errorf("a %s block is damaged: it is not valid base64", label)
	case isKey:
		f.keys = append(f.keys, pemKey{der: der, openSSH: strings.HasPrefix(label, "OPENSSH")})
	default:
		f.certificates = append(f.certificates, der)
	}
	return nil
}

// chain is the certificates of a file, at least one.
type chain struct{ list []*x509.Certificate }

func (f *pemFile) chain() (*chain, error) {
	switch {
	case len(f.certificates) > 0:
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

// checkOrder checks that each certificate issued one that comes before it. That
// admits a cross-signed copy of an issuer, which public CAs append.
func (c *chain) checkOrder() error {
	for i, cert := range c.list[1:] {
		if slices.ContainsFunc(c.list[:i+1], func(earlier *x509.Certificate) bool { return issued(cert, earlier) }) {
			continue
		}
		related := slices.ContainsFunc(c.list, func(other *x509.Certificate) bool {
			return other != cert && (issued(other, cert) || issued(cert, other))
		})
		if related {
			return fmt.Errorf("the chain is in the wrong order: %s follows %s, but did not issue it; put the leaf first, then each issuer in turn", subject(cert), subject(c.list[i]))
		}
		return fmt.Errorf("the chain is broken: %s follows %s, whose issuer is %q", subject(cert), subject(c.list[i]), c.list[i].Issuer)
	}
	return nil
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

// keyFor returns the file's key for the leaf, in the form that the service takes.
func (f *pemFile) keyFor(c *chain) (string, error) {
	switch {
	case len(f.keys) == 0:
		return "", errors.New("it holds no private key in PEM form")
	case len(f.keys) > 1:
		return "", fmt.Errorf("it holds %d private keys; keep only that of the certificate", len(f.keys))
	case f.keys[0].encrypted:
		return "", errors.New("the key is encrypted, and the service takes only plain ones; decrypt it with openssl pkey")
	case f.keys[0].openSSH:
		return "", errors.New("it holds an OpenSSH key, not the key of a certificate")
	}
	key := parseKey(f.keys[0].der)
	if key == nil {
		return "", errors.New("the key is damaged, or of a kind that is not supported")
	}
	fits := func(cert *x509.Certificate) bool {
		public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
		return ok && public.Equal(cert.PublicKey)
	}
	switch i := slices.IndexFunc(c.list, fits); {
	case i < 0:
		return "", fmt.Errorf("the key does not match the certificate of %s; if a renewal is under way, one of the two files is still the old one", subject(c.leaf()))
	case i > 0:
		return "", fmt.Errorf("the key does not match the first certificate, but number %d; the chain may be in the wrong order", i+1)
	}
	return encodeKey(key)
}

// parseKey tries each encoding whatever the block's label says, since labels get edited by hand.
func parseKey(der []byte) crypto.Signer {
	if len(der) > maxKeyBytes {
		return nil
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	key, _ := x509.ParsePKCS8PrivateKey(der)
	signer, _ := key.(crypto.Signer)
	return signer
}

func encodeKey(key crypto.Signer) (string, error) {
	switch key := key.(type) {
	case *rsa.PrivateKey:
		return encodePEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)), nil
	case *ecdsa.PrivateKey:
		der, err := x509.MarshalECPrivateKey(key)
		return encodePEM("EC PRIVATE KEY", der), err
	default:
		der, err := x509.MarshalPKCS8PrivateKey(key)
		return encodePEM("PRIVATE KEY", der), err
	}
}
