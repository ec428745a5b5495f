package render

import (
	"bufio"
	"fmt"
	"io"

	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

var symbols = map[diff.Op]string{diff.Create: "+", diff.Adopt: "~", diff.Update: "~", diff.Replace: "!", diff.Delete: "-"}

// page writes lines, in which nothing that a user or the service wrote can act on a terminal.
type page struct{ *bufio.Writer }

func (p page) line(format string, args ...any) {
	_, _ = p.WriteString(text.Clean(fmt.Sprintf(format, args...)) + "\n") // Flush reports the error.
}

// Text prints the plans of a report.
func Text(w io.Writer, r *Report) error {
	p := page{bufio.NewWriter(w)}
	for _, plan := range r.Plans {
		if len(plan.Objects) > 0 {
			p.line("Owner %s, region %s", plan.Owner, plan.Region)
			p.line("")
		}
		for _, o := range inOrder(plan) {
			p.object(o)
		}
	}
	for _, sentence := range r.sentences() {
		p.line("%s", sentence)
	}
	return p.Flush()
}

func (p page) object(o *planner.Object) {
	noun, name := title(o)
	p.line("%s %s", noun, name)
	for _, c := range o.Changes {
		p.line("  %s %-7s %s%s", symbols[c.Op], c.Op, c.Address, mark(c.Effect))
		for _, line := range fieldLines(c) {
			p.line("              %s", line)
		}
	}
	for _, note := range o.Notes {
		p.line("  Note: %s", note)
	}
	for _, hold := range o.Holds {
		p.line("  HELD: %s", hold.Reason)
		if hold.Flag != "" {
			p.line("        %s releases it", hold.Flag)
		}
	}
	if o.Error != "" {
		p.line("  ERROR: %s", o.Error)
	}
	p.steps(o.Steps)
	p.line("")
}

func (p page) steps(steps []planner.Step) {
	if len(steps) > 0 {
		p.line("  Steps:")
	}
	width := 0
	for _, step := range steps {
		width = max(width, len(action(step)))
	}
	for i, step := range steps {
		p.line("  %3d. %-*s  %s%s", i+1, width, action(step), step.Summary, mark(step.Effect))
	}
}

func mark(effect planner.Effect) string {
	if effect == planner.Safe {
		return ""
	}
	return "  [" + string(effect) + "]"
}
