package daemon

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// share is what a plan has for one declared address: for the object, and for its namesakes.
type share struct {
	plans   []*planner.Object
	hasWork bool
	changes []planner.Change
	holds   []string
	problem string
	paused  bool
	// dueAt is when the first of its drains ends.
	dueAt time.Time
	// discovered is nil unless it finds members by tag.
	discovered *engine.Discovery
}

// shares has no entry for an object of which there is nothing to say.
type shares map[model.Address]share

func divide(planned *engine.Pass) shares {
	all := shares{}
	for _, o := range planned.Plan.Objects {
		sh := all[o.Address.Declared()]
		sh.plans, sh.changes = append(sh.plans, o), append(sh.changes, o.Changes...)
		sh.hasWork = sh.hasWork || len(o.Steps) > 0
		for _, hold := range o.Holds {
			sh.holds = append(sh.holds, text.Clean(hold.String()))
		}
		for _, drained := range o.Drained {
			sh.dueAt = earlier(sh.dueAt, drained.Until)
		}
		if o.Error != "" {
			sh.problem = text.Clean(o.Error)
		}
		all[o.Address.Declared()] = sh
	}
	for _, lb := range planned.Compared.LoadBalancers {
		if sh := all[lb.Address]; lb.Live != nil && lb.Live.Tags.Has(model.TagPaused) {
			sh.paused = true
			all[lb.Address] = sh
		}
	}
	for address, found := range planned.Discovered {
		sh := all[address]
		sh.discovered = &found
		all[address] = sh
	}
	return all
}

func (sh share) removes() bool {
	return slices.ContainsFunc(sh.changes, func(c planner.Change) bool { return c.Op == diff.Delete })
}
