// Package certtest makes self-signed certificates for tests and benchmarks.
package certtest

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"math/big"
	"os"
	"sync"
	"time"
)

// Expiry is when a certificate ends, unless its Request says otherwise.
var Expiry = time.Date(2099, 3, 1, 0, 0, 0, 0, time.UTC)

// Request describes a certificate. The zero value is one for shop.example and the names below it.
type Request struct {
	CA              bool
	Names           []string
	Issued, Expires time.Time
	// OwnKey gives it a key of its own. The others share one, since keys are slow to make.
	OwnKey bool
}

// Pair is a certificate and its key, as PEM.
type Pair struct{ Certificate, Key string }

func newKey() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) }

var sharedKey = sync.OnceValues(newKey)

// New makes a certificate that differs from every other. It panics if the system has no randomness.
func New(req Request) Pair {
	key := must(sharedKey())
	if req.OwnKey {
		key = must(newKey())
	}
	if req.Names == nil {
		req.Names = []string{"shop.example", "*.shop.example"}
	}
	template := &x509.Certificate{
		SerialNumber: must(rand.Int(rand.Reader, big.NewInt(1<<62))), Subject: pkix.Name{CommonName: "shop.example"},
		DNSNames: req.Names, IsCA: req.CA, BasicConstraintsValid: true,
		NotBefore: orElse(req.Issued, time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC)), NotAfter: orElse(req.Expires, Expiry),
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key))
	return Pair{
		Certificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})),
		Key:         string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})),
	}
}

// Write saves the pair as base.pem and base.key.
func (p Pair) Write(base string) error {
	return errors.Join(os.WriteFile(base+".pem", []byte(p.Certificate), 0o600), os.WriteFile(base+".key", []byte(p.Key), 0o600))
}

func orElse(t, fallback time.Time) time.Time {
	if t.IsZero() {
		return fallback
	}
	return t
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
