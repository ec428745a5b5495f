package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

var aclHandle = handle{idParam: "AclId", tagType: "acl", groupType: "acl"}

type entryPair = diff.Pair[model.ACLEntry]

// aclPlan orders the changes of one ACL. An empty allow list admits everyone,
// so entries go in before others come out, and the list is never empty on the way.
type aclPlan struct {
	*sharedPlan
	acl *diff.ACL
	// size and free count the entries that it has, and has room for, as the steps go by.
	size, free int
	// surplus are the entries that are still to be removed.
	surplus []entryPair
	// staying are the listeners that use it before and after the run.
	staying []model.Use
}

func (p *planning) reviewACL(acl *diff.ACL) {
	s := addShared(p, acl.Object, acl.Changes(), func(a *model.ACL) []model.Use { return a.UsedBy })
	s.remove = call("DeleteAccessControlList", s.ref(aclHandle.idParam, s.Address))
	plan := &aclPlan{sharedPlan: s, acl: acl}
	s.write, s.partners = plan.write, plan.partners
	if len(s.usedBy) > 0 && !p.AllowDisruption {
		s.leaveComments(acl)
	}
	s.edited = acl.Live != nil && slices.ContainsFunc(s.Changes, func(c Change) bool { return c.Address != s.Address })
	if acl.Op == diff.Replace {
		s.hold("", "the IP version of an ACL cannot change; declare one with a new name, and prune this one")
	}
}

// leaveComments drops changes of comments, which would cost a client its entry for a moment.
func (s *sharedPlan) leaveComments(acl *diff.ACL) {
	comments := addressesOf(having(acl.Entries, diff.Update))
	if len(comments) > 0 {
		s.Changes = filter(s.Changes, func(c Change) bool { return !slices.Contains(comments, c.Address) })
		s.Notes = append(s.Notes, "left alone: the comment of "+some(each(comments, s.short))+
			"; the service changes one only by removing the entry for a moment, which --allow-disruption permits")
	}
}

func (a *aclPlan) write() {
	staying, rebinding := a.uses()
	want := a.acl.Want
	if i := slices.IndexFunc(staying, func(u model.Use) bool { return u.Allows }); i >= 0 && len(want.Entries) == 0 && a.edited {
		a.hold("", fmt.Sprintf("it is the allow list of %s, and an empty one admits everyone; unbind it first", a.p.describeUse(staying[i])))
		return
	}
	if a.acl.Live == nil {
		create := call("CreateAccessControlList", createParams(a.draft, model.ACLFields, want)...).with(tagParams(a.ownershipTags(want.Name)...)...)
		a.add(Step{Address: a.Address, Summary: "create it", Call: create.creating(a.Address, aclHandle.idParam)})
	} else {
		a.size = len(a.acl.Live.Entries)
		a.claim(aclHandle, a.acl.Change, want.Name)
		for _, step := range settingSteps(a.draft, aclHandle, model.ACLFields, a.acl.Pair) {
			a.add(step)
		}
	}
	if a.edited && len(staying) > 0 {
		a.Notes = append(a.Notes, "used by "+some(each(staying, a.p.describeUse)))
	}
	a.staying = staying
	a.free = room(entriesPerACL, a.size, len(want.Entries))
	a.writeEntries(rebinding)
}

