package acceptance

import (
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// replay creates a load balancer, lets between act on it, and repeats the creating call.
func (l *lab) replay(between func(lb string)) string {
	params := with(l.balancerParams(), "ClientToken="+uuid.NewString())
	first := l.balancer(params)
	between(first)
	second, ok := l.try("CreateLoadBalancer", params...)
	return either(ok, either(first == "LoadBalancerId="+second.id(balancers), "the first ID", "a new one"), refused)
}

func tokenReplay(l *lab) string { return l.replay(func(string) {}) }

func tokenAfterDelete(l *lab) string {
	return l.replay(func(lb string) {
		l.do("DeleteLoadBalancer", lb)
		l.await("a load balancer to go", func() bool { return !l.exists(lb) })
	})
}

func tagsAtCreation(l *lab) string {
	id := l.do("CreateLoadBalancer", l.balancerParams()...).id(balancers)
	listed := func() bool {
		return slices.ContainsFunc(l.do("DescribeLoadBalancers", with(ownerTag, "PageNumber=1", "PageSize=100")...).LoadBalancers.LoadBalancer,
			func(o object) bool { return o.id(balancers) == id && o.ours() })
	}
	switch {
	case listed():
		return "listed at once"
	case l.within(10*time.Second, listed):
		return "listed within 10 s"
	}
	return either(l.within(2*time.Minute, listed), "listed later", "never listed")
}

func balancerNamesake(l *lab) string {
	name := "LoadBalancerName=" + l.name()
	l.do("SetLoadBalancerName", l.sharedBalancer(), name)
	return l.accepts("CreateLoadBalancer", with(l.balancerParams(), name)...)
}

func payBySpec(l *lab) string {
	return l.accepts("CreateLoadBalancer", with(l.balancerParams(), "InstanceChargeType=PayBySpec", "LoadBalancerSpec=slb.s1.small")...)
}

func reactivation(l *lab) string {
	lb := l.balancer(l.balancerParams())
	becomes := func(status rpc.String) bool {
		return l.within(30*time.Second, func() bool { return l.do("DescribeLoadBalancerAttribute", lb).LoadBalancerStatus == status })
	}
	if l.do("DeleteLoadBalancerListener", l.listener(lb, "TCP").generic()...); !becomes("inactive") {
		return "never inactive"
	}
	l.start(l.listener(lb, "TCP"))
	return either(becomes("active"), "active again", "stays inactive")
}

// statusWhileStopped reads a load balancer whose only listener was never started.
func statusWhileStopped(l *lab) string {
	l.listener(l.spareBalancer(), "TCP")
	l.pause()
	return string(l.do("DescribeLoadBalancerAttribute", l.spareBalancer()).LoadBalancerStatus)
}

func statusAndListeners(l *lab) string {
	lb := l.spareBalancer()
	stopped := l.listener(lb, "TCP")
	running := l.start(l.listener(lb, "TCP"))
	after := func(status string, n listener) rpc.String {
		l.do("SetLoadBalancerStatus", lb, "LoadBalancerStatus="+status)
		l.pause()
		return l.attributes(n).Status
	}
	stops := after("inactive", running) != "running"
	starts := after("active", stopped) != "stopped"
	return either(stops, "stops", "no stop") + ", " + either(starts, "starts", "no start")
}

// meetsLock reports whether a write had to wait for a busy reply.
func (l *lab) meetsLock(action string, params ...string) (busy bool) {
	watched := l.clientWith(func(c *rpc.Config) {
		c.OnWait = func(w rpc.Wait) { busy = busy || w.Reason == rpc.Busy.String() }
	})
	_, err := l.send(watched, action, params)
	l.fail(err)
	return busy
}

// busyLock writes to a group while a listener that does not use it is starting.
func busyLock(l *lab) string {
	group := l.group(l.healthy(0))
	l.do("StartLoadBalancerListener", l.listener(l.sharedBalancer(), "TCP").generic()...)
	return either(l.meetsLock("AddVServerGroupBackendServers", group, backends(l.healthy(1))), "all of it locks", "no lock met")
}

func writeAfterSet(l *lab) string {
	const action = "SetLoadBalancerTCPListenerAttribute"
	n := l.start(l.listener(l.sharedBalancer(), "TCP"))
	l.do(action, with(n.params, "Scheduler=rr")...)
	return either(l.meetsLock(action, with(n.params, "Scheduler=wrr")...), "must wait", "no lock met")
}
