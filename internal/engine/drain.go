package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// Maintenance names servers of one owner that go out for maintenance, or come back.
type Maintenance struct {
	// Topology has the owner and region. If it is from files, a server comes back at the weight that they declare.
	Topology *model.Topology
	Servers  []string
	// For ends a drain by itself. Zero is never.
	For    time.Duration
	Reason string
	// Options has the waits.
	Options planner.Options
	// Follow, if set, returns the function that is told of a plan's progress.
	Follow func(*planner.Plan) func(execute.Event)
}

// Maintained is what became of a Maintenance.
type Maintained struct {
	*Outcome
	// Found are the servers that some load balancer of the owner has.
	Found []string
}

// maintenance is a Maintenance under way.
type maintenance struct {
	Maintenance
	engine  *Engine
	outcome *Outcome
	// live are the load balancers that have one of the servers, and view is their comparison with themselves.
	live []*model.LoadBalancer
	view *diff.Result
}

// seat is the place of a server in one pool.
type seat struct {
	lb      *diff.LoadBalancer
	pool    model.Pool
	server  string
	members []model.Server
}

func (s seat) drain() *mark.Drain { return mark.DrainOf(mark.DrainsIn(s.lb.Live, s.pool), s.server) }

func (e *Engine) maintain(ctx context.Context, m Maintenance) (*maintenance, error) {
	r := &maintenance{Maintenance: m, engine: e}
	r.outcome = &Outcome{Owner: m.Topology.Owner, Region: m.Topology.Region, Steps: []execute.Result{}, Held: []Held{}, Errors: []Problem{}}
	all, err := e.Reader.OwnedInFull(ctx, m.Topology.Owner)
	r.take(all)
	concerned := list.Map(r.seats(), func(s seat) string { return s.lb.Live.ID })
	r.take(list.Filter(all, func(lb *model.LoadBalancer) bool { return slices.Contains(concerned, lb.ID) }))
	return r, err
}

func (r *maintenance) take(live []*model.LoadBalancer) {
	r.live, r.view = live, compareAsIs(r.Topology.Owner, r.Topology.Region, live, nil)
}

func (r *maintenance) readAgain(ctx context.Context) error {
	live, err := r.engine.Reader.OwnedInFull(ctx, r.Topology.Owner, list.Map(r.live, func(lb *model.LoadBalancer) string { return lb.ID })...)
	if err == nil {
		r.take(live)
	}
	return err
}

// seats returns the pools that have one of the servers, or its mark.
func (r *maintenance) seats() (seats []seat) {
	for _, lb := range r.view.LoadBalancers {
		for _, pool := range lb.Live.Pools() {
			for _, id := range r.Servers {
				s := seat{lb, pool, id, list.Filter(lb.Live.Backends(pool), func(s model.Server) bool { return s.ID == id })}
				if s.members != nil || s.drain() != nil {
					seats = append(seats, s)
				}
			}
		}
	}
	return seats
}

func (r *maintenance) result() Maintained {
	return Maintained{r.outcome, list.Set(list.Map(r.seats(), func(s seat) string { return s.server }))}
}

func (r *maintenance) hold(s seat, format string, args ...any) {
	if held := (Held{s.lb.Address, planner.Hold{Reason: fmt.Sprintf(format, args...)}}); !slices.Contains(r.outcome.Held, held) {
		r.outcome.Held = append(r.outcome.Held, held)
	}
}

// writable returns the seats that slbsync can change, and says what is wrong with the others.
func (r *maintenance) writable() []seat {
	return list.Filter(r.seats(), func(s seat) bool {
		_, markable := op.HolderOf(s.lb.Live, s.pool)
		switch {
		case s.pool.Kind == model.MasterSlaveGroups:
			r.hold(s, "%s is in the master/slave group %s, whose weights the service cannot change", s.server, s.pool.Name)
		case s.lb.Live.Tags.Has(model.TagPaused):
			r.hold(s, "%s is in %s, but the load balancer is paused; `slbsync resume` lifts that", s.server, model.DescribePool(s.pool))
		default:
			return markable || s.drain() != nil // Default backends that no listener uses get no requests.
		}
		return false
	})
}

