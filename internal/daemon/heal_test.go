package daemon_test

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const setTCP = "SetLoadBalancerTCPListenerAttribute"

func TestAnIdleDaemonReadsWithJitterAndMakesNoWrites(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1")))
		var reads []time.Time
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == "DescribeServerCertificates" {
				reads = append(reads, time.Now())
			}
			return sim.NoFault
		})
		r.wait(3 * time.Hour)
		r.wantWrites()
		r.wantLogged("", 0)
		gaps := map[time.Duration]bool{}
		for i := 1; i < len(reads); i++ {
			gap := reads[i].Sub(reads[i-1])
			if gaps[gap] = true; gap < resync*9/10 || gap > resync*11/10 {
				r.t.Errorf("two resyncs were %s apart", gap)
			}
		}
		if len(gaps) < 20 {
			r.t.Errorf("%d resyncs had only %d different gaps", len(reads), len(gaps))
		}
		if age := time.Since(r.status().Topologies[0].LastSuccess); age > resync*11/10 {
			r.t.Errorf("the last success was %s ago", age)
		}
	})
}

func TestDriftIsLoggedCountedAndRepaired(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1"), tcp("b", "i-1")))
		r.drift("a")
		r.wait(resync)
		r.wantWrites(setTCP)
		got := r.wantLogged("drift", 1)[0].ContextMap()
		if got["address"] != "loadBalancers/a/listeners/tcp:80" || got["field"] != "scheduler" || got["found"] != "rr" || got["want"] != "wrr" {
			r.t.Errorf("the drift is logged as %v", got)
		}
		r.drift("a")
		r.hangUp()
		r.wait(time.Second)
		r.wantWrites(setTCP)
		r.wantLogged("drift", 2)
		if n := r.status().Topologies[0].DriftRepairs; n != 2 {
			r.t.Errorf("%d repairs were counted", n)
		}
	})
}

func TestADryRunOnlyReports(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.stop()
		r.cfg.DryRun = true
		r.drift("a")
		r.start()
		r.wait(3 * resync)
		r.wantLogged("drift", 1)
		r.renew()
		r.write(withCertificate + fleet(https("a", "i-1")))
		r.wait(3 * resync)
		r.wantWrites()
		if o := r.object("loadBalancers/a"); o.State != daemon.Pending || o.Changes != 2 {
			r.t.Errorf("it is %+v", o)
		}
	})
}

func TestOnlyLimitsTheDaemon(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Only = model.Globs{"loadBalancers/a"}.Match
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1"), tcp("b", "i-other")))
		r.write(withCertificate + fleet(https("a", "i-1"), tcp("b", "i-other, i-2")))
		r.wait(2 * resync)
		r.wantWrites()
		if r.has("i-other") {
			r.t.Error("b was made")
		}
	})
}

func TestAFailedReadIsNotAnEmptyAnswer(t *testing.T) {
	for _, action := range []string{"DescribeLoadBalancers", "DescribeVServerGroups", "DescribeLoadBalancerListeners", "DescribeServerCertificates"} {
		for name, fault := range map[string]sim.Fault{"denied": sim.Deny, "garbled": sim.Garbage, "lost": sim.LoseReply} {
			t.Run(action+" "+name, func(t *testing.T) {
				bubble(t, func(r *rig) {
					r.cfg.Request.Prune = true
					r.renew()
					r.serve(withCertificate + fleet(https("a", "i-1")))
					before := time.Now()
					r.setIntercept(func(call sim.Call) sim.Fault {
						if call.Action == action {
							return fault
						}
						return sim.NoFault
					})
					r.wait(3 * resync)
					r.wantWrites()
					if o := r.object("loadBalancers/a"); o.State != daemon.Failed || !strings.Contains(o.Error, action) {
						r.t.Errorf("it is %+v", o)
					}
					if after := r.status().Topologies[0].LastSuccess; after.IsZero() || after.After(before) {
						r.t.Errorf("it has failed since %s, but the last success is %s", before, after)
					}
					r.setIntercept(nil)
					r.wait(2 * resync)
					r.wantWrites()
					r.wantConverged()
				})
			})
		}
	}
}

func TestAFailingLoadBalancerBacksOffAlone(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Resync = 10 * time.Second
		r.serve(fleet(tcp("b", "i-1")))
		var tries []time.Time
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action != "StartLoadBalancerListener" {
				return sim.NoFault
			}
			tries = append(tries, time.Now())
			return sim.Deny
		})
		r.write(fleet(tcp("a", "i-1"), tcp("b", "i-1")))
		r.wait(20 * time.Minute)
		r.wantState("loadBalancers/a", daemon.Failed)
		if len(tries) < 8 || len(tries) > 12 || tries[len(tries)-1].Sub(tries[len(tries)-2]) < 4*time.Minute {
			r.t.Fatalf("it was tried at %v", tries)
		}
		r.TakeWrites()
		r.write(fleet(tcp("a", "i-1"), tcp("b", "{id: i-1, weight: 7}")))
		r.wait(time.Second)
		r.wantWrites(setWeights)

		r.setIntercept(nil)
		r.hangUp()
		r.wait(2 * time.Second)
		// Until one of its listeners runs, the load balancer reads as stopped.
		r.wantWrites("StartLoadBalancerListener", "SetLoadBalancerStatus")
		r.wantConverged()
	})
}

