package property

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// process is one run of slbsync. It is its own network, and so sees the cloud before and after each of its calls.
type process struct {
	w      *world
	engine *engine.Engine
	ctx    context.Context
	signal context.CancelFunc
	pass   *engine.Pass

	// command, if set, is what it does in place of applying its plan.
	command func(*process) *engine.Outcome

	// undisturbed says that it meets no fault, and hampered that it may be unable to close a gap, whatever it does.
	undisturbed, hampered bool
	// towardsGoal says that it applies the topology of the world's goal.
	towardsGoal bool
	// noProbe says that it has warned of a change without a probe, in its plan or on the way.
	noProbe atomic.Bool
	// offlineUntil and refused are the faults of its calls. With refusesWrite, its next write alone is refused.
	offlineUntil time.Time
	refused      string
	refusesWrite bool
	// longOffline says that it is offline for longer than it waits after a signal.
	longOffline bool
	// toRefuse is the action that will be refused, and preflighted says that a preflight has tried it.
	toRefuse    string
	preflighted bool
	// tooLate says that the refusal began after such a preflight, or in a gap. No run can foresee that.
	tooLate bool
	// withdrawn says that a refusal is of one call alone, or of an action that the service had taken from this run, if only in a preflight.
	withdrawn bool
	// taken has the queries of its writes that took effect.
	taken []string
	// denied says that some call has been refused.
	denied bool
	// afterWrite has what happens after so many writes.
	afterWrite map[int][]func()
	writes     int
	// onWrite, if set, is called after each.
	onWrite func()
	// inDrain, if set, is called whenever it begins to wait for connections.
	inDrain func()
	// draining has the slots of the load balancers on which it is in such a wait, or on the way back from one.
	draining map[string]bool
	// sawOutage says that some request which it has moved has had no live backend.
	sawOutage bool
	// signalsInGap says that it gets a signal as soon as it has taken something down.
	signalsInGap bool

	start   sight
	sights  []sight
	lines   []line
	changes []change
	moved   map[place]bool
	// lastServed has the last answer to each request that had members.
	lastServed map[place]sim.Answer
	// lastDeadShare has the part of each request that dead members got when it was last with its first group.
	lastDeadShare map[place]float64
	// lastOutage has the last time at which a write found each request without a backend, and in which group.
	lastOutage map[place]outage
	// ended has the requests that it has begun to refuse for good, as its plan says.
	ended map[place]bool
	// lastLook has the time of its last read of each load balancer's health, and foreignAt that of the last write by another.
	lastLook  map[string]time.Time
	foreignAt time.Time
	lastWrite url.Values
}

// newProcess starts a process that has yet to plan.
func (w *world) newProcess() *process {
	p := &process{w: w, afterWrite: map[int][]func(){}, moved: map[place]bool{}, lastLook: map[string]time.Time{}, draining: map[string]bool{}}
	p.lastServed, p.lastOutage, p.ended = map[place]sim.Answer{}, map[place]outage{}, map[place]bool{}
	p.lastDeadShare = map[place]float64{}
	p.ctx, p.signal = context.WithCancel(w.t.Context())
	cfg := w.Config(simtest.Region)
	cfg.Clock, cfg.Transport = nil, p
	var err error
	if p.engine, err = engine.New(cfg); err != nil {
		panic(err)
	}
	return p
}

// plan reports whether it could.
func (p *process) plan(want *model.Topology, req engine.Request) bool {
	w := p.w
	pass, err := p.engine.Plan(p.ctx, want, req)
	w.mu.Lock()
	defer w.mu.Unlock()
	if p.pass = pass; err != nil {
		w.log("it could not plan: %v", err)
		return false
	}
	if w.samples == nil {
		return true
	}
	w.log("plan:\n%s", steps(pass.Plan))
	w.tally.notePlan(pass.Plan)
	w.judgePlan(pass)
	p.start, p.lines, p.towardsGoal = w.observe(), w.linesOf(pass.Plan), want == w.wanted
	p.changes = list.Map(w.samples, func(s sample) change { return changeAt(pass, p.lines, s.port) })
	p.noProbe.Store(slices.ContainsFunc(pass.Plan.Objects, notesNoProbe))
	w.trials.CompareAndSwap(false, p.noProbe.Load())
	w.named, w.running = append(w.named, p.lines...), append(w.running, p)
	return true
}

func notesNoProbe(o *planner.Object) bool {
	return slices.ContainsFunc(o.Notes, func(note string) bool { return strings.HasPrefix(note, "no probe") })
}

// apply carries the plan out, and judges how that ends.
func (p *process) apply() *engine.Outcome {
	p.happen(0)
	var outcome *engine.Outcome
	if p.command != nil {
		outcome = p.command(p)
	} else {
		outcome = p.engine.Apply(p.ctx, p.pass, engine.ApplyOptions{Progress: p.follow})
	}
	time.Sleep(2 * time.Second) // A listener takes a moment to start.
	if p.start != nil {
		p.end(outcome)
	}
	return outcome
}

func (p *process) follow(e execute.Event) {
	drains := e.Waiting == "connections to finish"
	if kind, name := e.Address.Top(); kind == model.LoadBalancers && !e.Unplanned {
		p.w.mu.Lock()
		p.draining[name[:1]] = drains
		p.w.mu.Unlock()
	}
	if drains && p.inDrain != nil {
		p.inDrain()
	}
	if e.Status == execute.Bypassed && e.Action == "" {
		p.noProbe.Store(true)
		p.w.trials.Store(true)
	}
}

