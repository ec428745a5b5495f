package op

import (
	"fmt"

	"github.com/slbsync/slbsync/internal/model"
)

// Upload uploads a server or CA certificate, or imports one from the certificate service.
type Upload struct {
	Owner       string
	Certificate *model.Certificate
}

func (Upload) Summary() string { return "upload it" }

func (o Upload) ID() ID {
	c := o.Certificate
	return identify("upload", c.Name+c.CertificateService.ID, append([]string{c.ContentDigest()}, c.Fingerprints...)...)
}

func (Upload) Check(s State) error { return s.needNothing() }

func (o Upload) Apply(s State) State {
	if s.Certificate != nil && o.Certificate.SameContent(s.Certificate) {
		return s
	}
	return State{Certificate: edited(o.Certificate, func(c *model.Certificate) { c.Owner = o.Owner })}
}

// CreateTLSPolicy makes a custom TLS policy.
type CreateTLSPolicy struct{ Policy *model.TLSPolicy }

func policyID(verb string, p *model.TLSPolicy) ID {
	return identify(verb, p.DisplayName, fmt.Sprint(p.Versions), fmt.Sprint(p.Ciphers))
}

func (o CreateTLSPolicy) ID() ID            { return policyID("create", o.Policy) }
func (CreateTLSPolicy) Summary() string     { return "create it" }
func (CreateTLSPolicy) Check(s State) error { return s.needNothing() }

func (o CreateTLSPolicy) Apply(s State) State {
	if !s.exists() {
		return State{TLSPolicy: o.Policy}
	}
	return UpdateTLSPolicy(o).Apply(s)
}

// UpdateTLSPolicy changes the versions and ciphers of one.
type UpdateTLSPolicy struct{ Policy *model.TLSPolicy }

func (o UpdateTLSPolicy) ID() ID            { return policyID("set", o.Policy) }
func (UpdateTLSPolicy) Summary() string     { return "set its versions and ciphers" }
func (UpdateTLSPolicy) Check(s State) error { return s.needObject() }

func (o UpdateTLSPolicy) Apply(s State) State {
	s.TLSPolicy = edited(s.TLSPolicy, func(p *model.TLSPolicy) { p.Versions, p.Ciphers = o.Policy.Versions, o.Policy.Ciphers })
	return s
}
