package engine_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// A run loses the API while traffic depends on it.

// outages are one that ends within the tries of a single call, and one that outlasts them.
var outages = map[string]time.Duration{"for minutes": 8 * time.Minute, "for an hour": time.Hour}

// blackout is a time in which one run cannot reach the API.
type blackout struct {
	s      *story
	length time.Duration
	end    atomic.Int64
	// midway, if set, is called once when half of it is over. It may run slbsync.
	midway func()
	passed atomic.Bool
}

// begin does nothing the second time.
func (b *blackout) begin() { b.end.CompareAndSwap(0, b.s.Clock.Now().Add(b.length).Unix()) }

func (b *blackout) lasts() bool {
	left := time.Unix(b.end.Load(), 0).Sub(b.s.Clock.Now())
	if left > 0 && left < b.length/2 && b.midway != nil && !b.passed.Swap(true) {
		b.midway()
	}
	return left > 0
}

// blackoutAfter begins with the reply to the first call of an action.
func (s *story) blackoutAfter(action string, length time.Duration) *blackout {
	b := &blackout{s: s, length: length}
	s.after(action, 1, b.begin)
	return b
}

func (b *blackout) apply(body string, flags ...flag) *engine.Outcome {
	return b.s.applyOver(b.s.t.Context(), b.lasts, body, flags...)
}

func TestATrialOutlastsAnOutageOfTheAPI(t *testing.T) {
	for name, reply := range map[string]sim.Fault{"after its call": sim.NoFault, "that has lost the reply to its call": sim.LoseReply} {
		for lasting, length := range outages {
			t.Run(name+" "+lasting, func(t *testing.T) {
				s := given(t, withDeadMaster)
				s.Advance(time.Hour)
				s.neverFails(0, connection)
				s.fail(setTCPListener, reply)
				if outcome := s.blackoutAfter(setTCPListener, length).apply(leavingPairFor("web"), noProbe); outcome.Failed() {
					t.Error(simtest.Show(outcome))
				}
				s.wantCloud(0, "slbsync-trial")
			})
		}
	}
}

func TestATrialOfADeadGroupGoesBackAfterAnOutageOfTheAPI(t *testing.T) {
	for lasting, length := range outages {
		t.Run(lasting, func(t *testing.T) {
			s := given(t, withDeadMaster)
			s.Advance(time.Hour)
			outcome := s.blackoutAfter(setTCPListener, length).apply(leavingPairFor("dead"), noProbe)
			wantFailure(t, outcome, "i-sick:8080 fails its check", "; switched back")
			s.wantGroup(connection, "db")
		})
	}
}

func TestATrialThatAnOutageOfTheAPICutsShortSendsNoRequestBackToADeadMember(t *testing.T) {
	for lasting, length := range outages {
		t.Run(lasting, func(t *testing.T) {
			s := given(t, withDeadBeside("i-api1", twoRules))
			s.Advance(time.Hour)
			s.neverFails(0.02, "shop.example/a")
			outcome := s.blackoutAfter("SetRule", length).apply(withDeadBeside("i-api1", rulesMoved), noProbe)
			wantFailure(t, outcome, "cannot reach", "the calls before it stay")
			s.wantGroup("shop.example/a", "api2")
			s.wantCloud(0, "slbsync-trial")
		})
	}
}

func TestNoRuleComesBackUnseenAfterAnOutageOfTheAPI(t *testing.T) {
	for lasting, length := range outages {
		t.Run(lasting, func(t *testing.T) {
			s, after := givenRuleInTheWay(t)
			wantFailure(t, s.blackoutAfter("CreateRules", length).apply(after, allowDisruption), "switched back", "left i-sick:80 at weight 0")
			s.wantGroup("shop.example/api/v1", "v1")
		})
	}
}

func TestAGapIsClosedAfterAnOutageOfTheAPI(t *testing.T) {
	for _, action := range []string{"DeleteLoadBalancerListener", "CreateLoadBalancerHTTPListener", "CreateRules"} {
		t.Run(action, func(t *testing.T) {
			s := given(t, overTCP)
			s.Advance(time.Hour)
			s.blackoutAfter(action, time.Hour).apply(plainHTTP, allowDisruption, noProbe)
			s.wantServing()
			s.wantCloud(1, "listener http:443")
			wantWrites(t, s.converge(plainHTTP))
		})
	}
}

