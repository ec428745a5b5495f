package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/creds"
	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/daemon/monitor"
	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/daemon/watch"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// minSettle keeps the daemon from reading its files in a tight loop.
const minSettle = 10 * time.Millisecond

type daemonFlags struct {
	passFlags
	etcd                          etcdFlags
	listen                        string
	dryRun                        bool
	resync, settle, settleRemoval time.Duration
	discoverEvery                 time.Duration
}

func (a *app) daemonCommand() *cobra.Command {
	var f daemonFlags
	cmd := &cobra.Command{
		Use:   "daemon -f PATH",
		Short: "Apply the files whenever they change, and repair drift",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return a.runDaemon(cmd.Context(), &f) },
	}
	flags := cmd.Flags()
	f.register(flags)
	flags.Lookup("file").Usage = "the `path` of a topology file or a directory of them (repeats)"
	f.etcd.register(flags)
	flags.StringVar(&f.listen, "listen", "", "serve /healthz, /readyz, /status and /metrics on this `address`")
	flags.BoolVar(&f.dryRun, "dry-run", false, "report drift, and write nothing")
	waitFlag(flags, &f.resync, "resync", 5*time.Minute, "about how often to read everything again and repair drift; 0 is never")
	waitFlag(flags, &f.discoverEvery, "discover-every", 30*time.Second, "how often to ask ECS for the instances that are found by tag; 0 is only at a resync")
	waitFlag(flags, &f.settle, "settle", 200*time.Millisecond, "how long the files must stay unchanged before they are read")
	waitFlag(flags, &f.settleRemoval, "settle-removal", 5*time.Second, "the same, for an edit that removes something")
	return cmd
}

// config checks all that can be checked before the files are read.
func (f *daemonFlags) config() (daemon.Config, error) {
	cfg := daemon.Config{
		Files:  source.Config{Paths: f.files.paths, Settle: max(f.settle, minSettle), SettleRemoval: max(f.settle, f.settleRemoval)},
		Resync: f.resync, DiscoverEvery: f.discoverEvery, DryRun: f.dryRun, Survey: f.listen != "",
	}
	for _, path := range f.files.paths {
		if info, err := os.Stat(path); path == "-" || (err == nil && !info.IsDir() && !info.Mode().IsRegular()) {
			return cfg, fmt.Errorf("the daemon reads its files again and again, so -f %s cannot work; name a file or directory", path)
		}
	}
	var err error
	if cfg.Files.Options, err = f.files.options(); err != nil {
		return cfg, err
	}
	// What a pattern does not match now may be declared later.
	cfg.Request.Options = f.options()
	if cfg.Request.Only, err = f.only.scope(nil, true); err != nil {
		return cfg, err
	}
	if cfg.Lock, err = f.etcd.config("daemon"); f.dryRun {
		cfg.Lock = nil
	}
	return cfg, err
}

func (a *app) runDaemon(ctx context.Context, f *daemonFlags) error {
	cfg, err := f.config()
	if err != nil {
		return err
	}
	if err := a.cloud.check(); err != nil {
		return err
	}
	if cfg.Services, err = a.cloud.services(); err != nil {
		return err
	}
	a.log = a.logFlags.logger(a.stderr, true).With(zap.String("run", uuid.NewString()))
	if cfg.Supervisor, err = daemon.Systemd(a.log); err != nil {
		return err
	}
	calls, watcher := monitor.NewCalls(), watch.New()
	defer watcher.Close()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	cfg.Log, cfg.Files.Watcher, cfg.Reload = a.log, watcher, hangups
	cfg.Client = func(region string) (rpc.Config, error) { return a.daemonClient(region, calls) }

	d := daemon.New(cfg)
	if f.listen != "" {
		server, err := a.serve(f.listen, monitor.Handler(d.Status, calls))
		if err != nil {
			return err
		}
		defer server.Close()
	}
	d.Run(ctx)
	return nil
}

func (a *app) daemonClient(region string, calls *monitor.Calls) (rpc.Config, error) {
	cfg, err := a.cloud.config(region)
	log := a.log.With(zap.String("region", region))
	logAttempt := logs.Attempts(log, zap.InfoLevel)
	chain, _ := cfg.Credentials.(*creds.Provider)
	cfg.OnWait, cfg.OnAttempt = logs.Waits(log), func(attempt rpc.Attempt) {
		logAttempt(attempt)
		calls.Observe(region, attempt)
		// A key that has been rotated is replaced in a file, which the next try reads again.
		if failure, ok := errors.AsType[*rpc.Error](attempt.Err); ok && failure.Kind == rpc.Unauthenticated && chain != nil {
			chain.Invalidate()
		}
	}
	return cfg, err
}

func (a *app) serve(address string, handler http.Handler) (*http.Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	const patience = 30 * time.Second
	server := &http.Server{Handler: handler, ReadTimeout: patience, WriteTimeout: patience, IdleTimeout: 4 * patience, ErrorLog: zap.NewStdLog(a.log)}
	a.log.Info("listening", zap.Stringer("address", listener.Addr()))
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			a.log.Error("no longer listening", zap.Error(err))
		}
	}()
	return server, nil
}
