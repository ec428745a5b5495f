package planner

import (
	"cmp"
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// An ACL is edited in stages of its own, before and after its listeners change.
// So a listener that lets go of a list, or ends, still feels the earlier edits.

// feelsEdits reports whether a listener has an edited ACL before or after the run.
func (b *balancerPlan) feelsEdits(key model.ListenerKey) bool {
	return slices.ContainsFunc([]*model.Listener{b.start.Listener(key), b.end.Listener(key)}, func(l *model.Listener) bool {
		return l != nil && b.p.editedACLs(l) != nil
	})
}

// guardPassingOpening holds an edit that opens a list to nearly everyone while a listener still has it.
func guardPassingOpening(b *balancerPlan, from *model.Listener) {
	if b.consents() || !b.p.admission(b.start, from, from).opens() {
		return
	}
	for _, s := range b.p.editedACLs(from) {
		s.hold(allowDisruption, string(listenerAddress(b.Address, from.Key()))+" would admit nearly everyone, although it has an allow list")
	}
}

// surplusIsFelt reports whether some listener would treat clients otherwise than both before
// and after the run, for as long as an ACL that it comes to use kept the entries that are to go.
func surplusIsFelt(s *sharedPlan) bool {
	_, name := s.Address.Top()
	meanwhile := traffic.Shared{ACLs: maps.Clone(s.p.after.ACLs)}
	meanwhile.ACLs[name] = slices.Concat(meanwhile.ACLs[name], copies(liveOf(having(s.acl.Entries, diff.Delete))))
	for _, b := range s.p.balancers {
		for _, last := range b.end.Listeners {
			first := b.start.Listener(last.Key())
			if !slices.Contains(last.ACL.Lists(), name) || !b.start.Serves(first) || !b.end.Runs(last) {
				continue
			}
			if s.p.admission(b.start, first, last).strays(traffic.View{LoadBalancer: b.start, Shared: meanwhile}.Access(last)) {
				return true
			}
		}
	}
	return false
}

// awaitsItsLists reports whether the edits of a listener's old ACLs treat clients otherwise
// than both before and after the run, until it has its new ones; or whether such an edit must wait for that.
func (b *balancerPlan) awaitsItsLists(l *diff.Listener) bool {
	edited := b.p.editedACLs(l.Live)
	if edited == nil {
		return false
	}
	meanwhile := traffic.View{LoadBalancer: b.start, Shared: b.p.after}
	return b.p.admission(b.start, l.Live, l.Want).strays(meanwhile.Access(l.Live)) || b.p.holdsUpAnEntry(l, edited)
}

// holdsUpAnEntry reports whether one of a listener's lists is to get an entry that a list has which it lets go of.
func (p *planning) holdsUpAnEntry(l *diff.Listener, edited []*sharedPlan) bool {
	dropped := list.Filter(p.changes.ACLs, func(acl *diff.ACL) bool {
		return slices.Contains(l.Live.SharedRefs(), acl.Address) && !slices.Contains(l.Want.SharedRefs(), acl.Address)
	})
	taken := listedBy(dropped, diff.None, diff.Update, diff.Create)
	return slices.ContainsFunc(edited, func(s *sharedPlan) bool {
		return slices.ContainsFunc(copies(wantOf(having(s.acl.Entries, diff.Create))), taken)
	})
}

// strays reports whether some client is treated otherwise on the way than both before and after.
func (a admission) strays(meanwhile traffic.Access) bool {
	always, ever := a.was.Admitted.Within(a.is.Admitted), a.was.Admitted.With(a.is.Admitted)
	return !always.Without(meanwhile.Admitted).Empty() || !meanwhile.Admitted.Without(ever).Empty()
}

// reviewPassingAccess names the clients that edits of ACLs lock out, or let in, for a part of the run.
func reviewPassingAccess(b *balancerPlan) {
	if b.replayed == nil {
		return
	}
	for _, first := range b.start.Listeners {
		if !b.start.Serves(first) || !b.feelsEdits(first.Key()) {
			continue
		}
		h := b.replayed.history(first.Key())
		admitted := admittedInTurn(b, first, h.barriers)
		was, will := admitted[0], admitted[0]
		if b.end.Runs(b.end.Listener(h.key)) {
			will = admitted[len(admitted)-1]
		}
		var lockedOut, letIn traffic.Clients
		always, ever := was.Within(will), was.With(will)
		for _, is := range admitted {
			lockedOut, letIn = lockedOut.With(always.Without(is)), letIn.With(is.Without(ever))
		}
		b.Traffic = append(b.Traffic, passingClientLines(h.key, servedLabel(h.courses), lockedOut, letIn)...)
		if !lockedOut.Empty() || !letIn.Empty() {
			markMending(b, first)
			b.mending = append(b.mending, h.key)
			for _, s := range slices.Concat(b.p.editedACLs(first), b.p.editedACLs(cmp.Or(b.end.Listener(h.key), first))) {
				s.interrupts = true
			}
		}
	}
}

// markMending marks the steps up to the last on a listener, the late edits of its ACLs, and the steps that those wait for.
func markMending(b *balancerPlan, first *model.Listener) {
	address := listenerAddress(b.Address, first.Key())
	own := b.stepsUpTo(address)
	for i := range own {
		own[i].Mends = true
	}
	b.p.markNeedsUrgent(own)
	edited := b.p.editedACLs(cmp.Or(b.end.Listener(first.Key()), first))
	for _, s := range edited {
		if len(edited) > 1 {
			s.markUrgent() // One list may make up for what another loses.
		}
		for i, step := range s.Operations {
			s.Operations[i].Mends = step.Stage != op.Prepare
		}
		if !slices.ContainsFunc(s.Operations, func(step op.Step) bool { return step.Stage == op.Cleanup }) {
			continue
		}
		_, leaving := s.uses()
		for _, user := range s.users {
			awaited := user.stepsUpTo(leaving...)
			bound := slices.IndexFunc(awaited, func(step op.Step) bool { return step.Address.Within(address) })
			for i := range awaited {
				awaited[i].Mends, awaited[i].Urgent = true, awaited[i].Urgent || (bound >= 0 && i > bound)
			}
			b.p.markNeedsUrgent(awaited)
		}
	}
}

// markNeedsUrgent has a run finish the shared objects that some mending steps need, since those would be skipped otherwise.
func (p *planning) markNeedsUrgent(mending []op.Step) {
	for _, step := range mending {
		for _, need := range step.Needs {
			if s := p.sharedAt[need.Declared()]; s != nil {
				s.markUrgent()
			}
		}
	}
}

// markUrgent makes all steps urgent that come before the load balancers. Shared objects go
// side by side, so none can tell whether another has already begun to treat clients otherwise.
func (s *sharedPlan) markUrgent() {
	for i, step := range s.Operations {
		s.Operations[i].Urgent = step.Urgent || step.Stage < op.Balance
	}
}

// stepsUpTo returns the steps up to the last on some listeners. A load balancer's deletion is one on each of its own.
func (b *balancerPlan) stepsUpTo(listeners ...model.Address) []op.Step {
	if b.change.Op == diff.Delete && slices.ContainsFunc(listeners, func(l model.Address) bool { return l.Within(b.Address) }) {
		return b.Operations
	}
	for i, step := range slices.Backward(b.Operations) {
		if slices.ContainsFunc(listeners, step.Address.Within) {
			return b.Operations[:i+1]
		}
	}
	return nil
}

// admittedInTurn returns whom a listener admits at the start, and after each step that bears on that.
func admittedInTurn(b *balancerPlan, first *model.Listener, later []*model.Listener) (admitted []traffic.Clients) {
	view := traffic.View{LoadBalancer: b.start, Shared: traffic.Shared{ACLs: maps.Clone(b.p.before.ACLs)}}
	states := append([]*model.Listener{first}, later...)
	var names []string
	for _, l := range states {
		names = append(names, l.ACL.Lists()...)
	}
	slices.Sort(names)
	names = slices.Compact(names)
	type listStep struct {
		op.Step
		name string
	}
	var steps []listStep
	for _, name := range names {
		if s := b.p.sharedAt[model.ACLs.Address(name)]; s != nil {
			steps = append(steps, list.Map(s.Operations, func(step op.Step) listStep { return listStep{step, name} })...)
		}
	}
	slices.SortStableFunc(steps, func(a, b listStep) int { return a.Compare(b.Step) })
	edit := func(stage op.Stage, l *model.Listener) {
		for _, step := range steps {
			if step.Stage == stage && editsEntries(step.Operation) {
				view.ACLs[step.name] = step.Operation.(op.Write).Apply(op.State{ACL: &model.ACL{Entries: view.ACLs[step.name]}}).ACL.Entries
				admitted = append(admitted, view.Access(l).Admitted)
			}
		}
	}
	admitted = append(admitted, view.Access(first).Admitted)
	edit(op.Prepare, first)
	edit(op.Handover, first)
	for _, l := range later {
		admitted = append(admitted, view.Access(l).Admitted)
	}
	if last := b.end.Listener(first.Key()); b.end.Runs(last) {
		edit(op.Cleanup, last)
	}
	return admitted
}

func editsEntries(o op.Operation) bool {
	switch o.(type) {
	case op.AddEntries, op.RemoveEntries:
		return true
	}
	return false
}
