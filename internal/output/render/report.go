// Package render prints plans and their outcomes: as text for a terminal, as
// Markdown for a pull request, and as JSON for programs.
package render

import (
	"runtime"
	"runtime/debug"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// FormatVersion is that of every JSON result. Fields are added without changing it.
const FormatVersion = 1

// Status is a report in one word. It decides the exit code.
type Status string

// The statuses. Pending is for changes that are planned and not applied.
const (
	Unchanged Status = "unchanged"
	Pending   Status = "pending"
	Applied   Status = "applied"
	Held      Status = "held"
	Failed    Status = "failed"
)

// Report is the result of plan, apply or destroy.
type Report struct {
	FormatVersion int     `json:"formatVersion"`
	Status        Status  `json:"status"`
	Summary       Summary `json:"summary"`
	// Errors are those that left a topology without a plan.
	Errors []string        `json:"errors"`
	Plans  []*planner.Plan `json:"plans"`
	// Outcomes are there once the plans were applied.
	Outcomes      []*engine.Outcome     `json:"outcomes,omitempty"`
	LoadBalancers []engine.LoadBalancer `json:"loadBalancers"`

	// destroy and partial say what was asked, which decides what an empty plan means.
	destroy, partial bool
	// unapplied are the outcomes for as long as nothing has been executed.
	unapplied []*engine.Outcome
}

// Summary counts the changes of some plans, held ones included.
type Summary struct {
	Create     int `json:"create"`
	Adopt      int `json:"adopt"`
	Update     int `json:"update"`
	Replace    int `json:"replace"`
	Delete     int `json:"delete"`
	Disruptive int `json:"disruptive"`
	Unverified int `json:"unverified"`
	Billed     int `json:"billed"`
	// Calls counts the writes that the plans make.
	Calls int `json:"calls"`
	// Held and Errors count top-level objects.
	Held   int `json:"held"`
	Errors int `json:"errors"`
}

// NewReport sums up the passes that could be planned, and the errors of those that could not.
func NewReport(passes []*engine.Pass, errs ...error) *Report {
	r := &Report{FormatVersion: FormatVersion, Errors: []string{}, Plans: []*planner.Plan{}, LoadBalancers: []engine.LoadBalancer{}}
	for _, err := range errs {
		r.Errors = append(r.Errors, err.Error())
	}
	for _, pass := range passes {
		r.Plans = append(r.Plans, pass.Plan)
		r.destroy, r.partial = pass.Request.Destroy, pass.Request.Only != nil
		for _, o := range pass.Plan.Objects {
			r.Summary.add(o)
		}
		outcome := engine.Unapplied(pass)
		r.unapplied, r.LoadBalancers = append(r.unapplied, outcome), append(r.LoadBalancers, outcome.LoadBalancers...)
	}
	switch s := r.Summary; {
	case len(errs)+s.Errors > 0:
		r.Status = Failed
	case s.Held > 0:
		r.Status = Held
	case s.changes()+s.Calls > 0:
		r.Status = Pending
	default:
		r.Status = Unchanged
	}
	return r
}

// Standing returns the outcome of each pass, applied or not.
func (r *Report) Standing() []*engine.Outcome {
	if r.Outcomes != nil {
		return r.Outcomes
	}
	return r.unapplied
}

// SetOutcomes adds what applying the plans did.
func (r *Report) SetOutcomes(outcomes []*engine.Outcome) {
	r.Outcomes, r.LoadBalancers = outcomes, []engine.LoadBalancer{}
	if r.Status == Pending {
		r.Status = Applied
	}
	for _, o := range outcomes {
		r.LoadBalancers = append(r.LoadBalancers, o.LoadBalancers...)
		if o.Failed() {
			r.Status = Failed
		} else if len(o.Held) > 0 && r.Status != Failed {
			r.Status = Held
		}
	}
}

func (s *Summary) add(o *planner.Object) {
	ops := map[diff.Op]*int{diff.Create: &s.Create, diff.Adopt: &s.Adopt, diff.Update: &s.Update, diff.Replace: &s.Replace, diff.Delete: &s.Delete}
	effects := map[planner.Effect]*int{planner.Disruptive: &s.Disruptive, planner.Unverified: &s.Unverified, planner.Billed: &s.Billed}
	for _, c := range o.Changes {
		*ops[c.Op]++
		if count := effects[c.Effect]; count != nil {
			*count++
		}
	}
	for _, step := range o.Steps {
		if step.Call != nil {
			s.Calls++
		}
	}
	if o.Error != "" {
		s.Errors++
	} else if len(o.Holds) > 0 {
		s.Held++
	}
}

func (s Summary) changes() int { return s.Create + s.Adopt + s.Update + s.Replace + s.Delete }

// largeHeap is the size from which a collection is worth its time.
const largeHeap = 32 << 20

// freeMemory keeps what it takes to print a fleet's plan from coming on top of what planning has left behind.
func freeMemory() {
	var stats runtime.MemStats
	if runtime.ReadMemStats(&stats); stats.HeapSys > largeHeap {
		debug.FreeOSMemory()
	}
}
