package clb

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

type listedCertificate struct {
	Tags                             tagsReply
	Fingerprint, CommonName          rpc.String
	CreateTimeStamp, ExpireTimeStamp rpc.Int
	SubjectAlternativeNames          struct{ SubjectAlternativeName []string }
}

func certificates(action *api.Action, table *model.Table[model.Certificate], entries []entry[listedCertificate]) ([]*model.Certificate, error) {
	return convert(action, entries, func(e entry[listedCertificate]) *model.Certificate {
		c, tags := filled(table, e.Settings), e.Fixed.Tags.list()
		identify(&c.Identity, tags, epoch(e.Fixed.CreateTimeStamp))
		issued, _ := tags.Get(model.TagIssued)
		c.CommonName, c.Issued, c.Expires = string(e.Fixed.CommonName), parseTime(issued), epoch(e.Fixed.ExpireTimeStamp)
		c.Digest, _ = tags.Get(model.TagDigest)
		c.Tags = tags.Unreserved()
		c.AltNames = list.Set(list.Map(e.Fixed.SubjectAlternativeNames.SubjectAlternativeName, strings.ToLower))
		if e.Fixed.Fingerprint != "" {
			c.Fingerprints = []string{model.Fingerprint(string(e.Fixed.Fingerprint))}
		}
		return c
	})
}

func (p *reading) listCertificates(ctx context.Context) (err error) {
	action := api.DescribeServerCertificates
	var reply struct {
		ServerCertificates *struct{ ServerCertificate []entry[listedCertificate] }
	}
	if err := p.call(ctx, action, rpc.Params{}, &reply); err != nil {
		return err
	}
	if reply.ServerCertificates == nil {
		return lacks(action, "ServerCertificates")
	}
	p.found.Certificates, err = certificates(action, model.CertificateFields, reply.ServerCertificates.ServerCertificate)
	return err
}

func (p *reading) listCACertificates(ctx context.Context) (err error) {
	action := api.DescribeCACertificates
	var reply struct {
		CACertificates *struct{ CACertificate []entry[listedCertificate] }
	}
	if err := p.call(ctx, action, rpc.Params{}, &reply); err != nil {
		return err
	}
	if reply.CACertificates == nil {
		return lacks(action, "CACertificates")
	}
	p.found.CACertificates, err = certificates(action, model.CACertificateFields, reply.CACertificates.CACertificate)
	return err
}

func (p *reading) listACLs(ctx context.Context) error {
	action := api.DescribeAccessControlLists
	acls, err := listing[*model.ACL]{
		action: action, key: idOf[model.ACL],
		fetch: func(params rpc.Params) (result page[*model.ACL], err error) {
			var reply struct {
				TotalCount *rpc.Int
				ACLs       *struct {
					ACL []entry[dated] `json:"Acl"`
				} `json:"Acls"`
			}
			if err := p.call(ctx, action, params, &reply); err != nil {
				return result, err
			}
			if reply.ACLs == nil {
				return result, lacks(action, "Acls")
			}
			result.total = reply.TotalCount
			result.items, err = convert(action, reply.ACLs.ACL, func(e entry[dated]) *model.ACL {
				acl := filled(model.ACLFields, e.Settings)
				e.Fixed.identify(&acl.Identity)
				acl.Tags = e.Fixed.Tags.list().Unreserved()
				return acl
			})
			return result, err
		},
	}.byNumber("PageNumber", 50)
	p.found.ACLs = oldestFirst(acls)
	return err
}

type aclReply struct {
	ID      rpc.String `json:"AclId"`
	Total   *rpc.Int   `json:"TotalAclEntry"`
	Entries struct {
		Entry []struct {
			IP      rpc.String `json:"AclEntryIP"`
			Comment rpc.String `json:"AclEntryComment"`
		} `json:"AclEntry"`
	} `json:"AclEntrys"`
	RelatedListeners struct {
		RelatedListener []struct {
			LoadBalancerID rpc.String `json:"LoadBalancerId"`
			ACLType        rpc.String `json:"AclType"`
			Protocol       rpc.String
			ListenerPort   rpc.Int
		}
	}
}

func (r aclReply) users() []model.Use {
	var uses []model.Use
	for _, l := range r.RelatedListeners.RelatedListener {
		uses = append(uses, model.Use{LoadBalancerID: string(l.LoadBalancerID), Listener: listenerKey(l.Protocol, l.ListenerPort), Allows: allows(l.ACLType)})
	}
	return uses
}

