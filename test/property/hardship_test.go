package property

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// plainly runs without consent first, now and then, and checks that what is held gets no write but a renewal.
func (p *pair) plainly(w *world) {
	if !p.chance("without consent", 40) {
		return
	}
	// An undeclared load balancer that stayed could bind lists together that B lets share an entry.
	req := simtest.Defaults()
	req.Prune = len(p.a.LoadBalancers) > len(p.b.LoadBalancers) || p.chance("prunes", 50)
	pass, outcome := w.run(p.b, req, -1)
	p.coverage.notePlan(pass.Plan)
	if problems := failures(outcome); problems != nil {
		w.t.Errorf("a run without consent failed: %s\n%s", strings.Join(problems, "\n"), steps(pass.Plan))
	}
	if len(outcome.Held) > 0 {
		p.figures.held.Add(1)
	}
	for _, step := range outcome.Steps {
		held := slices.ContainsFunc(outcome.Held, func(h engine.Held) bool { return step.Address.Within(h.Address) })
		if held && !strings.Contains(step.Summary, "the certificate of") {
			w.t.Errorf("a held object was written to: %s: %s", step.Address, step.Summary)
		}
	}
}

// killedOnce dies after any of its writes, which is also before the next.
func (p *pair) killedOnce(w *world) {
	calls := 0
	for _, o := range w.Plan(p.b, allowed()).Plan.Objects {
		calls += len(slices.DeleteFunc(o.Steps, func(s planner.Step) bool { return s.Call == nil }))
	}
	w.run(p.b, allowed(), 1+p.roll("writes", max(1, calls)))
	p.figures.kills.Add(1)
}

// killedOften starts again and again, and dies after every single write.
func (p *pair) killedOften(w *world) {
	const patience = 1000
	for range patience {
		w.TakeWrites()
		if w.run(p.b, allowed(), 1); len(w.TakeWrites()) == 0 {
			return
		}
		p.figures.kills.Add(1)
	}
	w.t.Fatalf("no convergence: still writing after %d runs:\n%s", patience, steps(w.Plan(p.b, allowed()).Plan))
}

func (p *pair) withFaults(w *world) {
	w.judge.learn(w.Plan(p.b, allowed()).Plan)
	w.SetFaults(sim.Faults{Seed: p.seed, Throttle: 0.1, Fail: 0.1, LoseReply: 0.1})
	w.run(p.b, allowed(), -1)
	w.SetFaults(sim.Faults{})
	p.figures.faulty.Add(1)
}

// withSickBackends tries B twice while some servers fail their checks, or some checks have a wrong path.
func (p *pair) withSickBackends(w *world) {
	sick, want := subset(p.dice, "sick", 25, servers...), p.b
	if p.chance("mistyped", 30) {
		sick, want = nil, p.mistyped
	}
	setSick := func(is bool) {
		for _, id := range sick {
			w.SetSick(id, is)
		}
		// A route that is down before the change may be down again after a switch back.
		w.judge = newJudge(w, w.judge.others, p.goalRoutes, p.figures)
	}
	setSick(true)
	for range 2 {
		_, outcome := w.run(want, allowed(), -1)
		for _, problem := range failures(outcome) {
			if p.figures.sick.Add(1); !strings.Contains(problem, "not healthy after") {
				w.t.Errorf("sick backends caused another failure than that of a wait: %s", problem)
			}
		}
	}
	setSick(false)
}
