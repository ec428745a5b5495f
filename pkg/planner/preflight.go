package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// preflightPort stands for a question, so that preflights get a spare port which no probe has.
const preflightPort op.ID = "preflight"

// addPreflight keeps the steps of a gap from opening it, if the service would refuse an action that closes it.
func addPreflight(s *balancerScript, steps []op.Step, before *model.LoadBalancer) {
	preflight, writes := &op.Preflight{Lenient: s.opts.NoProbe}, writesOf(steps...)
	for _, w := range writes[1:] {
		if _, setsRule := w.(op.UpdateRule); setsRule {
			addCall(preflight, s.address, sameSettingsAgain(before, writes))
		} else {
			addCall(preflight, s.address, idleCallLike(s, before, w))
		}
	}
	attachPreflight(steps, preflight)
}

// attachPreflight gives a preflight to each step of a gap that may be the one to open it.
func attachPreflight(steps []op.Step, preflight *op.Preflight) {
	for i, step := range steps {
		if preflight.Asks() && (i == 0 || slices.ContainsFunc(writesOf(step), op.TakesAway)) {
			steps[i].Preflights = append(step.Preflights, preflight)
		}
	}
}

// idleCallLike returns a call that takes the same permission as a write, and changes nothing. It is nil for a write that puts nothing back.
func idleCallLike(s *balancerScript, before *model.LoadBalancer, write op.Write) op.Write {
	sparePort := s.sparePort(preflightPort)
	nowhere := func(key model.ListenerKey) model.ListenerKey {
		return model.ListenerKey{Protocol: key.Protocol, Port: sparePort}
	}
	switch w := write.(type) {
	case op.CreateListener:
		if old := model.OnPort(s.start, w.Listener.Key()); old != nil && model.OnPort(before, old.Key()) != nil {
			second := *w.Listener
			second.ACL = old.ACL // Its own may be yet to come.
			return op.CreateListener{Listener: &second}
		}
	case op.UpdateListener:
		if l := before.Listener(w.Listener.Key()); l != nil {
			return updateElsewhere(s, l)
		}
	case op.SetListenerState:
		if op.Starts(w) {
			return op.SetListenerState{Listener: nowhere(w.Listener), State: w.State}
		}
	case op.SetState:
		if w.State == model.Running && before.State == model.Running {
			return w
		}
	case op.CreateRules:
		return op.CreateRules{Listener: nowhere(w.Listener), Rules: w.Rules[:1]}
	case op.AddSNI:
		return op.AddSNI{Listener: nowhere(w.Listener), Entry: w.Entry}
	case op.UpdateSNI:
		return setSNICertificate(w.Listener, &model.SNI{ID: noSuchSNI, Domain: w.Entry.Domain}, w.Entry.Certificate)
	case op.AddToWhitelist:
		return op.AddToWhitelist{Listener: nowhere(w.Listener), Entries: w.Entries[:1]}
	case op.RemoveFromWhitelist:
		return op.RemoveFromWhitelist{Listener: nowhere(w.Listener), Entries: w.Entries[:1]}
	case op.SetWhitelist:
		return op.SetWhitelist{Listener: nowhere(w.Listener), Enabled: w.Enabled}
	}
	return nil
}

// updateElsewhere returns the update of a listener like some other, on a port that has none.
func updateElsewhere(s *balancerScript, l *model.Listener) op.Write {
	elsewhere := *l
	elsewhere.Port, elsewhere.LeftAlone = s.sparePort(preflightPort), nil
	return op.UpdateListener{Listener: &elsewhere}
}

// sameSettingsAgain rewrites a rule that is about to go, and that only the same action could give its settings back.
// The call names nothing but a rule, so it takes a real one.
func sameSettingsAgain(before *model.LoadBalancer, writes []op.Write) op.Write {
	for _, w := range writes {
		if deletion, is := w.(op.DeleteRules); is && before.Listener(deletion.Listener) != nil {
			goes := func(r *model.Rule) bool {
				return r.Override && r.ID != "" && deletion.Deletes(r)
			}
			// It may have given up its name by now.
			if rule := list.Find(before.Listener(deletion.Listener).Rules, goes); rule != nil {
				return op.UpdateRule{Listener: deletion.Listener, Rule: rule}
			}
		}
	}
	return nil
}

// addCall adds a call, if there is one, unless the preflight has its action on that object already.
func addCall(preflight *op.Preflight, object model.Address, call op.Write) {
	if call == nil {
		return
	}
	action := actionOf(object, call)
	if !slices.ContainsFunc(preflight.Calls, func(known op.Part) bool {
		return known.Object == object && actionOf(object, known.Operation.(op.Write)) == action
	}) {
		preflight.Calls = append(preflight.Calls, op.Part{Operation: call, Object: object})
	}
}

func actionOf(object model.Address, w op.Write) string { return clb.Render(object, w, nil).Action.Name }
