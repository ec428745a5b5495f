package acceptance

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

func (l *lab) networks(params ...string) (all []string) {
	for _, e := range l.do("DescribeAccessControlListAttribute", params...).ACLEntrys.ACLEntry {
		all = append(all, e.ACLEntryIP)
	}
	return all
}

func aclPaging(l *lab) string {
	const total = 60
	acl := l.acl()
	l.do("AddAccessControlListEntry", acl, entries(0, 50, "probe"))
	l.do("AddAccessControlListEntry", acl, entries(50, total, "probe"))
	l.pause()
	paged := append(l.networks(acl, "Page=1", "PageSize=50"), l.networks(acl, "Page=2", "PageSize=50")...)
	if slices.Sort(paged); len(slices.Compact(paged)) < total {
		return "pages miss entries"
	}
	return either(len(l.networks(acl)) == total, "whole without pages", "needs pages")
}

func aclOff(l *lab) string {
	acl := l.acl()
	l.do("AddAccessControlListEntry", acl, entries(0, 1, "probe"))
	n := l.listener(l.sharedBalancer(), "TCP", "AclStatus=on", "AclType=white", acl)
	l.do("SetLoadBalancerTCPListenerAttribute", with(n.params, "AclStatus=off")...)
	l.pause()
	_, ok := l.try("DeleteAccessControlList", acl)
	return either(ok, "frees it", "stays bound")
}

func cidrForm(l *lab) string {
	const network = "192.0.2.77/24"
	acl := l.acl()
	if _, ok := l.try("AddAccessControlListEntry", acl, `AclEntrys=[{"entry":"`+network+`"}]`); !ok {
		return refused
	}
	l.pause()
	return either(slices.Contains(l.networks(acl), network), "as sent", "rewritten")
}

func der(text string) []byte {
	block, _ := pem.Decode([]byte(text))
	return block.Bytes
}

func pemOf(label string, data []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: data}))
}

func fingerprint(l *lab) string {
	pair := l.newPair()
	id, reported := l.do("UploadServerCertificate", l.certificateParams(pair)...).id(certificates), ""
	l.await("the certificate to be listed", func() bool {
		return slices.ContainsFunc(l.list(certificates), func(o object) bool {
			reported = strings.ToLower(strings.ReplaceAll(string(o.Fingerprint), ":", ""))
			return o.id(certificates) == id
		})
	})
	switch leaf := der(pair.Certificate); reported {
	case fmt.Sprintf("%x", sha1.Sum(leaf)):
		return "SHA-1"
	case fmt.Sprintf("%x", sha256.Sum256(leaf)):
		return "SHA-256"
	}
	return "another"
}

func certificateNamesake(l *lab) string {
	name := "ServerCertificateName=" + l.name()
	l.do("UploadServerCertificate", with(l.certificateParams(l.newPair()), name)...)
	return l.accepts("UploadServerCertificate", with(l.certificateParams(l.newPair()), name)...)
}

// uploadsKey answers whether the service takes a certificate with the given key, in the given encoding.
func uploadsKey[K crypto.Signer](l *lab, generate func() (K, error), label string, encode func(K) ([]byte, error)) string {
	key, err := generate()
	l.fail(err)
	template, err := x509.ParseCertificate(der(l.newPair().Certificate))
	if l.fail(err); l.err != nil {
		return ""
	}
	template.PublicKey, template.SignatureAlgorithm = nil, x509.UnknownSignatureAlgorithm
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	l.fail(err)
	encoded, err := encode(key)
	l.fail(err)
	return l.accepts("UploadServerCertificate", l.certificateParams(certtest.Pair{Certificate: pemOf("CERTIFICATE", certificate), Key: pemOf(label, encoded)})...)
}

// rsaKey makes one key, however often it is asked, since that is slow.
func rsaKey(bits int) func() (*rsa.PrivateKey, error) {
	return sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, bits) })
}

var rsa2048, rsa3072 = rsaKey(2048), rsaKey(3072)

func pkcs8Key(l *lab) string {
	return uploadsKey(l, rsa2048, "PRIVATE KEY", func(key *rsa.PrivateKey) ([]byte, error) { return x509.MarshalPKCS8PrivateKey(key) })
}

func rsa3072Key(l *lab) string {
	return uploadsKey(l, rsa3072, "RSA PRIVATE KEY", func(key *rsa.PrivateKey) ([]byte, error) { return x509.MarshalPKCS1PrivateKey(key), nil })
}

func ecdsaKey(l *lab) string {
	return uploadsKey(l, func() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }, "EC PRIVATE KEY", x509.MarshalECPrivateKey)
}
