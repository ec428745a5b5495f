package op

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Holder is what carries a mark: a vServer group or, without one, a listener.
type Holder struct {
	Group    string
	Listener model.ListenerKey
}

// HolderOf returns what carries the marks of a pool. Default backends that no listener uses have none.
func HolderOf(lb *model.LoadBalancer, pool model.Pool) (Holder, bool) {
	if pool.Kind == model.ServerGroups {
		return Holder{Group: pool.Name}, true
	}
	for _, l := range lb.Listeners {
		if pool == model.DefaultPool && l.RedirectTo == 0 && model.RouteOf(l, nil).Pool == pool {
			return Holder{Listener: l.Key()}, true
		}
	}
	return Holder{}, false
}

func (h Holder) String() string {
	if h.Group != "" {
		return "group " + h.Group
	}
	return h.Listener.String()
}

// Tags returns the tags that the holder has in a load balancer.
func (h Holder) Tags(lb *model.LoadBalancer) model.TagList {
	if group := model.Find(lb.ServerGroups, h.Group); h.Group != "" && group != nil {
		return group.Tags
	}
	if l := lb.Listener(h.Listener); l != nil {
		return l.Tags
	}
	return nil
}

func (h Holder) check(s State) error {
	if h.Group != "" {
		return s.needPool(model.Pool{Kind: model.ServerGroups, Name: h.Group})
	}
	return s.needListener(h.Listener)
}

func (h Holder) edit(s State, change func(model.TagList) model.TagList) State {
	if h.Group != "" {
		return s.editGroup(h.Group, func(g *model.ServerGroup) { g.Tags = change(g.Tags) })
	}
	return s.editListener(h.Listener, func(l *model.Listener) { l.Tags = change(l.Tags) })
}

// Mark notes something in the cloud for later runs.
type Mark struct {
	On   Holder
	Tags []model.Tag
	// What says what is noted, for people.
	What string
}

func (o Mark) Summary() string     { return fmt.Sprintf("note %s on %s", o.What, o.On) }
func (o Mark) Check(s State) error { return o.On.check(s) }

func (o Mark) ID() ID {
	return identify("mark", o.On.String(), list.Map(o.Tags, func(t model.Tag) string { return t.Key + "=" + t.Value })...)
}

func (o Mark) Apply(s State) State {
	return o.On.edit(s, func(tags model.TagList) model.TagList { return tagged(tags, o.Tags...) })
}

// Unmark removes a mark.
type Unmark struct {
	On   Holder
	Keys []string
	What string
}

func (o Unmark) ID() ID              { return identify("unmark", o.On.String(), o.Keys...) }
func (o Unmark) Summary() string     { return fmt.Sprintf("remove the note of %s from %s", o.What, o.On) }
func (o Unmark) Check(s State) error { return o.On.check(s) }
func (Unmark) removes()              {}

func (o Unmark) Apply(s State) State {
	return o.On.edit(s, func(tags model.TagList) model.TagList {
		return dropped(tags, func(t model.Tag) bool { return slices.Contains(o.Keys, t.Key) })
	})
}

// Keys returns the keys of some tags.
func Keys(tags []model.Tag) []string {
	return list.Map(tags, func(t model.Tag) string { return t.Key })
}
