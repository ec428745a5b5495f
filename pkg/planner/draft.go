package planner

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

const allowDisruption = "--allow-disruption"

// draft is an Object in the making.
type draft struct {
	*Object
	// stepEffects has the effect of each part of Operations, in order.
	stepEffects []Effect
	// changeEffects has the worst effect of the steps that serve each change.
	changeEffects map[model.Address]Effect
}

func newDraft[T any, P model.Named[T]](opts Options, o *diff.Object[T], inside []diff.Change) *draft {
	d := &draft{
		Object:        &Object{Address: o.Address, Notes: slices.Clone(o.Notes), Error: o.Problem},
		changeEffects: map[model.Address]Effect{},
	}
	if o.Live != nil {
		d.ID = P(o.Live).Ident().ID
	}
	if o.Orphan && !opts.Prune {
		d.note("no file declares it any more; --prune deletes it")
		return d
	}
	if o.Op != diff.None {
		inside = append([]diff.Change{o.Change}, inside...)
	}
	d.Changes = list.Map(inside, func(c diff.Change) Change { return Change{Change: c} })
	if adopts(o.Change) && !opts.Adopt {
		d.hold("--adopt", d.ID+" exists but has no owner; adopting it tags it and brings it in line with the file")
	}
	return d
}

// adopts reports whether a change takes over an object that has no owner.
func adopts(c diff.Change) bool { return c.Has("owner") }

// claims reports whether a change needs new ownership tags.
func claims(c diff.Change) bool { return adopts(c) || c.Has("name") }

func (d *draft) note(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

func (d *draft) mark(effect Effect, addresses ...model.Address) {
	if effect == Safe {
		return
	}
	for _, a := range addresses {
		d.changeEffects[a] = worst(d.changeEffects[a], effect)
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

// having returns the pairs with one of the operations.
func having[T any](pairs []diff.Pair[T], ops ...diff.Op) []diff.Pair[T] {
	return list.Filter(pairs, func(p diff.Pair[T]) bool { return slices.Contains(ops, p.Op) })
}

func addressesOf[T any](pairs []diff.Pair[T]) []model.Address {
	return list.Map(pairs, func(p diff.Pair[T]) model.Address { return p.Address })
}

func liveOf[T any](pairs []diff.Pair[T]) []*T {
	return list.Map(pairs, func(p diff.Pair[T]) *T { return p.Live })
}

func wantOf[T any](pairs []diff.Pair[T]) []*T {
	return list.Map(pairs, func(p diff.Pair[T]) *T { return p.Want })
}

func copies[T any](objects []*T) []T { return list.Map(objects, func(object *T) T { return *object }) }
