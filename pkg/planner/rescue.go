package planner

import (
	"maps"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// An outage leaves no time for a probe. But a listener's way back may also move requests that are served,
// to backends which nothing has checked since the switch. So the requests that are down go back alone, if they can.

// rescuer keeps the script as it was when a listener's way back was planned.
type rescuer struct {
	s   *balancerScript
	key model.ListenerKey
	// full takes all the switches back, and planned is the part of it that is safe and can be made.
	full, planned []op.Write
}

func newRescuer(s *balancerScript, key model.ListenerKey, full, planned []op.Write) rescuer {
	return rescuer{s: s.after(nil), key: key, full: full, planned: planned}
}

// rescuerOfTrial is for some changes that a script has made.
func rescuerOfTrial(s *balancerScript, key model.ListenerKey, changes []op.Reversible) rescuer {
	undo := undoOf(changes)
	return newRescuer(s, key, undo, undo)
}

func (r rescuer) Rescue(made []op.Write, diagnosis op.Diagnosis) op.Rescue {
	o := r.outage(made, diagnosis)
	if o.listener == nil {
		return op.Rescue{}
	}
	o.s.probePorts = maps.Clone(o.s.probePorts) // The plan is over.
	asPlanned := reflect.DeepEqual(o.listener, r.s.current().Listener(r.key))
	disturbs := o.disturbs(r.full)
	if asPlanned && !disturbs && !slices.ContainsFunc(r.full, o.isBlocked) {
		return op.Rescue{Best: op.Retreat{Writes: r.full, Whole: true}}
	}
	retreat := func(writes []op.Write) op.Retreat {
		return op.Retreat{Writes: writes, Partial: disturbs, Strands: slices.Contains(o.fates(writes), stillDown)}
	}
	narrow := retreat(o.narrowWayBack())
	rescue := op.Rescue{Best: narrow, Narrow: narrow}
	improves := func(writes []op.Write) bool {
		return o.loss(writes) < o.loss(rescue.Best.Writes) && o.keepsServed(writes)
	}
	if asPlanned && (improves(r.planned) || (o.unclear && r.planned != nil && o.keepsServed(r.planned))) {
		rescue.Best = retreat(r.planned)
		rescue.Best.Whole, rescue.Best.Partial = true, !reflect.DeepEqual(r.planned, r.full)
	}
	if roomier := o.wayBackWithRoom(); improves(roomier) {
		rescue.Best = retreat(roomier)
	}
	rescue.Probes = o.probesOfServed(rescue.Best.Writes, narrow.Writes)
	return rescue
}

// allServed returns the listener as it is while nothing is down.
func (r rescuer) allServed() *outage {
	return r.outage(nil, op.Diagnosis{SeemsDown: func(model.Route, []model.Server) bool { return false }})
}

// movesBack returns the moves of the planned way back, while nothing is down.
func (r rescuer) movesBack() []move {
	if r.s.current().Listener(r.key) == nil {
		return nil
	}
	return r.allServed().movesOfServed(r.planned)
}
