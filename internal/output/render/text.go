package render

import (
	"cmp"
	"io"
	"unicode/utf8"

	"github.com/fatih/color"

	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

const (
	// namesWidth is where a list of names is wrapped.
	namesWidth = 100
	// maxPadding keeps one long request from pushing all other lines aside.
	maxPadding = 50
)

var (
	symbols  = map[diff.Op]string{diff.Create: "+", diff.Adopt: "~", diff.Update: "~", diff.Replace: "!", diff.Delete: "-"}
	opStyles = map[diff.Op]color.Attribute{diff.Create: color.FgGreen}
)

// Text prints the plans of a report: what happens to requests, what is exposed, and then the changes.
// It has colour if w is a terminal that wants it.
func Text(w io.Writer, r *Report) error {
	freeMemory()
	p := newPage(w)
	p.traffic(r.flows())
	p.exposure(r.exposures())
	for _, sections := range r.byPlan() {
		p.line("Owner %s, region %s", sections[0].plan.Owner, sections[0].plan.Region)
		p.line("")
		for _, s := range sections {
			p.section(s)
		}
	}
	for _, sentence := range r.sentences() {
		p.line("%s", sentence)
	}
	return p.Flush()
}

func (p page) traffic(shown, rest []flow) {
	for _, flows := range groupBy(shown, func(f flow) string { return identity(f.places) }) {
		p.styled(heading, "Traffic of %s", namesOf(flows[0].places))
		width := 0
		for _, f := range flows {
			width = max(width, min(utf8.RuneCountInString(f.request()), maxPadding))
		}
		for _, f := range flows {
			p.styled(effectStyles[f.effect], "  %-*s  %s%s", width, f.request(), f.change(), mark(f.effect))
		}
	}
	if len(rest) > 0 {
		p.styled(effectStyles[rest[0].effect], "%s", leftOut(rest))
	}
	if len(shown) > 0 {
		p.line("")
	}
}

func (p page) exposure(all []common[planner.Exposure]) {
	shown := all[:min(len(all), maxExposures)]
	for _, exposures := range byPlaces(shown) {
		p.styled(heading, "Exposure of %s", namesOf(exposures[0].places))
		for _, e := range exposures {
			p.styled(caution, "  %s", e.item.Summary)
		}
	}
	if cut := len(all) - len(shown); cut > 0 {
		p.styled(caution, "%s", exposuresLeftOut(cut))
	}
	if len(shown) > 0 {
		p.line("")
	}
}

func (p page) section(s section) {
	if len(s.places) == 1 {
		noun, name := title(s.Object)
		p.styled(heading, "%s %s", noun, name)
	} else {
		p.styled(heading, "Each of %s", text.Count(len(s.places), "load balancer"))
		for _, names := range s.names(namesWidth) {
			p.line("  %s", names)
		}
	}
	if s.sharedAbove > 0 {
		p.line("  (%s)", s.sharedNote())
	}
	for _, c := range s.changes {
		p.styled(cmp.Or(effectStyles[c.Effect], opStyles[c.Op]), "  %s %-7s %s%s", symbols[c.Op], c.Op, c.Address, mark(c.Effect))
		for _, line := range fieldLines(c) {
			p.line("              %s", line)
		}
	}
	for _, note := range s.Notes {
		p.line("  Note: %s", note)
	}
	for _, hold := range s.Holds {
		p.styled(alarm, "  HELD: %s", hold.Reason)
		if hold.Flag != "" {
			p.line("        %s releases it", hold.Flag)
		}
	}
	if s.Error != "" {
		p.styled(alarm, "  ERROR: %s", s.Error)
	}
	p.steps(s)
	p.line("")
}

func (p page) steps(s section) {
	if len(s.Steps) > 0 {
		p.line("  %s:", s.stepsTitle())
	}
	width := 0
	for _, step := range s.Steps {
		width = max(width, len(action(step)))
	}
	for i, step := range s.Steps {
		p.styled(effectStyles[step.Effect], "  %3d. %-*s  %s%s", i+1, width, action(step), step.Summary, mark(step.Effect))
	}
}

func mark(effect planner.Effect) string {
	if effect == planner.Safe {
		return ""
	}
	return "  [" + string(effect) + "]"
}
