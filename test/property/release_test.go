package property

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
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
}

func TestReleasesUnderFaults(t *testing.T) {
	c := newTally()
	enough := eachSeed(t, *cases/2, c, func(t *testing.T, d dice) {
		synctest.Test(t, func(t *testing.T) { newRelease(d.at("release"), newWorld(t, c, drawLag(d))).try() })
	})
	if enough {
		c.require(t, "with changing instances")
	}
}

func newRelease(d dice, w *world) *release {
	r := &release{dice: d, w: w, discovered: d.chance("discovered", 40)}
	r.old, r.next = subset(d, "old", 60, "i-1", "i-2", "i-3"), subset(d, "new", 60, "i-4", "i-5", "i-6")
	if len(r.old) > 1 && d.chance("one stays", 40) {
		r.next = append(r.next, r.old[0])
	}
	return r
}

func (r *release) file(members []string, path string) *model.Topology {
	var group mapping
	group.put("name", "web")
	group.put("port", "8080")
	weight := pick(r.dice, "weight", 100, 100, 50, 7)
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
	r.tag(r.next)
	if r.discovered && r.chance("instances change", 60) {
		w.tally.add("with changing instances", 1)
		j.meanwhile = r.changeInstances
	}
	w.meetFaults(r.dice, j)

	r.tag(r.next)
	w.converge(j.to)
	members := list.Map(w.observe()[0].answers[0].Members, func(m sim.Member) string { return m.ID })
	if !slices.Equal(list.Set(members), list.Set(r.next)) || strings.Contains(w.endState(), model.TagProbe) {
		w.t.Errorf("wrong end state: the members should be %v:\n%s", r.next, w.endState())
	}
}

// changeInstances has ECS list other instances from some moment on, or none.
func (r *release) changeInstances(d dice, p *process) {
	p.atSomeMoment(d, func() { r.tag(pick(d, "instances", nil, r.old, r.next, subset(d, "others", 40, servers[:6]...))) })
}
