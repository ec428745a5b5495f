package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/text"
)

// details returns as many of the folds as there is room for, and whether that is all.
func details(folds []section, room int) (string, bool) {
	page := &strings.Builder{}
	var incomplete []place
	for _, f := range folds {
		if page.Len()+minDetails > room || !f.write(page, room) {
			incomplete = append(incomplete, f.places...)
		}
	}
	if incomplete != nil {
		fmt.Fprintf(page, "\n**This comment is cut short.** It lacks some or all details of %s; `slbsync plan` prints them all.\n", text.Count(len(distinct(incomplete)), "object"))
	}
	return page.String(), incomplete == nil
}

// folds are the sections that have any details.
func (r *Report) folds() []section {
	return list.Filter(slices.Concat(r.byPlan()...), func(s section) bool { return len(s.Changes)+len(s.Steps)+len(s.Notes) > 0 })
}

// rank is lowest for the objects whose details matter most, where not all fit.
func (s section) rank() int {
	if len(s.Holds) > 0 {
		return -1
	}
	return rank(list.Find(gravity, s.has))
}

// write adds as much of the details as there is room for, and reports whether that was all.
func (s section) write(page *strings.Builder, room int) bool {
	noun, name := title(s.Object)
	subject := noun + " " + code(name)
	if len(s.places) > 1 {
		subject = "Each of " + text.Count(len(s.places), "load balancer")
	}
	head := fmt.Sprintf("\n<details><summary>%s %s: %s</summary>\n", subject, whose(s.plan), s.gist())
	if fit(page, []string{head}, room) == 0 {
		return false
	}
	lines := s.lines()
	whole := fit(page, lines, room) == len(lines)
	if !whole {
		page.WriteString("\n… and more.\n")
	}
	page.WriteString("\n</details>\n")
	return whole
}

func (s section) gist() string {
	var sum Summary
	sum.add(s.Object)
	risks := counts(part{sum.Disruptive, "disruptive"}, part{sum.Unverified, "unverified"}, part{sum.Billed, "billed"})
	gist := cmp.Or(strings.Trim(sum.operations()+"; "+risks, "; "), "no changes")
	if sum.Held > 0 {
		gist += "; held"
	}
	return gist
}

func (s section) lines() []string {
	var lines []string
	for _, note := range s.Notes {
		lines = append(lines, fmt.Sprintf("\nNote: %s\n", code(note)))
	}
	if s.sharedAbove > 0 {
		lines = append(lines, fmt.Sprintf("\n%s.\n", s.sharedNote()))
	}
	lines = slices.Concat(lines, s.changeTable(), s.stepTable())
	if len(s.places) == 1 {
		return lines
	}
	// The names come last, since it is the end that a long list loses.
	lines = append(lines, "\nThey are:\n")
	for _, names := range s.names(maxCode / 2) {
		lines = append(lines, code(names)+"\n")
	}
	return lines
}

func (s section) changeTable() []string {
	var lines []string
	if len(s.changes) > 0 {
		lines = append(lines, "\n| Change | Object | Settings | Effect |\n|---|---|---|---|\n")
	}
	top := s.Address
	if len(s.places) > 1 {
		top = s.anyOfKind(top)
	}
	for _, c := range s.changes {
		inside := strings.TrimPrefix(string(c.Address), string(top)+"/")
		settings := strings.Join(list.Map(fieldLines(c), code), "<br>")
		lines = append(lines, fmt.Sprintf("| %s | %s | %s | %s |\n", c.Op, code(inside), settings, stressed(c.Effect)))
	}
	return lines
}

func (s section) stepTable() []string {
	var lines []string
	if len(s.Steps) > 0 && len(s.places) > 1 {
		lines = append(lines, "\n"+s.stepsTitle()+":\n")
	}
	if len(s.Steps) > 0 {
		lines = append(lines, "\n| Step | Action | What it does | Effect |\n|--:|---|---|---|\n")
	}
	for i, step := range s.Steps {
		lines = append(lines, fmt.Sprintf("| %d | %s | %s | %s |\n", i+1, action(step), code(step.Summary), stressed(step.Effect)))
	}
	return lines
}
