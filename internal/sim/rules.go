package sim

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const (
	ruleBatch     = 10
	ruleOverrides = stickiness + thresholds + httpCheck + "Scheduler HealthCheck HealthCheckConnectPort HealthCheckInterval HealthCheckTimeout"
)

var (
	ruleKeys      = newSchema("RuleName! VServerGroupId! Domain Url")
	overrideNames = strings.Fields(ruleOverrides)
)

type rule struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Domain string `json:"domain,omitempty"`
	Path   string `json:"path,omitempty"`
	Group  string `json:"group"`
	// Overrides is nil while the rule follows its listener.
	Overrides settings `json:"overrides,omitempty"`
}

func (r *rule) identity() reply {
	return reply{"RuleId": r.ID, "RuleName": r.Name, "Domain": r.Domain, "Url": r.Path}.compact()
}

func (r *rule) summary() reply { return r.identity().with(reply{"VServerGroupId": r.Group}) }

// ruleReply gives a rule that has no overrides its listener's values in their place.
func (c *call) ruleReply(r *rule) reply {
	values, sync := r.Overrides, off
	if values == nil {
		values, sync = c.listener.Settings.only(overrideNames...), on
	}
	if c.lenient.BareRules {
		values = values.effective()
	}
	return values.reply().with(r.summary()).with(reply{"ListenerSync": sync})
}

func (l *listener) checkTakesRules() error {
	if !l.layer7() {
		return refuse("OperationUnsupported.Protocol", "Only HTTP and HTTPS listeners have rules.")
	}
	return nil
}

func (l *listener) checkRuleName(name string, self *rule) error {
	if slices.ContainsFunc(l.Rules, func(r *rule) bool { return r != self && r.Name == name }) {
		return refuse("InvalidParameter.RuleNameExist", "The listener already has a rule named %s.", name)
	}
	return nil
}

// createRules takes one rule at a time, so a batch can fail half way.
func createRules(c *call) (reply, error) {
	l := c.listener
	objects, err := c.objects("RuleList", ruleKeys, ruleBatch)
	if err = cmp.Or(err, l.checkTakesRules()); err != nil {
		return nil, err
	}
	if l.redirects() {
		return nil, refuse("Operation.NotAllowed", "A listener that redirects has no rules.")
	}
	before := len(l.Rules)
	for _, o := range objects {
		r := &rule{Name: o["RuleName"], Domain: o["Domain"], Path: o["Url"], Group: o["VServerGroupId"]}
		if err := c.checkNewRule(r); err != nil {
			return nil, err
		}
		r.ID = c.cloud.newID("rule")
		l.Rules = append(l.Rules, r)
	}
	return reply{"Rules": wrap("Rule", l.Rules[before:], func(r *rule) reply { return reply{"RuleId": r.ID, "RuleName": r.Name} })}, nil
}

func (c *call) checkNewRule(r *rule) error {
	l := c.listener
	switch {
	case r.Domain == "" && r.Path == "":
		return invalid("RuleList", "a rule needs a Domain or a Url")
	case r.Path == "/":
		return invalid("RuleList", "a Url cannot be a lone /")
	case slices.ContainsFunc(l.Rules, func(o *rule) bool { return strings.EqualFold(o.Domain, r.Domain) && o.Path == r.Path }):
		return refuse("DomainExist", "The listener already has a rule with this Domain and Url.")
	case len(l.Rules) >= c.opts.Quotas.Rules:
		return refuse("TooManyRules", "A listener may have at most %d rules.", c.opts.Quotas.Rules)
	}
	return cmp.Or(l.checkRuleName(r.Name, nil), c.checkBindable(r.Group))
}

func setRule(c *call) (reply, error) {
	r := c.rule
	name, groupID := cmp.Or(c.get("RuleName"), r.Name), cmp.Or(c.get("VServerGroupId"), r.Group)
	overrides, err := c.nextOverrides()
	if err = cmp.Or(err, c.listener.checkRuleName(name, r)); err == nil && groupID != r.Group {
		err = c.checkBindable(groupID)
	}
	if err != nil {
		return nil, err
	}
	before := c.lb.pool(c.listener, r)
	r.Name, r.Group, r.Overrides = name, groupID, overrides
	c.linger(c.listener, before, c.lb.pool(c.listener, r))
	return nil, nil
}

func (c *call) nextOverrides() (settings, error) {
	kept := maps.Clone(c.rule.Overrides)
	if sync := c.get("ListenerSync"); sync == on || sync == "" && kept == nil {
		return nil, nil
	}
	// A console user edits one field of existing overrides; the API wants them whole.
	whole := c.has("ListenerSync") && (kept == nil || !c.console)
	if whole {
		if err := c.require("Scheduler", "StickySession", "HealthCheck"); err != nil {
			return nil, err
		}
		if !c.lenient.KeepOmitted {
			delete(kept, "HealthCheckDomain")
		}
	}
	if c.get("HealthCheck") == on && (whole || kept["HealthCheckURI"] == "") {
		if err := c.require(httpCheckDetails...); err != nil {
			return nil, err
		}
	}
	next := kept.merged(c).only(overrideNames...)
	return next, next.checkDetails()
}

func deleteRules(c *call) (reply, error) {
	ids, err := c.ruleIDs()
	if err != nil {
		return nil, err
	}
	l := c.listener
	if len(c.lb.listenersOn(l.Port)) > 1 {
		return nil, refuse("OperationFailed.ListenerConflict", "The rules' listener shares its port with another.")
	}
	for _, id := range ids {
		probe := call{region: c.region}
		if err := probe.findRule(id); err != nil {
			return nil, err
		}
		if probe.listener != l {
			return nil, invalid("RuleIds", "the rules must all belong to one listener")
		}
	}
	l.Rules = slices.DeleteFunc(l.Rules, func(r *rule) bool { return slices.Contains(ids, r.ID) })
	return nil, nil
}

func describeRules(c *call) (reply, error) {
	l := c.listener
	return reply{"Rules": wrap("Rule", l.Rules, c.ruleReply)}, l.checkTakesRules()
}

func describeRule(c *call) (reply, error) {
	return c.ruleReply(c.rule).with(reply{"LoadBalancerId": c.lb.ID, "ListenerPort": strconv.Itoa(c.listener.Port)}), nil
}
