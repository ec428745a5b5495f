package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// neighbours returns the other ACLs that share a listener with one, now or after the run.
func neighbours(s *sharedPlan) []*diff.ACL {
	_, name := s.Address.Top()
	together := map[model.Address]bool{}
	for _, b := range s.p.balancers {
		for _, l := range slices.Concat(b.start.Listeners, b.goal.Listeners) {
			if lists := l.ACL.Lists(); slices.Contains(lists, name) {
				for _, other := range lists {
					together[model.ACLs.Address(other)] = true
				}
			}
		}
	}
	// Load balancers that this run does not read show only among the users.
	sharesUser := func(other model.Use) bool {
		return slices.ContainsFunc(s.usedBy, func(u model.Use) bool {
			return u.LoadBalancerID == other.LoadBalancerID && u.Listener == other.Listener
		})
	}
	return list.Filter(s.p.changes.ACLs, func(acl *diff.ACL) bool {
		return acl != s.acl && (together[acl.Address] || (acl.Live != nil && slices.ContainsFunc(acl.Live.UsedBy, sharesUser)))
	})
}

// partners returns the neighbours that give an ACL an entry, or take one from it.
func partners(s *sharedPlan) []*sharedPlan {
	if s.acl == nil || !anyChanged(s.acl.Entries) {
		return nil
	}
	added, removed := copies(wantOf(having(s.acl.Entries, diff.Create))), copies(liveOf(having(s.acl.Entries, diff.Delete)))
	trading := list.Filter(neighbours(s), func(n *diff.ACL) bool {
		one := []*diff.ACL{n}
		return slices.ContainsFunc(added, listedBy(one, diff.Delete)) || slices.ContainsFunc(removed, listedBy(one, diff.Create))
	})
	return list.Map(trading, func(n *diff.ACL) *sharedPlan { return s.p.sharedAt[n.Address] })
}

// coveringLists returns the neighbours that get a network which overlaps one that an ACL loses for good.
func coveringLists(s *sharedPlan) []*sharedPlan {
	if s.acl == nil || !anyChanged(s.acl.Entries) {
		return nil
	}
	beside := neighbours(s)
	_, lost := list.Split(copies(liveOf(having(s.acl.Entries, diff.Delete))), listedBy(beside, diff.Create))
	covering := list.Filter(beside, func(n *diff.ACL) bool {
		return !traffic.Networks(copies(wantOf(having(n.Entries, diff.Create)))).Within(traffic.Networks(lost)).Empty()
	})
	return list.Map(covering, func(n *diff.ACL) *sharedPlan { return s.p.sharedAt[n.Address] })
}

// listedBy tests whether one of some ACLs has, gets or loses an entry, by one of the operations.
func listedBy(acls []*diff.ACL, ops ...diff.Op) func(model.ACLEntry) bool {
	networks := map[string]bool{}
	for _, acl := range acls {
		for _, e := range having(entriesOf(acl), ops...) {
			networks[cmp.Or(e.Want, e.Live).CIDR] = true
		}
	}
	return func(e model.ACLEntry) bool { return networks[e.CIDR] }
}

// entriesOf returns an ACL's entries. One that no file declares keeps all that it has.
func entriesOf(acl *diff.ACL) []entryPair {
	if acl.Want != nil || acl.Live == nil {
		return acl.Entries
	}
	return list.Map(acl.Live.Entries, func(e model.ACLEntry) entryPair { return entryPair{Want: &e, Live: &e} })
}
