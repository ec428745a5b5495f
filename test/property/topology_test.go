package property

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// topology generates a document. Its fields hold the names that it has declared so far.
type topology struct {
	dice
	// large makes lists that take several calls, and a group near the quota.
	large bool
	// mistyped lets some health checks ask for a path that no backend serves.
	mistyped bool

	certificates, caCertificates, tlsPolicies []string
	issueOf                                   map[string]string
	// disjoint ACLs may share a listener. The others are bound alone.
	disjoint []string
}

const (
	overlappingACL = "solo"
	ipv6ACL        = "six"
)

func (t *topology) String() string {
	var m mapping
	m.list("certificates", t.serverCertificates())
	m.list("caCertificates", t.authorities())
	m.list("tlsPolicies", t.policies())
	m.list("acls", t.acls())
	balancers := []string{t.newBalancer("a").String()}
	if t.chance("second", 40) {
		balancers = append(balancers, t.newBalancer("b").String())
	}
	m.list("loadBalancers", balancers)
	var document strings.Builder
	for _, e := range m {
		document.WriteString(e.key + ": " + e.yaml + "\n")
	}
	return document.String()
}

// identity names an object after its slot, and now and then renames it.
func identity(d dice, slot string) given {
	values := given{"name": slot, "displayName": pick(d, "shown", "", "", slot+"-shown", slot+"-other")}
	if d.fixed().chance("renames", 20) {
		names := pick(d, "name", [2]string{slot, slot + "2"}, [2]string{slot + "2", slot})
		values["name"], values["renamedFrom"] = names[0], names[1]
	}
	return values
}

func (t *topology) serverCertificates() (all []string) {
	t.issueOf = map[string]string{}
	for _, name := range subset(t.dice, "certificates", 70, "site", "other", "bought") {
		d, values := t.at("certificate "+name), given{"name": name, "certificateService.id": ""}
		if name == "bought" {
			values["certificateService.id"], values["certificateService.region"] = pick(d, "id", "7001", "7002"), pick(d.fixed(), "region", "", "ap-southeast-1")
			values["certificateService.name"] = "bought"
		}
		m := settings(d, model.CertificateFields, &model.Certificate{}, values)
		if name != "bought" {
			t.issueOf[name] = pick(d.restless(), "issue", issues...)
			file := certificateFile(name, t.issueOf[name])
			m.text("certFile", file+".pem")
			m.text("keyFile", file+".key")
		}
		t.certificates, all = append(t.certificates, name), append(all, m.String())
	}
	return all
}

func (t *topology) authorities() []string {
	d := t.at("ca")
	if !d.chance("declared", 50) {
		return nil
	}
	m := settings(d, model.CACertificateFields, &model.Certificate{}, given{"name": "ca"})
	m.text("certFile", certificateFile("ca", pick(d, "issue", "first", "renewed"))+".pem")
	t.caCertificates = []string{"ca"}
	return []string{m.String()}
}

func (t *topology) policies() []string {
	d := t.at("policy")
	if !d.chance("declared", 40) {
		return nil
	}
	ciphers := subset(d, "ciphers", 60, "ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-AES256-GCM-SHA384", "TLS_AES_128_GCM_SHA256")
	t.tlsPolicies = []string{"modern"}
	return []string{settings(d, model.TLSPolicyFields, &model.TLSPolicy{}, given{"name": "modern", "ciphers": strings.Join(ciphers, ",")}).String()}
}

// acls deals each network to one of the disjoint lists, so that networks move between them.
func (t *topology) acls() (all []string) {
	slots, networks := subset(t.dice, "acls", 70, "x", "y"), 5
	if t.large {
		networks = 330
	}
	dealt := map[string][]string{}
	for i := range networks {
		network := fmt.Sprintf("10.%d.%d.0/24", i/250, i%250)
		slot := pick(t.at("networks"), network, "x", "x", "y", "y", "none")
		if t.at("networks").chance(network+" is halved", 25) { // It then overlaps its namesake in the other topology.
			network = strings.Replace(network, "/24", "/25", 1)
		}
		dealt[slot] = append(dealt[slot], network)
	}
	declare := func(slot string, networks []string) string {
		d := t.at("acl " + slot)
		values := identity(d, slot)
		if values["ipVersion"] = ""; slot == overlappingACL || slot == ipv6ACL {
			values["name"], values["renamedFrom"] = slot, ""
		}
		m := settings(d, model.ACLFields, &model.ACL{}, values)
		var entries []string
		for _, network := range networks {
			entries = append(entries, settings(d.at(network), model.ACLEntryFields, &model.ACLEntry{}, given{"cidr": network}).String())
		}
		m.list("entries", entries)
		all = append(all, m.String())
		return values["name"]
	}
	for i, slot := range slots {
		if dealt[slot] == nil {
			dealt[slot] = []string{"192.0.2." + strconv.Itoa(i+1)}
		}
		t.disjoint = append(t.disjoint, declare(slot, dealt[slot]))
	}
	declare(overlappingACL, t.soloNetworks())
	declare(ipv6ACL, subset(t.dice, "six", 50, "2001:db8:1::/48", "2001:db8:2::/48"))
	return all
}

// soloNetworks makes a list that is short, long enough to be cut, or so wide that it has everyone.
func (t *topology) soloNetworks() []string {
	networks := subset(t.dice, "solo", 50, "10.0.0.0/24", "10.0.1.0/24", "203.0.113.7")
	long := []string{"172.16.0.0/24", "172.16.1.0/24", "172.16.2.0/24", "172.16.3.0/24", "172.16.4.0/24", "172.16.5.0/24", "172.16.6.0/24"}
	return append(networks, pick(t.restless(), "solo has", nil, nil, long, long, []string{"0.0.0.0/0"}, []string{"0.0.0.0/1", "128.0.0.0/1"})...)
}
