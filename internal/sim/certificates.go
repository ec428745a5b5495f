package sim

import (
	"cmp"
	"crypto/sha1"
	"crypto/x509"
	"fmt"
	"strings"
	"time"
)

// certKind is the word from which the API builds the field names of each kind of certificate.
type certKind string

const (
	serverCert certKind = "ServerCertificate"
	caCert     certKind = "CACertificate"
)

// certificate holds what the service says about one. Neither its text nor its key is kept.
type certificate struct {
	object
	Kind        certKind  `json:"kind"`
	Fingerprint string    `json:"fingerprint"`
	CommonName  string    `json:"commonName,omitempty"`
	DNSNames    []string  `json:"dnsNames,omitempty"`
	Starts      time.Time `json:"starts,omitzero"`
	Expires     time.Time `json:"expires"`
	// ServiceID and ServiceName are set if it came from the Certificate Management Service.
	ServiceID   string `json:"serviceId,omitempty"`
	ServiceName string `json:"serviceName,omitempty"`
}

func (r *region) certificate(kind certKind, id string) *certificate {
	if cert := r.Certificates[id]; cert != nil && cert.Kind == kind {
		return cert
	}
	return nil
}

func noSuchCertificate(kind certKind) error {
	return notFound("ResourceNotFound.Certificate", "The specified %sId does not exist.", kind)
}

// covers reports whether the certificate is for a domain. An imported one, whose names are unknown, is for any.
func (cert *certificate) covers(domain string) bool {
	return cert.ServiceID != "" || namesCover(append([]string{cert.CommonName}, cert.DNSNames...), domain)
}

func fingerprint(der []byte) string {
	return strings.ReplaceAll(fmt.Sprintf("% x", sha1.Sum(der)), " ", ":")
}

func describedBy(kind certKind, leaf *x509.Certificate) *certificate {
	return &certificate{
		Kind: kind, Fingerprint: fingerprint(leaf.Raw), CommonName: leaf.Subject.CommonName, DNSNames: leaf.DNSNames,
		Starts: leaf.NotBefore, Expires: leaf.NotAfter,
	}
}

func (c *call) certificateReply(cert *certificate) reply {
	r := reply{
		string(cert.Kind) + "Id": cert.ID, string(cert.Kind) + "Name": cert.Name,
		"Fingerprint": cert.Fingerprint, "CommonName": cert.CommonName, "ResourceGroupId": cert.ResourceGroup,
		"CreateTime": timestamp(cert.Created), "CreateTimeStamp": cert.Created.UnixMilli(),
		"ExpireTime": timestamp(cert.Expires), "ExpireTimeStamp": cert.Expires.UnixMilli(),
	}
	if cert.Kind == serverCert {
		r.with(reply{
			"RegionId": c.region.id, "RegionIdAlias": c.region.id, "SubjectAlternativeNames": wrap("SubjectAlternativeName", cert.DNSNames, itself),
			"AliCloudCertificateId": cert.ServiceID, "AliCloudCertificateName": cert.ServiceName, "IsAliCloudCertificate": min(len(cert.ServiceID), 1),
		})
	}
	return r.compact()
}

func uploadServerCertificate(c *call) (reply, error) {
	if c.has("AliCloudCertificateId") {
		return importCertificate(c)
	}
	if err := c.require("ServerCertificate", "PrivateKey"); err != nil {
		return nil, err
	}
	leaf, err := parseChain(serverCert, c.get("ServerCertificate"))
	if err != nil {
		return nil, err
	}
	if err := checkKey(c.get("PrivateKey"), leaf, c.lenient.AnyKey); err != nil {
		return nil, err
	}
	return c.addCertificate(describedBy(serverCert, leaf))
}

// importCertificate makes up a certificate for any ID of the certificate service that does not contain "missing".
func importCertificate(c *call) (reply, error) {
	id := c.get("AliCloudCertificateId")
	if c.has("ServerCertificate") || c.has("PrivateKey") {
		return nil, invalid("AliCloudCertificateId", "it excludes ServerCertificate and PrivateKey")
	}
	if !c.has("AliCloudCertificateName") && !c.lenient.NamelessImport {
		return nil, assumed("NamelessImport", "MissingAliCloudCertificateName", "AliCloudCertificateName is mandatory for an import.")
	}
	if strings.Contains(id, "missing") {
		return nil, notFound("ResourceNotFound.Certificate", "The specified AliCloudCertificateId does not exist.")
	}
	return c.addCertificate(&certificate{
		Kind: serverCert, Fingerprint: fingerprint([]byte(id)), Expires: c.now.AddDate(1, 0, 0).Truncate(time.Second),
		ServiceID: id, ServiceName: c.get("AliCloudCertificateName"),
	})
}

func uploadCACertificate(c *call) (reply, error) {
	leaf, err := parseChain(caCert, c.get("CACertificate"))
	if err != nil {
		return nil, err
	}
	return c.addCertificate(describedBy(caCert, leaf))
}

func (c *call) addCertificate(cert *certificate) (_ reply, err error) {
	count := 0
	for _, other := range c.region.Certificates {
		if other.Kind == cert.Kind {
			count++
		}
	}
	if count >= c.opts.Quotas.Certificates {
		return nil, refuse("CertificateNumberOverLimit", "A region may have at most %d certificates of each kind.", c.opts.Quotas.Certificates)
	}
	name := cmp.Or(c.get(string(cert.Kind)+"Name"), cert.ServiceName)
	if cert.object, err = c.newObject(c.cloud.newCertificateID(), name); err != nil {
		return nil, err
	}
	c.region.Certificates[cert.ID] = cert
	return c.certificateReply(cert), nil
}

func describeCertificates(kind certKind) handler {
	noun := string(kind)
	return func(c *call) (reply, error) {
		wanted := c.tagList()
		found := filter(oldestFirst(c.region.Certificates), func(cert *certificate) bool {
			return cert.Kind == kind && c.matches(noun+"Id", cert.ID) && c.matches("ResourceGroupId", cert.ResourceGroup) && c.hasAllTags(&cert.object, wanted)
		})
		return reply{noun + "s": wrap(noun, found, func(cert *certificate) reply {
			return c.certificateReply(cert).with(cert.Tags.reply()).with(reply{"RegionId": c.region.id})
		})}, nil
	}
}

func renameCertificate(c *call) (reply, error) {
	c.cert.Name = c.get(string(c.cert.Kind) + "Name")
	return nil, nil
}

func deleteCertificate(c *call) (reply, error) {
	id := c.cert.ID
	if len(c.region.listenersUsing(id)) > 0 {
		return nil, refuse("CertificateAndPrivateKeyIsRefered", "The certificate is in use by a listener.")
	}
	if len(c.region.users[id]) > 0 {
		return nil, refuse("CertificateRelatedDomainExtensionExist", "The certificate is in use by a domain extension.")
	}
	delete(c.region.Certificates, id)
	return nil, nil
}
