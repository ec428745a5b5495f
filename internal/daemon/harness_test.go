package daemon_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/pkg/spec"
)

const (
	settle        = 200 * time.Millisecond
	settleRemoval = 5 * time.Second
	resync        = 5 * time.Minute
	// aWhile is enough for any rollout that succeeds, and less than a resync.
	aWhile = 90 * time.Second
)

// hints is a watcher that the test drives, since a real one cannot run on virtual time.
type hints chan struct{}

func (hints) Follow(_, _ []string) error { return nil }
func (h hints) Hints() <-chan struct{}   { return h }

// rig is a daemon, its files and a simulated account. All of them run on virtual time.
type rig struct {
	*simtest.Cloud
	t      *testing.T
	cfg    daemon.Config
	daemon *daemon.Daemon
	logs   *observer.ObservedLogs
	hints  hints
	reload chan os.Signal
	stop   func()

	mu        sync.Mutex
	calls     []sim.Call
	intercept func(sim.Call) sim.Fault
	// forget keeps no record of calls.
	forget bool
}

func bubble(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newRig(t)) })
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, hints: make(hints, 1), reload: make(chan os.Signal, 1)}
	r.Cloud = simtest.New(t, sim.Options{Quotas: sim.LargeQuotas(), Latency: 20 * time.Millisecond, Intercept: r.see})
	core, logs := observer.New(zap.InfoLevel)
	r.logs = logs
	r.cfg = daemon.Config{
		Files:   source.Config{Paths: []string{r.Dir}, Watcher: r.hints, Settle: settle, SettleRemoval: settleRemoval},
		Request: simtest.Defaults(), Resync: resync, Reload: r.reload, Log: zap.New(core), Client: r.client,
	}
	return r
}

func (r *rig) client(region string) (rpc.Config, error) {
	cfg := r.Config(region)
	cfg.Clock = nil
	return cfg, nil
}

func (r *rig) see(call sim.Call) sim.Fault {
	r.mu.Lock()
	intercept := r.intercept
	if !r.forget {
		r.calls = append(r.calls, call)
	}
	r.mu.Unlock()
	if intercept == nil {
		return sim.NoFault
	}
	return intercept(call)
}

func (r *rig) setIntercept(intercept func(sim.Call) sim.Fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intercept = intercept
}

func (r *rig) takeCalls() []sim.Call {
	r.mu.Lock()
	defer r.mu.Unlock()
	calls := r.calls
	r.calls = nil
	return calls
}

func (r *rig) start() {
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	r.daemon = daemon.New(r.cfg)
	go func() {
		defer close(done)
		r.daemon.Run(ctx)
	}()
	r.stop = func() { cancel(); <-done }
	r.t.Cleanup(func() {
		r.stop()
		if r.t.Failed() {
			all := r.logs.All()
			for _, e := range all[max(0, len(all)-30):] {
				r.t.Log(e.Time.Format("15:04:05.000"), e.Message, e.ContextMap())
			}
		}
	})
}

// serve starts the daemon on a file, lets it converge, and forgets what that took.
func (r *rig) serve(body string) {
	r.t.Helper()
	r.write(body)
	r.start()
	r.wait(aWhile)
	r.wantConverged()
	r.reset()
}

func (r *rig) reset() {
	r.TakeWrites()
	r.takeCalls()
	r.logs.TakeAll()
}

func (r *rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) hint() {
	select {
	case r.hints <- struct{}{}:
	default:
	}
}

func (r *rig) hangUp() { r.reload <- syscall.SIGHUP }

func (r *rig) writeFile(name, content string) {
	r.t.Helper()
	r.check(os.WriteFile(filepath.Join(r.Dir, name), []byte(content), 0o600))
	r.hint()
}

func (r *rig) write(body string) { r.writeFile("main.yaml", simtest.Header+body) }

func (r *rig) renew() {
	r.Certificate("shop", certtest.Request{})
	r.hint()
}

func (r *rig) status() daemon.Status {
	r.t.Helper()
	status, err := r.daemon.Status(r.t.Context())
	r.check(err)
	return status
}

func (r *rig) object(address model.Address) daemon.Object {
	for _, o := range r.status().Topologies[0].Objects {
		if o.Address == address {
			return o
		}
	}
	return daemon.Object{}
}

