package property

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// journey is a change that meets faults. mistyped is to, with wrong paths in some checks.
type journey struct {
	from, to, mistyped *model.Topology
	// command is as in process.
	command func(*process) *engine.Outcome
	// meanwhile, if set, arranges more for each run.
	meanwhile func(dice, *process)
	// switches says that it may have trials, and so may begin with one that an earlier run has left.
	switches bool
}

// trouble is the faults of one case.
type trouble struct {
	dice
	journey
	w   *world
	req engine.Request
}

// fault arranges something for a run that has planned.
type fault struct {
	name    string
	arrange func(trouble, *process)
}

var faults = []fault{
	{"with a kill", trouble.kill},
	{"with a signal", trouble.signal},
	{"with lost and failed calls", trouble.flakyCalls},
	{"with an action refused for good", trouble.refusal},
	{"with one call refused", trouble.singleRefusal},
	{"with the API unreachable", trouble.outage},
	{"with members that fall sick", trouble.sickness},
	{"with members that fall sick", trouble.sickness},
	{"with members that flap", trouble.flapping},
	{"with a second apply that reverts", trouble.revert},
	{"with edits in the console", trouble.console},
}

// These come on top of any fault.
const (
	lagging  = "with read lag"
	unprobed = "without probes"
	dead     = "with dead members"
	mistyped = "with mistyped checks"
	oldTrial = "after a trial that was killed hours ago"
)

func faultNames() []string {
	return append(list.Map(faults, func(f fault) string { return f.name }), lagging, unprobed, dead, mistyped, oldTrial)
}

// lag is how far reads are behind: all by the same time, or each by its own.
type lag struct {
	dice
	most  time.Duration
	reads atomic.Int64
	even  bool
}

func drawLag(d dice) *lag {
	if d = d.at("lag"); !d.chance("lags", 30) {
		return nil
	}
	return &lag{dice: d, most: time.Duration(pick(d, "seconds", 2, 5, 10, 10)) * time.Second, even: d.chance("even", 60)}
}

func (l *lag) of(sim.Call) time.Duration {
	if l.even {
		return l.most
	}
	return l.most * time.Duration(l.roll(fmt.Sprint(l.reads.Add(1)), 3)) / 2
}

// meetFaults makes a few runs with one kind of fault, and then lets all servers recover.
func (w *world) meetFaults(d dice, j journey) {
	t := trouble{dice: d.at("faults"), journey: j, w: w, req: allowed()}
	if t.req.NoProbe = t.chance("no probe", 30); t.req.NoProbe {
		w.tally.add(unprobed, 1)
	}
	switch pick(t.dice, "ailment", "", "", "", dead, dead, mistyped) {
	case dead:
		w.setSick(subset(t.dice, "dead", 25, servers...), true)
		w.tally.add(dead, 1)
		time.Sleep(longAgo)
	case mistyped:
		t.to = j.mistyped
		w.tally.add(mistyped, 1)
	}
	if j.switches && t.chance("old trial", 25) {
		t.leaveOldTrial()
	}
	f := pick(t.dice, "kind", faults...)
	w.tally.add(f.name, 1)
	for run := range pick(t.dice, "runs", 1, 1, 2, 4) {
		this := t
		this.dice = t.at(fmt.Sprint("run ", run))
		w.log("a run %s", f.name)
		w.run(t.to, t.req, func(p *process) {
			p.command = j.command
			// A random moment seldom falls between a deletion and what takes its place.
			p.signalsInGap = hasGap(p.pass.Plan) && this.chance("signal in a gap", 25)
			if f.arrange(this, p); j.meanwhile != nil {
				j.meanwhile(this.at("meanwhile"), p)
			}
		})
		w.SetFaults(sim.Faults{})
	}
	if len(w.turnedAt) > 0 {
		w.setSick(servers, false)
		time.Sleep(longAgo)
	}
}

// leaveOldTrial kills a run without probes soon after it has marked a trial. Servers die then, and hours pass.
func (t trouble) leaveOldTrial() {
	t.dice, t.req.NoProbe = t.at("old trial"), true
	marks, writes := t.roll("marks before", 2), 1+t.roll("writes after", 4)
	var victims []string
	t.w.run(t.to, t.req, func(p *process) {
		if !p.noProbe.Load() {
			p.signal() // It has no trial, and must leave its work to the runs with faults.
		}
		p.onWrite = func() {
			if strings.Contains(p.lastWrite.Encode(), "=pending") {
				marks--
			}
			if marks >= 0 {
				return
			}
			if writes--; writes == -1 {
				victims = slices.Concat(t.victims(p), subset(t.dice, "others", 15, servers...))
				p.kill()
			}
		}
	})
	if victims != nil {
		t.w.tally.add(oldTrial, 1)
		t.w.setSick(victims, true)
		time.Sleep(longAgo)
	}
}

