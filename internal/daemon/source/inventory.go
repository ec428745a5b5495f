package source

import (
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// inventory is all that valid files could lose by being cut short. The parts
// show a lost object. Only the text shows a lost setting, which loads as its default.
type inventory struct {
	snapshot
	parts map[part]bool
}

// part is an object at any depth, or with no address a whole topology.
type part struct {
	owner, region string
	address       model.Address
}

func (p part) String() string {
	if p.address == "" {
		return fmt.Sprintf("the owner %s in %s", p.owner, p.region)
	}
	return string(p.address)
}

// lostIn names one thing that next lacks, or returns "".
func (old *inventory) lostIn(next *inventory) string {
	if old == nil {
		return ""
	}
	var lost *part
	for p := range old.parts {
		if !next.parts[p] && (lost == nil || p.address < lost.address) {
			lost = &p
		}
	}
	if lost != nil {
		return lost.String()
	}
	if next.keys < old.keys {
		return "a setting"
	}
	for path, ends := range next.endsLine {
		if old.endsLine[path] && !ends {
			return "the end of " + path
		}
	}
	return ""
}

func list(topologies []*model.Topology, seen snapshot) *inventory {
	all := &inventory{snapshot: seen, parts: map[part]bool{}}
	for _, t := range topologies {
		add := lister(func(a model.Address) { all.parts[part{t.Owner, t.Region, a}] = true })
		add("")
		for _, a := range t.Addresses() {
			add(a)
		}
		add.chains(model.Certificates, t.Certificates)
		add.chains(model.CACertificates, t.CACertificates)
		for _, acl := range t.ACLs {
			add.entries(model.ACLs.Address(acl.Name), acl.Entries)
		}
		for _, lb := range t.LoadBalancers {
			add.loadBalancer(model.LoadBalancers.Address(lb.Name), lb)
		}
	}
	return all
}

type lister func(model.Address)

// chains counts certificates, since a chain that is cut after its leaf still fits the key.
func (add lister) chains(kind model.Kind, certificates []*model.Certificate) {
	for _, c := range certificates {
		for i := range strings.Count(c.PEM, "-----BEGIN ") {
			add(kind.Address(c.Name).Child("chain", fmt.Sprint(i+1)))
		}
	}
}

func (add lister) entries(parent model.Address, entries []model.ACLEntry) {
	for _, e := range entries {
		add(parent.Child(model.Entries, e.CIDR))
	}
}

func (add lister) servers(parent model.Address, servers ...model.Server) {
	for _, s := range servers {
		add(parent.Child(model.Servers, s.Key()))
	}
}

func (add lister) loadBalancer(at model.Address, lb *model.LoadBalancer) {
	add.servers(at, lb.Servers...)
	for _, tag := range lb.Tags {
		add(at.Child(model.Tags, tag.Key))
	}
	// What is no longer ignored is an extra, and is deleted.
	for _, pattern := range lb.Ignore {
		add(at.Child("ignore", pattern))
	}
	for _, g := range lb.ServerGroups {
		add(at.Child(model.ServerGroups, g.Name))
		add.servers(at.Child(model.ServerGroups, g.Name), g.Servers...)
	}
	for _, g := range lb.MasterSlaveGroups {
		add.servers(at.Child(model.MasterSlaveGroups, g.Name), g.Master, g.Slave)
	}
	for _, l := range lb.Listeners {
		add.listener(at.Child(model.Listeners, l.Key().String()), l)
	}
}

func (add lister) listener(at model.Address, l *model.Listener) {
	add(at)
	for _, rule := range l.Rules {
		add(at.Child(model.Rules, rule.Name))
	}
	for _, sni := range l.SNI {
		add(at.Child(model.SNIs, sni.Domain))
	}
	for _, acl := range l.ACL.Lists() {
		add(at.Child(model.ACLs, acl))
	}
	if l.Whitelist != nil {
		add.entries(at, l.Whitelist.Entries)
	}
}
