package planner

import (
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

type (
	rulePair = diff.Pair[model.Rule]
	sniPair  = diff.Pair[model.SNI]
)

// ruleCreations creates rules in batches, and then sets what the creating call cannot.
func ruleCreations(s *balancerScript, key model.ListenerKey, rules []*model.Rule) []op.Reversible {
	listener := listenerAddress(s.address, key)
	rules = list.Map(rules, func(r *model.Rule) *model.Rule {
		fresh := *r
		fresh.ID = ""
		return &fresh
	})
	var changes []op.Reversible
	for _, batch := range ruleBatches(s, key, rules, inCreationOrder) {
		create := op.CreateRules{Listener: key, Rules: batch}
		changes = append(changes, op.Reversible{Address: listener.List(model.Rules), Do: create, Undo: undoCreateRules(create)})
	}
	for _, r := range rules {
		if r.Override {
			changes = append(changes, op.Reversible{Address: listener.Child(model.Rules, r.Name), Do: op.UpdateRule{Listener: key, Rule: r}})
		}
	}
	return changes
}

func ruleDeletions(s *balancerScript, key model.ListenerKey, rules []*model.Rule) []op.Reversible {
	return list.Map(ruleBatches(s, key, rules, inDeletionOrder), func(batch []*model.Rule) op.Reversible {
		deletion := op.DeleteRules{Listener: key, Rules: batch}
		return op.Reversible{Address: listenerAddress(s.address, key), Do: deletion, Undo: undoDeleteRules(s, deletion)}
	})
}

func undoCreateRules(w op.CreateRules) []op.Write {
	return []op.Write{op.DeleteRules{Listener: w.Listener, Rules: inDeletionOrder(w.Rules)}}
}

func undoDeleteRules(s *balancerScript, w op.DeleteRules) []op.Write {
	rules := list.Map(w.Rules, func(r *model.Rule) *model.Rule {
		if s.renamed[r.ID] {
			return named(r, asideName(r.ID))
		}
		return r
	})
	return doOf(ruleCreations(s, w.Listener, rules))
}

// ruleAdditions returns the changes that create the new rules of a listener that stays, and verifies the check that they begin with.
// The changes that make room are in the same switch, so that no gate stands, and may fail, between a deletion and its successor.
func ruleAdditions(s *balancerScript, where place, l *diff.Listener, room []op.Reversible) []op.Reversible {
	rules := list.Map(wantOf(having(l.Rules, diff.Create, diff.Replace)), func(r *model.Rule) *model.Rule { return pinned(s, l, r) })
	creations := ruleCreations(s, l.Key(), rules)
	creations, early := movingLast(s, l.Key(), s.after(doOf(room)).now, creations)
	verifyListenersCheck(s, where.at(l.Address.List(model.Rules)), early)
	return slices.Concat(room, creations)
}

func deleteRules(s *balancerScript, where place, key model.ListenerKey, rules []*model.Rule) {
	switchRoutes(s, where, key, op.TargetsHealthy, ruleDeletions(s, key, rules))
}

// surplus returns the rules and SNI entries that are on their way out, and that the listener still has.
func surplus(s *balancerScript, l *diff.Listener) ([]*model.Rule, []*model.SNI) {
	now := s.current().Listener(l.Key())
	rules := list.Filter(liveOf(having(l.Rules, diff.Delete, diff.Replace)), func(r *model.Rule) bool { return hasRule(now, r) })
	entries := list.Filter(liveOf(having(l.SNI, diff.Delete)), func(entry *model.SNI) bool { return slices.Contains(now.SNI, entry) })
	return rules, entries
}

// hasRule reports whether a listener still has a live rule.
func hasRule(l *model.Listener, live *model.Rule) bool {
	return slices.ContainsFunc(l.Rules, func(r *model.Rule) bool { return r.ID == live.ID })
}

func deleteSurplus(s *balancerScript, where place, l *diff.Listener) {
	rules, entries := surplus(s, l)
	deleteRules(s, where, l.Key(), rules)
	deleteSNI(s, where.setAside(), l.Key(), entries)
}

// obstruction is what must go before a listener can get its new rules and SNI entries.
type obstruction struct {
	rules   []*model.Rule
	entries []*model.SNI
}

// inTheWay finds where the service leaves no other way than to break before making: on a
// full listener, and for an SNI entry that a rule on its domain would keep from being deleted.
func inTheWay(s *balancerScript, l *diff.Listener) obstruction {
	oldRules, oldEntries := surplus(s, l)
	entries, otherEntries := list.Split(oldEntries, func(entry *model.SNI) bool {
		return holdersOf(l.Want, entry) != nil
	})
	free := room(clb.SNIPerListener, len(l.Live.SNI), len(l.Want.SNI), len(l.Live.SNI)-len(entries))
	entries = append(entries, otherEntries[:max(0, len(having(l.SNI, diff.Create))-free)]...)

	rules, otherRules := list.Split(oldRules, func(r *model.Rule) bool {
		return slices.ContainsFunc(entries, func(entry *model.SNI) bool { return entry.Domain == r.Domain })
	})
	free = room(clb.RulesPerListener, len(l.Live.Rules), len(l.Want.Rules), len(l.Live.Rules)-len(rules))
	rules = append(rules, inDeletionOrder(otherRules)[:max(0, len(having(l.Rules, diff.Create, diff.Replace))-free)]...)
	return obstruction{rules, entries}
}

// freeRuleNames renames the rules whose names other rules are about to take,
// so that each keeps serving until its turn comes. Some go before any is created.
func freeRuleNames(s *balancerScript, where place, l *diff.Listener, goFirst []*model.Rule) {
	for _, r := range l.Rules {
		takesName := func(other rulePair) bool {
			meets := other.Op == diff.Update || !slices.Contains(goFirst, r.Live)
			return meets && other.Want != nil && other.Want.Name == r.Live.Name && (other.Live != r.Live || other.Op == diff.Replace)
		}
		if r.Live != nil && slices.ContainsFunc(l.Rules, takesName) && hasRule(s.current().Listener(l.Key()), r.Live) {
			s.renamed[r.Live.ID] = true
			s.add(where, op.UpdateRule{Listener: l.Key(), Rule: named(r.Live, asideName(r.Live.ID)), Frees: r.Live.Name})
		}
	}
}

func asideName(unique string) string {
	return fmt.Sprintf("slbsync-%08x", crc32.ChecksumIEEE([]byte(unique)))
}

func named(rule *model.Rule, name string) *model.Rule {
	renamed := *rule
	renamed.Name = name
	return &renamed
}
