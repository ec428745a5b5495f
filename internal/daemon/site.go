package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

type siteKey struct{ owner, region string }

func keyOf(t *model.Topology) siteKey { return siteKey{t.Owner, t.Region} }

// site is the work for one owner and region.
type site struct {
	daemon  *Daemon
	log     *zap.Logger
	want    *model.Topology
	objects map[model.Address]*object
	// waiting has the objects that are due once some others have had their turn.
	waiting map[*object]map[model.Address]bool

	// term is the context of jobs for as long as this daemon is the writer, and nil
	// otherwise. reads lies within it, and ends sooner when the site retires.
	term, reads context.Context
	stopReads   context.CancelFunc
	// resign ends the site's part in the election, and electing is true until that is done.
	resign   context.CancelFunc
	electing bool
	// leader is the other holder of the lock, if one is known.
	leader string
	// busy counts the passes, jobs and surveys under way.
	busy    int
	retired bool

	resyncAt  time.Time
	resyncing bool
	// problem is why the last resync or election failed, and failures how many resyncs in a row did.
	problem  string
	failures int
	// readAt is when the last resync that succeeded ended.
	readAt, succeededAt time.Time
	repairs             int
	surveys             surveys
}

func (d *Daemon) open(want *model.Topology) *site {
	s := &site{
		daemon: d, log: d.log.With(zap.String("owner", want.Owner), zap.String("region", want.Region)),
		objects: map[model.Address]*object{}, waiting: map[*object]map[model.Address]bool{},
	}
	s.edit(want)
	var ctx context.Context
	ctx, s.resign = context.WithCancel(context.Background())
	if s.electing = d.cfg.Lock != nil; s.electing {
		go s.elect(ctx, keyOf(want))
	} else {
		s.lead(ctx)
	}
	return s
}

// lead begins a term. What another writer did before it is unknown, so it starts with a resync.
func (s *site) lead(term context.Context) {
	s.term, s.leader, s.problem, s.failures, s.resyncAt = term, "", "", 0, time.Now()
	s.reads, s.stopReads = context.WithCancel(term)
	for _, o := range s.objects {
		s.reopen(o, time.Time{})
	}
}

// working reports whether new work may start.
func (s *site) working() bool { return s.term != nil && s.term.Err() == nil && !s.retired }

// retire stops the work under way as soon as that is safe.
func (s *site) retire() {
	s.retired = true
	if s.term != nil {
		s.stopReads()
	}
	for _, o := range s.objects {
		if o.job != nil {
			o.job.run.Stop(o.address)
		}
	}
}

// close gives up the lock after the last job, and reports whether the site is done.
func (s *site) close() bool {
	if s.busy == 0 {
		s.resign()
	}
	return s.busy == 0 && !s.electing
}

// spawn runs work beside the loop, and then in the loop what work returns.
func (s *site) spawn(work func() (then func())) {
	s.busy++
	go func() {
		then := work()
		s.daemon.events <- func() {
			s.busy--
			then()
		}
	}()
}

// ask requests a resync, and with retry forgets every reason to hold back.
func (s *site) ask(resync, retry bool) {
	if resync {
		s.resyncAt = time.Now()
	}
	if !retry {
		return
	}
	s.failures = 0
	for _, o := range s.objects {
		if o.retry, o.failures = true, 0; o.state == Failed && !o.dueAt.IsZero() {
			o.dueAt = time.Now()
		}
	}
}

// dispatch starts a pass for the objects that are due, and one for the rest if
// a resync is. It returns when more will be due, or zero.
func (s *site) dispatch(now time.Time) (next time.Time) {
	var due []*object
	for _, o := range s.objects {
		switch {
		case o.dueAt.IsZero() || o.job != nil:
		case o.dueAt.After(now):
			next = earlier(next, o.dueAt)
		default:
			due = append(due, o)
		}
	}
	if due != nil {
		s.begin(due, false)
	}
	switch {
	case s.resyncAt.IsZero() || s.resyncing:
	case s.resyncAt.After(now):
		next = earlier(next, s.resyncAt)
	default:
		s.resync()
	}
	return next
}

// resync leaves out the objects that are having their turn, or backing off.
func (s *site) resync() {
	var idle []*object
	for _, o := range s.objects {
		if o.job == nil && o.pass == nil && (o.state != Failed || o.dueAt.IsZero()) {
			idle = append(idle, o)
		}
	}
	s.resyncAt, s.resyncing = time.Time{}, true
	s.begin(idle, true)
}

func (s *site) logOf(o *object) *zap.Logger {
	return s.log.With(zap.String("object", text.Clean(string(o.address))))
}
