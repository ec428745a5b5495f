package sim

import (
	"cmp"
	"slices"
	"strings"
)

// extension is an SNI domain of an HTTPS listener.
type extension struct {
	ID          string `json:"id"`
	Domain      string `json:"domain"`
	Certificate string `json:"certificate"`
}

func (e *extension) reply() reply {
	return reply{"DomainExtensionId": e.ID, "Domain": e.Domain, "ServerCertificateId": e.Certificate}
}

func createExtension(c *call) (reply, error) {
	l, domain := c.listener, c.get("Domain")
	switch {
	case l.Protocol != protoHTTPS:
		return nil, refuse("OperationUnsupported.Protocol", "Only HTTPS listeners have domain extensions.")
	case slices.ContainsFunc(l.Extensions, func(e *extension) bool { return strings.EqualFold(e.Domain, domain) }):
		return nil, refuse("InvalidParameter.Domain", "The listener already has this domain.")
	case len(l.Extensions) >= c.opts.Quotas.DomainExtensions:
		return nil, refuse("DomainExtensionNumberOverLimit", "A listener may have at most %d domain extensions.", c.opts.Quotas.DomainExtensions)
	}
	if err := cmp.Or(c.lb.refuseShared("domain extensions"), c.checkCertificateFor(domain)); err != nil {
		return nil, err
	}
	e := &extension{ID: c.cloud.newID("de"), Domain: domain, Certificate: c.get("ServerCertificateId")}
	l.Extensions = append(l.Extensions, e)
	return reply{"DomainExtensionId": e.ID, "ListenerPort": l.Port}, nil
}

func (c *call) checkCertificateFor(domain string) error {
	switch cert := c.region.certificate(serverCert, c.get("ServerCertificateId")); {
	case !c.has("ServerCertificateId"):
		return missing("ServerCertificateId")
	case cert == nil:
		return noSuchCertificate(serverCert)
	case !cert.covers(domain):
		return invalid("ServerCertificateId", "the certificate is not for %s", domain)
	}
	return nil
}

func setExtension(c *call) (reply, error) {
	if err := c.checkCertificateFor(c.extension.Domain); err != nil {
		return nil, err
	}
	c.extension.Certificate = c.get("ServerCertificateId")
	return nil, nil
}

func deleteExtension(c *call) (reply, error) {
	l := c.listener
	if len(c.lb.listenersOn(l.Port)) > 1 {
		return nil, ambiguousPort()
	}
	onDomain := func(r *rule) bool { return strings.EqualFold(r.Domain, c.extension.Domain) }
	if slices.ContainsFunc(l.Rules, onDomain) && !c.lenient.DeleteInUse {
		return nil, assumed("DeleteInUse", "DomainExtensionRelatedRuleExist", "A rule of the listener is on this domain.")
	}
	l.Extensions = without(l.Extensions, c.extension)
	return nil, nil
}

func describeExtensions(c *call) (reply, error) {
	found := filter(c.listener.Extensions, func(e *extension) bool { return c.matches("DomainExtensionId", e.ID) })
	return reply{"DomainExtensions": wrap("DomainExtension", found, (*extension).reply)}, nil
}

func describeExtension(c *call) (reply, error) {
	return c.extension.reply().with(reply{"LoadBalancerId": c.lb.ID, "ListenerPort": c.listener.Port}), nil
}
