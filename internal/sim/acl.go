package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
)

const (
	aclBatch        = 50
	aclsPerListener = 3
)

var aclEntryKeys = newSchema("entry! comment")

type acl struct {
	object
	IPVersion string     `json:"ipVersion"`
	Entries   []aclEntry `json:"entries,omitempty"`
}

type aclEntry struct {
	CIDR    string `json:"cidr"` // as it was sent
	Comment string `json:"comment,omitempty"`
}

// network returns the canonical form of a CIDR block or a bare address, or the zero prefix.
func network(text string) netip.Prefix {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen())
	}
	prefix, _ := netip.ParsePrefix(text)
	return prefix.Masked()
}

func noSuchACL() error { return refuse("AclNotExist", "The specified ACL does not exist.") }

func (a *acl) summary() reply {
	return reply{
		"AclId": a.ID, "AclName": a.Name, "AddressIPVersion": a.IPVersion,
		"ResourceGroupId": a.ResourceGroup, "CreateTime": timestamp(a.Created),
	}.with(a.Tags.reply())
}

func (c *call) checkACLName() error {
	for _, other := range c.region.ACLs {
		if other != c.acl && other.Name == c.get("AclName") {
			return refuse("AclNameExist", "The region already has an ACL of this name.")
		}
	}
	return nil
}

func createACL(c *call) (_ reply, err error) {
	if err := c.checkACLName(); err != nil {
		return nil, err
	}
	if len(c.region.ACLs) >= c.opts.Quotas.ACLs {
		return nil, refuse("AclNumberOverLimit", "A region may have at most %d ACLs.", c.opts.Quotas.ACLs)
	}
	a := &acl{IPVersion: cmp.Or(c.get("AddressIPVersion"), "ipv4")}
	if a.object, err = c.newObject(c.cloud.newID("acl"), c.get("AclName")); err != nil {
		return nil, err
	}
	c.region.ACLs[a.ID] = a
	return reply{"AclId": a.ID}, nil
}

func renameACL(c *call) (reply, error) {
	if err := c.checkACLName(); err != nil {
		return nil, err
	}
	c.acl.Name = c.get("AclName")
	return reply{"AclId": c.acl.ID}, nil
}

func deleteACL(c *call) (reply, error) {
	const code = "OperationFailed.AclBindedWithVip"
	users := c.region.listenersUsing(c.acl.ID)
	if slices.ContainsFunc(users, func(b binding) bool { return b.Settings["AclStatus"] == on }) {
		return nil, refuse(code, "The ACL is bound to a listener.")
	}
	if len(users) > 0 {
		return nil, assumed("ACLOffUnbinds", code, "The ACL is still bound to a listener whose AclStatus is off.")
	}
	delete(c.region.ACLs, c.acl.ID)
	return nil, nil
}

func (c *call) aclEntries() ([]aclEntry, error) {
	objects, err := c.objects("AclEntrys", aclEntryKeys, aclBatch)
	var entries []aclEntry
	for _, o := range objects {
		prefix, err := netip.ParsePrefix(o["entry"])
		if err != nil || prefix.Addr().Is6() != (c.acl.IPVersion == "ipv6") {
			return nil, invalid("AclEntrys", "%q is not an %s CIDR block", o["entry"], c.acl.IPVersion)
		}
		entries = append(entries, aclEntry{o["entry"], o["comment"]})
	}
	return entries, cmp.Or(c.require("AclEntrys"), err)
}

func addACLEntries(c *call) (reply, error) {
	a := c.acl
	entries, err := c.aclEntries()
	if err != nil {
		return nil, err
	}
	if c.lenient.Repeats {
		entries = slices.DeleteFunc(entries, func(e aclEntry) bool {
			return slices.ContainsFunc(a.Entries, func(old aclEntry) bool { return network(old.CIDR) == network(e.CIDR) })
		})
	}
	before := a.Entries
	a.Entries = slices.Concat(before, entries)
	if _, repeated := c.region.countEntries([]string{a.ID}); repeated != "" {
		err = refuse("InvalidParam.AclEntryExists", "The ACL already has the entry %s.", repeated)
	} else if len(a.Entries) > c.opts.Quotas.ACLEntries {
		err = refuse("AclEntryExceedLimit", "An ACL may have at most %d entries.", c.opts.Quotas.ACLEntries)
	}
	for _, b := range c.region.listenersUsing(a.ID) {
		if err == nil && b.Settings["AclStatus"] == on {
			err = c.checkTogether(b.aclIDs())
		}
	}
	if err != nil {
		a.Entries = before
	}
	return nil, err
}

