package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// ACLs are edited side by side, unless they share a listener and their edits overlap. Those take turns:
// a network leaves one list only after another has got what covers it, and an entry is never in two.

// queue is the steps of an ACL that have no turn yet.
type queue struct {
	steps  []op.Step
	beside []*queue
}

// takeTurns puts the steps of such lists in one order, before the load balancers change and after.
func takeTurns(lists []*sharedPlan) {
	early, late := map[*sharedPlan]*queue{}, map[*sharedPlan]*queue{}
	for _, s := range lists {
		n := len(list.Filter(s.Operations, func(step op.Step) bool { return step.Stage < op.Balance }))
		early[s], late[s] = &queue{steps: s.Operations[:n]}, &queue{steps: s.Operations[n:]}
	}
	var earlyQueues, lateQueues []*queue
	for _, s := range lists {
		for _, other := range overlapping(s) {
			if early[other] != nil {
				early[s].beside, late[s].beside = append(early[s].beside, early[other]), append(late[s].beside, late[other])
				s.removeOnlyWith(other)
			}
		}
		if early[s].beside != nil {
			earlyQueues, lateQueues = append(earlyQueues, early[s]), append(lateQueues, late[s])
		}
	}
	interleave(earlyQueues)
	interleave(lateQueues)
}

// removeOnlyWith has an ACL keep its entries once another has failed.
func (s *sharedPlan) removeOnlyWith(other *sharedPlan) {
	for i, step := range s.Operations {
		if _, removes := step.Operation.(op.RemoveEntries); removes {
			s.Operations[i].Needs = list.Set(slices.Concat(step.Needs, []model.Address{other.Address}))
		}
	}
}

func interleave(queues []*queue) {
	var stage op.Stage
	for turn := 0; ; turn++ {
		queues = list.Filter(queues, func(q *queue) bool { return len(q.steps) > 0 })
		if queues == nil {
			return
		}
		q := nextInTurn(queues)
		stage = max(stage, q.steps[0].Stage)
		q.steps[0].Stage, q.steps[0].Turn = stage, turn
		q.steps = q.steps[1:]
	}
}

// nextInTurn prefers any other step to a removal. Where full lists all wait for each other, one of them removes first.
func nextInTurn(queues []*queue) *queue {
	removals, others := list.Split(queues, (*queue).removes)
	if q := list.Find(slices.Concat(others, removals), func(q *queue) bool { return q.waitsFor() == nil }); q != nil {
		return q
	}
	q := queues[0]
	for range queues {
		q = q.waitsFor() // This ends within the circle.
	}
	for range queues {
		if !q.removes() {
			q = q.waitsFor()
		}
	}
	return q
}

func (q *queue) removes() bool {
	_, is := q.steps[0].Operation.(op.RemoveEntries)
	return is
}

// waitsFor returns a list that has yet to cover what the next step removes, or to give up what it adds.
func (q *queue) waitsFor() *queue {
	return list.Find(q.beside, func(other *queue) bool {
		switch o := q.steps[0].Operation.(type) {
		case op.RemoveEntries:
			return traffic.Networks(op.Lacking(o.Entries, addedEntries(other.steps))).Overlaps(traffic.Networks(o.Entries))
		case op.AddEntries:
			return len(op.Lacking(removedEntries(other.steps), o.Entries)) < len(o.Entries)
		}
		return false
	})
}

func addedEntries(steps []op.Step) (entries []model.ACLEntry) {
	for _, step := range steps {
		if o, is := step.Operation.(op.AddEntries); is {
			entries = append(entries, o.Entries...)
		}
	}
	return entries
}

func removedEntries(steps []op.Step) (entries []model.ACLEntry) {
	for _, step := range steps {
		if o, is := step.Operation.(op.RemoveEntries); is {
			entries = append(entries, o.Entries...)
		}
	}
	return entries
}
