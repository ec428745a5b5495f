//go:build unix

package main

import (
	"bufio"
	"context"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
)

const twoGroups = `version: 1
owner: shop-prod
region: cn-hangzhou
loadBalancers:
  - name: shop
    serverGroups:
      - {name: api, port: 9000, servers: [i-api1]}
      - {name: web, port: 8080, servers: [i-web1]}
`

// stalled is a real apply whose first CreateVServerGroup is in flight.
type stalled struct {
	*exec.Cmd
	t       *testing.T
	cloud   *sim.Server
	stdout  strings.Builder
	stderr  io.ReadCloser
	release func()
}

func program(t *testing.T, dir, endpoint string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, "slbsync", args...)
	cmd.Dir = dir
	cmd.Env = append(isolated(dir, endpoint), "ALIBABA_CLOUD_ACCESS_KEY_ID="+sim.AccessKeyID, "ALIBABA_CLOUD_ACCESS_KEY_SECRET="+sim.AccessKeySecret)
	return cmd
}

func stall(t *testing.T) *stalled {
	t.Helper()
	arrived, released := make(chan struct{}), make(chan struct{})
	hold := sync.OnceFunc(func() { close(arrived); <-released })
	cloud, err := sim.New(sim.Options{Intercept: func(call sim.Call) sim.Fault {
		if call.Action == "CreateVServerGroup" {
			hold()
		}
		return sim.NoFault
	}})
	check(t, err)
	server, dir := httptest.NewServer(cloud), t.TempDir()
	t.Cleanup(server.Close)
	check(t, os.WriteFile(filepath.Join(dir, "shop.yaml"), []byte(twoGroups), 0o600))
	s := &stalled{Cmd: program(t, dir, server.URL, "apply", "-f", "shop.yaml"), t: t, cloud: cloud, release: sync.OnceFunc(func() { close(released) })}
	t.Cleanup(s.release)
	s.Stdout = &s.stdout
	s.stderr, err = s.StderrPipe()
	check(t, err)
	check(t, s.Start())
	select {
	case <-arrived:
	case <-time.After(time.Minute):
		t.Fatal("the apply did not reach its second write")
	}
	return s
}

// interrupt sends a signal, and waits until the program says that it got it.
func (s *stalled) interrupt(signal os.Signal) {
	s.t.Helper()
	check(s.t, s.Process.Signal(signal))
	for lines := bufio.NewScanner(s.stderr); lines.Scan(); {
		if strings.Contains(lines.Text(), "finishing the calls in flight") {
			return
		}
	}
	s.t.Fatal("the program did not say that it was interrupted")
}

func (s *stalled) wantEnd(code int, patterns ...string) {
	s.t.Helper()
	if err := s.Wait(); s.ProcessState.ExitCode() != code {
		s.t.Fatalf("it ended with %v, want exit code %d", err, code)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(s.stdout.String()) {
			s.t.Errorf("stdout lacks %s:\n%s", pattern, &s.stdout)
		}
	}
}

func TestASignalFinishesTheCallInFlight(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			s := stall(t)
			s.interrupt(signal)
			s.release()
			s.wantEnd(1, `^  done +.*group api`, `^  not started +.*group web`, `^Interrupted: 2 steps done, 1 not started\.$`, `again is safe`)
			if writes := s.cloud.Stats().Writes; writes != 2 {
				t.Errorf("%d writes, want the one before and the one in flight", writes)
			}
			for _, args := range [][]string{{"apply"}, {"plan", "--detailed-exitcode"}} {
				next := program(t, s.Dir, "", append(args, "-f", "shop.yaml")...)
				next.Env = s.Env
				if out, err := next.CombinedOutput(); err != nil {
					t.Fatalf("%s: %v\n%s", args[0], err, out)
				}
			}
			if writes := s.cloud.Stats().Writes; writes != 3 {
				t.Errorf("%d writes in all, want 3", writes)
			}
		})
	}
}

func TestASecondSignalEndsTheProgram(t *testing.T) {
	s := stall(t)
	s.interrupt(syscall.SIGTERM)
	// The handler is removed a moment after the first signal, so insist, as a user would.
	go func() {
		for s.Process.Signal(syscall.SIGTERM) == nil {
			time.Sleep(20 * time.Millisecond)
		}
	}()
	s.wantEnd(-1)
	if status := s.ProcessState.Sys().(syscall.WaitStatus); status.Signal() != syscall.SIGTERM {
		t.Errorf("it ended by %v", status.Signal())
	}
}

func TestAClosedLogDoesNotEndTheRun(t *testing.T) {
	s := stall(t)
	check(t, s.stderr.Close())
	s.release()
	s.wantEnd(0, `^Applied: 3 steps done`)
}

func TestASignalEndsTheWaitForInput(t *testing.T) {
	cmd := program(t, t.TempDir(), closedEndpoint(t), "validate", "-f", "-")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdin, err := cmd.StdinPipe()
	check(t, err)
	check(t, cmd.Start())
	// More than a pipe holds is written only once the program is reading.
	_, err = io.WriteString(stdin, strings.Repeat("# more to come\n", 100_000))
	check(t, err)
	check(t, cmd.Process.Signal(os.Interrupt))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 1 || stderr.String() != "slbsync: interrupted\n" {
		t.Errorf("it ended with %v and %q", err, &stderr)
	}
}
