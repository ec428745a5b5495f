package clb

import (
	"time"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func renderShared(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.Upload:
		b.upload(o)
	case op.CreateACL:
		b.create(api.CreateAccessControlList)
		createFields(b, model.ACLFields, o.Settings)
		b.tags(op.OwnershipTags(o.Owner, o.Settings.Name)...)
	case op.AddEntries:
		b.on(api.AddAccessControlListEntry)
		b.set("AclEntrys", encode(list.Map(o.Entries, func(e model.ACLEntry) jsonObject {
			if e.Comment == "" {
				return jsonObject{"entry": e.CIDR}
			}
			return jsonObject{"entry": e.CIDR, "comment": e.Comment}
		})))
	case op.RemoveEntries:
		b.on(api.RemoveAccessControlListEntry)
		b.set("AclEntrys", encode(list.Map(o.Entries, func(e model.ACLEntry) jsonObject { return jsonObject{"entry": op.Spelling(e)} })))
	case op.CreateTLSPolicy:
		b.create(api.CreateTLSCipherPolicy)
		b.tlsPolicy(o.Policy)
	case op.UpdateTLSPolicy:
		b.on(api.SetTLSCipherPolicyAttribute)
		b.tlsPolicy(o.Policy)
	}
}

// create starts a call that makes the top-level object.
func (b *builder) create(action *api.Action) {
	b.Action = action
	b.creates(b.object, kindOf(b.object).idParam)
}

func (b *builder) upload(o op.Upload) {
	c := o.Certificate
	tags := op.OwnershipTags(o.Owner, c.Name)
	imported := c.CertificateService.ID != ""
	if top, _ := b.object.Top(); top == model.CACertificates {
		b.create(api.UploadCACertificate)
		createFields(b, model.CACertificateFields, c)
		b.late("CACertificate", lateCertificate)
	} else {
		b.create(api.UploadServerCertificate)
		createFields(b, model.CertificateFields, c)
		if imported && c.CertificateService.Name == "" {
			b.set("AliCloudCertificateName", c.DisplayName) // The service asks for one.
		}
		if !imported {
			b.late("ServerCertificate", lateCertificate)
			b.late("PrivateKey", latePrivateKey)
		}
	}
	if !imported {
		tags = append(tags, model.Tag{Key: model.TagIssued, Value: c.Issued.UTC().Format(time.RFC3339)})
		tags = append(tags, model.Tag{Key: model.TagDigest, Value: c.ContentDigest()})
	}
	b.tags(tags...)
}

func (b *builder) tlsPolicy(p *model.TLSPolicy) {
	b.set("Name", p.DisplayName)
	b.repeated("TLSVersions", p.Versions)
	b.repeated("Ciphers", p.Ciphers)
}
