package clb

import (
	"context"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// Refresh returns a write with the current values of the settings that it must
// send, but that are someone else's. Those of the plan would undo whatever has
// been done to them since. Any other write costs no call.
func (w *Writer) Refresh(ctx context.Context, object model.Address, write op.Write) (op.Write, error) {
	var read func(context.Context, *reading) error
	switch o := write.(type) {
	case op.UpdateListener:
		if len(o.Listener.LeftAlone) > 0 {
			read = func(ctx context.Context, p *reading) (err error) {
				write, err = w.refreshListener(ctx, p, object, o)
				return err
			}
		}
	case op.UpdateRule:
		if len(o.Rule.LeftAlone) > 0 {
			read = func(ctx context.Context, p *reading) (err error) {
				write, err = w.refreshRule(ctx, p, object, o)
				return err
			}
		}
	case op.SetMembers:
		if o.Purpose == op.SetDescription {
			read = func(ctx context.Context, _ *reading) (err error) {
				write, err = w.refreshWeights(ctx, object, o)
				return err
			}
		}
	}
	if read == nil {
		return write, nil
	}
	// Waiting comes first, so that the write follows the read at once.
	if err := w.awaitTransition(ctx, object); err != nil {
		return write, err
	}
	if _, err := w.reader.run(ctx, &model.Topology{Owner: w.owner}, read); err != nil {
		return write, fmt.Errorf("reading the settings that are left alone: %w", err)
	}
	return write, nil
}

func (w *Writer) refreshListener(ctx context.Context, p *reading, object model.Address, o op.UpdateListener) (op.Write, error) {
	lb := &model.LoadBalancer{Identity: model.Identity{ID: w.ID(object)}}
	all, err := p.listeners(ctx, []*model.LoadBalancer{lb})
	lb.Listeners = all[lb.ID]
	if live := lb.Listener(o.Listener.Key()); live != nil {
		live.MapRefs(w.namer(object))
		o.Listener = model.ListenerFields.Keeping(o.Listener, live, o.Listener.LeftAlone)
		o.Listener.Unset = stillUnset(o.Listener.WriteHints, live.Unset)
	}
	return o, err
}

func (w *Writer) refreshRule(ctx context.Context, p *reading, object model.Address, o op.UpdateRule) (op.Write, error) {
	l := &model.Listener{Protocol: o.Listener.Protocol, Port: o.Listener.Port}
	err := p.readRules(ctx, w.ID(object), l)
	if live := list.Find(l.Rules, func(r *model.Rule) bool { return r.ID == o.Rule.ID }); live != nil {
		model.RuleFields.MapRefs(live, w.namer(object))
		o.Rule = model.RuleFields.Keeping(o.Rule, live, o.Rule.LeftAlone)
		o.Rule.Unset = stillUnset(o.Rule.WriteHints, live.Unset)
	}
	return o, err
}

// stillUnset adds the settings that are left alone, and that someone has cleared meanwhile.
func stillUnset(planned model.WriteHints, now []string) []string {
	cleared := list.Filter(now, func(key string) bool { return slices.Contains(planned.LeftAlone, key) })
	return slices.Concat(planned.Unset, cleared)
}

// refreshWeights is for a change of descriptions, which the service takes only together with weights.
func (w *Writer) refreshWeights(ctx context.Context, object model.Address, o op.SetMembers) (op.Write, error) {
	members, err := w.Members(ctx, object, o.Pool)
	if err != nil {
		return o, err
	}
	o.Servers = list.Map(o.Servers, func(s model.Server) model.Server {
		if i := slices.IndexFunc(members, s.Same); i >= 0 {
			s.Weight = members[i].Weight
		}
		return s
	})
	return o, nil
}

// namer turns IDs into names that a call can be rendered from, also where the plan did not know the object.
func (w *Writer) namer(lb model.Address) func(model.Kind, string) string {
	return func(kind model.Kind, id string) string {
		w.mu.Lock()
		defer w.mu.Unlock()
		if name, known := w.names(listOf(lb, kind))[id]; known {
			return name
		}
		return w.nameUnknown(lb, kind, id)
	}
}

// nameUnknown gives a name to an object that the plan did not know. The caller has the lock.
func (w *Writer) nameUnknown(lb model.Address, kind model.Kind, id string) string {
	w.ids[listOf(lb, kind)+"/@"+model.Address(id)] = id
	return "@" + id
}

func listOf(lb model.Address, kind model.Kind) model.Address {
	if kind.Shared() {
		return model.Address(kind)
	}
	return lb.List(kind)
}
