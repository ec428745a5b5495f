package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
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
	freeMemory()
	page := &strings.Builder{}
	fmt.Fprintf(page, "### slbsync plan: %s\n", headlines[r.Status])
	if sentences := r.sentences(); sentences != nil {
		fmt.Fprintf(page, "\n%s\n", strings.Join(sentences, "<br>\n"))
	}
	r.writeTraffic(page, markdownLimit/4)
	r.writeExposure(page, markdownLimit/2)
	if alerts := r.alerts(); alerts != nil {
		page.WriteString("\n#### Warnings\n\n")
		if cut := len(alerts) - fit(page, alerts[:min(len(alerts), maxAlerts)], markdownLimit*3/4); cut > 0 {
			fmt.Fprintf(page, "- and %d more\n", cut)
		}
	}
	folds := r.folds()
	rest, whole := details(folds, markdownLimit-page.Len())
	if !whole {
		slices.SortStableFunc(folds, func(a, b section) int { return cmp.Compare(a.rank(), b.rank()) })
		rest, _ = details(folds, markdownLimit-page.Len())
	}
	page.WriteString(rest)
	_, err := io.WriteString(w, page.String())
	return err
}

func (r *Report) writeTraffic(page *strings.Builder, limit int) {
	shown, rest := r.flows()
	if len(shown) == 0 {
		return
	}
	page.WriteString("\n#### Traffic\n\n| Requests | Change | Effect | Where |\n|---|---|---|---|\n")
	rows := list.Map(shown, func(f flow) string {
		return fmt.Sprintf("| %s | %s | %s | %s |\n", code(f.request()), code(f.change()), stressed(f.effect), code(namesOf(f.places)))
	})
	if rest = slices.Concat(shown[fit(page, rows, limit):], rest); len(rest) > 0 {
		fmt.Fprintf(page, "\n%s\n", leftOut(rest))
	}
}

func (r *Report) writeExposure(page *strings.Builder, limit int) {
	all := r.exposures()
	if len(all) == 0 {
		return
	}
	page.WriteString("\n#### Exposure\n\n")
	lines := list.Map(all[:min(len(all), maxExposures)], func(e common[planner.Exposure]) string {
		return fmt.Sprintf("- %s on %s\n", code(e.item.Summary), code(namesOf(e.places)))
	})
	if cut := len(all) - fit(page, lines, limit); cut > 0 {
		fmt.Fprintf(page, "- %s\n", exposuresLeftOut(cut))
	}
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

func whose(plan *planner.Plan) string {
	return fmt.Sprintf("of %s in %s", code(plan.Owner), code(plan.Region))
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
