//go:build unix

package daemon

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/promtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// release is a world in which a real Prometheus scrapes the backends.
type release struct {
	*world
	prometheus *promtest.Server

	mu sync.Mutex
	// shares has the percentages that the servers other than i-old have had, by the writes so far.
	shares []int
}

// newRelease starts with i-old serving. i-bad has errors once it gets more than 30% of the requests.
func newRelease(t *testing.T) *release {
	t.Parallel()
	r := &release{}
	r.world = newWorld(t, sim.Options{Observe: func(call sim.Call) {
		if call.Write {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.shares = slices.Compact(append(r.shares, r.share("i-good")+r.share("i-bad")))
		}
	}})
	backend := func(id string) string {
		return promtest.Target(t, func() string {
			ratio := 0.01
			if id == "i-bad" && r.share(id) > 30 {
				ratio = 0.9
			}
			return fmt.Sprintf("error_ratio{ecs_id=%q} %g\n", id, ratio)
		})
	}
	r.prometheus = promtest.Start(t, backend("i-good"), backend("i-bad"))
	r.env = append(r.env, "SLBSYNC_PROMETHEUS="+r.prometheus.URL, "SLBSYNC_DRAIN=0")
	r.want("i-old")
	r.start("apply").wantExit(0)
	return r
}

func (r *release) share(id string) (percent int) {
	for _, l := range r.Listeners(simtest.Region) {
		for _, m := range r.Request(simtest.Region, sim.Request{LoadBalancerID: l.LoadBalancerID, Protocol: "tcp", Port: 80}).Members {
			if m.ID == id {
				percent = int(math.Round(100 * m.Share))
			}
		}
	}
	return percent
}

func (r *release) want(server string) {
	r.save(filepath.Join(r.Dir, "shop.yaml"), simtest.Header+`loadBalancers:
  - name: shop
    serverGroups:
      - name: web
        port: 8080
        servers: [`+server+`]
        rollout:
          steps: [10, 50]
          bake: 4s
          metrics: [{name: errors, query: 'max(error_ratio{ecs_id=~"{{servers}}"})', max: 0.5}]
    listeners: [{protocol: tcp, port: 80, serverGroup: web, healthCheck: {interval: 1, healthyThreshold: 2}}]
`)
}

func (r *release) wantShares(want ...int) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.shares, want) {
		r.t.Errorf("the newcomer had %v percent of the requests, not %v", r.shares, want)
	}
}

func TestAGoodReleasePassesThroughItsSteps(t *testing.T) {
	r := newRelease(t)
	r.want("i-good")
	r.start("apply").wantExit(0, "errors 0.01")
	r.wantShares(0, 1, 10, 50, 100)
}

func TestABadReleaseIsRolledBackAndNotTriedAgain(t *testing.T) {
	r := newRelease(t)
	r.want("i-bad")
	first := r.start("daemon")
	first.awaitLog("metric errors is 0.9, above its max of 0.5; rolled back")
	first.signal(syscall.SIGKILL)

	second := r.start("daemon", "--listen", "127.0.0.1:0")
	second.awaitPage("/status", "the canary of group web has failed")
	r.wantShares(0, 1, 10, 50, 0)
}

func TestAPrometheusThatDoesNotAnswerIsNeverAPass(t *testing.T) {
	for name, c := range map[string]struct {
		spoil             func(*promtest.Server)
		server, complaint string
	}{
		"down":  {func(p *promtest.Server) { p.Stop() }, "i-good", "could not be read"},
		"slow":  {func(p *promtest.Server) { _ = p.Process.Signal(syscall.SIGSTOP) }, "i-good", "could not be read"},
		"empty": {func(*promtest.Server) {}, "i-unscraped", "has no data"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRelease(t)
			c.spoil(r.prometheus)
			r.want(c.server)
			r.start("apply").wantExit(1, "metric errors "+c.complaint, "rolled back")
			if r.share("i-old") != 100 {
				t.Errorf("the old member has %d%% of the requests", r.share("i-old"))
			}
		})
	}
}
