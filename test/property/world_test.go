package property

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// world is a simulated account whose every write is judged.
type world struct {
	*simtest.Cloud
	t     *testing.T
	judge *judge
}

// newWorld gives the harsher answers, apart from selling what old accounts hold.
func newWorld(t *testing.T) *world {
	w := &world{t: t}
	w.Cloud = simtest.New(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}, Observe: func(call sim.Call) {
		if w.judge != nil && call.Write {
			w.judge.after(call)
		}
	}})
	return w
}

// run is one process. It is killed once it has made so many writes; a negative number lets it finish.
// The outcome is nil if it could not plan.
func (w *world) run(want *model.Topology, req engine.Request, writes int) (*engine.Pass, *engine.Outcome) {
	ctx, kill := context.WithCancel(w.t.Context())
	defer kill()
	cfg := w.Config(want.Region)
	// With one call at a time, the judge sees the cloud after each single write.
	cfg.Parallel, cfg.Transport = 1, &mortal{next: cfg.Transport, writesLeft: writes, kill: kill}
	e, err := engine.New(cfg)
	if err != nil {
		w.t.Fatal(err)
	}
	w.Advance(2 * time.Minute)
	pass, err := e.Plan(ctx, want, req)
	if err != nil {
		return nil, nil
	}
	if *first > 0 && w.judge != nil {
		w.t.Log("plan:\n" + steps(pass.Plan))
	}
	if w.judge != nil {
		w.judge.learn(pass.Plan)
	}
	return pass, e.Apply(ctx, pass, engine.ApplyOptions{})
}

// converge ends the test unless one run succeeds and the next plan is empty. It returns both plans.
func (w *world) converge(want *model.Topology) (applied, next *planner.Plan) {
	pass, outcome := w.run(want, allowed(), -1)
	if outcome == nil {
		w.t.Fatal("no convergence: it could not plan")
	}
	if problems := failures(outcome); problems != nil || len(outcome.Held) > 0 {
		w.t.Fatalf("no convergence: the run failed or was held: %v\n%s\n%s", outcome.Held, strings.Join(problems, "\n"), steps(pass.Plan))
	}
	if next = w.Plan(want, allowed()).Plan; !simtest.Settled(next) {
		w.t.Fatalf("no convergence: the next plan is not empty:\n%s", steps(next))
	}
	return pass.Plan, next
}

// mortal is the network of a process that dies in the middle of a write: the
// call takes effect, but neither its reply nor anything after it gets through.
type mortal struct {
	next       http.RoundTripper
	kill       func()
	mu         sync.Mutex
	writesLeft int
}

var errKilled = errors.New("killed")

func (m *mortal) RoundTrip(req *http.Request) (*http.Response, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.writesLeft == 0 {
		m.kill()
		return nil, errKilled
	}
	reply, err := m.next.RoundTrip(req)
	if err != nil || reply.StatusCode != http.StatusOK || !rpc.IsWrite(req.Header.Get("x-acs-action")) {
		return reply, err
	}
	if m.writesLeft--; m.writesLeft != 0 {
		return reply, nil
	}
	m.kill()
	return nil, errors.Join(errKilled, reply.Body.Close())
}

var (
	topLevelBlock = regexp.MustCompile(`(?m)^\S.*\n(  .*\n)*`)
	pendingTag    = regexp.MustCompile(`(?m)^ *tag "` + model.TagPending + `".*\n`)
	listener      = regexp.MustCompile(`(?m)^  listener .*\n(    .*\n)*`)
	backendRow    = regexp.MustCompile(`(?m)^ *BackendServerPort=.*\n`)
)

// endState is the account once any billing change has taken effect, without
// what history leaves behind and traffic never meets: the note of that change,
// and the default backends' port on a listener that uses a group.
func (w *world) endState() string {
	w.Advance(48 * time.Hour)
	return listener.ReplaceAllStringFunc(pendingTag.ReplaceAllString(w.Snapshot(simtest.Region), ""), func(block string) string {
		if strings.Contains(block, "ServerGroupId=") {
			return backendRow.ReplaceAllString(block, "")
		}
		return block
	})
}

// withoutRetained takes out of an end state the ACLs that a plan reports as retained. The
// simulator assumes that a listener holds on to its ACL even when that is switched off.
func withoutRetained(state string, plan *planner.Plan) string {
	return topLevelBlock.ReplaceAllStringFunc(state, func(block string) string {
		for _, o := range plan.Objects {
			kind, name := o.Address.Top()
			retained := kind == model.ACLs && slices.ContainsFunc(o.Notes, func(note string) bool { return strings.HasPrefix(note, "retained") })
			if retained && strings.HasPrefix(block, "acl ") && strings.Contains(block, fmt.Sprintf("%q=%q", model.TagName, name)) && strings.Contains(block, strconv.Quote(simtest.Owner)) {
				return ""
			}
		}
		return block
	})
}

// routes returns the account's routes by keys that outlast the renaming of a load balancer.
func (w *world) routes(others []string) map[string]sim.Route {
	routes := map[string]sim.Route{}
	for _, route := range w.Routes(simtest.Region) {
		if !slices.Contains(others, route.LoadBalancerID) {
			route.LoadBalancer = route.LoadBalancer[:1]
			routes[route.Key()] = route
		}
	}
	return routes
}

// failures lists what went wrong in a run.
func failures(outcome *engine.Outcome) (all []string) {
	if outcome == nil {
		return []string{"it could not plan"}
	}
	for _, step := range outcome.Steps {
		if step.Error != "" && step.Status != execute.Retained {
			all = append(all, fmt.Sprintf("%s: %s: %s", step.Address, step.Summary, step.Error))
		}
	}
	for _, problem := range outcome.Errors {
		all = append(all, fmt.Sprintf("%s: %s", problem.Address, problem.Error))
	}
	return all
}

// steps writes a plan briefly.
func steps(plan *planner.Plan) string {
	var text strings.Builder
	for _, o := range plan.Objects {
		fmt.Fprintln(&text, o.Address, o.Holds, o.Error, o.Notes)
		for _, c := range o.Changes {
			fmt.Fprintln(&text, "  ", c.Op, c.Address, c.Fields)
		}
		for _, step := range o.Steps {
			fmt.Fprintln(&text, "  -", step.Summary, step.Effect)
		}
	}
	return text.String()
}
