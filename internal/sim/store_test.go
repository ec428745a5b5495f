package sim

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "rewrite the snapshot of the checked-in state file")

func statePath(t testing.TB) string { return filepath.Join(t.TempDir(), "cloud.json") }

func writeFile(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestStateSurvivesARestart(t *testing.T) {
	path := statePath(t)
	a := newAccount(t, Options{StateFile: path})
	lb := a.fill()
	a.ok("TagResources", "ResourceType=listener", "ResourceId.1="+idOf(lb)+"_udp_53", "Tag.1.Key=last")
	b := newAccount(t, Options{StateFile: path})
	if diff := cmp.Diff(a.Snapshot(testRegion), b.Snapshot(testRegion)); diff != "" {
		t.Error(diff)
	}
	if mode := must(os.Stat(path)).Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("mode %o", mode)
	}
	if keyLine := strings.Split(shopPair().pkcs1, "\n")[5]; bytes.Contains(must(os.ReadFile(path)), []byte(keyLine)) {
		t.Error("the file holds a private key")
	}
}

// testdata/state-v1.json stands for the files that users have, so it is never rewritten.
func TestVersion1FileOpensWhole(t *testing.T) {
	path, original := statePath(t), must(os.ReadFile("testdata/state-v1.json"))
	writeFile(t, path, original)
	a := newAccount(t, Options{StateFile: path})
	if *update {
		writeFile(t, "testdata/state-v1.txt", []byte(a.Snapshot(testRegion)))
	}
	if diff := cmp.Diff(string(must(os.ReadFile("testdata/state-v1.txt"))), a.Snapshot(testRegion)); diff != "" {
		t.Error(diff)
	}
	var again bytes.Buffer
	if err := a.store.encode(&again, a.cloud); err != nil || again.String() != string(original) {
		t.Errorf("saving it again gives (error %v):\n%s", err, cmp.Diff(string(original), again.String()))
	}
}

func TestUnusableFilesAreLeftAlone(t *testing.T) {
	good := string(must(os.ReadFile("testdata/state-v1.json")))
	for content, want := range map[string]string{
		good[:len(good)/2]:                 "damaged",
		"version: 1\n":                     "not a state file",
		`{"formatVersion":1,"changes":[]}`: "not a state file",
		strings.Replace(good, `"formatVersion":1`, `"formatVersion":2`, 1): "needs a newer slbsync",
		strings.Replace(good, `"weight"`, `"height"`, 1):                   "height",
		strings.Replace(good, `"listeners":[`, `"listeners":[null,`, 1):    "null entry",
		strings.Replace(good, `"group":"rsp-`, `"group":"gone-`, 1):        "is missing",
		strings.Replace(good, `"AclId":"acl-`, `"AclId":"gone-`, 1):        "is missing",
	} {
		path := statePath(t)
		running := newAccount(t, Options{StateFile: path})
		writeFile(t, path, []byte(content))
		if _, err := New(Options{StateFile: path}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "cloud.json") {
			t.Errorf("want %q, got %v", want, err)
		}
		running.fails("InternalError", "CreateAccessControlList", "AclName=a")
		if string(must(os.ReadFile(path))) != content {
			t.Errorf("the file that is %q was changed", want)
		}
	}
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "no", "cloud.json")} {
		if _, err := New(Options{StateFile: path}); err == nil {
			t.Errorf("opened %s", path)
		}
	}
}

func TestAFileNamedByMistakeGetsNoLock(t *testing.T) {
	path := statePath(t)
	writeFile(t, path, []byte("version: 1\n"))
	if _, err := New(Options{StateFile: path}); err == nil || len(must(os.ReadDir(filepath.Dir(path)))) != 1 {
		t.Errorf("got %v, and the files %v", err, must(os.ReadDir(filepath.Dir(path))))
	}
}

func TestMissingOrEmptyFileIsAnEmptyCloud(t *testing.T) {
	path := statePath(t)
	a := newAccount(t, Options{StateFile: path})
	for _, empty := range []func(){
		func() { writeFile(t, path, nil) }, func() { writeFile(t, path, []byte("\uFEFF\r\n")) }, func() { os.Remove(path) },
	} {
		a.balancer()
		empty()
		a.expect(a.ok("DescribeLoadBalancers"), "TotalCount", 0)
	}
}

func TestAWriteThatCannotBeSavedDidNotHappen(t *testing.T) {
	path := statePath(t)
	a := newAccount(t, Options{StateFile: path})
	if err := os.MkdirAll(filepath.Join(path+".tmp", "in-the-way"), 0o700); err != nil {
		t.Fatal(err)
	}
	a.fails("InternalError", "CreateAccessControlList", "AclName=a")
	a.expect(a.ok("DescribeAccessControlLists"), "TotalCount", 0)
}

func TestServersShareAFile(t *testing.T) {
	path := statePath(t)
	var wg sync.WaitGroup
	for i := range 4 {
		a := newAccount(t, Options{StateFile: path})
		wg.Go(func() {
			for _, name := range numbered(fmt.Sprint("AclName=a", i, "-%d"), 10) {
				a.expect(a.try("CreateAccessControlList", name), "Code", nil)
			}
		})
	}
	wg.Wait()
	a := newAccount(t, Options{StateFile: path})
	a.expect(a.ok("DescribeAccessControlLists"), "TotalCount", 40)
}

func TestTimeNeverRunsBackwards(t *testing.T) {
	path := statePath(t)
	a := newAccount(t, Options{StateFile: path})
	lb := a.balancer()
	a.listener(lb, "TCP", 80, a.group(lb, "web", "i-a"))
	written := must(os.ReadFile(path))
	a.Advance(time.Minute)
	a.healthIs(lb, "normal")
	a.Close()

	newAccount(t, Options{StateFile: path, Now: func() time.Time { return epoch.Add(-time.Hour) }}).healthIs(lb, "normal")
	if !bytes.Equal(written, must(os.ReadFile(path))) {
		t.Error("a read changed the file")
	}
}

func TestKilledProcessKeepsEveryAcknowledgedWrite(t *testing.T) {
	const variable = "SIM_TEST_WRITE_TO"
	if path := os.Getenv(variable); path != "" {
		a := newAccount(t, Options{StateFile: path, Quotas: LargeQuotas()})
		for {
			fmt.Println(a.balancer())
		}
	}
	path := statePath(t)
	for round := range 5 {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+path)
		lines := bufio.NewScanner(must(child.StdoutPipe()))
		if err := child.Start(); err != nil {
			t.Fatal(err)
		}
		var acknowledged []string
		for lines.Scan() {
			if acknowledged = append(acknowledged, lines.Text()); len(acknowledged) == 3+round {
				_ = child.Process.Kill() // Wait says if it failed
			}
		}
		if child.Wait() == nil || len(acknowledged) < 3 {
			t.Fatalf("the writer ended by itself: %q", acknowledged)
		}
		a := newAccount(t, Options{StateFile: path})
		for _, lb := range acknowledged {
			a.ok("DescribeLoadBalancerAttribute", lb)
		}
	}
}
