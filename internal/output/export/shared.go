package export

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// declares returns the identity and address of a shared object, and whether to write it.
func (d *draft) declares(kind model.Kind, live *model.Identity, needed bool) (model.Identity, model.Address, bool) {
	id, named := d.identity(kind, live)
	at := kind.Address(id.Name)
	return id, at, named && !d.leftOut(at) && (needed || d.used[cloudID{kind, live.ID}])
}

// borrowed refers to an object by its ID, so that it is never changed.
func (d *draft) borrowed(at model.Address, name, id string) *yaml.Node {
	m := mapping()
	put(m, "name", str(name))
	put(m, "id", str(id))
	return d.mark(at, compact(m))
}

// certificates borrows them all, since the service returns neither content nor keys.
func (d *draft) certificates(kind model.Kind, all []*model.Certificate) []*yaml.Node {
	var items []*yaml.Node
	for _, c := range all {
		id, at, ok := d.declares(kind, &c.Identity, false)
		if !ok {
			continue
		}
		if c.Owner == d.Owner {
			d.note(at, "is this owner's, but its content cannot be read back; put its certFile back in place of id, or it is never renewed")
		}
		items = append(items, d.borrowed(at, id.Name, c.ID))
	}
	return items
}

// tlsPolicies writes out the owner's own, which it goes on managing. The others
// are borrowed: a policy takes no tags, so it cannot be adopted without a change.
func (d *draft) tlsPolicies() []*yaml.Node {
	var items []*yaml.Node
	for _, p := range d.account.TLSPolicies {
		switch id, at, ok := d.declares(model.TLSPolicies, &p.Identity, false); {
		case !ok:
		case p.Owner == d.Owner && p.Name == id.Name:
			own := model.TLSPolicy{Identity: model.Identity{Name: id.Name}, Versions: p.Versions, Ciphers: p.Ciphers}
			items = append(items, d.mark(at, compact(fields(d, model.TLSPolicyFields, own, at, nil))))
		default:
			items = append(items, d.borrowed(at, id.Name, p.ID))
		}
	}
	return items
}

func (d *draft) acls() []*yaml.Node {
	var items []*yaml.Node
	for _, acl := range d.account.ACLs {
		name := d.declared[cloudID{model.ACLs, acl.ID}].Name
		reason := cmp.Or(d.foreign(&acl.Identity), d.rejected[model.ACLs.Address(name)])
		if reason != "" && d.used[cloudID{model.ACLs, acl.ID}] {
			d.note(model.ACLs.Address(name), "(%s) is borrowed, and stays as it is: %s", acl.ID, reason)
			items = append(items, d.borrowed(model.ACLs.Address(name), name, acl.ID))
			put(items[len(items)-1], "borrowed", bare("true"))
			continue
		}
		if reason := d.foreign(&acl.Identity); reason != "" {
			if acl.Entries != nil {
				d.note(model.ACLs.Address(cmp.Or(acl.DisplayName, acl.ID)), "(%s) is skipped: %s", acl.ID, reason)
			}
			continue
		}
		id, at, ok := d.declares(model.ACLs, &acl.Identity, !d.bound[model.ACLs.Address(acl.ID)])
		if !ok {
			continue
		}
		m := fields(d, model.ACLFields, model.ACL{Identity: id, IPVersion: acl.IPVersion}, at, nil)
		entries := sequence()
		for _, entry := range byNetwork(acl.Entries) {
			entries.Content = append(entries.Content, shorthand(fields(d, model.ACLEntryFields, entry, at.Child(model.Entries, entry.CIDR), nil)))
		}
		put(m, string(model.Entries), entries)
		items = append(items, d.mark(at, m))
	}
	return items
}

// byNetwork sorts entries by number, not by text, and writes a single host without its prefix length.
func byNetwork(entries []model.ACLEntry) []model.ACLEntry {
	prefix := func(e model.ACLEntry) netip.Prefix {
		p, _ := netip.ParsePrefix(e.CIDR)
		return p
	}
	sorted := slices.SortedStableFunc(slices.Values(entries), func(a, b model.ACLEntry) int { return prefix(a).Compare(prefix(b)) })
	for i, entry := range sorted {
		if p := prefix(entry); p.IsSingleIP() {
			sorted[i].CIDR = p.Addr().String()
		}
	}
	return sorted
}

// named turns an object's references into names. A setting that refers to
// something that is not in the file is rejected. If the object cannot do without
// that setting, named returns why it cannot be written either.
func named[T any](b *balancer, table *model.Table[T], object *T, at model.Address) (reason string) {
	var refs []cloudID
	for _, f := range table.Applying(object) {
		for _, id := range model.List(table.Get(object, f)) {
			if f.Refers == "" || slices.Contains(f.Words, id) {
				continue
			}
			switch missing := fmt.Sprintf("it uses %s, which cannot be among the %s of this file", id, f.Refers); {
			case b.inFile(cloudID{f.Refers, id}):
				refs = append(refs, cloudID{f.Refers, id})
			case b.separable(f):
				b.reject(setting(at, f.Key), missing)
			default:
				reason = missing
			}
		}
	}
	table.MapRefs(object, func(kind model.Kind, id string) string { return b.declared[cloudID{kind, id}].Name })
	for _, ref := range refs {
		b.used[ref] = b.used[ref] || reason == ""
	}
	return reason
}

func (b *balancer) inFile(ref cloudID) bool {
	declared, ok := b.declared[ref]
	at := ref.kind.Address(declared.Name)
	if !ref.kind.Shared() {
		at = b.at.Child(ref.kind, declared.Name)
	}
	// An ACL that cannot be written out is borrowed.
	return ok && (b.rejected[at] == "" || ref.kind == model.ACLs)
}