// rotating hands out whichever temporary key is the newest.
type rotating struct{ newest atomic.Pointer[string] }

func (k *rotating) Credentials(context.Context) (rpc.Credentials, error) {
	return rpc.Credentials{AccessKeyID: *k.newest.Load(), AccessKeySecret: "secret-of-the-key", SecurityToken: "token-of-the-key"}, nil
}

func TestExpiredCredentialsAreReportedUntilFreshOnesCome(t *testing.T) {
	bubble(t, func(r *rig) {
		var keys rotating
		issue := func(id string) {
			r.AddKey(id, "secret-of-the-key", "token-of-the-key")
			keys.newest.Store(&id)
		}
		r.cfg.Client = func(region string) (rpc.Config, error) {
			cfg, err := r.client(region)
			cfg.Credentials = &keys
			return cfg, err
		}
		issue("STS.first")
		r.serve(fleet(tcp("a", "i-1")))
		r.ExpireKey("STS.first")
		r.write(fleet(tcp("a", "{id: i-1, weight: 7}")))
		r.wait(2 * resync)
		r.wantWrites()
		status := r.status()
		if shown := simtest.Show(status); status.Ready || !strings.Contains(shown, "SecurityToken") || strings.Contains(shown, "of-the-key") {
			r.t.Errorf("the status is %s", shown)
		}
		issue("STS.second")
		r.wait(resync + time.Minute)
		r.wantWrites(setWeights)
		r.wantConverged()
	})
}

func TestAGuardHoldsAndSaysSoOnce(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1")))
		r.write(withCertificate + fleet(tcp("a", "i-1")))
		r.wait(3 * resync)
		r.wantWrites()
		r.wantLogged("--allow-disruption", 1)
		if o := r.object("loadBalancers/a"); o.State != daemon.Held || o.Changes != 1 || len(o.Holds) != 1 {
			r.t.Errorf("it is %+v", o)
		}
	})
}

func TestHealthAndExpiryAreSurveyedAndForgotten(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Survey = true
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1, i-2"), tcp("b", "i-1")))
		r.SetSick("i-2", true)
		r.write(withCertificate + fleet(https("a", "i-1, i-2")))
		r.wait(2 * resync)
		got := r.status().Topologies[0]
		if len(got.LoadBalancers) != 1 || len(got.Certificates) != 1 || got.Certificates[0].Expires.Year() != 2099 {
			r.t.Fatalf("the status is %s", simtest.Show(got))
		}
		var health []string
		for _, b := range got.LoadBalancers[0].Listeners[0].Backends {
			health = append(health, b.ID+" "+string(b.Health))
		}
		if slices.Sort(health); !slices.Equal(health, []string{"i-1 healthy", "i-2 unhealthy"}) {
			r.t.Errorf("the backends are %v", health)
		}
	})
}

func TestTheWatchdogIsFedOnlyWhileTheLoopLives(t *testing.T) {
	bubble(t, func(r *rig) {
		var fed atomic.Int32
		r.cfg.Supervisor = daemon.Supervisor{Watchdog: 30 * time.Second, Notify: func(message string) {
			if message == "WATCHDOG=1" {
				fed.Add(1)
			}
		}}
		// The loop asks for a client when it first meets a region.
		unstick := make(chan struct{})
		defer close(unstick)
		r.cfg.Client = func(region string) (rpc.Config, error) {
			if region != simtest.Region {
				<-unstick
			}
			return r.client(region)
		}
		r.serve(fleet(tcp("a", "i-1")))
		r.write(fleet(tcp("a", "i-1, i-sick")))
		fed.Store(0)
		r.wait(time.Minute)
		if n := fed.Load(); n < 4 {
			r.t.Errorf("it was fed %d times in a minute of waiting for health", n)
		}

		r.writeFile("other.yaml", "version: 1\nowner: other\nregion: cn-beijing\n"+fleet(tcp("b", "i-1")))
		r.wait(time.Second)
		fed.Store(0)
		ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
		defer cancel()
		if _, err := r.daemon.Status(ctx); err == nil || fed.Load() != 0 {
			r.t.Errorf("with the loop stuck, Status gives %v and the watchdog was fed %d times", err, fed.Load())
		}
	})
}
