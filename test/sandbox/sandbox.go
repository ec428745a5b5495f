//go:build unix

// Package sandbox runs shell scripts as a user would, where they can reach nothing but a simulator.
package sandbox

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/slbsync/slbsync/internal/cli"
	"github.com/slbsync/slbsync/internal/sim"
)

// Root is the repository, as seen from a package in test/.
const Root = "../.."

// Main runs a package's tests with slbsync on PATH.
func Main(m *testing.M) {
	testscript.Main(m, map[string]func(){"slbsync": func() { os.Exit(cli.Main()) }})
}

// Sandbox is a directory with a copy of the examples, and an environment without credentials.
type Sandbox struct {
	Dir string
	// Cloud is the simulator that SLBSYNC_ENDPOINT names.
	Cloud *sim.Server

	t   *testing.T
	env []string
}

// New makes a sandbox whose simulator has the given options.
func New(t *testing.T, opts sim.Options) *Sandbox {
	t.Helper()
	cloud, err := sim.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	endpoint := httptest.NewServer(cloud)
	t.Cleanup(endpoint.Close)
	// A script that names another endpoint meets this proxy instead.
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("a command tried to reach %s", r.Host)
		w.WriteHeader(http.StatusForbidden)
	}))
	t.Cleanup(proxy.Close)
	s := &Sandbox{Dir: t.TempDir(), Cloud: cloud, t: t, env: []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "TMPDIR=" + t.TempDir(),
		"ALIBABA_CLOUD_ECS_METADATA_DISABLED=true", "SLBSYNC_ENDPOINT=" + endpoint.URL,
		"http_proxy=" + proxy.URL, "https_proxy=" + proxy.URL, "no_proxy=127.0.0.1,localhost",
	}}
	if err := os.CopyFS(filepath.Join(s.Dir, "examples"), os.DirFS(filepath.Join(Root, "examples"))); err != nil {
		t.Fatal(err)
	}
	return s
}

// Result is how a script ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Run runs a script in Dir, up to its first failure, and then ends what it left in the background.
func (s *Sandbox) Run(script string, env ...string) Result {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-eo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = s.Dir, append(env, s.env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// A background process would keep a pipe open, so the output goes to files.
	stdout, stderr := s.tempFile(), s.tempFile()
	defer stdout.Close()
	defer stderr.Close()
	cmd.Stdout, cmd.Stderr = stdout, stderr
	var exit *exec.ExitError
	if err := cmd.Run(); err != nil && !errors.As(err, &exit) {
		s.t.Fatal(err)
	}
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // It fails if nothing is left.
	return Result{cmd.ProcessState.ExitCode(), Read(s.t, stdout.Name()), Read(s.t, stderr.Name())}
}

// Must runs a script that has to succeed, and returns its stdout.
func (s *Sandbox) Must(script string, env ...string) string {
	s.t.Helper()
	result := s.Run(script, env...)
	if result.Code != 0 {
		s.t.Fatalf("%s\nexit code %d\n%s%s", script, result.Code, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

func (s *Sandbox) tempFile() *os.File {
	file, err := os.CreateTemp(s.t.TempDir(), "")
	if err != nil {
		s.t.Fatal(err)
	}
	return file
}

// Read returns the text of a file.
func Read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

// Need skips a test where a program is missing. In the project's own CI it fails instead.
func Need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err == nil {
			continue
		}
		if os.Getenv("SLBSYNC_REQUIRE_TOOLS") == "true" {
			t.Fatalf("%s is not installed", program)
		}
		t.Skipf("%s is not installed", program)
	}
}
