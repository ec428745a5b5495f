package daemon_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const setWeights = "SetVServerGroupAttribute"

func aliasBomb() string {
	bomb := "x-0: &a0 [a, a, a, a, a, a, a, a, a]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("x-%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	return simtest.Header + bomb + "loadBalancers: *a29\n"
}

func TestInvalidFilesAreReportedOnceAndNothingIsWritten(t *testing.T) {
	for name, content := range map[string]string{
		"empty":                  "",
		"only comments":          "# to be done\n",
		"cut in a line":          simtest.Header + "loadBalancers:\n  - {name: a, serverGr",
		"an unknown key":         simtest.Header + fleet(tcp("a", "i-1", "schedular: rr")),
		"nested aliases":         aliasBomb(),
		"an alias within itself": simtest.Header + "loadBalancers: &a [*a]\n",
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(r *rig) {
				r.cfg.Request.Prune, r.cfg.Request.AllowDisruption = true, true
				r.serve(fleet(tcp("a", "i-1")))
				r.writeFile("main.yaml", content)
				r.drift("a")
				r.wait(time.Second)
				r.hangUp()
				r.writeFile("main.yaml", content)
				r.wait(3 * resync)
				r.wantWrites()
				r.wantLogged("the files are invalid", 1)
				if s := r.status(); s.Ready || !strings.Contains(s.Files.Error, r.Dir) || !strings.Contains(s.Summary, "invalid") {
					r.t.Errorf("the status is %+v", s)
				}

				r.write(fleet(tcp("a", "{id: i-1, weight: 5}")))
				r.wait(aWhile)
				r.wantConverged()
				if !r.status().Ready {
					r.t.Error("not ready again")
				}
			})
		})
	}
}

func TestStartsOnFilesThatAreNotThereYet(t *testing.T) {
	bubble(t, func(r *rig) {
		r.start()
		r.wait(2 * resync)
		r.wantLogged("the files are invalid", 1)
		if calls := r.takeCalls(); calls != nil {
			r.t.Errorf("it called %v", simtest.Actions(calls))
		}
		r.write(fleet(tcp("a", "i-1")))
		r.wait(aWhile)
		r.wantConverged()
	})
}

const whole = simtest.Header + `loadBalancers:
  - name: a
    serverGroups:
      - name: web
        port: 8080
        servers:
          - i-1
          - id: i-2
            weight: 50
    listeners:
      - protocol: tcp
        port: 80
        serverGroup: web
        scheduler: rr
      - protocol: tcp
        port: 81
        serverGroup: web
        persistenceTimeout: 300
`

func TestAFileCutAtAnyByteChangesNothing(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Prune, r.cfg.Request.AllowDisruption, r.cfg.Resync = true, true, time.Minute
		r.serve(strings.TrimPrefix(whole, simtest.Header))
		for n := range len(whole) + 1 {
			r.writeFile("main.yaml", whole[:n])
			r.wait(time.Second)
			r.hangUp()
			r.wait(settleRemoval - 2*time.Second)
		}
		r.wait(aWhile)
		r.wantWrites()
		r.wantConverged()
	})
}

func TestARemovalWaitsLonger(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1, i-2")))
		r.write(fleet(tcp("a", "i-1")))
		r.wait(settleRemoval - time.Millisecond)
		if calls := r.takeCalls(); calls != nil {
			r.t.Errorf("it called %v", simtest.Actions(calls))
		}
		if lost := r.wantLogged("lost something", 1)[0].ContextMap()["lost"]; lost != "loadBalancers/a/serverGroups/web/servers/i-2:8080" {
			r.t.Errorf("it says that it lost %v", lost)
		}
		r.wait(aWhile)
		r.wantWrites(setWeights, "RemoveVServerGroupBackendServers")
	})
}

func TestAFileThatIsHalfWrittenAtTheStartDeletesNothing(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.AllowDisruption = true
		r.serve(strings.TrimPrefix(whole, simtest.Header))
		r.stop()
		r.writeFile("main.yaml", whole[:strings.Index(whole, "    listeners")])
		r.start()
		r.wait(settleRemoval - time.Second)
		r.writeFile("main.yaml", whole[:strings.LastIndex(whole, "      - protocol")])
		r.wait(settleRemoval - time.Second)
		r.writeFile("main.yaml", whole)
		r.wait(aWhile)
		r.wantWrites()
		r.wantConverged()
	})
}

