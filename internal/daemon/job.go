package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// job executes the steps of one object, or of the ACLs of one plan.
type job struct {
	tasks []task
	plans []*planner.Object
	// unready are the shared objects that steps need in vain.
	unready []model.Address
	// partial says that some steps were left for a later turn.
	partial bool
	brake   *brake
}

// task is an object as it was when its job began.
type task struct {
	*object
	share    share
	revision int
}

func (j *job) add(o *object, sh share, plans []*planner.Object) {
	j.tasks, j.plans = append(j.tasks, task{o, sh, o.revision}), append(j.plans, plans...)
}

func (s *site) start(p *pass, j *job) {
	ctx, cancel := context.WithCancel(s.term)
	j.brake = newBrake(j.plans, cancel)
	request := p.request
	request.Prune = request.Prune && slices.ContainsFunc(j.tasks, func(t task) bool { return t.declared == nil })
	for _, t := range j.tasks {
		t.job = j
	}
	plan := &planner.Plan{Owner: p.want.Owner, Region: p.want.Region, Objects: j.plans}
	s.spawn(func() func() {
		defer cancel()
		tracker := logs.Track(p.log, logs.Quota{}, plan)
		defer tracker.Stop()
		follow := tracker.Follow(plan)
		outcome := p.engine.Apply(ctx, &engine.Pass{Want: p.want, Request: request, Plan: plan, Compared: &diff.Result{}}, engine.ApplyOptions{
			Unready: j.unready,
			Progress: func(e execute.Event) {
				follow(e)
				j.brake.observe(e)
				// The engine would plan again without the load balancers that the rest waits for.
				if j.partial && e.Status == execute.Unconfirmed {
					cancel()
				}
			},
		})
		return func() {
			for _, t := range j.tasks {
				s.finish(p.log.With(zap.String("object", text.Clean(string(t.address)))), j, t, outcome)
			}
		}
	})
}

// finish ends an object's turn with what its job did.
func (s *site) finish(log *zap.Logger, j *job, t task, outcome *engine.Outcome) {
	o, now, did := t.object, time.Now(), tallyOf(outcome, t.address)
	o.job = nil
	s.surveys.want(o.address)
	switch {
	case !s.working() || o.revision != t.revision:
		did.logEnd(log, s.working())
		o.dueAt = now
		s.wake(o, now)
	case did.problem != "":
		o.noSwitch = o.noSwitch || slices.Contains(outcome.SwitchedBack(), o.address)
		s.failAlone(o, log, did.problem, now)
	case did.paused:
		log.Warn("paused in mid-change; `slbsync resume` lets it go on", zap.Int("stepsDone", did.done), zap.Int("stepsLeft", did.left))
		s.conclude(o, Paused, now)
	case did.left > 0 && j.unready != nil:
		s.failAlone(o, log, fmt.Sprintf("it needs %s, which is not ready", j.unready[0]), now)
	case did.left > 0:
		s.failAlone(o, log, fmt.Sprintf("%s could not be carried out", text.Count(did.left, "step")), now)
	case j.partial:
		s.await(o, nil, now)
		s.wake(o, now)
	case did.holds != nil || t.share.holds != nil || t.share.problem != "":
		if did.holds != nil {
			o.holds = did.holds
		}
		s.settle(log, o, share{holds: o.holds, problem: t.share.problem}, now)
	default:
		if o.drifted {
			s.repairs++
		}
		log.Info("in line with the files", zap.Int("steps", did.done), zap.Bool("drifted", o.drifted))
		o.said = nil
		s.conclude(o, Synced, now)
	}
}

// tally is one object's part of an outcome.
type tally struct {
	done, left int
	paused     bool
	holds      []string
	// problem is the first error.
	problem string
}

func tallyOf(outcome *engine.Outcome, address model.Address) (t tally) {
	var problems []string
	for _, step := range outcome.Steps {
		switch {
		case step.Address.Declared() != address:
		case step.Status == execute.Done || step.Status == execute.Retained:
			t.done++
		default:
			t.left++
			t.paused = t.paused || step.Status == execute.Paused
			if step.Error != "" {
				problems = append(problems, step.Summary+": "+step.Error)
			}
		}
	}
	for _, problem := range outcome.Errors {
		if problem.Address.Declared() == address {
			problems = append(problems, problem.Error)
		}
	}
	for _, held := range outcome.Held {
		if held.Address.Declared() == address {
			t.holds = append(t.holds, text.Clean(held.String()))
		}
	}
	if problems != nil {
		t.problem = text.Clean(problems[0])
	}
	return t
}

// logEnd reports a job whose result no longer counts, after an edit or else a stop.
func (t tally) logEnd(log *zap.Logger, edited bool) {
	log = log.With(zap.Int("stepsDone", t.done), zap.Int("stepsLeft", t.left))
	if t.problem != "" {
		log = log.With(zap.String("error", t.problem))
	}
	switch {
	case edited:
		log.Info("the files changed meanwhile; planning again")
	case t.left > 0:
		log.Warn("stopped in mid-change; the next writer finishes it")
	}
}
