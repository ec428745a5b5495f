package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// A host that has a rule of its own gets 404 for every path that none of its
// domain's rules fits. So the order in which rules come and go decides whether
// requests fall into a hole on the way.

// inCreationOrder puts narrower domains first, so that their hosts never pass
// through a new wildcard, and within a domain the rule without a path.
func inCreationOrder(rules []*model.Rule) []*model.Rule {
	return slices.SortedStableFunc(slices.Values(rules), func(a, b *model.Rule) int {
		return cmp.Or(traffic.CompareDomains(a.Domain, b.Domain), cmp.Compare(min(len(a.Path), 1), min(len(b.Path), 1)))
	})
}

// inDeletionOrder is the reverse: wider domains first, and the rule without a path last.
func inDeletionOrder(rules []*model.Rule) []*model.Rule {
	return slices.SortedStableFunc(slices.Values(rules), func(a, b *model.Rule) int {
		return cmp.Or(traffic.CompareDomains(b.Domain, a.Domain), cmp.Compare(min(len(b.Path), 1), min(len(a.Path), 1)))
	})
}

// inBatches divides rules among calls, and keeps those of one domain in one call where they fit.
func inBatches(rules []*model.Rule) [][]*model.Rule {
	var batches [][]*model.Rule
	for len(rules) > 0 {
		n := min(len(rules), model.RulesPerCall)
		if n < len(rules) && rules[n].Domain != "" {
			if first := slices.IndexFunc(rules, func(r *model.Rule) bool { return r.Domain == rules[n].Domain }); first > 0 {
				n = first
			}
		}
		batches, rules = append(batches, rules[:n]), rules[n:]
	}
	return batches
}

// ruleBatches orders and divides the rules of a listener. No request meets one that is stopped.
func ruleBatches(s *balancerScript, key model.ListenerKey, rules []*model.Rule, order func([]*model.Rule) []*model.Rule) [][]*model.Rule {
	if !s.current().Runs(s.current().Listener(key)) {
		return slices.Collect(slices.Chunk(rules, model.RulesPerCall))
	}
	return inBatches(order(rules))
}

// sniNarrowestFirst orders new SNI entries so that no host passes through a wildcard's certificate.
func sniNarrowestFirst(entries []sniPair) []sniPair {
	return slices.SortedStableFunc(slices.Values(entries), func(a, b sniPair) int { return traffic.CompareDomains(a.Want.Domain, b.Want.Domain) })
}

// sniWidestFirst does the same for those that go.
func sniWidestFirst(entries []*model.SNI) []*model.SNI {
	wild, exact := list.Split(entries, func(entry *model.SNI) bool { return entry.Domain[0] == '*' })
	slices.SortStableFunc(wild, func(a, b *model.SNI) int { return traffic.CompareDomains(b.Domain, a.Domain) })
	return append(wild, exact...)
}
