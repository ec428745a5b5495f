//go:build unix

package daemon

import (
	"bytes"
	"io"
	"net/http"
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

	"github.com/slbsync/slbsync/internal/cli"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const asProgram = "RUN_AS_SLBSYNC"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

// world is a simulator on a socket, and a directory of files.
type world struct {
	*simtest.Cloud
	t testing.TB
	// env is all that a process knows of its surroundings.
	env []string
}

func newWorld(t testing.TB, opts sim.Options) *world {
	opts.Transition = -1
	w := &world{Cloud: simtest.New(t, opts), t: t}
	server := httptest.NewServer(w.Server)
	t.Cleanup(server.Close)
	w.env = []string{
		asProgram + "=1", "HOME=" + t.TempDir(), "ALIBABA_CLOUD_ECS_METADATA_DISABLED=true", "SLBSYNC_ENDPOINT=" + server.URL, "SLBSYNC_FILE=.",
		"ALIBABA_CLOUD_ACCESS_KEY_ID=" + sim.AccessKeyID, "ALIBABA_CLOUD_ACCESS_KEY_SECRET=" + sim.AccessKeySecret,
	}
	return w
}

func (w *world) save(path, content string) {
	w.t.Helper()
	temporary := filepath.Join(filepath.Dir(path), ".saving")
	if err := os.WriteFile(temporary, []byte(content), 0o600); err != nil {
		w.t.Fatal(err)
	}
	if err := os.Rename(temporary, path); err != nil {
		w.t.Fatal(err)
	}
}

// declare writes one load balancer, with these servers behind port 80.
func (w *world) declare(servers string) {
	w.save(filepath.Join(w.Dir, "shop.yaml"), simtest.Header+`loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 8080, servers: [`+servers+`]}]
    listeners: [{protocol: tcp, port: 80, serverGroup: web}]
`)
}

func (w *world) has(text string) bool { return strings.Contains(w.Snapshot(simtest.Region), text) }

func (w *world) serving() bool {
	routes := w.Routes(simtest.Region)
	return len(routes) == 1 && routes[0].Serving
}

func (w *world) eventually(what string, happened func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !happened(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// process is a running slbsync.
type process struct {
	*exec.Cmd
	w      *world
	exited chan struct{}

	mu  sync.Mutex
	log bytes.Buffer
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(data)
}

func (p *process) stderr() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

func (w *world) start(args ...string) *process {
	w.t.Helper()
	self, err := os.Executable()
	if err != nil {
		w.t.Fatal(err)
	}
	p := &process{Cmd: exec.Command(self, args...), w: w, exited: make(chan struct{})}
	p.Dir, p.Env, p.Stderr = w.Dir, w.env, p
	if err := p.Start(); err != nil {
		w.t.Fatal(err)
	}
	go func() {
		defer close(p.exited)
		_ = p.Wait()
	}()
	w.t.Cleanup(func() {
		_ = p.Process.Kill()
		if <-p.exited; w.t.Failed() {
			w.t.Logf("slbsync %s:\n%s", strings.Join(args, " "), p.stderr())
		}
	})
	return p
}

func (p *process) signal(s syscall.Signal) {
	p.w.t.Helper()
	if err := p.Process.Signal(s); err != nil {
		p.w.t.Fatal(err)
	}
}

func (p *process) awaitLog(text string) {
	p.w.t.Helper()
	p.w.eventually("the log to say "+text, func() bool { return strings.Contains(p.stderr(), text) })
}

func (p *process) wantExit(code int, says ...string) {
	p.w.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(90 * time.Second):
		p.w.t.Fatal("it does not exit")
	}
	if got := p.ProcessState.ExitCode(); got != code {
		p.w.t.Fatalf("it exited with %d, want %d", got, code)
	}
	for _, text := range says {
		if !strings.Contains(p.stderr(), text) {
			p.w.t.Fatalf("it does not say %q", text)
		}
	}
}

// get asks a daemon that was started with --listen 127.0.0.1:0.
func (p *process) get(path string) (int, string) {
	p.w.t.Helper()
	var address []string
	p.w.eventually("it to listen", func() bool {
		address = regexp.MustCompile(`"listening".*"address":"(.*?)"`).FindStringSubmatch(p.stderr())
		return address != nil
	})
	reply, err := http.Get("http://" + address[1] + path)
	if err != nil {
		p.w.t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		p.w.t.Fatal(err)
	}
	return reply.StatusCode, string(body)
}

func (p *process) awaitPage(path, text string) {
	p.w.t.Helper()
	p.w.eventually(path+" to show "+text, func() bool {
		_, body := p.get(path)
		return strings.Contains(body, text)
	})
}
