package planner

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// refAddress returns the address of a group or a shared object that a listener names.
func (s *balancerScript) refAddress(kind model.Kind, name string) model.Address {
	if kind.Shared() {
		return kind.Address(name)
	}
	return s.address.Child(kind, name)
}

// byIDs returns a listener that names what it refers to as a mark does. What is yet to be made keeps its name.
func (s *balancerScript) byIDs(l *model.Listener) *model.Listener {
	l = l.Clone()
	l.MapRefs(func(kind model.Kind, name string) string { return cmp.Or(s.ids[s.refAddress(kind, name)], name) })
	return l
}

// beforeTrial returns a listener as its mark says that it was.
func (s *balancerScript) beforeTrial(now *model.Listener, marked *mark.Trial) (*model.Listener, error) {
	before, err := marked.Before(s.byIDs(now))
	if err != nil {
		return nil, err
	}
	names := map[string]string{}
	for address, id := range s.ids {
		if kind, name := address.Top(); kind.Shared() {
			names[id] = name
		}
	}
	for _, g := range s.start.ServerGroups {
		names[g.ID] = g.Name
	}
	for _, g := range s.start.MasterSlaveGroups {
		names[g.ID] = g.Name
	}
	own := map[string]string{}
	now.Clone().MapRefs(func(kind model.Kind, name string) string {
		own[cmp.Or(s.ids[s.refAddress(kind, name)], name)] = name
		return name
	})
	before.MapRefs(func(kind model.Kind, id string) string {
		name := cmp.Or(own[id], names[id])
		if builtIn := kind == model.TLSPolicies; name == "" && marked.Replaces() && !builtIn {
			err = fmt.Errorf("its way back needs %s, which is gone", id)
		}
		return cmp.Or(name, id)
	})
	return before, err
}

// undoTrial returns a trial that has only the way back from a marked switch.
func undoTrial(s *balancerScript, now *model.Listener, marked *mark.Trial) (trial op.Trial) {
	back := op.Reversible{Address: listenerAddress(s.address, now.Key())}
	switch before, err := s.beforeTrial(now, marked); {
	case err != nil:
	case marked.Replaces():
		trial.Restored = before.Key()
		undo, redo := rebuild(s, now, before, marked)
		back.Undo, trial.Redos = undo, op.Redos{undo[0].ID(): redo}
	default:
		back.Undo = wayBack(s, now, before)
		certificates := certificatesBack(s.after(back.Undo), before)
		if stay := costsRequests(s, now, certificates) && mayKeepCertificates(s, before); certificates != nil && !stay {
			trial.Changes = []op.Reversible{{Address: back.Address, Undo: certificates}}
		}
	}
	trial.Changes = append(trial.Changes, back)
	return trial
}

// wayBack returns the writes that give a listener its earlier routing.
func wayBack(s *balancerScript, now, before *model.Listener) (writes []op.Write) {
	key := now.Key()
	var gone []*model.Rule
	for _, rule := range before.Rules {
		switch kept, has := now.Route(rule.Match()); {
		case !has && slices.ContainsFunc(now.Rules, func(other *model.Rule) bool { return other.Name == rule.Name }):
			gone = append(gone, named(rule, asideName(rule.Match())))
		case !has:
			gone = append(gone, rule)
		case !reflect.DeepEqual(kept.Rule, withID(rule, kept.Rule.ID)):
			back := *withID(rule, kept.Rule.ID)
			back.HealthCheck = restorable(back.HealthCheck, kept.Rule.HealthCheck, s.start.Backends(serverGroup(back.ServerGroup)))
			writes = append(writes, op.UpdateRule{Listener: key, Rule: &back})
		}
	}
	if was, is := model.RouteOf(before, nil), model.RouteOf(now, nil); was.Pool != is.Pool || !reflect.DeepEqual(was.Check, is.Check) {
		writes = append(writes, undoListener(s, before, now, []string{"routing"}))
	}
	first, second := ruleCreations(s, key, gone), ruleDeletions(s, key, rulesBeyond(now, before))
	if len(now.Rules)+len(gone) > clb.RulesPerListener {
		first, second = second, first
	}
	return slices.Concat(writes, doOf(first), doOf(second))
}

// withID is for a rule that may have been made again.
func withID(rule *model.Rule, id string) *model.Rule {
	renewed := *rule
	renewed.ID = cmp.Or(id, rule.ID)
	return &renewed
}

// rulesBeyond returns the rules of a listener for which another has none with the same domain and path.
func rulesBeyond(l, other *model.Listener) []*model.Rule {
	return list.Filter(l.Rules, func(r *model.Rule) bool {
		_, has := other.Route(r.Match())
		return !has
	})
}
