package acceptance

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// bench is a simulated account that holds other people's objects.
type bench struct {
	*simtest.Cloud
	t      *testing.T
	before string
	// denies says that the call under way is one of the key that may not write.
	denies atomic.Bool
}

func newBench(t *testing.T, opts sim.Options) *bench {
	t.Setenv("SLBSYNC_TEST_LENIENT", "") // Each test chooses its own switches.
	// Transitions are long, so that a slow machine cannot miss one. Waiting for them takes no time.
	opts.Transition = 30 * time.Second
	b := &bench{t: t}
	opts.Intercept = func(sim.Call) sim.Fault {
		if b.denies.Load() {
			return sim.Deny
		}
		return sim.NoFault
	}
	b.Cloud = simtest.New(t, opts)
	console := consoletest.New(t, b.Server, sim.AccessKeyID, sim.AccessKeySecret)
	console.LoadBalancer(owner + "-notes")
	console.LoadBalancer("prod", consoletest.Owned(owner+"-2", "prod")...)
	console.Certificate("prod")
	console.ACL("prod", []string{"10.0.0.0/8"})
	b.before = b.Snapshot(simtest.Region)
	return b
}

func (b *bench) lab(pairs string, transport http.RoundTripper) *lab {
	s, err := readSettings(environment(pairs))
	if err != nil {
		b.t.Fatal(err)
	}
	config := b.Config(s.region)
	config.Transport = transport
	l := newLab(b.t, s, config)
	l.readOnly = l.clientWith(func(c *rpc.Config) {
		c.Transport = transportFunc(func(req *http.Request) (*http.Response, error) {
			b.denies.Store(true)
			defer b.denies.Store(false)
			return transport.RoundTrip(req)
		})
	})
	l.serves = func(_ context.Context, to target, path string) bool {
		request := sim.Request{LoadBalancerID: to.balancerID, Protocol: "http", Port: int(to.address.Port()), Path: path}
		return b.Request(s.region, request).Failing == 0
	}
	return l
}

func (b *bench) checkNothingIsLeft() {
	b.t.Helper()
	if diff := cmp.Diff(b.before, b.Snapshot(simtest.Region)); diff != "" {
		b.t.Errorf("the account (-before +after):\n%s", diff)
	}
}

func index(lists ...[]finding) map[string]string {
	answers := map[string]string{}
	for _, f := range slices.Concat(lists...) {
		answers[f.probe] = f.answer
	}
	return answers
}

// checkRun probes, and runs the life cycle.
func checkRun(t *testing.T, opts sim.Options, changed []finding) {
	b := newBench(t, opts)
	l := b.lab(complete, b.Transport())
	findings, err := l.run(t.Context())
	if err != nil {
		t.Error(err)
	}
	if diff := cmp.Diff(index(strict, changed), index(findings)); diff != "" {
		t.Errorf("answers (-want +got):\n%s", diff)
	}
	// Each of the two probes of tokens makes one more on a service that forgets them.
	if made := len(l.made[balancers]); made+2 > mostBalancers {
		t.Errorf("it made %d load balancers", made)
	}
	b.checkNothingIsLeft()
}

// checkAnswers only probes.
func checkAnswers(t *testing.T, opts sim.Options, changed []finding) {
	b := newBench(t, opts)
	l := b.lab(complete, b.Transport())
	answers := map[string]string{}
	for _, p := range probes {
		answers[p.name] = l.ask(t.Context(), p)
	}
	if diff := cmp.Diff(index(strict, changed), answers); diff != "" {
		t.Errorf("answers (-want +got):\n%s", diff)
	}
}

func TestStrictSimulator(t *testing.T) { checkRun(t, sim.Options{}, nil) }

func TestLenientSimulator(t *testing.T) {
	checkRun(t, sim.Options{Lenient: sim.AllLenient()}, slices.Concat(slices.Collect(maps.Values(lenient))...))
}

func TestProbesTellEachSwitchApart(t *testing.T) {
	for field := range reflect.TypeFor[sim.Lenient]().Fields() {
		var one sim.Lenient
		reflect.ValueOf(&one).Elem().FieldByName(field.Name).SetBool(true)
		changed, known := lenient[field.Name]
		if !known {
			t.Errorf("no probe tells %s", field.Name)
		}
		t.Run(field.Name, func(t *testing.T) { checkAnswers(t, sim.Options{Lenient: one}, changed) })
	}
}

