package property

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var (
	cases = flag.Int("cases", 200, "how many pairs of topologies to try")
	first = flag.Int("seed", 0, "try only the pair with this seed, and log its topologies and plans")
)

// issues is how many times each certificate has been issued.
const issues = 2

var certificateDir string

func certificateFile(name string, issue int) string {
	return filepath.Join(certificateDir, fmt.Sprint(name, issue))
}

func TestMain(m *testing.M) {
	var err error
	if certificateDir, err = os.MkdirTemp("", "certificates"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(certificateDir)
	for _, name := range []string{"site", "other", "ca"} {
		for issue := range issues {
			pair := certtest.New(certtest.Request{CA: name == "ca", Issued: time.Date(2020+issue, 1, 1, 0, 0, 0, 0, time.UTC)})
			if err := pair.Write(certificateFile(name, issue)); err != nil {
				panic(err)
			}
		}
	}
	m.Run()
}

// figures count what a run has checked.
type figures struct{ writes, routes, excused, kills, faulty, sick, held atomic.Int64 }

// neighbour is another owner, whose name and whose objects' names are as near as can be.
const neighbour = "version: 1\nowner: " + simtest.Owner + "-prod\nregion: " + simtest.Region + `
certificates: [{name: site, certFile: %[1]s.pem, keyFile: %[1]s.key}]
acls: [{name: x, entries: [10.0.0.0/24]}]
tlsPolicies: [{name: modern, versions: [TLSv1.2], ciphers: [ECDHE-RSA-AES128-GCM-SHA256]}]
loadBalancers:
  - name: a
    serverGroups: [{name: web, port: 8080, servers: [i-1]}]
    listeners: [{protocol: https, port: 443, certificate: site, tlsPolicy: modern, serverGroup: web, acl: {allow: [x]}}]
`

// pair is one case: the way from topology A to topology B.
type pair struct {
	dice
	a, b       *model.Topology
	mistyped   *model.Topology
	bystander  *model.Topology
	goal       string
	goalRoutes map[string]sim.Route
	figures    *figures
	coverage   *coverage
}

func allowed() engine.Request {
	req := simtest.Defaults()
	req.Prune, req.AllowDisruption, req.AllowBilling = true, true, true
	return req
}

func TestApplyingOneTopologyOverAnother(t *testing.T) {
	f, c := &figures{}, newCoverage()
	from, to := 1, *cases
	if *first > 0 {
		from, to = *first, *first
	}
	t.Run("seed", func(t *testing.T) {
		for seed := from; seed <= to; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				p := newPair(t, uint64(seed), f, c)
				t.Run("plain", func(t *testing.T) { p.check(t, (*pair).plainly) })
				t.Run("hard", func(t *testing.T) {
					p.check(t, pick(p.dice, "hardship", (*pair).killedOnce, (*pair).killedOften, (*pair).withFaults, (*pair).withSickBackends))
				})
			})
		}
	})
	t.Logf("%d cases: %d writes judged (%d of them marked disruptive or unverified), %d verdicts on routes, %d kills, %d runs with faults, %d failed health gates, %d held runs",
		to-from+1, f.writes.Load(), f.excused.Load(), f.routes.Load(), f.kills.Load(), f.faulty.Load(), f.sick.Load(), f.held.Load())
	if *first == 0 {
		c.report(t)
	}
}

// newPair generates both topologies, and applies B to nothing to learn the goal.
func newPair(t *testing.T, seed uint64, f *figures, c *coverage) *pair {
	p := &pair{dice: dice{seed: seed}, figures: f, coverage: c}
	w, large := newWorld(t), p.chance("large", 3)
	load := func(generator topology) *model.Topology {
		generator.large = large
		document := generator.String()
		if *first > 0 {
			t.Log("\n" + document)
		}
		return w.Load(document)
	}
	churned := dice{seed: seed, churn: pick(p.dice, "churn", 3, 10, 10, 30, 100)}
	p.a, p.b, p.mistyped = load(topology{dice: p.dice}), load(topology{dice: churned}), load(topology{dice: churned, mistyped: true})
	p.bystander = w.LoadDocument(fmt.Sprintf(neighbour, certificateFile("site", 0)))
	others := p.settleNeighbour(w)
	applied, _ := w.converge(p.b)
	c.notePlan(applied)
	w.Advance(time.Minute)
	p.goalRoutes, p.goal = w.routes(others), w.endState()
	c.noteTopology(p.b)
	return p
}

// settleNeighbour builds the other owner's topology, and sees to it that the test ends with that untouched.
func (p *pair) settleNeighbour(w *world) (ids []string) {
	for _, lb := range w.Apply(p.bystander, simtest.Defaults()).LoadBalancers {
		ids = append(ids, lb.ID)
	}
	theirs := topLevelBlock.FindAllString(w.Snapshot(simtest.Region), -1)
	w.t.Cleanup(func() {
		now := topLevelBlock.FindAllString(w.Snapshot(simtest.Region), -1)
		for _, block := range theirs {
			if !slices.Contains(now, block) {
				w.t.Errorf("an object of another owner has changed or gone:\n%s", block)
			}
		}
	})
	return ids
}

// check builds A, sets out for B in some way, and then asks that one more run arrive.
func (p *pair) check(t *testing.T, setOut func(*pair, *world)) {
	w := newWorld(t)
	others := p.settleNeighbour(w)
	w.converge(p.a)
	w.Advance(time.Minute)
	w.judge = newJudge(w, others, p.goalRoutes, p.figures)
	setOut(p, w)

	applied, next := w.converge(p.b)
	p.coverage.notePlan(applied)
	// The snapshot has every object in the region, so this also finds duplicates and orphans.
	if difference := cmp.Diff(strings.Split(p.goal, "\n"), strings.Split(withoutRetained(w.endState(), next), "\n")); difference != "" {
		t.Fatalf("wrong end state: B from nothing (-) and B over A (+):\n%s", difference)
	}
}
