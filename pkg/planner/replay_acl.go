package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// replayACL goes through the operations of an ACL, and compares whom its users admit before and after each.
func replayACL(s *sharedPlan) {
	staying, _ := s.uses()
	// An entry is on the move if it comes back to this list, or goes to one beside it.
	onTheMove := listedBy(append(neighbours(s), s.acl), diff.None, diff.Create, diff.Update)
	beside := overlapping(s)
	state, everyUse := op.State{ACL: s.acl.Live}, s.allUses()
	var moving traffic.Clients
	for i, step := range s.Operations {
		before := state.ACL
		state = step.Operation.(op.Write).Apply(state)
		uses := everyUse
		if step.Stage == op.Cleanup {
			uses = staying
		}
		var hurt []model.ACLEntry
		switch o := step.Operation.(type) {
		case op.AddEntries:
			hurt = touching(o.Entries, lockedOut(uses, before, state.ACL))
			if opens(uses, before, state.ACL) {
				hurt = o.Entries
			}
			if step.Stage == op.Cleanup && len(everyUse) > 0 {
				// Since its listener moved, it has had these networks in neither list.
				hurt, s.Operations[i].Urgent = o.Entries, true
				moving = moving.With(traffic.Networks(o.Entries))
			}
		case op.RemoveEntries:
			hurt = touching(o.Entries, lockedOut(uses, before, state.ACL))
			if step.Stage != op.Cleanup && len(uses) > 0 {
				hurt = append(hurt, list.Filter(o.Entries, onTheMove)...)
				lost := traffic.Networks(before.Entries).Without(traffic.Networks(state.ACL.Entries))
				moving = moving.With(traffic.Networks(list.Filter(o.Entries, onTheMove))).With(lost.Within(addedAfter(s, i, beside)))
			}
		}
		makesRoom := step.Stage == op.Cleanup && len(everyUse) > 0 && addedEntries(s.Operations[i:]) != nil
		if beside != nil || makesRoom || lacksKeptEntries(s.acl, before) {
			s.Operations[i].Urgent = true
		}
		s.interrupts = s.interrupts || !moving.Empty()
		effect := Safe
		if hurt != nil {
			effect = Disruptive
		}
		s.stepEffects = append(s.stepEffects, effect)
		s.mark(effect, s.Address)
		s.mark(effect, list.Map(hurt, func(e model.ACLEntry) model.Address { return s.Address.Child(model.Entries, e.CIDR) })...)
	}
	for _, use := range slices.DeleteFunc(everyUse, s.p.reads) {
		var lockedOut, letIn traffic.Clients
		if use.Allows {
			lockedOut = moving
		} else {
			letIn = moving
		}
		s.Traffic = append(s.Traffic, detailed(passingClientLines(use.Listener, string(traffic.Served), lockedOut, letIn), "on "+use.LoadBalancerID)...)
	}
}

// opens reports whether an edit makes an allow list admit nearly everyone.
func opens(uses []model.Use, before, after *model.ACL) bool {
	allows := slices.ContainsFunc(uses, func(u model.Use) bool { return u.Allows })
	return allows && len(before.Entries) > 0 && !traffic.Networks(before.Entries).NearlyEveryone() && traffic.Networks(after.Entries).NearlyEveryone()
}

// lockedOut returns the clients that an edit turns away from some user of the list.
func lockedOut(uses []model.Use, before, after *model.ACL) (clients traffic.Clients) {
	was, is := traffic.Networks(before.Entries), traffic.Networks(after.Entries)
	everyone := traffic.Everyone(before.IPVersion)
	if slices.ContainsFunc(uses, func(u model.Use) bool { return !u.Allows }) {
		clients = is.Without(was)
	}
	if slices.ContainsFunc(uses, func(u model.Use) bool { return u.Allows }) {
		clients = clients.With(was.Without(is))
	}
	return clients.Within(everyone)
}

// touching returns the entries that have any of some clients.
func touching(entries []model.ACLEntry, clients traffic.Clients) []model.ACLEntry {
	if clients.Empty() {
		return nil
	}
	return list.Filter(entries, overlaps(clients))
}

// addedAfter returns the networks that an ACL, or one beside it, gets after one of its steps.
func addedAfter(s *sharedPlan, step int, beside []*sharedPlan) traffic.Clients {
	later := s.Operations[step:]
	for _, other := range beside {
		later = slices.Concat(later, list.Filter(other.Operations, func(o op.Step) bool { return o.Compare(s.Operations[step]) > 0 }))
	}
	return traffic.Networks(addedEntries(later))
}

// lacksKeptEntries reports whether an ACL is without an entry, or a part of a network, that it has before and after the run.
func lacksKeptEntries(change *diff.ACL, now *model.ACL) bool {
	if now == nil {
		return false
	}
	kept := networksOf(change, diff.Delete).Within(networksOf(change, diff.Create))
	return op.Lacking(now.Entries, copies(liveOf(having(change.Entries, diff.Update)))) != nil || !kept.Without(traffic.Networks(now.Entries)).Empty()
}
