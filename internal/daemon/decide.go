package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// decide ends the turn of each object, puts it off, or gives it a job.
func (s *site) decide(p *pass, planned *engine.Pass, found shares, now time.Time) {
	slices.SortFunc(p.objects, func(a, b *object) int { return compareAddresses(a.address, b.address) })
	hadTurn := map[model.Address]bool{}
	var working []*object
	for _, o := range p.objects {
		hadTurn[o.address] = true
		if s.review(p, o, found[o.address], now) {
			working = append(working, o)
		}
	}
	if working = s.withPartners(p, planned, working, now); working != nil {
		s.start(p, planned, found, working)
	}
	// The plan of a shared object that merely came along may lack some of its users, so it gets a turn of its own.
	for address, sh := range found {
		if o := s.objects[address]; o != nil && isShared(address) && sh.hasWork && !hadTurn[address] && !s.daemon.cfg.DryRun {
			s.poke(o, now)
		}
	}
}

// review takes in what a plan says of an object, and reports whether it needs a job now.
func (s *site) review(p *pass, o *object, sh share, now time.Time) bool {
	log := p.log.With(zap.String("object", text.Clean(string(o.address))))
	o.noteDiscovery(log, sh.discovered)
	s.report(log, o, sh)
	o.drainEndsAt = sh.dueAt
	o.changes, o.holds, o.retry = len(sh.changes), sh.holds, o.retry && !p.request.Retry
	switch {
	case !sh.hasWork || s.daemon.cfg.DryRun:
		s.settle(log, o, sh, now)
	case s.daemon.invalid != "" || s.daemon.files.Removal != "":
		o.state, o.dueAt = Pending, now // The files went bad during the reading.
	case sh.removes() && now.Before(s.daemon.files.TrustedAt):
		log.Info("the files are new, and lack something that exists; waiting for them to settle")
		o.state, o.dueAt = Pending, s.daemon.files.TrustedAt
	default:
		return true
	}
	return false
}

// settle ends a turn with whatever a share has apart from its steps.
func (s *site) settle(log *zap.Logger, o *object, sh share, now time.Time) {
	switch {
	case sh.problem != "":
		s.failAlone(o, log, sh.problem, now)
	case sh.paused:
		s.conclude(o, Paused, now)
	case len(sh.holds) > 0:
		s.conclude(o, Held, now)
	case len(sh.changes) > 0:
		s.conclude(o, Pending, now)
	case o.declared == nil && len(sh.plans) > 0:
		s.conclude(o, Orphaned, now)
	default:
		s.conclude(o, Synced, now)
	}
}
