package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
)

// despiteSharers returns a plain way back of a watch as it can be made beside UDP listeners. New rules are pointed back if that will do,
// and else the sharers make way. Where neither can be had, the change is held.
func despiteSharers(s *balancerScript, watch op.Watch, plain []op.Write) (undo []op.Write, makesWay bool) {
	sharers := sharersInTheWay(s.current(), plain)
	if sharers == nil {
		return plain, false
	}
	undo, whole := pointingRulesBack(s, plain)
	if whole {
		return undo, false
	}
	i := slices.IndexFunc(sharers, func(udp *model.Listener) bool { return !s.mayMakeWay(s.current(), udp) })
	if i < 0 {
		return plain, true
	}
	if s.opts.gated() && watch.NeedsWayBack() {
		s.holds = append(s.holds, holdWithoutWayBack(s, watch.Pool, sharers[i]))
	}
	return undo, false
}

func holdWithoutWayBack(s *balancerScript, abandoned model.Pool, udp *model.Listener) Hold {
	pool := model.DescribePool(abandoned)
	hold := Hold{Reason: fmt.Sprintf("requests could not go back to %s while it drains: %s; add the rules first, and delete %[1]s in a later run", pool, describeObstacle(udp))}
	if s.mayTouch(udp) {
		hold.Flag = allowDisruption
	}
	return hold
}

func describeObstacle(udp *model.Listener) string {
	return fmt.Sprintf("the service deletes no new rule while %s has the same port", udp.Key())
}

// pointingRulesBack adds to a way back that cannot delete some new rules. Each gets the group that would have its requests, if there is one.
// whole says that no served request then needs a write which a sharer is in the way of.
func pointingRulesBack(s *balancerScript, undo []op.Write) (writes []op.Write, whole bool) {
	end, whole := s.after(undo).now, true
	for _, w := range undo {
		deletion, deletes := w.(op.DeleteRules)
		switch {
		case inTheWayOf(s.current(), w) == nil:
		case deletes && !slices.Contains(undo, op.Write(op.DeleteListener{Listener: deletion.Listener})):
			updates, all := pointBack(s.current(), end.LoadBalancer, deletion)
			writes, whole = append(writes, updates...), whole && all
		default:
			whole = false
		}
		writes = append(writes, w)
	}
	return writes, whole
}

// pointBack returns the updates that stand in for a deletion on the way from now to some end, and whether they do so for all served requests.
func pointBack(now, end *model.LoadBalancer, deletion op.DeleteRules) (updates []op.Write, all bool) {
	key := deletion.Listener
	flows, all := traffic.Flows(key, end, now), true
	for _, rule := range deletion.Rules {
		back, sources := *rule, sourcesOf(flows, model.RouteOf(now.Listener(key), rule))
		back.ServerGroup, back.Override = commonGroup(sources), false
		if back.ServerGroup != "" {
			updates = append(updates, op.UpdateRule{Listener: key, Rule: &back})
		} else if slices.ContainsFunc(sources, traffic.Destination.Works) {
			all = false
		}
	}
	return updates, all
}
