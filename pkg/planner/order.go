package planner

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// balancerScript is the script of a load balancer, with what it is written from.
type balancerScript struct {
	script
	opts    Options
	owner   string
	change  *diff.LoadBalancer
	address model.Address
	// start and goal are as in balancerPlan.
	start, goal *model.LoadBalancer
	notes       []string
	holds       []Hold
	marks       *overruled
	// awaitsItsLists and failsHosts are those of balancerPlan.
	awaitsItsLists func(*diff.Listener) bool
	failsHosts     func(*diff.Listener, *model.LoadBalancer) bool

	ids clb.IDs
	// needsHealth says that the script might be another if the members' health were known.
	needsHealth bool
	// unsettled has, for each pool with members that rose from weight 0, the wait before their health counts.
	unsettled map[model.Pool]time.Duration
	// switches and reshared say where requests have been sent: to other routes, and to other members of a pool.
	switches []switched
	reshared map[model.Pool]bool
	// rebound has the listeners that have their new ACLs ahead of their other changes.
	rebound map[model.ListenerKey]bool
	// renamed has the IDs of the rules that have given up their names.
	renamed map[string]bool
	// movesLast has the new rules that get their group only with their second call.
	movesLast map[ruleKey]bool
	// probed and probePorts have the questions that probes ask.
	probed     map[op.ID]bool
	probePorts map[op.ID]int
	// reverted has the listeners on which the files undo an unfinished trial that seems to serve.
	reverted map[model.ListenerKey]bool
	// goingBack has those on which it is down. Such marks go last, by unmarks.
	goingBack map[model.ListenerKey]bool
	unmarks   []op.Unmark
}

func (b *balancerPlan) newScript() *balancerScript {
	return &balancerScript{
		script: script{now: op.State{LoadBalancer: b.change.Live}, stage: op.Balance},
		opts:   b.p.opts, owner: b.p.changes.Owner, change: b.change, address: b.Address, start: b.start, goal: b.goal,
		awaitsItsLists: b.awaitsItsLists, marks: b.marks, ids: b.p.changes.IDs, unsettled: map[model.Pool]time.Duration{}, reshared: map[model.Pool]bool{},
		rebound: map[model.ListenerKey]bool{}, probed: map[op.ID]bool{}, probePorts: map[op.ID]int{},
		reverted: map[model.ListenerKey]bool{}, goingBack: map[model.ListenerKey]bool{},
		renamed: map[string]bool{}, movesLast: map[ruleKey]bool{}, failsHosts: b.failsHosts,
	}
}

// after returns a draft of the script in which some writes have been made.
func (s *balancerScript) after(writes []op.Write) *balancerScript {
	draft := *s
	draft.now = op.After(s.now, writes)
	return &draft
}

// write is the order of work within a load balancer: make, verify, break.
func (s *balancerScript) write() {
	if s.change.Op == diff.Delete {
		s.add(at(s.address), op.Delete{Kind: model.LoadBalancers, CloudID: s.start.ID, Duplicate: s.change.Namesake})
		return
	}
	listeners := newListenerPlanner(s)

	tidy(s, false)              // finish what other runs have left
	establish(s)                // create or adopt it; stop it, if the file says so, before anything else changes
	rebindEarly(s)              // since the ACLs have been edited already
	listeners.deleteIdle()      // before filling a group could make them serve
	rollouts := makeGroups(s)   // with their new members, so that nothing is bound to an empty group
	listeners.make()            // with rules and SNI; a switch is probed first
	carryDrains(s)              // to the groups and listeners that are new
	finishRollouts(s, rollouts) // verify who joined, then drain and remove who leaves
	listeners.stopAndDelete()   // only if all before has succeeded
	lookLast(s)                 // at all that has got other requests, while the way back is still there
	deleteGroups(s)             // after all that referred to them
	settleMarks(s)              // only once they are not needed any more
	applySettings(s)            // last, so that a refused setting holds up no traffic change
}

func (s *balancerScript) note(text string) {
	if !slices.Contains(s.notes, text) {
		s.notes = append(s.notes, text)
	}
}

func (s *balancerScript) consents() bool { return s.opts.AllowDisruption || s.goal.AllowDisruption }

// current returns the load balancer as the steps so far leave it.
func (s *balancerScript) current() *model.LoadBalancer { return s.now.LoadBalancer }

// afterAll is the place of a step that breaks: nothing in the load balancer may have failed.
func (s *balancerScript) afterAll(address model.Address) place { return at(address, s.address) }

// await adds a wait for health, unless there is nothing to wait for.
func (s *balancerScript) await(where place, wait op.AwaitHealth) {
	if wait.ReadsHealth() && s.opts.gated() {
		s.add(where, s.timed(wait))
	}
}

func (s *balancerScript) timed(wait op.AwaitHealth) op.AwaitHealth {
	wait.Timeout = max(s.opts.HealthTimeout, wait.Settle, wait.Slowest)
	return wait
}

// probe says where a route's health is reported during the run, when its listener may have old and new rules at once.
func (s *balancerScript) probe(route model.Route) model.Probe {
	probe := route.Probe()
	for _, l := range []*model.Listener{s.start.Listener(probe.Listener), s.goal.Listener(probe.Listener)} {
		probe.Partial = probe.Partial || (l != nil && l.PartlyChecked())
	}
	return probe
}

// probesOf returns one probe for each listener of some routes.
func (s *balancerScript) probesOf(routes []model.Route) []model.Probe {
	return list.Map(slices.CompactFunc(slices.Clone(routes), func(a, b model.Route) bool { return a.Listener == b.Listener }), s.probe)
}

// serves reports whether a pool carries traffic before the run, and is not stopped by its first step.
func (s *balancerScript) serves(pool model.Pool) bool {
	return s.goal.State == model.Running && slices.ContainsFunc(routesTo(s.start, pool), s.start.Carries)
}
