package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// Plan is what it takes to bring one topology in line. It is plain data, holds
// no secret, and comes out the same for the same files and live state.
type Plan struct {
	Owner  string `json:"owner"`
	Region string `json:"region"`
	// Objects are the top-level objects that there is something to say about.
	Objects []*Object `json:"objects"`
}

// Object is the plan for one top-level object.
type Object struct {
	Address model.Address `json:"address"`
	// ID is empty for an object that does not exist yet.
	ID string `json:"id,omitempty"`
	// Traffic and Exposure say what the changes mean for requests, whether or not a guard holds them.
	Traffic  []Traffic  `json:"traffic,omitempty"`
	Exposure []Exposure `json:"exposure,omitempty"`
	Changes  []Change   `json:"changes,omitempty"`
	// Steps run one at a time, in this order. A held load balancer has only those that renew a certificate
	// or finish what another run has left, unless all that is held is a failed canary.
	Steps []Step   `json:"steps,omitempty"`
	Holds []Hold   `json:"holds,omitempty"`
	Notes []string `json:"notes,omitempty"`
	// Drained are the servers that are out for maintenance, whatever the files say.
	Drained []Drained `json:"drained,omitempty"`
	// Error says why the object gets no write, and fails the run.
	Error string `json:"error,omitempty"`
	// NeedsHealth says that a hold might be lifted, or a probe be due, if the plan were made
	// again with the load balancer's health at hand.
	NeedsHealth bool `json:"-"`
	// Operations are what Steps describe, and what slbsync executes. They are for its own use.
	Operations []op.Step `json:"-"`
}

// Change is a difference with its effect on traffic.
type Change struct {
	diff.Change
	Effect Effect `json:"effect"`
}

// Traffic is a class of requests whose outcome changes, in the end or on the way.
type Traffic struct {
	// Request is a URL with wildcards, such as https://shop.example/api* or tcp://:5432. It stands for the
	// requests that no narrower rule takes or, where a certificate or access changes, for all that it spans.
	// Where only some clients are meant, " from " and a few of them follow.
	Request string `json:"request"`
	// Clients are all the networks that are meant, if not everyone is.
	Clients []string `json:"clients,omitempty"`
	// From and To are the group that serves them, "default backends", "served" for several of those, or else an
	// outcome: redirect, notFound, noBackend, denied, refused or badCertificate.
	From string `json:"from"`
	To   string `json:"to"`
	// Detail says more, such as what is wrong with a certificate, or which members come and go.
	Detail string `json:"detail,omitempty"`
	Effect Effect `json:"effect"`
	// Temporary says that To lasts only for a part of the run.
	Temporary bool `json:"temporary,omitempty"`
}

// Exposure is something that becomes easier to reach or to break.
type Exposure struct {
	Address model.Address `json:"address"`
	// Summary does not name the top-level object, so it is the same for one edit to many.
	Summary string `json:"summary"`
}

// Effect is what a step or change means for traffic or for the bill.
type Effect string

// The effects.
const (
	// Safe keeps every request served.
	Safe Effect = "safe"
	// Billed changes what the account pays.
	Billed Effect = "billed"
	// Unverified sends traffic to backends whose health is not known beforehand.
	Unverified Effect = "unverified"
	// Disruptive interrupts or ends some traffic.
	Disruptive Effect = "disruptive"
)

func worst(effects ...Effect) Effect {
	order, rank := []Effect{Safe, Billed, Unverified, Disruptive}, 0
	for _, effect := range effects {
		rank = max(rank, slices.Index(order, effect))
	}
	return order[rank]
}

// Hold is a guard's objection.
type Hold struct {
	Reason string `json:"reason"`
	// Flag releases the hold. Without one, Reason says what to do.
	Flag string `json:"flag,omitempty"`
}

// String gives the reason and the way out.
func (h Hold) String() string {
	if h.Flag == "" {
		return h.Reason
	}
	return h.Reason + "; " + h.Flag + " releases it"
}

