package export

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// noteOmissions says what the file is silent about, although nothing is wrong with it.
func (d *draft) noteOmissions() {
	// What no listener uses is known only if every load balancer was read.
	partial := slices.ContainsFunc(d.account.LoadBalancers, func(lb *model.LoadBalancer) bool { return lb.ReadError != nil })
	var unused, tagged []string
	shared := func(kind model.Kind, live *model.Identity, tags model.TagList) {
		at := kind.Address(d.declared[cloudID{kind, live.ID}].Name)
		switch {
		case d.written[at] && len(tags) > 0:
			tagged = append(tagged, string(at))
		case !d.written[at] && kind != model.ACLs && !d.bound[kind.Address(live.ID)] && !partial:
			unused = append(unused, string(kind.Address(cmp.Or(live.DisplayName, live.ID))))
		}
	}
	for _, p := range d.account.TLSPolicies {
		shared(model.TLSPolicies, &p.Identity, nil)
	}
	for _, acl := range d.account.ACLs {
		shared(model.ACLs, &acl.Identity, acl.Tags)
	}
	for _, c := range d.account.Certificates {
		shared(model.Certificates, &c.Identity, c.Tags)
	}
	for _, c := range d.account.CACertificates {
		shared(model.CACertificates, &c.Identity, c.Tags)
	}
	for _, lb := range d.account.LoadBalancers {
		tagged = append(tagged, d.taggedInside(lb)...)
	}
	if len(unused) > 0 {
		d.note("left out,", "since no listener uses them: %s", text.Some(unused))
	}
	if len(tagged) > 0 {
		d.note("left out,", "since a file has tags only on load balancers: the tags of %s, which stay as they are", text.Some(tagged))
	}
}

// taggedInside lists the written groups and listeners of a load balancer that have tags of the user's.
func (d *draft) taggedInside(lb *model.LoadBalancer) []string {
	var tagged []string
	add := func(kind model.Kind, name string, tags model.TagList) {
		at := model.LoadBalancers.Address(d.declared[cloudID{model.LoadBalancers, lb.ID}].Name).Child(kind, name)
		if d.written[at] && len(tags.Unreserved()) > 0 {
			tagged = append(tagged, string(at))
		}
	}
	for _, g := range lb.ServerGroups {
		add(model.ServerGroups, d.declared[cloudID{model.ServerGroups, g.ID}].Name, g.Tags)
	}
	for _, l := range lb.Listeners {
		add(model.Listeners, l.Key().String(), l.Tags)
	}
	return tagged
}