func TestAnEditIsWrittenWithinASecond(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1, i-2")))
		r.write(fleet(tcp("a", "i-1, {id: i-2, weight: 7}")))
		r.wait(time.Second)
		r.wantWrites(setWeights)
		r.wantLogged("drift", 0)
	})
}

func TestAResyncFindsAnEditThatTheWatcherMissed(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.check(os.WriteFile(filepath.Join(r.Dir, "main.yaml"), []byte(simtest.Header+fleet(tcp("a", "{id: i-1, weight: 7}"))), 0o600))
		r.wait(time.Minute)
		r.wantWrites()
		r.wait(resync)
		r.wantWrites(setWeights)
	})
}

func TestACertificateThatComesBeforeItsKeyIsNotUploaded(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1")))
		next := certtest.New(certtest.Request{OwnKey: true})
		r.writeFile("shop.pem", next.Certificate)
		r.wait(2 * resync)
		r.wantWrites()
		r.wantServing()
		r.wantLogged("the files are invalid", 1)

		r.writeFile("shop.key", next.Key)
		r.wait(aWhile)
		r.wantWrites("UploadServerCertificate", "SetLoadBalancerHTTPSListenerAttribute", "DeleteServerCertificate")
		r.wantConverged()
		r.wantLogged("drift", 0)
	})
}

func TestRemovedObjects(t *testing.T) {
	stopped := func(name string) string { return tcp(name, "i-1", "state: stopped") }
	t.Run("stay without --prune", func(t *testing.T) {
		bubble(t, func(r *rig) {
			r.serve(fleet(tcp("a", "i-1"), stopped("b")))
			r.write(fleet(tcp("a", "i-1")))
			r.wait(3 * resync)
			r.wantWrites()
			r.wantState("loadBalancers/b", daemon.Orphaned)
			r.wantLogged("--prune deletes it", 1)
		})
	})
	t.Run("go with it, unless they serve", func(t *testing.T) {
		bubble(t, func(r *rig) {
			r.cfg.Request.Prune, r.cfg.Request.AllowDisruption = true, true
			r.renew()
			r.serve(withCertificate + fleet(tcp("a", "i-1"), "  - name: b\n    state: stopped\n"+strings.TrimPrefix(https("b", "i-1"), "  - name: b\n"), tcp("c", "i-1")))
			r.write(fleet(tcp("a", "i-1")))
			r.wait(aWhile)
			r.wantWrites("DeleteLoadBalancer", "DeleteServerCertificate")
			r.wantState("loadBalancers/b", "")
			r.wantState("certificates/shop", "")
			r.wantState("loadBalancers/c", daemon.Held)
		})
	})
	t.Run("are left alone with their owner", func(t *testing.T) {
		bubble(t, func(r *rig) {
			r.cfg.Request.Prune = true
			other := "version: 1\nowner: other\nregion: cn-beijing\n" + fleet(stopped("b"))
			r.writeFile("other.yaml", other)
			r.serve(fleet(tcp("a", "i-1")))
			r.check(os.Remove(filepath.Join(r.Dir, "other.yaml")))
			r.hint()
			r.wait(2 * resync)
			r.wantWrites()
			if n := len(r.status().Topologies); n != 1 {
				r.t.Errorf("%d topologies are left", n)
			}
			r.writeFile("other.yaml", other)
			r.wait(aWhile)
			r.wantWrites()
			r.wantConverged()
		})
	})
}

type brokenWatcher struct{ hints }

func (brokenWatcher) Follow(_, _ []string) error { return errors.New("no watches left") }

func TestAWatcherThatCannotStartIsReportedLoudly(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Files.Watcher = brokenWatcher{}
		r.write(fleet(tcp("a", "i-1")))
		r.start()
		r.wait(2 * resync)
		r.wantConverged()
		if level := r.wantLogged("cannot watch", 1)[0].Level; level != zap.ErrorLevel {
			r.t.Errorf("it is logged as %s", level)
		}
		if s := r.status(); s.Files.WatchError != "no watches left" || !strings.Contains(s.Summary, "cannot watch") {
			r.t.Errorf("the status is %+v", s)
		}
	})
}
