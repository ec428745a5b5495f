package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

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

// run carries out a plan for the view, adds it to the outcome, and reports whether all went well.
func (r *maintenance) run(ctx context.Context, view *diff.Result, plan *planner.Plan) bool {
	var opts ApplyOptions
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
	return r.run(ctx, r.view, plan)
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

// follow plans what the servers' marks ask for as of some time, and carries that out.
func (r *maintenance) follow(ctx context.Context, asOf time.Time) bool {
	unpaused := list.Filter(r.live, func(lb *model.LoadBalancer) bool { return !lb.Tags.Has(model.TagPaused) })
	opts := r.Options
	opts.Now, opts.AllowDisruption = asOf, true // A drain has a guard of its own.
	build := func() (*diff.Result, *planner.Plan) {
		view := compareAsIs(r.Topology.Owner, r.Topology.Region, unpaused, r.Servers)
		return view, planner.Build(view, opts)
	}
	view, plan := build()
	if r.engine.readHealth(ctx, plan, unpaused) {
		view, plan = build()
	}
	return r.run(ctx, view, plan)
}
