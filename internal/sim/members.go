package sim

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	memberBatch = 20
	master      = "Master"
	standby     = "Slave"
)

// member is a server among the default backends or in a group.
type member struct {
	ID          string `json:"id"`
	Type        string `json:"type"`
	IP          string `json:"ip,omitempty"`   // only if it was given
	Port        int    `json:"port,omitempty"` // 0 among the default backends
	Weight      int    `json:"weight"`
	Description string `json:"description,omitempty"`
	Role        string `json:"role,omitempty"` // Master or Slave
	// Since is when it joined, or last rose from weight 0.
	Since time.Time `json:"since"`

	weightGiven bool // in a request
}

const memberKeys = "ServerId! ServerIp Type Weight Description:member "

var (
	defaultMemberKeys = newSchema(memberKeys + "Port")
	groupMemberKeys   = newSchema(memberKeys + "Port!")
	pairMemberKeys    = newSchema(memberKeys + "Port! ServerType")
)

// address returns the given IP, or else the server's primary one, which follows from its ID.
func (m *member) address() string {
	if m.IP != "" {
		return m.IP
	}
	return fmt.Sprintf("192.0.2.%d", 1+sha256.Sum256([]byte(m.ID))[0]%254)
}

// is reports whether an entry of a request names this member. Only an ENI is told apart by its address.
func (m *member) is(entry *member) bool {
	return m.ID == entry.ID && m.Port == entry.Port && (m.Type != "eni" || m.address() == entry.address())
}

func (m *member) reply() reply {
	r := reply{"ServerId": m.ID, "Type": m.Type, "Weight": m.Weight, "Description": m.Description, "ServerType": m.Role, "ServerIp": m.IP}
	if m.Port != 0 {
		r["Port"] = m.Port
	}
	if m.Port != 0 || m.Type != "ecs" {
		r["ServerIp"] = m.address()
	}
	return r.compact()
}

func (lb *balancer) allMembers() []*member {
	all := slices.Clone(lb.Servers)
	for _, g := range lb.Groups {
		all = append(all, g.Members...)
	}
	return all
}

// members returns the list that the call is about: its group's, or else the default backends.
func (c *call) members() *[]*member {
	if c.group != nil {
		return &c.group.Members
	}
	return &c.lb.Servers
}

// entries reads a list of servers, dropping repeats.
func (c *call) entries(param string) ([]*member, error) {
	keys := defaultMemberKeys
	if c.group != nil && c.group.Pair {
		keys = pairMemberKeys
	} else if c.group != nil {
		keys = groupMemberKeys
	}
	objects, err := c.objects(param, keys, memberBatch)
	var entries []*member
	for _, o := range objects {
		m := &member{
			ID: o["ServerId"], Type: cmp.Or(o["Type"], "ecs"), IP: o["ServerIp"], Description: o["Description"], Role: o["ServerType"],
			Weight: atoi(cmp.Or(o["Weight"], "100")), weightGiven: o["Weight"] != "", Since: c.now,
		}
		if c.group != nil {
			m.Port = atoi(o["Port"])
		}
		if !slices.ContainsFunc(entries, m.is) {
			entries = append(entries, m)
		}
	}
	return entries, err
}

// editMembers makes an action of an edit. Edits take one entry at a time, so a batch can fail half way.
func editMembers(edit func(*call, []*member) error) handler {
	return func(c *call) (reply, error) {
		entries, err := c.entries("BackendServers")
		if err = cmp.Or(c.require("BackendServers"), err); err != nil {
			return nil, err
		}
		if err := edit(c, entries); err != nil {
			return nil, err
		}
		if c.group != nil {
			return c.group.membersReply(), nil
		}
		return reply{"LoadBalancerId": c.lb.ID, "BackendServers": wrap("BackendServer", c.lb.Servers, func(m *member) reply {
			if c.name == "RemoveBackendServers" {
				return m.reply()
			}
			return m.reply().with(reply{"Weight": strconv.Itoa(m.Weight)})
		})}, nil
	}
}

func addMembers(c *call, entries []*member) error {
	if err := c.checkRunning(entries); err != nil {
		return err
	}
	list := c.members()
	total := len(c.lb.allMembers())
	added := map[string]int{}
	for _, entry := range entries {
		if slices.ContainsFunc(*list, func(m *member) bool { return m.is(entry) }) {
			if c.lenient.Repeats {
				continue
			}
			return refuse("InvalidParameter.BackendServerExists", "The backend server %s has been added already.", entry.ID)
		}
		total++
		added[entry.ID]++
		if err := c.checkJoin(entry, total, c.region.attached[entry.ID]+added[entry.ID]); err != nil {
			return err
		}
		*list = append(*list, entry)
	}
	return nil
}

// checkJoin checks a new member, given the counts that it would lead to.
func (c *call) checkJoin(entry *member, onBalancer, attachments int) error {
	switch q := c.opts.Quotas; {
	case strings.Contains(entry.ID, "missing"):
		return refuse("ObtainIpFail", "The server %s does not exist or is not running.", entry.ID)
	case onBalancer > q.Backends:
		return refuse("InstanceBackendServerNumberOverLimit", "A load balancer may have at most %d backend servers.", q.Backends)
	case attachments > q.ServerAttachments:
		return refuse("BackendServerRelatedInstanceNumberOverLimit", "The server %s may be attached at most %d times.", entry.ID, q.ServerAttachments)
	case entry.Type != "ecs":
		return c.lb.refuseShared("ENI and ECI backends")
	}
	return nil
}

func setMembers(c *call, entries []*member) error {
	for _, entry := range entries {
		m := find(*c.members(), func(m *member) bool { return m.is(entry) })
		if m == nil && c.lenient.Repeats {
			continue
		}
		if m == nil {
			return refuse("InvalidParameter.BackendServerNotFound", "The backend server %s is not a member.", entry.ID)
		}
		if entry.weightGiven || !c.lenient.KeepOmitted {
			if m.Weight == 0 {
				m.Since = c.now
			}
			m.Weight = entry.Weight
		}
		m.Description = cmp.Or(entry.Description, m.Description)
	}
	return nil
}

func removeMembers(c *call, entries []*member) error {
	list := c.members()
	*list = slices.DeleteFunc(*list, func(m *member) bool { return slices.ContainsFunc(entries, m.is) })
	return nil
}

// swapMembers removes before it adds, so a new server that cannot join leaves the group without the old ones.
func swapMembers(c *call) (reply, error) {
	leaving, leaveErr := c.entries("OldBackendServers")
	joining, joinErr := c.entries("NewBackendServers")
	if err := cmp.Or(leaveErr, joinErr, c.checkRunning(joining)); err != nil {
		return nil, err
	}
	if len(leaving)+len(joining) == 0 {
		return nil, missing("NewBackendServers")
	}
	if err := removeMembers(c, leaving); err != nil {
		return nil, err
	}
	c.region.reindex(c.lb)
	err := addMembers(c, joining)
	return c.group.membersReply(), err
}
