package spec

import (
	"cmp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// declaredACL is an ACL with what the checks of its users need.
type declaredACL struct {
	*model.ACL
	at place
	// whole says that it was read without error.
	whole bool
	uses  int
}

func (d *draft) acl(o *object) {
	acl := &model.ACL{}
	entries := newNetworks()
	for inner := range o.each(model.Entries) {
		var entry model.ACLEntry
		fill(inner, model.ACLEntryFields, &entry, nil)
		entries.add(inner.key("cidr"), entry)
	}
	readEntriesFile(o, entries)
	fill(o, model.ACLFields, acl, func(f *model.Field) string {
		if f.Key == "ipVersion" && len(entries.list) > 0 {
			return ipVersion(entries.list[0].CIDR)
		}
		return ""
	})
	if o.sound("ipVersion") {
		entries.require(acl.IPVersion, "the ACL")
	}
	acl.Entries = entries.sorted()
	entryQuota.check(o.key("entries"), len(acl.Entries))
	if !d.declare(o, model.ACLs, &acl.Identity) {
		return
	}
	if acl.Borrowed {
		d.borrowACL(o, acl)
		return
	}
	d.pin(o, acl.ID)
	checkTaggable(o, "name", acl.Name)
	warnOfCloudName(o, "displayName", acl.DisplayName, model.SlashedName)
	if acl.DisplayName == "" {
		acl.DisplayName = model.ACLDisplayName(d.topology.Owner, acl.Name)
		checkCloudName(o, acl.DisplayName, maxACLName)
	}
	at := o.key("displayName")
	if first, taken := o.file.loader.regional.take("ACL in "+d.topology.Region, acl.DisplayName, at); taken && d.topology.Owner != "" {
		at.errorf("two ACLs would be called %q in the cloud, where their names must differ; first at %s", acl.DisplayName, first)
	}
	d.acls[acl.Name] = &declaredACL{ACL: acl, at: o.place, whole: !entries.faulty && o.sound("entries", "entriesFile", "ipVersion")}
	d.topology.ACLs = append(d.topology.ACLs, acl)
}

// borrowACL enters an ACL of which the files know nothing but the ID. Its owner may pin the same ID.
func (d *draft) borrowACL(o *object, acl *model.ACL) {
	if !o.has("id") {
		o.missing("id", " to be borrowed")
	}
	for _, e := range o.entries {
		if !slices.Contains([]string{"name", "id", "borrowed"}, e.key) {
			o.fail(e.key, "%s does not apply to a borrowed ACL, since that is never changed", e.key)
		}
	}
	*acl = model.ACL{Identity: model.Identity{Name: acl.Name, ID: acl.ID}, Borrowed: true}
	d.topology.ACLs = append(d.topology.ACLs, acl)
}

const admitsEveryone = "the service admits everyone when an allow list is empty"

// refuseEmptyAllow says what an empty allow list would do, in place of a plain "must not be empty".
func refuseEmptyAllow(o *object) {
	if e := o.find("acl.allow"); e != nil && e.value.Kind == yaml.SequenceNode && len(e.value.Content) == 0 {
		o.fail("acl.allow", "acl.allow is empty, and %s; name an ACL, or leave acl out", admitsEveryone)
	}
}

// access reads a listener's whitelist, and checks it and the listener's ACLs.
func (b *balancer) access(o *object, l *model.Listener) {
	l.Whitelist = b.whitelist(o)
	switch {
	case o.has("acl.allow") && o.has("acl.deny"):
		o.fail("acl.deny", "acl takes allow or deny, not both")
	case o.has("acl") && l.Whitelist != nil && l.Whitelist.Enabled:
		o.fail("whitelist", "a listener takes acl or whitelist, not both")
	}
	if o.has("acl") {
		at, d, version := o.key("acl"), b.draft, b.ipVersion
		d.later = append(d.later, func() { d.checkBinding(at, l.ACL, version) })
	}
}

func (d *draft) checkBinding(at place, binding model.ACLBinding, version string) {
	var earlier []*declaredACL
	for _, name := range binding.Lists() {
		acl := d.acls[name]
		if acl == nil || !acl.whole {
			continue
		}
		acl.uses++
		if len(acl.Entries) == 0 && slices.Contains(binding.Allow, name) {
			at.errorf("ACL %q (%s) has no entries, and %s", name, acl.at, admitsEveryone)
		}
		if version != "" && acl.IPVersion != version {
			at.errorf("ACL %q is %s, but the load balancer is %s", name, acl.IPVersion, version)
		}
		for _, other := range earlier {
			if cidr := sharedEntry(other.Entries, acl.Entries); cidr != "" {
				at.errorf("ACLs %q and %q both have %s, and the service refuses that on one listener", other.Name, name, cidr)
			}
		}
		earlier = append(earlier, acl)
	}
}

// sharedEntry returns the first network that two sorted lists have in common, or "".
func sharedEntry(a, b []model.ACLEntry) string {
	for len(a) > 0 && len(b) > 0 {
		switch order := cmp.Compare(a[0].CIDR, b[0].CIDR); {
		case order == 0:
			return a[0].CIDR
		case order < 0:
			a = a[1:]
		default:
			b = b[1:]
		}
	}
	return ""
}

func (b *balancer) whitelist(o *object) *model.Whitelist {
	e := o.find("whitelist")
	if e == nil {
		return nil
	}
	const want = "whitelist must list at least one network, or be false to turn it off"
	if e.value.Kind == yaml.ScalarNode && !isNull(e.value) {
		text, ok := o.text(e.value, "whitelist")
		if !ok {
			return nil
		}
		if on, isSwitch := parseSwitch(text); isSwitch {
			if on {
				o.fail("whitelist", want)
			}
			return &model.Whitelist{}
		}
	} else if len(e.value.Content) == 0 {
		o.fail("whitelist", want)
		return nil
	}
	entries := newNetworks()
	items := o.list("whitelist")
	for _, item := range items {
		// A whitelist has no room for the note that an item may have.
		if cidr, ok := o.parse(cmp.Or(valueOf(item, "cidr"), item), whitelistItemRow); ok {
			entries.add(o.of(item), model.ACLEntry{CIDR: cidr})
		}
	}
	if len(items) == 0 && o.sound("whitelist") {
		o.fail("whitelist", want)
	}
	for _, entry := range entries.list {
		if strings.HasSuffix(entry.CIDR, "/0") {
			entries.placeOf(entry.CIDR).errorf("the service refuses %s in a whitelist; write whitelist: false to admit everyone", entry.CIDR)
		}
	}
	if b.ipVersion != "" {
		entries.require(b.ipVersion, "the load balancer")
	}
	return &model.Whitelist{Enabled: true, Entries: entries.sorted()}
}

var whitelistItemRow = &model.Field{Key: "an item of whitelist"}
