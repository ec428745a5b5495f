package planner_test

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

const site = `
loadBalancers:
  - name: shop
    servers: [i-ssh]
    serverGroups:
      - {name: web, port: 8080, servers: [i-a, i-b]}
      - {name: api, port: 9000, servers: [i-api]}
      - {name: spare, port: 8080, servers: [i-spare]}
    listeners:
      - {protocol: tcp, port: 22, backendPort: 22}
      - protocol: http
        port: 80
        serverGroup: web
        healthCheck: {path: /healthz}
        rules:
          - {name: api, path: /api, serverGroup: api}
`

// planEdit plans the way from a topology to an edit of it.
func planEdit(t *testing.T, body string, opts planner.Options, edit ...string) *planner.Plan {
	t.Helper()
	return planner.Build(diff.Compare(spectest.Load(t, spectest.Edit(body, edit...)), spectest.Load(t, body), diff.Options{}), opts)
}

// outline writes a plan's holds and steps, one to a line, with any effect but safe.
func outline(plan *planner.Plan) string {
	var lines []string
	for _, o := range plan.Objects {
		for _, hold := range o.Holds {
			lines = append(lines, "held: "+hold.Reason)
		}
		for _, step := range o.Steps {
			lines = append(lines, strings.TrimSuffix(step.Summary+" ["+string(step.Effect)+"]", " [safe]"))
		}
	}
	return strings.Join(lines, "\n")
}

// planCase is an edit of a topology, and the outline of its plan.
type planCase struct {
	name string
	opts planner.Options
	edit []string
	want string
}

func checkPlans(t *testing.T, body string, cases []planCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			want := strings.ReplaceAll(strings.TrimSpace(c.want), "\t", "")
			if difference := cmp.Diff(strings.Split(want, "\n"), strings.Split(outline(planEdit(t, body, c.opts, c.edit...)), "\n")); difference != "" {
				t.Errorf("(-want +got):\n%s", difference)
			}
		})
	}
}

var disruption = planner.Options{AllowDisruption: true, NoProbe: true}

func TestTheOrderOfWork(t *testing.T) {
	checkPlans(t, site, []planCase{
		{name: "nothing differs, nothing is done"},
		{name: "members join, are verified, and only then do others leave", edit: []string{"i-a, i-b", "i-a, i-c"}, want: `
			add i-c:8080 to group web at weight 1
			wait for i-c:8080 to turn healthy
			give full weight to i-c:8080 in group web
			check that enough healthy members stay in group web
			give weight 0 to i-b:8080 in group web
			let open connections finish
			remove i-b:8080 from group web`},
		{name: "without waits, the same moves are unverified", opts: planner.Options{HealthTimeout: -1}, edit: []string{"i-a, i-b", "i-a, i-c"}, want: `
			add i-c:8080 to group web [unverified]
			give weight 0 to i-b:8080 in group web [unverified]
			remove i-b:8080 from group web`},
		{name: "an idle group changes at once", edit: []string{"i-spare", "i-new"}, want: `
			remove i-spare:8080 from group spare
			add i-new:8080 to group spare`},
		{name: "a group that another route checks is verified before the switch", edit: []string{"serverGroup: web", "serverGroup: api"}, want: `
			check the groups that http:80 moves to
			set serverGroup of http:80`},
		{name: "any other switch is probed first", edit: []string{"serverGroup: web", "serverGroup: spare"}, want: `
			create a probe's allow list
			close it to all but 127.0.0.1/32
			create the probe http:63926
			start the probe http:63926
			wait for group spare to pass the probe
			delete the probe http:63926
			delete the probe's allow list
			set serverGroup of http:80`},
		{name: "without a probe it is a trial", opts: planner.Options{NoProbe: true}, edit: []string{"serverGroup: web", "serverGroup: spare"}, want: `
			set serverGroup of http:80 [unverified]
			verify http:80, and switch back on failure`},
		{name: "a replacement needs consent", edit: []string{"backendPort: 22", "backendPort: 2222"}, want: `
			held: listener tcp:22 is serving and would be deleted and made again, to change its backendPort`},
		{name: "a replacement breaks, and then makes", opts: disruption, edit: []string{"backendPort: 22", "backendPort: 2222"}, want: `
			create group slbsync-keeper-22
			delete listener tcp:22 [disruptive]
			create listener tcp:22
			start listener tcp:22
			verify tcp:22, and switch back on failure
			delete group slbsync-keeper-22`},
		{name: "a route is not left without backends", edit: []string{"[i-api]", "[]"}, want: `
			held: rule api of http:80 would have no backend with a weight`},
	})
}

func TestARunMayNotStopInsideAReplacement(t *testing.T) {
	var urgent []bool
	for _, step := range planEdit(t, site, disruption, "backendPort: 22", "backendPort: 2222", "i-ssh]", "i-ssh]\n    tags: {a: b}").Objects[0].Operations {
		urgent = append(urgent, step.Urgent)
	}
	if difference := cmp.Diff([]bool{false, false, false, true, true, true, true, false, false, false}, urgent); difference != "" {
		t.Error(difference)
	}
}

func TestTheZeroOptionsWaitAsTheCommandLineDoes(t *testing.T) {
	zero := planEdit(t, site, planner.Options{}, "i-b", "i-c")
	usual := planEdit(t, site, planner.Options{Drain: 30 * time.Second, HealthTimeout: 2 * time.Minute}, "i-b", "i-c")
	if difference := cmp.Diff(asJSON(t, usual), asJSON(t, zero)); difference != "" {
		t.Error(difference)
	}
}

// A run that was killed has left i-z at weight 1, so the two plans name the newcomers in another order.
func TestAnOperationKeepsItsIDWhenItsWordsChange(t *testing.T) {
	promotion := func(live string) op.Part {
		changes := diff.Compare(spectest.Load(t, spectest.Edit(site, "i-b]", "i-b, i-c, i-z]")), spectest.Load(t, spectest.Edit(site, "i-b]", live)), diff.Options{})
		steps := planner.Build(changes, planner.Options{}).Objects[0].Operations
		parts := steps[len(steps)-2].Parts()
		return parts[len(parts)-1]
	}
	before, after := promotion("i-b, {id: i-z, weight: 1}]"), promotion("i-b, {id: i-c, weight: 1}, {id: i-z, weight: 1}]")
	if before.ID() != after.ID() || before.Summary() == after.Summary() {
		t.Errorf("%q has the ID %q, and %q has %q", before.Summary(), before.ID(), after.Summary(), after.ID())
	}
}
