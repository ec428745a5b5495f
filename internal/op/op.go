// Package op holds the operations that plans are made of.
//
// An operation is a typed value. Its summary is rendered from it here, and its
// API call in package clb; neither is its identity. The package is pure.
package op

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// Operation is a Write, a wait, or a combination of them such as a Trial.
type Operation interface {
	// ID is equal for operations on one object that do the same, in whichever plan.
	ID() ID
	// Summary says what it does, for people.
	Summary() string
}

// Write is an operation that takes one API call.
type Write interface {
	Operation
	// Check is the precondition. Its error says what the object lacks.
	Check(State) error
	// Apply returns what the call makes of a state, which it leaves as it is.
	// Applied to a state that has the result already, it changes nothing.
	Apply(State) State
}

// batch is a write of several items, of which the service refuses those that are done.
type batch interface {
	// without leaves out the items that a state has already.
	without(State) Write
}

// removal is a write that is done if its object is gone.
type removal interface{ removes() }

// unseen is a write whose result no state shows, so that only its reply can confirm it.
type unseen interface{ unseen() bool }

// Remaining returns what is left to do of a write, or nil if the state has its result.
func Remaining(w Write, s State) Write {
	_, removes := w.(removal)
	if u, ok := w.(unseen); ok && u.unseen() {
		return w
	}
	if isMissing(w.Check(s)) && !removes {
		return w
	}
	if reflect.DeepEqual(w.Apply(s), s) {
		return nil
	}
	if b, ok := w.(batch); ok {
		return b.without(s)
	}
	return w
}

// Creates reports whether a write makes something that a run which did not see it would make again.
func Creates(w Write) bool {
	switch w.(type) {
	case CreateLoadBalancer, CreateGroup, CreateMasterSlaveGroup, CreateListener, CreateRules, AddSNI, Upload, CreateACL, CreateTLSPolicy:
		return true
	}
	return false
}

// Starts reports whether a write starts a listener.
func Starts(write Write) bool {
	w, is := write.(SetListenerState)
	return is && w.State == model.Running
}

// TakesAway reports whether a write stops or deletes a listener, or a part of one.
func TakesAway(write Write) bool {
	switch w := write.(type) {
	case SetListenerState:
		return w.State == model.Stopped
	case DeleteListener, DeleteRules, DeleteSNI:
		return true
	}
	return false
}

// ChangesSNI reports whether a write adds, changes or deletes an SNI entry.
func ChangesSNI(write Write) bool {
	switch write.(type) {
	case AddSNI, UpdateSNI, DeleteSNI:
		return true
	}
	return false
}

// After returns the state that some writes make of another.
func After(s State, writes []Write) State {
	for _, w := range writes {
		s = w.Apply(s)
	}
	return s
}

// Shows reports whether a state has the result of some writes, leaving out those that later ones overwrite.
func Shows(s State, writes []Write) bool {
	end := After(s, writes)
	return !slices.ContainsFunc(writes, func(w Write) bool {
		switch w.(type) {
		case AddToWhitelist, RemoveFromWhitelist, SetWhitelist: // Whitelists are read only on demand.
			return false
		}
		return Remaining(w, s) != nil && Remaining(w, end) == nil
	})
}

// ID identifies an operation within its top-level object.
type ID string

// identify builds an ID from what is done, to what, and with which items in any order.
func identify(verb, target string, items ...string) ID {
	return ID(fmt.Sprintf("%s %s [%s]", verb, target, strings.Join(slices.Sorted(slices.Values(items)), " ")))
}

// values lists an object's settings, for an ID.
func values[T any](table *model.Table[T], object *T) []string {
	var all []string
	for _, f := range table.Applying(object) {
		if value := table.Get(object, f); value != "" && f.Key != "id" {
			all = append(all, fmt.Sprintf("%s=%q", f.Key, value))
		}
	}
	return all
}

// Stage orders the steps of objects that depend on each other.
type Stage int

// The stages.
const (
	// Prepare makes the shared objects.
	Prepare Stage = iota
	// Handover adds the ACL entries that another ACL had to give up first.
	Handover
	// Balance changes the load balancers.
	Balance
	// Cleanup removes what the load balancers no longer use.
	Cleanup
)

// Step is an operation in its place in a plan.
type Step struct {
	Operation
	Stage Stage
	// Turn orders, within a stage, the steps of ACLs whose edits overlap.
	Turn int
	// Address is what it works on. It is skipped after a failure at or around that.
	Address model.Address
	// Needs are addresses at, in or around which nothing may have failed. A drain
	// is skipped only when all of its needs have failed.
	Needs []model.Address
	// Staying are the entries that an ACL must still have, when others are removed long after the plan.
	Staying []model.ACLEntry
	// Kept are the routes whose pools its updates send again, unchanged.
	Kept []model.Route
	// Urgent says that something is missing which is there before and after the
	// run, such as a listener that is being replaced. A run does not stop before such a step.
	Urgent bool
	// Mends says that it is urgent once the work that it depends on has written, as
	// where an edit of an ACL locks clients out until a listener has let go of that.
	Mends bool
	// Quiet keeps a wait out of the plan's steps and, unless it fails, out of the results.
	Quiet bool
	// Aside is for a change of certificate. Its failure holds up only the load balancer's other steps of that kind.
	Aside bool
	// Tidies says that it finishes what another run has left, which a pause lets through.
	Tidies bool
	// Rebinds says that it gives a listener its new ACLs. Once it is done, no later failure of that listener holds up an edit of the old ones.
	Rebinds bool
	// PutBack is set on the steps that take a serving listener or a part of it down, and on those that put up what takes its place.
	PutBack *PutBack
	// Lists is set on the steps of a change of lists that treats some clients otherwise on the way.
	Lists *ListStep
	// Preflights must pass before it begins.
	Preflights []*Preflight
	// Watches are those over the pools that drain while it waits.
	Watches []Watch
	// Sharers may make way for its ways back. Of those on one port, the first whose needs are met counts.
	Sharers []Sharer
}

// PutBack is a step's part in a gap on a serving listener.
type PutBack struct {
	// Listener is the one from before the gap.
	Listener model.ListenerKey
	Undo     []Write
	// Decides says that the steps before it are undone if it fails or is skipped, and Closes that they never are once it is done.
	Decides, Closes bool
	// Stays is as in Reversible, and Late says that all such steps come before this one.
	Stays, Late bool
}

// Compare says which of two steps comes first. It is 0 for those that may go side by side.
func (s Step) Compare(other Step) int {
	return cmp.Or(cmp.Compare(s.Stage, other.Stage), cmp.Compare(s.Turn, other.Turn))
}

// Part is one call or wait of a step.
type Part struct {
	Operation
	Address model.Address
	// Object is the top-level object that it works on, if that is not the step's.
	Object model.Address
	// Label, if set, stands for the operation's summary.
	Label string
}

// Summary says what the part does, for people.
func (p Part) Summary() string {
	if p.Label != "" {
		return p.Label
	}
	return p.Operation.Summary()
}

// Parts returns the calls and waits of a step that goes well, in order.
func (s Step) Parts() []Part {
	if c, ok := s.Operation.(interface{ parts(model.Address) []Part }); ok {
		return c.parts(s.Address)
	}
	return []Part{{Operation: s.Operation, Address: s.Address}}
}
