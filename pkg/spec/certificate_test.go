package spec

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/slbsync/slbsync/internal/model"
)

const withFiles = head + "certificates: [{name: c, certFile: c.pem, keyFile: c.key}]\n"

// loadPair loads a certificate from files with this content. An empty key is left out of the topology.
func loadPair(t *testing.T, cert, key string) (*Result, error) {
	t.Helper()
	inDir(t, map[string]string{"c.pem": cert, "c.key": key})
	if key == "" {
		return loadText(strings.Replace(withFiles, ", keyFile: c.key", "", 1))
	}
	return loadText(withFiles)
}

func TestPEMFilesHoweverTheyWereSaved(t *testing.T) {
	p := pki()
	certs, key := p.leaf.certPEM()+p.middle.certPEM(), p.leaf.keyPEM()
	both := func(change func(string) string) [2]string { return [2]string{change(certs), change(key)} }
	lines := func(with string) [2]string {
		return both(func(s string) string { return strings.ReplaceAll(s, "\n", with) })
	}
	for name, files := range map[string][2]string{
		"clean": {certs, key}, "CRLF": lines("\r\n"), "blank lines": lines("\n\n"), "indented": lines(" \n\t  "),
		"one line": lines(""), "escaped newlines": lines(`\n`),
		"BOM": both(func(s string) string { return "\ufeff" + s }),
		"UTF-16": both(func(s string) string {
			return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
		}),
		"text around":   both(func(s string) string { return "Bag Attributes\n  name: \xcd\xf8\n" + s + "-- the end\n" }),
		"PKCS#8":        {certs, encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(p.leaf.key)))},
		"one file":      {key + certs + encodePEM("DH PARAMETERS", []byte("x")), ""},
		"one file, too": {certs + key, certs + key},
		"leaf repeated": {p.leaf.certPEM() + certs, key},
	} {
		t.Run(name, func(t *testing.T) {
			result := must(loadPair(t, files[0], files[1]))
			got := result.Topologies[0].Certificates[0]
			got.KeyFile = ""
			equal(t, result.Warnings, []Problem(nil))
			equal(t, got, &model.Certificate{
				Identity: model.Identity{Name: "c", DisplayName: "c"}, CertFile: "c.pem", PEM: certs, Key: model.NewSecret(key),
				AltNames: []string{"*.shop.example", "shop.example"}, Fingerprints: []string{fmt.Sprintf("%x", sha1.Sum(p.leaf.cert.Raw)), fmt.Sprintf("%x", sha256.Sum256(p.leaf.cert.Raw))},
				CommonName: "shop.example", Issued: lastMonth, Expires: lastMonth.AddDate(1, 0, 0),
			})
		})
	}
}

func TestAChainIsPutInOrder(t *testing.T) {
	p := pki()
	leaf, middle, root := p.leaf.certPEM(), p.middle.certPEM(), p.root.certPEM()
	for _, file := range []string{leaf + middle + root, root + middle + leaf, leaf + root + middle, middle + leaf + root, middle + root + leaf, root + leaf + middle} {
		result := must(loadPair(t, file, p.leaf.keyPEM()))
		equal(t, result.Warnings, []Problem(nil))
		equal(t, result.Topologies[0].Certificates[0].PEM, leaf+middle+root)
	}
}

func TestFaultyPEMFiles(t *testing.T) {
	const bundle = "\x30\x82\x03\x10\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02\xa0"
	p := pki()
	leaf, middle, root, key := p.leaf.certPEM(), p.middle.certPEM(), p.root.certPEM(), p.leaf.keyPEM()
	for _, c := range []struct{ cert, key, want string }{
		{leaf, p.root.keyPEM(), `:4:43: certificates/c: keyFile c.key: the key does not match the certificate of "shop.example"`},
		{leaf + middle, p.middle.keyPEM(), "the key does not match the first certificate"},
		{leaf, strings.ReplaceAll(key, "RSA", "ENCRYPTED"), "the key is encrypted"},
		{leaf, strings.Replace(key, "\n", "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n", 1), "the key is encrypted"},
		{leaf, strings.ReplaceAll(key, "RSA", "OPENSSH"), "an OpenSSH key"},
		{leaf, encodePEM("PRIVATE KEY", []byte("junk")), "the key is damaged"},
		{leaf, key + key, "it holds 2 private keys"},
		{leaf, "\n", "it holds no private key"},
		{leaf, key[:300], "the file may be cut short"},
		{encodePEM("PKCS7", []byte("x")), key, "a PKCS#7 bundle (.p7b); convert it with openssl pkcs7 -print_certs"},
		{encodePEM("CERTIFICATE", []byte(bundle)), key, "a PKCS#7 bundle"},
		{bundle, key, "-print_certs -in FILE -inform der"},
		{leaf + root, key, "the chain is broken"},
		{leaf + middle[:200], key, "the file may be cut short"},
		{leaf + middle[:15], key, "the file may be cut short"},
		{leaf + middle[:4], key, "the file may be cut short"},
		{leaf + strings.Replace(middle, "MII", "M!I", 1), key, "not valid base64"},
		{encodePEM("CERTIFICATE", []byte("junk")), key, "certificate 1 in it is damaged"},
		{key, leaf, "are certFile and keyFile swapped?"},
		{encodePEM("CERTIFICATE REQUEST", []byte("x")), key, "a signing request"},
		{string(p.leaf.cert.Raw), key, "it is binary (DER"},
		{"", key, "it holds no certificate"},
		{strings.Repeat("x", maxPEMBytes+1), key, "larger than the limit of 1 MiB"},
	} {
		t.Run(c.want, func(t *testing.T) {
			_, err := loadPair(t, c.cert, c.key)
			wantOne(t, problemsOf(t, err), c.want)
		})
	}
}

