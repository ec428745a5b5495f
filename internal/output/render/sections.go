package render

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// section is the details of one object, or of load balancers that change alike.
type section struct {
	// place is the first of them, whose notes, holds and steps are shown.
	place
	places []place
	// changes are those that are shown here. Where there are several places, an address has * for the name.
	changes []planner.Change
	// sharedAbove counts the changes that an earlier section shows.
	sharedAbove int
}

// sections splits one plan's objects so that a change that many load balancers share is shown once.
func sections(places []place) []section {
	var all []section
	for _, alike := range groupBy(places, likeness) {
		if len(alike) >= many {
			all = append(all, section{place: alike[0], places: alike, changes: alike[0].Changes})
			continue
		}
		for _, p := range alike {
			all = append(all, section{place: p, places: []place{p}, changes: p.Changes})
		}
	}
	all = withSharedChanges(all)
	for i, s := range all {
		if len(s.places) > 1 {
			all[i].changes = list.Map(s.changes, s.general)
		}
	}
	return all
}

// likeness is equal for load balancers whose plans differ only in their names, and in the wording of steps.
func likeness(p place) (digest [sha256.Size]byte) {
	h := sha256.New()
	if p.kind() != model.LoadBalancers {
		fmt.Fprintf(h, "%p", p.Object)
	}
	fmt.Fprintf(h, "%q %q %q", p.Notes, p.Holds, p.Error)
	for _, c := range p.Changes {
		fmt.Fprintln(h, p.changeKey(c))
	}
	for _, step := range p.Steps {
		fmt.Fprintln(h, action(step), step.Effect)
	}
	h.Sum(digest[:0])
	return digest
}

func (p place) general(c planner.Change) planner.Change {
	c.Address = p.anyOfKind(c.Address)
	return c
}

func (p place) changeKey(c planner.Change) string {
	return fmt.Sprintf("%s %s %q %q", c.Op, c.Effect, p.anyOfKind(c.Address), fieldLines(c))
}

// edited reports whether it is a load balancer that is there before and after.
func (p place) edited() bool {
	return p.kind() == model.LoadBalancers && !slices.ContainsFunc(p.Changes, func(c planner.Change) bool {
		return c.Address == p.Address && c.Op != diff.Update && c.Op != diff.Adopt
	})
}

// withSharedChanges takes out the changes that many load balancers have beside
// others of their own, and gives them sections before the first load balancer's.
func withSharedChanges(all []section) []section {
	type use struct {
		section *section
		change  planner.Change
		key     string
	}
	var uses []use
	for i := range all {
		if s := &all[i]; s.edited() {
			uses = append(uses, list.Map(s.changes, func(c planner.Change) use { return use{s, c, s.changeKey(c)} })...)
		}
	}
	var shared []common[planner.Change]
	moved := map[string]bool{}
	for _, same := range groupBy(uses, func(u use) string { return u.key }) {
		places := distinct(slices.Concat(list.Map(same, func(u use) []place { return u.section.places })...))
		if len(places) >= many && len(places) > len(same[0].section.places) {
			shared, moved[same[0].key] = append(shared, common[planner.Change]{same[0].change, places}), true
		}
	}
	if shared == nil {
		return all
	}
	for i := range all {
		if s := &all[i]; s.edited() {
			s.changes = list.Filter(s.changes, func(c planner.Change) bool { return !moved[s.changeKey(c)] })
			s.sharedAbove = len(s.Changes) - len(s.changes)
		}
	}
	first := slices.IndexFunc(all, func(s section) bool { return s.kind() == model.LoadBalancers })
	return slices.Insert(all, first, list.Map(byPlaces(shared), sharedSection)...)
}

// byPlaces puts together what the same objects have.
func byPlaces[T any](items []common[T]) [][]common[T] {
	return groupBy(items, func(c common[T]) string { return identity(c.places) })
}

func sharedSection(shared []common[planner.Change]) section {
	places := shared[0].places
	changes := list.Map(shared, func(c common[planner.Change]) planner.Change { return c.item })
	only := place{Object: &planner.Object{Address: places[0].Address, Changes: changes}, plan: places[0].plan}
	return section{place: only, places: places, changes: changes}
}

// names lists the load balancers of a section, on lines of about some width.
func (s section) names(width int) []string {
	var lines []string
	for i, p := range s.places {
		_, name := p.Address.Declared().Top()
		if i < len(s.places)-1 {
			name += ","
		}
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(name) < width {
			lines[last] += " " + name
		} else {
			lines = append(lines, name)
		}
	}
	return lines
}

func (s section) sharedNote() string {
	return text.Count(s.sharedAbove, "shared change") + ", shown above"
}

// stepsTitle says whose steps a section shows.
func (s section) stepsTitle() string {
	sameWords := func(a, b planner.Step) bool { return a.Summary == b.Summary }
	switch {
	case len(s.places) == 1:
		return "Steps"
	case slices.ContainsFunc(s.places, func(p place) bool { return !slices.EqualFunc(p.Steps, s.Steps, sameWords) }):
		return "Steps of the first, like those of the others"
	}
	return "Steps of each"
}

// byPlan returns the sections of each plan that has any.
func (r *Report) byPlan() [][]section {
	places := list.Filter(r.places(), place.hasDetails)
	return list.Map(groupBy(places, func(p place) *planner.Plan { return p.plan }), sections)
}

// hasDetails is false for a load balancer whose traffic changes only through a shared object.
func (p place) hasDetails() bool {
	return len(p.Changes)+len(p.Steps)+len(p.Notes)+len(p.Holds) > 0 || p.Error != ""
}
