package property

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const defaultCases = 200

var (
	cases = flag.Int("cases", defaultCases, "how many pairs of topologies to try")
	skip  = flag.Int("skip", 0, "leave out this many seeds, to share a long run out")
	first = flag.Int("seed", 0, "try only the pair with this seed, and log its topologies and plans")
)

// issues are the forms that a certificate comes in, the good ones most often.
var issues = []string{"first", "first", "first", "renewed", "renewed", "renewed", "narrow", "foreign", "early"}

// certifiedNames are those that any certificate has.
var certifiedNames = []string{"shop.example", "*.shop.example", "a.shop.example", "other.example"}

var certificateDir string

func certificateFile(name, issue string) string { return filepath.Join(certificateDir, name+"-"+issue) }

func TestMain(m *testing.M) {
	var err error
	if certificateDir, err = os.MkdirTemp("", "certificates"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(certificateDir)
	debug.SetGCPercent(800) // The cases make much garbage, and keep little.
	// Virtual time begins in 2000.
	year := func(n int) time.Time { return time.Date(n, 1, 1, 0, 0, 0, 0, time.UTC) }
	for issue, req := range map[string]certtest.Request{
		"first":   {Issued: year(1998)},
		"renewed": {Issued: year(1999)},
		"narrow":  {Issued: year(1999), Names: []string{"shop.example", "a.shop.example"}},
		"foreign": {Issued: year(1999), Names: []string{"other.example"}},
		"early":   {Issued: year(2098)},
	} {
		for _, name := range []string{"site", "other", "ca"} {
			req.CA = name == "ca"
			if err := certtest.New(req).Write(certificateFile(name, issue)); err != nil {
				panic(err)
			}
		}
	}
	m.Run()
}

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
	a, b, mistyped, bystander *model.Topology
	samples                   []sample
	// goal and goalState are what B gives when it is applied to nothing.
	goal      sight
	goalState string
	tally     *tally
}

func allowed() engine.Request {
	req := simtest.Defaults()
	req.Prune, req.AllowDisruption, req.AllowBilling = true, true, true
	return req
}

// eachSeed runs the cases side by side, and logs their figures. It reports whether they were enough to judge the generators by.
func eachSeed(t *testing.T, n int, c *tally, try func(*testing.T, dice)) bool {
	from, to := *skip+1, *skip+n
	if *first > 0 {
		from, to = *first, *first
	}
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for seed := from + int(next.Add(1)) - 1; seed <= to; seed = from + int(next.Add(1)) - 1 {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					c.add("cases", 1)
					try(t, dice{seed: uint64(seed)})
				})
			}
		})
	}
	workers.Wait()
	t.Log(c)
	return *first == 0 && *cases >= defaultCases && !t.Failed()
}

func TestApplyingOneTopologyOverAnother(t *testing.T) {
	c := newTally()
	enough := eachSeed(t, *cases, c, func(t *testing.T, d dice) {
		p := &pair{dice: d, tally: c}
		synctest.Test(t, p.generate)
		synctest.Test(t, func(t *testing.T) { p.check(t, nil, p.withoutConsent) })
		synctest.Test(t, func(t *testing.T) {
			p.check(t, drawLag(d), func(w *world) {
				w.meetFaults(d, journey{from: p.a, to: p.b, mistyped: p.mistyped, switches: true})
				p.goOnWithoutConsent(w)
			})
		})
	})
	if enough {
		c.report(t)
		c.require(t, faultNames()...)
	}
}

// generate draws both topologies.
func (p *pair) generate(t *testing.T) {
	w, large := newWorld(t, p.tally, nil), p.chance("large", 2)
	load := func(generator topology) *model.Topology {
		generator.large = large
		document := generator.String()
		w.log("\n%s", document)
		return w.Load(document)
	}
	churned := dice{seed: p.seed, churn: pick(p.dice, "churn", 3, 10, 10, 30, 100)}
	p.a, p.b, p.mistyped = load(topology{dice: p.dice}), load(topology{dice: churned}), load(topology{dice: churned, mistyped: true})
	p.bystander = w.LoadDocument(fmt.Sprintf(neighbour, certificateFile("site", "first")))
	p.learnGoal(w)
}

