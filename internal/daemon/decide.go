package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// decide ends the turn of each object, puts it off, or gives it a job. Shared
// objects go first, and their users are planned again afterwards. So no load
// balancer's job holds a shared object, and none waits for another's rollout.
func (s *site) decide(p *pass, found shares, now time.Time) {
	slices.SortFunc(p.objects, func(a, b *object) int { return compareAddresses(a.address, b.address) })
	hadTurn := map[model.Address]bool{}
	var acls, balancers []*object
	for _, o := range p.objects {
		hadTurn[o.address] = true
		switch kind, _ := o.address.Top(); {
		case !s.review(p, o, found[o.address], now):
		case kind == model.LoadBalancers:
			balancers = append(balancers, o)
		case kind == model.ACLs:
			acls = append(acls, o) // They may hand entries over to each other.
		default:
			s.startShared(p, found, []*object{o}, now)
		}
	}
	s.startShared(p, found, acls, now)
	for _, o := range balancers {
		s.startBalancer(p, found, o, now)
	}
	for address, sh := range found {
		if o := s.objects[address]; o != nil && isShared(address) && len(sh.steps) > 0 && !hadTurn[address] && !s.cfg.DryRun {
			s.poke(o, now)
		}
	}
}

// review takes in what a plan says of an object, and reports whether it needs a job now.
func (s *site) review(p *pass, o *object, sh share, now time.Time) bool {
	log := p.log.With(zap.String("object", text.Clean(string(o.address))))
	s.report(log, o, sh)
	o.changes, o.holds = len(sh.changes), sh.holds
	switch {
	case len(sh.steps) == 0 || s.cfg.DryRun:
		s.settle(log, o, sh, now)
	case s.invalid != "" || s.files.Removal != "":
		o.state, o.dueAt = Pending, now // The files went bad during the reading.
	case sh.removes() && now.Before(s.files.TrustedAt):
		log.Info("the files are new, and lack something that exists; waiting for them to settle")
		o.state, o.dueAt = Pending, s.files.TrustedAt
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

func (s *site) startShared(p *pass, found shares, objects []*object, now time.Time) {
	inJob := func(a model.Address) bool {
		return slices.ContainsFunc(objects, func(o *object) bool { return o.address == a })
	}
	j := &job{}
	for _, o := range objects {
		if ready, awaited := found.cut(o.address, inJob); ready == nil {
			s.await(o, awaited, now)
		} else {
			j.add(o, found[o.address], ready)
			j.partial = j.partial || awaited != nil
		}
	}
	if j.tasks != nil {
		s.start(p, j)
	}
}

// startBalancer waits for the shared objects that a load balancer needs. Where
// one has failed or is held, the steps that do not need it go ahead.
func (s *site) startBalancer(p *pass, found shares, o *object, now time.Time) {
	j := &job{}
	var awaited []model.Address
	for _, address := range found.unprepared(found[o.address].steps) {
		if needed := s.objects[address]; needed == nil || needed.state == Failed || needed.state == Held {
			j.unready = append(j.unready, address)
		} else {
			awaited = append(awaited, address)
		}
	}
	if awaited != nil {
		s.await(o, awaited, now)
		return
	}
	j.add(o, found[o.address], found[o.address].plans)
	s.start(p, j)
}
