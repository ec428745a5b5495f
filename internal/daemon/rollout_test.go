package daemon_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const (
	addBackends = "AddVServerGroupBackendServers"
	// underWay is when an edit that removes something has had its first write, and is waiting for health.
	underWay = settleRemoval + 2*time.Second
	// brokenCheck fails on every backend, so that a switch to it is taken back.
	brokenCheck = "healthCheck: {type: http, path: /broken}"
)

func TestASlowRolloutHoldsUpNoOtherLoadBalancer(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1"), https("b", "i-1")))
		r.write(withCertificate + fleet(https("a", "i-sick"), https("b", "i-1")))
		r.wait(underWay)
		r.wantWrites(addBackends)
		r.write(withCertificate + fleet(https("a", "i-sick"), https("b", "{id: i-1, weight: 7}")))
		r.wait(time.Second)
		r.wantWrites(setWeights)
		r.wantState("loadBalancers/a", daemon.Applying)
		r.wantState("loadBalancers/b", daemon.Synced)

		r.wait(3 * resync)
		r.wantWrites()
		r.wantServing()
		if o := r.object("loadBalancers/a"); o.State != daemon.Failed || !strings.Contains(o.Error, "i-sick") {
			r.t.Errorf("it is %+v", o)
		}
	})
}

func TestALongResyncHoldsUpNoEdit(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1"), tcp("b", "i-1")))
		slow := r.id("a")
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Params.Get("LoadBalancerId") == slow {
				time.Sleep(10 * time.Second)
			}
			return sim.NoFault
		})
		r.hangUp()
		r.wait(time.Second)
		r.write(fleet(tcp("a", "i-1"), tcp("b", "{id: i-1, weight: 7}")))
		r.wait(time.Second)
		r.wantWrites(setWeights)
		r.wait(aWhile)
		r.wantWrites()
	})
}

func TestAnEditSupersedesAWaitForHealth(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.write(fleet(tcp("a", "i-1, i-sick")))
		r.wait(10 * time.Second)
		r.wantWrites(addBackends)
		r.write(fleet(tcp("a", "{id: i-1, weight: 7}, {id: i-sick, weight: 0}")))
		r.wait(time.Second)
		r.wantWrites(setWeights, setWeights)
		r.wait(aWhile)
		r.wantConverged()
		r.wantLogged("failed", 0)
	})
}

func TestARenameWaitsForTheJobUnderTheOldName(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Prune, r.cfg.Request.NoProbe = true, true
		r.serve(fleet(tcp("a", "i-1")))
		id := r.id("a")
		r.write(fleet(tcp("a", "i-1", brokenCheck)))
		r.wait(2 * time.Second)
		r.wantWrites(tag, setTCP)
		r.write(fleet(strings.Replace(tcp("b", "i-1", "healthCheck: {type: tcp, interval: 3}"), "\n", "\n    renamedFrom: a\n", 1)))
		r.wait(3 * aWhile)
		if writes := simtest.Actions(r.TakeWrites()); len(writes) < 2 || writes[0] != setTCP || writes[1] != "TagResources" {
			r.t.Errorf("the switch was not taken back before the rename: %v", writes)
		}
		r.wantConverged()
		if r.id("b") != id {
			r.t.Error("it was made again")
		}
	})
}

func TestAnUnverifiedSwitchIsNeverAbandoned(t *testing.T) {
	for name, interrupt := range map[string]func(*rig){
		"for an edit": func(r *rig) {
			r.write(fleet(tcp("a", "{id: i-1, weight: 7}", brokenCheck)))
			r.wait(10 * time.Minute)
		},
		"for a stop": func(r *rig) { r.stop(); r.wait(time.Minute) },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(r *rig) {
				r.cfg.Request.NoProbe = true
				r.serve(fleet(tcp("a", "i-1")))
				r.write(fleet(tcp("a", "i-1", brokenCheck)))
				r.wait(2 * time.Second)
				r.wantWrites(tag, setTCP)
				interrupt(r)
				r.wantServing()
			})
		})
	}
}

func TestAFailedSwitchIsRepeatedOnlyOnRequest(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.NoProbe = true
		r.serve(fleet(tcp("a", "i-1"), tcp("b", "i-1")))
		r.write(fleet(tcp("a", "i-1", brokenCheck), tcp("b", "i-1")))
		r.wait(time.Hour)
		r.wantWrites(tag, setTCP, setTCP, tag, untag)
		r.wantState("loadBalancers/a", daemon.Held)

		r.stop()
		r.wait(time.Minute)
		r.start()
		r.wait(time.Hour)
		r.wantWrites()
		r.wantState("loadBalancers/a", daemon.Held)

		r.write(fleet(tcp("a", "i-1", brokenCheck), tcp("b", "{id: i-1, weight: 7}")))
		r.wait(time.Hour)
		r.wantWrites(setWeights)

		r.hangUp()
		r.wait(time.Hour)
		r.wantWrites(untag, tag, setTCP, setTCP, tag, untag)

		r.write(fleet(tcp("a", "i-1", "healthCheck: {type: http, path: /healthz}"), tcp("b", "{id: i-1, weight: 7}")))
		r.wait(aWhile)
		r.wantWrites(untag, tag, setTCP, untag)
		r.wantConverged()
	})
}

