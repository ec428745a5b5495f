package daemon_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// estate is what the soak edits at random.
type estate struct {
	*rig
	random  *rand.Rand
	serial  int
	servers [3][2]string
	weights [3]int
	checks  [3]int
	network int
	// guest is a stopped load balancer that comes and goes, each time under a new name.
	guest string
}

func (e *estate) String() string {
	var balancers []string
	for i, s := range e.servers {
		members := fmt.Sprintf("%s, {id: %s, weight: %d}", s[0], s[1], 1+e.weights[i])
		balancers = append(balancers, https(fmt.Sprint("lb-", i), members, "acl: {allow: [office]}", fmt.Sprintf("healthCheck: {path: /v%d}", e.checks[i])))
	}
	return withCertificate + acls(fmt.Sprintf("192.0.2.1, 198.51.100.%d", e.network), "192.0.2.2") + fleet(append(balancers, e.guest)...)
}

func (e *estate) edit() {
	e.serial++
	switch i := e.random.IntN(len(e.servers)); e.random.IntN(12) {
	case 0, 1, 2:
		e.servers[i][e.random.IntN(2)] = fmt.Sprint("i-", e.serial)
	case 3:
		e.renew()
	case 4:
		e.network = e.random.IntN(200)
	case 5:
		e.checks[i]++
	case 6:
		if e.guest = ""; e.random.IntN(2) == 0 {
			e.guest = tcp(fmt.Sprint("guest-", e.serial), "i-guest", "state: stopped")
		}
	case 7:
		text := e.String()
		e.write(text[:e.random.IntN(len(text))])
		e.wait(2 * time.Second)
	case 8:
		e.drift(fmt.Sprint("lb-", i))
		e.hangUp()
	default:
		e.weights[i] = e.random.IntN(100)
	}
	e.write(e.String())
	e.wait(time.Duration(e.random.ExpFloat64() * float64(10*time.Second)))
}

// measure lets the daemon converge, with the faults still on, and returns what it then holds.
func (e *estate) measure() (goroutines int, heap uint64) {
	e.wait(time.Hour)
	e.SetFaults(sim.Faults{})
	e.wait(2 * resync)
	e.wantConverged()
	for e.status().Topologies[0].LastSuccess.Before(time.Now().Add(-time.Minute)) {
		e.wait(10 * time.Second) // So that no resync is under way.
	}
	e.wait(10 * time.Second)
	e.TakeWrites()
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return runtime.NumGoroutine(), stats.HeapAlloc
}

func TestSoak(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Prune, r.cfg.Request.AllowDisruption, r.cfg.Survey, r.cfg.Log, r.forget = true, true, true, zap.NewNop(), true
		e := &estate{rig: r, random: rand.New(rand.NewPCG(1, 2))}
		for i := range e.servers {
			e.servers[i] = [2]string{fmt.Sprint("i-first-", i), fmt.Sprint("i-second-", i)}
		}
		r.renew()
		r.serve(e.String())
		var goroutines []int
		var heaps []uint64
		for round := range 4 {
			r.SetFaults(sim.Faults{Seed: uint64(round), Throttle: 0.05, Busy: 0.05, Fail: 0.05, LoseReply: 0.05})
			for range 250 {
				e.edit()
				for _, route := range r.Routes(simtest.Region) {
					probe := route.Port > 60000
					if !route.Serving && !probe && !strings.HasPrefix(route.LoadBalancer, "guest") {
						r.t.Fatalf("after edit %d, %s does not serve: %s", e.serial, route.Key(), route.Why)
					}
				}
			}
			n, heap := e.measure()
			goroutines, heaps = append(goroutines, n), append(heaps, heap)
		}
		r.t.Logf("%d calls; after each 250 edits: goroutines %v, heap %v", r.Stats().Calls, goroutines, heaps)
		// The simulator is in the heap too. This is under 400 bytes for each edit.
		const slack = 256 << 10
		if goroutines[3] > goroutines[0] || heaps[3] > heaps[0]+slack {
			r.t.Errorf("it grows: goroutines %v, heap %v", goroutines, heaps)
		}
		if n := len(r.status().Topologies[0].Objects); n > 7 {
			r.t.Errorf("it remembers %d objects", n)
		}
	})
}
