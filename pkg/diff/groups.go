package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/slbsync/slbsync/internal/model"
)

// ServerGroup is a vServer group with its members.
type ServerGroup struct {
	Pair[model.ServerGroup]
	Servers []Pair[model.Server]
}

// renamed copies groups, giving each the name that its ID maps to.
func renamed[T any, P model.Named[T]](groups []P, name func(id string) string) []P {
	copies := make([]P, len(groups))
	for i, group := range groups {
		clone := *group
		copies[i] = &clone
		copies[i].Ident().Name = name(group.Ident().ID)
	}
	return copies
}

// claimGroups finds the live candidates for each declared group: by pinned ID,
// name tag, console name and former name, in that order.
func claimGroups[T any, P model.Named[T]](want, live []P) map[string][]P {
	c := &claims[T, P]{found: map[string][]P{}, taken: map[P]bool{}}
	byID := index(live, func(i *model.Identity) string { return i.ID })
	byTag := index(live, func(i *model.Identity) string { return i.Name })
	byConsole := index(live, func(i *model.Identity) string { return i.DisplayName })
	for _, w := range identities(want) {
		c.take(w, byID[w.ID])
	}
	for _, w := range identities(want) {
		c.take(w, byTag[w.Name])
	}
	for _, w := range identities(want) {
		if w.ID == "" && w.RenamedFrom != "" && c.found[w.Name] == nil && !c.take(w, byTag[w.RenamedFrom]) {
			c.take(w, slices.DeleteFunc(slices.Clone(byConsole[w.RenamedFrom]), func(l P) bool { return l.Ident().Name != "" }))
		}
	}
	for _, w := range identities(want) {
		// A group that is tagged with another name is another group, whatever the console calls it.
		if w.ID == "" {
			c.take(w, slices.DeleteFunc(slices.Clone(byConsole[w.DisplayName]), func(l P) bool {
				return l.Ident().Name != "" && c.found[w.Name] != nil
			}))
		}
	}
	return c.found
}

// matchKind returns the live group that each declared one stands for, and
// gives every live group the name that it goes by.
func matchKind[T any, P model.Named[T]](in *inside, kind model.Kind, want, live []P, score func(want, live P) int) (matched map[string]P, extras []P) {
	found := claimGroups(want, live)
	matched = map[string]P{}
	count := map[string]int{}
	for _, w := range want {
		ident := w.Ident()
		count[ident.Name]++
		candidates := slices.DeleteFunc(slices.Clone(found[ident.Name]), func(l P) bool { return score(w, l) < 0 })
		if best, _ := choose(w, candidates, func(l P) int { return score(w, l) }); best != nil {
			matched[ident.Name] = best
			in.groupNames[best.Ident().ID] = ident.Name
		} else if ident.ID != "" && found[ident.Name] == nil {
			in.Problem = fmt.Sprintf("it has no group with the ID %s, which %s/%s pins", ident.ID, kind, ident.Name)
		}
	}
	for _, l := range live {
		if _, ok := in.groupNames[l.Ident().ID]; !ok {
			extras = append(extras, l)
			count[plainName(l.Ident())]++
		}
	}
	for _, i := range identities(extras) {
		in.groupNames[i.ID] = plainName(i)
		if count[plainName(i)] > 1 || plainName(i) == "" {
			in.groupNames[i.ID] = qualified(plainName(i), i.ID)
		}
	}
	for _, i := range identities(live) {
		in.result.IDs[in.Address.Child(kind, in.groupNames[i.ID])] = i.ID
	}
	return matched, extras
}

func plainName(group *model.Identity) string { return cmp.Or(group.Name, group.DisplayName) }

// matchGroups pairs the groups of both kinds, and gives the live ones their names.
func (in *inside) matchGroups(want, live *model.LoadBalancer) {
	in.groupNames = map[string]string{}
	used := map[string]int{}
	for _, l := range live.Listeners {
		for _, route := range l.Routes() {
			used[route.Pool.Name] = 1
		}
	}
	in.matchServerGroups(want.ServerGroups, live.ServerGroups, used)
	in.matchMasterSlaveGroups(want.MasterSlaveGroups, live.MasterSlaveGroups, used)
	name := func(id string) string { return in.groupNames[id] }
	live.ServerGroups, live.MasterSlaveGroups = renamed(live.ServerGroups, name), renamed(live.MasterSlaveGroups, name)
}