// learnGoal applies B to nothing.
func (p *pair) learnGoal(w *world) {
	p.samples = drawRequests(p.a, p.b)
	p.settleNeighbour(w)
	p.tally.notePlan(w.converge(p.b))
	p.tally.noteTopology(p.b)
	p.goalState, w.samples = w.endState(), p.samples
	p.goal = w.see()
}

// settleNeighbour builds the other owner's topology in some cases, and sees to it that the test ends with that untouched.
func (p *pair) settleNeighbour(w *world) {
	if !p.chance("has a neighbour", 30) {
		return
	}
	for _, lb := range w.run(p.bystander, simtest.Defaults(), nil).LoadBalancers {
		w.others = append(w.others, lb.ID)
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
}

// check builds A, sets out for B in some way, and then asks that one more run arrive.
func (p *pair) check(t *testing.T, lag *lag, setOut func(*world)) {
	w := newWorld(t, p.tally, lag)
	p.settleNeighbour(w)
	w.build(p.a)
	w.watch(p.samples, p.b, p.goal)
	setOut(w)

	w.converge(p.b)
	// The snapshot has every object in the region, so this also finds duplicates, orphans and probes.
	if state := withoutRetained(w.endState(), w.settled); state != p.goalState {
		t.Fatalf("wrong end state: B from nothing (-) and B over A (+):\n%s", cmp.Diff(strings.Split(p.goalState, "\n"), strings.Split(state, "\n")))
	}
}

// sharedPort matches how the service refuses some calls while a UDP listener, which goes only with consent, has the same port.
var sharedPort = regexp.MustCompile(`OperationFailed\.ListenerConflict|TooManyListeners`)

// withoutConsent makes such a run now and then, and checks that what is held gets no write but a renewal.
func (p *pair) withoutConsent(w *world) {
	if !p.chance("without consent", 60) {
		return
	}
	// An undeclared load balancer that stayed could bind lists together that B lets share an entry.
	req := simtest.Defaults()
	req.Prune = len(p.a.LoadBalancers) > len(p.b.LoadBalancers) || p.chance("prunes", 50)
	req.AllowBilling = p.chance("allows billing", 70)
	outcome := w.run(p.b, req, nil)
	if problems := list.Filter(failures(outcome), func(problem string) bool { return !sharedPort.MatchString(problem) }); problems != nil {
		w.t.Fatalf("a run without consent failed: %s", strings.Join(problems, "\n"))
	}
	if len(outcome.Held) > 0 {
		p.tally.add("runs held for consent", 1)
	}
	for _, step := range outcome.Steps {
		held := slices.ContainsFunc(outcome.Held, func(h engine.Held) bool { return step.Address.Within(h.Address) })
		if held && !strings.Contains(step.Summary, "the certificate of") {
			w.t.Errorf("a held object was written to: %s: %s", step.Address, step.Summary)
		}
	}
}

// goOnWithoutConsent makes such a run after the faults, now and then. Even if it is held, no port that serves in A and in B stays silent.
func (p *pair) goOnWithoutConsent(w *world) {
	silent := func() (ports []port) {
		w.mu.Lock()
		defer w.mu.Unlock()
		for i, v := range w.observe() {
			if w.origin[i].serves() && w.goal[i].serves() && v.answers[0].Outcome == sim.Refused {
				ports = append(ports, w.samples[i].port)
			}
		}
		return ports
	}
	if silent() == nil && !p.chance("goes on without consent", 20) {
		return
	}
	req := simtest.Defaults()
	req.Prune = true
	outcome := w.run(p.b, req, func(*process) {})
	if len(outcome.Held) > 0 {
		p.tally.add("runs held after a fault", 1)
	}
	if ports := silent(); ports != nil {
		w.complain("left silent: %v after a run that ends with %v %q", ports, outcome.Held, failures(outcome))
	}
}
