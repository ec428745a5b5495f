// Package simtest runs the engine against the simulator, in process and on a fast clock.
package simtest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/spectest"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// The owner and region of a topology that Load reads.
const (
	Owner  = spectest.Owner
	Region = spectest.Region
)

// Header is the start of a document of that owner and region.
const Header = spectest.Header

// Cloud is a simulated account, with a directory for topology and certificate files.
type Cloud struct {
	*sim.Server
	Clock *clock.Fast
	Dir   string

	t      testing.TB
	mu     sync.Mutex
	writes []sim.Call
}

// New starts a simulator that keeps the time of the Cloud's clock.
// With SLBSYNC_TEST_LENIENT=true in the environment it is the lenient one.
func New(t testing.TB, opts sim.Options) *Cloud {
	t.Helper()
	c := &Cloud{Clock: &clock.Fast{}, Dir: t.TempDir(), t: t}
	if Lenient() {
		opts.Lenient = sim.AllLenient()
	}
	observe := opts.Observe
	opts.Now = c.Clock.Now
	opts.Observe = func(call sim.Call) {
		if call.Write && call.Code == "" {
			c.mu.Lock()
			c.writes = append(c.writes, call)
			c.mu.Unlock()
		}
		if observe != nil {
			observe(call)
		}
	}
	var err error
	c.Server, err = sim.New(opts)
	c.check(err)
	return c
}

// Lenient reports whether the environment asks for the lenient simulator.
func Lenient() bool { return os.Getenv("SLBSYNC_TEST_LENIENT") == "true" }

func (c *Cloud) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

// Config returns the settings of a client that reaches this simulator and nothing else.
func (c *Cloud) Config(region string) rpc.Config {
	return rpc.Config{
		Region: region, Endpoint: "http://127.0.0.1", Transport: c.Transport(), Clock: c.Clock,
		Credentials: rpc.Credentials{AccessKeyID: sim.AccessKeyID, AccessKeySecret: sim.AccessKeySecret},
	}
}

// Engine returns a new engine, as a new process would have.
func (c *Cloud) Engine(region string) *engine.Engine {
	c.t.Helper()
	e, err := engine.New(c.Config(region))
	c.check(err)
	return e
}

// Certificate writes name.pem and name.key to Dir.
func (c *Cloud) Certificate(name string, req certtest.Request) certtest.Pair {
	c.t.Helper()
	pair := certtest.New(req)
	c.check(pair.Write(filepath.Join(c.Dir, name)))
	return pair
}

// Load reads a document, given without its header, as a file in Dir.
func (c *Cloud) Load(body string) *model.Topology {
	c.t.Helper()
	return c.LoadDocument(Header + body)
}

// LoadDocument reads a whole document as a file in Dir.
func (c *Cloud) LoadDocument(document string) *model.Topology {
	c.t.Helper()
	return spectest.LoadIn(c.t, c.Dir, document)
}

// Defaults is the request of a command line without flags.
func Defaults() engine.Request {
	return engine.Request{Options: planner.Options{Drain: 30 * time.Second, HealthTimeout: 2 * time.Minute}}
}

// Plan plans a topology, a minute after whatever came before.
func (c *Cloud) Plan(want *model.Topology, req engine.Request) *engine.Pass {
	c.t.Helper()
	c.Advance(time.Minute)
	pass, err := c.Engine(want.Region).Plan(c.t.Context(), want, req)
	c.check(err)
	return pass
}

// Apply plans and applies a topology, whatever comes of it.
func (c *Cloud) Apply(want *model.Topology, req engine.Request) *engine.Outcome {
	c.t.Helper()
	return c.Engine(want.Region).Apply(c.t.Context(), c.Plan(want, req), engine.ApplyOptions{})
}

// Converge applies a topology, and ends the test unless that succeeds and the next plan is empty.
func (c *Cloud) Converge(want *model.Topology, req engine.Request) *engine.Outcome {
	c.t.Helper()
	outcome := c.Apply(want, req)
	if outcome.Failed() || len(outcome.Held) > 0 {
		c.t.Fatalf("the apply did not go through: %s", Show(outcome))
	}
	if next := c.Plan(want, req).Plan; !Settled(next) {
		c.t.Fatalf("the next plan is not empty: %s", Show(next))
	}
	return outcome
}

// Settled reports whether a plan has nothing but notes.
func Settled(plan *planner.Plan) bool {
	return !slices.ContainsFunc(plan.Objects, func(o *planner.Object) bool {
		return len(o.Changes)+len(o.Steps)+len(o.Holds) > 0 || o.Error != ""
	})
}

// TakeWrites returns the writes that took effect since it was last called.
func (c *Cloud) TakeWrites() []sim.Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	writes := c.writes
	c.writes = nil
	return writes
}

// Actions lists the actions of some calls.
func Actions(calls []sim.Call) []string {
	var actions []string
	for _, call := range calls {
		actions = append(actions, call.Action)
	}
	return actions
}

// Show writes a plan or an outcome for the message of a failed test.
func Show[T any](value T) string {
	text, _ := json.MarshalIndent(value, "", " ") // Plans and outcomes always encode.
	return string(text)
}
