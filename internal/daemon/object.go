package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
)

// State is how a top-level object stands.
type State string

// The states.
const (
	// Synced is as the files say.
	Synced State = "synced"
	// Pending is waiting for its turn, or in a dry run has changes.
	Pending  State = "pending"
	Applying State = "applying"
	// Held has changes that a guard objects to.
	Held   State = "held"
	Paused State = "paused"
	// Failed is tried again after a backoff.
	Failed State = "failed"
	// Orphaned is owned, but no file declares it.
	Orphaned State = "orphaned"
)

// object is what the daemon knows of a top-level object and its namesakes. Its
// turn begins with a pass, and ends there or with the job that follows.
type object struct {
	address model.Address
	// declared is nil if no file has it. revision counts the changes that bear on it.
	declared declaration
	revision int

	state State
	// dueAt is when its next turn is, unless a resync comes first. Zero is never.
	dueAt time.Time
	// drainEndsAt is when one of its servers is due back, if any is.
	drainEndsAt time.Time
	pass        *pass
	job         *job

	// inSync says that it has been as declared since its last revision, so that
	// any difference is drift. drifted says that some is yet to be repaired.
	inSync, drifted bool
	// retry says that its next plan forgets the trials and canaries that have failed.
	retry bool
	// failures and postponed count such turns in a row.
	failures, postponed int

	// discovered is what its last plan found by tag, if it searched. pollProblem is why the last poll since then failed.
	discovered  *engine.Discovery
	pollProblem string

	changes     int
	holds       []string
	problem     string
	succeededAt time.Time
	// said has what the last turn logged, which the next one does not repeat.
	said map[finding]bool
}

func (s *site) object(address model.Address) *object {
	if s.objects[address] == nil {
		s.objects[address] = &object{address: address, state: Pending}
	}
	return s.objects[address]
}

// conclude ends a turn that did not fail.
func (s *site) conclude(o *object, state State, now time.Time) {
	o.state, o.problem, o.failures, o.postponed, o.succeededAt = state, "", 0, 0, now
	o.dueAt = earlier(o.dueAt, o.drainEndsAt)
	switch {
	case state == Paused:
		o.dueAt = now.Add(pausedRecheck)
	case state == Synced && o.declared == nil:
		delete(s.objects, o.address)
	}
	if state == Synced || (o.changes == 0 && state != Held) {
		o.inSync, o.drifted, o.changes, o.holds = true, false, 0, nil
	}
	s.wake(o, now)
}

// fail ends a turn, and returns the wait before the next. Objects that fail
// together pass the same spread, so that they are tried again in one pass.
func (s *site) fail(o *object, problem string, now time.Time, spread time.Duration) time.Duration {
	o.failures++
	wait := backoff(o.failures) + spread
	o.state, o.problem, o.postponed, o.dueAt = Failed, problem, 0, now.Add(wait)
	s.wake(o, now)
	return wait
}

func (s *site) failAlone(o *object, log *zap.Logger, problem string, now time.Time) {
	wait := s.fail(o, problem, now, jitter(firstRetry)-firstRetry)
	log.Error("failed", zap.String("error", problem), zap.Duration("retryIn", wait.Round(time.Second)))
}

// await puts off an object's turn until each of the others has had one.
func (s *site) await(o *object, others []model.Address, now time.Time) {
	o.state, o.dueAt = Pending, time.Time{}
	o.postponed++
	awaited := map[model.Address]bool{}
	for _, address := range others {
		if other := s.objects[address]; other != nil {
			awaited[address] = true
			s.poke(other, now)
		}
	}
	if s.waiting[o] = awaited; len(awaited) == 0 {
		s.resume(o, now)
	}
}

// poke makes an object due, unless a turn is coming to it anyway.
func (s *site) poke(o *object, now time.Time) {
	if o.job == nil && o.pass == nil && o.state != Failed && s.waiting[o] == nil {
		o.dueAt = now
	}
}

// wake tells the waiting objects that one has had its turn.
func (s *site) wake(done *object, now time.Time) {
	for o, awaited := range s.waiting {
		if delete(awaited, done.address); len(awaited) == 0 {
			s.resume(o, now)
		}
	}
}

// resume slows down an object that is put off again and again, as by one that keeps drifting.
func (s *site) resume(o *object, now time.Time) {
	const patience = 3
	delete(s.waiting, o)
	if o.dueAt = now; o.postponed > patience {
		o.dueAt = now.Add(backoff(o.postponed - patience))
	}
}
