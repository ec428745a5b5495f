package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
)

// spreadHolds carries holds between load balancers and the shared objects that
// they use, until nothing more changes.
func (p *planning) spreadHolds() {
	for spread := true; spread; {
		spread = false
		for _, s := range p.shared {
			if !s.blocked() {
				holdForUsers(s)
				holdForPartners(s)
				holdUpload(s)
				spread = spread || s.blocked()
			}
		}
		for _, b := range p.balancers {
			if len(b.Changes) > 0 && !b.blocked() {
				holdForNeeds(b)
				spread = spread || b.blocked()
			}
		}
	}
}

// holdForUsers holds an edit that would change a load balancer which may get no write.
func holdForUsers(s *sharedPlan) {
	if !s.edited {
		return
	}
	for _, use := range s.usedBy {
		if use.Paused && !s.p.opts.AllowDisruption {
			s.hold(allowDisruption, fmt.Sprintf("it is used by %s, which is paused (`slbsync resume` lifts that)", s.p.describeUse(use)))
		} else if b := s.p.balancerByID[use.LoadBalancerID]; b != nil && b.blocked() && !use.Paused {
			s.holdLike(b.draft, "it is used by")
		}
	}
	for _, b := range s.users {
		if b.blocked() && !paused(b.start) {
			s.holdLike(b.draft, "it is used by")
		}
	}
}

func holdForPartners(s *sharedPlan) {
	for _, partner := range list.Filter(overlapping(s), (*sharedPlan).blocked) {
		s.holdLike(partner.draft, "it exchanges entries with")
	}
}

// holdUpload keeps a worse certificate out of the cloud while no load balancer may use it.
func holdUpload(s *sharedPlan) {
	if !s.worse || s.ID != "" {
		return
	}
	users := list.Filter(s.p.balancers, func(b *balancerPlan) bool { return slices.Contains(b.goal.SharedRefs(), s.Address) })
	if held, free := list.Split(users, (*balancerPlan).blocked); len(free) == 0 && len(held) > 0 {
		s.holdLike(held[0].draft, "it is for")
	}
}

// holdForNeeds blocks a load balancer that would start to use a blocked shared object.
func holdForNeeds(b *balancerPlan) {
	if !slices.ContainsFunc(b.p.shared, (*sharedPlan).blocked) {
		return
	}
	for _, l := range b.change.Listeners {
		if l.Want == nil {
			continue
		}
		for _, address := range newSharedRefs(l) {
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

// holdLike holds one object for as long as another is blocked.
func (d *draft) holdLike(other *draft, relation string) {
	if other.Error != "" {
		d.hold("", fmt.Sprintf("%s %s, which has an error", relation, other.Address))
		return
	}
	for _, h := range other.Holds {
		d.hold(h.Flag, fmt.Sprintf("%s %s, which is held", relation, other.Address))
	}
}
