package sim

import (
	"strings"
	"testing"
)

func TestCertificates(t *testing.T) {
	a := newAccount(t, Options{Quotas: Quotas{DomainExtensions: 1}})
	p := shopPair()
	for cert, code := range map[string]string{
		p.cert + "\n" + p.cert: "InvalidServerCertificate", "subject=shop\n" + p.cert: "InvalidServerCertificate",
		strings.ReplaceAll(p.cert, "\n", "\r\n"): "InvalidServerCertificate", p.cert + p.pkcs1: "InvalidServerCertificate",
		newKeyPair().cert + p.cert: "CertificateNotMatchPrivateKey",
	} {
		a.fails(code, "UploadServerCertificate", "ServerCertificate="+cert, "PrivateKey="+p.pkcs1)
	}
	a.fails("ResourceNotFound.Certificate", "UploadServerCertificate", "AliCloudCertificateId=missing-1", "AliCloudCertificateName=bought")

	lb, main, sni := a.balancer(), a.certificate(), a.certificate()
	ca := a.made("CACertificateId", a.ok("UploadCACertificate", "CACertificate="+p.cert))
	port := a.listener(lb, "HTTPS", 443, main, ca, "BackendServerPort=80")
	a.fails("ResourceNotFound.Certificate", "SetLoadBalancerHTTPSListenerAttribute", lb, port, "ServerCertificateId="+idOf(ca))
	a.fails("InvalidServerCertificateId", "CreateDomainExtension", lb, port, sni, "Domain=a.b.shop.example")
	extension := a.made("DomainExtensionId", a.ok("CreateDomainExtension", lb, port, sni, "Domain=*.shop.example"))
	a.fails("InvalidParameter.Domain", "CreateDomainExtension", lb, port, sni, "Domain=*.shop.example")
	a.fails("DomainExtensionNumberOverLimit", "CreateDomainExtension", lb, port, sni, "Domain=shop.example")
	a.fails("CertificateAndPrivateKeyIsRefered", "DeleteServerCertificate", main)
	a.fails("CertificateAndPrivateKeyIsRefered", "DeleteCACertificate", ca)
	a.fails("CertificateRelatedDomainExtensionExist", "DeleteServerCertificate", sni)

	a.ok("SetDomainExtensionAttribute", extension, main)
	a.ok("DeleteServerCertificate", sni)
	a.fails("ServerCertificateId.NotFound", "DeleteServerCertificate", sni)
	a.ok("SetLoadBalancerHTTPSListenerAttribute", lb, port, "CACertificateId=")
	a.ok("DeleteCACertificate", ca)
}

func TestACLs(t *testing.T) {
	a := newAccount(t, Options{Quotas: Quotas{ACLEntries: 3, ACLListeners: 1}})
	lb, office, vpn := a.balancer(), a.acl("office", "10.0.0.0/8"), a.acl("vpn")
	a.fails("AclNameExist", "CreateAccessControlList", "AclName=office")
	a.fails("AclEntryEmpty", "RemoveAccessControlListEntry", vpn, entryList("10.0.0.0/8"))
	for list, code := range map[string]string{
		entryList("10.1.1.1"): "InvalidAclEntrys", entryList("2001:db8::/32"): "InvalidAclEntrys", entryList("10.0.0.0/8"): "InvalidParam.AclEntryExists",
		entryList(numbered("10.0.0.%d/32", 51)...): "InvalidAclEntrys", entryList(numbered("10.0.0.%d/32", 3)...): "AclEntryExceedLimit",
	} {
		a.fails(code, "AddAccessControlListEntry", office, list)
	}
	bind := func(port string) []string {
		return []string{lb, "ListenerPort=" + port, "BackendServerPort=1", "Bandwidth=-1", "AclStatus=on", "AclType=white", office + "," + idOf(vpn)}
	}
	a.ok("CreateLoadBalancerTCPListener", bind("1")...)
	a.fails("AclListenerOverLimit", "CreateLoadBalancerTCPListener", bind("2")...)
	a.fails("IpVersionConflict", "CreateLoadBalancerTCPListener", append(bind("2"), a.balancer("AddressIPVersion=ipv6"))...)
	a.fails("Duplicated.AclEntry", "AddAccessControlListEntry", vpn, entryList("10.0.0.0/8"))
	a.fails("OperationFailed.AclBindedWithVip", "DeleteAccessControlList", vpn)
	a.fails("Operation.NotAllowed", "AddListenerWhiteListItem", lb, "ListenerPort=1", "SourceItems=10.0.0.1")
	a.fails("InvalidSourceItems", "AddListenerWhiteListItem", lb, "ListenerPort=1", "SourceItems=0.0.0.0/0")
	a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.AclIds", []string{idOf(office), idOf(vpn)})
	a.expect(a.ok("DescribeAccessControlListAttribute", vpn), "AclEntrys", nil, "RelatedListeners.RelatedListener.0.ListenerPort", 1)
}

func TestTLSPolicies(t *testing.T) {
	a := newAccount(t, Options{})
	content := []string{"Name=modern", "TLSVersions.1=TLSv1.3", "Ciphers.1=TLS_AES_128_GCM_SHA256"}
	policy := a.made("TLSCipherPolicyId", a.ok("CreateTLSCipherPolicy", content...))
	a.fails("TLSPolicyUnchanged", "SetTLSCipherPolicyAttribute", append(content, policy)...)
	a.fails("InvalidTLSVersions", "CreateTLSCipherPolicy", append(content, "TLSVersions.2=1.2")...)
	a.listener(a.balancer(), "HTTPS", 443, a.certificate(), "BackendServerPort=80", "TLSCipherPolicy="+idOf(policy))
	a.fails("TLSPolicyBeingUsed", "DeleteTLSCipherPolicy", policy)
	newAccount(t, Options{NoCustomTLSPolicies: true}).fails("OperationUnsupported.TLSCipherPolicy", "ListTLSCipherPolicies")
}