// Drain takes servers out of every pool of an owner, and returns when their connections have had time to finish.
func (e *Engine) Drain(ctx context.Context, m Maintenance) (Maintained, error) {
	r, err := e.maintain(ctx, m)
	if err != nil {
		return Maintained{}, err
	}
	seats := list.Filter(r.writable(), func(s seat) bool { return s.members != nil })
	if safe, err := r.leavesEnough(ctx, seats); err != nil || !safe || seats == nil {
		return r.result(), err
	}
	fresh := list.Filter(seats, func(s seat) bool { return s.drain() == nil || s.drain().Over(e.clock.Now()) })
	// Two drains at once each see the other's mark, once reads have caught up.
	safe := r.mark(ctx, seats, r.newMark) && e.clock.Sleep(ctx, clb.ReadLag+time.Second) == nil
	if safe {
		if err = r.readAgain(ctx); err == nil {
			safe, err = r.leavesEnough(ctx, r.writable())
		}
	}
	if safe && err == nil {
		r.withdraw(ctx)
	}
	if !safe || err != nil || r.outcome.Count(execute.Failed) > 0 {
		r.yield(context.WithoutCancel(ctx), fresh, safe && err == nil)
	}
	r.outcome.Interrupted = ctx.Err() != nil
	return r.result(), err
}

func (r *maintenance) newMark(s seat) mark.Drain {
	now := r.engine.clock.Now()
	d := mark.Drain{Server: s.server, Since: now, Reason: r.Reason, Weights: map[string]int{}}
	if r.For > 0 {
		d.Until = now.Add(r.For)
	}
	earlier := s.drain()
	for _, member := range s.members {
		if earlier != nil && member.Weight <= 1 {
			member.Weight = max(member.Weight, earlier.FormerWeight(member))
		}
		d.Remember(member)
	}
	return d
}

// leavesEnough holds the drain if a route would have no healthy backend besides the servers that are marked or about to be.
func (r *maintenance) leavesEnough(ctx context.Context, seats []seat) (safe bool, err error) {
	safe, health := true, map[string]model.Health{}
	for _, s := range seats {
		lb := s.lb.Live
		staying := list.Filter(model.Weighted(lb.Backends(s.pool)), func(member model.Server) bool {
			other := mark.DrainOf(mark.DrainsIn(lb, s.pool), member.ID)
			return !slices.Contains(r.Servers, member.ID) && (other == nil || other.Over(r.engine.clock.Now()))
		})
		for _, l := range list.Filter(lb.Listeners, lb.Runs) {
			for _, route := range list.Filter(l.Routes(), func(route model.Route) bool { return route.Pool == s.pool }) {
				checked := route.Check.Enabled && r.Options.HealthTimeout >= 0
				if checked && health[lb.ID] == nil {
					if health[lb.ID], err = r.engine.Reader.Health(ctx, lb.ID); err != nil {
						return false, err
					}
				}
				serves := func(member model.Server) bool {
					return !checked || health[lb.ID].Of(member, route.Probe()) == model.Normal
				}
				if len(model.Weighted(s.members)) > 0 && !slices.ContainsFunc(staying, serves) {
					safe = false
					r.hold(s, "without %s, listener %s would have no healthy backend in %s that is not being drained", s.server, l.Key(), model.DescribePool(s.pool))
				}
			}
		}
	}
	return safe, nil
}

// run carries out a plan for the view, adds it to the outcome, and reports whether all went well.
func (r *maintenance) run(ctx context.Context, view *diff.Result, plan *planner.Plan, readBack bool) bool {
	opts := ApplyOptions{ReadBack: readBack}
	if r.Follow != nil {
		opts.Progress = r.Follow(plan)
	}
	did := r.engine.Apply(ctx, &Pass{Want: r.Topology, Plan: plan, Compared: view}, opts)
	o := r.outcome
	o.Steps, o.Held, o.Errors = append(o.Steps, did.Steps...), append(o.Held, did.Held...), append(o.Errors, did.Errors...)
	o.Interrupted = o.Interrupted || did.Interrupted
	return !did.Failed() && len(did.Held) == 0
}

// write makes one write for each of some seats.
func (r *maintenance) write(ctx context.Context, seats []seat, writeFor func(seat, op.Holder) op.Write) bool {
	plan := &planner.Plan{Owner: r.Topology.Owner, Region: r.Topology.Region}
	for _, s := range seats {
		if n := len(plan.Objects); n == 0 || plan.Objects[n-1].Address != s.lb.Address {
			plan.Objects = append(plan.Objects, &planner.Object{Address: s.lb.Address})
		}
		object := plan.Objects[len(plan.Objects)-1]
		for _, on := range holders(s) {
			object.Operations = append(object.Operations, op.Step{Operation: writeFor(s, on), Stage: op.Balance, Address: s.pool.Address(s.lb.Address)})
		}
	}
	return r.run(ctx, r.view, plan, false)
}

// holders returns what has the mark of a seat, or else what is to get it.
func holders(s seat) (all []op.Holder) {
	for _, l := range s.lb.Live.Listeners {
		if s.pool == model.DefaultPool && mark.DrainOf(mark.ReadDrains(l.Tags), s.server) != nil {
			all = append(all, op.Holder{Listener: l.Key()})
		}
	}
	if on, has := op.HolderOf(s.lb.Live, s.pool); all == nil && has {
		return []op.Holder{on}
	}
	return all
}

