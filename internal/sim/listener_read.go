package sim

import (
	"cmp"
	"slices"
	"strings"
)

// topLevelSettings stand beside the protocol's block in the bulk read.
var topLevelSettings = strings.Fields("Bandwidth Scheduler Description BackendServerPort VServerGroupId AclStatus AclType AclId")

// notOnRedirects are left out of a redirect's reply under BareRedirects.
var notOnRedirects = strings.Fields("BackendServerPort Bandwidth Gzip IdleTimeout RequestTimeout StickySession")

// shown returns the settings that a read of a listener gives.
func (c *call) shown(l *listener) settings {
	s := l.Settings.visible()
	if l.redirects() && c.lenient.BareRedirects {
		return s.where(func(name string) bool { return !slices.Contains(notOnRedirects, name) })
	}
	if s["HealthCheckType"] == "tcp" && c.lenient.EmptyCheckPath {
		s["HealthCheckURI"], s["HealthCheckHttpCode"] = "", ""
	}
	return s
}

func describeListener(c *call) (reply, error) {
	l := c.listener
	r := c.shown(l).reply().with(l.Tags.reply()).
		with(reply{"LoadBalancerId": c.lb.ID, "ListenerPort": l.Port, "Status": l.status(c.now)})
	if ids := l.aclIDs(); len(ids) > 0 {
		r["AclId"], r["AclIds"] = ids[0], wrap("AclId", ids, itself)
	}
	if l.layer7() {
		r["SecurityStatus"] = off
		r["Rules"] = wrap("Rule", l.Rules, (*rule).summary)
	} else if l.Settings["VServerGroupId"] != "" {
		delete(r, "BackendServerPort")
	}
	switch l.Protocol {
	case protoHTTPS:
		r["DomainExtensions"] = wrap("DomainExtension", l.Extensions, (*extension).reply)
	case protoTCP:
		r["SynProxy"] = cmp.Or(l.Settings["SynProxy"], "disable")
	}
	return r, nil
}

func describeListeners(c *call) (reply, error) {
	wanted := c.tagList()
	var found []binding
	for _, lb := range c.namedBalancers() {
		for _, l := range lb.Listeners {
			if c.selectsListener(l) && c.matches("Description", l.Settings["Description"]) && l.Tags.hasAll(wanted) {
				found = append(found, binding{lb, l})
			}
		}
	}
	size := cmp.Or(c.number("MaxResults"), 20)
	page, next, err := tokenPage(c, found, size)
	r := reply{"TotalCount": len(found), "MaxResults": size, "NextToken": next}.compact()
	if len(page) > 0 {
		r["Listeners"] = each(page, c.bulkEntry)
	}
	return r, err
}

func (c *call) selectsListener(l *listener) bool {
	return c.matches("ListenerProtocol", l.Protocol) && (!c.has("ListenerPort") || c.number("ListenerPort") == l.Port)
}

// namedBalancers returns those of the load balancers in an optional filter that exist, or all.
func (c *call) namedBalancers() []*balancer {
	ids := c.ids("LoadBalancerId")
	if len(ids) == 0 {
		return c.region.balancers
	}
	var found []*balancer
	for _, id := range ids {
		if lb := c.region.byID[id]; lb != nil && !slices.Contains(found, lb) {
			found = append(found, lb)
		}
	}
	return found
}

func (c *call) bulkEntry(b binding) reply {
	visible := c.shown(b.listener)
	config := visible.where(func(name string) bool { return name != "SynProxy" && !slices.Contains(topLevelSettings, name) }).reply()
	if !b.layer7() {
		config["ProxyProtocolV2Enabled"] = visible["ProxyProtocolV2Enabled"] // a string here, a boolean elsewhere
		config["HealthCheckSwitch"] = visible["HealthCheck"]
	}
	r := visible.only(topLevelSettings...).reply().with(reply{
		"LoadBalancerId": b.lb.ID, "ListenerProtocol": b.Protocol, "ListenerPort": b.Port, "Status": b.status(c.now),
		strings.ToUpper(b.Protocol) + "ListenerConfig": config,
	})
	if ids := b.aclIDs(); len(ids) > 0 {
		r["AclId"], r["AclIds"] = ids[0], each(ids, itself)
	}
	if len(b.Tags) > 0 {
		r["Tags"] = b.Tags.list()
	}
	return r
}
