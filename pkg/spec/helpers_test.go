package spec

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/model"
)

const head = "version: 1\nowner: shop\nregion: cn-hangzhou\n"

var now = time.Date(2030, 6, 1, 0, 0, 0, 0, time.UTC)

func options() Options {
	env := map[string]string{"API_SERVERS": "i-y, i-x", "EMPTY": ""}
	return Options{
		Vars:      map[string]string{},
		LookupEnv: func(name string) (string, bool) { value, set := env[name]; return value, set },
		Now:       now,
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// inDir makes a directory with the files, and runs the rest of the test in it.
func inDir(t testing.TB, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		write(t, name, text)
	}
}

func write(t testing.TB, name, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func loadText(text string) (*Result, error) {
	opts := options()
	opts.Stdin = strings.NewReader(text)
	return Load([]string{"-"}, opts)
}

func mustLoad(t *testing.T, text string) *Topology {
	t.Helper()
	result, err := loadText(text)
	if err != nil {
		t.Fatal(err)
	}
	return result.Topologies[0]
}

// withBalancer is a document whose one load balancer has these further keys.
func withBalancer(keys string) string { return head + "loadBalancers: [{name: a, " + keys + "}]\n" }

// withListeners is a document with these listeners, and some objects for them to refer to.
func withListeners(listeners string) string {
	return withBalancer("listeners: ["+listeners+"], serverGroups: [{name: web}], "+
		"masterSlaveGroups: [{name: db, master: {id: i-1, port: 1}, slave: {id: i-2, port: 1}}]") + `
certificates: [{name: cert, id: c-1}]
acls:
  - {name: office, entries: [10.0.0.0/8, 192.0.2.0/24]}
  - {name: vpn, entries: [192.0.2.0/24]}
  - {name: six, entries: ["2001:db8::/32"]}
  - {name: none}
`
}

func listenerOf(t *testing.T, listener string) *model.Listener {
	t.Helper()
	return mustLoad(t, withListeners(listener)).LoadBalancers[0].Listeners[0]
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("(-want +got):\n%s", cmp.Diff(want, got, cmp.Exporter(func(reflect.Type) bool { return true })))
	}
}

func problemsOf(t *testing.T, err error) []Problem {
	t.Helper()
	failure, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("the error is %v, want an *Error", err)
	}
	return failure.Problems
}

// wantOne asserts that there is exactly one problem, so that a mistake is not reported over and over.
func wantOne(t *testing.T, problems []Problem, want string) {
	t.Helper()
	if len(problems) != 1 || !strings.Contains(problems[0].String(), want) {
		t.Errorf("got:\n%v\nwant one problem with: %s", &Error{problems}, want)
	}
}

// credential is a certificate with its key.
type credential struct {
	cert *x509.Certificate
	key  crypto.Signer
}

func (c credential) certPEM() string { return encodePEM("CERTIFICATE", c.cert.Raw) }

func (c credential) keyPEM() string {
	return encodePEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(c.key.(*rsa.PrivateKey)))
}

// issue makes a certificate that is valid for a year from start. A nil issuer makes it a root.
func issue(name string, key crypto.Signer, issuer *credential, start time.Time, hosts ...string) credential {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, DNSNames: hosts,
		NotBefore: start, NotAfter: start.AddDate(1, 0, 0), BasicConstraintsValid: true, IsCA: hosts == nil,
	}
	if issuer == nil {
		issuer = &credential{template, key}
	}
	der := must(x509.CreateCertificate(rand.Reader, template, issuer.cert, key.Public(), issuer.key))
	return credential{must(x509.ParseCertificate(der)), key}
}

var lastMonth = now.AddDate(0, -1, 0)

type testPKI struct{ root, middle, leaf credential }

// pki is a chain of three. Its keys are short to keep the tests quick.
var pki = sync.OnceValue(func() (p testPKI) {
	newKey := func() crypto.Signer { return must(rsa.GenerateKey(rand.Reader, 1024)) }
	p.root = issue("Root", newKey(), nil, lastMonth)
	p.middle = issue("Middle", newKey(), &p.root, lastMonth)
	p.leaf = issue("shop.example", newKey(), &p.middle, lastMonth, "shop.example", "*.shop.example")
	return p
})

var fullText = string(must(os.ReadFile("testdata/full.yaml")))

// inFullDir provides the certificate files that the full example names.
func inFullDir(t testing.TB) {
	t.Helper()
	p := pki()
	inDir(t, map[string]string{
		"certs/shop.pem": p.leaf.certPEM() + p.middle.certPEM(),
		"certs/shop.key": p.leaf.keyPEM(),
		"certs/ca.pem":   p.root.certPEM(),
	})
}

// concerns are documents that load with one warning, which has the text that each is paired with, or with none for "".
type concerns [][2]string

func (c concerns) run(t *testing.T) {
	t.Helper()
	for _, concern := range c {
		t.Run(concern[1], func(t *testing.T) {
			switch result, err := loadText(concern[0]); {
			case err != nil:
				t.Error(err)
			case concern[1] == "":
				equal(t, result.Warnings, []Problem(nil))
			default:
				wantOne(t, result.Warnings, concern[1])
			}
		})
	}
}
