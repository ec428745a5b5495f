package op

import (
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// State is one top-level object at one moment, with names for references. At
// most one field is set, and none for an object that does not exist.
//
// A state is never changed. A write copies what it touches and shares the rest,
// so a listener that is the same pointer in two states is the same in both.
type State struct {
	LoadBalancer *model.LoadBalancer
	Certificate  *model.Certificate
	ACL          *model.ACL
	TLSPolicy    *model.TLSPolicy
}

func (s State) exists() bool { return s != State{} }

// missing is the failure of a precondition that asks for something to exist.
type missing struct{ what string }

func (m missing) Error() string { return m.what + " does not exist" }

func isMissing(err error) bool {
	_, is := errors.AsType[missing](err)
	return is
}

func taken(what string) error { return fmt.Errorf("%s exists already", what) }

func (s State) needObject() error {
	if !s.exists() {
		return missing{"it"}
	}
	return nil
}

func (s State) needNothing() error {
	if s.exists() {
		return taken("it")
	}
	return nil
}

func (s State) listener(key model.ListenerKey) *model.Listener {
	if s.LoadBalancer == nil {
		return nil
	}
	return s.LoadBalancer.Listener(key)
}

func (s State) needListener(key model.ListenerKey) error {
	if s.listener(key) == nil {
		return missing{"listener " + key.String()}
	}
	return nil
}

// HasPool reports whether the load balancer has a group, or exists at all for the default backends.
func (s State) HasPool(p model.Pool) bool {
	switch lb := s.LoadBalancer; {
	case lb == nil:
		return false
	case p.Kind == model.ServerGroups:
		return model.Find(lb.ServerGroups, p.Name) != nil
	case p.Kind == model.MasterSlaveGroups:
		return model.Find(lb.MasterSlaveGroups, p.Name) != nil
	}
	return true
}

func (s State) needPool(p model.Pool) error {
	if !s.HasPool(p) {
		return missing{model.DescribePool(p)}
	}
	return nil
}

// edited returns a changed copy of an object, or nil for none.
func edited[T any](object *T, change func(*T)) *T {
	if object == nil {
		return nil
	}
	clone := *object
	change(&clone)
	return &clone
}

// editedIn returns a copy of a list in which the objects that match are changed.
func editedIn[T any](objects []*T, matches func(*T) bool, change func(*T)) []*T {
	objects = slices.Clone(objects)
	for i, object := range objects {
		if matches(object) {
			objects[i] = edited(object, change)
		}
	}
	return objects
}

func with[T any](items []T, more ...T) []T { return append(slices.Clip(items), more...) }

func dropped[T any](items []T, matches func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), matches)
}

func (s State) editBalancer(change func(*model.LoadBalancer)) State {
	s.LoadBalancer = edited(s.LoadBalancer, change)
	return s
}

func (s State) editListener(key model.ListenerKey, change func(*model.Listener)) State {
	return s.editBalancer(func(lb *model.LoadBalancer) {
		lb.Listeners = editedIn(lb.Listeners, func(l *model.Listener) bool { return l.Key() == key }, change)
	})
}

func (s State) editGroup(name string, change func(*model.ServerGroup)) State {
	return s.editBalancer(func(lb *model.LoadBalancer) {
		lb.ServerGroups = editedIn(lb.ServerGroups, func(g *model.ServerGroup) bool { return g.Name == name }, change)
	})
}

func (s State) editMembers(p model.Pool, change func([]model.Server) []model.Server) State {
	if p == model.DefaultPool {
		return s.editBalancer(func(lb *model.LoadBalancer) { lb.Servers = change(lb.Servers) })
	}
	return s.editGroup(p.Name, func(g *model.ServerGroup) { g.Servers = change(g.Servers) })
}

// assign gives an object the fields of another that pass a test. The service
// keeps a value that cannot be cleared, and drops those that no longer apply.
func assign[T any](table *model.Table[T], to, from *T, test func(*model.Field) bool) {
	before := *to
	for _, f := range table.Rows {
		switch value := table.Get(from, f); {
		case !table.Has(to, f) || !test(f):
		case !table.Applies(to, f):
			table.Put(to, f, "")
		case value != "" || !f.Keep || !table.Applies(&before, f):
			table.Put(to, f, value)
		}
	}
}
