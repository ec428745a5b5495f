package acceptance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// owner tags all that a run creates, and starts its name.
const owner = "slbsync-acceptance"

// lab is one run. Its methods take parameters as Name=value. After a call has
// gone wrong they do nothing, so a probe reads as a plain list of steps.
type lab struct {
	*settings
	t      *testing.T
	config rpc.Config
	client *rpc.Client
	ctx    context.Context
	// readOnly has a key that may not write. It is nil where the run has none.
	readOnly *rpc.Client
	// serves sends a request to a listener. It is nil where the run cannot reach its load balancers.
	serves func(ctx context.Context, to target, path string) bool

	// err is what went wrong in the present probe, and codes are the service's refusals in it.
	err   error
	codes []string
	// made has the IDs from the replies, for objects that a list by tag may not show yet.
	made map[kind][]string
	// shared is the load balancer of the probes that need none of their own.
	shared string
	// spare is that of the probes that stop and start a whole load balancer.
	spare  string
	serial int
}

func newLab(t *testing.T, s *settings, config rpc.Config) *lab {
	l := &lab{settings: s, t: t, config: config, made: map[kind][]string{}}
	if l.client = l.clientWith(func(*rpc.Config) {}); l.err != nil {
		t.Fatal(l.err)
	}
	return l
}

func (l *lab) clientWith(change func(*rpc.Config)) *rpc.Client {
	config := l.config
	change(&config)
	client, err := rpc.New(config)
	l.fail(err)
	return client
}

// fail keeps the first error.
func (l *lab) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

func (l *lab) send(client *rpc.Client, action string, params []string) (r reply, err error) {
	if l.err != nil {
		return r, l.err
	}
	values := rpc.Params{}
	for _, param := range params {
		name, value, _ := strings.Cut(param, "=")
		values[name] = value
	}
	err = client.Call(l.ctx, action, values, &r)
	for _, k := range kinds {
		if id := r.id(k); k.create == action && id != "" && !slices.Contains(l.made[k], id) {
			l.made[k] = append(l.made[k], id)
		}
	}
	return r, err
}

// do makes a call that must succeed.
func (l *lab) do(action string, params ...string) reply {
	r, err := l.send(l.client, action, params)
	l.fail(err)
	return r
}

// try makes a call that the service may refuse.
func (l *lab) try(action string, params ...string) (r reply, ok bool) {
	r, err := l.send(l.client, action, params)
	return r, l.passed(err, rpc.Rejected)
}

// passed notes the code of a refusal of the given kinds. Any other error fails the probe.
func (l *lab) passed(err error, refusals ...rpc.Kind) bool {
	if failure, ok := errors.AsType[*rpc.Error](err); ok && l.err == nil && slices.Contains(refusals, failure.Kind) {
		l.codes = append(l.codes, failure.Code)
	} else {
		l.fail(err)
	}
	return err == nil
}

// accepts answers the question whether the service takes a call.
func (l *lab) accepts(action string, params ...string) string {
	_, ok := l.try(action, params...)
	return either(ok, accepted, refused)
}

// within polls until a condition holds or the time is up.
func (l *lab) within(limit time.Duration, holds func() bool) bool {
	for deadline := l.config.Clock.Now().Add(limit); l.err == nil; l.fail(l.config.Clock.Sleep(l.ctx, 2*time.Second)) {
		if holds() {
			return true
		} else if l.config.Clock.Now().After(deadline) {
			break
		}
	}
	return false
}

// await polls for something that the probe cannot do without.
func (l *lab) await(what string, holds func() bool) {
	if !l.within(2*time.Minute, holds) {
		l.fail(errors.New("waited in vain for " + what))
	}
}

// lagLimit is how long slbsync assumes that a read may trail a write.
const lagLimit = 10 * time.Second

// pause lets a write show before its effect is read.
func (l *lab) pause() { l.fail(l.config.Clock.Sleep(l.ctx, lagLimit)) }

// next returns a number that no other name or listener port has.
func (l *lab) next() int {
	l.serial++
	return 1000 + l.serial
}

func (l *lab) name() string { return fmt.Sprintf("%s-%d", owner, l.next()) }

// finding is what a probe found out.
type finding struct{ probe, answer string }

func (l *lab) ask(ctx context.Context, p probe) string {
	l.ctx, l.err, l.codes = ctx, nil, nil
	answer := p.ask(l)
	if l.err != nil {
		answer, l.codes = "inconclusive", []string{l.err.Error()}
	}
	return answer
}

// run cleans up, probes, runs the life cycle and cleans up again, whatever happens on the
// way. It fails on an answer under which slbsync is unsafe, on a failed
// life cycle, and on anything that is left.
func (l *lab) run(ctx context.Context) (findings []finding, err error) {
	if err := l.sweep(ctx); err != nil || l.sweepOnly {
		return nil, err
	}
	defer func() { err = errors.Join(err, l.sweep(ctx)) }()
	var failures []error
	for _, p := range probes {
		answer := l.ask(ctx, p)
		if ctx.Err() != nil {
			return findings, errors.Join(append(failures, ctx.Err())...)
		}
		l.t.Logf("%-26s %-22s %s", p.name, answer, strings.Join(l.codes, ", "))
		findings = append(findings, finding{p.name, answer})
		if answer == p.unsafe {
			failures = append(failures, fmt.Errorf("%s: slbsync is unsafe under the answer %q", p.name, answer))
		}
	}
	return findings, errors.Join(append(failures, l.runLifeCycle())...)
}
