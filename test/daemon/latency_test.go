//go:build unix

package daemon

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// fleet declares n load balancers in one file. The first has one backend of the given weight.
func fleet(n, weight int) string {
	var b strings.Builder
	b.WriteString(simtest.Header + "certificates: [{name: shop, certFile: shop.pem, keyFile: shop.key}]\nloadBalancers:\n")
	for i := range n {
		fmt.Fprintf(&b, `  - name: lb-%d
    serverGroups:
      - {name: web, port: 8080, servers: [{id: i-0, weight: %d}, i-1, i-2, i-3, i-4, i-5, i-6, i-7, i-8, i-9]}
      - {name: api, port: 9000, servers: [i-0, i-1, i-2, i-3, i-4, i-5, i-6, i-7, i-8, i-9]}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - {protocol: https, port: 443, certificate: shop, serverGroup: web, rules: [{name: api, path: /api, serverGroup: api}]}
`, i, weight)
		weight = 100
	}
	return b.String()
}

// BenchmarkEditToFirstWrite times the way from the rename of a file to the moment that the write takes effect.
func BenchmarkEditToFirstWrite(b *testing.B) {
	for _, n := range []int{10, 100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			written := make(chan struct{}, 1)
			w := newWorld(b, sim.Options{Latency: 50 * time.Millisecond, Quotas: sim.LargeQuotas(), Observe: func(call sim.Call) {
				if call.Action == "SetVServerGroupAttribute" {
					written <- struct{}{}
				}
			}})
			w.Certificate("shop", certtest.Request{})
			path := filepath.Join(w.Dir, "fleet.yaml")
			w.save(path, fleet(n, 50)) // From weight 1, a backend would rise only after a check.
			p := w.start("daemon", "--write-rate", "0", "--resync", "0", "--parallel", "256")
			idle := func(jobs int) {
				w.eventually("the daemon to rest", func() bool { return strings.Count(p.stderr(), "in line with the files") >= jobs })
			}
			idle(n + 1)
			w.ResetStats()
			for edits := 1; b.Loop(); edits++ {
				w.save(path, fleet(n, 50+edits%2))
				<-written
				b.StopTimer()
				idle(n + 1 + edits)
				b.StartTimer()
			}
			b.ReportMetric(float64(w.Stats().Calls)/float64(b.N), "calls/op")
		})
	}
}
