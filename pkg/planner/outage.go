package planner

import (
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// outage is a listener some of whose routes are down.
type outage struct {
	s        *balancerScript
	listener *model.Listener
	// before is the load balancer without the listener's switches.
	before    *model.LoadBalancer
	diagnosis op.Diagnosis
	// served have a backend now. down have none, and had one before.
	served, down []traffic.Class
	// unclear are the routes of those served ones that may be down too.
	unclear []model.Route
	// makesWay is as in rescuer.
	makesWay bool
}

func (r rescuer) outage(made []op.Write, diagnosis op.Diagnosis) *outage {
	s := r.after(made)
	s.probePorts = maps.Clone(s.probePorts) // The plan may be over.
	o := &outage{s: s, listener: s.current().Listener(r.key), before: r.s.after(r.full).current(), diagnosis: diagnosis, makesWay: r.makesWay}
	oldRules := &model.Listener{Protocol: r.key.Protocol, Port: r.key.Port}
	if old := model.OnPort(o.before, r.key); old != nil {
		oldRules.Rules = old.Rules
	}
	for _, class := range traffic.Classes(r.key, s.current(), &model.LoadBalancer{Listeners: []*model.Listener{oldRules}}) {
		o.classify(class)
	}
	return o
}

// classify adds a class to those served or those down. One in doubt counts as served, unless going back can cost it nothing.
func (o *outage) classify(class traffic.Class) {
	now, before := traffic.Route(o.s.current(), class), routeOnPort(o.before, class)
	switch {
	case now.Outcome != traffic.Served:
	case !o.diagnosis.SeemsDown(now.Route, o.membersOf(now.Route)):
		o.served = append(o.served, class)
	case o.serves(now) && (before.Outcome != traffic.Served || checksAnew(now.Route, before.Route)):
		o.served, o.unclear = append(o.served, class), append(o.unclear, now.Route)
	case before.Works():
		o.down = append(o.down, class)
	}
}

// checksAnew reports whether a move lets requests through to members that are down. Only a check that changes in place keeps its verdicts.
func checksAnew(from, to model.Route) bool {
	losesVerdicts := from.Check.Enabled && (!to.Check.Enabled || from.Match() != to.Match())
	return losesVerdicts || !traffic.SamePool(from, to) || from.Listener.Key() != to.Listener.Key()
}

func (o *outage) membersOf(route model.Route) []model.Server {
	return model.Weighted(o.s.current().Backends(route.Pool))
}

// routeOnPort routes a class through the listener that has its port, whatever the protocol.
func routeOnPort(lb *model.LoadBalancer, class traffic.Class) traffic.Destination {
	if l := model.OnPort(lb, class.Listener); l != nil {
		class.Listener = l.Key()
	}
	return traffic.Route(lb, class)
}

func (o *outage) serves(d traffic.Destination) bool {
	return d.Outcome == traffic.Served && !o.diagnosis.IsDown(d.Route, o.membersOf(d.Route))
}

// wouldServe is for an old route. Verdicts from before the switch tell more of it than those that a mistyped check may blur.
func (o *outage) wouldServe(d traffic.Destination) bool {
	if o.diagnosis.Earlier == nil || !d.Route.Check.Enabled {
		return o.serves(d)
	}
	return o.diagnosis.Earlier.MayServe(o.membersOf(d.Route), d.Route.Probe()) > 0
}

func (o *outage) isBlocked(w op.Write) bool {
	return !o.makesWay && inTheWayOf(o.s.current(), w) != nil
}

// disturbs reports whether some writes give a served request another pool or check, even for a moment.
func (o *outage) disturbs(writes []op.Write) bool {
	return o.harmsServed(writes, func(from, to traffic.Destination) bool { return !sameQuestion(from, to) })
}

// interrupts reports whether some writes fail a served request, even for a moment, or need a UDP listener out of the way.
func (o *outage) interrupts(writes []op.Write) bool {
	return o.needsPortAlone(writes) || o.failsServed(writes)
}

func (o *outage) needsPortAlone(writes []op.Write) bool {
	return sharersInTheWay(o.s.current(), writes) != nil
}

func (o *outage) failsServed(writes []op.Write) bool {
	return o.harmsServed(writes, func(_, to traffic.Destination) bool { return !to.Works() })
}

// ends reports whether some writes fail a served request for good.
func (o *outage) ends(writes []op.Write) bool {
	end := o.s.after(writes).current()
	return slices.ContainsFunc(o.served, func(class traffic.Class) bool { return !routeOnPort(end, class).Works() })
}

// harmsServed reports whether a served request is harmed after any one of some writes.
func (o *outage) harmsServed(writes []op.Write, harmed func(from, to traffic.Destination) bool) bool {
	state := o.s.now
	for _, w := range writes {
		state = w.Apply(state)
		for _, class := range o.served {
			if harmed(traffic.Route(o.s.current(), class), traffic.Route(state.LoadBalancer, class)) {
				return true
			}
		}
	}
	return false
}

// keepsServed reports whether, after some writes, no served request is with a route that is down, and none fails that worked when the run began.
func (o *outage) keepsServed(writes []op.Write) bool {
	end := o.s.after(writes).current()
	return !slices.ContainsFunc(o.served, func(class traffic.Class) bool {
		to := routeOnPort(end, class)
		if to.Outcome == traffic.Served {
			return !o.wouldServe(to)
		}
		return !to.Works() && routeOnPort(o.s.start, class).Works()
	})
}

// fate is what becomes of a request that is down. A lower one is better.
type fate int

const (
	backAsBefore fate = iota
	servedElsewhere
	stillDown
)

func (o *outage) fates(writes []op.Write) []fate {
	end := o.s.after(writes).current()
	return list.Map(o.down, func(class traffic.Class) fate {
		switch is, was := routeOnPort(end, class), routeOnPort(o.before, class); {
		case sameQuestion(is, was):
			return backAsBefore
		case (o.serves(is) || differInMethod(is, was)) && !sameQuestion(is, traffic.Route(o.s.current(), class)):
			return servedElsewhere
		}
		return stillDown
	})
}

// differInMethod reports whether two destinations are alike but for the method of their checks. A rule cannot choose its own.
func differInMethod(a, b traffic.Destination) bool {
	a.Route.Check.Method = b.Route.Check.Method
	return a.Same(b) && a.Route.Check.SameProbe(b.Route.Check)
}

func (o *outage) strands(writes []op.Write) bool { return slices.Contains(o.fates(writes), stillDown) }

func (o *outage) remainingPools(edits []op.Write) (pools []model.Pool) {
	end := o.s.after(edits).current()
	for _, class := range slices.Concat(o.served, o.down) {
		is := routeOnPort(end, class)
		if is.Route.Check.Enabled && !sameQuestion(is, routeOnPort(o.before, class)) && !slices.Contains(pools, is.Route.Pool) {
			pools = append(pools, is.Route.Pool)
		}
	}
	return pools
}

// loss measures how far some writes leave the requests that are down from where they were.
func (o *outage) loss(writes []op.Write) (sum fate) {
	for _, f := range o.fates(writes) {
		sum += f
	}
	return sum
}

// movesOfServed returns where some writes send the requests that are served.
func (o *outage) movesOfServed(writes []op.Write) (moves []move) {
	end := o.s.after(writes).current()
	replaced := slices.ContainsFunc(writes, deletesListener)
	for _, class := range o.served {
		from, to := traffic.Route(o.s.current(), class), routeOnPort(end, class)
		if to.Outcome != traffic.Served || (!replaced && sameQuestion(from, to)) {
			continue
		}
		moves = append(moves, move{from: from.Route, to: to.Route, replaces: replaced || checksAnew(from.Route, to.Route)})
	}
	return moves
}

// inflowsOfServed returns what some writes send to other pools, of the requests that are served.
func (o *outage) inflowsOfServed(writes []op.Write) []op.Inflow {
	replaced := slices.ContainsFunc(writes, deletesListener)
	return list.Map(o.movesOfServed(writes), func(m move) op.Inflow {
		probe := m.to.Probe()
		probe.Partial = true // The verdicts are from several readings.
		in := inflow(o.s, m, probe)
		in.Checked = !replaced && o.s.hasVerdicts(m.to)
		return in
	})
}

// vouchesFor reports whether some verdicts show healthy backends wherever some writes send the served requests.
func (o *outage) vouchesFor(writes []op.Write, verdicts model.Health) bool {
	return !slices.ContainsFunc(o.inflowsOfServed(writes), func(in op.Inflow) bool {
		_, atRisk := in.AtRisk(verdicts)
		return atRisk > op.SmallShare || !verdicts.PassesSome(model.Weighted(o.s.current().Backends(in.Pool)), in.Probe)
	})
}

// leadsToFailing reports whether some writes send served requests to another pool, all of whose members fail a check in the last reading.
// That check may be mistyped, or the earlier verdicts out of date.
func (o *outage) leadsToFailing(writes []op.Write, last model.Health) bool {
	return slices.ContainsFunc(o.movesOfServed(writes), func(m move) bool {
		return !traffic.SamePool(m.from, m.to) && last.AllFail(o.membersOf(m.to), m.to.Probe())
	})
}

// needsNoProbe reports whether earlier verdicts vouch for a way back, and the last reading has nothing against it.
func (o *outage) needsNoProbe(writes []op.Write, earlier, last model.Health) bool {
	return o.vouchesFor(writes, earlier) && !o.leadsToFailing(writes, last)
}

// arrivals returns the pools to which some writes send served requests, and whose members slbsync may change.
func (o *outage) arrivals(writes []op.Write) (all []op.Arrival) {
	replaced := slices.ContainsFunc(writes, deletesListener)
	for _, m := range o.movesOfServed(writes) {
		id := m.to.Pool
		lacksVerdicts := replaced || !o.s.hasVerdicts(m.to)
		if !lacksVerdicts || !o.s.mayReweigh(id) {
			continue
		}
		i := slices.IndexFunc(all, func(a op.Arrival) bool { return a.Pool == id })
		if i < 0 {
			i, all = len(all), append(all, op.Arrival{Pool: id, Servers: o.s.ownMembers(id), Weighted: true, Probe: m.to.Probe()})
		}
		all[i].Weighted = all[i].Weighted && m.to.Check.Enabled && traffic.HonoursWeights(m.to)
		all[i].Settle = max(all[i].Settle, settleTime(m.to))
	}
	return all
}

// mayReweigh reports whether a pool has weights, and the files list its members or have dropped it.
func (s *balancerScript) mayReweigh(id model.Pool) bool {
	dropped := id.Kind == model.ServerGroups && model.Find(s.goal.ServerGroups, id.Name) == nil
	return dropped || listsMembers(s.goal, id)
}

// ownMembers returns those of a pool whose weights a way back may lower.
func (s *balancerScript) ownMembers(id model.Pool) []model.Server {
	return list.Filter(model.Weighted(s.current().Backends(id)), func(server model.Server) bool {
		return s.mayReweigh(id) && !s.weightIsForeign(id, server)
	})
}

// probesOfServed returns the probes of where a way back sends the served requests.
func (o *outage) probesOfServed(writes []op.Write) []op.Probe {
	probes := quickProbes(o.s, o.movesOfServed(writes))
	for i := range probes {
		probes[i].OnWayBack = true
	}
	return probes
}