// readACLs reads the entries and users of the listed ACLs that are wanted.
func (p *reading) readACLs(ctx context.Context, wanted func(*model.ACL) bool) error {
	return inParallel(p.found.ACLs, fanOut, func(acl *model.ACL) error {
		if !wanted(acl) {
			return nil
		}
		return p.readACL(ctx, acl)
	})
}

// readACL leaves Entries empty but not nil for an ACL that has none.
func (p *reading) readACL(ctx context.Context, acl *model.ACL) error {
	action := api.DescribeAccessControlListAttribute
	var (
		mu   sync.Mutex
		uses []model.Use
	)
	entries, err := listing[model.ACLEntry]{
		action: action, params: rpc.Params{"AclId": acl.ID},
		key: func(e model.ACLEntry) string { return e.Stored },
		fetch: func(params rpc.Params) (result page[model.ACLEntry], err error) {
			var reply aclReply
			if err := p.call(ctx, action, params, &reply); err != nil {
				return result, err
			}
			if reply.ID == "" { // An empty ACL comes without the wrapper of its entries.
				return result, lacks(action, "AclId")
			}
			for _, e := range reply.Entries.Entry {
				if e.IP == "" {
					return result, lacks(action, "AclEntryIP for one of its entries")
				}
				result.items = append(result.items, network(string(e.IP), string(e.Comment)))
			}
			result.total = reply.Total
			mu.Lock()
			defer mu.Unlock()
			uses = append(uses, reply.users()...)
			return result, nil
		},
	}.byNumber("Page", 50)
	sortEntries(entries)
	acl.Entries, acl.UsedBy = append([]model.ACLEntry{}, entries...), sortUses(uses)
	return err
}

type listedTLSPolicy struct {
	InstanceID      rpc.String `json:"InstanceId"`
	Name            rpc.String
	CreateTime      rpc.Int
	RelateListeners []struct {
		LoadBalancerID rpc.String `json:"LoadBalancerId"`
		Protocol       rpc.String
		Port           rpc.Int
	}
}

func tlsPolicy(e entry[listedTLSPolicy]) *model.TLSPolicy {
	policy := &model.TLSPolicy{}
	model.TLSPolicyFields.Fill(policy, func(f *model.Field) string {
		if f.Key == "id" { // To the table, a policy with an ID is borrowed and has no settings.
			return ""
		}
		return e.Settings.value(f)
	})
	policy.ID, policy.DisplayName, policy.Created = string(e.Fixed.InstanceID), string(e.Fixed.Name), epoch(e.Fixed.CreateTime)
	policy.Owner, policy.Name = model.ParseTLSPolicyDisplayName(policy.DisplayName)
	for _, l := range e.Fixed.RelateListeners {
		policy.UsedBy = append(policy.UsedBy, model.Use{LoadBalancerID: string(l.LoadBalancerID), Listener: listenerKey(l.Protocol, l.Port)})
	}
	policy.UsedBy = sortUses(policy.UsedBy)
	return policy
}

func (p *reading) listTLSPolicies(ctx context.Context) error {
	action := api.ListTLSCipherPolicies
	policies, err := listing[*model.TLSPolicy]{
		action: action, params: rpc.Params{"IncludeListener": "true", "MaxItems": "100"}, key: idOf[model.TLSPolicy],
		fetch: func(params rpc.Params) (result page[*model.TLSPolicy], err error) {
			var reply struct {
				NextToken         rpc.String
				TotalCount        *rpc.Int
				TLSCipherPolicies []entry[listedTLSPolicy]
			}
			if err := p.call(ctx, action, params, &reply); err != nil {
				return result, err
			}
			if reply.TLSCipherPolicies == nil && reply.TotalCount == nil {
				return result, lacks(action, "TLSCipherPolicies")
			}
			result.total, result.next = reply.TotalCount, string(reply.NextToken)
			result.items, err = convert(action, reply.TLSCipherPolicies, tlsPolicy)
			return result, err
		},
	}.byToken()
	p.found.TLSPolicies = oldestFirst(policies)
	return err
}

// tryTLSPolicies accepts a refusal, since most accounts do not have the feature.
func (p *reading) tryTLSPolicies(ctx context.Context) error {
	if err := p.listTLSPolicies(ctx); !failedAs(err, rpc.Rejected, rpc.Denied) {
		return err
	}
	return nil
}

func sortUses(uses []model.Use) []model.Use {
	slices.SortFunc(uses, func(a, b model.Use) int {
		return cmp.Or(cmp.Compare(a.LoadBalancerID, b.LoadBalancerID), a.Listener.Compare(b.Listener))
	})
	return slices.Compact(uses)
}
