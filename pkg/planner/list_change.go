package planner

import (
	"cmp"
	"math"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A change of lists may treat clients otherwise for a moment, from a step on one object to a step on another.
// All objects that take part share one preflight, so that none begins unless all can finish.
// If the service refuses a call all the same, the run takes the whole change back.

// listChange is some edited or new ACLs, with the listeners that tie them together.
type listChange struct {
	lists     []*sharedPlan
	listeners []boundListener
	// pruned are the ACLs of those listeners that the run deletes.
	pruned []*sharedPlan

	whole     *op.ListChange
	preflight *op.Preflight
}

// boundListener is a listener that has an ACL before or after the run.
type boundListener struct {
	b   *balancerPlan
	key model.ListenerKey
}

func (p *planning) guardListChanges() {
	var done []*sharedPlan
	for _, s := range p.editedLists {
		if s.interrupts && !slices.Contains(done, s) {
			change := &listChange{}
			change.include(s)
			change.tieTogether(p.opts.NoProbe)
			change.createFirst()
			change.deleteLast()
			done = append(done, change.lists...)
		}
	}
}

// include adds an ACL, its listeners, and their other ACLs.
func (c *listChange) include(s *sharedPlan) {
	if s != nil && s.op == diff.Delete {
		c.pruned = append(c.pruned, s)
	}
	if s == nil || !slices.Contains(s.p.editedLists, s) || slices.Contains(c.lists, s) {
		return
	}
	c.lists = append(c.lists, s)
	for _, other := range overlapping(s) {
		c.include(other)
	}
	for _, b := range s.p.balancers {
		for _, key := range traffic.Listeners(b.start, b.end) {
			c.includeListener(s, boundListener{b, key})
		}
	}
}

func (c *listChange) includeListener(s *sharedPlan, l boundListener) {
	if refs := l.lists(); slices.Contains(refs, s.Address) && !slices.Contains(c.listeners, l) {
		c.listeners = append(c.listeners, l)
		for _, address := range refs {
			c.include(s.p.sharedAt[address])
		}
	}
}

func (l boundListener) lists() (addresses []model.Address) {
	for _, state := range []*model.Listener{l.b.start.Listener(l.key), l.b.end.Listener(l.key)} {
		if state != nil {
			addresses = append(addresses, list.Map(state.ACL.Lists(), model.ACLs.Address)...)
		}
	}
	return addresses
}

// tieTogether gives the steps of the change one preflight, and what it takes to go back.
func (c *listChange) tieTogether(lenient bool) {
	c.whole, c.preflight = &op.ListChange{Lists: map[model.Address]*model.ACL{}}, &op.Preflight{Lenient: lenient}
	var needed []op.Step
	for _, s := range c.lists {
		for i, step := range s.Operations {
			if editsEntries(step.Operation) {
				c.tie(&s.Operations[i], op.ListStep{Needed: step.Stage != op.Cleanup || c.usedInTheEnd(s)})
				if s.Operations[i].Lists.Needed {
					needed = append(needed, step)
				}
			}
		}
	}
	for _, s := range c.lists {
		live := cmp.Or(s.acl.Live, &model.ACL{})
		if c.whole.Lists[s.Address] = live; len(live.Entries) == 0 {
			continue
		}
		if addedEntries(needed) != nil {
			present := model.ACLEntry{CIDR: op.Spelling(live.Entries[0]), Comment: live.Entries[0].Comment}
			addCall(c.preflight, s.Address, op.AddEntries{Entries: []model.ACLEntry{present}})
		}
		if removedEntries(needed) != nil {
			addCall(c.preflight, s.Address, op.RemoveEntries{Entries: []model.ACLEntry{standIn(s.Address+"/preflight", live.IPVersion)}})
		}
	}
	for _, l := range c.listeners {
		c.tieListener(l)
	}
}

func (c *listChange) tie(step *op.Step, part op.ListStep) {
	part.Change = c.whole
	step.Lists, step.Preflights = &part, append(step.Preflights, c.preflight)
	c.whole.Steps++
}

func (c *listChange) usedInTheEnd(s *sharedPlan) bool {
	staying, _ := s.uses()
	return staying != nil || slices.ContainsFunc(c.listeners, func(l boundListener) bool {
		last := l.b.end.Listener(l.key)
		return last != nil && slices.Contains(last.SharedRefs(), s.Address)
	})
}

// tieListener adds the steps that change whom a port admits. Of one that falls silent, only an early change of its lists counts.
func (c *listChange) tieListener(l boundListener) {
	b, s := l.b, l.b.newScript()
	lasts := b.end.Runs(b.end.Listener(l.key))
	old, listened := model.OnPort(b.start, l.key), listensOn(b.start, l.key)
	if !listened {
		old = &model.Listener{Protocol: l.key.Protocol, Port: l.key.Port, State: model.Stopped}
	}
	needed := slices.Contains(b.mending, l.key)
	for i, step := range b.Operations {
		if !lasts && !step.Rebinds {
			continue
		}
		// The preflight may try to make the successor, which changes nothing only while the old listener is there.
		if listened && slices.Contains(list.Map(writesOf(step), op.Write.ID), op.DeleteListener{Listener: old.Key()}.ID()) {
			b.Operations[i].Preflights = append(step.Preflights, c.preflight)
			needed = needed && old.RedirectTo != 0 // Any other has its new lists by now.
		}
		writes := list.Filter(writesOf(step), bearsOnAccess)
		if writes == nil || step.Tidies || step.Lists != nil || !step.Address.Within(listenerAddress(b.Address, l.key)) {
			continue
		}
		c.tie(&b.Operations[i], op.ListStep{Needed: needed || step.Rebinds, Old: old})
		for _, w := range writes {
			if listened {
				addCall(c.preflight, b.Address, idleCallLike(s, b.start, w))
			}
		}
	}
}

func bearsOnAccess(write op.Write) bool {
	switch w := write.(type) {
	case op.UpdateListener:
		return slices.Contains(w.Changed, "acl")
	case op.CreateListener, op.SetListenerState, op.AddToWhitelist, op.RemoveFromWhitelist, op.SetWhitelist:
		return true
	}
	return false
}

// createFirst has the new lists made before any other is edited. A creation has no harmless form to ask with.
func (c *listChange) createFirst() {
	made, edited := list.Split(c.lists, func(s *sharedPlan) bool { return s.acl.Live == nil })
	for _, s := range made {
		s.Operations[0].Stage, s.Operations[0].Turn = op.Prepare, -1
		for _, other := range list.Filter(edited, func(s *sharedPlan) bool { return s.Operations != nil }) {
			other.Operations[0].Needs = list.Set(slices.Concat(other.Operations[0].Needs, []model.Address{s.Address}))
		}
	}
}

// deleteLast keeps the lists that the listeners let go of, for as long as the way back may need them.
func (c *listChange) deleteLast() {
	needs := list.Map(c.lists, func(s *sharedPlan) model.Address { return s.Address })
	for _, l := range c.listeners {
		needs = append(needs, listenerAddress(l.b.Address, l.key))
	}
	for _, s := range c.pruned {
		for i, step := range s.Operations {
			s.Operations[i].Turn, s.Operations[i].Needs = math.MaxInt, list.Set(slices.Concat(step.Needs, needs))
		}
	}
}
