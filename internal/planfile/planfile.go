// Package planfile stores a plan for review, and later tells whether a fresh one is the same.
package planfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/pkg/planner"
)

const (
	formatVersion = 1
	kind          = "slbsync plan"
	maxSize       = 256 << 20
	// maxDifferences bounds the list that a refusal prints.
	maxDifferences = 40
)

// File is a saved plan. It holds no secret. It is a stored format: a later
// release may add fields, and must still read these.
type File struct {
	FormatVersion int             `json:"formatVersion"`
	Kind          string          `json:"kind"`
	Flags         Flags           `json:"flags"`
	Plans         []*planner.Plan `json:"plans"`
}

// Flags are those that the plan was made with. They are part of what is reviewed.
type Flags struct {
	Adopt                bool     `json:"adopt"`
	Prune                bool     `json:"prune"`
	AllowDisruption      bool     `json:"allowDisruption"`
	AllowBilling         bool     `json:"allowBilling"`
	Only                 []string `json:"only,omitempty"`
	DrainSeconds         float64  `json:"drainSeconds"`
	HealthTimeoutSeconds float64  `json:"healthTimeoutSeconds"`
}

// Write saves plans.
func Write(path string, flags Flags, plans []*planner.Plan) error {
	var data strings.Builder
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(File{formatVersion, kind, flags, plans}); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(data.String()), 0o644)
}

// Read opens a saved plan.
func Read(path string) (*File, error) {
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	if info, err := source.Stat(); err == nil && info.Size() > maxSize {
		return nil, fmt.Errorf("%s is larger than the %d MiB that a saved plan may be", path, maxSize>>20)
	}
	var f File
	err = json.NewDecoder(io.LimitReader(source, maxSize)).Decode(&f)
	switch {
	case f.Kind == kind && f.FormatVersion > formatVersion:
		return nil, fmt.Errorf("%s has format version %d, which needs a newer slbsync", path, f.FormatVersion)
	case err != nil || f.Kind != kind || !f.whole():
		return nil, fmt.Errorf("%s is not a whole plan as `slbsync plan --out` saves it", path)
	}
	return &f, nil
}

func (f *File) whole() bool {
	return f.FormatVersion == formatVersion && f.Plans != nil && f.Flags.DrainSeconds >= 0 && f.Flags.HealthTimeoutSeconds >= 0 &&
		!slices.ContainsFunc(f.Plans, func(p *planner.Plan) bool { return p == nil || slices.Contains(p.Objects, nil) })
}

// Check returns an error with the differences, unless the fresh plans would do what the saved ones do.
func (f *File) Check(fresh []*planner.Plan) error {
	saved, now := factsOf(f.Plans), factsOf(fresh)
	if slices.EqualFunc(saved, now, func(a, b fact) bool { return a.exact == b.exact }) {
		return nil
	}
	lines := append(missing("  - reviewed: ", saved, now), missing("  + now:      ", now, saved)...)
	if extra := len(lines) - maxDifferences; extra > 0 {
		lines = append(lines[:maxDifferences], fmt.Sprintf("  and %d more", extra))
	} else if lines == nil {
		lines = []string{"  the same steps, in another order"}
	}
	return errors.New("the files or the cloud have changed since the plan was saved, so nothing was written; plan and review again\n" + strings.Join(lines, "\n"))
}

// fact is one thing that a plan does: in full, and for people.
type fact struct{ exact, words string }

// factsOf leaves out notes and the wording of summaries and reasons, which change nothing.
func factsOf(plans []*planner.Plan) []fact {
	var facts []fact
	for _, plan := range plans {
		where := plan.Owner + " in " + plan.Region
		facts = append(facts, fact{where, "owner " + where})
		for _, o := range plan.Objects {
			for _, f := range objectFacts(o) {
				facts = append(facts, fact{where + " " + o.ID + " " + f.exact, f.words})
			}
		}
	}
	return facts
}

func objectFacts(o *planner.Object) []fact {
	var facts []fact
	for _, c := range o.Changes {
		words := fmt.Sprintf("%s %s", c.Op, c.Address)
		for _, f := range c.Fields {
			words += fmt.Sprintf(", %s %q → %q", f.Key, f.From, f.To)
		}
		facts = append(facts, fact{encode(c), words})
	}
	for _, hold := range o.Holds {
		facts = append(facts, fact{fmt.Sprint(o.Address, " held ", hold.Flag), fmt.Sprintf("%s is held: %s", o.Address, hold.Reason)})
	}
	if o.Error != "" {
		facts = append(facts, fact{fmt.Sprint(o.Address, " error"), fmt.Sprintf("%s has an error: %s", o.Address, o.Error)})
	}
	for _, step := range o.Steps {
		words := fmt.Sprintf("%s: %s", o.Address, step.Summary)
		if step.Call != nil {
			words += " (" + step.Call.Action + ")"
		}
		step.Summary = ""
		facts = append(facts, fact{encode(step), words})
	}
	return facts
}

func encode[T any](value T) string {
	data, _ := json.Marshal(value) // A plan is plain data, which always encodes.
	return string(data)
}

func missing(prefix string, facts, from []fact) []string {
	known := map[string]bool{}
	for _, f := range from {
		known[f.exact] = true
	}
	var lines []string
	for _, f := range facts {
		if !known[f.exact] {
			lines = append(lines, prefix+f.words)
		}
	}
	return lines
}
