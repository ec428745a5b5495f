package clb

import (
	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func renderGroup(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.CreateGroup:
		b.on(api.CreateVServerGroup)
		b.set("VServerGroupName", o.DisplayName)
		if len(o.Servers) > 0 {
			b.servers("BackendServers", list.Map(o.Servers, serverObject))
		}
		b.createsGroup(o.Pool(), o.Marks...)
	case op.CreateMasterSlaveGroup:
		b.on(api.CreateMasterSlaveServerGroup)
		createFields(b, model.MasterSlaveGroupFields, o.Group)
		master, slave := serverObject(o.Group.Master), serverObject(o.Group.Slave)
		master["ServerType"], slave["ServerType"] = "Master", "Slave"
		b.servers("MasterSlaveBackendServers", []jsonObject{master, slave})
		b.createsGroup(o.Pool())
	case op.TagGroup:
		b.onTags(api.TagResources, kinds[o.Pool.Kind], o.Pool.Address(b.object))
		b.tags(nameTag(o.Pool))
	case op.RenameGroup:
		b.onGroup(api.SetVServerGroupAttribute, o.Pool)
		b.set("VServerGroupName", o.DisplayName)
	case op.DeleteGroup:
		if k := kinds[o.Pool.Kind]; o.CloudID == "" {
			b.onGroup(k.remove, o.Pool)
		} else {
			b.Action = k.remove
			b.set(k.idParam, o.CloudID)
		}
	case op.AddMembers:
		b.onMembers(api.AddBackendServers, api.AddVServerGroupBackendServers, o.Pool, o.Servers)
	case op.SetMembers:
		b.onMembers(api.SetBackendServers, api.SetVServerGroupAttribute, o.Pool, o.Servers)
	case op.RemoveMembers:
		b.onMembers(api.RemoveBackendServers, api.RemoveVServerGroupBackendServers, o.Pool, o.Servers)
	}
}

func nameTag(group model.Pool) model.Tag { return model.Tag{Key: model.TagName, Value: group.Name} }

func (b *builder) createsGroup(group model.Pool, marks ...model.Tag) {
	b.tags(append([]model.Tag{nameTag(group)}, marks...)...)
	b.creates(group.Address(b.object), kinds[group.Kind].idParam)
}

func (b *builder) onGroup(action *api.Action, group model.Pool) {
	b.Action = action
	b.ref(kinds[group.Kind].idParam, group.Address(b.object))
}

func (b *builder) onMembers(onDefault, onGroup *api.Action, pool model.Pool, servers []model.Server) {
	if pool == model.DefaultPool {
		b.on(onDefault)
	} else {
		b.onGroup(onGroup, pool)
	}
	b.servers("BackendServers", list.Map(servers, serverObject))
}

func (b *builder) servers(name string, servers []jsonObject) {
	b.set(name, encode(servers))
	b.Names = append(b.Names, api.Instances)
}

func serverObject(server model.Server) jsonObject {
	object := jsonObject{}
	for _, f := range model.ServerFields.Rows {
		if value := model.ServerFields.Get(&server, f); value != "" {
			object[f.CreateName()] = f.ToWire(value)
		}
	}
	return object
}
