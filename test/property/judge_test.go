package property

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

// judge asks the simulator, after each write, what has become of the routes.
type judge struct {
	w *world
	// others are the IDs of another owner's load balancers.
	others []string
	// serving and closed are the routes that serve, and that keep someone out, in both topologies.
	serving, closed []string
	last            map[string]sim.Route
	// excused are the calls that some plan marked as disruptive or unverified.
	excused []*planner.Call
	figures *figures
}

func newJudge(w *world, others []string, wanted map[string]sim.Route, f *figures) *judge {
	j := &judge{w: w, others: others, last: w.routes(others), figures: f}
	for key, before := range j.last {
		if after, ok := wanted[key]; ok && before.Serving && after.Serving {
			j.serving = append(j.serving, key)
			if !before.AdmitsEveryone && !after.AdmitsEveryone {
				j.closed = append(j.closed, key)
			}
		}
	}
	return j
}

func (j *judge) learn(plan *planner.Plan) {
	for _, o := range plan.Objects {
		for _, step := range o.Steps {
			if step.Call != nil && (step.Effect == planner.Disruptive || step.Effect == planner.Unverified) {
				j.excused = append(j.excused, step.Call)
			}
		}
	}
}

func (j *judge) after(call sim.Call) {
	if call.Code != "" {
		return
	}
	now := j.w.routes(j.others)
	defer func() { j.last = now }()
	j.figures.writes.Add(1)
	j.figures.routes.Add(int64(len(j.serving)))
	if slices.ContainsFunc(j.excused, func(c *planner.Call) bool { return same(c, call) }) {
		j.figures.excused.Add(1)
		// An edit of an ACL may lock clients out, but no mark excuses one that lets everyone in.
		if !strings.Contains(call.Action, "AccessControlList") {
			return
		}
	}
	for _, key := range j.serving {
		if route, ok := now[key]; j.last[key].Serving && !route.Serving {
			if !ok {
				route.Why = "it is gone"
			}
			j.w.t.Errorf("dropped traffic: %s stopped serving (%s) after %s %v", key, route.Why, call.Action, call.Params)
		}
	}
	for _, key := range j.closed {
		if open := func(r sim.Route) bool { return r.Serving && r.AdmitsEveryone }; open(now[key]) && !open(j.last[key]) {
			j.w.t.Errorf("opened up: %s admits everyone after %s %v", key, call.Action, call.Params)
		}
	}
}

// same reports whether a call is a planned one, with anything in the place of what the plan left open.
func same(planned *planner.Call, call sim.Call) bool {
	return planned.Action == call.Action && !slices.ContainsFunc(planned.Params, func(p planner.Param) bool {
		return p.Refs == nil && p.Late == "" && call.Params.Get(p.Name) != p.Value
	})
}
