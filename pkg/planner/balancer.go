package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// balancerPlan is the plan for one load balancer.
type balancerPlan struct {
	*draft
	p      *planning
	change *diff.LoadBalancer
	// start, goal and end are the load balancer before the run, in the files, and
	// as the run really leaves it. One that does not exist is empty, never nil.
	start, goal, end *model.LoadBalancer
}

func orEmpty(lb *model.LoadBalancer) *model.LoadBalancer { return cmp.Or(lb, &model.LoadBalancer{}) }

func (p *planning) planBalancer(change *diff.LoadBalancer) {
	b := &balancerPlan{draft: newDraft(p.opts, change.Object, change.Changes()), p: p, change: change}
	b.start, b.goal, b.end = orEmpty(nil), orEmpty(nil), orEmpty(nil)
	p.balancers = append(p.balancers, b)
	if change.Live != nil {
		p.balancerByID[b.ID] = b
	}
	if b.Error != "" {
		return
	}
	b.start, b.goal, b.end = orEmpty(change.Live), orEmpty(change.Want), orEmpty(change.Live)
	for _, address := range b.start.SharedRefs() {
		if s := p.sharedAt[address]; s != nil {
			s.users = append(s.users, b)
		}
	}
	if len(b.Changes) > 0 {
		s := b.newScript()
		s.write()
		b.Notes = append(b.Notes, s.notes...)
		b.take(s)
	}
	guard(b)
}

// take makes a script the plan, and works out its effects.
func (b *balancerPlan) take(s *balancerScript) {
	b.Operations, b.end = s.steps, orEmpty(s.now.LoadBalancer)
	replayBalancer(b)
}

// holdBack leaves a blocked load balancer with no step but the renewal of its certificates.
func (b *balancerPlan) holdBack() {
	if !b.blocked() {
		return
	}
	s := b.newScript()
	if b.Error == "" && b.change.Op != diff.Delete && !adopts(b.change.Change) && !paused(b.start) {
		for _, l := range b.change.Listeners {
			if l.Want != nil && l.Live != nil {
				b.renew(s, l)
			}
		}
	}
	b.take(s)
}

// renew moves a listener to the successors of its certificates, and changes nothing else.
func (b *balancerPlan) renew(s *balancerScript, l *diff.Listener) {
	if b.p.renews(l.Live.Certificate, l.Want.Certificate) {
		renewed := *l.Live
		renewed.Certificate = l.Want.Certificate
		s.add(at(l.Address, model.Certificates.Address(renewed.Certificate)), op.UpdateListener{Listener: &renewed, Renewal: true})
	}
	for _, sni := range having(l.SNI, diff.Update) {
		if b.p.renews(sni.Live.Certificate, sni.Want.Certificate) {
			updateSNI(s, l, sni)
		}
	}
}

// releases reports whether this run ends a listener's use of a shared object.
func (b *balancerPlan) releases(key model.ListenerKey, shared model.Address) bool {
	before, after := b.start.Listener(key), b.end.Listener(key)
	if before == nil {
		return false
	}
	// A use that the listener does not show, such as an ACL that is switched off, ends only with the listener.
	return after == nil || (slices.Contains(before.SharedRefs(), shared) && !slices.Contains(after.SharedRefs(), shared))
}

func listenerAddress(lb model.Address, key model.ListenerKey) model.Address {
	return lb.Child(model.Listeners, key.String())
}
