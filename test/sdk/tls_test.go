package sdk

import (
	"crypto/sha1"
	"encoding/hex"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"

	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// The shared objects are deleted when the test ends, after any load balancer that was created later.

func (c *cloud) certificates() (uploaded, imported, ca string) {
	pair := certtest.New(certtest.Request{Names: []string{"*.shop.example"}})
	cert, key := pair.Certificate, pair.Key
	uploaded = call(c, c.UploadServerCertificate, slb.CreateUploadServerCertificateRequest, func(r *slb.UploadServerCertificateRequest) {
		r.ServerCertificateName, r.ServerCertificate, r.PrivateKey = "old", cert, key
	}).ServerCertificateId
	imported = call(c, c.UploadServerCertificate, slb.CreateUploadServerCertificateRequest, func(r *slb.UploadServerCertificateRequest) {
		r.AliCloudCertificateId, r.AliCloudCertificateName, r.AliCloudCertificateRegionId = "775", "bought", region
	}).ServerCertificateId
	ca = call(c, c.UploadCACertificate, slb.CreateUploadCACertificateRequest, func(r *slb.UploadCACertificateRequest) {
		r.CACertificate = cert
	}).CACertificateId
	call(c, c.SetServerCertificateName, slb.CreateSetServerCertificateNameRequest, func(r *slb.SetServerCertificateNameRequest) {
		r.ServerCertificateId, r.ServerCertificateName = uploaded, "shop"
	})
	call(c, c.SetCACertificateName, slb.CreateSetCACertificateNameRequest, func(r *slb.SetCACertificateNameRequest) {
		r.CACertificateId, r.CACertificateName = ca, "partners"
	})

	block, _ := pem.Decode([]byte(cert))
	sum := sha1.Sum(block.Bytes)
	servers := call(c, c.DescribeServerCertificates, slb.CreateDescribeServerCertificatesRequest, nil).ServerCertificates.ServerCertificate
	authority := call(c, c.DescribeCACertificates, slb.CreateDescribeCACertificatesRequest, nil).CACertificates.CACertificate[0]
	c.equal(servers[0].ServerCertificateName, "shop", strings.ReplaceAll(servers[0].Fingerprint, ":", ""), hex.EncodeToString(sum[:]),
		servers[0].SubjectAlternativeNames.SubjectAlternativeName, []string{"*.shop.example"}, servers[1].IsAliCloudCertificate, 1,
		authority.CACertificateName, "partners", authority.CommonName, "shop.example")
	c.t.Cleanup(func() {
		for _, id := range []string{uploaded, imported} {
			call(c, c.DeleteServerCertificate, slb.CreateDeleteServerCertificateRequest, func(r *slb.DeleteServerCertificateRequest) {
				r.ServerCertificateId = id
			})
		}
		call(c, c.DeleteCACertificate, slb.CreateDeleteCACertificateRequest, func(r *slb.DeleteCACertificateRequest) {
			r.CACertificateId = ca
		})
	})
	return uploaded, imported, ca
}

func (c *cloud) tlsPolicy() string {
	ciphers := &[]string{"TLS_AES_128_GCM_SHA256"}
	id := call(c, c.CreateTLSCipherPolicy, slb.CreateCreateTLSCipherPolicyRequest, func(r *slb.CreateTLSCipherPolicyRequest) {
		r.Name, r.TLSVersions, r.Ciphers = "old", &[]string{"TLSv1.3"}, ciphers
	}).TLSCipherPolicyId
	call(c, c.SetTLSCipherPolicyAttribute, slb.CreateSetTLSCipherPolicyAttributeRequest, func(r *slb.SetTLSCipherPolicyAttributeRequest) {
		r.TLSCipherPolicyId, r.Name, r.TLSVersions, r.Ciphers = id, "modern", &[]string{"TLSv1.2", "TLSv1.3"}, ciphers
	})
	got := call(c, c.ListTLSCipherPolicies, slb.CreateListTLSCipherPoliciesRequest, nil).TLSCipherPolicies[0]
	c.equal(got.InstanceId, id, got.Name, "modern", got.TLSVersions, []string{"TLSv1.2", "TLSv1.3"})
	c.t.Cleanup(func() {
		call(c, c.DeleteTLSCipherPolicy, slb.CreateDeleteTLSCipherPolicyRequest, func(r *slb.DeleteTLSCipherPolicyRequest) {
			r.TLSCipherPolicyId = id
		})
	})
	return id
}

func (c *cloud) acl() string {
	id := call(c, c.CreateAccessControlList, slb.CreateCreateAccessControlListRequest, func(r *slb.CreateAccessControlListRequest) {
		r.AclName = "old"
	}).AclId
	call(c, c.SetAccessControlListAttribute, slb.CreateSetAccessControlListAttributeRequest, func(r *slb.SetAccessControlListAttributeRequest) {
		r.AclId, r.AclName = id, "office"
	})
	call(c, c.AddAccessControlListEntry, slb.CreateAddAccessControlListEntryRequest, func(r *slb.AddAccessControlListEntryRequest) {
		r.AclId, r.AclEntrys = id, `[{"entry":"192.0.2.0/24"},{"entry":"198.51.100.7/32","comment":"vpn"}]`
	})
	call(c, c.RemoveAccessControlListEntry, slb.CreateRemoveAccessControlListEntryRequest, func(r *slb.RemoveAccessControlListEntryRequest) {
		r.AclId, r.AclEntrys = id, `[{"entry":"192.0.2.0/24"}]`
	})
	c.equal(call(c, c.DescribeAccessControlLists, slb.CreateDescribeAccessControlListsRequest, nil).Acls.Acl[0].AclName, "office")
	c.t.Cleanup(func() {
		call(c, c.DeleteAccessControlList, slb.CreateDeleteAccessControlListRequest, func(r *slb.DeleteAccessControlListRequest) {
			r.AclId = id
		})
	})
	return id
}

func TestHTTPSListenerWithAllItUses(t *testing.T) {
	c := emptyCloud(t)
	cert, imported, ca := c.certificates()
	policy, acl := c.tlsPolicy(), c.acl()
	lb, port := c.balancer("PayByCLCU"), number(443)
	call(c, c.CreateLoadBalancerHTTPSListener, slb.CreateCreateLoadBalancerHTTPSListenerRequest, func(r *slb.CreateLoadBalancerHTTPSListenerRequest) {
		r.LoadBalancerId, r.ListenerPort, r.BackendServerPort, r.Bandwidth, r.HealthCheck = lb, port, number(80), number(-1), "off"
		r.ServerCertificateId, r.CACertificateId, r.TLSCipherPolicy = cert, ca, policy
	})
	call(c, c.SetLoadBalancerHTTPSListenerAttribute, slb.CreateSetLoadBalancerHTTPSListenerAttributeRequest, func(r *slb.SetLoadBalancerHTTPSListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort, r.AclStatus, r.AclType, r.AclId = lb, port, "on", "white", acl
	})
	sni := call(c, c.CreateDomainExtension, slb.CreateCreateDomainExtensionRequest, func(r *slb.CreateDomainExtensionRequest) {
		r.LoadBalancerId, r.ListenerPort, r.Domain, r.ServerCertificateId = lb, port, "www.shop.example", cert
	}).DomainExtensionId
	call(c, c.SetDomainExtensionAttribute, slb.CreateSetDomainExtensionAttributeRequest, func(r *slb.SetDomainExtensionAttributeRequest) {
		r.DomainExtensionId, r.ServerCertificateId = sni, imported
	})

	got := call(c, c.DescribeLoadBalancerHTTPSListenerAttribute, slb.CreateDescribeLoadBalancerHTTPSListenerAttributeRequest, func(r *slb.DescribeLoadBalancerHTTPSListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	bulk := c.listeners(lb)[0]
	c.equal(got.CACertificateId, ca, got.AclIds.AclId, []string{acl}, got.DomainExtensions.DomainExtension[0].DomainExtensionId, sni,
		bulk.AclIds, []string{acl}, bulk.HTTPSListenerConfig.TLSCipherPolicy, policy, bulk.HTTPSListenerConfig.ServerCertificateId, cert)
	c.equal(call(c, c.DescribeDomainExtensions, slb.CreateDescribeDomainExtensionsRequest, func(r *slb.DescribeDomainExtensionsRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	}).DomainExtensions.DomainExtension[0].Domain, "www.shop.example")
	c.equal(call(c, c.DescribeDomainExtensionAttribute, slb.CreateDescribeDomainExtensionAttributeRequest, func(r *slb.DescribeDomainExtensionAttributeRequest) {
		r.DomainExtensionId = sni
	}).ServerCertificateId, imported)
	list := call(c, c.DescribeAccessControlListAttribute, slb.CreateDescribeAccessControlListAttributeRequest, func(r *slb.DescribeAccessControlListAttributeRequest) {
		r.AclId = acl
	})
	c.equal(list.AclEntrys.AclEntry, []slb.AclEntry{{AclEntryIP: "198.51.100.7/32", AclEntryComment: "vpn"}},
		list.RelatedListeners.RelatedListener, []slb.RelatedListener{{LoadBalancerId: lb, ListenerPort: 443, Protocol: "https", AclType: "white"}})

	call(c, c.DeleteDomainExtension, slb.CreateDeleteDomainExtensionRequest, func(r *slb.DeleteDomainExtensionRequest) {
		r.DomainExtensionId = sni
	})
	c.deleteListener(lb, "https", 443)
}
