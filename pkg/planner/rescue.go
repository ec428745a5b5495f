package planner

import (
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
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
	// makesWay says that a UDP listener on the port may go for a moment.
	makesWay bool
	// overtaken says that someone else has changed the listener. The script has that, and the first known writes of other ways back.
	overtaken bool
	known     int
}

func newRescuer(s *balancerScript, key model.ListenerKey, full, planned []op.Write) rescuer {
	return rescuer{s: s.after(nil), key: key, full: full, planned: planned, makesWay: sharersInTheWay(s.current(), planned) != nil}
}

// after returns a draft of the script with the writes of other ways back.
func (r rescuer) after(made []op.Write) *balancerScript { return r.s.after(made[r.known:]) }

// rescuerOfTrial is for some changes that a script has made.
func rescuerOfTrial(s *balancerScript, key model.ListenerKey, changes []op.Reversible) rescuer {
	undo := undoOf(list.Filter(changes, func(change op.Reversible) bool { return !change.Stays }))
	return newRescuer(s, key, undo, undo)
}

func (r rescuer) Rescue(made []op.Write, diagnosis op.Diagnosis) op.Rescue {
	o := r.outage(made, diagnosis)
	if o.listener == nil || (r.overtaken && o.down == nil) {
		return op.Rescue{}
	}
	whole := op.Rescue{Best: op.Retreat{Writes: r.full, Whole: true}}
	mayGoWhole := r.fits(o) && o.mayGoBackAtOnce(r.full)
	if mayGoWhole && !o.interrupts(r.full) {
		return whole
	}
	narrow := r.editing(o, o.narrowWayBack())
	rescue, fallsShort := op.Rescue{Best: narrow, Narrow: narrow}, false
	if o.unclear != nil {
		rescue.Best, fallsShort = r.editingAllThatSeemDown(made, o)
	}
	switch {
	case mayGoWhole && (fallsShort || !o.spares(rescue.Best.Writes, r.full)):
		return whole
	case mayGoWhole:
		rescue.Instead = &whole
		return rescue
	case r.fits(o) && r.planned != nil && o.keepsServed(r.planned):
		if fallsShort || o.improves(r.planned, rescue.Best) {
			rescue.Best = r.asPlanned(o)
		} else {
			rescue.Instead = &op.Rescue{Best: r.asPlanned(o), Probes: o.probesOfServed(r.planned), Arrivals: o.arrivals(r.planned)}
		}
	}
	for _, edits := range [][]op.Write{r.restOfWayBack(o), o.wayBackWithRoom()} {
		if o.improves(edits, rescue.Best) {
			rescue.Best = r.editing(o, edits)
		}
	}
	if diagnosis.Earlier == nil {
		rescue.Probes = o.probesOfServed(rescue.Best.Writes)
	}
	rescue.Arrivals = o.arrivals(rescue.Best.Writes)
	if rescue.InDoubt = fallsShort && rescue.Best.Writes == nil; rescue.InDoubt {
		rescue.Doubts = probesInPlace(o.s, o.unclear)
	}
	return rescue
}

func (r rescuer) Arrivals(made []op.Write) []op.Arrival {
	return r.outageOf(made, nil).arrivals(r.full)
}

func (r rescuer) FeedsDead(made []op.Write, verdicts model.Health) bool {
	inflows := r.outageOf(made, nil).inflowsOfServed(r.full)
	return slices.ContainsFunc(inflows, func(in op.Inflow) bool {
		_, part := in.Dead(verdicts)
		return part > op.SmallShare
	})
}

// mayGoBackAtOnce reports whether a whole way back can be made, and leaves the served requests alone or with backends that were seen healthy.
func (o *outage) mayGoBackAtOnce(writes []op.Write) bool {
	if slices.ContainsFunc(writes, o.isBlocked) {
		return false
	}
	return !o.disturbs(writes) || (!o.ends(writes) && o.needsNoProbe(writes, o.diagnosis.Earlier, o.diagnosis.Health))
}

// spares reports whether some edits take all requests that are down back, and interrupt fewer others than a whole way back that interrupts some.
func (o *outage) spares(edits, whole []op.Write) bool {
	return edits != nil && o.loss(edits) == 0 && (o.failsServed(whole) || !o.needsPortAlone(edits))
}

// improves reports whether some writes are better than a retreat. They may put served requests at risk only if that leaves others down.
func (o *outage) improves(writes []op.Write, best op.Retreat) bool {
	if o.loss(writes) >= o.loss(best.Writes) || !o.keepsServed(writes) {
		return false
	}
	earlier, last := o.diagnosis.Earlier, o.diagnosis.Health
	return best.Strands || (!o.interrupts(writes) && (earlier == nil || o.needsNoProbe(writes, earlier, last)))
}

// editingAllThatSeemDown also takes back the requests that may be served. It reports whether some of them have to stay.
func (r rescuer) editingAllThatSeemDown(made []op.Write, o *outage) (retreat op.Retreat, fallsShort bool) {
	seeming := r.outage(made, op.Diagnosis{SeemsDown: o.diagnosis.SeemsDown})
	edits := seeming.editGently(func(writes []op.Write) bool { return !seeming.disturbs(writes) && o.keepsServed(writes) })
	return r.editing(o, edits), seeming.strands(edits)
}

// restOfWayBack gives all routes back, to a listener that edits have changed already.
func (r rescuer) restOfWayBack(o *outage) []op.Write {
	old := o.editableTo()
	if r.fits(o) || old == nil || old.Key() != r.key {
		return nil
	}
	if way := wayBack(o.s, o.listener, old); o.canMake(way) {
		return way
	}
	return nil
}

// fits reports whether the listener is still as the planned way back expects it.
func (r rescuer) fits(o *outage) bool {
	editsOnly := r.overtaken && r.planned == nil
	return !editsOnly && reflect.DeepEqual(o.listener, r.s.current().Listener(r.key))
}

func (r rescuer) asPlanned(o *outage) op.Retreat {
	return op.Retreat{Writes: r.planned, Whole: true, Partial: !reflect.DeepEqual(r.planned, r.full), Strands: o.strands(r.planned)}
}

func (r rescuer) editing(o *outage, edits []op.Write) op.Retreat {
	return op.Retreat{Writes: edits, Partial: o.disturbs(r.full), Strands: o.strands(edits), Remaining: o.remainingPools(edits)}
}
