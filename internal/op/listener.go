package op

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// CreateListener makes a stopped listener with its settings and tags, but no rules, SNI entries or whitelist.
type CreateListener struct{ Listener *model.Listener }

func (o CreateListener) Summary() string { return "create listener " + o.Listener.Key().String() }

func (o CreateListener) ID() ID {
	return identify("create", o.Listener.Key().String(), values(model.ListenerFields, o.Listener)...)
}

func (o CreateListener) Check(s State) error {
	if err := s.needObject(); err != nil {
		return err
	}
	if l := model.OnPort(s.LoadBalancer, o.Listener.Key()); l != nil {
		return taken("listener " + l.Key().String())
	}
	if port := o.Listener.RedirectTo; port != 0 {
		return s.needListener(model.ListenerKey{Protocol: model.HTTPS, Port: port})
	}
	return s.needPool(model.RouteOf(o.Listener, nil).Pool)
}

func (o CreateListener) Apply(s State) State {
	key := o.Listener.Key()
	if s.listener(key) == nil {
		fresh := &model.Listener{Protocol: key.Protocol, Port: key.Port, State: model.Stopped, BackendPort: o.Listener.BackendPort}
		fresh.Tags = o.Listener.Tags
		s = s.editBalancer(func(lb *model.LoadBalancer) { lb.Listeners = with(lb.Listeners, fresh) })
	}
	return s.editListener(key, func(l *model.Listener) {
		l.RedirectTo = o.Listener.RedirectTo
		assignListener(l, o.Listener)
	})
}

// assignListener copies what a listener's updating call carries.
func assignListener(to, from *model.Listener) {
	assign(model.ListenerFields, to, from, func(f *model.Field) bool { return f.SetName() != "" })
	to.ACL, to.UDP = from.ACL, from.UDP
}

// UpdateListener gives a listener all the settings of another, but for those that the other leaves alone.
type UpdateListener struct {
	Listener *model.Listener
	// Changed are the keys that differ.
	Changed []string
	// Renewal says that only the certificate changes, on a load balancer that is otherwise held.
	Renewal bool
}

func (o UpdateListener) ID() ID {
	return identify("set", o.Listener.Key().String(), values(model.ListenerFields, o.Listener)...)
}

func (o UpdateListener) Summary() string {
	if o.Renewal {
		return "renew the certificate of " + o.Listener.Key().String()
	}
	return "set " + text.Some(o.Changed) + " of " + o.Listener.Key().String()
}

func (o UpdateListener) Check(s State) error {
	return cmp.Or(s.needListener(o.Listener.Key()), s.needPool(model.RouteOf(o.Listener, nil).Pool))
}

func (o UpdateListener) Apply(s State) State {
	return s.editListener(o.Listener.Key(), func(l *model.Listener) {
		assignListener(l, model.ListenerFields.Keeping(o.Listener, l, o.Listener.LeftAlone))
	})
}

// SetListenerState starts or stops a listener.
type SetListenerState struct {
	Listener model.ListenerKey
	State    model.State
}

func (o SetListenerState) ID() ID { return identify("set", o.Listener.String(), string(o.State)) }

func (o SetListenerState) Check(s State) error { return s.needListener(o.Listener) }

func (o SetListenerState) Summary() string {
	if o.State == model.Running {
		return "start listener " + o.Listener.String()
	}
	return "stop listener " + o.Listener.String()
}

func (o SetListenerState) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) { l.State = o.State })
}

// DeleteListener deletes a listener. A load balancer that loses its last one stops.
type DeleteListener struct{ Listener model.ListenerKey }

func (o DeleteListener) ID() ID          { return identify("delete", o.Listener.String()) }
func (o DeleteListener) Summary() string { return "delete listener " + o.Listener.String() }
func (DeleteListener) removes()          {}

func (o DeleteListener) Check(s State) error {
	l := s.listener(o.Listener)
	redirects := func(other *model.Listener) bool { return l.Protocol == model.HTTPS && other.RedirectTo == l.Port }
	switch {
	case l == nil:
		return s.needListener(o.Listener)
	case len(l.Rules)+len(l.SNI) > 0:
		return fmt.Errorf("listener %s has rules or SNI entries", o.Listener)
	case slices.ContainsFunc(s.LoadBalancer.Listeners, redirects):
		return fmt.Errorf("a redirect points to listener %s", o.Listener)
	}
	return nil
}

func (o DeleteListener) Apply(s State) State {
	if s.listener(o.Listener) == nil {
		return s
	}
	return s.editBalancer(func(lb *model.LoadBalancer) {
		lb.Listeners = dropped(lb.Listeners, func(l *model.Listener) bool { return l.Key() == o.Listener })
		if len(lb.Listeners) == 0 {
			lb.State = model.Stopped
		}
	})
}

// Dismantle returns the writes that delete a stopped listener with all its parts, if there is one.
func Dismantle(l *model.Listener) (writes []Write) {
	if l == nil {
		return nil
	}
	for batch := range slices.Chunk(l.Rules, model.RulesPerCall) {
		writes = append(writes, DeleteRules{Listener: l.Key(), Rules: batch})
	}
	for _, entry := range l.SNI {
		writes = append(writes, DeleteSNI{Listener: l.Key(), Entry: entry})
	}
	return append(writes, DeleteListener{l.Key()})
}