func TestTheProbeOfAWayBackIsMadeAgainAfterAnOutageOfTheAPI(t *testing.T) {
	s := given(t, overTCP)
	s.Advance(time.Hour)
	b := &blackout{s: s, length: time.Hour}
	s.after("CreateRules", 1, func() {
		s.SetSickAt("i-api2", s.Clock.Now().Add(15*time.Second), true)
		s.meanwhile(func(call sim.Call) bool { return call.Action == "CreateAccessControlList" }, b.begin)
	})
	wantFailure(t, b.apply(edit(bothMoved, redirect, "", groupWeb, ""), allowDisruption), "; switched back")
	if b.end.Load() == 0 || s.listener(model.TCP, 443) == nil {
		t.Error("the way back has had no probe, or the old listener is not back")
	}
}

func TestASignalEndsTheWaitForTheAPI(t *testing.T) {
	s := given(t, withDeadMaster)
	s.Advance(time.Hour)
	s.neverFails(0, connection)
	ctx, signal := context.WithCancel(t.Context())
	b := s.blackoutAfter(setTCPListener, time.Hour)
	b.midway = signal
	wantFailure(t, s.applyOver(ctx, b.lasts, leavingPairFor("web"), noProbe), "the API has stayed unreachable", "the next run ends the trial")
	if !b.lasts() {
		t.Error("the run has waited for the API after its signal")
	}
	s.converge(leavingPairFor("web"), noProbe)
	s.wantCloud(0, "slbsync-trial")
}

func TestARunThatHasWaitedForTheAPIWritesNothingIfAnotherHasTakenOver(t *testing.T) {
	dead := edit(plainHTTP, "[i-web3, i-web4]", "[i-sick]", "serverGroup: web\n", "serverGroup: web2\n")
	for name, action := range map[string]string{
		"in a gap": "DeleteLoadBalancerListener", "in a trial": "StartLoadBalancerListener", "on a way back": "StopLoadBalancerListener",
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, overTCP)
			s.Advance(time.Hour)
			b := s.blackoutAfter(action, time.Hour)
			b.midway = func() {
				s.apply(plainHTTP, allowDisruption)
				s.converge(plainHTTP, allowDisruption)
				s.TakeWrites()
			}
			wantFailure(t, b.apply(dead, allowDisruption, noProbe), "someone else has changed it while the API was unreachable")
			wantWrites(t, s.TakeWrites())
			s.wantServing()
		})
	}
}

// loseReplyTo has the calls of an action lose their replies, until it begins.
func (b *blackout) loseReplyTo(action string) {
	b.s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == action && b.end.Load() == 0 {
			return sim.LoseReply
		}
		return sim.NoFault
	}
}

func TestAGapIsClosedAfterAnOutageThatHasLostAReply(t *testing.T) {
	calls := []string{"CreateVServerGroup", "DeleteLoadBalancerListener", "CreateLoadBalancerHTTPListener", "StartLoadBalancerListener"}
	for i, action := range calls[1:] {
		t.Run(action, func(t *testing.T) {
			s := given(t, shop)
			b := s.blackoutAfter(action, 2*time.Minute)
			s.after(calls[i], 1, func() { b.loseReplyTo(action) }) // The preflight keeps its replies.
			began, after := s.Clock.Now(), edit(shop, "redirectTo: 443", "redirectTo: 443, description: new")
			outcome := b.apply(after, allowDisruption, noProbe)
			if took := s.Clock.Now().Sub(began); outcome.Failed() || took > 3*time.Minute {
				t.Errorf("after %s on the simulator's clock: %s", took, simtest.Show(outcome))
			}
			wantWrites(t, s.converge(after))
		})
	}
}

func TestAProbeWhoseMakingIsInDoubtGoesOnceTheAPIIsBack(t *testing.T) {
	for action, after := range map[string]string{
		"CreateAccessControlList":        edit(overTCP, "serverGroup: web\n", "serverGroup: web2\n"),
		"CreateLoadBalancerHTTPListener": plainHTTP,
	} {
		t.Run(action, func(t *testing.T) {
			s := given(t, overTCP)
			b := &blackout{s: s, length: 5 * time.Minute}
			s.observe = func(call sim.Call) {
				if call.Action == action {
					b.begin()
				}
			}
			b.loseReplyTo(action)
			wantFailure(t, b.apply(after, allowDisruption), "cannot reach")
			s.wantCloud(0, model.TagProbe)
		})
	}
}
