package export

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// loadBalancers encodes each after an empty line and its notes.
func (d *draft) loadBalancers(out *bytes.Buffer) ([]*yaml.Node, error) {
	name := func(lb *model.LoadBalancer) string { return d.declared[cloudID{model.LoadBalancers, lb.ID}].Name }
	byName := func(a, b *model.LoadBalancer) int { return cmp.Compare(name(a), name(b)) }
	var items []*yaml.Node
	for _, lb := range slices.SortedStableFunc(slices.Values(d.account.LoadBalancers), byName) {
		if errors.Is(lb.ReadError, clb.ErrNotAsked) {
			continue
		}
		at := model.LoadBalancers.Address(name(lb))
		if reason := cmp.Or(d.obstacle(lb), d.rejected[at]); reason != "" {
			d.note("load balancer", "%s (%s) is skipped: %s", lb.DisplayName, lb.ID, reason)
			continue
		}
		earlier := len(d.innerNotes)
		item := d.mark(at, (&balancer{draft: d, lb: lb, at: at}).node())
		out.WriteString("\n")
		comment(out, d.innerNotes[earlier:], "  ")
		if err := encode(out, sequence(item), "  "); err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// balancer is a load balancer that is being written.
type balancer struct {
	*draft
	lb     *model.LoadBalancer
	at     model.Address
	ignore []string
	// kubernetes lists what is not written because the cluster's controller looks after it.
	kubernetes []string
}

func (b *balancer) node() *yaml.Node {
	m := fields(b, model.LoadBalancerFields, b.settings(), b.at, nil)
	for i := 1; i < len(m.Content); i += 2 {
		if m.Content[i-1].Value == accessLog {
			b.mark(b.at+"/"+accessLog, m.Content[i-1], compact(m.Content[i]))
		}
	}
	if tags := b.tags(); len(tags.Content) > 0 {
		put(m, string(model.Tags), compact(tags))
	}
	if len(b.lb.Servers) > 0 {
		b.members(m, b.at, b.lb.Servers)
	}
	putList(m, model.ServerGroups, b.serverGroups())
	putList(m, model.MasterSlaveGroups, b.masterSlaveGroups())
	putList(m, model.Listeners, b.listeners())
	if len(b.kubernetes) > 0 {
		b.note(b.at, "is shared with Kubernetes, whose parts are left out and left alone: %s", text.Some(b.kubernetes))
	}
	if len(b.ignore) > 0 {
		list := words(b.ignore)
		list.Style = 0
		put(m, "ignore", list)
	}
	return m
}

const accessLog = "accessLog"

// settings drops what the cloud assigns and the billing that everyone has.
func (b *balancer) settings() model.LoadBalancer {
	lb := *b.lb
	lb.Identity, _ = b.identity(model.LoadBalancers, &b.lb.Identity)
	lb.ResourceGroup = ""
	if b.rejected[setting(b.at, "displayName")] != "" {
		lb.ID = b.lb.ID
	}
	if lb.ModificationProtectionReason == model.KubernetesReason {
		lb.ModificationProtection = false
	}
	if lb.VSwitch == "" {
		lb.VPC, lb.IP = "", ""
	}
	if lb.InstanceChargeType == model.PayByCLCU {
		lb.InstanceChargeType, lb.Spec = "", ""
	}
	if lb.PayType == model.PayOnDemand {
		lb.PayType = ""
	}
	switch at := setting(b.at, "internetChargeType"); {
	case lb.Pending != nil:
		b.note(at, "is left out, since a change to %s is pending", lb.Pending.InternetChargeType)
		lb.InternetChargeType = ""
	case lb.InternetChargeType == model.PayByTraffic:
		lb.InternetChargeType = ""
	}
	if b.ignores(b.at+"/"+accessLog, "") {
		lb.AccessLog = model.AccessLog{}
	}
	return lb
}

func (b *balancer) tags() *yaml.Node {
	m := mapping()
	for _, tag := range b.lb.Tags {
		if model.KubernetesTag(tag.Key) {
			b.kubernetes = append(b.kubernetes, "the tag "+tag.Key)
		} else if at := b.at.Child(model.Tags, tag.Key); !model.ReservedTag(tag.Key) && !b.ignores(at, "") {
			key, value := str(tag.Key), str(tag.Value)
			b.mark(at, key, value)
			m.Content = append(m.Content, key, value)
		}
	}
	return m
}
