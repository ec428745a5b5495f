package engine

import (
	"maps"
	"slices"
	"sync"

	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// listChanges returns the pass's changes of lists that span several steps, each with the declared objects that have those.
func (p *Pass) listChanges() map[*op.ListChange][]model.Address {
	changes := map[*op.ListChange][]model.Address{}
	for _, o := range p.Plan.Objects {
		for _, step := range o.Operations {
			if step.Lists != nil {
				changes[step.Lists.Change] = list.Set(append(changes[step.Lists.Change], o.Address.Declared()))
			}
		}
	}
	return changes
}

// Partners returns the sets of declared objects whose work must be carried out together, or clients would be locked out in between.
func (p *Pass) Partners() [][]model.Address { return slices.Collect(maps.Values(p.listChanges())) }

// meeting is where the objects of a change of lists wait for each other, since the change may have to be taken back.
type meeting struct {
	objects []model.Address
	awaited sync.WaitGroup
	// stays is closed if there is nothing to wait for.
	stays <-chan struct{}
	// over is closed once takenBack is set.
	over      chan struct{}
	takenBack map[model.Address]execute.Work
}

func (r *Run) arrangeMeetings() {
	for change, objects := range r.pass.listChanges() {
		m := &meeting{objects: list.Filter(objects, r.opts.Only.Has), stays: r.executor.Stays(change), over: make(chan struct{})}
		m.awaited.Add(len(m.objects))
		r.meetings = append(r.meetings, m)
		r.running.Go(func() {
			defer close(m.over)
			m.awaited.Wait()
			m.takenBack = r.executor.EndListChange(r.ctx, change)
		})
	}
}

// meet waits for the end of an object's changes of lists, and adds to its turn what was taken back.
func (r *Run) meet(turn *Turn) {
	own := list.Filter(r.meetings, func(m *meeting) bool { return slices.Contains(m.objects, turn.Object) })
	for _, m := range own {
		m.awaited.Done()
	}
	for _, m := range own {
		select {
		case <-m.stays:
			continue
		case <-m.over:
		}
		for object, did := range m.takenBack {
			if object.Declared() == turn.Object {
				r.engine.recent.add(owned{r.pass.Want.Owner, object}, did.Wrote, r.engine.clock.Now())
				turn.Steps = append(turn.Steps, did.Results...)
			}
		}
	}
}
