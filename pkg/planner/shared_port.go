package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// UDP may share a port, but some calls for rules and SNI entries cannot tell it from its neighbour.
// Such a sharer goes for those calls alone, and is back before anything waits.

// inTheWayOf returns the UDP listener beside which the service refuses a write, or nil.
func inTheWayOf(lb *model.LoadBalancer, w op.Write) *model.Listener {
	if udp, needs := op.NeedsPortAlone(w); needs {
		return lb.Listener(udp)
	}
	return nil
}

// sharersInTheWay returns the UDP listeners that some writes would meet.
func sharersInTheWay(lb *model.LoadBalancer, writes []op.Write) (sharers []*model.Listener) {
	for _, w := range writes {
		if udp := inTheWayOf(lb, w); udp != nil && !slices.Contains(sharers, udp) {
			sharers = append(sharers, udp)
		}
	}
	return sharers
}

// mayTouch reports whether a UDP listener is slbsync's to delete.
func (s *balancerScript) mayTouch(udp *model.Listener) bool {
	return !slices.Contains(s.change.Ignored, listenerAddress(s.address, udp.Key())) && !model.KubernetesLabel(udp.Description)
}

// mayMakeWay reports whether a UDP listener of a load balancer may go for a moment. One that an earlier run has taken down had the consent.
func (s *balancerScript) mayMakeWay(lb *model.LoadBalancer, udp *model.Listener) bool {
	return s.mayTouch(udp) && (s.consents() || !lb.Serves(udp) || s.takenDown(udp.Key()))
}

// sharerOf returns the UDP listener that is gone while a listener is made on its port, and is made right after that.
func (p *listenerPlanner) sharerOf(l *diff.Listener) *diff.Listener {
	if !made(l) || l.Key().Protocol == model.UDP {
		return nil
	}
	udp := listenerChange(p.s.change, model.UDPBeside(l.Key()))
	if udp == nil || !made(udp) || (udp.Op == diff.Create && !p.s.takenDown(udp.Key())) {
		return nil
	}
	if old := model.OnPort(p.s.start, l.Key()); clash(udp.Want, l.Want) || (old != nil && clash(udp.Want, old)) {
		return udp
	}
	return nil
}

// makeWayOnSharedPorts takes each sharer down around the steps that need its port alone. It reports whether there were any.
func (b *balancerPlan) makeWayOnSharedPorts(s *balancerScript) (changed bool) {
	hasUDP := func(l *diff.Listener) bool { return l.Key().Protocol == model.UDP }
	if !slices.ContainsFunc(b.change.Listeners, hasUDP) || !slices.ContainsFunc(b.Operations, touchesPortAlone) {
		return false
	}
	state := op.State{LoadBalancer: b.change.Live}
	var steps []op.Step
	for rest := b.Operations; len(rest) > 0; {
		lb, next := orEmpty(state.LoadBalancer), rest[:1]
		udp := list.Find(sharersInTheWay(lb, writesOf(next...)), func(udp *model.Listener) bool { return s.mayMakeWay(lb, udp) })
		if udp != nil {
			next = rest[:lengthAlone(rest, udp.Key())]
		}
		rest = rest[len(next):]
		b.offerSharers(s, lb, next)
		if udp == nil {
			steps = append(steps, next...)
		} else {
			b.listAsReplaced(udp.Key(), lb)
			steps, changed = append(steps, absenceOf(s, lb, udp).around(next)...), true
		}
		state = op.After(state, writesOf(next...))
	}
	b.Operations = steps
	return changed
}

// touchesPortAlone reports whether a step or its way back has a write that needs a port alone.
func touchesPortAlone(step op.Step) bool {
	return slices.ContainsFunc(append(writesOf(step), wayBackOf(step)...), func(w op.Write) bool {
		_, needs := op.NeedsPortAlone(w)
		return needs
	})
}

// wayBackOf returns all the writes that a step may undo something with.
func wayBackOf(step op.Step) []op.Write {
	trial, _ := trialIn(step)
	undo := undoOf(trial.Changes)
	if step.PutBack != nil {
		undo = append(undo, step.PutBack.Undo...)
	}
	if drain, is := step.Operation.(op.Drain); is {
		for _, watch := range drain.Watches {
			undo = append(undo, watch.Undo()...)
		}
	}
	return undo
}

// lengthAlone counts the steps that one absence of a sharer serves: the first, and the writes up to the last that needs it before anything waits.
func lengthAlone(steps []op.Step, udp model.ListenerKey) (n int) {
	for i, step := range steps {
		write, plain := step.Operation.(op.Write)
		if !plain {
			break
		}
		switch key, needs := op.NeedsPortAlone(write); {
		case needs && key == udp:
			n = i + 1
		case needs || !changesRules(write):
			return n
		}
	}
	return max(n, 1)
}

func changesRules(w op.Write) bool {
	switch w.(type) {
	case op.CreateRules, op.UpdateRule:
		return true
	}
	return false
}

// listAsReplaced shows among the changes that a sharer is deleted and made again.
func (b *balancerPlan) listAsReplaced(udp model.ListenerKey, lb *model.LoadBalancer) {
	address := listenerAddress(b.Address, udp)
	neighbour := list.Find(lb.Listeners, func(l *model.Listener) bool { return l.Port == udp.Port && l.Protocol.L7() })
	reason := diff.Field{Key: "neighbour", From: neighbour.Key().String(), To: "its changed rules and SNI entries", Replaces: true}
	i := slices.IndexFunc(b.Changes, func(c Change) bool { return c.Address == address })
	switch {
	case i < 0:
		b.Changes = append(b.Changes, Change{Change: diff.Change{Address: address, Op: diff.Replace, Fields: []diff.Field{reason}}})
	case b.Changes[i].Op == diff.Update:
		b.Changes[i].Op, b.Changes[i].Fields = diff.Replace, append(slices.Clip(b.Changes[i].Fields), reason)
	}
}
