package scenario

import (
	"errors"
	"slices"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
)

// Scenario is one thing that happens to a topology.
type Scenario struct {
	Name string
	// ReadOnly says that it runs only plan or status.
	ReadOnly bool
	// before turns the files into what the account holds at first. Without it, the account is empty.
	before edit
	// byHand then changes the account in ways that no file can.
	byHand func(*Account, *model.Topology)
	// after turns the files into those that do is given.
	after edit
	do    func(*Account, *model.Topology) error
}

// Run prepares a new account with full rights, and then plays the scenario under
// a RAM policy; nil allows everything. It returns the calls of that second part.
func (s Scenario) Run(t testing.TB, files Files, policy []byte) ([]sim.Call, error) {
	t.Helper()
	a := NewAccount(t)
	if s.before != nil {
		for _, want := range files.Load(t, a.Vars) {
			s.before(want)
			if err := a.apply(want); err != nil {
				t.Fatalf("preparing %q: %v", s.Name, err)
			}
			if s.byHand != nil {
				s.byHand(a, want)
			}
		}
	}
	check(t, a.SetPolicy(policy))
	a.TakeCalls()
	var all []error
	for _, want := range files.Load(t, a.Vars) {
		if s.after != nil {
			s.after(want)
		}
		all = append(all, s.do(a, want))
	}
	return a.TakeCalls(), errors.Join(all...)
}

// All returns every scenario. One that edits a kind of object which the files lack changes nothing.
func All() []Scenario {
	all := []Scenario{
		{Name: "create", do: (*Account).apply},
		{Name: "plan from nothing", ReadOnly: true, do: (*Account).review},
		{Name: "plan a renewal", ReadOnly: true, before: otherCertificates, do: (*Account).review},
		{Name: "plan against undeclared kinds", ReadOnly: true, before: foreignKinds, do: (*Account).review},
		{Name: "status", ReadOnly: true, before: unchanged, do: (*Account).status},
		{Name: "pause and resume", before: unchanged, do: (*Account).pauseAndResume},
		{Name: "adopt", before: unchanged, byHand: (*Account).disown, do: (*Account).apply},
		{Name: "stop", before: unchanged, after: stoppedListeners, do: (*Account).apply},
		{Name: "prune", before: deletable, after: emptied, do: (*Account).prune},
		{Name: "destroy", before: deletable, do: (*Account).destroy},
	}
	// To slbsync, a change of the files and drift in the cloud are the same: the two differ.
	return slices.Concat(all, []Scenario{
		{Name: "change settings", before: otherSettings, do: (*Account).apply},
		{Name: "change billing", before: otherBilling, do: (*Account).apply},
		{Name: "change backends", before: otherBackends, do: (*Account).apply},
		{Name: "change listeners", before: otherListeners, do: (*Account).apply},
		{Name: "probe checks", before: otherChecks, do: (*Account).apply},
		{Name: "probe newcomers", before: lighterBackends, do: (*Account).apply},
		{Name: "change access", before: otherAccess, do: (*Account).apply},
		{Name: "renew certificates", before: otherCertificates, do: (*Account).apply},
		{Name: "remove extras", before: extras, do: (*Account).apply},
	})
}
