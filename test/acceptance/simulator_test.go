package acceptance

import (
	"bytes"
	"context"
	"errors"
	"io"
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
)

// strict has the answers of the simulator as it comes.
var strict = []finding{
	{"long-query", accepted}, {"form-body", refused}, {"old-signature", accepted}, {"unknown-parameter", refused},
	{"parameter-case", refused}, {"unfiltered-listeners", accepted},
	{"token-replay", "the first ID"}, {"token-after-delete", "the first ID"}, {"tags-at-creation", "listed at once"},
	{"balancer-namesake", accepted}, {"pay-by-spec", refused}, {"reactivation", "stays inactive"}, {"busy-lock", "all of it locks"},
	{"omitted-parameter", "reset"}, {"clear-description", refused}, {"clear-check-port", refused}, {"start-twice", refused},
	{"check-defaults", refused}, {"code-order", "rewritten"}, {"domain-case", "as sent"}, {"delete-with-rules", refused},
	{"empty-group", refused}, {"group-namesake", accepted}, {"failed-batch", "a part is done"}, {"add-twice", refused},
	{"set-stranger", refused}, {"set-some-members", "keeps the others"}, {"read-after-write", "at once"}, {"server-ip", "reported"},
	{"acl-paging", "needs pages"}, {"acl-off", "stays bound"}, {"cidr-form", "as sent"}, {"fingerprint", "SHA-1"},
	{"certificate-namesake", accepted}, {"pkcs8-key", refused}, {"ecdsa-key", refused}, {"rsa3072-key", refused},
	{"health-of-new-member", "never normal"}, {"health-at-weight-0", "normal"}, {"health-of-unbound-group", noRow}, {"health-behind-rule", "normal"},
}

// lenient has the answers that each switch of sim.Lenient changes.
var lenient = map[string][]finding{
	"ACS3Form":       {{"form-body", accepted}},
	"KeepOmitted":    {{"omitted-parameter", "kept"}},
	"ACLOffUnbinds":  {{"acl-off", "frees it"}},
	"ListenerLock":   {{"busy-lock", "no lock met"}},
	"Reactivate":     {{"reactivation", "active again"}},
	"AnyKey":         {{"pkcs8-key", accepted}, {"ecdsa-key", accepted}, {"rsa3072-key", accepted}},
	"DeleteInUse":    {{"delete-with-rules", "the rules go too"}},
	"HealthDefaults": {{"check-defaults", accepted}},
	"EmptyGroups":    {{"empty-group", accepted}},
	"OldBilling":     {{"pay-by-spec", accepted}},
}

// bench is a simulated account that holds other people's objects.
type bench struct {
	*simtest.Cloud
	t      *testing.T
	before string
}

func newBench(t *testing.T, opts sim.Options) *bench {
	// Transitions are long, so that a slow machine cannot miss one. Waiting for them takes no time.
	opts.Transition = 30 * time.Second
	b := &bench{Cloud: simtest.New(t, opts), t: t}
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
	return newLab(b.t, s, config)
}

func (b *bench) checkNothingIsLeft() {
	b.t.Helper()
	if diff := cmp.Diff(b.before, b.Snapshot(simtest.Region)); diff != "" {
		b.t.Errorf("the account (-before +after):\n%s", diff)
	}
}

func checkAnswers(t *testing.T, opts sim.Options, changed []finding) {
	b := newBench(t, opts)
	l := b.lab(complete, b.Transport())
	findings, err := l.run(t.Context())
	if err != nil {
		t.Error(err)
	}
	index := func(lists ...[]finding) map[string]string {
		answers := map[string]string{}
		for _, f := range slices.Concat(lists...) {
			answers[f.probe] = f.answer
		}
		return answers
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

func TestStrictSimulator(t *testing.T) { checkAnswers(t, sim.Options{}, nil) }

func TestProbesTellEachSwitchApart(t *testing.T) {
	var (
		all     sim.Lenient
		changed []finding
	)
	for field := range reflect.TypeFor[sim.Lenient]().Fields() {
		var one sim.Lenient
		for _, switches := range []*sim.Lenient{&one, &all} {
			reflect.ValueOf(switches).Elem().FieldByName(field.Name).SetBool(true)
		}
		if changed = append(changed, lenient[field.Name]...); lenient[field.Name] == nil {
			t.Errorf("no probe tells %s", field.Name)
		}
		t.Run(field.Name, func(t *testing.T) { checkAnswers(t, sim.Options{Lenient: one}, lenient[field.Name]) })
	}
	t.Run("all", func(t *testing.T) { checkAnswers(t, sim.Options{Lenient: all}, changed) })
}

func TestLaggingTags(t *testing.T) {
	checkAnswers(t, sim.Options{TagLag: time.Minute}, []finding{{"tags-at-creation", "listed later"}})
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

// A service that calls failing backends healthy is what slbsync cannot be safe on.
func TestUnsafeServiceFailsTheRunAndLeavesNothing(t *testing.T) {
	for hidden, want := range map[string]string{
		`"unavailable"`: "health-of-new-member: slbsync is unsafe",
		`"abnormal"`:    "rehearsal: refuse a failing release",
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
