package property

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

// release is a case in which one group gets other members: by its file or by tag, at once or through a canary.
type release struct {
	dice
	w *world
	// old and next are the members before and after.
	old, next  []string
	discovered bool
	steps      []int
	bake       time.Duration

	// drained is the server that a drain has called safe to reboot.
	drained string
	// returning is the one that an undrain gives back beside another run, whose steps cannot allow for its weight.
	returning string
	// step counts the steps that have had their time, and reachedAt is when the newcomers got the share of the next.
	step      int
	reachedAt time.Time
	// last are the members at the last sight, and author the last run that has written.
	last   []sim.Member
	author *process
	// rejoining are the old members that have lost their weights, and admitted the new ones that got theirs in a change that was no canary.
	rejoining, admitted []string
}

func TestReleasesUnderFaults(t *testing.T) {
	c := newTally()
	// With fewer than the default, too few cases have a rise after another's write.
	enough := eachSeed(t, max(*cases/2, min(*cases, defaultCases)), c, func(t *testing.T, d dice) {
		synctest.Test(t, func(t *testing.T) { newRelease(d.at("release"), newWorld(t, c, drawLag(d))).try() })
	})
	if enough {
		c.require(t, "with changing instances", "with a canary", "with a drained server", "a step that has baked", "a rise after another's write")
	}
}

func newRelease(d dice, w *world) *release {
	r := &release{dice: d, w: w, discovered: d.chance("discovered", 40)}
	r.old, r.next = subset(d, "old", 60, "i-1", "i-2", "i-3"), subset(d, "new", 60, "i-4", "i-5", "i-6")
	if len(r.old) > 1 && d.chance("one stays", 40) {
		r.next = append(r.next, r.old[0])
	}
	if r.steps = pick(d, "steps", nil, []int{10, 50}, []int{10, 50}, []int{5, 25, 60}, []int{30}); r.steps != nil {
		r.bake = pick(d, "bake", 30*time.Second, time.Minute)
		w.tally.add("with a canary", 1)
	}
	return r
}

func (r *release) file(members []string, path string) *model.Topology {
	var group mapping
	group.put("name", "web")
	group.put("port", "8080")
	weight := pick(r.dice, "weight", 100, 100, 50, 7, 2)
	if r.discovered {
		group.put("discover", fmt.Sprintf("{ecsTags: {role: web}, weight: %d}", weight))
	} else {
		group.list("servers", list.Map(members, func(id string) string { return fmt.Sprintf("{id: %s, weight: %d}", id, weight) }))
	}
	if r.steps != nil {
		group.put("rollout", fmt.Sprintf("{steps: %s, bake: %s}", strings.ReplaceAll(fmt.Sprint(r.steps), " ", ", "), r.bake))
	}
	listeners := []string{"{protocol: http, port: 80, serverGroup: web, healthCheck: {path: " + path + "}}"}
	if r.chance("second listener", 40) {
		listeners = append(listeners, "{protocol: tcp, port: 8443, serverGroup: web}")
	}
	document := fmt.Sprintf("loadBalancers: [{name: a, serverGroups: [%s], listeners: [%s]}]", group, strings.Join(listeners, ", "))
	r.w.log("%s", document)
	return r.w.Load(document)
}

// tag gives some instances the tag that the file looks for, and takes it from the others.
func (r *release) tag(ids []string) {
	r.w.log("the tagged instances are %v", ids)
	r.w.SetInstances(list.Map(ids, func(id string) sim.Instance { return sim.Instance{ID: id, Tags: map[string]string{"role": "web"}} })...)
}

func (r *release) try() {
	w := r.w
	j := journey{from: r.file(r.old, "/up"), to: r.file(r.next, "/up"), mistyped: r.file(r.next, "/broken")}
	r.tag(r.old)
	w.build(j.from)
	w.watch(drawRequests(j.from), nil, nil)
	w.also = r.judge
	server := pick(r.dice, "drained", r.old...)
	if r.chance("drains", 50) {
		w.meetFaults(r.at("drain"), journey{from: j.from, to: j.from, mistyped: j.from, command: r.drain(j.from, server)})
	}

	r.tag(r.next)
	if r.discovered && r.chance("instances change", 60) {
		w.tally.add("with changing instances", 1)
		j.meanwhile = r.changeInstances
	}
	w.meetFaults(r.dice, j)

	r.tag(r.next)
	if r.chance("drains", 50) {
		undrain := r.undrain(j.to, server)
		w.meetFaults(r.at("undrain"), journey{from: j.to, to: j.to, mistyped: j.to, command: undrain})
		w.run(j.to, allowed(), func(p *process) { p.command = undrain })
	}
	w.converge(j.to)
	members := list.Map(w.observe()[0].answers[0].Members, func(m sim.Member) string { return m.ID })
	if !slices.Equal(list.Set(members), list.Set(r.next)) || strings.Contains(w.endState(), model.TagProbe) {
		w.t.Errorf("wrong end state: the members should be %v:\n%s", r.next, w.endState())
	}
}

// changeInstances has ECS list other instances from some moment on, or none.
func (r *release) changeInstances(d dice, p *process) {
	p.atSomeMoment(d, func() {
		if d.chance("strays", 40) {
			r.tag(subset(d, "others", 40, servers[:6]...))
		} else {
			r.tag(pick(d, "instances", nil, r.old, r.next))
		}
	})
}

func maintain(p *process, files *model.Topology, server string) engine.Maintenance {
	follow := func(plan *planner.Plan) func(execute.Event) {
		p.noProbe.Store(slices.ContainsFunc(plan.Objects, notesNoProbe))
		return p.follow
	}
	return engine.Maintenance{Topology: files, Servers: []string{server}, Options: p.pass.Request.Options, Follow: follow}
}

func outcomeOf(result engine.Maintained, err error) *engine.Outcome {
	if err != nil {
		return &engine.Outcome{Errors: []engine.Problem{{Error: err.Error()}}}
	}
	return result.Outcome
}

func (r *release) drain(files *model.Topology, server string) func(*process) *engine.Outcome {
	return func(p *process) *engine.Outcome {
		result, err := p.engine.Drain(p.ctx, maintain(p, files, server))
		outcome := outcomeOf(result, err)
		r.w.mu.Lock()
		defer r.w.mu.Unlock()
		// The command fails for a server that no group has.
		if !outcome.Failed() && len(outcome.Held) == 0 && len(result.Found) > 0 && r.drained == "" {
			r.w.log("%s is drained", server)
			r.w.tally.add("with a drained server", 1)
			r.drained = server
		}
		return outcome
	}
}

func (r *release) undrain(files *model.Topology, server string) func(*process) *engine.Outcome {
	return func(p *process) *engine.Outcome {
		r.w.mu.Lock()
		r.w.log("undraining %s", server)
		r.drained, r.returning = "", server
		r.w.mu.Unlock()
		return outcomeOf(p.engine.Undrain(p.ctx, maintain(p, files, server)))
	}
}
