package export

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// declaresGroup returns the identity and address of a group, and whether to write it.
func (b *balancer) declaresGroup(kind model.Kind, live *model.Identity) (model.Identity, model.Address, bool) {
	id, named := b.identity(kind, live)
	at := b.at.Child(kind, id.Name)
	if !named {
		b.kubernetes = append(b.kubernetes, "the group "+live.DisplayName)
		return id, at, false
	}
	if b.rejected[setting(at, "displayName")] != "" {
		id.ID = live.ID
	}
	// An undeclared group goes by its name tag, else its console name, else its ID.
	glob := literal(string(kind.Address(cmp.Or(live.Name, live.DisplayName, "@"+live.ID))))
	return id, at, !b.ignoresAs(at, "", glob)
}

// kubernetesGroup reports whether the controller made a live group, and no file has named it.
func kubernetesGroup(live *model.Identity) bool {
	return live.Name == "" && model.KubernetesLabel(live.DisplayName)
}

// usedByOthers reports whether a listener that is not the controller's sends traffic to a group.
func usedByOthers(lb *model.LoadBalancer, groupID string) bool {
	return slices.ContainsFunc(lb.Listeners, func(l *model.Listener) bool {
		leadsThere := func(r model.Route) bool { return r.Pool.Name == groupID }
		return !model.KubernetesLabel(l.Description) && slices.ContainsFunc(l.Routes(), leadsThere)
	})
}

func (b *balancer) serverGroups() []*yaml.Node {
	var items []*yaml.Node
	for _, g := range b.lb.ServerGroups {
		if id, at, ok := b.declaresGroup(model.ServerGroups, &g.Identity); ok {
			m := fields(b, model.ServerGroupFields, model.ServerGroup{Identity: id}, at, nil)
			if kubernetesGroup(&g.Identity) {
				b.kubernetes = append(b.kubernetes, "the members of "+id.Name)
			} else {
				b.members(m, at, g.Servers)
			}
			items = append(items, b.mark(at, m))
		}
	}
	return byName(items)
}

func (b *balancer) masterSlaveGroups() []*yaml.Node {
	var items []*yaml.Node
	for _, g := range b.lb.MasterSlaveGroups {
		if id, at, ok := b.declaresGroup(model.MasterSlaveGroups, &g.Identity); ok {
			m := fields(b, model.MasterSlaveGroupFields, model.MasterSlaveGroup{Identity: id}, at, nil)
			put(m, "master", compact(b.server(at, g.Master, 0)))
			put(m, "slave", compact(b.server(at, g.Slave, 0)))
			items = append(items, b.mark(at, m))
		}
	}
	return byName(items)
}

// members adds servers, and the port that most of them have, to the mapping of a group or load balancer.
func (b *balancer) members(m *yaml.Node, parent model.Address, servers []model.Server) {
	at := parent.List(model.Servers)
	if b.NoServers || b.leftOut(at) {
		return
	}
	pods, servers := list.Split(servers, func(s model.Server) bool { return model.KubernetesLabel(s.Description) })
	if len(pods) > 0 {
		b.kubernetes = append(b.kubernetes, text.Count(len(pods), "member")+" of "+path.Base(string(parent)))
	}
	port := commonPort(servers)
	if port != 0 {
		put(m, "port", bare(strconv.Itoa(port)))
	}
	items := sequence(list.Map(servers, func(s model.Server) *yaml.Node { return shorthand(b.server(parent, s, port)) })...)
	b.mark(at, items, put(m, string(model.Servers), items))
	b.listsServers = true
}

// commonPort prefers the lowest of equally common ports.
func commonPort(servers []model.Server) int {
	count, best := map[int]int{}, 0
	for _, s := range servers {
		count[s.Port]++
		if count[s.Port] > count[best] || (count[s.Port] == count[best] && s.Port < best) {
			best = s.Port
		}
	}
	return best
}

func (b *balancer) server(parent model.Address, s model.Server, groupPort int) *yaml.Node {
	at := parent.Child(model.Servers, s.Key())
	if s.Type != "eni" { // Only an interface has addresses to choose from.
		s.IP = ""
	}
	return fields(b, model.ServerFields, s, at, func(f *model.Field) string {
		switch prefix, _, _ := strings.Cut(s.ID, "-"); {
		case f.Key == "port":
			return strconv.Itoa(groupPort)
		case f.Key == "type" && slices.Contains(f.Words, prefix):
			return prefix
		}
		return f.Default
	})
}