// writeEntries minds that two ACLs on one listener may never share an entry.
func (a *aclPlan) writeEntries(rebinding []model.Address) {
	neighbours := a.neighbours()
	// held reports whether a neighbour has, gets or loses an entry, by one of the operations.
	held := func(ops ...diff.Op) func(entryPair) bool {
		networks := map[string]bool{}
		for _, n := range neighbours {
			for _, e := range having(entriesOf(n), ops...) {
				networks[cidr(e)] = true
			}
		}
		return func(e entryPair) bool { return networks[cidr(e)] }
	}
	var givenUp []entryPair
	givenUp, a.surplus = split(having(a.acl.Entries, diff.Delete), held(diff.None, diff.Create, diff.Update, diff.Delete))
	afterRebinding, adds := split(having(a.acl.Entries, diff.Create), held(diff.None, diff.Update))
	handedOver, adds := split(adds, held(diff.Delete))

	a.addEntries(adds, nil)
	a.removeEntries(givenUp, disruptiveIf(len(a.usedBy) > 0), nil)
	a.rewriteComments()
	if len(handedOver) > 0 {
		a.stage = Handover
		a.addEntries(handedOver, each(neighbours, func(n *diff.ACL) model.Address { return n.Address }))
	}
	// A listener that moves to another list must have moved before this one shrinks.
	if len(afterRebinding)+len(rebinding) > 0 {
		a.stage = Cleanup
		a.addEntries(afterRebinding, rebinding)
		// Between the move and this call, the listener has those networks in neither list.
		a.mark(disruptiveIf(len(a.usedBy) > 0), addressesOf(afterRebinding)...)
	}
	surplus := a.surplus
	a.surplus = nil
	a.removeBatches(surplus, Safe, rebinding)
}

// entriesOf returns an ACL's entries. One that no file declares keeps all that it has.
func entriesOf(acl *diff.ACL) []entryPair {
	if acl.Want != nil || acl.Live == nil {
		return acl.Entries
	}
	return each(acl.Live.Entries, func(e model.ACLEntry) entryPair { return entryPair{Want: &e, Live: &e} })
}

func cidr(e entryPair) string {
	if e.Want != nil {
		return e.Want.CIDR
	}
	return e.Live.CIDR
}

// neighbours returns the other ACLs that share a listener with this one, now or after the run.
func (a *aclPlan) neighbours() []*diff.ACL {
	together := map[model.Address]bool{}
	for _, b := range a.p.balancers {
		for _, l := range slices.Concat(b.live.Listeners, b.want.Listeners) {
			if lists := each(l.ACL.Lists(), model.ACLs.Address); slices.Contains(lists, a.Address) {
				for _, list := range lists {
					together[list] = list != a.Address
				}
			}
		}
	}
	// Load balancers that this run does not read show only among the users.
	sharesUser := func(other model.Use) bool {
		return slices.ContainsFunc(a.usedBy, func(u model.Use) bool {
			return u.LoadBalancerID == other.LoadBalancerID && u.Listener == other.Listener
		})
	}
	return filter(a.p.ACLs, func(acl *diff.ACL) bool {
		return together[acl.Address] || (acl != a.acl && acl.Live != nil && slices.ContainsFunc(acl.Live.UsedBy, sharesUser))
	})
}

// partners returns the neighbours that give this list an entry, or take one from it.
func (a *aclPlan) partners() []*sharedPlan {
	ops := map[string]diff.Op{}
	for _, e := range having(a.acl.Entries, diff.Create, diff.Delete) {
		ops[cidr(e)] = e.Op
	}
	if len(ops) == 0 {
		return nil
	}
	trading := filter(a.neighbours(), func(n *diff.ACL) bool {
		return slices.ContainsFunc(having(n.Entries, diff.Create, diff.Delete), func(e entryPair) bool {
			return ops[cidr(e)] != diff.None && ops[cidr(e)] != e.Op
		})
	})
	return each(trading, func(n *diff.ACL) *sharedPlan { return a.p.sharedAt[n.Address] })
}

func (a *aclPlan) rewriteComments() {
	planned := filter(having(a.acl.Entries, diff.Update), func(e entryPair) bool {
		return slices.ContainsFunc(a.Changes, func(c Change) bool { return c.Address == e.Address })
	})
	for batch := range slices.Chunk(planned, entriesPerCall) {
		a.removeEntries(batch, disruptiveIf(len(a.usedBy) > 0), nil)
		a.addEntries(batch, nil)
	}
}
