// Package planner turns differences into ordered steps, and holds back the
// changes that a guard objects to. It is pure, and its plans are plain data.
package planner

import (
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// Options are the user's consent and patience.
type Options struct {
	Adopt           bool
	Prune           bool
	AllowDisruption bool
	AllowBilling    bool
	// KeepServing holds the deletion of a serving load balancer, whatever else is allowed.
	KeepServing bool
	// NoSwitch holds the load balancers on which a switch would be tried.
	NoSwitch []model.Address
	// Drain is the wait between taking a backend's weight and removing it.
	Drain time.Duration
	// HealthTimeout bounds each wait for health. Zero turns the waits off.
	HealthTimeout time.Duration
	// Now tells which certificates have expired.
	Now time.Time
}

// planning is the state of one Build.
type planning struct {
	Options
	*diff.Result
	shared    []*sharedPlan
	sharedAt  map[model.Address]*sharedPlan
	balancers []*balancer
	// balancerByID has the load balancers that exist.
	balancerByID map[string]*balancer
}

// Build plans the changes of one comparison.
func Build(changes *diff.Result, opts Options) *Plan {
	p := &planning{Options: opts, Result: changes, sharedAt: map[model.Address]*sharedPlan{}, balancerByID: map[string]*balancer{}}
	p.reviewShared()
	for _, lb := range changes.LoadBalancers {
		p.planBalancer(lb)
	}
	p.spreadHolds()
	for _, b := range p.balancers {
		b.holdBack()
	}
	plan := &Plan{Owner: changes.Owner, Region: changes.Region, Objects: []*Object{}}
	for _, s := range p.shared {
		s.plan()
		plan.add(s.draft)
	}
	for _, b := range p.balancers {
		plan.add(b.draft)
	}
	if changes.Conflict {
		for _, o := range plan.Objects {
			o.Steps = nil
		}
	}
	return plan
}

func (p *Plan) add(d *draft) {
	for i, c := range d.Changes {
		d.Changes[i].Effect = worst(c.Effect, d.effects[c.Address])
	}
	if d.Error != "" {
		d.Changes, d.Steps, d.Holds = nil, nil, nil
	}
	if len(d.Changes)+len(d.Steps)+len(d.Holds)+len(d.Notes) > 0 || d.Error != "" {
		p.Objects = append(p.Objects, d.Object)
	}
}

// draft is an Object in the making.
type draft struct {
	*Object
	owner string
	ids   map[model.Address]string
	stage Stage
	// effects has the worst effect of the steps that serve each change.
	effects map[model.Address]Effect
}

func newDraft[T any, P model.Named[T]](p *planning, o *diff.Object[T], inside []diff.Change) *draft {
	d := &draft{
		Object: &Object{Address: o.Address, Notes: slices.Clone(o.Notes), Error: o.Problem},
		owner:  p.Owner, ids: p.IDs, effects: map[model.Address]Effect{},
	}
	if o.Live != nil {
		d.ID = P(o.Live).Ident().ID
	}
	if o.Orphan && !p.Prune {
		d.Notes = append(d.Notes, "no file declares it any more; --prune deletes it")
		return d
	}
	if o.Op != diff.None {
		inside = append([]diff.Change{o.Change}, inside...)
	}
	for _, c := range inside {
		d.Changes = append(d.Changes, Change{Change: c})
	}
	if o.Has("owner") && !p.Adopt {
		d.hold("--adopt", d.ID+" exists but has no owner; adopting it tags it and brings it in line with the file")
	}
	return d
}

// add appends a step that serves the changes at its own address and at also.
func (d *draft) add(step Step, also ...model.Address) {
	step.Stage, step.Effect = d.stage, worst(step.Effect, Safe)
	step.Needs = slices.Compact(slices.Sorted(slices.Values(step.Needs)))
	d.Steps = append(d.Steps, step)
	d.mark(step.Effect, step.Address)
	d.mark(step.Effect, also...)
}

func (d *draft) mark(effect Effect, addresses ...model.Address) {
	for _, a := range addresses {
		d.effects[a] = worst(d.effects[a], effect)
	}
}

func (d *draft) hold(flag, reason string) {
	if h := (Hold{Reason: reason, Flag: flag}); !slices.Contains(d.Holds, h) {
		d.Holds = append(d.Holds, h)
	}
}

// blocked reports whether the object's changes will not be made.
func (d *draft) blocked() bool { return d.Error != "" || len(d.Holds) > 0 }

// short is an address as seen from inside the object.
func (d *draft) short(a model.Address) string {
	return strings.TrimPrefix(string(a), string(d.Address)+"/")
}

func disruptiveIf(interrupts bool) Effect {
	if interrupts {
		return Disruptive
	}
	return Safe
}

// having returns the pairs with one of the operations.
func having[T any](pairs []diff.Pair[T], ops ...diff.Op) []diff.Pair[T] {
	return filter(pairs, func(p diff.Pair[T]) bool { return slices.Contains(ops, p.Op) })
}

func filter[T any](items []T, keep func(T) bool) []T {
	kept, _ := split(items, keep)
	return kept
}

func split[T any](items []T, test func(T) bool) (yes, no []T) {
	for _, item := range items {
		if test(item) {
			yes = append(yes, item)
		} else {
			no = append(no, item)
		}
	}
	return yes, no
}

func each[T, U any](items []T, convert func(T) U) []U {
	var converted []U
	for _, item := range items {
		converted = append(converted, convert(item))
	}
	return converted
}

func addressesOf[T any](pairs []diff.Pair[T]) []model.Address {
	return each(pairs, func(p diff.Pair[T]) model.Address { return p.Address })
}