func TestCertificateWarnings(t *testing.T) {
	p := pki()
	curve := issue("a", must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), nil, lastMonth)
	odd := issue("a", must(rsa.GenerateKey(rand.Reader, 1280)), nil, lastMonth)
	for want, files := range map[string][2]string{
		"the certificate expired on 2029-06-01": {issue("a", p.leaf.key, nil, now.AddDate(-2, 0, 0)).certPEM(), p.leaf.keyPEM()},
		"not yet valid":                         {issue("a", p.leaf.key, nil, now.AddDate(0, 0, 1)).certPEM(), p.leaf.keyPEM()},
		"ask the CA for an RSA certificate":     {curve.certPEM(), encodePEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(curve.key)))},
		"an RSA key of 1280 bits":               {odd.certPEM(), odd.keyPEM()},
		"there is no keyFile":                   {p.leaf.certPEM() + p.middle.certPEM(), ""},
		`without its issuer, "Middle"`:          {p.leaf.certPEM(), p.leaf.keyPEM()},
	} {
		t.Run(want, func(t *testing.T) { wantOne(t, must(loadPair(t, files[0], files[1])).Warnings, want) })
	}

	inDir(t, map[string]string{"c.pem": p.leaf.certPEM() + p.middle.certPEM()})
	result := must(loadText(withFiles))
	wantOne(t, result.Warnings, "keyFile c.key does not exist")
	equal(t, result.Topologies[0].Certificates[0].Key, model.Secret{})

	write(t, "c.key", p.leaf.keyPEM())
	result = must(loadText(withFiles + `loadBalancers: [{name: a, listeners: [{protocol: https, port: 1, backendPort: 1, certificate: c, sni: [
		{domain: "*.shop.example", certificate: c}, {domain: a.shop.example, certificate: c}, {domain: a.b.shop.example, certificate: c}]}]}]`))
	wantOne(t, result.Warnings, `certificate "c" is not for a.b.shop.example`)
}

func TestKeyTextNeverReachesAProblem(t *testing.T) {
	key := pki().leaf.keyPEM()
	lines := strings.Split(key, "\n")
	body, encoded := strings.Join(lines[1:len(lines)-2], "\n"), base64.StdEncoding.EncodeToString([]byte(key))
	for _, secret := range []string{key, body, encoded} {
		quoted := fmt.Sprintf("%q", secret)
		for _, text := range []string{
			secret,
			head + secret,
			head + quoted + ": 1\n",
			strings.Replace(withFiles, "c.key", quoted, 1),
			strings.Replace(withFiles, "c.key", `"${KEY}"`, 1),
			strings.Replace(withFiles, "name: c", `name: "${KEY}"`, 1),
			withServers(`"${KEY}"`),
			withBalancer(`tags: {"${KEY}": "${KEY}"}`),
		} {
			opts := options()
			opts.Vars["KEY"], opts.Stdin = secret, strings.NewReader(text)
			result, err := Load([]string{"-", secret}, opts)
			shown := fmt.Sprint(problemsOf(t, err), result.Warnings, result.Files)
			for _, piece := range []string{lines[1][20:50], lines[len(lines)-4][:30], encoded[60:90]} {
				if strings.Contains(shown, piece) {
					t.Errorf("part of the key is shown for %.60q: %s", text, shown)
				}
			}
		}
	}
}
