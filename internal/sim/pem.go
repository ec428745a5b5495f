package sim

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"slices"
	"strings"
)

// strictPEM returns the blocks of text, if that is all it holds: 64 columns, and no blank line, header or comment.
func strictPEM(text string) []*pem.Block {
	var blocks []*pem.Block
	var canonical []byte
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
		canonical = append(canonical, pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: block.Bytes})...)
	}
	if strings.TrimSuffix(text, "\n")+"\n" != string(canonical) {
		return nil
	}
	return blocks
}

// parseChain returns the first certificate of a PEM chain.
func parseChain(kind certKind, text string) (*x509.Certificate, error) {
	var chain []*x509.Certificate
	for _, block := range strictPEM(text) {
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil || block.Type != "CERTIFICATE" {
			return nil, invalid(string(kind), "block %d is not a certificate", len(chain)+1)
		}
		chain = append(chain, cert)
	}
	if len(chain) == 0 {
		return nil, invalid(string(kind), "it must be PEM with lines of 64 columns, no blank line and no other text")
	}
	return chain[0], nil
}

func checkKey(text string, leaf *x509.Certificate, anyKey bool) error {
	blocks := strictPEM(text)
	if len(blocks) != 1 {
		return invalid("PrivateKey", "it must be one unencrypted PEM block with lines of 64 columns")
	}
	key := parseKey(blocks[0])
	if key == nil {
		return invalid("PrivateKey", "it is not an unencrypted private key")
	}
	rsaKey, isRSA := key.(*rsa.PrivateKey)
	switch {
	case anyKey:
	case !isRSA:
		return assumed("AnyKey", "EccCertificateNotSupport", "Only RSA certificates are supported.")
	case blocks[0].Type != "RSA PRIVATE KEY" || !slices.Contains([]int{1024, 2048, 4096}, rsaKey.N.BitLen()):
		return assumed("AnyKey", "InvalidPrivateKey", "The key must be RSA of 1024, 2048 or 4096 bits, as PKCS#1.")
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(leaf.PublicKey) {
		return refuse("CertificateNotMatchPrivateKey", "The private key is not that of the first certificate.")
	}
	return nil
}

// parseKey returns nil if the block holds no key that can sign.
func parseKey(block *pem.Block) crypto.Signer {
	var key any
	var err error
	switch block.Type {
	case "RSA PRIVATE KEY":
		key, err = x509.ParsePKCS1PrivateKey(block.Bytes)
	case "EC PRIVATE KEY":
		key, err = x509.ParseECPrivateKey(block.Bytes)
	case "PRIVATE KEY":
		key, err = x509.ParsePKCS8PrivateKey(block.Bytes)
	}
	if signer, ok := key.(crypto.Signer); ok && err == nil {
		return signer
	}
	return nil
}
