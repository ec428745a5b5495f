package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

const (
	// markdownLimit, in bytes, keeps a comment within GitHub's 65,536 characters, with room for a pipeline's own lines.
	markdownLimit = 60_000
	// maxAlerts is the most lines above the details.
	maxAlerts = 50
	// maxCode is the most characters shown of one text, so that none crowds out the others.
	maxCode = 600
	// minDetails is the room that is worth starting an object's details in.
	minDetails = 2_000
)

var headlines = map[Status]string{Unchanged: "no changes", Pending: "changes to review", Held: "held by a guard", Failed: "failed"}

// Markdown prints the plans of a report as a pull request comment. What a
// reviewer must not miss comes first, so it is the details that a long plan loses.
func Markdown(w io.Writer, r *Report) error {
	page := &strings.Builder{}
	fmt.Fprintf(page, "### slbsync plan: %s\n", headlines[r.Status])
	if sentences := r.sentences(); sentences != nil {
		fmt.Fprintf(page, "\n%s\n", strings.Join(sentences, "<br>\n"))
	}
	if alerts := r.alerts(); alerts != nil {
		page.WriteString("\n")
		if cut := len(alerts) - fit(page, alerts[:min(len(alerts), maxAlerts)], markdownLimit/2); cut > 0 {
			fmt.Fprintf(page, "- and %d more\n", cut)
		}
	}
	folds := r.folds()
	rest, whole := details(folds, markdownLimit-page.Len())
	if !whole {
		slices.SortStableFunc(folds, func(a, b fold) int { return cmp.Compare(a.rank(), b.rank()) })
		rest, _ = details(folds, markdownLimit-page.Len())
	}
	page.WriteString(rest)
	_, err := io.WriteString(w, page.String())
	return err
}

// details returns as many of the folds as there is room for, and whether that is all.
func details(folds []fold, room int) (string, bool) {
	page, incomplete := &strings.Builder{}, 0
	for _, f := range folds {
		if page.Len()+minDetails > room || !f.write(page, room) {
			incomplete++
		}
	}
	if incomplete > 0 {
		fmt.Fprintf(page, "\n**This comment is cut short.** It lacks some or all details of %s; `slbsync plan` prints them all.\n", text.Count(incomplete, "object"))
	}
	return page.String(), incomplete == 0
}

// fit writes lines for as long as there is room, and returns how many it wrote.
func fit(page *strings.Builder, lines []string, limit int) int {
	for i, line := range lines {
		if page.Len()+len(line) > limit {
			return i
		}
		page.WriteString(line)
	}
	return len(lines)
}

// gravity lists the effects that a reviewer must see, the gravest first.
var gravity = []planner.Effect{planner.Disruptive, planner.Unverified, planner.Billed}

// alerts lists the errors, then the holds, then the changes that are not safe.
func (r *Report) alerts() []string {
	var errs, holds []string
	for _, message := range r.Errors {
		for line := range strings.Lines(message) {
			errs = append(errs, "- **Error:** "+code(strings.TrimSuffix(line, "\n"))+"\n")
		}
	}
	risks := map[planner.Effect][]string{}
	for _, plan := range r.Plans {
		where := ""
		if len(r.Plans) > 1 {
			where = " " + whose(plan)
		}
		for _, o := range plan.Objects {
			if o.Error != "" {
				errs = append(errs, fmt.Sprintf("- **Error:** %s%s: %s\n", code(string(o.Address)), where, code(o.Error)))
			}
			for _, hold := range o.Holds {
				holds = append(holds, fmt.Sprintf("- **Held:** %s%s: %s\n", code(string(o.Address)), where, code(hold.String())))
			}
			for _, c := range o.Changes {
				if label := string(c.Effect); c.Effect != planner.Safe {
					risks[c.Effect] = append(risks[c.Effect], fmt.Sprintf("- **%s:** %s %s%s\n", strings.ToUpper(label[:1])+label[1:], c.Op, code(string(c.Address)), where))
				}
			}
		}
	}
	all := append(errs, holds...)
	for _, effect := range gravity {
		all = append(all, risks[effect]...)
	}
	return all
}

