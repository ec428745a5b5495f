package export

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
)

func (e *exporter) checkRead() error {
	for _, lb := range e.account.LoadBalancers {
		if lb.ReadError != nil && !errors.Is(lb.ReadError, clb.ErrNotAsked) && !errors.Is(lb.ReadError, clb.ErrOdd) {
			return fmt.Errorf("load balancer %s could not be read: %w", lb.ID, lb.ReadError)
		}
	}
	return nil
}

// foreign says why an object cannot be adopted by this owner, or returns "".
func (e *exporter) foreign(id *model.Identity) string {
	if id.Owner != "" && id.Owner != e.Owner {
		return fmt.Sprintf("it belongs to the owner %q", id.Owner)
	}
	return ""
}

// obstacle says why a load balancer is not exported, or returns "".
func (e *exporter) obstacle(lb *model.LoadBalancer) string {
	switch {
	case lb.ReadError != nil:
		return lb.ReadError.Error()
	case lb.Owner == "" && lb.MadeByKubernetes():
		return "Kubernetes manages it"
	case lb.State == model.Locked:
		return "the service has locked it, as it does over an unpaid bill"
	}
	return e.foreign(&lb.Identity)
}

// nameAll gives an identity to every object that may be written.
func (e *exporter) nameAll() {
	a := e.account
	usedByOurs := map[model.Address]bool{}
	exported := func(lb *model.LoadBalancer) bool { return e.obstacle(lb) == "" }
	for _, lb := range a.LoadBalancers {
		for _, ref := range lb.SharedRefs() {
			e.bound[ref], usedByOurs[ref] = true, usedByOurs[ref] || exported(lb)
		}
		if exported(lb) {
			assign(e, model.ServerGroups, model.ServerGroupFields, "group", lb.ServerGroups, func(g *model.ServerGroup) bool { return !kubernetesGroup(&g.Identity) || usedByOthers(lb, g.ID) })
			assign(e, model.MasterSlaveGroups, model.MasterSlaveGroupFields, "group", lb.MasterSlaveGroups, nil)
		}
	}
	assign(e, model.LoadBalancers, model.LoadBalancerFields, "lb", a.LoadBalancers, exported)
	assign(e, model.Certificates, model.CertificateFields, "cert", a.Certificates, func(c *model.Certificate) bool {
		return usedByOurs[model.Certificates.Address(c.ID)]
	})
	assign(e, model.CACertificates, model.CACertificateFields, "ca", a.CACertificates, func(c *model.Certificate) bool {
		return usedByOurs[model.CACertificates.Address(c.ID)]
	})
	assign(e, model.TLSPolicies, model.TLSPolicyFields, "tls", a.TLSPolicies, func(p *model.TLSPolicy) bool {
		return usedByOurs[model.TLSPolicies.Address(p.ID)]
	})
	assign(e, model.ACLs, model.ACLFields, "acl", a.ACLs, func(acl *model.ACL) bool {
		ref := model.ACLs.Address(acl.ID)
		return acl.Entries != nil && (usedByOurs[ref] || (!e.bound[ref] && e.foreign(&acl.Identity) == ""))
	})
}

// assign names the chosen ones among all live objects of a kind; nil chooses
// all. A name tag is kept unless two objects have it, since a plan would then
// delete one of them as a namesake.
func assign[T any, P model.Named[T]](e *exporter, kind model.Kind, table *model.Table[T], noun string, all []P, chosen func(P) bool) {
	n := namer{row: table.Row(new(T), "name"), noun: noun, taken: map[string]int{}}
	tagOf := func(id *model.Identity) string {
		if id.Owner == e.Owner || kind == model.ServerGroups || kind == model.MasterSlaveGroups {
			return id.Name
		}
		return ""
	}
	consoleNames := map[string]int{}
	for _, object := range all {
		n.taken[tagOf(object.Ident())]++
		consoleNames[object.Ident().DisplayName]++
	}
	var unnamed []*model.Identity
	for _, object := range all {
		switch id := object.Ident(); {
		case chosen != nil && !chosen(object):
		case n.taken[tagOf(id)] == 1 && n.valid(tagOf(id)):
			e.declared[cloudID{kind, id.ID}] = model.Identity{Name: id.Name}
		default:
			unnamed = append(unnamed, id)
		}
	}
	// A console name that is valid as it stands goes before one that is made to look like it.
	for _, exact := range []bool{true, false} {
		unnamed = slices.DeleteFunc(unnamed, func(id *model.Identity) bool {
			wish := strings.TrimPrefix(id.DisplayName, model.ACLDisplayName(cmp.Or(id.Owner, e.Owner), ""))
			if exact && (!n.valid(wish) || n.taken[wish] > 0) {
				return false
			}
			declared := model.Identity{Name: n.take(wish, id.ID)}
			if consoleNames[id.DisplayName] > 1 || id.DisplayName == "" || tagOf(id) != "" {
				declared.ID = id.ID
			}
			e.declared[cloudID{kind, id.ID}] = declared
			return true
		})
	}
}

// namer makes unique names that a table's name row accepts.
type namer struct {
	row   *model.Field
	noun  string
	taken map[string]int
}

// valid also knows that a name is kept in a tag, whose value cannot start with aliyun.
func (n namer) valid(name string) bool {
	_, err := n.row.Parse(name)
	return err == nil && !strings.HasPrefix(name, "aliyun") && !slices.Contains(model.BuiltInTLSPolicies, strings.ToLower(name))
}

var notInNames = regexp.MustCompile(`[^A-Za-z0-9_]+`)

func (n namer) take(wish, id string) string {
	const maxStem, idDigits = 64, 6
	stem := wish
	if !n.valid(stem) || n.taken[stem] > 0 && len(stem) > maxStem {
		stem = notInNames.ReplaceAllString(wish, "-")
		stem = strings.Trim(stem[:min(len(stem), maxStem)], "-_")
	}
	if !n.valid(stem) {
		stem = n.noun + "-" + cmp.Or(stem, notInNames.ReplaceAllString(id[max(len(id)-idDigits, 0):], ""))
	}
	name := stem
	for i := 2; n.taken[name] > 0; i++ {
		name = stem + "-" + strconv.Itoa(i)
	}
	n.taken[name]++
	return name
}

// identity returns what the file says about a live object, if it may be written at all.
func (e *exporter) identity(kind model.Kind, live *model.Identity) (model.Identity, bool) {
	id, ok := e.declared[cloudID{kind, live.ID}]
	usual := id.Name
	if kind == model.ACLs {
		usual = model.ACLDisplayName(e.Owner, id.Name)
	}
	if live.DisplayName != usual {
		id.DisplayName = live.DisplayName
	}
	return id, ok
}