func TestProbesTellHarsherServicesApart(t *testing.T) {
	for name, service := range harsher {
		t.Run(name, func(t *testing.T) { checkAnswers(t, service.opts, service.changed) })
	}
}

func TestLaggingTags(t *testing.T) {
	checkRun(t, sim.Options{TagLag: time.Minute}, []finding{{"tags-at-creation", "listed later"}})
}

func TestLagBeyondTheLimitIsFound(t *testing.T) {
	b := newBench(t, sim.Options{ReadLag: lagLimit + 5*time.Second})
	if answer := b.lab(complete, b.Transport()).ask(t.Context(), probe{ask: readAfterWrite}); answer != "later" {
		t.Errorf("got %q", answer)
	}
}

func TestADenialThatComesAfterOtherRefusalsIsFound(t *testing.T) {
	b := newBench(t, sim.Options{})
	l := b.lab(complete, b.Transport())
	l.readOnly = l.client
	if answer := l.ask(t.Context(), probe{ask: denialFirst}); answer != "hidden" {
		t.Errorf("got %q", answer)
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

// A service that calls failing backends healthy is what slbsync cannot be safe on.
func TestUnsafeServiceFailsTheRunAndLeavesNothing(t *testing.T) {
	for hidden, want := range map[string]string{
		`"unavailable"`: "health-of-new-member: slbsync is unsafe",
		`"abnormal"`:    "life cycle: refuse a failing release",
	} {
		b := newBench(t, sim.Options{})
		optimist := transportFunc(func(req *http.Request) (*http.Response, error) {
			resp, err := b.Transport().RoundTrip(req)
			if err != nil {
				return nil, err
			}
			body, err := io.ReadAll(resp.Body)
			resp.Body, resp.ContentLength = io.NopCloser(bytes.NewReader(bytes.ReplaceAll(body, []byte(hidden), []byte(`"normal"`)))), -1
			return resp, err
		})
		if _, err := b.lab(complete, optimist).run(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		b.checkNothingIsLeft()
	}
}

func TestInterruptedRunLeavesNothing(t *testing.T) {
	for _, action := range []string{"UploadServerCertificate", "CreateLoadBalancerHTTPSListener"} {
		ctx, interrupt := context.WithCancel(t.Context())
		b := newBench(t, sim.Options{Observe: func(call sim.Call) {
			if call.Action == action {
				interrupt()
			}
		}})
		if _, err := b.lab(complete, b.Transport()).run(ctx); err == nil {
			t.Errorf("interrupted at %s, it passed", action)
		}
		interrupt()
		b.checkNothingIsLeft()
	}
}

func TestSweepAfterAKilledRun(t *testing.T) {
	var killed atomic.Bool
	b := newBench(t, sim.Options{Observe: func(call sim.Call) { killed.CompareAndSwap(false, call.Action == "CreateLoadBalancerHTTPSListener") }})
	dying := transportFunc(func(req *http.Request) (*http.Response, error) {
		if killed.Load() {
			return nil, errors.New("killed")
		}
		return b.Transport().RoundTrip(req)
	})
	if _, err := b.lab(complete, dying).run(t.Context()); err == nil || !strings.Contains(err.Error(), "RUN=sweep") || b.Snapshot(simtest.Region) == b.before {
		t.Fatalf("got %v, want leftovers and the advice to sweep", err)
	}
	b.TakeWrites()
	if _, err := b.lab("RUN=sweep REGION="+simtest.Region, b.Transport()).run(t.Context()); err != nil {
		t.Error(err)
	}
	for _, action := range simtest.Actions(b.TakeWrites()) {
		if !strings.HasPrefix(action, "Delete") {
			t.Errorf("the sweep called %s", action)
		}
	}
	b.checkNothingIsLeft()
}

func TestManualExplainsEveryProbe(t *testing.T) {
	page, err := os.ReadFile("../../docs/assumptions.md")
	if err != nil {
		t.Fatal(err)
	}
	relied, _, _ := strings.Cut(string(page), "## What may go either way")
	for _, p := range probes {
		if name := "`" + p.name + "`"; !strings.Contains(string(page), name) || strings.Contains(relied, name) != (p.unsafe != "") {
			t.Errorf("docs/assumptions.md lacks %s, or has it in the wrong section", name)
		}
	}
}
