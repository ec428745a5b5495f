package sim

import (
	"cmp"
	"slices"
)

// group is a vServer group or, if Pair is set, a master/slave group.
type group struct {
	object
	Pair    bool      `json:"masterSlave,omitempty"`
	Members []*member `json:"members,omitempty"`
}

// groupNoun is the word from which the API builds the field names of each kind of group.
func groupNoun(pair bool) string {
	if pair {
		return "MasterSlaveServerGroup"
	}
	return "VServerGroup"
}

// group may be called on a nil load balancer, which has none.
func (lb *balancer) group(id string) *group {
	if lb == nil {
		return nil
	}
	return find(lb.Groups, func(g *group) bool { return g.ID == id })
}

func (lb *balancer) vServerGroup(id string) (*group, error) {
	if g := lb.group(id); g != nil && !g.Pair {
		return g, nil
	}
	return nil, notFound("InvalidParameter", "The specified VServerGroupId does not exist.")
}

func (lb *balancer) pair(id string) (*group, error) {
	if g := lb.group(id); g != nil && g.Pair {
		return g, nil
	}
	return nil, refuse("InvalidParameter", "The specified MasterSlaveGroupId does not exist.")
}

// checkBindable checks a vServer group that a listener or rule is about to use.
func (c *call) checkBindable(id string) error {
	g, err := c.lb.vServerGroup(id)
	if err == nil && len(g.Members) == 0 && !c.lenient.EmptyGroups {
		return assumed("EmptyGroups", "VServerGroupEmpty", "The specified vServer group has no members.")
	}
	return err
}

func (lb *balancer) usersOf(g *group) (listeners []*listener, rules []*rule) {
	for _, l := range lb.Listeners {
		if l.groupID() == g.ID {
			listeners = append(listeners, l)
		}
		rules = append(rules, filter(l.Rules, func(r *rule) bool { return r.Group == g.ID })...)
	}
	return listeners, rules
}

func (g *group) membersReply() reply {
	noun := "BackendServer"
	if g.Pair {
		noun = "MasterSlaveBackendServer"
	}
	return reply{groupNoun(g.Pair) + "Id": g.ID, noun + "s": wrap(noun, g.Members, (*member).reply)}
}

func (g *group) summary() reply {
	noun := groupNoun(g.Pair)
	return reply{noun + "Id": g.ID, noun + "Name": g.Name, "CreateTime": timestamp(g.Created)}.compact().with(g.Tags.reply())
}

func createGroup(c *call) (reply, error) {
	c.group = &group{}
	if c.get("BackendServers") == "[]" {
		return c.addGroup(nil)
	}
	entries, err := c.entries("BackendServers")
	if err != nil {
		return nil, err
	}
	return c.addGroup(entries)
}

func createPair(c *call) (reply, error) {
	const param = "MasterSlaveBackendServers"
	c.group = &group{Pair: true}
	entries, err := c.entries(param)
	if err != nil {
		return nil, err
	}
	for _, m := range entries {
		m.Role = cmp.Or(m.Role, master)
	}
	if len(entries) != 2 || entries[0].Role == entries[1].Role {
		return nil, invalid(param, "it must hold one Master and one Slave, which differ in server or port")
	}
	return c.addGroup(entries)
}

// addGroup creates c.group with all of its members, or not at all.
func (c *call) addGroup(entries []*member) (_ reply, err error) {
	g := c.group
	if g.object, err = c.newObject(c.cloud.newID("rsp"), c.get(groupNoun(g.Pair)+"Name")); err != nil {
		return nil, err
	}
	if err := addMembers(c, entries); err != nil {
		return nil, err
	}
	c.lb.Groups = append(c.lb.Groups, g)
	return g.membersReply(), nil
}

func setGroup(c *call) (reply, error) {
	entries, err := c.entries("BackendServers")
	if err != nil {
		return nil, err
	}
	c.group.Name = cmp.Or(c.get("VServerGroupName"), c.group.Name)
	err = setMembers(c, entries)
	return c.group.membersReply().with(reply{"VServerGroupName": c.group.Name}), err
}

func deleteGroup(c *call) (reply, error) {
	listeners, rules := c.lb.usersOf(c.group)
	if len(listeners) > 0 {
		return nil, refuse("RspoolVipExist", "The group is in use by a listener.")
	}
	if len(rules) > 0 {
		return nil, refuse("RspoolRuleExist", "The group is in use by a rule.")
	}
	c.lb.Groups = without(c.lb.Groups, c.group)
	return nil, nil
}

func describeGroup(c *call) (reply, error) {
	return c.group.summary().with(c.group.membersReply()).with(reply{"LoadBalancerId": c.lb.ID}), nil
}

func describeGroups(pair bool) handler {
	noun := groupNoun(pair)
	return func(c *call) (reply, error) {
		wanted := c.tagList()
		found := slices.DeleteFunc(slices.Clone(c.lb.Groups), func(g *group) bool {
			return g.Pair != pair || !c.matches("Description", g.Name) || !c.hasAllTags(&g.object, wanted)
		})
		return reply{noun + "s": wrap(noun, found, c.groupEntry)}, nil
	}
}

func (c *call) groupEntry(g *group) reply {
	listeners, rules := c.lb.usersOf(g)
	users := reply{}
	if c.flag("IncludeListener") {
		users["Listeners"] = wrap("Listener", listeners, func(l *listener) reply { return reply{"Port": l.Port, "Protocol": l.Protocol} })
	}
	if c.flag("IncludeRule") {
		users["Rules"] = wrap("Rule", rules, (*rule).identity)
	}
	if len(users) == 0 {
		return g.summary()
	}
	return g.summary().with(reply{"AssociatedObjects": users})
}
