package property

import (
	"fmt"
	"maps"
	"strconv"

	"github.com/slbsync/slbsync/internal/model"
)

// servers are the backends that most pools draw from.
var servers = []string{"i-1", "i-2", "i-3", "i-4", "i-5", "i-6", "eni-7", "eci-8"}

// balancer generates one load balancer.
type balancer struct {
	dice
	t    *topology
	slot string
	lb   model.LoadBalancer
	// paysBySpec says that either topology may pay by bandwidth, so that listeners need limits.
	paysBySpec bool
	// groups have members, so listeners can be bound to them.
	groups, pairs []string
}

func (t *topology) newBalancer(slot string) *balancer {
	return &balancer{dice: t.at("balancer " + slot), t: t, slot: slot}
}

func (b *balancer) String() string {
	values := identity(b.dice, b.slot)
	maps.Copy(values, b.placement())
	maps.Copy(values, b.billing(values["vswitch"] != ""))
	values["state"] = pick(b.dice, "state", "", "", "", "", "", "", "", "running", "running", "stopped")
	// Only the first is in both topologies, and what is protected or prepaid cannot be pruned.
	if b.slot != "a" || values["payType"] != "" {
		values["deleteProtection"] = ""
	}
	m := settings(b.dice, model.LoadBalancerFields, &b.lb, values)
	var tags mapping
	for _, key := range []string{"env", "team", "成本"} {
		if value := pick(b.at("tag"), key, "none", "none", "prod", "a b*~+é", ""); value != "none" {
			tags.text(key, value)
		}
	}
	m.put("tags", tags.String())
	m.put("servers", "[]")
	if b.chance("has servers", 80) {
		m = m[:len(m)-1]
		m.list("servers", members(b.at("default"), subset(b.dice, "default", 30, servers...), false))
	}
	m.list("serverGroups", b.serverGroups())
	m.list("masterSlaveGroups", b.masterSlaveGroups())
	m.list("listeners", b.listeners())
	return m.String()
}

func (b *balancer) placement() given {
	values := given{"addressType": "", "ipVersion": "", "vpc": "", "vswitch": "", "ip": "", "masterZone": "", "slaveZone": ""}
	maps.Copy(values, pick(b.fixed(), "placement", given{}, given{}, given{},
		given{"ipVersion": "ipv6"},
		given{"masterZone": "cn-hangzhou-h", "slaveZone": "cn-hangzhou-i"},
		given{"addressType": "intranet", "vpc": "vpc-" + b.slot, "vswitch": "vsw-" + b.slot, "ip": "192.168.0.10"},
	))
	return values
}

// billing changes only in ways that the service allows.
func (b *balancer) billing(intranet bool) given {
	values := given{"instanceChargeType": "", "spec": "", "internetChargeType": "", "bandwidth": "", "payType": ""}
	if b.paysBySpec = b.slot == "a" && !intranet && b.fixed().chance("pays by spec", 30); !b.paysBySpec {
		return values
	}
	values["instanceChargeType"], values["spec"] = model.PayBySpec, pick(b.dice, "spec", "slb.s1.small", "slb.s2.medium")
	values["internetChargeType"] = pick(b.dice, "internet", model.PayByTraffic, model.PayByBandwidth)
	values["bandwidth"] = pick(b.dice, "bandwidth", "40", "400")
	switch second := b.churn > 0; pick(b.fixed(), "then", "", "", "by use", "prepaid") {
	case "by use":
		if second {
			values["instanceChargeType"], values["internetChargeType"] = model.PayByCLCU, ""
		}
	case "prepaid":
		if values["payType"] = model.PayOnDemand; second {
			values["payType"] = model.PrePay
		}
	}
	return values
}

func member(d dice, id string, hasPort bool) string {
	d = d.at(id)
	values := given{"id": id, "type": "", "ip": "", "port": "", "weight": pick(d, "weight", "", "", "", "", "", "50", "7", "1", "0")}
	if id[0] == 'e' && d.fixed().chance("has ip", 50) {
		values["ip"] = "10.9.0." + id[len(id)-1:]
	}
	if hasPort {
		values["port"] = pick(d, "port", "8080", "8080", "8080", "8081")
	}
	return settings(d, model.ServerFields, &model.Server{}, values).String()
}

func members(d dice, ids []string, hasPort bool) (all []string) {
	for _, id := range ids {
		all = append(all, member(d, id, hasPort))
	}
	return all
}

func (b *balancer) serverGroups() (all []string) {
	slots := subset(b.dice, "groups", 65, "web", "api", "img")
	if b.t.large {
		slots = append(slots, "big")
	}
	for _, slot := range slots {
		d := b.at("group " + slot)
		ids := subset(d, "members", 30, servers...)
		if slot == "big" {
			ids = nil
			for i, first := 0, pick(d, "first", 0, 10, 90, 200); i < pick(d, "size", 45, 150); i++ {
				ids = append(ids, fmt.Sprint("i-big", first+i))
			}
		}
		values := identity(d, slot)
		m := settings(d, model.ServerGroupFields, &model.ServerGroup{}, values)
		m.list("servers", members(d, ids, true))
		b.groups, all = append(b.groups, values["name"]), append(all, m.String())
	}
	if b.chance("spare group", 20) {
		all = append(all, "{name: spare, servers: []}")
	}
	return all
}

func (b *balancer) masterSlaveGroups() []string {
	d := b.at("pair")
	if !d.chance("declared", 40) {
		return nil
	}
	values := identity(d, "db")
	m := settings(d, model.MasterSlaveGroupFields, &model.MasterSlaveGroup{}, values)
	master := d.roll("master", 3) + 1
	m.put("master", member(d, "i-"+strconv.Itoa(master), true))
	m.put("slave", member(d, "i-"+strconv.Itoa(master+1), true))
	b.pairs = []string{values["name"]}
	return []string{m.String()}
}
