package sim

import (
	"cmp"
	"encoding/json"
	"slices"
)

// target is what an action is about.
type target struct {
	// find looks it up and records it in the call. It is nil for lists and top-level creations.
	find func(*call) error
	// resources names it for RAM, such as "loadbalancer/lb-1". It runs after find, even a failed one.
	resources func(*call) []string
}

var (
	wholeAccount    = target{resources: fixed("*")}
	wholeRegion     = target{resources: fixed("*")}
	allBalancers    = target{resources: fixed("loadbalancer/*")}
	allCertificates = target{resources: fixed("certificate/*")}
	allACLs         = target{resources: fixed("acl/*")}
	tlsPolicies     = target{(*call).checkTLSPoliciesEnabled, fixed("*")}
	someBalancers   = target{resources: balancerResources}
	typedResources  = target{resources: resourcesByType}

	oneBalancer    = target{(*call).findBalancer, balancerResources}
	loggedBalancer = target{(*call).findLoggedBalancer, balancerResources}
	oneListener    = listenerOf("")
	oneGroup       = target{(*call).findGroup, balancerResources}
	onePair        = target{(*call).findPair, balancerResources}
	oneRule        = target{func(c *call) error { return c.findRule(c.get("RuleId")) }, balancerResources}
	someRules      = target{(*call).findFirstRule, balancerResources}
	oneExtension   = target{(*call).findExtension, balancerResources}
	oneACL         = target{(*call).findACL, func(c *call) []string { return []string{"acl/" + c.get("AclId")} }}
)

func fixed(resource string) func(*call) []string {
	return func(*call) []string { return []string{resource} }
}

func balancerResources(c *call) []string {
	if c.lb != nil {
		return []string{"loadbalancer/" + c.lb.ID}
	}
	return resourceNames("loadbalancer", c.ids("LoadBalancerId"))
}

func resourcesByType(c *call) []string {
	kind, ids := c.get("ResourceType"), c.ids("ResourceId")
	if kind == "certificate" || kind == "acl" {
		return resourceNames(kind, ids)
	}
	for i, id := range ids {
		if _, lb := c.region.taggable(kind, id); lb != nil {
			ids[i] = lb.ID
		}
	}
	return resourceNames("loadbalancer", ids)
}

// ids returns a parameter that some actions take once and others as a list.
func (c *call) ids(name string) []string {
	if c.has(name) {
		return []string{c.get(name)}
	}
	return c.repeated(name)
}

func resourceNames(kind string, ids []string) []string {
	if len(ids) == 0 {
		return []string{kind + "/*"}
	}
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = kind + "/" + id
	}
	return names
}

func (c *call) findBalancer() error { return c.useBalancer(c.get("LoadBalancerId")) }

func (c *call) useBalancer(id string) error {
	if c.lb = c.region.byID[id]; c.lb == nil {
		return notFound("InvalidLoadBalancerId.NotFound", "The specified LoadBalancerId does not exist.")
	}
	c.lb.Billing.settle(c.now)
	return nil
}

// listenerOf finds the listener at ListenerPort. With no protocol, ListenerProtocol decides.
func listenerOf(protocol string) target {
	return target{resources: balancerResources, find: func(c *call) error {
		if err := c.findBalancer(); err != nil {
			return err
		}
		want := cmp.Or(protocol, c.get("ListenerProtocol"))
		found := filter(c.lb.listenersOn(c.number("ListenerPort")), func(l *listener) bool { return want == "" || l.Protocol == want })
		switch len(found) {
		case 0:
			if protocol != "" {
				return refuse("InvalidParameter", "The specified resource does not exist.")
			}
			return notFound("ResourceNotFound.Listener", "The specified listener does not exist.")
		case 1:
			c.listener = found[0]
			return nil
		}
		return ambiguousPort()
	}}
}

func ambiguousPort() error {
	return refuse("TooManyListeners", "More than one listener uses the specified port.")
}

func (c *call) findGroup() (err error) {
	id := c.get("VServerGroupId")
	c.lb = c.region.parent[id]
	c.group, err = c.lb.vServerGroup(id)
	return err
}

func (c *call) findPair() (err error) {
	id := c.get("MasterSlaveServerGroupId")
	c.lb = c.region.parent[id]
	c.group, err = c.lb.pair(id)
	return err
}

func (c *call) findRule(id string) error {
	if c.lb = c.region.parent[id]; c.lb != nil {
		for _, l := range c.lb.Listeners {
			if c.rule = find(l.Rules, func(r *rule) bool { return r.ID == id }); c.rule != nil {
				c.listener = l
				return nil
			}
		}
	}
	return notFound("InvalidRuleId.NotFound", "The specified RuleId does not exist.")
}

func (c *call) ruleIDs() ([]string, error) {
	var ids []string
	if err := json.Unmarshal([]byte(c.get("RuleIds")), &ids); err != nil || len(ids) == 0 || len(ids) > ruleBatch {
		return nil, invalid("RuleIds", "it must be a JSON array of 1 to %d strings", ruleBatch)
	}
	return ids, nil
}

func (c *call) findFirstRule() error {
	ids, err := c.ruleIDs()
	if err != nil {
		return err
	}
	return c.findRule(ids[0])
}

func (c *call) findExtension() error {
	id := c.get("DomainExtensionId")
	if c.lb = c.region.parent[id]; c.lb != nil {
		for _, l := range c.lb.Listeners {
			if i := slices.IndexFunc(l.Extensions, func(e *extension) bool { return e.ID == id }); i >= 0 {
				c.listener, c.extension = l, l.Extensions[i]
				return nil
			}
		}
	}
	return refuse("InvalidParameter.DomainExtensionId", "The specified DomainExtensionId does not exist.")
}

func (c *call) findACL() error {
	if err := c.require("AclId"); err != nil {
		return err
	}
	if c.acl = c.region.ACLs[c.get("AclId")]; c.acl == nil {
		return noSuchACL()
	}
	return nil
}

func certificateOf(kind certKind) target {
	param := string(kind) + "Id"
	return target{
		resources: func(c *call) []string { return []string{"certificate/" + c.get(param)} },
		find: func(c *call) error {
			if c.cert = c.region.certificate(kind, c.get(param)); c.cert == nil {
				return notFound(param+".NotFound", "The specified %s does not exist.", param)
			}
			return nil
		},
	}
}
