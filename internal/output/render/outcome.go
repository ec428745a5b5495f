package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/text"
)

// statusWords are the statuses of steps for people, in the order in which they are counted.
var statusWords = []struct {
	status execute.Status
	word   string
}{
	{execute.Done, "done"}, {execute.Failed, "failed"}, {execute.Unconfirmed, "unconfirmed"}, {execute.Undone, "taken back"},
	{execute.Retained, "retained"}, {execute.Skipped, "skipped"}, {execute.Paused, "paused"}, {execute.NotStarted, "not started"},
}

func wordFor(status execute.Status) string {
	for _, s := range statusWords {
		if s.status == status {
			return s.word
		}
	}
	return string(status)
}

// maxListed is the most steps of an outcome that are listed one by one. Beyond
// it, an object whose steps all ended alike gets one line.
const maxListed = 200

// Outcomes prints what applying a report's plans did, and what it did not.
func Outcomes(w io.Writer, r *Report) error {
	if !slices.ContainsFunc(r.Outcomes, func(o *engine.Outcome) bool { return len(o.Steps) > 0 }) {
		return nil
	}
	p := newPage(w)
	p.line("")
	verdict := "Applied"
	if r.Status == Held {
		verdict = "Applied, but for what is held"
	}
	for _, o := range r.Outcomes {
		p.unfinished(o, len(r.Outcomes) > 1)
	}
	interrupted := slices.ContainsFunc(r.Outcomes, func(o *engine.Outcome) bool { return o.Interrupted })
	if interrupted {
		verdict = "Interrupted"
	} else if r.Status == Failed {
		verdict = "Failed"
	}
	p.line("%s: %s.", verdict, r.tally())
	if interrupted {
		p.line("Running it again is safe, and goes on from here.")
	} else if r.Status == Failed {
		p.line("Once the cause is mended, running it again is safe, and goes on from here.")
	}
	p.loadBalancers(r)
	return p.Flush()
}

func (r *Report) tally() string {
	parts := make([]part, len(statusWords))
	for i, s := range statusWords {
		parts[i].what = s.word
		for _, o := range r.Outcomes {
			parts[i].n += o.Count(s.status)
		}
	}
	return strings.TrimSuffix(text.Count(parts[0].n, "step")+" done, "+counts(parts[1:]...), ", ")
}

// unfinished lists the steps of each object that has any that were not simply
// done. After an interruption, it lists those of all objects.
func (p page) unfinished(o *engine.Outcome, several bool) {
	for rest := o.Steps; len(rest) > 0; {
		object := rest[0].Address.Declared()
		n := slices.IndexFunc(rest, func(s execute.Result) bool { return s.Address.Declared() != object })
		if n < 0 {
			n = len(rest)
		}
		steps, label := rest[:n], string(object)
		rest = rest[n:]
		if several {
			label += fmt.Sprintf(" of %s in %s", o.Owner, o.Region)
		}
		alike := !slices.ContainsFunc(steps, func(s execute.Result) bool { return s.Status != steps[0].Status || s.Error != "" })
		switch {
		case alike && steps[0].Status == execute.Done && !o.Interrupted:
		case alike && len(o.Steps) > maxListed:
			p.line("%s: %s %s", label, text.Count(len(steps), "step"), wordFor(steps[0].Status))
		default:
			p.line("%s", label)
			for _, step := range steps {
				p.line("  %-11s  %s", wordFor(step.Status), step.Summary)
				for line := range strings.Lines(step.Error) {
					p.line("               %s", strings.TrimSuffix(line, "\n"))
				}
			}
			p.line("")
		}
	}
}

// loadBalancers shows the addresses of those that the run has worked on.
func (p page) loadBalancers(r *Report) {
	table, first := tabwriter.NewWriter(p, 0, 0, 2, ' ', 0), true
	for _, o := range r.Outcomes {
		touched := map[string]bool{}
		for _, step := range o.Steps {
			if kind, name := step.Address.Declared().Top(); !kind.Shared() {
				touched[name] = true
			}
		}
		for _, lb := range o.LoadBalancers {
			if !touched[lb.Name] {
				continue
			}
			if first {
				fmt.Fprint(table, "\nLOAD BALANCER\tOWNER\tREGION\tID\tIP\n")
			}
			first = false
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", lb.Name, lb.Owner, lb.Region, text.Clean(lb.ID), text.Clean(cmp.Or(lb.IP, "-")))
		}
	}
	_ = table.Flush() // The page's own Flush reports the error.
}
