package daemon

import (
	"context"
	"math"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// pass is one reading and planning. It may read more objects than have their turn in it.
type pass struct {
	log *zap.Logger
	// whole is for a resync.
	whole   bool
	objects []*object
	want    *model.Topology
	request engine.Request
	engine  *engine.Engine
}

func (s *site) begin(objects []*object, whole bool) {
	s.daemon.passes++
	p := &pass{log: s.log.With(zap.Int("pass", s.daemon.passes)), whole: whole, objects: objects, want: s.want, request: s.request(objects, whole)}
	for _, o := range objects {
		o.pass, o.dueAt = p, time.Time{}
		delete(s.waiting, o)
	}
	p.log.Debug("reading", zap.Int("objects", len(objects)), zap.Bool("resync", whole))
	var err error
	p.engine, err = s.daemon.regions.Engine(s.want.Region)
	ctx := s.reads
	if whole {
		ctx = background(ctx)
	}
	s.spawn(func() func() {
		var planned *engine.Pass
		if err == nil {
			planned, err = p.engine.Plan(ctx, p.want, p.request)
		}
		return func() { s.end(ctx, p, planned, err) }
	})
}

// background lets the calls for an edit go first.
func background(ctx context.Context) context.Context { return rpc.WithPriority(ctx, math.MinInt16) }

func (s *site) request(objects []*object, whole bool) engine.Request {
	req := s.daemon.cfg.Request
	req.KeepServing = true
	req.Retry = slices.ContainsFunc(objects, func(o *object) bool { return o.retry })
	if !whole {
		scope := s.scope(objects)
		req.Only = func(a model.Address) bool { return scope[a] }
		// Pruning lists all that the owner has, so it is kept for when something may go.
		req.Prune = req.Prune && slices.ContainsFunc(objects, func(o *object) bool { return o.declared == nil })
	}
	return req
}

// scope adds what the plan for a shared object depends on: the load balancers
// that may be about to let go of it, and those that feel an edit to it.
func (s *site) scope(objects []*object) map[model.Address]bool {
	scope, editable, anyShared := map[model.Address]bool{}, map[model.Address]bool{}, false
	for _, o := range objects {
		scope[o.address] = true
		kind, _ := o.address.Top()
		anyShared = anyShared || kind.Shared()
		if kind == model.ACLs || kind == model.TLSPolicies {
			editable[o.address] = true
		}
	}
	if !anyShared {
		return scope
	}
	for _, user := range s.users(editable) {
		scope[user.address] = true
	}
	for _, o := range s.objects {
		if !isShared(o.address) && o.shown() != Synced {
			scope[o.address] = true
		}
	}
	return scope
}

// end acts on a plan, for the objects that no edit or later pass has taken from it.
func (s *site) end(ctx context.Context, p *pass, planned *engine.Pass, err error) {
	now := time.Now()
	if p.whole {
		s.resyncing = false
	}
	p.objects = slices.DeleteFunc(p.objects, func(o *object) bool { return o.pass != p })
	for _, o := range p.objects {
		o.pass = nil
	}
	switch {
	case ctx.Err() != nil:
	case err != nil:
		s.couldNotRead(p, text.Clean(err.Error()), now)
	default:
		found := divide(planned)
		if p.whole {
			s.problem, s.failures, s.readAt = "", 0, now
			s.surveys.wantAll()
			s.addUndeclared(p, found)
		}
		s.decide(p, planned, found, now)
	}
}

func (s *site) couldNotRead(p *pass, problem string, now time.Time) {
	var wait time.Duration
	spread := jitter(firstRetry) - firstRetry
	for _, o := range p.objects {
		// The next resync tries them all again.
		if wait = s.fail(o, problem, now, spread); p.whole {
			o.dueAt, o.failures = time.Time{}, o.failures-1
		}
	}
	if p.whole {
		s.failures++
		wait = backoff(s.failures) + spread
		s.problem, s.resyncAt = problem, now.Add(wait)
	}
	p.log.Error("could not read the cloud, so nothing is changed", zap.String("error", problem), zap.Duration("retryIn", wait.Round(time.Second)))
}

// addUndeclared gives a turn to the owned objects that the files have never declared.
func (s *site) addUndeclared(p *pass, found shares) {
	if p.want != s.want {
		return // They may have been declared, made and removed since.
	}
	for address := range found {
		if s.objects[address] == nil {
			p.objects = append(p.objects, s.object(address))
		}
	}
}
