package spec

import (
	"cmp"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

// serviceCertificateID is a bare number, perhaps with a region. The IDs of load balancers' certificates have underscores.
var serviceCertificateID = regexp.MustCompile(`^[0-9]{4,12}(-[a-z]+-[a-z0-9-]+)?$`)

func (d *draft) certificate(o *object, kind model.Kind, table *model.Table[model.Certificate], into *[]*model.Certificate) {
	c := &model.Certificate{}
	fill(o, table, c, nil)
	checkOrigin(o)
	if kind == model.Certificates && serviceCertificateID.MatchString(c.ID) {
		o.key("id").warnf("%s looks like an ID of the Certificate Management Service, which a listener cannot use; "+
			"to import it, write certificateService: {id: ID, name: NAME}", c.ID)
	}
	if c.ID == "" {
		c.DisplayName = cmp.Or(c.DisplayName, c.Name)
		checkTaggable(o, "name", c.Name)
		warnOfCloudName(o, "displayName", c.DisplayName, model.LetterFirstName)
	}
	c.CertFile, c.KeyFile = namedFile(o, certFileRow), namedFile(o, keyFileRow)
	var certs *chain
	if c.CertFile != "" {
		certs = readCertificate(o, c, kind == model.Certificates)
	}
	if d.declare(o, kind, &c.Identity) {
		*into = append(*into, c)
		if kind == model.Certificates {
			d.certificates[c.Name] = certs
		}
	}
}

// checkOrigin checks that the certificate comes from exactly one place.
func checkOrigin(o *object) {
	var known, given []string
	for _, key := range []string{"certFile", "id", "certificateService"} {
		if _, ok := o.layout.keys[key]; ok {
			known = append(known, key)
		}
		if o.has(key) {
			given = append(given, key)
		}
	}
	switch {
	case len(given) > 1:
		o.fail(given[1], "%s takes only one of %s", o.layout.a(), strings.Join(given, " and "))
	case len(given) == 0 && o.sound(known...):
		o.errorf("%s needs one of %s", o.layout.a(), strings.Join(known, ", "))
	case len(given) == 1 && o.has("keyFile") && !o.has("certFile"):
		o.fail("keyFile", "keyFile applies only with certFile")
	case o.has("id"):
		for _, key := range []string{"displayName", "resourceGroup"} {
			if o.has(key) {
				o.fail(key, "%s does not apply to a certificate that is borrowed by id, since that is never changed", key)
			}
		}
	}
}

// namedFile returns the path that a key gives, or "", and adds it to the files to watch.
func namedFile(o *object, row *model.Field) string {
	path, ok := o.value(row)
	if !ok {
		return ""
	}
	path = o.key(row.Key).file.resolve(path)
	o.file.loader.files[path] = true
	return path
}

// readNamedFile reads a file that a topology names.
func readNamedFile(at place, path string, limit int) ([]byte, error) {
	// Opening a pipe or a device could block for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errIrregular
	}
	data, err := readFileAtMost(path, limit)
	if err != nil {
		return nil, cause(err)
	}
	if !at.count(data) {
		return nil, errors.New("the input is too large")
	}
	return data, nil
}

func readPEMFile(at place, path string) (*pemFile, error) {
	data, err := readNamedFile(at, path, maxPEMBytes)
	if err != nil {
		return nil, err
	}
	return parsePEM(data)
}

// readCertificate fills in what the files of a certificate hold. It returns nil if they are faulty.
func readCertificate(o *object, c *model.Certificate, serving bool) *chain {
	at := o.key("certFile")
	file, err := readPEMFile(at, c.CertFile)
	var certs *chain
	if err == nil {
		certs, err = file.chain()
	}
	if err == nil && serving {
		err = certs.order()
	}
	if err != nil {
		at.errorf("certFile %s: %v", c.CertFile, err)
		return nil
	}
	leaf := certs.leaf()
	short, long := sha1.Sum(leaf.Raw), sha256.Sum256(leaf.Raw)
	c.PEM = certs.encode()
	c.Fingerprints = []string{hex.EncodeToString(short[:]), hex.EncodeToString(long[:])}
	c.CommonName, c.Issued, c.Expires = leaf.Subject.CommonName, leaf.NotBefore, leaf.NotAfter
	c.AltNames = slices.Compact(slices.Sorted(strings.FieldsSeq(strings.ToLower(strings.Join(leaf.DNSNames, " ")))))
	warnOfValidity(at, certs)
	if serving {
		warnOfKeyType(at, certs)
		if len(certs.list) == 1 && !issued(leaf, leaf) {
			at.warnf("the certificate comes without its issuer, %q, so clients that lack that will reject it; "+
				"add the CA's intermediate certificates to the file", cmp.Or(leaf.Issuer.CommonName, leaf.Issuer.String()))
		}
		if o.sound("keyFile") {
			readKey(o, c, file, certs)
		}
	}
	return certs
}

func warnOfValidity(at place, certs *chain) {
	now := at.file.loader.opts.Now
	for i, cert := range certs.list {
		what := "the certificate"
		if i > 0 {
			what = "the certificate of " + subject(cert) + " in the same file"
		}
		if now.After(cert.NotAfter) {
			at.warnf("%s expired on %s", what, cert.NotAfter.Format(time.RFC3339))
		} else if now.Before(cert.NotBefore) {
			at.warnf("%s is not yet valid; it starts on %s", what, cert.NotBefore.Format(time.RFC3339))
		}
	}
}

func warnOfKeyType(at place, certs *chain) {
	const takes = "the service may refuse it, since it documents only RSA keys of 1024, 2048 and 4096 bits; ask the CA for an RSA certificate of 2048"
	if key, isRSA := certs.leaf().PublicKey.(*rsa.PublicKey); !isRSA {
		at.warnf("the certificate has an %s key; %s", certs.leaf().PublicKeyAlgorithm, takes)
	} else if bits := key.N.BitLen(); !slices.Contains([]int{1024, 2048, 4096}, bits) {
		at.warnf("the certificate has an RSA key of %d bits; %s", bits, takes)
	}
}

// readKey takes the key from keyFile, or else from the certificate's own file.
func readKey(o *object, c *model.Certificate, file *pemFile, certs *chain) {
	const untilUpload = "the certificate can be compared, but not uploaded"
	key, path := "certFile", c.CertFile
	var err error
	if c.KeyFile != "" {
		key, path = "keyFile", c.KeyFile
		if file, err = readPEMFile(o.key(key), path); errors.Is(err, fs.ErrNotExist) {
			o.key(key).warnf("keyFile %s does not exist; %s", path, untilUpload)
			return
		}
	} else if len(file.keys) == 0 {
		o.key(key).warnf("there is no keyFile, and certFile holds no key; %s", untilUpload)
		return
	}
	var text string
	if err == nil {
		text, err = file.keyFor(certs)
	}
	if err != nil {
		o.fail(key, "%s %s: %v", key, path, err)
		return
	}
	c.Key = model.NewSecret(text)
}
