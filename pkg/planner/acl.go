package planner

import (
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

type entryPair = diff.Pair[model.ACLEntry]

func (p *planning) reviewACL(acl *diff.ACL) {
	if isProbes(acl) {
		left := *acl.Object
		left.Orphan, left.Notes = false, nil
		acl = &diff.ACL{Object: &left}
	}
	s := addShared(p, acl.Object, acl.Changes(), func(a *model.ACL) []model.Use { return a.UsedBy })
	s.acl = acl
	if len(s.usedBy) > 0 && !p.opts.AllowDisruption {
		leaveComments(s)
	}
	s.edited = acl.Live != nil && slices.ContainsFunc(s.Changes, func(c Change) bool { return c.Address != s.Address })
	if acl.Op == diff.Replace {
		s.hold("", "the IP version of an ACL cannot change; declare one with a new name, and prune this one")
	}
}

// isProbes reports whether an ACL is the allow list that some probe has left.
func isProbes(acl *diff.ACL) bool {
	return acl.Want == nil && acl.Live != nil && acl.Live.ProbeFor() != ""
}

// clearProbeACL deletes one, once its probe is gone. That of a load balancer which this run leaves out may be at work.
func clearProbeACL(s *sharedPlan) {
	var needs []model.Address
	if b := s.p.balancerByID[s.acl.Live.ProbeFor()]; b != nil {
		needs = []model.Address{b.Address + "/probes"}
	} else if len(s.usedBy) > 0 {
		s.Changes = nil
		return
	}
	s.addSafe(op.Step{Operation: op.Delete{Kind: model.ACLs, CloudID: s.ID}, Stage: op.Cleanup, Address: s.Address, Needs: needs})
}

// leaveComments drops changes of comments, which would cost a client its entry for a moment.
func leaveComments(s *sharedPlan) {
	comments := addressesOf(having(s.acl.Entries, diff.Update))
	if len(comments) > 0 {
		s.Changes = list.Filter(s.Changes, func(c Change) bool { return !slices.Contains(comments, c.Address) })
		s.note("left alone: the comment of %s; the service changes one only by removing the entry for a moment, which --allow-disruption permits",
			text.Some(list.Map(comments, s.short)))
	}
}

// aclScript orders the changes of one ACL. An empty allow list admits everyone,
// so entries go in before others come out, and the list is never empty on the way.
type aclScript struct {
	script
	change *diff.ACL
	// limit is the most entries that it can hold.
	limit int
	// surplus are the entries that are still to be removed, and givenUp those of them that a neighbour has or gets.
	surplus, givenUp []model.ACLEntry
	// hurried says that the surplus cannot wait for the listeners to change, and late that it must.
	hurried, late bool
	// coming and going are the networks that it or a neighbour gets, and loses.
	coming, going traffic.Clients
	// awaitsRebinding tests whether a new entry must wait for the listeners to change.
	awaitsRebinding func(model.ACLEntry) bool
}

func planACL(s *sharedPlan) {
	staying, rebinding := s.uses()
	acl, owner := s.acl, s.p.changes.Owner
	if i := slices.IndexFunc(staying, func(u model.Use) bool { return u.Allows }); i >= 0 && len(acl.Want.Entries) == 0 && s.edited {
		s.hold("", fmt.Sprintf("it is the allow list of %s, and an empty one admits everyone; unbind it first", s.p.describeUse(staying[i])))
		return
	}
	if s.edited && len(staying) > 0 {
		s.note("used by %s", text.Some(list.Map(staying, s.p.describeUse)))
	}
	a := &aclScript{script: script{now: op.State{ACL: acl.Live}}, change: acl, awaitsRebinding: awaitsRebinding(s)}
	if s.edited && (rebinding != nil || coveredLate(s)) {
		a.hurried = surplusIsFelt(s)
		a.late = !a.hurried
	}
	for _, edited := range append(overlapping(s), s) {
		a.coming, a.going = a.coming.With(networksOf(edited.acl, diff.Create)), a.going.With(networksOf(edited.acl, diff.Delete))
	}
	if acl.Live == nil {
		a.add(at(s.Address), op.CreateACL{Owner: owner, Settings: acl.Want})
	} else {
		if claims(acl.Change) {
			a.add(at(s.Address), op.Claim{Owner: owner, Name: acl.Want.Name})
		}
		for _, setting := range changedSettings(model.ACLFields, acl.Pair) {
			a.add(at(s.Address), setting)
		}
	}
	a.limit = max(clb.EntriesPerACL, a.size(), len(acl.Want.Entries))
	comments := list.Filter(having(acl.Entries, diff.Update), func(e entryPair) bool {
		return slices.ContainsFunc(s.Changes, func(c Change) bool { return c.Address == e.Address })
	})
	if rebinding == nil && slices.ContainsFunc(copies(wantOf(having(acl.Entries, diff.Create))), a.awaitsRebinding) {
		rebinding = leavingNeighbours(s)
	}
	a.writeEntries(neighbours(s), comments, rebinding)
	for i, step := range a.steps {
		if step.Stage == op.Cleanup {
			a.steps[i].Needs = list.Set(slices.Concat(step.Needs, changingUsers(s)))
		}
	}
	s.Operations = a.steps
	s.p.editedLists = append(s.p.editedLists, s)
}

func (a *aclScript) size() int { return len(a.now.ACL.Entries) }

// writeEntries minds that two ACLs on one listener may never share an entry.
func (a *aclScript) writeEntries(neighbours []*diff.ACL, comments []entryPair, rebinding []model.Address) {
	here := at(a.change.Address)
	removed, added := copies(liveOf(having(a.change.Entries, diff.Delete))), copies(wantOf(having(a.change.Entries, diff.Create)))
	a.givenUp, a.surplus = list.Split(removed, listedBy(neighbours, diff.None, diff.Create, diff.Update, diff.Delete))
	afterRebinding, added := list.Split(added, a.awaitsRebinding)
	handedOver, added := list.Split(added, listedBy(neighbours, diff.Delete))

	a.addEntries(here, added)
	a.removeAhead(here, &a.givenUp)
	for batch := range slices.Chunk(comments, clb.EntriesPerCall) {
		old := copies(liveOf(batch))
		a.removeAhead(here, &old)
		a.addEntries(here, copies(wantOf(batch)))
	}
	if a.hurried {
		a.removeAhead(here, &a.surplus)
	}
	if len(handedOver) > 0 {
		a.stage = op.Handover
		a.addEntries(here.needing(list.Map(neighbours, func(n *diff.ACL) model.Address { return n.Address })...), handedOver)
	}
	// A listener that moves to another list must have moved before this one shrinks.
	if len(afterRebinding)+len(rebinding) > 0 || a.late {
		a.stage = op.Cleanup
		a.addEntries(here.needing(rebinding...), afterRebinding)
	}
	a.removeEntries(here.needing(rebinding...), a.surplus)
}

// addEntries adds in batches. Where the list is full, it makes room first. The entries whose clients
// no list is about to get go first, and what takes the place of an entry comes before other additions.
func (a *aclScript) addEntries(where place, entries []model.ACLEntry) {
	if a.size()+len(entries) > a.limit {
		entries = slices.Concat(list.Split(entries, overlaps(a.going)))
	}
	for len(entries) > 0 {
		n := min(len(entries), clb.EntriesPerCall)
		if a.size()+n > a.limit {
			n = a.makeRoom(where, n)
		}
		a.add(where, op.AddEntries{Entries: entries[:n]})
		entries = entries[n:]
	}
}

// makeRoom removes entries for the sake of some new ones, and returns how many of those to add now.
func (a *aclScript) makeRoom(where place, wanted int) int {
	covered, spare := list.Split(a.surplus, overlaps(a.coming))
	if fit := a.limit - a.size() + len(spare); fit > 0 {
		wanted = min(wanted, fit)
	}
	order := slices.Concat(spare, a.givenUp, covered)
	going := order[:min(a.size()+wanted-a.limit, len(order), a.size()-1)]
	a.removeEntries(where, going)
	stays := func(e model.ACLEntry) bool { return !slices.Contains(going, e) }
	a.surplus, a.givenUp = list.Filter(a.surplus, stays), list.Filter(a.givenUp, stays)
	return wanted
}

func overlaps(networks traffic.Clients) func(model.ACLEntry) bool {
	return func(e model.ACLEntry) bool { return networks.Overlaps(traffic.Networks([]model.ACLEntry{e})) }
}

// removeAhead removes entries ahead of additions. If they are all that the list
// has, an address that no client has stands in until the end.
func (a *aclScript) removeAhead(here place, pending *[]model.ACLEntry) {
	entries := *pending
	*pending = nil
	if len(entries) > 0 && len(entries) == a.size() {
		standIn := []model.ACLEntry{standIn(a.change.Address, a.change.Want.IPVersion)}
		a.addEntries(here, standIn)
		a.surplus = append(a.surplus, standIn...)
	}
	a.removeEntries(here, entries)
}

// standIn returns a loopback address, or one of the discard prefix. Each list
// has its own, since lists on one listener share no entry.
func standIn(acl model.Address, ipVersion string) model.ACLEntry {
	n := crc32.ChecksumIEEE([]byte(acl))
	if ipVersion == "ipv6" {
		return model.ACLEntry{CIDR: fmt.Sprintf("100::%x:%x/128", uint16(n>>16)|1, uint16(n))}
	}
	return model.ACLEntry{CIDR: fmt.Sprintf("127.%d.%d.%d/32", byte(n>>16), byte(n>>8), byte(n)|1)}
}

func (a *aclScript) removeEntries(where place, entries []model.ACLEntry) {
	for batch := range slices.Chunk(entries, clb.EntriesPerCall) {
		a.add(where, op.RemoveEntries{Entries: batch})
		if a.stage == op.Cleanup {
			leaving := op.Lacking(a.change.Want.Entries, a.now.ACL.Entries)
			a.steps[len(a.steps)-1].Staying = op.Lacking(leaving, a.now.ACL.Entries)
		}
	}
}
