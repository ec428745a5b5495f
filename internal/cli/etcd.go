package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/creds"
	"github.com/slbsync/slbsync/internal/daemon/lock"
	"github.com/slbsync/slbsync/internal/model"
)

// etcdPassword names a variable, and a systemd credential. It is no flag, since anyone can list those.
const etcdPassword = "SLBSYNC_ETCD_PASSWORD"

// etcdFlags say where the writer's lock is.
type etcdFlags struct {
	flags *pflag.FlagSet
	urls  string
	lock  lock.Config
}

func (f *etcdFlags) register(flags *pflag.FlagSet) {
	f.flags = flags
	flags.StringVar(&f.urls, "etcd", "", "write only while holding a lock in the etcd at these `URLs`, separated by commas")
	flags.StringVar(&f.lock.CAFile, "etcd-cacert", "", "trust etcd's certificate if a CA in this `file` signed it")
	flags.StringVar(&f.lock.CertFile, "etcd-cert", "", "the `file` of a client certificate for etcd")
	flags.StringVar(&f.lock.KeyFile, "etcd-key", "", "the `file` of that certificate's key")
	flags.StringVar(&f.lock.User, "etcd-user", "", "log in to etcd under this `name`, with the password in "+etcdPassword)
	flags.StringVar(&f.lock.Prefix, "etcd-prefix", "/slbsync", "the `key` under which the locks are kept")
	waitFlag(flags, &f.lock.TTL, "etcd-ttl", 10*time.Second, "how long a lock outlives a writer that has died")
}

// config returns nil without --etcd. It contacts nothing.
func (f *etcdFlags) config(command string) (*lock.Config, error) {
	if !f.flags.Changed("etcd") {
		if f.lock.CAFile+f.lock.CertFile+f.lock.KeyFile+f.lock.User != "" {
			return nil, errors.New("etcd is set up, but --etcd does not say where it is")
		}
		return nil, nil
	}
	cfg := f.lock
	cfg.Endpoints = strings.FieldsFunc(f.urls, func(r rune) bool { return r == ',' || r == ' ' })
	host, _ := os.Hostname() // The process ID is of some use without it.
	cfg.Holder = fmt.Sprintf("slbsync %s on %s (pid %d)", command, cmp.Or(host, "an unknown host"), os.Getpid())
	if f.flags.Changed("sim") {
		cfg.Prefix = path.Join(cfg.Prefix, "@sim") // A rehearsal must not lock out the real writer.
	}
	var err error
	if cfg.Password, err = readEtcdPassword(cfg.User); err != nil {
		return nil, err
	}
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("--etcd: %w", err)
	}
	return &cfg, nil
}

func readEtcdPassword(user string) (model.Secret, error) {
	password, err := creds.Secret(etcdPassword)
	switch {
	case err != nil:
		return model.Secret{}, err
	case strings.Contains(user, ":"):
		return model.Secret{}, errors.New("--etcd-user takes only the name; put the password in " + etcdPassword)
	case (user == "") != (password == ""):
		return model.Secret{}, errors.New("--etcd-user and " + etcdPassword + " go together")
	}
	return model.NewSecret(password), nil
}

// leases are the locks that a command holds. Without --etcd there are none.
type leases map[*model.Topology]*lock.Lease

// lockAll takes the lock of every topology, or fails. Even then the result must be released.
func (a *app) lockAll(ctx context.Context, f *applyFlags, topologies []*model.Topology) (leases, error) {
	command := "apply"
	if f.destroy {
		command = "destroy"
	}
	cfg, err := f.etcd.config(command)
	if cfg == nil || f.dryRun {
		return nil, err
	}
	held := leases{}
	for _, t := range topologies {
		lease, err := cfg.Take(ctx, t.Owner, t.Region)
		if err != nil {
			return held, err
		}
		held[t] = lease
	}
	return held, nil
}

func (l leases) guard(ctx context.Context, t *model.Topology) context.Context {
	if l[t] == nil {
		return ctx
	}
	return l[t].Guard(ctx)
}

func (l leases) lost(t *model.Topology) error {
	if l[t] == nil {
		return nil
	}
	return l[t].Err()
}

func (l leases) release() {
	for _, lease := range l {
		lease.Release()
	}
}
