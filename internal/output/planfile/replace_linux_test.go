package planfile_test

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/slbsync/slbsync/internal/output/planfile"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(release, path string) error { return planfile.New(release, flags, reviewed()).Write(path) }

// onAFullDisk runs a function while no file can grow past a few bytes.
func onAFullDisk(t *testing.T, do func() error) error {
	var before syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100, Max: before.Max}))
	defer func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }()
	return do()
}

func TestAFailedWriteKeepsTheEarlierPlan(t *testing.T) {
	// The limit holds for a whole process, and this one has the log of go test to write.
	if os.Getenv("PLANFILE_TEST_ALONE") == "" {
		alone := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		alone.Env = append(os.Environ(), "PLANFILE_TEST_ALONE=true")
		if out, err := alone.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	dir := t.TempDir()
	file, link := filepath.Join(dir, "shop.plan"), filepath.Join(dir, "latest.plan")
	must(t, save("earlier", file))
	must(t, os.Symlink("shop.plan", link))
	for _, path := range []string{file, link, filepath.Join(dir, "new.plan")} {
		err := onAFullDisk(t, func() error { return save("later", path) })
		if err == nil || !strings.Contains(err.Error(), path+": file too large") {
			t.Errorf("saving to %s gave %v", path, err)
		}
		if entries, _ := os.ReadDir(dir); len(entries) != 2 || open(t, file).Release != "earlier" {
			t.Errorf("saving to %s left %v", path, entries)
		}
	}
}

func TestSavingKeepsALinkAndTheModeOfItsFile(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "shop.plan"), filepath.Join(dir, "latest.plan")
	must(t, os.Symlink("shop.plan", link))
	must(t, save("earlier", link))
	must(t, os.Chmod(file, 0o600))
	must(t, save("later", link))
	if info, err := os.Stat(file); err != nil || info.Mode() != 0o600 || open(t, file).Release != "later" {
		t.Errorf("the file is %v: %v", info, err)
	}
}

func TestSavingToADescriptor(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "redirected"))
	must(t, err)
	defer file.Close()
	fromPipe, toPipe, err := os.Pipe()
	must(t, err)
	defer fromPipe.Close()
	must(t, save("piped", fmt.Sprint("/dev/fd/", toPipe.Fd())))
	must(t, toPipe.Close())
	must(t, save("redirected", fmt.Sprint("/dev/fd/", file.Fd())))
	for release, from := range map[string]*os.File{"piped": fromPipe, "redirected": file} {
		if data, err := io.ReadAll(from); err != nil || !strings.Contains(string(data), release) {
			t.Errorf("the %s plan reads %q: %v", release, data, err)
		}
	}
}
