package sim

import (
	"testing"
	"time"
)

func TestVerdictsFollowASchedule(t *testing.T) {
	a := newAccount(t, Options{})
	lb := a.balancer()
	a.listener(lb, "HTTP", 80, a.group(lb, "web", "i-a")) // 6 s to pass or fail
	a.Advance(time.Hour)                                  // A schedule goes by Options.Now, which stands still.
	for second, sick := range map[time.Duration]bool{10: true, 15: false, 17: true, 20: true, 30: false, 33: true, 34: false} {
		a.SetSickAt("i-a", epoch.Add(second*time.Second), sick)
	}
	for second := range 45 {
		want := normal
		if 23 <= second && second < 40 {
			want = abnormal
		}
		a.healthIs(lb, want)
		a.Advance(time.Second)
	}
}

func TestALayer4CheckWaitsOutItsTimeouts(t *testing.T) {
	for interval, toFail := range map[string]time.Duration{"2": 19 * time.Second, "20": 100 * time.Second} {
		a := newAccount(t, Options{})
		lb := a.balancer()
		a.listener(lb, "TCP", 80, a.group(lb, "web", "i-a"), "healthCheckInterval="+interval)
		a.Advance(time.Minute)
		a.SetSick("i-a", true)
		a.Advance(toFail - time.Second)
		a.healthIs(lb, normal)
		a.Advance(time.Second)
		a.healthIs(lb, abnormal)
	}
}

func TestARulesChangedCheckLingersAndItsNewGroupDoesNot(t *testing.T) {
	for fresh, want := range map[bool]string{false: normal, true: unavailable} {
		a := newAccount(t, Options{Lenient: Lenient{FreshVerdicts: fresh}})
		lb := a.balancer()
		rule := a.rule(lb, a.listener(lb, "HTTP", 80, "BackendServerPort=80"), "api", "api.example", a.group(lb, "api", "i-a"))
		a.Advance(time.Minute)
		a.do("SetRule", rule, "ListenerSync=off", "Scheduler=wrr", "StickySession=off", "HealthCheck=on", "HealthCheckURI=/broken",
			"HealthCheckHttpCode=http_2xx", "HealthCheckInterval=5", "HealthCheckTimeout=5", "HealthyThreshold=2", "UnhealthyThreshold=2")
		a.Advance(9 * time.Second)
		a.healthIs(lb, want)
		a.Advance(time.Second)
		a.healthIs(lb, abnormal)
		a.do("SetRule", rule, a.group(lb, "next", "i-a"))
		a.healthIs(lb, unavailable)
	}
}

func TestAClosedListener(t *testing.T) {
	for name, tc := range map[string]struct {
		opts   Options
		health string
		admits bool
	}{
		"as assumed":  {Options{}, normal, false},
		"unchecked":   {Options{ClosedListenersUnchecked: true}, unavailable, false},
		"ACL ignored": {Options{ACLIgnoredAtCreation: true}, normal, true},
	} {
		a := newAccount(t, tc.opts)
		lb, port := a.balancer(), "ListenerPort=9"
		a.ok("CreateLoadBalancerTCPListener", lb, port, "Bandwidth=-1", a.group(lb, "web", "i-a"),
			"AclStatus=on", "AclType=white", a.acl("nobody", "127.0.0.1/32"), "Tag.1.Key=purpose", "Tag.1.Value=check")
		if a.Listeners(testRegion)[0].AdmitsClients {
			t.Errorf("%s: it admits clients before it starts", name)
		}
		a.ok("StartLoadBalancerListener", lb, port)
		a.ok("TagResources", "ResourceType=listener", "ResourceId.1="+idOf(lb)+"_tcp_9", "Tag.1.Key=more")
		a.Advance(time.Minute)
		a.healthIs(lb, tc.health)
		a.expect(a.ok("DescribeLoadBalancerListeners"), "Listeners.0.Tags.#", 2)
		if l := a.Listeners(testRegion)[0]; l.AdmitsClients != tc.admits || l.Closed == tc.admits || l.Tags["purpose"] != "check" {
			t.Errorf("%s: %+v", name, l)
		}
	}
}
