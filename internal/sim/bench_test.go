package sim

import (
	"fmt"
	"testing"
)

// fleet makes n load balancers, each with two groups of ten, three listeners and three rules. It returns one of the groups.
func fleet(b *testing.B, n int, stateFile string) (a *account, group string) {
	a = newAccount(b, Options{Quotas: LargeQuotas(), StateFile: stateFile})
	cert := a.certificate()
	for i := range n {
		lb := a.balancer(fmt.Sprint("LoadBalancerName=web-", i))
		group = a.group(lb, "web", numbered("i-web%d", 10)...)
		api := a.group(lb, "api", numbered("i-api%d", 10)...)
		https := a.listener(lb, "HTTPS", 443, cert, group)
		a.listener(lb, "HTTP", 80, "ListenerForward=on", "ForwardPort=443")
		a.listener(lb, "TCP", 8443, group)
		for _, name := range numbered("r%d", 3) {
			a.rule(lb, https, name, name+".example", api)
		}
	}
	return a, group
}

// Each operation is one signed call, the client's signing and decoding included.
func BenchmarkCall(b *testing.B) {
	for _, size := range []struct {
		store string
		n     int
	}{{"memory", 10}, {"memory", 1000}, {"file", 100}} {
		path := ""
		if size.store == "file" {
			path = statePath(b)
		}
		a, group := fleet(b, size.n, path)
		b.Run(fmt.Sprintf("%s-%d/read", size.store, size.n), func(b *testing.B) {
			for b.Loop() {
				a.ok("DescribeVServerGroupAttribute", group)
			}
		})
		b.Run(fmt.Sprintf("%s-%d/write", size.store, size.n), func(b *testing.B) {
			for b.Loop() {
				a.ok("SetVServerGroupAttribute", group, servers("i-web1/50"))
			}
		})
	}
}
