package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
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

// overlapping returns the neighbours that change a network which an ACL loses, or lose one that it changes.
// Empty lists overlap too: as allow lists they admit everyone, so the first entry in any locks out the clients of all others.
func overlapping(s *sharedPlan) []*sharedPlan {
	if s.acl == nil || !anyChanged(s.acl.Entries) {
		return nil
	}
	lost, changed := networksOf(s.acl, diff.Delete, diff.Update), networksOf(s.acl, diff.Create, diff.Delete, diff.Update)
	found := list.Filter(neighbours(s), func(n *diff.ACL) bool {
		if getsFirstEntries(s.acl) && getsFirstEntries(n) {
			return true
		}
		return lost.Overlaps(networksOf(n, diff.Create, diff.Delete, diff.Update)) || changed.Overlaps(networksOf(n, diff.Delete, diff.Update))
	})
	return list.Map(found, func(n *diff.ACL) *sharedPlan { return s.p.sharedAt[n.Address] })
}

func getsFirstEntries(acl *diff.ACL) bool {
	return acl.Live != nil && len(acl.Live.Entries) == 0 && anyChanged(acl.Entries)
}

// networksOf returns the networks that some operations change in an ACL.
func networksOf(acl *diff.ACL, ops ...diff.Op) traffic.Clients {
	return traffic.Networks(list.Map(having(entriesOf(acl), ops...), func(e entryPair) model.ACLEntry { return *cmp.Or(e.Want, e.Live) }))
}

// awaitsRebinding tests whether an ACL can get an entry only once it shares no listener with some neighbour:
// one that keeps the entry, or gets it first. Of two that get one, the list that listeners let go of waits.
func awaitsRebinding(s *sharedPlan) func(model.ACLEntry) bool {
	beside := neighbours(s)
	ahead := list.Filter(beside, func(n *diff.ACL) bool {
		other := s.p.sharedAt[n.Address]
		if s.losesUsers() != other.losesUsers() {
			return s.losesUsers()
		}
		return other.Address < s.Address
	})
	kept, taken := listedBy(beside, diff.None, diff.Update), listedBy(ahead, diff.Create)
	return func(e model.ACLEntry) bool { return kept(e) || taken(e) }
}

func (s *sharedPlan) losesUsers() bool {
	_, leaving := s.uses()
	return leaving != nil
}

// leavingNeighbours returns the listeners that keep an ACL, and let go of one beside it.
func leavingNeighbours(s *sharedPlan) (listeners []model.Address) {
	staying, _ := s.uses()
	own := list.Map(staying, func(use model.Use) model.Address { return model.Address(s.p.describeUse(use)) })
	for _, n := range neighbours(s) {
		_, leaving := s.p.sharedAt[n.Address].uses()
		listeners = append(listeners, list.Filter(leaving, func(l model.Address) bool { return slices.Contains(own, l) })...)
	}
	return list.Set(listeners)
}

// changingUsers returns the listeners with an ACL that stop, or get other lists early. A late edit of the ACL counts on that.
// One that does both, and has the ACL then, is named by its load balancer: the early change alone would satisfy a need of the listener.
func changingUsers(s *sharedPlan) (needs []model.Address) {
	for _, b := range s.p.balancers {
		for _, l := range b.start.Listeners {
			address := listenerAddress(b.Address, l.Key())
			rebinds := slices.ContainsFunc(b.Operations, func(step op.Step) bool { return step.Rebinds && step.Address == address })
			stops := b.start.Runs(l) && !b.end.Runs(b.end.Listener(l.Key()))
			if (rebinds || stops) && slices.Contains(l.SharedRefs(), s.Address) {
				needs = append(needs, address)
			}
			if last := model.OnPort(b.end, l.Key()); rebinds && last != nil && !b.end.Runs(last) && slices.Contains(last.SharedRefs(), s.Address) {
				needs = append(needs, b.Address)
			}
		}
	}
	return needs
}

// coveredLate reports whether an ACL loses a network that a neighbour can get only after its listeners have changed.
func coveredLate(s *sharedPlan) bool {
	return slices.ContainsFunc(overlapping(s), func(other *sharedPlan) bool {
		late := list.Filter(copies(wantOf(having(other.acl.Entries, diff.Create))), awaitsRebinding(other))
		return traffic.Networks(late).Overlaps(networksOf(s.acl, diff.Delete))
	})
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
