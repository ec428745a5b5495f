// Package daemon keeps the cloud equal to files that change.
//
// One goroutine, the loop, owns all state and never waits for a file, the API or
// etcd. It hands out two kinds of work. A pass reads and plans some top-level
// objects; passes may overlap, and for each object only the latest one counts. A
// job is one object's share of a plan in the engine's scheduler, and an object has
// one job at a time. The daemon adds only triggers, backoff and election.
package daemon

import (
	"context"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/daemon/lock"
	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/pkg/spec"
)

// Config is what a daemon works with.
type Config struct {
	Files source.Config
	// Request has the user's consent and scope, for every pass.
	Request engine.Request
	// Resync is about how often everything is read again. Zero is never.
	Resync time.Duration
	// DiscoverEvery is how often ECS is asked for the instances that are found by tag. Zero leaves that to the resync.
	DiscoverEvery time.Duration
	DryRun        bool
	// Survey also reads backend health and certificate expiry, for Status.
	Survey bool
	// Client returns the settings for a region. The daemon sets BeforeWrite.
	Client   func(region string) (rpc.Config, error)
	Services engine.Services
	// Lock, if set, makes the daemon write only where it has been elected.
	Lock *lock.Config
	// Reload asks for everything to be read and tried again now.
	Reload <-chan os.Signal
	// Supervisor is told how the daemon is doing.
	Supervisor Supervisor
	Log        *zap.Logger
}

// Daemon runs once.
type Daemon struct {
	cfg    Config
	log    *zap.Logger
	source *source.Source
	// events are run by the loop, and are how other goroutines reach its state.
	events chan func()

	files source.Update
	// accepted is what the last valid files held.
	accepted *spec.Result
	// invalid is why the files were last found invalid, until they are found valid.
	invalid string
	sites   map[siteKey]*site
	regions *engine.Regions
	passes  int
	polls   polls
	// resyncWanted and retryWanted wait for the files to be found valid.
	resyncWanted, retryWanted bool
	stopping                  bool
	announced                 string
}

// New returns a daemon that does nothing until it is run.
func New(cfg Config) *Daemon {
	client := func(region string) (rpc.Config, error) {
		settings, err := cfg.Client(region)
		settings.BeforeWrite = lock.BeforeWrite
		return settings, err
	}
	return &Daemon{
		cfg: cfg, log: cfg.Log, source: source.New(cfg.Files), events: make(chan func()),
		files: source.Update{State: source.Settling}, sites: map[siteKey]*site{}, regions: &engine.Regions{Config: client, Services: cfg.Services},
		polls: polls{busy: map[string]bool{}},
	}
}

// Run returns after ctx has ended and the work under way has stopped at a safe point.
func (d *Daemon) Run(ctx context.Context) {
	read := make(chan struct{})
	go func() {
		defer close(read)
		d.source.Run(ctx)
	}()
	d.log.Info("started", zap.Strings("files", d.cfg.Files.Paths), zap.Bool("dryRun", d.cfg.DryRun), zap.Duration("resync", d.cfg.Resync))
	d.cfg.Supervisor.send("READY=1")
	d.loop(ctx)
	d.polls.running.Wait()
	<-read
	d.log.Info("stopped")
}

func (d *Daemon) loop(ctx context.Context) {
	stop, poll := ctx.Done(), time.Tick(d.cfg.DiscoverEvery)
	watchdog, resync := time.Tick(d.cfg.Supervisor.Watchdog/3), d.nextResync()
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	for !d.stopping || len(d.sites) > 0 {
		select {
		case event := <-d.events:
			event()
		case update := <-d.source.Updates():
			d.takeIn(update)
		case <-resync:
			resync, d.resyncWanted = d.nextResync(), true
			d.source.Recheck()
		case <-poll:
			d.poll(ctx)
		case <-d.cfg.Reload:
			d.log.Info("asked to reconcile now", zap.String("files", string(d.files.State)))
			d.resyncWanted, d.retryWanted = true, true
			d.source.Recheck()
		case <-watchdog:
			d.cfg.Supervisor.send("WATCHDOG=1")
		case <-alarm.C:
		case <-stop:
			stop = nil
			d.stop()
		}
		if next := d.dispatch(time.Now()); !next.IsZero() {
			alarm.Reset(time.Until(next))
		}
		d.announce()
	}
}

func (d *Daemon) nextResync() <-chan time.Time {
	if d.cfg.Resync == 0 {
		return nil
	}
	return time.After(jitter(d.cfg.Resync))
}

func (d *Daemon) stop() {
	d.stopping = true
	d.log.Info("stopping; finishing the calls in flight, and any switch or replacement that is under way")
	d.cfg.Supervisor.send("STOPPING=1")
	for _, s := range d.sites {
		s.retire()
	}
}

// dispatch starts all that is due, and returns when more will be, or zero.
func (d *Daemon) dispatch(now time.Time) (next time.Time) {
	for key, s := range d.sites {
		if s.retired && s.close() {
			delete(d.sites, key)
		}
	}
	if d.stopping || d.accepted == nil {
		return next
	}
	// A topology that comes back waits here for its old site to close.
	for _, want := range d.accepted.Topologies {
		if key := keyOf(want); d.sites[key] == nil {
			d.sites[key] = d.open(want)
		}
	}
	for _, s := range d.sites {
		if !s.working() {
			continue
		}
		if d.files.State == source.Valid {
			next = earlier(next, s.dispatch(now))
		}
		s.survey()
		s.noteSuccess()
	}
	return next
}
