//go:build unix

package source_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/daemon/watch"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// prelude gives the scripts "doc N", a document whose load balancer is lb-N.
const prelude = `doc() { printf 'version: 1\nowner: team\nregion: cn-hangzhou\nloadBalancers: [{name: lb-%s}]\n' "$1"; }
git() { command git -c user.name=test -c user.email=test@example.com "$@"; }
`

func shell(t *testing.T, dir, script string, n int) {
	t.Helper()
	cmd := exec.Command("sh", "-ec", prelude+script)
	cmd.Dir, cmd.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + dir, "GIT_CONFIG_NOSYSTEM=1", fmt.Sprint("N=", n)}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}

// watched runs a source on the system's own watcher, with no resync to fall back on.
func watched(t *testing.T, path string) *source.Source {
	watcher := watch.New()
	s := source.New(source.Config{Paths: []string{path}, Watcher: watcher, Settle: 20 * time.Millisecond, SettleRemoval: 40 * time.Millisecond})
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.Run(ctx)
	}()
	t.Cleanup(func() {
		cancel()
		<-done
		watcher.Close()
	})
	return s
}

func await(t *testing.T, s *source.Source, what string, wanted func(*model.Topology) bool) {
	t.Helper()
	var last source.Update
	for deadline := time.After(time.Minute); last.State != source.Valid || !wanted(last.Result.Topologies[0]); {
		select {
		case last = <-s.Updates():
			if last.WatchErr != nil {
				t.Fatalf("the files are not watched: %v", last.WatchErr)
			}
		case <-deadline:
			t.Fatalf("%s was not noticed; the last update is %+v", what, last)
		}
	}
	time.Sleep(100 * time.Millisecond) // Hints from this change must not be what reveals the next.
}

func TestEveryWayOfSavingIsNoticed(t *testing.T) {
	const swapData = `mkdir -p conf/..v$N; doc $N > conf/..v$N/a.yaml; ln -s ..v$N conf/..tmp; swap conf/..tmp conf/..data; rm -rf conf/..v$((N-1))`
	// mv would move a link into the directory that the old one leads to.
	const swap = `swap() { mv -T "$1" "$2" 2>/dev/null || mv -h "$1" "$2"; }; `
	for name, tc := range map[string]struct{ path, first, save string }{
		"in place":           {"a.yaml", "", `doc $N > a.yaml`},
		"by rename":          {"a.yaml", "", `for i in 7 8 $N; do doc $i > .a.tmp; mv .a.tmp a.yaml; done`},
		"with a backup":      {"conf", "mkdir conf; doc 0 > conf/a.yaml", `mv conf/a.yaml conf/a.yaml~; doc $N > conf/a.yaml; rm conf/a.yaml~`},
		"delete then create": {"a.yaml", "", `rm -f a.yaml; sleep 0.2; doc $N > a.yaml`},
		"a new subdirectory": {"conf", "mkdir conf; doc 0 > conf/a.yaml", `mkdir -p conf/$N/deep; sleep 0.2; doc $N > conf/$N/deep/b.yml`},
		"a directory made again": {
			"top/conf", "mkdir -p top/conf; doc 0 > top/conf/a.yaml", `rm -r top; sleep 0.2; mkdir -p top/conf; doc $N > top/conf/a.yaml`,
		},
		"a directory swapped":   {"conf", "mkdir conf; doc 0 > conf/a.yaml", `mkdir new; doc $N > new/a.yaml; mv conf old$N; mv new conf`},
		"the target of a link":  {"conf", "mkdir conf far; doc 0 > far/a; ln -s ../far/a conf/a.yaml", `doc $N > far/a`},
		"a Kubernetes volume":   {"conf", swapData + "; ln -s ..data/a.yaml conf/a.yaml", swapData},
		"a file in that volume": {"conf/a.yaml", swapData + "; ln -s ..data/a.yaml conf/a.yaml", swapData},
		"git-sync": {
			"root/current/lb", "", `mkdir -p root/.worktrees/$N/lb; doc $N > root/.worktrees/$N/lb/a.yaml; ln -s .worktrees/$N root/tmp; swap root/tmp root/current`,
		},
		"git checkout": {
			"repo/lb", `git init -q repo; cd repo; for i in 3 2 1 0; do rm -rf lb; mkdir -p lb/$i; doc $i > lb/$i/a.yaml; git add -A; git commit -qm $i; git tag v$i; done`,
			`git -C repo checkout -q v$N`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if _, err := exec.LookPath("git"); err != nil && name == "git checkout" {
				t.Skip("git is not on the PATH")
			}
			dir := t.TempDir()
			if tc.first == "" {
				tc.first = tc.save
			}
			shell(t, dir, swap+tc.first, 0)
			s := watched(t, filepath.Join(dir, tc.path))
			// A watch that is lost with the first save shows only at the second.
			for n := range 4 {
				if n > 0 {
					shell(t, dir, swap+tc.save, n)
				}
				await(t, s, fmt.Sprint("save ", n), func(t *model.Topology) bool { return model.Find(t.LoadBalancers, fmt.Sprint("lb-", n)) != nil })
			}
		})
	}
}

func TestACertbotRenewalIsNoticed(t *testing.T) {
	dir := t.TempDir()
	shell(t, dir, `mkdir -p conf le/live/shop le/archive/shop; doc 0 > conf/a.yaml
echo "certificates: [{name: shop, certFile: $PWD/le/live/shop/fullchain.pem, keyFile: $PWD/le/live/shop/privkey.pem}]" >> conf/a.yaml`, 0)
	s := watched(t, filepath.Join(dir, "conf"))
	for n := range 3 {
		pair := certtest.New(certtest.Request{OwnKey: n == 1})
		if err := pair.Write(filepath.Join(dir, "le/archive/shop", fmt.Sprint(n))); err != nil {
			t.Fatal(err)
		}
		shell(t, dir, `sleep 0.1; ln -sf ../../archive/shop/$N.pem le/live/shop/fullchain.pem; sleep 0.1; ln -sf ../../archive/shop/$N.key le/live/shop/privkey.pem`, n)
		await(t, s, fmt.Sprint("renewal ", n), func(t *model.Topology) bool {
			return t.Certificates[0].PEM == pair.Certificate && t.Certificates[0].Key.Reveal() == pair.Key
		})
	}
}

func TestALoopOfLinksIsOnlyAnInvalidFile(t *testing.T) {
	dir := t.TempDir()
	shell(t, dir, "ln -s b.yaml a.yaml; ln -s a.yaml b.yaml", 0)
	s := watched(t, filepath.Join(dir, "a.yaml"))
	if update := <-s.Updates(); update.State != source.Invalid {
		t.Fatalf("the update is %+v", update)
	}
	shell(t, dir, "rm b.yaml; doc 1 > b.yaml", 0)
	await(t, s, "the mended link", func(*model.Topology) bool { return true })
}