func (r *rig) wantState(address model.Address, want daemon.State) {
	r.t.Helper()
	if got := r.object(address); got.State != want {
		r.t.Fatalf("%s is %+v, want %s", address, got, want)
	}
}

// wantConverged asks both the daemon and an engine that knows nothing of it.
func (r *rig) wantConverged() {
	r.t.Helper()
	result, err := spec.Load(r.cfg.Files.Paths, spec.Options{})
	r.check(err)
	for _, want := range result.Topologies {
		pass, err := r.Engine(want.Region).Plan(r.t.Context(), want, r.cfg.Request)
		r.check(err)
		if !simtest.Settled(pass.Plan) {
			r.t.Fatalf("not converged: %s", simtest.Show(pass.Plan))
		}
	}
	for _, t := range r.status().Topologies {
		if i := slices.IndexFunc(t.Objects, func(o daemon.Object) bool { return o.State != daemon.Synced }); i >= 0 {
			r.t.Fatalf("converged, but the daemon says %+v", t.Objects[i])
		}
	}
}

func (r *rig) wantWrites(want ...string) {
	r.t.Helper()
	if got := simtest.Actions(r.TakeWrites()); !slices.Equal(got, want) {
		r.t.Fatalf("the writes were %v, want %v", got, want)
	}
}

func (r *rig) wantLogged(snippet string, times int) []observer.LoggedEntry {
	r.t.Helper()
	found := r.logs.FilterMessageSnippet(snippet).All()
	if len(found) != times {
		r.t.Fatalf("%q was logged %d times, want %d", snippet, len(found), times)
	}
	return found
}

func (r *rig) wantServing() {
	r.t.Helper()
	for _, route := range r.Routes(simtest.Region) {
		if !route.Serving {
			r.t.Fatalf("%s does not serve: %s", route.Key(), route.Why)
		}
	}
}

func (r *rig) has(text string) bool { return strings.Contains(r.Snapshot(simtest.Region), text) }

func (r *rig) id(name string) string {
	r.t.Helper()
	for _, route := range r.Routes(simtest.Region) {
		if route.LoadBalancer == name {
			return route.LoadBalancerID
		}
	}
	r.t.Fatalf("%s has no route", name)
	return ""
}

// console acts on a load balancer behind the daemon's back. Parameters come as names and values in turn.
func (r *rig) console(name, action string, pairs ...string) json.RawMessage {
	r.t.Helper()
	params := map[string]string{"LoadBalancerId": r.id(name)}
	for pair := range slices.Chunk(pairs, 2) {
		params[pair[0]] = pair[1]
	}
	reply, err := r.Do(simtest.Region, action, params)
	r.check(err)
	return reply
}

func (r *rig) drift(name string) {
	r.console(name, "SetLoadBalancerTCPListenerAttribute", "ListenerPort", "80", "Scheduler", "rr")
}

func (r *rig) setPaused(name string, paused bool) {
	r.check(r.Engine(simtest.Region).SetPaused(r.t.Context(), simtest.Owner, name, paused))
	r.TakeWrites()
}

// tcp declares a load balancer with one group behind port 80.
func tcp(name, servers string, settings ...string) string {
	return fmt.Sprintf(`  - name: %s
    serverGroups:
      - {name: web, port: 8080, servers: [%s]}
    listeners:
      - {protocol: tcp, port: 80, serverGroup: web%s}
`, name, servers, strings.Join(append([]string{""}, settings...), ", "))
}

// https declares one that also uses the certificate of withCertificate.
func https(name, servers string, settings ...string) string {
	return tcp(name, servers) + "      - {protocol: https, port: 443, serverGroup: web, certificate: shop" + strings.Join(append([]string{""}, settings...), ", ") + "}\n"
}

const withCertificate = "certificates:\n  - {name: shop, certFile: shop.pem, keyFile: shop.key}\n"

func fleet(balancers ...string) string { return "loadBalancers:\n" + strings.Join(balancers, "") }

func count(calls []sim.Call, action string) (n int) {
	for _, call := range calls {
		if call.Action == action {
			n++
		}
	}
	return n
}
