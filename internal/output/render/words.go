package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// Duration writes a time without the zeros at its end: 2m, not 2m0s.
func Duration(d time.Duration) string {
	s := d.String()
	if strings.HasSuffix(s, "m0s") {
		s = strings.TrimSuffix(s, "0s")
	}
	if strings.HasSuffix(s, "h0m") {
		s = strings.TrimSuffix(s, "0m")
	}
	return s
}

// part is one count in a sentence, which is left out when it is zero.
type part struct {
	n    int
	what string
}

func counts(parts ...part) string {
	var words []string
	for _, p := range parts {
		if p.n > 0 {
			words = append(words, fmt.Sprintf("%d %s", p.n, p.what))
		}
	}
	return strings.Join(words, ", ")
}

func (s Summary) operations() string {
	return counts(part{s.Create, "to create"}, part{s.Adopt, "to adopt"}, part{s.Update, "to update"}, part{s.Replace, "to replace"}, part{s.Delete, "to delete"})
}

// sentences says in plain words what the plans come to. They hold no text of a user's.
func (r *Report) sentences() []string {
	s := r.Summary
	var lines []string
	add := func(n int, noun, format string) {
		if n > 0 {
			lines = append(lines, fmt.Sprintf(format, text.Count(n, noun)))
		}
	}
	switch {
	case s.changes() > 0 && s.Held > 0:
		lines = append(lines, fmt.Sprintf("Plan: %s.", s.operations()))
	case s.changes() > 0:
		lines = append(lines, fmt.Sprintf("Plan: %s, in %s.", s.operations(), text.Count(s.Calls, "API call")))
	case s.Calls > 0:
		lines = append(lines, fmt.Sprintf("Plan: no setting changes, but there is tidying up to do, in %s.", text.Count(s.Calls, "API call")))
	case r.Status == Failed || s.Held > 0:
	case r.destroy:
		lines = append(lines, "No changes. There is nothing to delete.")
	case r.partial:
		lines = append(lines, "No changes. What --only selects matches the files.")
	case slices.ContainsFunc(r.places(), place.hasDetails):
		lines = append(lines, "No changes. The cloud matches the files, but for the notes.")
	default:
		lines = append(lines, "No changes. The cloud matches the files.")
	}
	disruptive, unverified := r.has(planner.Disruptive), r.has(planner.Unverified)
	add(s.Disruptive, "change", "Disruptive: %s would interrupt some traffic, or open a listener to everyone.")
	if s.Disruptive == 0 && disruptive {
		lines = append(lines, "Disruptive: some traffic would be interrupted, or a listener opened to everyone.")
	}
	add(s.Unverified, "change", "Unverified: %s would take effect without proof that the backends are healthy.")
	if s.Unverified == 0 && unverified {
		lines = append(lines, "Unverified: some requests would go to backends without proof that they are healthy.")
	}
	add(s.Billed, "change", "Billed: %s would alter what the account pays.")
	if s.changes() > 0 && s.Held == 0 && !disruptive && !unverified {
		lines = append(lines, "No change interrupts traffic.")
	}
	if s.Held > 0 {
		rest := "Apply would write nothing."
		if s.Calls > 0 {
			rest = "The rest goes ahead, in " + text.Count(s.Calls, "API call") + "."
		}
		add(s.Held, "object", "Held: a guard stops the changes to %s. "+rest)
	}
	add(s.Errors, "object", "Error: %s cannot be brought in line.")
	if len(r.Errors) > 0 && len(r.Plans) > 0 {
		lines = append(lines, "Error: some owners or regions could not be read, and are not in this plan.")
	}
	return lines
}

var nouns = map[model.Kind]string{
	model.Certificates: "Certificate", model.CACertificates: "CA certificate", model.ACLs: "ACL",
	model.TLSPolicies: "TLS policy", model.LoadBalancers: "Load balancer",
}

// title names an object: its kind, and its name with its ID if it has one.
func title(o *planner.Object) (noun, name string) {
	kind, name := o.Address.Declared().Top()
	if o.ID != "" {
		name = strings.TrimSpace(fmt.Sprintf("%s (%s)", name, o.ID))
	}
	return cmp.Or(nouns[kind], string(kind)), name
}

// inOrder returns a plan's objects in the order in which their steps begin.
func inOrder(plan *planner.Plan) []*planner.Object {
	stage := func(o *planner.Object) planner.Stage {
		if len(o.Steps) > 0 {
			return o.Steps[0].Stage
		}
		if kind, _ := o.Address.Top(); kind.Shared() {
			return planner.Prepare
		}
		return planner.Balance
	}
	return slices.SortedStableFunc(slices.Values(plan.Objects), func(a, b *planner.Object) int { return cmp.Compare(stage(a), stage(b)) })
}

// fieldLines shows the settings of a new object, and old → new for one that exists.
func fieldLines(c planner.Change) []string {
	var lines []string
	for _, f := range c.Fields {
		line := fmt.Sprintf("%s: %s → %s", f.Key, value(f.From), value(f.To))
		if c.Op == diff.Create {
			line = fmt.Sprintf("%s: %s", f.Key, value(f.To))
		} else if f.Replaces {
			line += " (cannot change in place)"
		}
		lines = append(lines, line)
	}
	return lines
}

// value quotes a text that could be misread: spaces at its ends, or the signs that a plan itself uses.
func value(s string) string {
	const none = "(none)"
	if s != strings.TrimSpace(s) || s == none || strings.Contains(s, "→") {
		return `"` + s + `"`
	}
	return cmp.Or(s, none)
}

// action is a step's API action, or the wait that stands in its place. Any other step has only its summary.
func action(step planner.Step) string {
	switch {
	case step.Call != nil:
		return step.Call.Action
	case step.Verify != nil:
		return "(wait up to " + Duration(clock.Seconds(step.Verify.TimeoutSeconds)) + ")"
	case step.BakeSeconds > 0:
		return "(bake for " + Duration(clock.Seconds(step.BakeSeconds)) + ")"
	case step.DrainSeconds > 0:
		return "(drain for " + Duration(clock.Seconds(step.DrainSeconds)) + ")"
	}
	return ""
}