func whose(plan *planner.Plan) string {
	return fmt.Sprintf("of %s in %s", code(plan.Owner), code(plan.Region))
}

// fold is the details of one object.
type fold struct {
	plan *planner.Plan
	*planner.Object
}

func (r *Report) folds() []fold {
	var all []fold
	for _, plan := range r.Plans {
		for _, o := range inOrder(plan) {
			if len(o.Changes)+len(o.Steps)+len(o.Notes) > 0 {
				all = append(all, fold{plan, o})
			}
		}
	}
	return all
}

// rank is lowest for the objects whose details matter most, where not all fit.
func (f fold) rank() int {
	if len(f.Holds) > 0 {
		return -1
	}
	for i, effect := range gravity {
		if slices.ContainsFunc(f.Changes, func(c planner.Change) bool { return c.Effect == effect }) {
			return i
		}
	}
	return len(gravity)
}

// write adds as much of the details as there is room for, and reports whether that was all.
func (f fold) write(page *strings.Builder, room int) bool {
	var s Summary
	s.add(f.Object)
	gist := strings.Trim(s.operations()+"; "+list(part{s.Disruptive, "disruptive"}, part{s.Unverified, "unverified"}, part{s.Billed, "billed"}), "; ")
	if gist == "" {
		gist = "no changes"
	}
	if s.Held > 0 {
		gist += "; held"
	}
	noun, name := title(f.Object)
	head := fmt.Sprintf("\n<details><summary>%s %s %s: %s</summary>\n", noun, code(name), whose(f.plan), gist)
	if fit(page, []string{head}, room) == 0 {
		return false
	}
	lines := f.lines()
	whole := fit(page, lines, room) == len(lines)
	if !whole {
		page.WriteString("\n… and more.\n")
	}
	page.WriteString("\n</details>\n")
	return whole
}

func (f fold) lines() []string {
	var lines []string
	for _, note := range f.Notes {
		lines = append(lines, fmt.Sprintf("\nNote: %s\n", code(note)))
	}
	if len(f.Changes) > 0 {
		lines = append(lines, "\n| Change | Object | Settings | Effect |\n|---|---|---|---|\n")
	}
	for _, c := range f.Changes {
		settings := fieldLines(c)
		for i, setting := range settings {
			settings[i] = code(setting)
		}
		inside := strings.TrimPrefix(string(c.Address), string(f.Address)+"/")
		lines = append(lines, fmt.Sprintf("| %s | %s | %s | %s |\n", c.Op, code(inside), strings.Join(settings, "<br>"), stressed(c.Effect)))
	}
	if len(f.Steps) > 0 {
		lines = append(lines, "\n| Step | Action | What it does | Effect |\n|--:|---|---|---|\n")
	}
	for i, step := range f.Steps {
		lines = append(lines, fmt.Sprintf("| %d | %s | %s | %s |\n", i+1, action(step), code(step.Summary), stressed(step.Effect)))
	}
	return lines
}

func stressed(effect planner.Effect) string {
	if effect == planner.Safe {
		return string(effect)
	}
	return "**" + string(effect) + "**"
}

// code shows any text literally, in a table or an HTML block alike. Entities
// keep Markdown from reading it, and the code element keeps GitHub from linking
// mentions, issue numbers and addresses in it.
func code(s string) string {
	runes := []rune(text.Clean(s))
	if len(runes) > maxCode {
		runes = append(runes[:maxCode], '…')
	}
	var b strings.Builder
	for _, r := range runes {
		if strings.ContainsRune("&<>\"'\\`*_~[]|$@#!", r) {
			fmt.Fprintf(&b, "&#%d;", r)
		} else {
			b.WriteRune(r)
		}
	}
	return "<code>" + links.Replace(b.String()) + "</code>"
}

// links breaks up what Markdown would make a link of.
var links = strings.NewReplacer("://", "&#58;//", "www.", "www&#46;")
