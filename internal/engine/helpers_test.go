package engine_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/planner"
)

// shop is where most stories begin. They edit it as text, as a person would.
const shop = `
certificates:
  - {name: site, certFile: site.pem, keyFile: site.key}
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, i-web2]}
      - {name: api, port: 9000, servers: [i-api1]}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: site
        serverGroup: web
        healthCheck: {path: /healthz}
        rules:
          - {name: api, path: /api, serverGroup: api}
`

// blog is a second load balancer, to append to shop.
const blog = `
  - name: blog
    serverGroups: [{name: app, port: 80, servers: [i-blog1]}]
    listeners: [{protocol: tcp, port: 80, serverGroup: app}]
`

// story is an account with hooks that a test can change as it goes.
type story struct {
	*simtest.Cloud
	t *testing.T
	// console makes changes behind slbsync's back.
	console *consoletest.Cloud

	mu        sync.Mutex
	intercept func(sim.Call) sim.Fault
	observe   func(sim.Call)
}

func newStory(t *testing.T, opts sim.Options) *story {
	t.Parallel()
	return newSerialStory(t, opts)
}

// newSerialStory is for a test that tells several.
func newSerialStory(t *testing.T, opts sim.Options) *story {
	s := &story{t: t}
	opts.Intercept = func(call sim.Call) sim.Fault {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.intercept == nil {
			return sim.NoFault
		}
		return s.intercept(call)
	}
	opts.Observe = func(call sim.Call) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.observe != nil && call.Write && call.Code == "" {
			s.observe(call)
		}
	}
	s.Cloud = simtest.New(t, opts)
	s.console = consoletest.New(t, s.Server, sim.AccessKeyID, sim.AccessKeySecret)
	s.Certificate("site", certtest.Request{})
	return s
}

// given starts a story in which a topology has been applied.
func given(t *testing.T, body string) *story {
	t.Helper()
	s := newStory(t, sim.Options{})
	s.converge(body)
	return s
}

var edit = spectest.Edit

type flag func(*engine.Request)

func adopt(r *engine.Request)           { r.Adopt = true }
func prune(r *engine.Request)           { r.Prune = true }
func allowDisruption(r *engine.Request) { r.AllowDisruption = true }
func allowBilling(r *engine.Request)    { r.AllowBilling = true }
func noProbe(r *engine.Request)         { r.NoProbe = true }
func retry(r *engine.Request)           { r.Retry = true }
func destroy(r *engine.Request)         { r.Destroy = true }

func request(flags ...flag) engine.Request {
	req := simtest.Defaults()
	for _, set := range flags {
		set(&req)
	}
	return req
}

func (s *story) plan(body string, flags ...flag) *planner.Plan {
	s.t.Helper()
	return s.Plan(s.Load(body), request(flags...)).Plan
}

// apply returns the outcome and the writes of one run.
func (s *story) apply(body string, flags ...flag) (*engine.Outcome, []sim.Call) {
	s.t.Helper()
	s.TakeWrites()
	return s.Apply(s.Load(body), request(flags...)), s.TakeWrites()
}

// converge returns the writes of a run that must succeed and leave nothing to do.
func (s *story) converge(body string, flags ...flag) []sim.Call {
	s.t.Helper()
	s.TakeWrites()
	s.Converge(s.Load(body), request(flags...))
	return s.TakeWrites()
}

// live returns the account as it is.
func (s *story) live() *model.Topology {
	s.t.Helper()
	found, err := s.console.Reader.Account(s.t.Context(), simtest.Region, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	return found
}

// id returns the ID of a load balancer or, given a second name, of one of its groups.
func (s *story) id(names ...string) string {
	s.t.Helper()
	lb := model.Find(s.live().LoadBalancers, names[0])
	if len(names) > 1 {
		return model.Find(lb.ServerGroups, names[1]).ID
	}
	return lb.ID
}

// fail makes every call of an action meet a fault.
func (s *story) fail(action string, fault sim.Fault) {
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == action {
			return fault
		}
		return sim.NoFault
	}
}

