package property

import (
	"fmt"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// world is a simulated account on virtual time, whose every write is judged.
type world struct {
	*simtest.Cloud
	t     *testing.T
	tally *tally
	// others are the IDs of another owner's load balancers.
	others []string
	// lag is the most by which reads lag.
	lag time.Duration
	// settled is the empty plan that followed the last convergence.
	settled *planner.Plan
	// trials says that some run has gone without a probe, and resumed that one has had to finish another's trial.
	trials  atomic.Bool
	resumed bool
	// events are the faults that are under way, or yet to come.
	events sync.WaitGroup

	// mu guards what follows, and the processes. Nobody sleeps with it.
	mu sync.Mutex
	// refused is the action that the call under way may not have, and last has the parameters of a call that took effect.
	refused string
	last    url.Values
	running []*process
	// writer made the last write. It is nil after one in the console.
	writer *process

	samples []sample
	batch   []sim.Request
	// origin is what requests got before the first run, and goal what they get from the wanted topology.
	origin, goal sight
	wanted       *model.Topology
	// named has the lines of all plans so far.
	named []line
	// seen is the last sight, and good until the next write or the next instant.
	seen   sight
	seenAt time.Time

	turnedAt      map[string]time.Time
	outSince      map[place]time.Time
	abnormalSince map[verdict]time.Time
	// edited says that someone has changed something in the console.
	edited, complained bool
	// also is a further judge of every sight.
	also func(sight)
}

// newWorld gives the harsher answers, apart from selling what old accounts hold.
func newWorld(t *testing.T, c *tally, lag *lag) *world {
	w := &world{t: t, tally: c, turnedAt: map[string]time.Time{}, outSince: map[place]time.Time{}}
	opts := sim.Options{Lenient: sim.Lenient{OldBilling: true}}
	opts.Intercept = func(call sim.Call) sim.Fault {
		if call.Action == w.refused {
			return sim.Deny
		}
		return sim.NoFault
	}
	opts.Observe = func(call sim.Call) {
		if call.Code == "" && (call.Fault == sim.NoFault || call.Fault == sim.LoseReply) && w.samples != nil {
			w.last = call.Params
		}
	}
	if lag != nil {
		w.lag, opts.LagOf = lag.most, lag.of
		c.add(lagging, 1)
	}
	w.Cloud = simtest.New(t, opts)
	return w
}

// watch begins to judge.
func (w *world) watch(samples []sample, wanted *model.Topology, goal sight) {
	time.Sleep(longAgo)
	w.samples, w.wanted, w.goal = samples, wanted, goal
	w.origin = w.observe()
}

func (w *world) log(format string, args ...any) {
	if *first > 0 {
		w.t.Helper()
		w.t.Log(time.Now().Format("15:04:05.0"), fmt.Sprintf(format, args...))
	}
}

// complain fails the case. The first complaint is the one to read, so the others are dropped.
func (w *world) complain(format string, args ...any) {
	if !w.complained {
		w.complained = true
		w.t.Errorf("%s %s", time.Now().Format("15:04:05.0"), fmt.Sprintf(format, args...))
	}
}

// observe returns what requests get now, and has each running process judged by it.
func (w *world) observe() sight {
	if w.seen != nil && w.seenAt.Equal(time.Now()) {
		return w.seen
	}
	w.seen, w.seenAt = w.see(), time.Now()
	w.noteOutages(w.seen)
	w.noteVerdicts(w.seen)
	if w.also != nil {
		w.also(w.seen)
	}
	for _, p := range w.running {
		if p.judge(w.seen); p.undisturbed {
			p.sights = append(p.sights, w.seen)
		}
		if !w.trials.Load() && p.foreignAt.IsZero() {
			p.judgeChecks(w.seen)
		}
	}
	return w.seen
}

// wrote notes a write by a process or, if that is nil, in the console.
func (w *world) wrote(writer *process) {
	w.seen, w.writer = nil, writer
	for _, p := range w.running {
		if p != writer {
			p.foreignAt = time.Now()
		}
	}
}

// after does something later, with the lock.
func (w *world) after(delay time.Duration, do func()) {
	w.events.Go(func() {
		time.Sleep(delay)
		w.mu.Lock()
		defer w.mu.Unlock()
		do()
	})
}

// run is one process, some minutes after the last, with the faults that disturb arranges.
// The outcome is nil if it could not plan.
func (w *world) run(want *model.Topology, req engine.Request, disturb func(*process)) *engine.Outcome {
	time.Sleep(2 * time.Minute)
	p := w.newProcess()
	if !p.plan(want, req) {
		return nil
	}
	if p.undisturbed = disturb == nil; disturb != nil {
		disturb(p)
	}
	defer w.events.Wait()
	return p.apply()
}

// build ends the test unless one run succeeds. It returns the plan.
func (w *world) build(want *model.Topology) *planner.Plan {
	req := allowed()
	req.Retry = true
	time.Sleep(2 * time.Minute)
	p := w.newProcess()
	if p.undisturbed = true; !p.plan(want, req) {
		w.t.Fatal("no convergence: it could not plan")
	}
	// The verdict on another run's trial may go against it. That fails this run, and leaves the way clear for the next.
	if resumesTrial(p.pass.Plan) && !w.resumed {
		p.undisturbed, w.resumed = false, true
		p.apply()
		w.events.Wait()
		return w.build(want)
	}
	outcome := p.apply()
	if problems := failures(outcome); problems != nil || len(outcome.Held) > 0 {
		w.t.Fatalf("no convergence: the run failed or was held: %v\n%s", outcome.Held, strings.Join(problems, "\n"))
	}
	return p.pass.Plan
}

// converge is build, after which the next plan must be empty.
func (w *world) converge(want *model.Topology) *planner.Plan {
	applied := w.build(want)
	time.Sleep(time.Minute)
	next, err := w.newProcess().engine.Plan(w.t.Context(), want, allowed())
	if err != nil {
		w.t.Fatal(err)
	}
	if w.settled = next.Plan; !simtest.Settled(next.Plan) {
		w.t.Fatalf("no convergence: the next plan is not empty:\n%s", steps(next.Plan))
	}
	return applied
}
