package op

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// CreateGroup makes a vServer group with its first members.
type CreateGroup struct {
	Name, DisplayName string
	Servers           []model.Server
	// Marks are tags beside its name.
	Marks model.TagList
	// Optional says that the run goes on without it, if a permission or a quota refuses it.
	Optional bool
}

// Pool returns the new group.
func (o CreateGroup) Pool() model.Pool { return model.Pool{Kind: model.ServerGroups, Name: o.Name} }

func (o CreateGroup) ID() ID              { return identify("create", poolID(o.Pool()), memberIDs(o.Servers)...) }
func (o CreateGroup) Check(s State) error { return s.needRoomFor(o.Pool()) }

func (o CreateGroup) Summary() string {
	if len(o.Servers) == 0 {
		return "create group " + o.Name
	}
	return "create group " + o.Name + " with " + ServerKeys(o.Servers)
}

func (o CreateGroup) Apply(s State) State {
	if s.HasPool(o.Pool()) {
		return s
	}
	group := &model.ServerGroup{Identity: model.Identity{Name: o.Name, DisplayName: o.DisplayName}, Members: model.Members{Servers: o.Servers}}
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.ServerGroups = with(lb.ServerGroups, group) })
}

func (s State) needRoomFor(p model.Pool) error {
	if s.HasPool(p) {
		return taken(model.DescribePool(p))
	}
	return s.needObject()
}

func poolID(p model.Pool) string { return string(p.Kind) + "/" + p.Name }

// CreateMasterSlaveGroup makes a master/slave group.
type CreateMasterSlaveGroup struct{ Group *model.MasterSlaveGroup }

// Pool returns the new group.
func (o CreateMasterSlaveGroup) Pool() model.Pool {
	return model.Pool{Kind: model.MasterSlaveGroups, Name: o.Group.Name}
}

func (o CreateMasterSlaveGroup) Summary() string     { return "create master/slave group " + o.Group.Name }
func (o CreateMasterSlaveGroup) Check(s State) error { return s.needRoomFor(o.Pool()) }

func (o CreateMasterSlaveGroup) ID() ID {
	return identify("create", poolID(o.Pool()), "master="+memberID(o.Group.Master), "slave="+memberID(o.Group.Slave))
}

func (o CreateMasterSlaveGroup) Apply(s State) State {
	if s.HasPool(o.Pool()) {
		return s
	}
	return s.editBalancer(func(lb *model.LoadBalancer) { lb.MasterSlaveGroups = with(lb.MasterSlaveGroups, o.Group) })
}

// TagGroup brings the name tag of a renamed group up to date. A state knows the group by its new name already.
type TagGroup struct {
	Pool    model.Pool
	CloudID string
}

func (o TagGroup) ID() ID              { return identify("tag", poolID(o.Pool)) }
func (o TagGroup) Summary() string     { return "tag group " + o.CloudID + " as " + o.Pool.Name }
func (o TagGroup) Check(s State) error { return s.needPool(o.Pool) }
func (TagGroup) Apply(s State) State   { return s }
func (TagGroup) unseen() bool          { return true }

// RenameGroup changes a vServer group's name in the console.
type RenameGroup struct {
	Pool        model.Pool
	DisplayName string
}

func (o RenameGroup) ID() ID              { return identify("rename", poolID(o.Pool), o.DisplayName) }
func (o RenameGroup) Summary() string     { return "set displayName of group " + o.Pool.Name }
func (o RenameGroup) Check(s State) error { return s.needPool(o.Pool) }

func (o RenameGroup) Apply(s State) State {
	return s.editGroup(o.Pool.Name, func(g *model.ServerGroup) { g.DisplayName = o.DisplayName })
}

// DeleteGroup deletes a group of either kind.
type DeleteGroup struct {
	Pool model.Pool
	// CloudID is set for a group that the plan knows by no name.
	CloudID string
}

func (o DeleteGroup) ID() ID          { return identify("delete", poolID(o.Pool)) }
func (o DeleteGroup) Summary() string { return "delete group " + o.Pool.Name }
func (DeleteGroup) removes()          {}

func (o DeleteGroup) Check(s State) error {
	if err := s.needPool(o.Pool); err != nil {
		return err
	}
	for _, l := range s.LoadBalancer.Listeners {
		if slices.ContainsFunc(l.Routes(), func(r model.Route) bool { return r.Pool == o.Pool }) {
			return fmt.Errorf("listener %s uses group %s", l.Key(), o.Pool.Name)
		}
	}
	return nil
}

func (o DeleteGroup) Apply(s State) State {
	return s.editBalancer(func(lb *model.LoadBalancer) {
		if o.Pool.Kind == model.ServerGroups {
			lb.ServerGroups = dropped(lb.ServerGroups, func(g *model.ServerGroup) bool { return g.Name == o.Pool.Name })
		} else {
			lb.MasterSlaveGroups = dropped(lb.MasterSlaveGroups, func(g *model.MasterSlaveGroup) bool { return g.Name == o.Pool.Name })
		}
	})
}
