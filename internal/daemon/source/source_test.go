package source_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// fake is a watcher for virtual time. One that is broken gives no hints.
type fake struct {
	hints  chan struct{}
	broken error
}

func (f fake) Follow(_, _ []string) error { return f.broken }
func (f fake) Hints() <-chan struct{}     { return f.hints }

const document = `version: 1
owner: team
region: cn-hangzhou
certificates: [{name: shop, certFile: shop.pem, keyFile: shop.key}]
caCertificates: [{name: clients, certFile: clients.pem}]
acls: [{name: office, entries: [192.0.2.1, 192.0.2.2]}]
loadBalancers:
  # note: the shop
  - name: shop
    tags: {env: prod}
    ignore: [tags/cost]
    servers: [i-8, i-9]
    serverGroups: [{name: web, port: 8080, servers: [i-1, {id: i-2, weight: 50}]}]
    listeners:
      - protocol: https
        port: 443
        certificate: shop
        serverGroup: web
        rules: [{name: api, path: /api, serverGroup: web}]
        idleTimeout: 30
`

type folder struct {
	*source.Source
	t     *testing.T
	dir   string
	hints chan struct{}
}

var authority = certtest.New(certtest.Request{CA: true}).Certificate

func inFolder(t *testing.T, broken error, test func(folder)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		f := folder{t: t, dir: t.TempDir(), hints: make(chan struct{}, 1)}
		pair := certtest.New(certtest.Request{})
		f.write("shop.pem", pair.Certificate)
		f.write("shop.key", pair.Key)
		f.write("clients.pem", authority+certtest.New(certtest.Request{CA: true}).Certificate)
		f.write("a.yaml", document)
		watcher := fake{f.hints, broken}
		if broken != nil {
			watcher.hints = nil
		}
		f.Source = source.New(source.Config{Paths: []string{f.dir}, Watcher: watcher, Settle: time.Second, SettleRemoval: time.Minute})
		go f.Run(t.Context())
		if first := <-f.Updates(); first.State != source.Valid || !errors.Is(first.WatchErr, broken) {
			t.Fatalf("the first update is %+v", first)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		test(f)
	})
}

func (f folder) write(name, content string) {
	if err := os.WriteFile(filepath.Join(f.dir, name), []byte(content), 0o600); err != nil {
		f.t.Error(err)
	}
	select {
	case f.hints <- struct{}{}:
	default:
	}
}

// settled returns how long the files took to count, and what they were said to have lost.
func (f folder) settled() (took time.Duration, lost string) {
	for began := time.Now(); ; {
		switch update := <-f.Updates(); update.State {
		case source.Invalid:
			f.t.Fatal(update.Err)
		case source.Valid:
			return time.Since(began).Truncate(time.Second), lost
		default:
			lost = update.Removal
		}
	}
}

func TestOnlyAnEditThatLosesSomethingWaitsLonger(t *testing.T) {
	for _, tc := range []struct{ old, new, lost string }{
		{"weight: 50", "weight: 100", ""},
		{"weight: 50", "weight: 0", ""},
		{"[i-1,", "[i-1, i-3,", ""},
		{"  # note: the shop\n", "", ""},
		{"i-1,", "i-3,", "servers/i-1:8080"},
		{"i-8, i-9", "i-8", "shop/servers/i-9"},
		{", 192.0.2.2", "", "entries/192.0.2.2/32"},
		{"env:", "stage:", "tags/env"},
		{"tags/cost", "tags/other", "ignore/tags/cost"},
		{"port: 443", "port: 444", "listeners/https:443"},
		{"name: api", "name: v2", "rules/api"},
		{"owner: team", "owner: other", "the owner team"},
		{"        idleTimeout: 30\n", "", "a setting"},
		{"idleTimeout", "# idleTimeout", "a setting"},
		{"30\n", "3", "the end of"},
	} {
		t.Run(fmt.Sprintf("%q to %q", tc.old, tc.new), func(t *testing.T) {
			inFolder(t, nil, func(f folder) {
				f.write("a.yaml", strings.Replace(document, tc.old, tc.new, 1))
				want := time.Minute
				if tc.lost == "" {
					want = time.Second
				}
				if took, lost := f.settled(); took != want || !strings.Contains(lost, tc.lost) {
					f.t.Errorf("it took %s and lost %q; want %s and %q", took, lost, want, tc.lost)
				}
			})
		})
	}
}

func TestAChainThatLosesACertificateWaitsLonger(t *testing.T) {
	inFolder(t, nil, func(f folder) {
		f.write("clients.pem", authority)
		if took, lost := f.settled(); took != time.Minute || !strings.Contains(lost, "clients/chain") {
			f.t.Errorf("it took %s and lost %q", took, lost)
		}
	})
}

func TestFilesCountOnlyOnceTheyHoldStill(t *testing.T) {
	inFolder(t, nil, func(f folder) {
		go func() {
			for i := range 20 {
				f.write("a.yaml", document+strings.Repeat("\n", i+1))
				time.Sleep(700 * time.Millisecond)
			}
		}()
		if took, _ := f.settled(); took < 14*time.Second {
			f.t.Errorf("they counted after %s", took)
		}
	})
}

func TestABusyNeighbourIsNoChangeAndDelaysNone(t *testing.T) {
	inFolder(t, nil, func(f folder) {
		done := make(chan struct{})
		go func() {
			defer close(done)
			for i := range 100 {
				f.write(fmt.Sprintf("daemon-%d.log", i), "a line")
				time.Sleep(100 * time.Millisecond)
			}
		}()
		select {
		case update := <-f.Updates():
			f.t.Errorf("there was an update: %+v", update)
		case <-time.After(3075 * time.Millisecond): // Between two of its writes.
		}
		f.write("a.yaml", document+"\n")
		if took, _ := f.settled(); took != time.Second {
			f.t.Errorf("it took %s", took)
		}
		<-done
	})
}

func TestABrokenWatcherIsReportedAndPollingTakesOver(t *testing.T) {
	inFolder(t, errors.New("no watches left"), func(f folder) {
		f.write("a.yaml", document+"\n")
		if took, _ := f.settled(); took > 3*time.Second {
			f.t.Errorf("it took %s", took)
		}
	})
}
