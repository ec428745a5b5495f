package daemon_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// maintain is a run of drain or undrain in a process of its own.
func (r *rig) maintain(do func(*engine.Engine, context.Context, engine.Maintenance) (engine.Maintained, error), server string, limit time.Duration) {
	r.t.Helper()
	cfg, err := r.client(simtest.Region)
	r.check(err)
	e, err := engine.New(cfg)
	r.check(err)
	owner := &model.Topology{Owner: simtest.Owner, Region: simtest.Region}
	result, err := do(e, r.t.Context(), engine.Maintenance{Topology: owner, Servers: []string{server}, For: limit, Options: simtest.Defaults().Options})
	if r.check(err); result.Failed() || len(result.Held) > 0 {
		r.t.Fatal(simtest.Show(result))
	}
}

func TestTenHostsArePatchedBesideADaemonWithNoFailedRequest(t *testing.T) {
	bubble(t, func(r *rig) {
		var hosts []string
		for i := range 10 {
			hosts = append(hosts, fmt.Sprint("i-", i))
		}
		r.cfg.Resync = 7 * time.Second
		r.serve(fleet(tcp("a", strings.Join(hosts, ", "))))
		r.SetReadLag(3 * time.Second)
		request := sim.Request{LoadBalancerID: r.id("a"), Protocol: "tcp", Port: 80}
		var over atomic.Bool
		var client sync.WaitGroup
		client.Go(func() {
			for ; !over.Load(); time.Sleep(250 * time.Millisecond) {
				if answer := r.Request(simtest.Region, request); answer.Failing > 0 {
					r.t.Errorf("%.1f%% of the requests fail: %+v", 100*answer.Failing, answer)
					return
				}
			}
		})
		defer client.Wait()
		defer over.Store(true)
		for _, host := range hosts {
			r.maintain((*engine.Engine).Drain, host, 0)
			r.SetSick(host, true)
			r.wait(3 * time.Minute)
			r.SetSick(host, false)
			r.maintain((*engine.Engine).Undrain, host, 0)
		}
		r.wait(2 * time.Minute)
		r.wantConverged()
	})
}

func TestADaemonBringsAServerBackWhenItsDrainEnds(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Resync = 0
		r.serve(fleet(tcp("a", "i-1, i-2")))
		r.maintain((*engine.Engine).Drain, "i-1", time.Hour)
		r.hangUp()
		r.reset()
		r.wait(55 * time.Minute)
		r.wantWrites()
		r.wait(10 * time.Minute)
		r.wantWrites(setWeights, setWeights, untag)
		r.wantConverged()
	})
}
