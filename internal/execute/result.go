package execute

import (
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Status is how a step ended.
type Status string

// The statuses.
const (
	Done Status = "done"
	// Failed is for a step that went wrong, and Skipped for those that depend on it.
	Failed  Status = "failed"
	Skipped Status = "skipped"
	// Undone is for a switch that was taken back.
	Undone Status = "undone"
	// Retained is for the deletion of a shared object that something still uses.
	Retained Status = "retained"
	// Bypassed is for a probe or an optional group that the service refused, and that the run went on without.
	Bypassed Status = "bypassed"
	// Paused is for the steps of a load balancer that was paused during the run.
	Paused Status = "paused"
	// NotStarted is for the steps that an interrupted run did not reach.
	NotStarted Status = "notStarted"
	// Unconfirmed is for a call that only a fresh read can settle.
	Unconfirmed Status = "unconfirmed"
)

// OK reports whether a step leaves nothing to do.
func (s Status) OK() bool { return s == Done || s == Retained || s == Bypassed }

// Result is what became of one call or wait.
type Result struct {
	Address model.Address `json:"address"`
	// Action is empty for a wait.
	Action  string `json:"action,omitempty"`
	Summary string `json:"summary"`
	Status  Status `json:"status"`
	Error   string `json:"error,omitempty"`
	// Operation tells it from the other steps of its object.
	Operation op.ID `json:"-"`
}

// Ended reports whether an event is the end of a step that the results have too.
func (e Event) Ended() bool {
	unlisted := e.Unplanned && (e.Status == Done || e.Status == Skipped)
	return e.Status != "" && e.Status != Unconfirmed && !unlisted
}

// Event reports progress: a step that has ended, or one that is waiting.
type Event struct {
	Result
	// Waiting says what a step that has no status yet is waiting for, and Left for how long at most.
	Waiting string
	Left    time.Duration
	// Readings says that Waiting has those of a canary, which are news from the start.
	Readings bool
	// Unplanned says that the plan does not list the step.
	Unplanned bool
}
