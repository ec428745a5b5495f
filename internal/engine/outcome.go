package engine

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// Outcome is what a pass did, and what it left.
type Outcome struct {
	Owner  string           `json:"owner"`
	Region string           `json:"region"`
	Steps  []execute.Result `json:"steps"`
	Held   []Held           `json:"held"`
	// Errors are about whole objects. Those of steps are with the steps.
	Errors      []Problem `json:"errors"`
	Interrupted bool      `json:"interrupted"`
	// LoadBalancers are the declared ones in scope that exist.
	LoadBalancers []LoadBalancer `json:"-"`
}

// Held is a guard's objection to the changes of one object.
type Held struct {
	Address model.Address `json:"address"`
	planner.Hold
}

// Problem is why an object was left alone.
type Problem struct {
	Address model.Address `json:"address"`
	Error   string        `json:"error"`
}

// LoadBalancer is what a pipeline needs to feed DNS or an autoscaler.
type LoadBalancer struct {
	Owner        string  `json:"owner"`
	Region       string  `json:"region"`
	Name         string  `json:"name"`
	ID           string  `json:"id"`
	IP           string  `json:"ip"`
	ServerGroups []Group `json:"serverGroups"`
}

// Group is a vServer group.
type Group struct {
	Name string `json:"name"`
	ID   string `json:"id"`
}

// newOutcome takes in what the plan knows.
func newOutcome(pass *Pass) *Outcome {
	o := &Outcome{Owner: pass.Want.Owner, Region: pass.Want.Region, Steps: []execute.Result{}, Held: []Held{}, Errors: []Problem{}}
	for _, object := range pass.Plan.Objects {
		for _, hold := range object.Holds {
			o.Held = append(o.Held, Held{object.Address, hold})
		}
		if object.Error != "" {
			o.Errors = append(o.Errors, Problem{object.Address, object.Error})
		}
	}
	for _, lb := range pass.Compared.LoadBalancers {
		if lb.Want != nil && !pass.Request.Destroy {
			o.LoadBalancers = append(o.LoadBalancers, o.describe(lb, pass.Compared.IDs))
		}
	}
	slices.SortFunc(o.LoadBalancers, func(a, b LoadBalancer) int { return cmp.Compare(a.Name, b.Name) })
	return o
}

// Unapplied returns the outcome of a pass of which nothing is executed.
func Unapplied(pass *Pass) *Outcome {
	o := newOutcome(pass)
	o.dropMissing()
	return o
}

func (o *Outcome) describe(lb *diff.LoadBalancer, ids map[model.Address]string) LoadBalancer {
	entry := LoadBalancer{Owner: o.Owner, Region: o.Region, Name: lb.Want.Name, ServerGroups: []Group{}}
	if lb.Live != nil {
		entry.ID, entry.IP = lb.Live.ID, lb.Live.IP
	}
	for _, g := range lb.Want.ServerGroups {
		entry.ServerGroups = append(entry.ServerGroups, Group{g.Name, ids[lb.Address.Child(model.ServerGroups, g.Name)]})
	}
	return entry
}

// finish adds what the run did.
func (o *Outcome) finish(steps []execute.Result, cloud *clb.Writer, interrupted bool) *Outcome {
	o.Steps = append(o.Steps, steps...)
	slices.SortStableFunc(o.Steps, func(a, b execute.Result) int { return cmp.Compare(a.Address.Declared(), b.Address.Declared()) })
	o.Interrupted = interrupted && o.Count(execute.NotStarted, execute.Unconfirmed) > 0
	for _, step := range o.Steps {
		held := Held{step.Address.Declared(), planner.Hold{Reason: "paused during the run; `slbsync resume` lifts that"}}
		if step.Status == execute.Paused && !slices.Contains(o.Held, held) {
			o.Held = append(o.Held, held)
		}
	}
	for i := range o.LoadBalancers {
		lb, address := &o.LoadBalancers[i], model.LoadBalancers.Address(o.LoadBalancers[i].Name)
		if lb.ID == "" {
			lb.ID, lb.IP = cloud.ID(address), cloud.IP(address)
		}
		for j, g := range lb.ServerGroups {
			if g.ID == "" {
				lb.ServerGroups[j].ID = cloud.ID(address.Child(model.ServerGroups, g.Name))
			}
		}
	}
	o.dropMissing()
	return o
}

// dropMissing forgets the declared objects that do not exist.
func (o *Outcome) dropMissing() {
	for i, lb := range o.LoadBalancers {
		o.LoadBalancers[i].ServerGroups = slices.DeleteFunc(lb.ServerGroups, func(g Group) bool { return g.ID == "" })
	}
	o.LoadBalancers = slices.DeleteFunc(o.LoadBalancers, func(lb LoadBalancer) bool { return lb.ID == "" })
}

// Count returns how many steps ended with one of the statuses.
func (o *Outcome) Count(statuses ...execute.Status) int { return count(o.Steps, statuses...) }

func count(steps []execute.Result, statuses ...execute.Status) int {
	n := 0
	for _, step := range steps {
		if slices.Contains(statuses, step.Status) {
			n++
		}
	}
	return n
}

// Failed reports whether anything went wrong or was cut short. A hold is no failure.
func (o *Outcome) Failed() bool {
	return len(o.Errors) > 0 || o.Count(execute.Failed, execute.Unconfirmed) > 0 || o.Interrupted
}
