package spec

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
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
	// bundle says that it holds certificates in PKCS#7.
	bundle bool
}

type pemKey struct {
	der       []byte
	encrypted bool
	openSSH   bool
}

const bundleAdvice = "it is a PKCS#7 bundle (.p7b); convert it with openssl pkcs7 -print_certs -in FILE"

// signedDataOID is at the start of a PKCS#7 bundle.
var signedDataOID = []byte("\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02")

var pemMarker = regexp.MustCompile(`-----(BEGIN|END) ([A-Z0-9 ]{1,40})-----`)

// parsePEM finds the blocks in a file. Unlike encoding/pem it takes any
// indentation and line breaks, and reports a damaged block rather than skipping
// it: a chain that silently lost its tail would be uploaded.
func parsePEM(data []byte) (*pemFile, error) {
	if len(data) > 1 && data[0] == 0x30 && data[1] > 0x80 && !bytes.Contains(data, []byte("-----BEGIN")) {
		if bytes.Contains(data[:min(len(data), 20)], signedDataOID) {
			return nil, errors.New(bundleAdvice + " -inform der")
		}
		return nil, errors.New("it is binary (DER or PKCS#12), not PEM; convert it with openssl x509 -inform der, or openssl pkcs12 -nodes")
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
		f.bundle = f.bundle || strings.Contains(label, "PKCS7") || label == "CMS"
		f.request = f.request || strings.HasSuffix(label, "REQUEST")
		return nil
	}
	// A secret store may have turned the line breaks into the two characters \n.
	body = strings.NewReplacer(`\r`, "", `\n`, "").Replace(body)
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	switch {
	case err != nil:
		return fmt.Errorf("a %s block is damaged: it is not valid base64", label)
	case bytes.Contains(der[:min(len(der), 20)], signedDataOID):
		f.bundle = true // Windows labels a bundle as a certificate.
	case isKey:
		f.keys = append(f.keys, pemKey{der: der, openSSH: strings.HasPrefix(label, "OPENSSH")})
	default:
		f.certificates = append(f.certificates, der)
	}
	return nil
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
		return "", fmt.Errorf("the key does not match the first certificate, but number %d, which is an issuer's", i+1)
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
