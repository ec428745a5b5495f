package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// A pool that is short of members still serves. So its way back must cost no request.

func (r rescuer) Relieve(made []op.Write, shortage op.Shortage) op.Relief {
	all := r.outageOf(made, nil)
	if all.listener == nil {
		return op.Relief{}
	}
	retreat := r.asPlanned(all)
	if r.overtaken || !r.fits(all) || all.interrupts(r.planned) {
		short := r.outageOf(made, shortage.Pools)
		safe := func(writes []op.Write) bool {
			return !short.disturbs(writes) && !all.interrupts(writes) && !leadsToDesertedPool(all.s, writes)
		}
		retreat = r.editing(short, short.editInPlace(short.listener, safe))
	}
	return op.Relief{
		Retreat: retreat,
		Probes:  all.probesOfServed(retreat.Writes),
		Vouched: all.needsNoProbe(retreat.Writes, shortage.Earlier, shortage.Last),
	}
}

// outageOf returns the listener as if some pools, and no others, were down.
func (r rescuer) outageOf(made []op.Write, pools []model.Pool) *outage {
	seemsDown := func(route model.Route, _ []model.Server) bool { return slices.Contains(pools, route.Pool) }
	return r.outage(made, op.Diagnosis{SeemsDown: seemsDown})
}

// movesBack returns the moves of the planned way back, while nothing is down.
func (r rescuer) movesBack() []move {
	if r.s.current().Listener(r.key) == nil {
		return nil
	}
	return r.outageOf(nil, nil).movesOfServed(r.planned)
}
