package scenario

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// Account is a simulated account that can still buy the older kinds of billing.
type Account struct {
	*simtest.Cloud
	// Vars names the objects of someone else's that the full topology borrows.
	Vars map[string]string

	t     testing.TB
	mu    sync.Mutex
	calls []sim.Call
}

// NewAccount starts a simulator.
func NewAccount(t testing.TB) *Account {
	t.Helper()
	a := &Account{t: t}
	a.Cloud = simtest.New(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}, Observe: func(call sim.Call) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.calls = append(a.calls, call)
	}})
	console := consoletest.New(t, a.Server, sim.AccessKeyID, sim.AccessKeySecret)
	a.Vars = map[string]string{"BORROWED_CERTIFICATE": console.Certificate("theirs"), "BORROWED_TLS_POLICY": console.TLSPolicy("theirs")}
	return a
}

// TakeCalls returns the calls since it was last called, refused ones included.
func (a *Account) TakeCalls() []sim.Call {
	a.mu.Lock()
	defer a.mu.Unlock()
	calls := a.calls
	a.calls = nil
	return calls
}

// consent releases every guard that a flag can.
func consent() engine.Request {
	req := simtest.Defaults()
	req.Adopt, req.AllowDisruption, req.AllowBilling = true, true, true
	return req
}

// plan fails if any object could not be read.
func (a *Account) plan(want *model.Topology, req engine.Request) (*engine.Pass, error) {
	a.Advance(time.Minute)
	pass, err := a.Engine(want.Region).Plan(a.t.Context(), want, req)
	if err != nil {
		return nil, err
	}
	return pass, failures(engine.Unapplied(pass))
}

// converge fails unless the apply goes through and the next plan is empty.
func (a *Account) converge(want *model.Topology, req engine.Request) error {
	pass, err := a.plan(want, req)
	if err != nil {
		return err
	}
	if err := failures(a.Engine(want.Region).Apply(a.t.Context(), pass, engine.ApplyOptions{Reviewed: true})); err != nil {
		return err
	}
	if pass, err = a.plan(want, req); err == nil && !simtest.Settled(pass.Plan) {
		err = fmt.Errorf("the next plan is not empty: %s", simtest.Show(pass.Plan))
	}
	return err
}

func failures(o *engine.Outcome) error {
	var all []error
	for _, problem := range o.Errors {
		all = append(all, fmt.Errorf("%s: %s", problem.Address, problem.Error))
	}
	for _, step := range o.Steps {
		if step.Error != "" {
			all = append(all, fmt.Errorf("%s: %s", step.Address, step.Error))
		}
	}
	return errors.Join(all...)
}

func (a *Account) apply(want *model.Topology) error { return a.converge(want, consent()) }

func (a *Account) prune(want *model.Topology) error {
	req := consent()
	req.Prune = true
	return a.converge(want, req)
}

func (a *Account) destroy(want *model.Topology) error {
	req := consent()
	req.Destroy = true
	return a.converge(want, req)
}

func (a *Account) review(want *model.Topology) error {
	req := simtest.Defaults()
	req.Prune = true
	_, err := a.plan(want, req)
	return err
}

func (a *Account) status(want *model.Topology) error {
	_, err := status.Collect(a.t.Context(), a.Engine(want.Region).Reader, want, nil)
	return err
}

func (a *Account) pauseAndResume(want *model.Topology) error {
	var all []error
	for _, lb := range want.LoadBalancers {
		for _, paused := range []bool{true, false} {
			all = append(all, a.Engine(want.Region).SetPaused(a.t.Context(), want.Owner, lb.Name, paused))
		}
	}
	return errors.Join(all...)
}

// disown takes the ownership tags off the load balancers and ACLs, as if they had been made by hand.
func (a *Account) disown(want *model.Topology) {
	pass, err := a.plan(want, consent())
	check(a.t, err)
	untag := func(kind, id string) {
		_, err := a.Do(want.Region, "UntagResources", map[string]string{
			"ResourceType": kind, "ResourceId.1": id, "TagKey.1": model.TagOwner, "TagKey.2": model.TagName,
		})
		check(a.t, err)
	}
	for _, lb := range pass.Compared.LoadBalancers {
		untag("instance", lb.Live.ID)
	}
	for _, acl := range pass.Compared.ACLs {
		untag("acl", acl.Live.ID)
	}
}