func (r *maintenance) mark(ctx context.Context, seats []seat, markOf func(seat) mark.Drain) bool {
	return r.write(ctx, seats, func(s seat, on op.Holder) op.Write {
		return op.Mark{On: on, Tags: markOf(s).Write(), What: "the drain of " + s.server}
	})
}

// yield removes this run's marks, but not from where it has taken a server's weight.
func (r *maintenance) yield(ctx context.Context, seats []seat, withdrew bool) {
	if withdrew && (r.engine.clock.Sleep(ctx, clb.ReadLag) != nil || r.readAgain(ctx) != nil) {
		return
	}
	serving := list.Filter(r.seats(), func(s seat) bool {
		isFresh := func(f seat) bool { return f.lb.Address == s.lb.Address && f.pool == s.pool && f.server == s.server }
		return slices.ContainsFunc(seats, isFresh) && (!withdrew || len(model.Weighted(s.members)) > 0)
	})
	r.write(clb.DespitePause(ctx), serving, func(s seat, on op.Holder) op.Write {
		return op.Unmark{On: on, Keys: op.Keys(r.newMark(s).Write()), What: "the drain of " + s.server}
	})
}

// follow plans what the servers' marks ask for as of some time, and carries that out.
func (r *maintenance) follow(ctx context.Context, asOf time.Time) (*planner.Plan, bool) {
	unpaused := list.Filter(r.live, func(lb *model.LoadBalancer) bool { return !lb.Tags.Has(model.TagPaused) })
	view, opts := compareAsIs(r.Topology.Owner, r.Topology.Region, unpaused, r.Servers), r.Options
	opts.Now, opts.AllowDisruption = asOf, true // A drain has a guard of its own.
	plan := planner.Build(view, opts)
	return plan, r.run(ctx, view, plan, false)
}

func (r *maintenance) withdraw(ctx context.Context) {
	// Other runs leave a young mark to this one, which plans as if it were old, and not yet over.
	for _, lb := range r.live {
		matureMarks(lb, r.Servers)
	}
	idle := slices.ContainsFunc(r.seats(), func(s seat) bool { return s.members != nil && len(model.Weighted(s.members)) == 0 })
	began := r.engine.clock.Now()
	if _, done := r.follow(ctx, began); done && idle {
		// A run that was cut short may have taken a weight a moment ago.
		_ = r.engine.clock.Sleep(ctx, began.Add(r.Options.Drain).Sub(r.engine.clock.Now())) // The caller looks at ctx.
	}
}

// matureMarks makes the marks of some servers old and endless, in what was read.
func matureMarks(lb *model.LoadBalancer, servers []string) {
	mature := func(tags model.TagList) (kept model.TagList) {
		for _, d := range mark.ReadDrains(tags) {
			if slices.Contains(servers, d.Server) {
				d.Since, d.Until = time.Time{}, time.Time{}
			}
			kept = append(kept, d.Write()...)
		}
		return kept
	}
	for _, g := range lb.ServerGroups {
		g.Tags = mature(g.Tags)
	}
	for _, l := range lb.Listeners {
		l.Tags = mature(l.Tags)
	}
}

// Undrain brings drained servers back through the health gate.
func (e *Engine) Undrain(ctx context.Context, m Maintenance) (Maintained, error) {
	r, err := e.maintain(ctx, m)
	if err != nil {
		return Maintained{}, err
	}
	seats := list.Filter(r.seats(), func(s seat) bool { return s.drain() != nil })
	seats = list.Filter(seats, func(s seat) bool {
		paused := s.lb.Live.Tags.Has(model.TagPaused)
		if paused {
			r.hold(s, "%s stays drained, since the load balancer is paused; `slbsync resume` lifts that", s.server)
		}
		return !paused
	})
	// With the mark ended in the cloud, every other run works towards the same.
	if seats == nil || !r.mark(ctx, seats, r.endedMark) {
		return r.result(), nil
	}
	if err = e.clock.Sleep(ctx, clb.ReadLag+time.Second); err == nil {
		err = r.readAgain(ctx)
	}
	if err == nil {
		r.follow(ctx, e.clock.Now())
	}
	return r.result(), err
}

func (r *maintenance) endedMark(s seat) mark.Drain {
	d := *s.drain()
	d.Until = time.Unix(1, 0) // It is over by every clock.
	if lb := model.Find(r.Topology.LoadBalancers, s.lb.Live.Name); lb != nil {
		for _, member := range s.members {
			address := s.pool.Address("").Child(model.Servers, member.Key())[1:]
			if declared := list.Find(lb.Backends(s.pool), member.Same); declared.ID != "" && !lb.Ignore.Setting(address, "weight") {
				member.Weight = declared.Weight
				d.Remember(member)
			}
		}
	}
	return d
}