func (w *world) setSick(ids []string, sick bool) {
	w.log("sick is %t for %v", sick, ids)
	for _, id := range ids {
		w.SetSick(id, sick)
		w.turnedAt[id], w.seen = time.Now(), nil
	}
}

// keepObserving looks at the requests every few seconds while a process runs, since health changes between writes.
func (w *world) keepObserving(p *process, pause time.Duration) {
	w.after(pause, func() {
		if slices.Contains(w.running, p) {
			w.observe()
			w.keepObserving(p, pause+pause/20)
		}
	})
}

func (t trouble) kill(p *process) { p.atSomeMoment(t.dice, p.kill) }

func (t trouble) signal(p *process) { p.atSomeMoment(t.dice, p.signal) }

func (t trouble) flakyCalls(*process) {
	t.w.SetFaults(sim.Faults{Seed: t.seed, Throttle: 0.1, Fail: 0.1, LoseReply: 0.1})
}

func (t trouble) singleRefusal(p *process) {
	// A random moment seldom falls between the calls of a switch.
	if !hasLongSwitch(p.pass.Plan) || !t.chance("in a switch", 60) {
		p.atSomeMoment(t.dice, func() { p.refusesWrite = true })
		return
	}
	calls := 1 + t.roll("calls before", 3)
	p.onWrite = func() {
		if changesRules(p.lastWrite) {
			calls--
			p.refusesWrite = p.refusesWrite || calls == 0
		}
	}
}

// hasLongSwitch reports whether a plan has a switch or a trial of several calls.
func hasLongSwitch(plan *planner.Plan) bool {
	isLong := func(step op.Step) bool {
		switch o := step.Operation.(type) {
		case op.Trial:
			return len(o.Changes) > 1
		case op.Switch:
			return len(o.Fallback.Changes) > 1
		}
		return false
	}
	return slices.ContainsFunc(plan.Objects, func(o *planner.Object) bool { return slices.ContainsFunc(o.Operations, isLong) })
}

func changesRules(params url.Values) bool {
	return slices.ContainsFunc([]string{"RuleId", "RuleIds", "RuleList"}, params.Has)
}

// undoneBy has the actions that may take another back, and that no plan lists for that.
var undoneBy = map[string][]string{
	"CreateRules":           {"DeleteRules"},
	"DeleteRules":           {"CreateRules", "SetRule"},
	"CreateDomainExtension": {"DeleteDomainExtension"},
	"DeleteDomainExtension": {"CreateDomainExtension"},
	"DeleteLoadBalancerListener": {
		"CreateLoadBalancerTCPListener", "CreateLoadBalancerHTTPListener", "CreateLoadBalancerHTTPSListener", "StopLoadBalancerListener",
		"SetLoadBalancerTCPListenerAttribute", "SetLoadBalancerHTTPListenerAttribute", "SetLoadBalancerHTTPSListenerAttribute",
	},
}

func (t trouble) refusal(p *process) {
	actions := []string{"DescribeHealthStatus", "DescribeVServerGroupAttribute", "SetVServerGroupAttribute", "TagResources", "UntagResources"}
	var wayBack []string
	for _, o := range p.pass.Plan.Objects {
		for _, step := range o.Steps {
			if step.Call != nil {
				actions, wayBack = append(actions, step.Call.Action), append(wayBack, undoneBy[step.Call.Action]...)
			}
		}
	}
	if wayBack != nil && t.chance("of a way back", 25) {
		actions = wayBack
	}
	p.toRefuse = pick(t.dice, "action", actions...)
	refuse := func() {
		p.refused, p.tooLate = p.toRefuse, p.preflighted || (p.towardsGoal && p.gap(t.w.observe()) != "")
		p.withdrawn = p.preflighted || slices.ContainsFunc(p.taken, func(call string) bool { return strings.HasPrefix(call, p.refused+" ") })
		t.w.log("%s is refused", p.refused)
	}
	if t.chance("and members fall sick", 30) {
		sick := t
		sick.dice = t.at("sickness")
		sick.sickness(p)
	}
	if t.chance("from the start", 50) {
		refuse()
	} else {
		p.atSomeMoment(t.dice, refuse)
	}
}