// removeACLEntries goes by the exact text of an entry, and passes over what is not there.
func removeACLEntries(c *call) (reply, error) {
	entries, err := c.aclEntries()
	if err != nil {
		return nil, err
	}
	if len(c.acl.Entries) == 0 {
		return nil, refuse("AclEntryEmpty", "The ACL has no entries.")
	}
	for _, entry := range entries {
		c.acl.Entries = slices.DeleteFunc(c.acl.Entries, func(e aclEntry) bool { return e.CIDR == entry.CIDR })
	}
	return nil, nil
}

// countEntries counts the entries of some ACLs, and returns one that they hold twice, if any.
func (r *region) countEntries(ids []string) (count int, repeated string) {
	seen := map[netip.Prefix]bool{}
	for _, id := range ids {
		for _, e := range r.ACLs[id].Entries {
			if seen[network(e.CIDR)] {
				repeated = e.CIDR
			}
			seen[network(e.CIDR)] = true
			count++
		}
	}
	return count, repeated
}

// checkTogether checks the ACLs of one listener.
func (c *call) checkTogether(ids []string) error {
	count, repeated := c.region.countEntries(ids)
	if repeated != "" {
		return refuse("Duplicated.AclEntry", "Two ACLs of a listener have the entry %s.", repeated)
	}
	if most := c.opts.Quotas.ListenerACLEntries; count > most {
		return refuse("QuotaLimitExceeds.TotalAclEntry", "The ACLs of a listener may have at most %d entries together.", most)
	}
	return nil
}

func (c *call) checkACLs(l *listener, next settings) error {
	ids := splitList(next["AclId"])
	if len(ids) > aclsPerListener {
		return invalid("AclId", "a listener takes at most %d ACLs", aclsPerListener)
	}
	for i, id := range ids {
		switch a, most := c.region.ACLs[id], c.opts.Quotas.ACLListeners; {
		case a == nil:
			return noSuchACL()
		case slices.Contains(ids[:i], id):
			return invalid("AclId", "it names an ACL twice")
		case a.IPVersion != c.lb.IPVersion:
			return refuse("IpVersionConflict", "The ACL and the load balancer differ in IP version.")
		case slices.Contains(l.aclIDs(), id), len(c.region.users[id])*c.opts.Quotas.Listeners < most:
			// Already counted, or far enough from the quota not to count.
		case len(c.region.listenersUsing(id)) >= most:
			return refuse("AclListenerOverLimit", "An ACL may be bound to at most %d listeners.", most)
		}
	}
	if next["AclStatus"] != on {
		return nil
	}
	return c.checkTogether(ids)
}

func describeACLs(c *call) (reply, error) {
	wanted := c.tagList()
	found := filter(oldestFirst(c.region.ACLs), func(a *acl) bool {
		return strings.Contains(a.Name, c.get("AclName")) && c.matches("AddressIPVersion", a.IPVersion) &&
			c.matches("ResourceGroupId", a.ResourceGroup) && c.hasAllTags(&a.object, wanted)
	})
	page, counts := numberedPage(c, found, "PageNumber", 10)
	return counts.with(reply{"Count": len(page), "Acls": wrap("Acl", page, (*acl).summary)}), nil
}

func describeACL(c *call) (reply, error) {
	found := filter(c.acl.Entries, func(e aclEntry) bool { return strings.Contains(e.Comment, c.get("AclEntryComment")) })
	page, _ := numberedPage(c, found, "Page", c.pageSizeOr(10, len(found)))
	r := c.acl.summary().with(reply{
		"TotalAclEntry": len(found),
		"RelatedListeners": wrap("RelatedListener", c.region.listenersUsing(c.acl.ID), func(b binding) reply {
			return reply{"LoadBalancerId": b.lb.ID, "ListenerPort": b.Port, "Protocol": b.Protocol, "AclType": b.Settings["AclType"]}.compact()
		}),
	})
	if len(page) > 0 {
		r["AclEntrys"] = wrap("AclEntry", page, func(e aclEntry) reply { return reply{"AclEntryIP": e.CIDR, "AclEntryComment": e.Comment}.compact() })
	}
	return r, nil
}
