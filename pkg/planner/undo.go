package planner

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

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

// undoTrial returns the writes that take a marked switch back, and the listener that they make again, if they do.
func undoTrial(s *balancerScript, now *model.Listener, marked *mark.Trial) (undo []op.Write, restored model.ListenerKey) {
	switch before, err := s.beforeTrial(now, marked); {
	case err != nil:
		return nil, restored
	case marked.Replaces():
		return rebuild(s, now, before), before.Key()
	default:
		return wayBack(s, now, before), restored
	}
}

// wayBack returns the writes that give a listener its earlier routing.
func wayBack(s *balancerScript, now, before *model.Listener) (writes []op.Write) {
	key := now.Key()
	var gone []*model.Rule
	for _, rule := range before.Rules {
		switch kept, has := now.Route(rule.Match()); {
		case !has:
			gone = append(gone, rule)
		case !reflect.DeepEqual(kept.Rule, rule):
			back := *rule
			back.HealthCheck = restorable(back.HealthCheck, kept.Rule.HealthCheck, s.start.Backends(serverGroup(back.ServerGroup)))
			writes = append(writes, op.UpdateRule{Listener: key, Rule: &back})
		}
	}
	if was, is := model.RouteOf(before, nil), model.RouteOf(now, nil); was.Pool != is.Pool || !reflect.DeepEqual(was.Check, is.Check) {
		writes = append(writes, undoListener(s, before, now, []string{"routing"}))
	}
	for _, change := range ruleCreations(s, key, gone) {
		writes = append(writes, change.Do)
	}
	added := list.Filter(now.Rules, func(r *model.Rule) bool {
		_, had := before.Route(r.Match())
		return !had
	})
	for _, change := range ruleDeletions(s, key, added) {
		writes = append(writes, change.Do)
	}
	return writes
}

// rebuild returns the writes that put an earlier listener in the place of its replacement.
// The redirects to it, and a UDP listener that is in the way, go for that time as well.
func rebuild(s *balancerScript, now, before *model.Listener) []op.Write {
	back := *s
	back.steps = nil
	others := list.Filter(s.current().Listeners, func(l *model.Listener) bool {
		redirects := now.Protocol == model.HTTPS && l.RedirectTo == now.Port
		return redirects || (l.Key() != now.Key() && l.Protocol == model.UDP && (clash(l, now) || clash(l, before)))
	})
	for _, l := range append(slices.Clone(others), now) {
		takeDown(&back, l)
	}
	first := onPort(s.start, now.Key())
	before.Tags = first.Tags
	if trial := mark.ReadTrial(first.Tags); trial != nil {
		before.Tags = list.Filter(first.Tags, func(t model.Tag) bool { return !trial.Tags.Has(t.Key) })
	}
	putUp(&back, before)
	for _, l := range others {
		if l.RedirectTo == 0 || before.Protocol == model.HTTPS {
			putUp(&back, l)
		}
	}
	if back.current().State != s.current().State {
		back.add(place{}, op.SetState{State: s.current().State})
	}
	return list.Map(back.steps, func(step op.Step) op.Write { return step.Operation.(op.Write) })
}

func takeDown(s *balancerScript, l *model.Listener) {
	if len(l.Rules)+len(l.SNI) > 0 {
		s.add(place{}, op.SetListenerState{Listener: l.Key(), State: model.Stopped})
	}
	for _, change := range ruleDeletions(s, l.Key(), l.Rules) {
		s.add(place{}, change.Do)
	}
	deleteSNI(s, place{}, l.Key(), l.SNI)
	s.add(place{}, op.DeleteListener{Listener: l.Key()})
}

func putUp(s *balancerScript, l *model.Listener) {
	s.add(place{}, op.CreateListener{Listener: l})
	for _, change := range ruleCreations(s, l.Key(), l.Rules) {
		s.add(place{}, change.Do)
	}
	for _, entry := range l.SNI {
		s.add(place{}, op.AddSNI{Listener: l.Key(), Entry: entry})
	}
	writeWhitelist(s, l)
	if l.State == model.Running {
		s.add(place{}, op.SetListenerState{Listener: l.Key(), State: model.Running})
	}
}