func (p *process) end(outcome *engine.Outcome) {
	w := p.w
	w.mu.Lock()
	defer w.mu.Unlock()
	w.log("the run ends: %q", failures(outcome))
	now := w.observe()
	w.running = slices.DeleteFunc(w.running, func(other *process) bool { return other == p })
	if w.tally.add("runs", 1); outcome.Failed() {
		w.tally.add("of them failed or cut short", 1)
	} else {
		p.judgeSuccess(now)
	}
	if p.undisturbed && p.command == nil && !outcome.Failed() && len(outcome.Held) == 0 {
		p.judgeLines(now)
	}
	if problem := list.Find(failures(outcome), blamesOthers); problem != "" && p.foreignAt.IsZero() && !w.edited {
		w.complain("nobody else has written: %s", problem)
	}
	if p.hampered || (p.longOffline && outcome.Interrupted) || !p.foreignAt.IsZero() {
		return
	}
	if problem := list.Find(failures(outcome), p.wayBackRefused); problem != "" {
		w.complain("no way back: %s", problem)
	}
	stuck := p.denied && slices.ContainsFunc(failures(outcome), wayBackFailed)
	if p.towardsGoal && outcome.Failed() && (!stuck || !p.tooLate) {
		p.judgeStop(now)
	}
	if w.trials.Load() && !p.undisturbed && (!stuck || !p.withdrawn) {
		// A trial that was taken back leaves its verdicts for a while. One that has lost its way back meanwhile is the next run's.
		w.after(100*time.Second, func() { p.judgeChecks(w.observe()) })
	}
	canTidy := !outcome.Interrupted && !p.denied && p.offlineUntil.IsZero()
	if !p.undisturbed && canTidy && p.command == nil && strings.Contains(w.Snapshot(simtest.Region), model.TagProbe) {
		w.complain("a probe outlives the run")
	}
}

func blamesOthers(problem string) bool { return strings.Contains(problem, "someone else has") }

func wayBackFailed(problem string) bool {
	return strings.Contains(problem, "switching back failed too") || strings.Contains(problem, "until a run gets through")
}

// wayBackRefused passes over a way back that has met the fault of this run.
func (p *process) wayBackRefused(problem string) bool {
	_, why, failed := strings.Cut(problem, "back failed too")
	return failed && (!p.denied || !strings.Contains(why, "Forbidden"))
}

var errOffline = errors.New("the network is unreachable")

// RoundTrip makes one call at a time in the whole world, so that the judges see each write by itself.
func (p *process) RoundTrip(req *http.Request) (*http.Response, error) {
	w, action := p.w, req.Header.Get("x-acs-action")
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Now().Before(p.offlineUntil) {
		return nil, errOffline
	}
	w.refused, w.last = p.refused, nil
	if p.start == nil || !rpc.IsWrite(action) {
		reply, err := w.Transport().RoundTrip(req)
		if action == "DescribeHealthStatus" && w.last != nil {
			p.lastLook[w.last.Get("LoadBalancerId")] = time.Now()
		}
		return reply, err
	}
	// What is refused for good is refused the first time.
	if p.refusesWrite && !slices.Contains(p.taken, action+" "+req.URL.RawQuery) {
		w.log("one %s is refused", action)
		w.refused, p.refusesWrite, p.withdrawn = action, false, true
	}
	p.denied = p.denied || w.refused == action
	before := w.observe()
	reply, err := p.send(action, req)
	if p.lastWrite = w.last; w.last == nil {
		return reply, err
	}
	p.taken = append(p.taken, action+" "+req.URL.RawQuery)
	w.log("%s %v", action, w.last)
	w.tally.add("writes judged", 1)
	w.wrote(p)
	after := w.observe()
	p.judgeRelief(before, after)
	p.judgeWrite(action, before, after)
	if p.signalsInGap && opensGap(action, p.lastWrite) {
		p.signal()
	}
	if p.writes++; p.onWrite != nil {
		p.onWrite()
	}
	if p.happen(p.writes); err == nil && time.Now().Before(p.offlineUntil) {
		return nil, errors.Join(errOffline, reply.Body.Close())
	}
	return reply, err
}

// send makes a write, and notes if that is a preflight of the action to refuse: one that changes nothing.
func (p *process) send(action string, req *http.Request) (*http.Response, error) {
	w := p.w
	if action == p.toRefuse && p.refused == "" && !p.preflighted {
		before := w.Snapshot(simtest.Region)
		defer func() { p.preflighted = before == w.Snapshot(simtest.Region) }()
	}
	return w.Transport().RoundTrip(req)
}

func opensGap(action string, params url.Values) bool {
	port, _ := strconv.Atoi(params.Get("ListenerPort")) // Most calls have none.
	return port < firstProbePort && slices.Contains([]string{"DeleteLoadBalancerListener", "StopLoadBalancerListener", "DeleteRules"}, action)
}

func (p *process) happen(writes int) {
	for _, do := range p.afterWrite[writes] {
		do()
	}
}

// atSomeMoment does something right after one of the plan's writes, or some seconds later. It has the world's lock then.
func (p *process) atSomeMoment(d dice, do func()) {
	calls := 0
	if p.command != nil {
		calls = 3
	}
	for _, o := range p.pass.Plan.Objects {
		calls += len(list.Filter(o.Steps, func(s planner.Step) bool { return s.Call != nil }))
	}
	n, delay := d.roll("writes", calls+1), time.Duration(pick(d, "delay", 0, 0, 0, 1, 3, 8, 20, 45))*time.Second
	later := func() { p.w.after(delay, do) }
	if delay == 0 && n > 0 {
		later = do
	}
	p.afterWrite[n] = append(p.afterWrite[n], later)
}

// kill lets neither the reply to its last call through, nor anything after it.
func (p *process) kill() {
	p.hampered, p.offlineUntil = true, time.Now().Add(1000*time.Hour)
	p.signal()
}