// neverDrops fails the test if, after any later write, a route that serves now does not.
func (s *story) neverDrops() {
	serving := slices.DeleteFunc(s.Routes(simtest.Region), func(r sim.Route) bool { return !r.Serving })
	if len(serving) == 0 {
		s.t.Fatal("nothing serves")
	}
	s.observe = func(call sim.Call) {
		now := s.Routes(simtest.Region)
		for _, before := range serving {
			i := slices.IndexFunc(now, func(r sim.Route) bool { return r.Key() == before.Key() })
			if i < 0 || !now[i].Serving || (now[i].AdmitsEveryone && !before.AdmitsEveryone) {
				s.t.Errorf("after %s, %s is gone, down or open", call.Action, before.Key())
			}
		}
	}
}

func (s *story) wantServing() {
	s.t.Helper()
	for _, route := range s.Routes(simtest.Region) {
		if !route.Serving {
			s.t.Errorf("%s does not serve: %s", route.Key(), route.Why)
		}
	}
}

// wantCloud checks that the account's snapshot has each text so many times.
func (s *story) wantCloud(times int, texts ...string) {
	s.t.Helper()
	snapshot := s.Snapshot(simtest.Region)
	for _, text := range texts {
		if n := strings.Count(snapshot, text); n != times {
			s.t.Errorf("the cloud has %q %d times, not %d:\n%s", text, n, times, snapshot)
		}
	}
}

// wantWrites compares writes with their actions. One that names backends is followed by their IDs and weights.
func wantWrites(t *testing.T, calls []sim.Call, want ...string) {
	t.Helper()
	var got []string
	for _, call := range calls {
		var servers []struct{ ServerID, Weight string }
		_ = json.Unmarshal([]byte(call.Params.Get("BackendServers")), &servers) // Most calls have none.
		line := call.Action
		for _, server := range servers {
			line += fmt.Sprintf(" %s=%s", server.ServerID, server.Weight)
		}
		got = append(got, line)
	}
	if difference := cmp.Diff(want, got); difference != "" {
		t.Errorf("writes (-want +got):\n%s", difference)
	}
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from: %s", part, got)
		}
	}
}

// wantFailure checks that a run failed, and that its errors say each of the parts.
func wantFailure(t *testing.T, outcome *engine.Outcome, parts ...string) {
	t.Helper()
	if !outcome.Failed() {
		t.Fatalf("the run did not fail: %s", simtest.Show(outcome))
	}
	var said []string
	for _, problem := range outcome.Errors {
		said = append(said, problem.Error)
	}
	for _, step := range outcome.Steps {
		said = append(said, step.Error)
	}
	wantText(t, strings.Join(said, "\n"), parts...)
}

// wantHeld checks that a run was held, and that its reasons say each of the parts.
func wantHeld(t *testing.T, outcome *engine.Outcome, parts ...string) {
	t.Helper()
	if len(outcome.Held) == 0 || outcome.Count(execute.Failed) > 0 {
		t.Fatalf("the run was not simply held: %s", simtest.Show(outcome))
	}
	var said []string
	for _, held := range outcome.Held {
		said = append(said, held.String())
	}
	wantText(t, strings.Join(said, "\n"), parts...)
}

// changes lists a plan's changes as "op address effect".
func changes(plan *planner.Plan) (all []string) {
	for _, o := range plan.Objects {
		for _, c := range o.Changes {
			all = append(all, fmt.Sprint(c.Op, " ", c.Address, " ", c.Effect))
		}
	}
	return all
}

func notes(plan *planner.Plan) string {
	var all []string
	for _, o := range plan.Objects {
		all = append(all, o.Notes...)
	}
	return strings.Join(all, "\n")
}

// numbered lists n names, from the given number on.
func numbered(format string, first, n int) string {
	var names []string
	for i := range n {
		names = append(names, fmt.Sprintf(format, first+i))
	}
	return strings.Join(names, ", ")
}
