package planfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/pkg/planner"
)

// maxDifferences bounds each side of the list that a refusal prints.
const maxDifferences = 20

// Check returns an error with the differences, unless the fresh plans make the
// same changes as the saved ones, by the same calls and waits.
func (f *File) Check(fresh []*planner.Plan) error {
	now := record(fresh)
	if f.FromFirstRelease() {
		forgive(f.Plans, now)
	}
	why := "the files or the cloud have changed since the plan was saved"
	lines := difference(f.Plans, now, changeFacts)
	if lines == nil {
		why = fmt.Sprintf("the changes are the reviewed ones, but the steps are not, as happens with other flags or another release than %q", f.Release)
		lines = difference(f.Plans, now, stepFacts)
	} else if !slices.ContainsFunc(now, func(p plan) bool { return len(p.Objects) > 0 }) {
		why = "the saved plan is out of date: the files leave nothing to do, perhaps because it was applied already"
	}
	if lines == nil {
		return nil
	}
	return errors.New(why + "; nothing was written, so plan and review again\n" + strings.Join(lines, "\n"))
}

// Same is Check for a plan that was never saved.
func Same(reviewed, fresh *planner.Plan) error {
	return New("this one", Flags{}, []*planner.Plan{reviewed}).Check([]*planner.Plan{fresh})
}

// difference lists the facts that only one side has. Facts quote all free text, so equal facts mean equal plans.
func difference(saved, now []plan, factsOf func(object) []string) []string {
	facts := func(plans []plan) []string {
		var all []string
		for _, p := range plans {
			where := p.Owner + " in " + p.Region
			all = append(all, "owner "+where)
			for _, o := range p.Objects {
				for _, fact := range factsOf(o) {
					all = append(all, where+": "+fact)
				}
			}
		}
		return all
	}
	before, after := facts(saved), facts(now)
	return append(missing("  - reviewed: ", before, after), missing("  + now:      ", after, before)...)
}

func missing(prefix string, facts, from []string) []string {
	known := map[string]int{}
	for _, fact := range from {
		known[fact]++
	}
	var lines []string
	for _, fact := range facts {
		if known[fact]--; known[fact] < 0 {
			lines = append(lines, prefix+fact)
		}
	}
	if extra := len(lines) - maxDifferences; extra > 0 {
		lines = append(lines[:maxDifferences], fmt.Sprintf("%sand %d more", prefix, extra))
	}
	return lines
}

func changeFacts(o object) []string {
	var facts []string
	if o.ID != "" {
		facts = append(facts, fmt.Sprintf("changes to %s, which is %q", o.Address, o.ID))
	}
	for _, c := range o.Changes {
		fact := fmt.Sprintf("%s %q", c.Op, c.Address)
		for _, key := range slices.Sorted(maps.Keys(c.Fields)) {
			fact += fmt.Sprintf(", %s %q → %q", key, c.Fields[key].From, c.Fields[key].To)
		}
		facts = append(facts, fact+" ["+c.Effect+"]")
	}
	for _, flag := range o.HeldFor {
		facts = append(facts, fmt.Sprintf("%s is held, and %s releases it", o.Address, cmp.Or(flag, "no flag")))
	}
	if o.Failed {
		facts = append(facts, o.Address+" has an error, which `slbsync plan` shows")
	}
	return facts
}

// stepFacts has one fact for each parameter, so that a difference shows just the one that differs.
func stepFacts(o object) []string {
	var facts []string
	for i, s := range o.Steps {
		at := fmt.Sprintf("step %d of %s: ", i+1, o.Address)
		if s.Action == "" {
			facts = append(facts, fmt.Sprintf("%s%s wait of %gs", at, s.Wait, s.Seconds))
			continue
		}
		facts = append(facts, at+s.Action)
		for _, name := range slices.Sorted(maps.Keys(s.Params)) {
			facts = append(facts, fmt.Sprintf("%s%s with %s=%q", at, s.Action, name, s.Params[name]))
		}
	}
	return facts
}
