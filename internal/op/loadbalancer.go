package op

import (
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// CreateLoadBalancer makes a running load balancer with its settings and tags, and nothing in it.
type CreateLoadBalancer struct {
	Owner    string
	Settings *model.LoadBalancer
}

func (CreateLoadBalancer) Summary() string     { return "create the load balancer" }
func (CreateLoadBalancer) Check(s State) error { return s.needNothing() }

func (o CreateLoadBalancer) ID() ID {
	return identify("create", o.Settings.Name, values(model.LoadBalancerFields, o.Settings)...)
}

// Tags returns the ownership tags and then the user's.
func (o CreateLoadBalancer) Tags() []model.Tag {
	return append(OwnershipTags(o.Owner, o.Settings.Name), o.Settings.Tags...)
}

func (o CreateLoadBalancer) Apply(s State) State {
	if s.exists() {
		return s
	}
	lb := &model.LoadBalancer{State: model.Running, Tags: tagged(nil, o.Tags()...)}
	lb.Owner, lb.Name = o.Owner, o.Settings.Name
	assign(model.LoadBalancerFields, lb, o.Settings, func(f *model.Field) bool { return f.CreateName() != "" })
	return State{LoadBalancer: lb}
}

// SetState starts or stops the load balancer.
type SetState struct {
	State model.State
	// Restart says that it was running until it lost its last listener.
	Restart bool
}

func (o SetState) ID() ID            { return identify("set", "state", string(o.State)) }
func (SetState) Check(s State) error { return s.needObject() }

func (o SetState) Summary() string {
	switch {
	case o.State == model.Stopped:
		return "stop the load balancer"
	case o.Restart:
		return "start the load balancer, which stops when it loses its last listener"
	}
	return "start the load balancer"
}

func (o SetState) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.State = o.State })
}

// Order changes what a load balancer costs.
type Order struct {
	Configure
	// Prepaid says that the load balancer is a subscription by then, so the order must be paid.
	Prepaid bool
	// Deferred says that it takes effect at the next midnight, and not before.
	Deferred bool
	// LeavesShared says that it moves a shared instance to one with a spec.
	LeavesShared bool
}

func (o Order) Summary() string {
	if o.LeavesShared {
		return o.Configure.Summary() + "; leaving a shared instance can interrupt traffic for 30 seconds"
	}
	return o.Configure.Summary()
}

func (o Order) unseen() bool { return o.Deferred }

func (o Order) Apply(s State) State {
	if o.Deferred {
		return s
	}
	return o.Configure.Apply(s)
}

// NotePending records a deferred order, which the service does not report until it takes effect.
type NotePending struct{ Pending model.PendingBilling }

func (NotePending) Summary() string {
	return "note that the change takes effect at midnight, Beijing time"
}
func (o NotePending) ID() ID            { return identify("note", "billing", o.Pending.TagValue("")) }
func (NotePending) Check(s State) error { return s.needObject() }

func (o NotePending) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.Pending = &o.Pending })
}

// Tag adds or changes tags of the load balancer.
type Tag struct{ Tags []model.Tag }

func (Tag) Check(s State) error { return s.needObject() }

func (o Tag) Summary() string {
	return "tag " + text.Some(list.Map(o.Tags, func(t model.Tag) string { return t.Key }))
}

func (o Tag) ID() ID {
	return identify("tag", "it", list.Map(o.Tags, func(t model.Tag) string { return fmt.Sprintf("%q=%q", t.Key, t.Value) })...)
}

func (o Tag) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.Tags = tagged(lb.Tags, o.Tags...) })
}

// Untag removes tags of the load balancer.
type Untag struct{ Keys []string }

func (o Untag) ID() ID          { return identify("untag", "it", o.Keys...) }
func (o Untag) Summary() string { return "untag " + text.Some(o.Keys) }

func (o Untag) Check(s State) error {
	if len(o.Keys) == 0 {
		return errors.New("without a key, the service may remove every tag")
	}
	return s.needObject()
}

func (o Untag) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) {
		lb.Tags = dropped(lb.Tags, func(t model.Tag) bool { return slices.Contains(o.Keys, t.Key) })
	})
}

// StartAccessLog turns access logs on. The service does not overwrite a setting.
type StartAccessLog struct{ Log model.AccessLog }

func logName(log model.AccessLog) string { return log.Project + "/" + log.LogStore }

func (o StartAccessLog) ID() ID          { return identify("start", "access log", logName(o.Log)) }
func (o StartAccessLog) Summary() string { return "log to " + logName(o.Log) }

func (StartAccessLog) Check(s State) error {
	if s.exists() && s.LoadBalancer.AccessLog.Project != "" {
		return taken("an access log")
	}
	return s.needObject()
}

func (o StartAccessLog) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.AccessLog = o.Log })
}

// StopAccessLog turns access logs off.
type StopAccessLog struct{ Log model.AccessLog }

func (o StopAccessLog) ID() ID            { return identify("stop", "access log", logName(o.Log)) }
func (o StopAccessLog) Summary() string   { return "stop logging to " + logName(o.Log) }
func (StopAccessLog) Check(s State) error { return s.needObject() }

func (StopAccessLog) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.AccessLog = model.AccessLog{} })
}
