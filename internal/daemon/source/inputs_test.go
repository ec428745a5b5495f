package source_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/pkg/spec"
)

const fleet = `version: 1
owner: team
region: cn-hangzhou
acls: [{name: office, entriesFile: office.txt}]
loadBalancers: [{name: shop, extends: site}]
`

func inFleet(t *testing.T, test func(folder)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		f := folder{t: t, dir: t.TempDir(), hints: make(chan struct{}, 1)}
		f.write("a.yaml", fleet)
		f.write("profiles.yaml", "version: 1\nprofiles: {site: {servers: '${WEB}', state: '${STATE:-running}'}}\n")
		f.write("office.txt", "192.0.2.1\n192.0.2.2\n")
		f.write(".env", "WEB=i-1\nSTATE=stopped\n")
		f.Source = source.New(source.Config{
			Paths: []string{f.dir}, Options: spec.Options{VarFiles: []string{filepath.Join(f.dir, ".env")}, Exclude: []string{"draft*"}},
			Watcher: fake{hints: f.hints}, Settle: time.Second, SettleRemoval: time.Minute,
		})
		go f.Run(t.Context())
		f.settled()
		time.Sleep(time.Second)
		synctest.Wait()
		test(f)
	})
}

func TestEveryKindOfInputIsWatched(t *testing.T) {
	for _, tc := range []struct{ file, content, lost string }{
		{"office.txt", "192.0.2.1\n192.0.2.2\n192.0.2.3\n", ""},
		{"office.txt", "192.0.2.1\n", "entries/192.0.2.2/32"},
		{".env", "WEB=i-1,i-2\nSTATE=stopped\n", ""},
		{".env", "WEB=i-1\n", "a setting"},
		{"profiles.yaml", "version: 1\nprofiles: {site: {servers: [], state: '${STATE}'}}\n", "servers/i-1"},
		{"new.yaml", "version: 1\nprofiles: {other: {}}\n", ""},
	} {
		t.Run(tc.file+" "+tc.lost, func(t *testing.T) {
			inFleet(t, func(f folder) {
				f.write(tc.file, tc.content)
				if took, lost := f.settled(); (took < time.Minute) != (tc.lost == "") || !strings.Contains(lost, tc.lost) {
					f.t.Errorf("it took %s and lost %q", took, lost)
				}
			})
		})
	}
}

func TestAnExcludedFileIsNoChange(t *testing.T) {
	inFleet(t, func(f folder) {
		f.write("draft.yaml", "broken")
		if err := os.Mkdir(filepath.Join(f.dir, "drafts"), 0o700); err != nil {
			f.t.Fatal(err)
		}
		select {
		case update := <-f.Updates():
			f.t.Errorf("there was an update: %+v", update)
		case <-time.After(time.Hour):
		}
	})
}
