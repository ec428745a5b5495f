package spec

import (
	"cmp"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// portRule says where the servers of a list get their port.
type portRule struct {
	// none is for default backends, whose port is the listener's.
	none bool
	// fallback is the group's port, and unsure says that it is faulty.
	fallback string
	unsure   bool
	advice   string
}

var defaultBackend = portRule{none: true}

func readServer(o *object, ports portRule) (model.Server, bool) {
	var server model.Server
	if ports.none && o.has("port") {
		o.fail("port", "a default backend has no port; the listener's backendPort gives it")
	}
	fill(o, model.ServerFields, &server, func(f *model.Field) string {
		switch f.Key {
		case "port":
			return ports.fallback
		case "type":
			if prefix, _, ok := strings.Cut(server.ID, "-"); ok && slices.Contains(f.Words, prefix) {
				return prefix
			}
		}
		return ""
	})
	warnOfCloudName(o, "description", server.Description, model.SlashedName)
	if server.ID != "" && !isServerID(server.ID) {
		o.key("id").warnf("%q is not like the ID of a server, which starts with i-, eni- or eci-", server.ID)
	}
	if server.Port == 0 && !ports.none && !ports.unsure && o.sound("id", "port") {
		o.fail("port", "server %s needs a port%s", server.ID, ports.advice)
	}
	return server, o.sound("id", "port", "ip")
}

func isServerID(id string) bool {
	prefix, rest, _ := strings.Cut(id, "-")
	return rest != "" && (prefix == "i" || prefix == "eni" || prefix == "eci")
}

// members reads the servers of a load balancer, or of the group at the address parent.
func (b *balancer) members(o *object, parent model.Address, ports portRule) model.Members {
	members := model.Members{Managed: o.has("servers")}
	type socket struct {
		id   string
		port int
	}
	type sighting struct {
		server model.Server
		at     place
	}
	firsts, keys := map[socket]sighting{}, claims{}
	for inner := range o.each(model.Servers) {
		server, ok := readServer(inner, ports)
		if !ok || !keys.unique("server", server.Key(), inner.place) {
			continue
		}
		// An interface without an IP is the same backend as that interface with one.
		if first, seen := firsts[socket{server.ID, server.Port}]; !seen {
			firsts[socket{server.ID, server.Port}] = sighting{server, inner.place}
		} else if first.server.Same(server) {
			inner.errorf("server %q is declared twice; first at %s", server.Key(), first.at)
		}
		b.checkNotIgnored(inner.place, parent, model.Servers, server.Key())
		members.Servers = append(members.Servers, server)
	}
	slices.SortFunc(members.Servers, func(a, b model.Server) int { return cmp.Compare(a.Key(), b.Key()) })
	b.backends += len(members.Servers)
	return members
}

// declareGroup enters a group of either kind.
func (b *balancer) declareGroup(o *object, kind model.Kind, id *model.Identity) bool {
	id.DisplayName = cmp.Or(id.DisplayName, id.Name)
	if !b.declare(o, kind, id) {
		return false
	}
	b.draft.pin(o, id.ID)
	warnOfCloudName(o, "displayName", id.DisplayName, model.SlashedName)
	checkTaggable(o, "name", id.Name)
	b.checkNotIgnored(o.place, "", kind, id.Name)
	return true
}

func (b *balancer) serverGroup(o *object) {
	group := &model.ServerGroup{}
	fill(o, model.ServerGroupFields, group, nil)
	port, _ := o.value(groupPortRow)
	ports := portRule{fallback: port, unsure: !o.sound("port"), advice: "; give it one, or give the group one"}
	group.Members = b.members(o, model.ServerGroups.Address(group.Name), ports)
	group.Discover, group.Rollout = readDiscover(o, ports), readRollout(o)
	group.Managed = group.Managed || group.Discover != nil
	if group.Rollout != nil {
		b.rollouts[model.Pool{Kind: model.ServerGroups, Name: group.Name}] = o.key("rollout")
	}
	if b.declareGroup(o, model.ServerGroups, &group.Identity) {
		b.lb.ServerGroups = append(b.lb.ServerGroups, group)
	}
}

func (b *balancer) masterSlaveGroup(o *object) {
	group := &model.MasterSlaveGroup{}
	fill(o, model.MasterSlaveGroupFields, group, nil)
	read := func(key string) (model.Server, bool) {
		if inner := o.child(key); inner != nil {
			return readServer(inner, portRule{advice: ", as in {id: i-bp1a, port: 5432}"})
		}
		return model.Server{}, false
	}
	var hasMaster, hasSlave bool
	group.Master, hasMaster = read("master")
	group.Slave, hasSlave = read("slave")
	if hasMaster && hasSlave && group.Master.Same(group.Slave) {
		o.fail("slave", "master and slave are both %s; they must differ in server or port", group.Slave.Key())
	}
	b.backends += 2
	if b.declareGroup(o, model.MasterSlaveGroups, &group.Identity) {
		b.lb.MasterSlaveGroups = append(b.lb.MasterSlaveGroups, group)
	}
}
