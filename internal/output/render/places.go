package render

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// many is the fewest objects, or classes of requests, that are shown as one.
const many = 3

// place is a top-level object of a report.
type place struct {
	*planner.Object
	plan *planner.Plan
	// oneOfSeveral says that the report has other plans.
	oneOfSeveral bool
}

func (r *Report) places() []place {
	var all []place
	for _, plan := range r.Plans {
		for _, o := range inOrder(plan) {
			all = append(all, place{o, plan, len(r.Plans) > 1})
		}
	}
	return all
}

func (p place) kind() model.Kind {
	kind, _ := p.Address.Top()
	return kind
}

// name tells the object from the others of the report. A bare one is a load balancer's.
func (p place) name() string {
	kind, name := p.Address.Declared().Top()
	if kind != model.LoadBalancers {
		name = string(kind.Address(name))
	}
	if p.oneOfSeveral {
		name += fmt.Sprintf(" (%s, %s)", p.plan.Owner, p.plan.Region)
	}
	return name
}

// created reports whether the plan makes an object that had no predecessor.
func (p place) created() bool {
	return p.ID == "" && len(p.Changes) > 0 && p.Changes[0].Op == diff.Create && p.Changes[0].Address == p.Address
}

// anyOfKind writes an address inside the object with * for the object's name.
func (p place) anyOfKind(a model.Address) model.Address {
	kind, name := a.Top()
	if a.Declared() != p.Address.Declared() {
		return a
	}
	return kind.Address("*") + model.Address(strings.TrimPrefix(string(a), string(kind.Address(name))))
}

// namesOf names a few objects, and counts many.
func namesOf(places []place) string {
	names := text.Some(list.Map(places, place.name))
	if len(places) < many || slices.ContainsFunc(places, func(p place) bool { return p.kind() != model.LoadBalancers }) {
		return names
	}
	return text.Count(len(places), "load balancer") + ": " + names
}

// identity is equal for equal lists of places.
func identity(places []place) string {
	var b strings.Builder
	for _, p := range places {
		fmt.Fprintf(&b, "%p", p.Object)
	}
	return b.String()
}

// common is something that some objects have alike.
type common[T any] struct {
	item   T
	places []place
}

// gather lists the items of some objects, in order. Those of equal keys come once.
func gather[T any, K comparable](places []place, items func(place) []T, key func(place, T) K) []common[T] {
	var all []common[T]
	index := map[K]int{}
	for _, p := range places {
		for _, item := range items(p) {
			k := key(p, item)
			i, seen := index[k]
			if !seen {
				i, index[k] = len(all), len(all)
				all = append(all, common[T]{item: item})
			}
			if n := len(all[i].places); n == 0 || all[i].places[n-1] != p {
				all[i].places = append(all[i].places, p)
			}
		}
	}
	return all
}

// groupBy puts items of equal keys together, in the order of each group's first.
func groupBy[T any, K comparable](items []T, key func(T) K) [][]T {
	var groups [][]T
	index := map[K]int{}
	for _, item := range items {
		k := key(item)
		i, seen := index[k]
		if !seen {
			i, index[k] = len(groups), len(groups)
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], item)
	}
	return groups
}

// distinct keeps the first of equal items.
func distinct[T comparable](items []T) []T {
	return list.Map(groupBy(items, func(item T) T { return item }), func(equal []T) T { return equal[0] })
}
