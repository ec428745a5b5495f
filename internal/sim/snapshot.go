package sim

import (
	"fmt"
	"slices"
	"strings"
)

// Snapshot returns all configuration in a region as sorted text, without IDs, assigned addresses,
// times or the details of switches that are off. Two accounts that are configured alike give equal text.
func (s *Server) Snapshot(region string) string {
	return s.snapshot(region, nil)
}

// SnapshotOwned is Snapshot for the load balancers, certificates and ACLs that carry a tag.
func (s *Server) SnapshotOwned(region, tagKey, tagValue string) string {
	return s.snapshot(region, &tag{tagKey, tagValue})
}

func (s *Server) snapshot(region string, owner *tag) string {
	var blocks []string
	if err := s.inspect(region, func(v view) { blocks = v.blocks(owner) }); err != nil {
		return "error: " + err.Error() + "\n"
	}
	slices.Sort(blocks)
	return strings.Join(blocks, "")
}

// block is a heading and its parts, indented and sorted. A part is a line or another block.
func block(heading string, parts ...string) string {
	var b strings.Builder
	b.WriteString(heading + "\n")
	for _, part := range slices.Sorted(slices.Values(parts)) {
		for line := range strings.Lines(part) {
			b.WriteString("  " + strings.TrimSuffix(line, "\n") + "\n")
		}
	}
	return b.String()
}

func (v view) blocks(owner *tag) []string {
	var blocks []string
	add := func(o *object, text func() string) {
		if owner == nil || slices.Contains(o.Tags.sorted(), *owner) {
			blocks = append(blocks, text())
		}
	}
	for _, lb := range v.balancers {
		add(&lb.object, func() string { return v.balancerBlock(lb) })
	}
	for _, cert := range v.Certificates {
		add(&cert.object, func() string { return block(string(cert.Kind)+" "+v.nameOf(nil, cert.ID), cert.lines()...) })
	}
	for _, a := range v.ACLs {
		add(&a.object, a.block)
	}
	for _, p := range v.TLSPolicies {
		add(&p.object, func() string {
			return block(fmt.Sprintf("tlsPolicy %q", p.Name), slices.Concat(p.Versions, p.Ciphers)...)
		})
	}
	if v.Monitor != nil && owner == nil {
		blocks = append(blocks, block("monitor "+v.Monitor.Project+"/"+v.Monitor.Store))
	}
	return blocks
}

func (t tags) lines() []string {
	var lines []string
	for key, value := range t {
		lines = append(lines, fmt.Sprintf("tag %q=%q", key, value))
	}
	return lines
}

func (o *object) lines() []string {
	return append(o.Tags.lines(), fieldLines("resourceGroup", o.ResourceGroup)...)
}

// fieldLines takes names and values in turn, and leaves out the empty values.
func fieldLines(pairs ...string) []string {
	var lines []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			lines = append(lines, pair[0]+"="+pair[1])
		}
	}
	return lines
}

// nameOf replaces an ID by a name. A certificate also gets its fingerprint, since names need not be unique.
func (v view) nameOf(lb *balancer, id string) string {
	switch g := lb.group(id); {
	case g != nil:
		return fmt.Sprintf("%q", g.Name)
	case v.Certificates[id] != nil:
		return fmt.Sprintf("%q %s", v.Certificates[id].Name, v.Certificates[id].Fingerprint)
	case v.ACLs[id] != nil:
		return fmt.Sprintf("%q", v.ACLs[id].Name)
	case v.TLSPolicies[id] != nil:
		return fmt.Sprintf("%q", v.TLSPolicies[id].Name)
	}
	return id
}

func (a *acl) block() string {
	lines := a.lines()
	for _, e := range a.Entries {
		lines = append(lines, fmt.Sprintf("entry %s %q", network(e.CIDR), e.Comment))
	}
	return block(fmt.Sprintf("acl %q %s", a.Name, a.IPVersion), lines...)
}

func (t tariff) String() string {
	return fmt.Sprintf("%s %s %s %s %d", t.PayType, t.ChargeType, t.Spec, t.Internet, t.Bandwidth)
}

func (v view) balancerBlock(lb *balancer) string {
	lb.Billing.settle(v.now)
	parts := slices.Concat(lb.lines(), memberLines(lb.Servers), fieldLines(
		"status", lb.Status, "addressType", lb.AddressType, "ipVersion", lb.IPVersion, "vpc", lb.VPC, "vswitch", lb.VSwitch,
		"masterZone", lb.MasterZone, "slaveZone", lb.SlaveZone, "deleteProtection", lb.DeleteProtection,
		"modificationProtection", lb.Protection, "modificationProtectionReason", lb.ProtectionReason, "billing", lb.Billing.String(),
	))
	if next := lb.Billing.Next; next != nil {
		parts = append(parts, "billingTomorrow="+next.String())
	}
	if lb.AccessLog != nil {
		parts = append(parts, "accessLog="+lb.AccessLog.Project+"/"+lb.AccessLog.Store)
	}
	for _, g := range lb.Groups {
		parts = append(parts, block(fmt.Sprintf("%s %q", groupNoun(g.Pair), g.Name), append(g.lines(), memberLines(g.Members)...)...))
	}
	for _, l := range lb.Listeners {
		parts = append(parts, v.listenerBlock(lb, l))
	}
	return block(fmt.Sprintf("loadBalancer %q", lb.Name), parts...)
}

func memberLines(members []*member) []string {
	var lines []string
	for _, m := range members {
		name, ip := m.ID, m.IP
		if m.Port != 0 {
			name = fmt.Sprintf("%s:%d", m.ID, m.Port)
		}
		if primary := (&member{ID: m.ID}).address(); ip == primary {
			ip = ""
		}
		fields := fieldLines("type", m.Type, "weight", fmt.Sprint(m.Weight), "ip", ip, "role", m.Role, "description", m.Description)
		lines = append(lines, "server "+name+" "+strings.Join(fields, " "))
	}
	return lines
}

func (v view) settingLines(lb *balancer, s settings) []string {
	var lines []string
	for name, value := range s.effective() {
		items := splitList(value)
		if strings.HasSuffix(name, "Id") || name == "TLSCipherPolicy" {
			for i, id := range items {
				items[i] = v.nameOf(lb, id)
			}
		}
		slices.Sort(items)
		lines = append(lines, name+"="+strings.Join(items, ","))
	}
	return lines
}

func (v view) listenerBlock(lb *balancer, l *listener) string {
	set := l.Settings.where(func(name string) bool {
		return !optional(l.Protocol, name) || l.Settings[name] != settingDefaults[name]
	})
	parts := append(v.settingLines(lb, set), l.Tags.lines()...)
	parts = append(parts, fmt.Sprint("running=", l.Running))
	if l.Whitelist.Open {
		var items []string
		for _, item := range l.Whitelist.Items {
			items = append(items, network(item).String())
		}
		parts = append(parts, block("whitelist", items...))
	}
	for _, r := range l.Rules {
		fields := fieldLines("domain", strings.ToLower(r.Domain), "path", r.Path, "group", v.nameOf(lb, r.Group))
		parts = append(parts, block(fmt.Sprintf("rule %q", r.Name), append(fields, v.settingLines(lb, r.Overrides)...)...))
	}
	for _, e := range l.Extensions {
		parts = append(parts, "sni "+strings.ToLower(e.Domain)+" "+v.nameOf(lb, e.Certificate))
	}
	return block("listener "+l.key(), parts...)
}
