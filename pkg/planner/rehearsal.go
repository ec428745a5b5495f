package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// rehearse has the service accept a listener's settings and parts before the one on its port goes, wherever a probe can be had.
func rehearse(s *balancerScript, where place, old, successor *model.Listener) {
	gone := s.current().Listener(old.Key()) == nil // A redirect goes with its target.
	if !s.opts.gated() || s.whyNoProbe() != "" || gone {
		return
	}
	l := *successor
	l.Port, l.State = s.sparePort(op.Rehearsal{Of: successor.Key()}.ID()), model.Stopped
	l.Tags = model.TagList{{Key: model.TagProbe, Value: "rehearsal"}}
	l.Bandwidth = addedBandwidth(s.current(), successor)
	l.SNI = list.Map(l.SNI, withoutID)
	draft := *s
	draft.steps = nil
	putUp(&draft, &l)
	s.add(where, op.Rehearsal{
		Of: successor.Key(), KeepsLists: slices.Equal(list.Set(old.ACL.Lists()), list.Set(l.ACL.Lists())),
		Create: op.CreateProbe{CreateListener: op.CreateListener{Listener: &l}}, Fill: writesOf(draft.steps[1:]...),
	})
}

// addedBandwidth returns the limit that takes as much of the paid bandwidth beside the listeners on a port as their successor will in their place.
func addedBandwidth(lb *model.LoadBalancer, successor *model.Listener) int {
	const unlimited = -1
	if lb.InternetChargeType != model.PayByBandwidth || successor.Bandwidth <= 0 {
		return successor.Bandwidth
	}
	added := successor.Bandwidth
	for _, l := range lb.Listeners {
		if l.Port == successor.Port {
			added -= max(l.Bandwidth, 0)
		}
	}
	if added <= 0 {
		return unlimited
	}
	return added
}
