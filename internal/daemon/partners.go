package daemon

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// withPartners returns the objects that can begin their work. It puts off those that need another to work at the same time.
func (s *site) withPartners(p *pass, planned *engine.Pass, working []*object, now time.Time) []*object {
	for again := true; again; {
		again = false
		for _, addresses := range planned.Partners() {
			partners := list.Filter(list.Map(addresses, func(a model.Address) *object { return s.objects[a] }), func(o *object) bool { return o != nil })
			ready, absent := list.Split(partners, func(o *object) bool { return slices.Contains(working, o) })
			if ready != nil && absent != nil {
				s.gather(p, ready, absent, now)
				working, again = list.Filter(working, func(o *object) bool { return !slices.Contains(ready, o) }), true
			}
		}
	}
	return working
}

// gather makes some partners due at the same time, as soon as all are free.
func (s *site) gather(p *pass, ready, absent []*object, now time.Time) {
	busy := list.Filter(absent, func(o *object) bool { return o.job != nil || o.pass != nil })
	if busy != nil {
		for _, o := range ready {
			s.await(o, list.Map(busy, func(o *object) model.Address { return o.address }), now)
		}
		return
	}
	due := now
	for _, o := range absent {
		if slices.Contains(p.objects, o) && o.dueAt.After(due) {
			due = o.dueAt // This pass has put it off.
		}
	}
	for _, o := range ready {
		o.state = Pending
	}
	for _, o := range slices.Concat(ready, absent) {
		o.dueAt = due
	}
}
