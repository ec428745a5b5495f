//go:build unix

package daemon

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/etcdtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const (
	elected = "elected as the writer"
	// stuck is in the log once a rollout has added its new backend, and waits for its health.
	stuck = "AddVServerGroupBackendServers"
)

// withEtcd returns a world that serves, and whose server i-new is sick until the test says otherwise.
func withEtcd(t *testing.T, etcd *etcdtest.Server, opts sim.Options) *world {
	w := newWorld(t, opts)
	w.declare("i-old")
	w.start("apply").wantExit(0)
	w.Advance(time.Minute)
	w.SetSick("i-new", true)
	w.TakeWrites()
	w.env = append(w.env, "SLBSYNC_ETCD="+etcd.URL, "SLBSYNC_DRAIN=0", "SLBSYNC_SETTLE_REMOVAL=0", "SLBSYNC_LISTEN=127.0.0.1:0")
	return w
}

func (w *world) heal() {
	w.SetSick("i-new", false)
	w.Advance(time.Minute)
}

func TestTheStandbyFinishesTheRolloutOfAKilledLeader(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.StartSecured(t)
	var w *world
	w = withEtcd(t, etcd, sim.Options{Observe: func(call sim.Call) {
		if call.Write && w != nil && !w.serving() {
			t.Errorf("traffic was dropped by %s", call.Action)
		}
	}})
	secrets := t.TempDir()
	w.save(filepath.Join(secrets, "SLBSYNC_ETCD_PASSWORD"), etcdtest.Password+"\n")
	w.env = append(w.env, "CREDENTIALS_DIRECTORY="+secrets, "SLBSYNC_ETCD_USER="+etcdtest.User,
		"SLBSYNC_ETCD_CACERT="+etcd.CertFile, "SLBSYNC_ETCD_CERT="+etcd.CertFile, "SLBSYNC_ETCD_KEY="+etcd.KeyFile)
	leader := w.start("daemon")
	leader.awaitLog(elected)
	standby := w.start("daemon")
	standby.awaitPage("/status", fmt.Sprintf("(pid %d)", leader.Process.Pid))
	if code, _ := standby.get("/readyz"); code != http.StatusOK {
		t.Errorf("the standby's /readyz gives %d", code)
	}

	w.declare("i-new")
	leader.awaitLog(stuck)
	if strings.Contains(standby.stderr(), `"call"`) {
		t.Fatal("the standby wrote")
	}
	leader.signal(syscall.SIGKILL)
	w.heal()
	standby.awaitLog("RemoveVServerGroupBackendServers")
	standby.awaitPage("/status", `"1 synced"`)
	w.start("plan", "--detailed-exitcode").wantExit(0)
	if writes := simtest.Actions(w.TakeWrites()); w.has("i-old") || slices.Contains(writes[1:], stuck) {
		t.Errorf("the writes were %v", writes)
	}
	if strings.Contains(leader.stderr()+standby.stderr(), etcdtest.Password) {
		t.Error("the password is logged")
	}
}

func TestApplyTakesTheSameLock(t *testing.T) {
	t.Parallel()
	w := withEtcd(t, etcdtest.Start(t), sim.Options{})
	// No lease runs out in this test, so each handover is a release.
	w.env = append(w.env, "SLBSYNC_ETCD_TTL=1h")
	first := w.start("daemon")
	first.awaitPage("/status", `"id": "i-old"`)
	holder := fmt.Sprintf("(pid %d)", first.Process.Pid)
	w.ResetStats()
	w.start("apply").wantExit(1, "held by slbsync daemon on", holder)
	w.start("destroy", "--yes").wantExit(1, holder)
	if calls := w.Stats().Calls; calls != 0 {
		t.Errorf("%d calls were made without the lock", calls)
	}
	w.start("apply", "--dry-run").wantExit(0)
	w.start("destroy").wantExit(0)
	w.start("daemon", "--dry-run").awaitPage("/status", "1 synced, dry run")

	first.signal(syscall.SIGTERM)
	first.wantExit(0)
	w.declare("i-new")
	apply := w.start("apply")
	w.eventually("the rollout", func() bool { return w.has("i-new") })
	second := w.start("daemon")
	second.awaitLog("slbsync apply on")
	w.heal()
	apply.wantExit(0)
	second.awaitLog(elected)
}

func TestAWriterThatLosesItsLeaseStopsBeforeItsNextWrite(t *testing.T) {
	t.Parallel()
	t.Run("apply, when it is revoked", func(t *testing.T) {
		etcd := etcdtest.Start(t)
		w := withEtcd(t, etcd, sim.Options{})
		w.declare("i-new")
		apply := w.start("apply", "--etcd-ttl", "1h")
		w.eventually("the rollout", func() bool { return w.TakeWrites() != nil })
		etcd.RevokeAll(t)
		w.heal()
		apply.wantExit(1, "taken away")
		if writes := w.TakeWrites(); writes != nil {
			t.Errorf("it went on to %v", simtest.Actions(writes))
		}
	})
	t.Run("the daemon, while etcd is silent", func(t *testing.T) {
		etcd := etcdtest.Start(t)
		w := withEtcd(t, etcd, sim.Options{})
		w.declare("i-new")
		p := w.start("daemon", "--etcd-ttl", "4s")
		p.awaitLog(stuck)
		w.TakeWrites()
		if err := etcd.Process.Signal(syscall.SIGSTOP); err != nil {
			t.Fatal(err)
		}
		w.heal()
		p.awaitPage("/readyz", "waiting for etcd")
		if writes := w.TakeWrites(); writes != nil {
			t.Errorf("it went on to %v", simtest.Actions(writes))
		}
		if err := etcd.Process.Signal(syscall.SIGCONT); err != nil {
			t.Fatal(err)
		}
		w.eventually("the end of the rollout", func() bool { return !w.has("i-old") })
	})
}
