package daemon

import (
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// job is an object's part in a run of the engine's scheduler.
type job struct {
	run *engine.Run
	// share and revision are the object's when the job began.
	share    share
	revision int
}

// start hands the work of some objects to the scheduler. Each is free again as soon as its own has ended.
func (s *site) start(p *pass, planned *engine.Pass, found shares, objects []*object) {
	jobs := map[model.Address]*job{}
	own := &planner.Plan{Owner: planned.Plan.Owner, Region: planned.Plan.Region}
	for _, o := range objects {
		o.job = &job{share: found[o.address], revision: o.revision}
		jobs[o.address] = o.job
		own.Objects = append(own.Objects, o.job.share.plans...)
	}
	var unready []model.Address
	for address := range found {
		o := s.objects[address]
		if isShared(address) && jobs[address] == nil && (o == nil || o.shown() == Failed || o.shown() == Held) {
			unready = append(unready, address)
		}
	}
	tracker := logs.Track(p.log, logs.Quota{}, own)
	run := p.engine.Start(s.term, planned, engine.ApplyOptions{
		Only: func(a model.Address) bool { return jobs[a] != nil }, Unready: unready, Yield: true, ReadBack: true, Progress: tracker.Follow(own),
		Finished: func(turn engine.Turn) { s.daemon.events <- func() { s.finish(p.log, turn) } },
	})
	for _, j := range jobs {
		j.run = run
	}
	s.spawn(func() func() {
		run.Wait()
		return tracker.Stop
	})
}

// finish ends an object's turn with what its job did.
func (s *site) finish(log *zap.Logger, turn engine.Turn) {
	o, now, did := s.objects[turn.Object], time.Now(), tallyOf(turn.Steps)
	j := o.job
	o.job, log = nil, log.With(zap.String("object", text.Clean(string(o.address))))
	s.surveys.want(o.address)
	switch {
	case !s.working() || o.revision != j.revision:
		did.logEnd(log, s.working())
		o.dueAt = now
		s.wake(o, now)
	case did.problem != "":
		s.failAlone(o, log, did.problem, now)
	case did.paused:
		log.Warn("paused in mid-change; `slbsync resume` lets it go on", zap.Int("stepsDone", did.done), zap.Int("stepsLeft", did.left))
		s.conclude(o, Paused, now)
	case turn.Awaits != nil:
		s.await(o, turn.Awaits, now)
		if did.done > 0 {
			s.wake(o, now)
		}
	case did.left > 0 && turn.Blockers != nil:
		s.failAlone(o, log, fmt.Sprintf("it needs %s, which is not ready", turn.Blockers[0]), now)
	case did.left > 0:
		s.failAlone(o, log, fmt.Sprintf("%s could not be carried out", text.Count(did.left, "step")), now)
	case turn.Unseen:
		log.Info("reads do not show what was written; planning again")
		s.await(o, nil, now)
	case j.share.holds != nil || j.share.problem != "":
		s.settle(log, o, share{holds: j.share.holds, problem: j.share.problem}, now)
	default:
		if o.drifted {
			s.repairs++
		}
		log.Info("in line with the files", zap.Int("steps", did.done), zap.Bool("drifted", o.drifted))
		o.said = nil
		s.conclude(o, Synced, now)
	}
}

// tally sums up the steps of a turn.
type tally struct {
	done, left int
	paused     bool
	// problem is the first error.
	problem string
}

func tallyOf(steps []execute.Result) (t tally) {
	for _, step := range slices.Backward(steps) {
		if step.Status.OK() {
			t.done++
			continue
		}
		t.left++
		t.paused = t.paused || step.Status == execute.Paused
		if step.Error != "" {
			t.problem = text.Clean(step.Summary + ": " + step.Error)
		}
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
