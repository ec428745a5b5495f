//go:build unix

package daemon

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// supervise plays systemd, and returns a function that waits for a message.
func (w *world) supervise() (await func(message string)) {
	// The name of a socket is short, and that of t.TempDir may not be.
	dir, err := os.MkdirTemp("", "notify")
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { os.RemoveAll(dir) })
	socket, err := net.ListenPacket("unixgram", filepath.Join(dir, "s"))
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { socket.Close() })
	w.env = append(w.env, "NOTIFY_SOCKET="+filepath.Join(dir, "s"), "WATCHDOG_USEC=300000")
	var received sync.Map
	go func() {
		buffer := make([]byte, 4096)
		for n, _, err := socket.ReadFrom(buffer); err == nil; n, _, err = socket.ReadFrom(buffer) {
			received.Store(string(buffer[:n]), true)
		}
	}()
	return func(message string) {
		w.t.Helper()
		w.eventually(message, func() bool {
			_, ok := received.LoadAndDelete(message)
			return ok
		})
	}
}

func TestUnderSystemd(t *testing.T) {
	t.Parallel()
	w := newWorld(t, sim.Options{})
	told := w.supervise()
	w.declare("i-1")
	p := w.start("daemon")
	told("READY=1")
	told("STATUS=1 synced")
	told("WATCHDOG=1")
	told("WATCHDOG=1")

	stop := map[string]string{"LoadBalancerId": w.Routes(simtest.Region)[0].LoadBalancerID, "ListenerPort": "80", "ListenerProtocol": "tcp"}
	if _, err := w.Do(simtest.Region, "StopLoadBalancerListener", stop); err != nil {
		t.Fatal(err)
	}
	p.signal(syscall.SIGHUP)
	w.eventually("the repair", w.serving)

	p.signal(syscall.SIGTERM)
	told("STOPPING=1")
	p.wantExit(0, `"drift"`)

	runs, requests := map[string]bool{}, map[string]bool{}
	for line := range strings.Lines(p.stderr()) {
		var entry struct{ Run, RequestID string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Run == "" {
			t.Errorf("a line is not JSON with a run id: %s", line)
		}
		runs[entry.Run], requests[entry.RequestID] = true, true
	}
	for _, call := range w.TakeWrites() {
		if !requests[call.RequestID] || len(runs) != 1 {
			t.Errorf("%s is not logged with its RequestId and the one run id", call.Action)
		}
	}
}

func TestCredentialsAreRenewedWithoutARestartAndNeverShown(t *testing.T) {
	t.Parallel()
	w, dir := newWorld(t, sim.Options{}), t.TempDir()
	w.env = append(w.env, "CREDENTIALS_DIRECTORY="+dir)
	issue := func(id, token string) {
		w.AddKey(id, "hidden-secret", token)
		w.save(filepath.Join(dir, "ALIBABA_CLOUD_ACCESS_KEY_SECRET"), "hidden-secret\n")
		w.save(filepath.Join(dir, "ALIBABA_CLOUD_SECURITY_TOKEN"), token)
		w.save(filepath.Join(dir, "ALIBABA_CLOUD_ACCESS_KEY_ID"), id)
	}
	pair := w.Certificate("shop", certtest.Request{})
	w.save(filepath.Join(w.Dir, "certificates.yaml"), simtest.Header+"certificates: [{name: shop, certFile: shop.pem, keyFile: shop.key}]\n")
	w.declare("i-1")
	issue("STS.first", "hidden-token")
	p := w.start("daemon", "--listen", "127.0.0.1:0", "--resync", "1s", "--log-level", "debug")
	p.awaitPage("/status", `"2 synced"`)
	p.awaitPage("/metrics", "slbsync_certificate_expiry_timestamp_seconds{")

	shown := ""
	// A temporary key runs out, and then a permanent one is disabled.
	for i, keys := range [][2]string{{"STS.first", "second"}, {"second", "third"}} {
		w.ExpireKey(keys[0])
		w.TakeWrites()
		w.declare(fmt.Sprintf("{id: i-1, weight: %d}", i+1))
		p.awaitPage("/readyz", "not ready")
		_, page := p.get("/status")
		if code, _ := p.get("/healthz"); code != http.StatusOK || w.TakeWrites() != nil {
			t.Fatalf("without credentials, /healthz gives %d or something was written", code)
		}
		shown += page
		issue(keys[1], "")
		p.signal(syscall.SIGHUP)
		w.eventually("the edit", func() bool { return w.TakeWrites() != nil })
		p.awaitPage("/readyz", "ok")
	}
	_, metrics := p.get("/metrics")
	for _, secret := range []string{"hidden-", strings.Split(pair.Key, "\n")[1][:32]} {
		if strings.Contains(shown+metrics+p.stderr(), secret) {
			t.Errorf("%q is shown", secret)
		}
	}
}

func TestWithTheBuiltInSimulator(t *testing.T) {
	t.Parallel()
	w := newWorld(t, sim.Options{})
	w.declare("i-1")
	// The state file changes beside the topology, and minutes of simulated time pass at once.
	p := w.start("daemon", "--sim", filepath.Join(w.Dir, "cloud.json"), "--listen", "127.0.0.1:0", "--settle-removal", "300ms", "--drain", "1h")
	p.awaitPage("/status", `"id": "i-1"`)
	w.declare("i-2")
	p.awaitLog("RemoveVServerGroupBackendServers")
	p.signal(syscall.SIGINT)
	p.wantExit(0)
}

func TestBadFlagsAreRefusedAtOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t, sim.Options{})
	w.declare("i-1")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	etcd := taken.Addr().String()
	for want, args := range map[string][]string{
		"-f - cannot work":      {"daemon", "-f", "-"},
		"--listen":              {"daemon", "--listen", taken.Addr().String()},
		"--parallel":            {"daemon", "--parallel", "0"},
		"not a valid pattern":   {"daemon", "--only", "["},
		"no URL":                {"apply", "--etcd", ""},
		"does not say where":    {"apply", "--etcd-user", "me"},
		"takes only the name":   {"daemon", "--etcd", etcd, "--etcd-user", "me:password"},
		"SLBSYNC_ETCD_PASSWORD": {"destroy", "--yes", "--etcd", etcd, "--etcd-user", "me"},
	} {
		w.start(args...).wantExit(1, want)
	}
	if calls := w.Stats().Calls; calls != 0 {
		t.Errorf("%d calls were made", calls)
	}
}
