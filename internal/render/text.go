package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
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
		for _, o := range plan.Objects {
			p.object(o)
		}
	}
	for _, sentence := range r.sentences() {
		p.line("%s", sentence)
	}
	return p.Flush()
}

func (p page) object(o *planner.Object) {
	p.line("%s", title(o))
	for _, c := range o.Changes {
		p.line("  %s %-7s %s%s", symbols[c.Op], c.Op, relative(o, c), mark(c.Effect))
		for _, line := range fieldLines(c) {
			p.line("              %s", line)
		}
	}
	for _, note := range o.Notes {
		p.line("  Note: %s", note)
	}
	for _, hold := range o.Holds {
		p.line("  HELD: %s", hold)
	}
	if o.Error != "" {
		p.line("  ERROR: %s", o.Error)
	}
	if len(o.Steps) > 0 {
		p.line("  Steps:")
	}
	width := 0
	for _, step := range o.Steps {
		width = max(width, len(action(step)))
	}
	for i, step := range o.Steps {
		p.line("  %3d. %-*s  %s%s", i+1, width, action(step), step.Summary, mark(step.Effect))
	}
	p.line("")
}

func title(o *planner.Object) string {
	if o.ID == "" || strings.HasSuffix(string(o.Address), o.ID) {
		return string(o.Address)
	}
	return fmt.Sprintf("%s (%s)", o.Address, o.ID)
}

// relative is a change's address within its object, or the whole address of the object itself.
func relative(o *planner.Object, c planner.Change) string {
	return strings.TrimPrefix(string(c.Address), string(o.Address)+"/")
}

func mark(effect planner.Effect) string {
	if effect == planner.Safe {
		return ""
	}
	return "  [" + string(effect) + "]"
}

// fieldLines shows the settings of a new object, and old → new for one that exists.
func fieldLines(c planner.Change) []string {
	var lines []string
	for _, f := range c.Fields {
		line := fmt.Sprintf("%s: %s → %s", f.Key, cmp.Or(f.From, "(none)"), cmp.Or(f.To, "(none)"))
		if c.Op == diff.Create {
			line = fmt.Sprintf("%s: %s", f.Key, cmp.Or(f.To, "(none)"))
		} else if f.Replaces {
			line += " (cannot change in place)"
		}
		lines = append(lines, line)
	}
	return lines
}

// action is a step's API action, or the wait that stands in its place.
func action(step planner.Step) string {
	duration := func(seconds float64) string {
		d := time.Duration(seconds * float64(time.Second)).String()
		if strings.HasSuffix(d, "m0s") {
			return strings.TrimSuffix(d, "0s")
		}
		return d
	}
	switch {
	case step.Call != nil:
		return step.Call.Action
	case step.Verify != nil:
		return "(health, up to " + duration(step.Verify.TimeoutSeconds) + ")"
	}
	return "(drain " + duration(step.DrainSeconds) + ")"
}

// Outcomes prints what applying a report's plans did, and what it did not.
func Outcomes(w io.Writer, r *Report) error {
	p := page{bufio.NewWriter(w)}
	count := func(statuses ...execute.Status) (n int) {
		for _, o := range r.Outcomes {
			n += o.Count(statuses...)
		}
		return n
	}
	if !slices.ContainsFunc(r.Outcomes, func(o *engine.Outcome) bool { return len(o.Steps) > 0 }) {
		return nil
	}
	p.line("")
	verdict := "Applied"
	for _, o := range r.Outcomes {
		p.exceptions(o)
		if o.Interrupted {
			verdict = "Interrupted"
		} else if o.Failed() && verdict == "Applied" {
			verdict = "Failed"
		}
	}
	p.line("%s: %s.", verdict, strings.TrimSuffix(text.Count(count(execute.Done), "step")+" done, "+list(
		part{count(execute.Failed), "failed"}, part{count(execute.Unconfirmed), "unconfirmed"}, part{count(execute.Undone), "taken back"},
		part{count(execute.Retained), "retained"}, part{count(execute.Skipped), "skipped"}, part{count(execute.NotStarted, execute.Paused), "not started"},
	), ", "))
	if verdict != "Applied" {
		p.line("Running it again is safe, and goes on from here.")
	}
	for _, lb := range r.LoadBalancers {
		p.line("  %s  %s  %s", lb.Name, lb.ID, lb.IP)
	}
	return p.Flush()
}

// exceptions lists the steps that were not simply done. After an interruption it lists them all.
func (p page) exceptions(o *engine.Outcome) {
	for _, step := range o.Steps {
		if step.Status == execute.Done && !o.Interrupted {
			continue
		}
		p.line("%-11s %s: %s", strings.Replace(string(step.Status), "notS", "not s", 1), step.Address.Declared(), step.Summary)
		for line := range strings.Lines(step.Error) {
			p.line("            %s", strings.TrimSuffix(line, "\n"))
		}
	}
}
