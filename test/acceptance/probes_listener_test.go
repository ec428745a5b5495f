package acceptance

import (
	"errors"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// afterSet answers whether a listener still has a setting after an update.
func (l *lab) afterSet(protocol string, created, update []string, has func(reply) bool) string {
	n := l.listener(l.sharedBalancer(), protocol, created...)
	l.await("the setting to show", func() bool { return has(l.attributes(n)) })
	if _, ok := l.try("SetLoadBalancer"+protocol+"ListenerAttribute", with(n.params, update...)...); !ok {
		return refused
	}
	l.pause()
	return either(has(l.attributes(n)), "kept", "reset")
}

func (l *lab) afterTCPSet(created, update string, has func(reply) bool) string {
	return l.afterSet("TCP", []string{created}, []string{update}, has)
}

func omittedParameter(l *lab) string {
	return l.afterTCPSet(l.group(l.healthy(0)), "Scheduler=rr", func(r reply) bool { return r.VServerGroupID != "" })
}

func clearDescription(l *lab) string {
	return l.afterTCPSet("Description=probe", "Description=", func(r reply) bool { return r.Description == "probe" })
}

func clearCheckPort(l *lab) string {
	return l.afterTCPSet("HealthCheckConnectPort=81", "HealthCheckConnectPort=-520", func(r reply) bool { return r.HealthCheckConnectPort == 81 })
}

func startTwice(l *lab) string {
	n := l.start(l.listener(l.sharedBalancer(), "TCP"))
	// The refusal may come under a busy code, which the usual client would wait out for minutes.
	_, err := l.send(l.clientWith(func(c *rpc.Config) { c.RetryFor = 20 * time.Second }), "StartLoadBalancerListener", n.generic())
	return either(l.passed(err, rpc.Rejected, rpc.Busy), accepted, refused)
}

func checkDefaults(l *lab) string {
	_, params := l.listenerParams(l.sharedBalancer(), "HTTP", "HealthCheck=on")
	return l.accepts("CreateLoadBalancerHTTPListener", params...)
}

func codeOrder(l *lab) string {
	const codes = "http_3xx,http_2xx,http_4xx"
	n := l.listener(l.sharedBalancer(), "HTTP", with(l.httpCheck(), "HealthCheckHttpCode="+codes)...)
	return either(l.attributes(n).HealthCheckHTTPCode == codes, "as sent", "rewritten")
}

func domainCase(l *lab) string {
	const domain = "Shop.Example.com"
	n := l.listener(l.sharedBalancer(), "HTTP")
	if _, ok := l.rule(n, domain, l.group(l.healthy(0))); !ok {
		return refused
	}
	l.pause()
	rules := l.do("DescribeRules", n.generic()...).Rules.Rule
	return either(len(rules) == 1 && rules[0].Domain == domain, "as sent", "rewritten")
}

// ruleTo adds a rule that the probe cannot do without.
func (l *lab) ruleTo(n listener, group string) string {
	id, ok := l.rule(n, "shop.example.com", group)
	if !ok {
		l.fail(errors.New("a plain rule was refused"))
	}
	return id
}

func deleteWithRules(l *lab) string {
	n := l.listener(l.sharedBalancer(), "HTTP")
	rule := l.ruleTo(n, l.group(l.healthy(0)))
	if _, ok := l.try("DeleteLoadBalancerListener", n.generic()...); !ok {
		return refused
	}
	l.pause()
	_, stays := l.try("DescribeRuleAttribute", "RuleId="+rule)
	return either(stays, "the rules stay", "the rules go too")
}