const tag, untag = "TagResources", "UntagResources"

func TestAStopNeverLeavesAListenerHalfReplaced(t *testing.T) {
	onPort := func(port string) string {
		return "loadBalancers: [{name: a, servers: [i-1], listeners: [{protocol: tcp, port: 80, backendPort: " + port + "}]}]"
	}
	bubble(t, func(r *rig) {
		r.cfg.Request.AllowDisruption, r.cfg.Request.NoProbe = true, true
		r.serve(onPort("8080"))
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == "DeleteLoadBalancerListener" {
				go r.stop()
				time.Sleep(time.Second)
			}
			return sim.NoFault
		})
		r.write(onPort("9090"))
		r.wait(aWhile)
		r.wantWrites("CreateVServerGroup", "TagResources", "SetLoadBalancerStatus", // The one call of the preflight that succeeds.
			"DeleteLoadBalancerListener", "CreateLoadBalancerTCPListener", "TagResources", "StartLoadBalancerListener", "SetLoadBalancerStatus", "UntagResources")
		r.wantServing()
	})
}

func TestAnEditUnderLagNeverEmptiesAGroupOrDoublesALoadBalancer(t *testing.T) {
	for _, after := range []time.Duration{time.Second, 7 * time.Second, 12 * time.Second, 20 * time.Second} {
		bubble(t, func(r *rig) {
			r.serve(fleet(tcp("a", "i-1")))
			r.SetReadLag(5 * time.Second)
			r.write(fleet(tcp("a", "i-2"), tcp("b", "i-1")))
			r.wait(after)
			r.write(fleet(tcp("a", "i-1"), tcp("b", "i-1, i-3")))
			r.wait(5 * time.Minute)
			r.wantConverged()
			r.wantServing()
			if n := count(r.TakeWrites(), "CreateLoadBalancer"); n != 1 {
				r.t.Errorf("with an edit after %s, it made %d load balancers", after, n)
			}
		})
	}
}

func TestAPauseStopsARolloutHalfWay(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1"), tcp("b", "i-1")))
		r.write(fleet(tcp("a", "i-2"), tcp("b", "i-1")))
		r.wait(underWay)
		r.wantWrites(addBackends)
		r.setPaused("a", true)
		r.drift("a")
		r.drift("b")
		r.wait(3 * resync)
		r.hangUp()
		r.wait(time.Second)
		r.wantWrites(setTCP)
		r.wantState("loadBalancers/a", daemon.Paused)

		r.setPaused("a", false)
		r.wait(aWhile)
		r.wantConverged()
	})
}

func TestAStopFinishesTheCallInFlightAndTheNextStartTheRest(t *testing.T) {
	bubble(t, func(r *rig) {
		arrived := make(chan struct{})
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == "CreateLoadBalancerTCPListener" {
				close(arrived)
				time.Sleep(5 * time.Second)
			}
			return sim.NoFault
		})
		r.write(fleet(tcp("a", "i-1")))
		r.start()
		<-arrived
		r.stop()
		r.wantWrites("CreateLoadBalancer", "CreateVServerGroup", "CreateLoadBalancerTCPListener")
		if got := r.wantLogged("stopped in mid-change", 1)[0].ContextMap(); got["stepsDone"] != int64(3) || got["stepsLeft"] != int64(1) {
			r.t.Errorf("it says %v", got)
		}
		r.start()
		r.wait(aWhile)
		// Until one of its listeners runs, the load balancer reads as stopped.
		r.wantWrites("StartLoadBalancerListener", "SetLoadBalancerStatus")
	})
}

func TestAStopDoesNotSitOutAWait(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.write(fleet(tcp("a", "i-1, i-sick")))
		r.wait(10 * time.Second)
		began := time.Now()
		r.stop()
		if took := time.Since(began); took > time.Second {
			r.t.Errorf("it took %s of virtual time", took)
		}
	})
}

func TestAnEditSupersedesAWriteThatIsWaitingForQuota(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == addBackends {
				return sim.Throttle
			}
			return sim.NoFault
		})
		r.write(fleet(tcp("a", "i-1, i-mistake")))
		r.wait(10 * time.Second)
		r.write(fleet(tcp("a", "{id: i-1, weight: 7}")))
		r.wait(underWay)
		r.wantWrites(setWeights)
		r.wantConverged()
	})
}

func TestAnEditLetsAListenerThatIsBeingReplacedComeBack(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.AllowDisruption = true
		r.serve(fleet(tcp("a", "i-1")))
		asHTTP := func(servers string) string {
			return fleet(strings.Replace(tcp("a", servers), "protocol: tcp", "protocol: http", 1))
		}
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == "DeleteLoadBalancerListener" {
				r.write(asHTTP("{id: i-1, weight: 7}"))
				time.Sleep(time.Second)
				r.writeFile("main.yaml", "")
				time.Sleep(time.Second)
			}
			return sim.NoFault
		})
		r.write(asHTTP("i-1"))
		r.wait(aWhile)
		r.wantServing()
		r.id("a")
	})
}
