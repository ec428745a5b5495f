package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// UDP may share a port, but some calls for rules and SNI entries cannot tell it from its neighbour. It goes while those are made.

func udpBeside(key model.ListenerKey) model.ListenerKey {
	return model.ListenerKey{Protocol: model.UDP, Port: key.Port}
}

// needsPortAlone returns the listener of a write that the service refuses on a shared port.
func needsPortAlone(write op.Write) (key model.ListenerKey, needs bool) {
	switch w := write.(type) {
	case op.DeleteRules:
		return w.Listener, true
	case op.AddSNI:
		return w.Listener, true
	case op.DeleteSNI:
		return w.Listener, true
	}
	return key, false
}

// refusedBesideUDP returns a test for the writes that a UDP listener of a load balancer is in the way of.
func refusedBesideUDP(lb *model.LoadBalancer) func(op.Write) bool {
	return func(w op.Write) bool {
		key, needs := needsPortAlone(w)
		return needs && lb.Listener(udpBeside(key)) != nil
	}
}

func changesSNI(w op.Write) bool {
	switch w.(type) {
	case op.AddSNI, op.DeleteSNI:
		return true
	}
	return false
}

// pointingRulesBack adds to a way back that cannot delete some new rules. Each gets the group that would have its requests, if there is one.
func pointingRulesBack(s *balancerScript, undo []op.Write) (writes []op.Write) {
	refused := refusedBesideUDP(s.current())
	if !slices.ContainsFunc(undo, refused) || slices.ContainsFunc(undo, deletesListener) {
		return undo
	}
	end := s.now
	for _, w := range undo {
		end = w.Apply(end)
	}
	for _, w := range undo {
		if deletion, is := w.(op.DeleteRules); is && refused(w) {
			key := deletion.Listener
			flows := traffic.Flows(key, end.LoadBalancer, s.current())
			for _, rule := range deletion.Rules {
				back := *rule
				back.ServerGroup, back.Override = commonGroup(sourcesOf(flows, model.RouteOf(s.current().Listener(key), rule))), false
				if back.ServerGroup != "" {
					writes = append(writes, op.UpdateRule{Listener: key, Rule: &back})
				}
			}
		}
		writes = append(writes, w)
	}
	return writes
}

// sharer returns the UDP listener that is replaced, and in the way of changes to one that stays on its port.
func (p *listenerPlanner) sharer(l *diff.Listener) *diff.Listener {
	if l.Want == nil || !l.Key().Protocol.L7() {
		return nil
	}
	return list.Find(p.s.change.Listeners, func(udp *diff.Listener) bool {
		inTheWay := udp.Op == diff.Replace && (clash(udp.Live, l.Want) || (l.Live != nil && clash(udp.Live, l.Live)))
		return inTheWay && udp.Key().Protocol == model.UDP
	})
}

func (p *listenerPlanner) hasSharer(l *diff.Listener) bool { return p.sharer(l) != nil }

// changeAlone makes all changes to a listener while its sharer is gone. That comes back even if they fail.
func (p *listenerPlanner) changeAlone(l *diff.Listener) {
	s, udp := p.s, p.sharer(l)
	if made(l) {
		p.create(at(l.Address), l)
	} else {
		if stops(l) {
			p.setState(at(l.Address), l.Key(), model.Stopped)
		}
		first, listeners := len(s.steps), len(s.current().Listeners)
		p.update(at(l.Address), l)
		deleteSurplus(s, at(l.Address, l.Address), l)
		s.steps = append(s.steps[:first], postponeDeletion(s.steps[first:], listeners)...)
	}
	p.create(at(udp.Address, udp.Address), udp)
}

// postponeDeletion moves the deletion of a sharer behind the steps that can do without it, so that its clients do not wait for their probes.
// The sharer's own waits are repeated then. It stays where it is if it has a probe, or if the load balancer has too many listeners to spare its room.
func postponeDeletion(steps []op.Step, listeners int) []op.Step {
	deletion := slices.IndexFunc(steps, func(step op.Step) bool { return slices.ContainsFunc(writesOf(step), deletesListener) })
	if deletion < 0 || mostProbes(steps[:deletion]) > 0 || listeners+mostProbes(steps) > clb.ListenersPerBalancer {
		return steps
	}
	early, late, rest := slices.Clone(steps[:deletion]), []op.Step{steps[deletion]}, steps[deletion+1:]
	for ; len(rest) > 0; rest = rest[1:] {
		step := rest[0]
		if write, is := step.Operation.(op.Write); is && changesSNI(write) {
			late = append(late, step) // No check depends on an SNI entry.
		} else if writesOf(step) == nil || (len(late) == 1 && !mayNeedPortAlone(step)) {
			early = append(early, step)
		} else {
			break
		}
	}
	if len(early) == deletion {
		return steps
	}
	for _, step := range steps[:deletion] {
		if _, waits := step.Operation.(op.AwaitHealth); waits {
			step.Quiet = true
			early = append(early, step)
		}
	}
	return slices.Concat(early, late, rest)
}

// withSharer returns the load balancer as the steps so far leave it, but with a sharer whose deletion may be moved behind the next one.
func withSharer(s *balancerScript, key model.ListenerKey) *model.LoadBalancer {
	lb := *s.current()
	if udp := s.start.Listener(udpBeside(key)); udp != nil && lb.Listener(udp.Key()) == nil {
		lb.Listeners = append(slices.Clip(lb.Listeners), udp)
	}
	return &lb
}

// mostProbes returns how many listeners the probes of some steps take at a time.
func mostProbes(steps []op.Step) (most int) {
	for _, step := range steps {
		if probe, is := step.Operation.(op.Probe); is {
			most = max(most, len(probe.All()))
		}
	}
	return most
}

// mayNeedPortAlone also goes by the way back of a trial.
func mayNeedPortAlone(step op.Step) bool {
	trial, _ := trialIn(step)
	return slices.ContainsFunc(append(writesOf(step), undoOf(trial.Changes)...), func(w op.Write) bool {
		_, needs := needsPortAlone(w)
		return needs
	})
}
