// Package promtest starts a real Prometheus for a test, on a free loopback port.
package promtest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/api"
	promapi "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/model"

	"github.com/slbsync/slbsync/internal/testkit/etcdtest"
)

// Interval is how often each target is scraped.
const Interval = 200 * time.Millisecond

// Server is a running Prometheus.
type Server struct {
	URL string
	// Process may be sent SIGSTOP, for a server that accepts connections and does not answer.
	Process *os.Process
	// Stop kills the server, and waits for its end.
	Stop func()
}

// Target starts a backend whose /metrics are what page returns, and returns its URL.
func Target(t testing.TB, page func() string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		_, _ = io.WriteString(w, page())
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// Start starts a server that scrapes /metrics at each URL, and returns once it has scraped them all.
// Without a prometheus on the PATH it skips the test, or fails it if SLBSYNC_REQUIRE_TOOLS is true.
func Start(t testing.TB, targets ...string) *Server {
	t.Helper()
	if _, err := exec.LookPath("prometheus"); err != nil && os.Getenv("SLBSYNC_REQUIRE_TOOLS") == "true" {
		t.Fatal("prometheus is not on the PATH, and SLBSYNC_REQUIRE_TOOLS forbids skipping this test")
	} else if err != nil {
		t.Skip("skipping, since prometheus is not on the PATH")
	}
	configFile := filepath.Join(t.TempDir(), "prometheus.yml")
	if err := os.WriteFile(configFile, []byte(config(targets)), 0o600); err != nil {
		t.Fatal(err)
	}
	// Another process may take the port between the moment it is found free and the start.
	var log bytes.Buffer
	for range 3 {
		address := etcdtest.FreeAddress(t)
		cmd := exec.Command("prometheus", "--config.file", configFile, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", address)
		cmd.Stderr = &log
		if s := (&Server{URL: "http://" + address}); s.run(t, cmd, len(targets)) {
			return s
		}
	}
	t.Fatalf("prometheus does not start:\n%s", &log)
	return nil
}

func config(targets []string) string {
	const head = `global: {scrape_interval: %s}
scrape_configs:
  - job_name: backends
    static_configs:
`
	config := fmt.Sprintf(head, Interval)
	for _, target := range targets {
		config += fmt.Sprintf("      - targets: [%q]\n", strings.TrimPrefix(target, "http://"))
	}
	return config
}

// run reports whether the server came to scrape its targets.
func (s *Server) run(t testing.TB, cmd *exec.Cmd, targets int) bool {
	t.Helper()
	client, err := api.NewClient(api.Config{Address: s.URL})
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	alive, died := context.WithCancel(context.Background())
	go func() {
		defer died()
		_ = cmd.Wait()
	}()
	s.Process, s.Stop = cmd.Process, func() {
		_ = cmd.Process.Kill()
		<-alive.Done()
	}
	t.Cleanup(s.Stop)
	ctx, cancel := context.WithTimeout(alive, time.Minute)
	defer cancel()
	for ctx.Err() == nil {
		result, _, _, err := promapi.NewAPI(client).Query(ctx, "up == 1", time.Time{})
		if up, _ := result.(model.Vector); err == nil && len(up) == targets {
			return true
		}
		time.Sleep(Interval / 2)
	}
	s.Stop()
	return false
}
