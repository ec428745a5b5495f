package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// build compiles slbsync into dir.
func build(ctx context.Context, dir string) (string, error) {
	// Windows needs the suffix, and the others do not mind it.
	binary := filepath.Join(dir, "slbsync.exe")
	output, err := exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/slbsync/slbsync/cmd/slbsync").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("building slbsync: %w\n%s", err, output)
	}
	return binary, nil
}

// command prepares slbsync with an environment of its own, so that no
// credential, proxy or SLBSYNC_ variable of the caller reaches it.
func (b *bench) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, b.binary, args...)
	cmd.Dir = b.dir
	cmd.Env = []string{"HOME=" + b.dir, "ALIBABA_CLOUD_ECS_METADATA_DISABLED=true"}
	return cmd
}

// flags tell the simulator and its client the same rate limits.
func (c conditions) flags() []string {
	if c.window == 0 {
		return []string{"--write-rate=0", "--read-rate=0"}
	}
	return []string{"--write-rate=" + strconv.Itoa(writeQuota), "--read-rate=" + strconv.Itoa(readQuota), "--rate-window=" + c.window.String()}
}

// simulator is a running `slbsync sim`.
type simulator struct {
	cmd *exec.Cmd
	url string
	// env points a client at it.
	env []string
}

func (b *bench) startSimulator(ctx context.Context, c conditions) (*simulator, error) {
	args := append([]string{"sim", "--listen=127.0.0.1:0", "--large-quotas", "--latency=" + latency.String()}, c.flags()...)
	s := &simulator{cmd: b.command(ctx, args...)}
	var stderr tail
	s.cmd.Stderr = &stderr
	stdout, err := s.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	const variables = 3 // The endpoint, the key and its secret.
	for lines := bufio.NewScanner(stdout); len(s.env) < variables && lines.Scan(); {
		variable := strings.TrimPrefix(lines.Text(), "export ")
		s.env = append(s.env, variable)
		if url, ok := strings.CutPrefix(variable, "SLBSYNC_ENDPOINT="); ok {
			s.url = url
		}
	}
	if !strings.HasPrefix(s.url, "http://127.0.0.1:") {
		s.stop()
		return nil, fmt.Errorf("the simulator did not name an endpoint on loopback\n%s", stderr.text)
	}
	return s, nil
}

// stop loses nothing, since the cloud is in memory.
func (s *simulator) stop() {
	_ = s.cmd.Process.Kill()
	_ = s.cmd.Wait()
}

// counts are the requests that the simulator has had. Throttled ones are among the reads and writes.
type counts struct{ Reads, Writes, Throttled int }

func (s *simulator) counts(ctx context.Context) (c counts, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url+"/_sim/stats", nil)
	if err != nil {
		return c, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return c, err
	}
	defer resp.Body.Close()
	return c, json.NewDecoder(resp.Body).Decode(&c)
}

// usage is what one process took. Its memory is in bytes, and zero where the system does not tell.
type usage struct {
	wall, cpu time.Duration
	memory    int64
	// output counts the bytes on stdout.
	output int64
}

// measure runs a command, which must succeed.
func measure(cmd *exec.Cmd) (usage, error) {
	var stderr tail
	var stdout counter
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	began := time.Now()
	if err := cmd.Run(); err != nil {
		return usage{}, fmt.Errorf("slbsync %s: %w\n%s", strings.Join(cmd.Args[1:], " "), err, stderr.text)
	}
	state := cmd.ProcessState
	return usage{wall: time.Since(began), cpu: state.UserTime() + state.SystemTime(), memory: peakMemory(state), output: int64(stdout)}, nil
}

// counter counts the bytes that are written to it.
type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

// tail keeps the end of a log. Linux starts a child's peak memory at its
// parent's, so this process must stay smaller than any that it measures.
type tail struct{ text []byte }

func (t *tail) Write(p []byte) (int, error) {
	const keep = 4096
	t.text = append(t.text, p...)
	if extra := len(t.text) - keep; extra > 0 {
		t.text = t.text[:copy(t.text, t.text[extra:])]
	}
	return len(p), nil
}