// Stage orders the steps of objects that depend on each other. Other objects go side by side.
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

// Step is a call, a wait for health, a drain or the bake of a canary: exactly one of Call, Verify, DrainSeconds and BakeSeconds is set.
type Step struct {
	Stage   Stage         `json:"stage"`
	Address model.Address `json:"address"`
	Summary string        `json:"summary"`
	Effect  Effect        `json:"effect"`
	// Needs are addresses at, in or around which nothing may have failed. A step
	// is also skipped after a failure at or around its own address. A drain is
	// skipped only when all of its needs have failed.
	Needs []model.Address `json:"needs,omitempty"`

	Call         *Call   `json:"call,omitempty"`
	Verify       *Verify `json:"verify,omitempty"`
	DrainSeconds float64 `json:"drainSeconds,omitempty"`
	BakeSeconds  float64 `json:"bakeSeconds,omitempty"`
	// Share is the part of the requests that the newcomers have during a bake, from 0 to 1.
	Share float64 `json:"share,omitempty"`

	// Undo takes the call back if the trial that follows does not pass. Where that takes several calls, it is the first.
	Undo *Call `json:"undo,omitempty"`
	// IfHealthy lists the servers of a call that follows a wait for them. If the
	// wait fails, the call is still made for those that passed.
	IfHealthy []model.Server `json:"ifHealthy,omitempty"`
}

// Call is one request to the API.
type Call struct {
	Action string  `json:"action"`
	Params []Param `json:"params"`
	// Creates are the objects whose IDs the reply gives.
	Creates []Created `json:"creates,omitempty"`
}

// Created says where a reply has a new object's ID.
type Created struct {
	Address model.Address `json:"address"`
	// Field is the reply's field, or for one of several rules, Rule is its name.
	Field string `json:"field,omitempty"`
	Rule  string `json:"rule,omitempty"`
}

// Param is one parameter. What is not known or not fit for a plan stands in
// Value as a placeholder in angle brackets, named by Refs or Late.
type Param struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Refs are objects that an earlier step creates.
	Refs []model.Address `json:"refs,omitempty"`
	Late Late            `json:"late,omitempty"`
}

// Late names a value that is filled in only when the call is made.
type Late string

// The late values.
const (
	ClientToken Late = "clientToken"
	Certificate Late = "certificate"
	PrivateKey  Late = "privateKey"
	BillingDue  Late = "billingDue"
)

// Verify waits until every gate is open.
type Verify struct {
	Gates []Gate `json:"gates"`
	// MoreGates counts the gates that a wait with many leaves out, since an earlier step lists one for the same pool.
	MoreGates int `json:"moreGates,omitempty"`
	// SettleSeconds pass before any verdict counts, since an older one may linger that long.
	SettleSeconds  float64 `json:"settleSeconds,omitempty"`
	TimeoutSeconds float64 `json:"timeoutSeconds"`
	// Trial says that the calls before it are undone on failure, and that the
	// gates measure their old servers as they were before those calls.
	Trial bool `json:"trial,omitempty"`
}

// Gate asks that enough servers be healthy.
type Gate struct {
	// Pool is the group, or the default backends, that Servers are in.
	Pool    model.Address  `json:"pool"`
	Servers []model.Server `json:"servers"`
	Probes  []model.Probe  `json:"probes"`
	// Need is how many must be healthy. With Old it is a ceiling: no more are
	// needed than there are healthy old servers.
	Need     int            `json:"need"`
	Old      []model.Server `json:"old,omitempty"`
	OldProbe *model.Probe   `json:"oldProbe,omitempty"`
	// Half is content with half as many, rounded up.
	Half bool `json:"half,omitempty"`
}

// Needed returns how many servers must be healthy, given the health of the old ones.
func (g Gate) Needed(health model.Health) int {
	return op.Gate{Need: g.Need, Old: g.Old, OldProbe: g.OldProbe, Half: g.Half}.Needed(health)
}
