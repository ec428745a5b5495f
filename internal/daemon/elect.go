package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/text"
)

// electAgainAfter spaces the tries to reach etcd.
const electAgainAfter = time.Second

// elect stands for election again and again until ctx ends. It runs beside the loop.
func (s *site) elect(ctx context.Context, key siteKey) {
	defer func() { s.daemon.events <- func() { s.electing = false } }()
	for wait := time.Duration(0); (clock.Real{}).Sleep(ctx, wait) == nil; wait = jitter(electAgainAfter) {
		lease, err := s.daemon.cfg.Lock.Await(ctx, key.owner, key.region, func(holder string) {
			s.daemon.events <- func() { s.standBy(holder) }
		})
		if err != nil {
			s.daemon.events <- func() { s.cannotElect(ctx, err) }
			continue
		}
		term := lease.Guard(ctx)
		s.daemon.events <- func() {
			s.log.Info("elected as the writer")
			s.lead(term)
		}
		<-term.Done()
		if ctx.Err() == nil {
			s.daemon.events <- func() { s.stepDown(context.Cause(term)) }
		}
		lease.Release()
	}
}

func (s *site) standBy(holder string) {
	if holder != s.leader {
		s.log.Info("standing by", zap.String("writer", holder))
	}
	s.leader, s.problem = holder, ""
}

func (s *site) cannotElect(ctx context.Context, err error) {
	if ctx.Err() != nil {
		return
	}
	problem := text.Clean(err.Error())
	if problem != s.problem {
		s.log.Error("cannot stand for election, so nothing is written; trying again", zap.String("error", problem))
	}
	s.leader, s.problem = "", problem
}

// stepDown has nothing to stop: all work ended with the term's context.
func (s *site) stepDown(cause error) {
	s.log.Error("no longer the writer; writing has stopped", zap.Error(cause))
	s.term, s.problem, s.readAt = nil, cause.Error(), time.Time{}
	s.surveys.forget()
}
