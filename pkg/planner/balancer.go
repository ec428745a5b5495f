package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// phases is the order of work within a load balancer: make, verify, break.
var phases = []func(*balancer){
	(*balancer).establish,           // create or adopt it; stop it, if the file says so, before anything else changes
	(*balancer).deleteIdleListeners, // before filling a group could make them serve
	(*balancer).makeGroups,          // with their new members, so that nothing is bound to an empty group
	(*balancer).makeListeners,       // with rules and SNI; a switch is verified on the spot
	(*balancer).finishRollouts,      // verify who joined, then drain and remove who leaves
	(*balancer).breakListeners,      // stop and delete, only if all before has succeeded
	(*balancer).deleteGroups,        // after all that referred to them
	(*balancer).applySettings,       // last, so that a refused setting holds up no traffic change
}

// balancer is the plan for one load balancer.
type balancer struct {
	*draft
	p  *planning
	lb *diff.LoadBalancer
	// live and want are never nil. now follows the listeners and the state as
	// the steps go by, and final is what the run will really leave.
	live, want, now, final *model.LoadBalancer
	pools                  []*pool
	// free counts the backends that the quota has room for.
	free int
	// shrunk are the serving pools whose leavers have made some of that room.
	shrunk []model.Address
	// mayHaveStarted says that a listener was created, which may switch the load balancer on.
	mayHaveStarted bool
}

func (p *planning) planBalancer(lb *diff.LoadBalancer) {
	b := &balancer{draft: newDraft(p, lb.Object, lb.Changes()), p: p, lb: lb, live: &model.LoadBalancer{}, want: &model.LoadBalancer{}}
	b.stage = Balance
	p.balancers = append(p.balancers, b)
	if lb.Live != nil {
		p.balancerByID[b.ID] = b
	}
	if b.Error != "" {
		return
	}
	if lb.Live != nil {
		b.live = lb.Live
	}
	if lb.Want != nil {
		b.want = lb.Want
	}
	for _, address := range b.live.SharedRefs() {
		if s := p.sharedAt[address]; s != nil {
			s.users = append(s.users, b)
		}
	}
	b.guard()
	switch {
	case len(b.Changes) == 0:
	case lb.Op == diff.Delete:
		b.deleteWhole()
	default:
		b.now = &model.LoadBalancer{State: b.live.State, Listeners: slices.Clone(b.live.Listeners)}
		for _, phase := range phases {
			phase(b)
		}
		b.guardRepeatedSwitch()
	}
}

func (b *balancer) deleteWhole() {
	summary := "delete " + b.ID + " with all that is in it"
	if b.lb.Namesake {
		summary = "delete the duplicate " + b.ID
	}
	b.add(Step{Address: b.Address, Summary: summary, Effect: disruptiveIf(b.live.Serving()), Call: b.call("DeleteLoadBalancer")})
	for _, l := range b.lb.Listeners {
		b.mark(disruptiveIf(b.live.Serves(l.Live)), l.Address)
	}
}

// call starts a call on the load balancer.
func (b *balancer) call(action string, params ...Param) *Call {
	return call(action, b.ref("LoadBalancerId", b.Address)).with(params...)
}

// holdBack leaves a blocked load balancer with no step but the renewal of its certificates.
func (b *balancer) holdBack() {
	b.final = b.want
	if len(b.Changes) > 0 && !b.blocked() {
		return
	}
	b.Steps, b.final = nil, b.live
	if b.Error != "" || b.lb.Op == diff.Delete || b.lb.Has("owner") || b.paused() {
		return
	}
	renewed := *b.live
	renewed.Listeners = slices.Clone(b.live.Listeners)
	for _, l := range b.lb.Listeners {
		if l.Want != nil && l.Live != nil {
			renewed.Listeners[slices.Index(b.live.Listeners, l.Live)] = b.renew(l)
		}
	}
	b.final = &renewed
}

// renew moves a listener to the successors of its certificates, changes nothing else, and returns the result.
func (b *balancer) renew(l *diff.Listener) *model.Listener {
	renewed := l.Live.Clone()
	if b.renews(l.Live.Certificate, l.Want.Certificate) {
		renewed.Certificate = l.Want.Certificate
		b.add(Step{
			Address: l.Address, Summary: "renew the certificate of " + l.Key().String(),
			Needs: []model.Address{model.Certificates.Address(renewed.Certificate)}, Call: b.setListener(renewed),
		})
	}
	for _, sni := range having(l.SNI, diff.Update) {
		if b.renews(sni.Live.Certificate, sni.Want.Certificate) {
			renewed.SNI[slices.Index(l.Live.SNI, sni.Live)].Certificate = sni.Want.Certificate
			b.updateSNI(sni)
		}
	}
	return renewed
}

// releases reports whether this run ends a listener's use of a shared object.
func (b *balancer) releases(key model.ListenerKey, shared model.Address) bool {
	before, after := b.live.Listener(key), b.final.Listener(key)
	if before == nil {
		return false
	}
	// A use that the listener does not show, such as an ACL that is switched off, ends only with the listener.
	return after == nil || (slices.Contains(before.SharedRefs(), shared) && !slices.Contains(after.SharedRefs(), shared))
}

// holdForNeeds blocks a load balancer that would start to use a blocked shared object.
func (b *balancer) holdForNeeds() {
	for _, l := range b.lb.Listeners {
		if l.Want == nil {
			continue
		}
		for _, address := range b.newRefs(l) {
			switch s := b.p.sharedAt[address]; {
			case s == nil || !s.blocked():
			case s.Error != "":
				b.Error = "it needs " + string(address) + ", which has an error"
			default:
				b.holdLike(s.draft, "it needs")
			}
		}
	}
}
