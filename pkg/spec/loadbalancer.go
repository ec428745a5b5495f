package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// balancer is a load balancer that is being read.
type balancer struct {
	*directory
	draft *draft
	lb    *model.LoadBalancer
	// ipVersion is empty if the file's is faulty.
	ipVersion string
	backends  int

	// What follows is for the checks that need the whole load balancer.
	globs []glob
	// declared has the addresses of its parts, if it ignores any.
	declared   map[model.Address]bool
	tests      []declaredTest
	rollouts   map[model.Pool]place
	rulePlaces map[*model.Rule]place
}

func (d *draft) loadBalancer(o *object) {
	lb := &model.LoadBalancer{}
	fill(o, model.LoadBalancerFields, lb, func(f *model.Field) string {
		if f.Key == "addressType" && o.has("vswitch") {
			return "intranet"
		}
		return ""
	})
	lb.DisplayName = cmp.Or(lb.DisplayName, lb.Name)
	checkTaggable(o, "name", lb.Name)
	warnOfCloudName(o, "displayName", lb.DisplayName, model.LetterFirstName)
	warnOfCloudName(o, "modificationProtectionReason", lb.ModificationProtectionReason, model.LetterFirstName)
	checkNetwork(o, lb)
	if lb.InstanceChargeType == model.PayByCLCU && lb.InternetChargeType == model.PayByBandwidth {
		o.fail("internetChargeType", "a load balancer that is %s can only be %s", model.PayByCLCU, model.PayByTraffic)
	}

	b := &balancer{directory: newDirectory(), draft: d, lb: lb}
	b.declared, b.rollouts, b.rulePlaces = map[model.Address]bool{}, map[model.Pool]place{}, map[*model.Rule]place{}
	if o.sound("ipVersion") {
		b.ipVersion = lb.IPVersion
	}
	b.readIgnore(o)
	b.tags(o)
	lb.Members = b.members(o, "", defaultBackend)
	for inner := range o.each(model.ServerGroups, "name") {
		b.serverGroup(inner)
	}
	for inner := range o.each(model.MasterSlaveGroups, "name") {
		b.masterSlaveGroup(inner)
	}
	sortByName(lb.ServerGroups)
	sortByName(lb.MasterSlaveGroups)
	backendQuota.check(o.place, b.backends)
	b.listeners(o)
	b.checkRollouts()
	b.warnOfIdleGlobs()
	b.readTests(o)
	b.doubt(o, model.ServerGroups, model.MasterSlaveGroups)
	b.check("this load balancer")

	if d.declare(o, model.LoadBalancers, &lb.Identity) {
		d.pin(o, lb.ID)
		d.balancers = append(d.balancers, b)
		d.topology.LoadBalancers = append(d.topology.LoadBalancers, lb)
	}
}

func checkNetwork(o *object, lb *model.LoadBalancer) {
	if lb.AddressType == "internet" && lb.VSwitch != "" {
		o.fail("vswitch", "vswitch is for intranet load balancers, but addressType is internet")
	}
	if lb.AddressType == "intranet" && lb.IPVersion == "ipv6" {
		o.fail("ipVersion", "ipv6 is for internet load balancers only, but this one is intranet")
	}
	if !o.has("vswitch") && o.sound("vswitch") {
		if o.has("ip") {
			o.fail("ip", "ip needs vswitch: only an address within a vSwitch can be chosen")
		}
		if o.has("vpc") {
			o.fail("vpc", "vpc needs vswitch, which says where in the VPC the load balancer is")
		}
	} else if ipVersion(lb.IP) == "ipv6" {
		o.fail("ip", "ip must be an IPv4 address within the vSwitch")
	}
}

func (b *balancer) tags(o *object) {
	e := o.find("tags")
	if e == nil {
		return
	}
	if e.value.Kind != yaml.MappingNode {
		o.wrongShape(e.value, "tags", "a mapping such as {env: prod}, or {} for none")
		return
	}
	for name, value := range pairs(e.value) {
		if tag, ok := readTag(o.place, name, value); ok && b.claims.unique("tag", tag.Key, o.of(name)) {
			b.checkNotIgnored(o.of(name), "", model.Tags, tag.Key)
			b.lb.Tags = append(b.lb.Tags, tag)
		}
	}
	slices.SortFunc(b.lb.Tags, func(a, b model.Tag) int { return cmp.Compare(a.Key, b.Key) })

	switch n := len(b.lb.Tags); {
	case n > maxTags-alwaysOurTags:
		o.fail("tags", "%d tags are too many: the service takes %d, and slbsync needs %d of them", n, maxTags, alwaysOurTags)
	case n > maxTags-atMostOurTags:
		o.key("tags").warnf("with %d tags there may be no room to pause the load balancer or to mark a billing change; keep to %d", n, maxTags-atMostOurTags)
	}
}

func readTag(at place, name, value *yaml.Node) (tag model.Tag, ok bool) {
	if tag.Key, ok = at.text(name, "the key of a tag"); !ok {
		return tag, false
	}
	what := "tag " + tag.Key
	if isNull(value) {
		at.of(name).errorf(`%s has no value; write "" for an empty one%s`, what, lookalikeHint(tag.Key))
		return tag, false
	}
	if tag.Value, ok = at.text(value, what); !ok {
		return tag, false
	}
	switch fault := tagTextFault(tag.Key, maxTagKey); {
	case tag.Key == "":
		at.of(name).errorf("the key of a tag must not be empty")
	case model.ReservedTag(tag.Key):
		at.of(name).errorf("%s is reserved: keys that start with slbsync-, aliyun or acs: belong to slbsync or to the cloud", what)
	case fault != "":
		at.of(name).errorf("the key of %s %s", what, fault)
	}
	if fault := tagTextFault(tag.Value, maxTagValue); fault != "" {
		at.of(value).errorf("the value of %s %s", what, fault)
	} else if strings.TrimSpace(tag.Value) != tag.Value || strings.ContainsAny(tag.Value, "\u00a0\u200b\ufeff") {
		at.of(value).warnf("the value of %s, %q, has a space that is hard to see, and keeps it", what, tag.Value)
	}
	return tag, true
}

// tagTextFault says why the service would refuse a tag's key or value, or returns "".
func tagTextFault(text string, limit int) string {
	switch {
	case utf8.RuneCountInString(text) > limit:
		return fmt.Sprintf("must be at most %d characters long", limit)
	case strings.HasPrefix(text, "aliyun") || strings.HasPrefix(text, "acs:"):
		return "must not start with aliyun or acs:"
	case strings.Contains(text, "http://") || strings.Contains(text, "https://"):
		return "must not contain http:// or https://"
	case strings.ContainsFunc(text, unicode.IsControl):
		return "must be one line of text"
	}
	return ""
}
