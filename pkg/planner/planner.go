// Package planner turns differences into ordered steps, and holds back the
// changes that a guard objects to. It is pure, and its plans are plain data.
//
// It works in three passes over each object. The first writes a script of
// operations, applying each to the object as it goes. The second replays the
// script and compares traffic, which gives the effects and the guards. The last
// describes the operations as steps.
package planner

import (
	"maps"
	"time"

	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// Options are the guard and timeout flags. The zero value allows nothing, and waits as the command line does.
type Options struct {
	Adopt           bool
	Prune           bool
	AllowDisruption bool
	AllowBilling    bool
	// KeepServing holds the deletion of a serving load balancer, whatever else is allowed.
	KeepServing bool
	// NoSwitch holds the load balancers on which a switch would be tried.
	NoSwitch []model.Address
	// NoProbe makes a trial of every switch that would get a probe.
	NoProbe bool
	// Retry forgets the trials and the canaries that have failed.
	Retry bool
	// Drain is the wait between taking a backend's weight and removing it.
	// Zero is none, unless HealthTimeout is zero too: then it is 30 seconds.
	Drain time.Duration
	// HealthTimeout bounds each wait for health. Zero is two minutes, and a negative value turns the waits off.
	HealthTimeout time.Duration
	// Now tells which certificates have expired.
	Now time.Time
}

func (o Options) withDefaults() Options {
	if o.HealthTimeout == 0 {
		o.HealthTimeout = model.DefaultHealthTimeout
		if o.Drain == 0 {
			o.Drain = model.DefaultDrain
		}
	}
	return o
}

// gated reports whether rollouts wait for health.
func (o Options) gated() bool { return o.HealthTimeout > 0 }

// planning is the state of one Build.
type planning struct {
	opts    Options
	changes *diff.Result
	// before and after are the certificates and ACLs as they are, and as the files have them.
	before, after traffic.Shared

	// drains are the marks of all servers that are out for maintenance.
	drains []mark.Drain

	shared   []*sharedPlan
	sharedAt map[model.Address]*sharedPlan
	// editedLists are the ACLs that the run makes or changes.
	editedLists []*sharedPlan
	balancers   []*balancerPlan
	// balancerByID has the load balancers that exist.
	balancerByID map[string]*balancerPlan
	hiddenUsers  []model.Address
}

// Build plans the changes of one comparison.
func Build(changes *diff.Result, opts Options) *Plan {
	p := &planning{
		opts: opts.withDefaults(), changes: changes,
		sharedAt: map[model.Address]*sharedPlan{}, balancerByID: map[string]*balancerPlan{},
	}
	p.before, p.after = sharedViews(changes, opts.Now)
	p.drains = activeDrains(changes, opts.Now)
	p.reviewShared()
	for _, lb := range changes.LoadBalancers {
		p.planBalancer(lb)
	}
	for _, s := range p.shared {
		reviewOtherUsers(s)
	}
	p.spreadHolds()
	for _, b := range p.balancers {
		b.holdBack()
		b.describeTakeBacks()
	}
	p.hiddenUsers = p.findHiddenUsers()
	plan := &Plan{Owner: changes.Owner, Region: changes.Region, Objects: []*Object{}}
	for _, s := range p.shared {
		s.plan()
	}
	takeTurns(p.editedLists)
	for _, s := range p.editedLists {
		replayACL(s)
	}
	for _, b := range p.balancers {
		reviewPassingAccess(b)
	}
	p.guardListChanges()
	for _, s := range p.shared {
		plan.add(s.draft, changes)
	}
	for _, b := range p.balancers {
		b.Holds = append(b.Holds, b.marks.holds...) // They hold up nothing else.
		plan.add(b.draft, changes)
	}
	return plan
}

// sharedViews looks up the certificates and ACLs by the names that listeners use.
// An old certificate has another name than its successor, so one map serves both views.
func sharedViews(changes *diff.Result, now time.Time) (before, after traffic.Shared) {
	certificates := maps.Clone(changes.LiveCertificates)
	if certificates == nil {
		certificates = map[string]*model.Certificate{}
	}
	for _, c := range changes.Certificates {
		if c.Want != nil && c.Want.PEM != "" {
			declared := *c.Want
			if c.Live != nil {
				declared.Created = c.Live.Created
			}
			certificates[declared.Name] = &declared
		}
	}
	before = traffic.Shared{Certificates: certificates, ACLs: map[string][]model.ACLEntry{}, Now: now}
	after = traffic.Shared{Certificates: certificates, ACLs: map[string][]model.ACLEntry{}, Now: now}
	for _, acl := range changes.ACLs {
		_, name := acl.Address.Top()
		if acl.Live != nil && acl.Live.Entries != nil {
			before.ACLs[name], after.ACLs[name] = acl.Live.Entries, acl.Live.Entries
		}
		if acl.Want != nil && acl.Entries != nil {
			after.ACLs[name] = acl.Want.Entries
		}
	}
	return before, after
}
