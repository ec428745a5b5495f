package logs

import (
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

const (
	// maxListed is the most steps that get a line each. A longer run gets tallies instead.
	maxListed = 200
	// maxProblems is the most failures and doubts that get a line each. The result has them all.
	maxProblems = 20
	// tallyEvery is the time between the first tallies. It grows with the run, up to a minute.
	tallyEvery = 10 * time.Second
	// remindEvery is the time between two lines about one wait for health.
	remindEvery = 30 * time.Second
)

// Tracker logs the progress of a run: a line for each step, or for a long run a
// tally with the time left. It is safe for concurrent use.
type Tracker struct {
	log   *zap.Logger
	stop  func()
	began time.Time
	// several says that an address alone does not tell which object is meant.
	several bool

	mu       sync.Mutex
	estimate *estimate
	// numbered counts the steps that were given a line, and problems those that went wrong.
	numbered, problems, failed int
	// waits has, for each step that is waiting, how long it had left at its last line.
	waits    map[stepKey]time.Duration
	lastLine time.Time
}

type stepKey struct {
	plan      *planner.Plan
	address   model.Address
	operation op.ID
}

// Track starts to follow the execution of some plans. Stop must follow.
func Track(log *zap.Logger, quota Quota, plans ...*planner.Plan) *Tracker {
	t := &Tracker{log: log, began: time.Now(), several: len(plans) > 1, lastLine: time.Now(), estimate: newEstimate(quota, plans), waits: map[stepKey]time.Duration{}}
	if least := t.estimate.byQuota(); least > 0 {
		log.Info(fmt.Sprintf("%s to do; the API's write quota spreads them over at least %s", text.Count(t.estimate.total, "step"), rough(least)))
	}
	stopped := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for {
			select {
			case <-stopped:
				return
			case <-time.After(min(max(time.Since(t.began)/5, tallyEvery), time.Minute)):
				t.tally()
			}
		}
	})
	t.stop = func() { close(stopped); ticking.Wait() }
	return t
}

// Stop ends the tallies.
func (t *Tracker) Stop() { t.stop() }

// Follow returns the function that takes in the events of one of the plans.
func (t *Tracker) Follow(plan *planner.Plan) func(execute.Event) {
	return func(e execute.Event) { t.step(plan, e) }
}

func (t *Tracker) step(plan *planner.Plan, e execute.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	key, object := stepKey{plan, e.Address, e.Operation}, string(e.Address.Declared())
	if t.several {
		object += fmt.Sprintf(" of %s in %s", plan.Owner, plan.Region)
	}
	left, announced := t.waits[key]
	what := object + ": " + e.Summary
	if e.Status == "" {
		if !announced && e.Unplanned {
			t.waits[key] = e.Left
			t.detail(what)
		} else if !announced {
			t.waits[key] = e.Left
			t.number(fmt.Sprintf("%s (up to %s)", what, render.Duration(e.Left.Round(time.Second))))
			if e.Readings {
				t.detail(object + ": " + e.Waiting)
			}
		} else if left-e.Left >= remindEvery {
			t.waits[key] = e.Left
			t.detail(fmt.Sprintf("%s: still waiting, %s left: %s", object, render.Duration(e.Left.Round(time.Second)), e.Waiting))
		}
		return
	}
	delete(t.waits, key)
	if e.Unplanned && e.Status == execute.Done {
		return
	}
	if e.Status != execute.Unconfirmed {
		t.estimate.end(e.Action)
	}
	switch {
	case e.Status == execute.Done && !announced:
		t.number(what)
	case e.Status == execute.Failed:
		t.failed++
		t.problem(t.log.Error, what+": "+e.Error)
	case e.Status == execute.Bypassed:
		t.problem(t.log.Warn, object+": "+e.Error)
	case e.Status == execute.Unconfirmed:
		t.problem(t.log.Info, what+": reading again, after "+e.Error)
	default:
		t.log.Debug(text.Clean(fmt.Sprintf("%s: %s", what, e.Status)))
	}
}

func (t *Tracker) listing() bool { return t.estimate.total <= maxListed }

// number logs a step. A trial in place of a probe can add to those of the plan.
func (t *Tracker) number(what string) {
	t.numbered++
	t.detail(fmt.Sprintf("[%d/%d] %s", t.numbered, max(t.numbered, t.estimate.total), what))
}

func (t *Tracker) detail(line string) {
	if !t.listing() {
		t.log.Debug(text.Clean(line))
		return
	}
	t.lastLine = time.Now()
	t.log.Info(text.Clean(line))
}

func (t *Tracker) problem(log func(string, ...zap.Field), line string) {
	if t.problems++; t.problems == maxProblems+1 && !t.listing() {
		t.log.Warn("further failures are only counted here; the result lists them")
	}
	if t.problems > maxProblems && !t.listing() {
		log = t.log.Debug
	}
	log(text.Clean(line))
}

// tally says how far the run is, unless the lines about its steps already do.
func (t *Tracker) tally() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.listing() && (len(t.waits) > 0 || time.Since(t.lastLine) < tallyEvery) {
		return
	}
	line := fmt.Sprintf("%d of %d steps done", t.estimate.ended-t.failed, max(t.estimate.ended, t.estimate.total))
	if t.failed > 0 {
		line += fmt.Sprintf(", %d failed", t.failed)
	}
	if len(t.waits) > 0 {
		line += fmt.Sprintf(", %d waiting for health or a drain", len(t.waits))
	}
	if left := t.estimate.left(time.Since(t.began)); left > 0 {
		line += "; about " + rough(left) + " left"
	}
	t.log.Info(line)
}

// rough writes an estimate no more exactly than it deserves.
func rough(d time.Duration) string {
	if d >= 2*time.Minute {
		return render.Duration(d.Round(time.Minute))
	}
	return render.Duration(max(d.Round(time.Second), time.Second))
}