func (in *inside) matchServerGroups(want, live []*model.ServerGroup, used map[string]int) {
	matched, extras := matchKind(in, model.ServerGroups, want, live, func(_, l *model.ServerGroup) int {
		return 2*used[l.ID] + min(len(l.Servers), 1)
	})
	for _, w := range want {
		l := matched[w.Name]
		address := in.Address.Child(model.ServerGroups, w.Name)
		g := &ServerGroup{Pair: pair(model.ServerGroupFields, address, w, l, in.ignoredSettings(address))}
		g.drop("displayName", w.Name)
		markRenamed(&g.Change, &w.Identity, &orZero(l).Identity)
		g.Servers, g.Want.Servers = in.compareServers(g.Address, w.Members, orZero(l).Servers)
		in.ServerGroups = append(in.ServerGroups, g)
	}
	for _, l := range extras {
		in.ServerGroups = append(in.ServerGroups, &ServerGroup{Pair: extraGroup(in, model.ServerGroups, l, l.Servers)})
	}
}

func (in *inside) matchMasterSlaveGroups(want, live []*model.MasterSlaveGroup, used map[string]int) {
	matched, extras := matchKind(in, model.MasterSlaveGroups, want, live, func(w, l *model.MasterSlaveGroup) int {
		if len(in.masterSlaveFields(w, l)) > 0 {
			return -1
		}
		return used[l.ID]
	})
	before := claimGroups(want, live)
	for _, w := range want {
		p := Pair[model.MasterSlaveGroup]{Change: Change{Address: in.Address.Child(model.MasterSlaveGroups, w.Name)}, Want: w, Live: matched[w.Name]}
		if old := before[w.Name]; p.Live == nil && old != nil {
			p.Op, p.Fields = Replace, in.masterSlaveFields(w, old[0])
		} else if p.Live == nil {
			p.Op, p.Fields = Create, in.masterSlaveFields(w, nil)
		} else {
			markRenamed(&p.Change, &w.Identity, &p.Live.Identity)
		}
		in.MasterSlaveGroups = append(in.MasterSlaveGroups, p)
	}
	for _, l := range extras {
		in.MasterSlaveGroups = append(in.MasterSlaveGroups, extraGroup(in, model.MasterSlaveGroups, l, nil))
	}
}

// markRenamed notes a name tag that is out of date. A hand-made group has none, and needs none.
func markRenamed(c *Change, want, live *model.Identity) {
	if live.Name != "" && live.Name != want.Name {
		c.add(Field{Key: "name", From: live.Name, To: want.Name})
	}
}

// masterSlaveFields lists the differences, each of which needs a new group. live may be nil.
func (in *inside) masterSlaveFields(want, live *model.MasterSlaveGroup) []Field {
	if live == nil {
		return []Field{{Key: "master", To: describe(want.Master)}, {Key: "slave", To: describe(want.Slave)}}
	}
	address := in.Address.Child(model.MasterSlaveGroups, want.Name)
	fields := pair(model.MasterSlaveGroupFields, address, want, live, in.ignoredSettings(address)).Fields
	role := func(key string, w, l model.Server) {
		if !w.Same(l) || pairServer("", &w, &l, skipKeys()).Op != None {
			fields = append(fields, Field{Key: key, From: describe(l), To: describe(w), Replaces: true})
		}
	}
	role("master", want.Master, live.Master)
	role("slave", want.Slave, live.Slave)
	return fields
}

func describe(s model.Server) string {
	text := s.Key()
	if s.Weight != 100 {
		text += " weight " + strconv.Itoa(s.Weight)
	}
	if s.Description != "" {
		text += " (" + s.Description + ")"
	}
	return text
}

// extraGroup pairs a live group that no file declares. It stays if it, or a member of it, is someone else's.
func extraGroup[T any, P model.Named[T]](in *inside, kind model.Kind, live P, members []model.Server) Pair[T] {
	named := renamed([]P{live}, func(id string) string { return in.groupNames[id] })[0]
	p := Pair[T]{Change: Change{Address: in.Address.Child(kind, named.Ident().Name), Op: Delete}, Live: named}
	for _, name := range []string{named.Ident().Name, plainName(live.Ident()), live.Ident().DisplayName} {
		address := in.Address.Child(kind, name)
		foreign := func(s model.Server) bool { return in.foreignServer(address, s) }
		if model.KubernetesLabel(name) || in.ignored(address) || slices.ContainsFunc(members, foreign) {
			in.Ignored = append(in.Ignored, p.Address)
			return unchanged(p.Address, p.Live)
		}
	}
	return p
}

// keepUsedGroups spares undeclared groups that an ignored listener or rule still uses.
func (in *inside) keepUsedGroups() {
	used := map[model.Address]bool{}
	for _, l := range in.Listeners {
		if l.Want != nil {
			for _, route := range l.Want.Routes() {
				used[route.Pool.Address(in.Address)] = true
			}
		}
	}
	for _, g := range in.ServerGroups {
		if g.Op == Delete && used[g.Address] {
			g.Pair = unchanged(g.Address, g.Live)
		}
	}
	for i, g := range in.MasterSlaveGroups {
		if g.Op == Delete && used[g.Address] {
			in.MasterSlaveGroups[i] = unchanged(g.Address, g.Live)
		}
	}
}
