package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// markdownLimit keeps a comment within GitHub's 65,536 characters, with room for a pipeline's own lines.
const markdownLimit = 60_000

// Markdown prints the plans of a report as a pull request comment. What a
// reviewer must not miss comes first, so it is the details that a long plan loses.
func Markdown(w io.Writer, r *Report) error {
	head := "### slbsync plan: " + string(r.Status) + "\n\n"
	for _, sentence := range r.sentences() {
		head += sentence + "\n"
	}
	var alerts, risks, details []string
	for _, message := range r.Errors {
		for line := range strings.Lines(message) {
			alerts = append(alerts, "- **Error:** "+code(strings.TrimSuffix(line, "\n"))+"\n")
		}
	}
	for _, plan := range r.Plans {
		for _, o := range plan.Objects {
			alerts, risks = append(alerts, alertsOf(o)...), append(risks, risksOf(o)...)
			details = append(details, detailsOf(plan, o))
		}
	}
	var page strings.Builder
	page.WriteString(head + "\n")
	cutLines := fit(&page, append(alerts, risks...))
	if cutDetails := fit(&page, details); cutLines+cutDetails > 0 {
		fmt.Fprintf(&page, "\n**This comment is cut short.** It lacks %s and the details of %s; `slbsync plan` prints it all.\n",
			text.Count(cutLines, "warning"), text.Count(cutDetails, "object"))
	}
	_, err := io.WriteString(w, page.String())
	return err
}

// fit writes the blocks that there is room for, and returns how many are left out.
func fit(page *strings.Builder, blocks []string) (cut int) {
	for _, block := range blocks {
		if page.Len()+len(block) > markdownLimit {
			cut++
		} else {
			page.WriteString(block)
		}
	}
	return cut
}

func alertsOf(o *planner.Object) []string {
	var lines []string
	if o.Error != "" {
		lines = append(lines, fmt.Sprintf("- **Error** in %s: %s\n", code(string(o.Address)), code(o.Error)))
	}
	for _, hold := range o.Holds {
		lines = append(lines, fmt.Sprintf("- **Held** %s: %s\n", code(string(o.Address)), code(hold.String())))
	}
	return lines
}

func risksOf(o *planner.Object) []string {
	var lines []string
	for _, c := range o.Changes {
		if c.Effect != planner.Safe {
			lines = append(lines, fmt.Sprintf("- **%s:** %s %s\n", c.Effect, c.Op, code(string(c.Address))))
		}
	}
	return lines
}

func detailsOf(plan *planner.Plan, o *planner.Object) string {
	var b strings.Builder
	fmt.Fprintf(&b, "\n<details><summary>%s of %s in %s: %s</summary>\n\n", code(title(o)), code(plan.Owner), code(plan.Region), text.Count(len(o.Changes), "change"))
	if len(o.Changes) > 0 {
		b.WriteString("| Change | Object | Settings | Effect |\n|---|---|---|---|\n")
	}
	for _, c := range o.Changes {
		lines := fieldLines(c)
		for i, line := range lines {
			lines[i] = code(line)
		}
		fmt.Fprintf(&b, "| %s | %s | %s | %s |\n", c.Op, code(relative(o, c)), strings.Join(lines, "<br>"), c.Effect)
	}
	b.WriteString("\n")
	for i, step := range o.Steps {
		fmt.Fprintf(&b, "%d. %s: %s%s\n", i+1, action(step), code(step.Summary), strings.NewReplacer("  [", " (**", "]", "**)").Replace(mark(step.Effect)))
	}
	for _, note := range o.Notes {
		fmt.Fprintf(&b, "\nNote: %s\n", code(note))
	}
	return b.String() + "\n</details>\n"
}

// code shows any text literally, in a table or an HTML block alike. Entities
// keep Markdown from reading it, and the code element keeps GitHub from linking
// mentions, issue numbers and addresses in it.
func code(s string) string {
	var b strings.Builder
	for _, r := range text.Clean(s) {
		if strings.ContainsRune("&<>\"'\\`*_~[]|$@#!", r) {
			fmt.Fprintf(&b, "&#%d;", r)
		} else {
			b.WriteRune(r)
		}
	}
	return "<code>" + strings.ReplaceAll(b.String(), "://", "&#58;//") + "</code>"
}