// outage may be that of one machine alone, so that another takes over.
func (t trouble) outage(p *process) {
	length := time.Duration(pick(t.dice, "seconds", 7, 20, 60, 200, 900, 2400)) * time.Second
	p.atSomeMoment(t.dice, func() {
		p.offlineUntil, p.longOffline = time.Now().Add(length), length > 10*time.Minute
		t.w.log("the API is unreachable until %s", p.offlineUntil.Format(time.TimeOnly))
		if t.chance("and a second apply", 20) {
			t.w.after(length/3, t.applySecond)
		}
	})
}

// victims are some servers or, more often, those that one request reaches now: all, or all but one.
func (t trouble) victims(p *process) []string {
	var pools [][]string
	for i, v := range t.w.observe() {
		for j, a := range v.answers {
			ids := list.Map(list.Filter(a.Members, hasWeight), func(m sim.Member) string { return m.ID })
			if ids = list.Filter(ids, func(id string) bool { return slices.Contains(servers, id) }); ids != nil && p.moved[place{i, j}] {
				pools = append(pools, ids)
			}
		}
	}
	if pools == nil || t.chance("any servers", 25) {
		return subset(t.dice, "victims", 35, servers...)
	}
	pool := pick(t.dice, "pool", pools...)
	if len(pool) > 1 && t.chance("one survives", 35) {
		return pool[1:]
	}
	return pool
}

func (t trouble) sickness(p *process) {
	strike := func() {
		t.w.setSick(t.victims(p), true)
		t.w.keepObserving(p, time.Second)
		if t.chance("and someone edits", 15) {
			t.w.after(time.Duration(t.roll("seconds later", 45))*time.Second, t.editInConsole)
		}
	}
	// A random moment seldom falls into the drain of a group, where switches are taken back.
	if watchesSwitches(p.pass.Plan) && t.chance("in the drain", 70) {
		p.inDrain = sync.OnceFunc(func() { t.w.after(0, strike) })
		return
	}
	p.atSomeMoment(t.dice, strike)
}

func (t trouble) flapping(p *process) {
	p.atSomeMoment(t.dice, func() {
		ids, period := t.victims(p), time.Duration(pick(t.dice, "period", 3, 12, 40))*time.Second
		for turn := range 8 {
			t.w.after(time.Duration(turn)*period, func() { t.w.setSick(ids, turn%2 == 0) })
		}
		t.w.keepObserving(p, time.Second)
	})
}

func (t trouble) revert(p *process) { p.atSomeMoment(t.dice, t.applySecond) }

func (t trouble) applySecond() {
	t.w.events.Go(func() {
		second := t.w.newProcess()
		if second.foreignAt = time.Now(); second.plan(t.from, t.req) {
			second.apply()
		}
	})
}

// onCall is the server that someone adds in the console.
const onCall = "i-oncall"

func (t trouble) console(p *process) { p.atSomeMoment(t.dice, t.editInConsole) }

// editInConsole takes a member's weight, removes one, adds one, or sends a rule elsewhere.
func (t trouble) editInConsole() {
	var answers []sim.Answer
	for _, v := range t.w.observe() {
		answers = append(answers, list.Filter(v.answers, func(a sim.Answer) bool { return routed(a) && strings.HasPrefix(a.GroupID, "rsp-") })...)
	}
	if answers == nil {
		return
	}
	a := pick(t.dice, "request", answers...)
	var items []string
	for _, m := range list.Filter(a.Members, func(m sim.Member) bool { return t.at("edited").chance(m.ID, 70) && m.ID[0] == 'i' }) {
		items = append(items, `{"ServerId":"`+m.ID+`","Port":`+strconv.Itoa(m.Port)+`,"Weight":0}`)
	}
	params := map[string]string{"VServerGroupId": a.GroupID, "BackendServers": "[" + strings.Join(items, ",") + "]"}
	action := pick(t.dice, "edit", "SetVServerGroupAttribute", "RemoveVServerGroupBackendServers", "AddVServerGroupBackendServers", "SetRule")
	switch action {
	case "AddVServerGroupBackendServers":
		params["BackendServers"] = `[{"ServerId":"` + onCall + `","Port":8080,"Weight":100}]`
	case "SetRule":
		params = map[string]string{"RuleId": a.RuleID, "VServerGroupId": pick(t.dice, "other", answers...).GroupID}
	}
	_, err := t.w.Do(simtest.Region, action, params)
	if t.w.log("in the console: %s %v: %v", action, params, err); err == nil {
		t.w.tally.reach(action + " in the console")
		t.w.wrote(nil)
		t.w.edited = true
		t.w.observe()
	}
}
