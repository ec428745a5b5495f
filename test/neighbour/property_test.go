package neighbour

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var seeds = flag.Int("seeds", 6, "how many random histories to try against each simulator")

const runs = 5

// file is the topology, by the values that its owner edits.
type file struct {
	ignore                         []string
	tag, release, idle, note, rule int
}

func (f *file) String() string {
	return fmt.Sprintf(`
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
loadBalancers:
  - name: shop
    ignore: [%s]
    tags: {build: b%d}
    serverGroups:
      - {name: web, port: 8080, servers: [i-fixed, i-release%d, {id: i-canary, description: n%d}]}
      - {name: blue, port: 80, servers: [i-blue]}
      - {name: green, port: 80, servers: [i-green]}
    listeners:
      - protocol: https
        port: 443
        certificate: site
        serverGroup: web
        idleTimeout: %d
        sni: [{domain: a.shop.example, certificate: site}]
        rules: [{name: api%d, path: /api, serverGroup: blue}]
`, strings.Join(f.ignore, ", "), f.tag, f.release, f.note, 10+f.idle, f.rule)
}

// edit changes about half of the values.
func (f *file) edit(random *rand.Rand) {
	for _, value := range []*int{&f.tag, &f.release, &f.idle, &f.note, &f.rule} {
		*value += random.IntN(2)
	}
}

func TestNothingOfANeighboursIsUndone(t *testing.T) {
	for name, lenient := range map[string]sim.Lenient{"strict": {}, "lenient": sim.AllLenient()} {
		for seed := range *seeds {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				t.Parallel()
				history(t, lenient, uint64(seed))
			})
		}
	}
}

func history(t *testing.T, lenient sim.Lenient, seed uint64) {
	var running atomic.Bool
	n := &neighbour{t: t, random: rand.New(rand.NewPCG(seed, 1)), did: map[string]func(*model.LoadBalancer) bool{}}
	cloud := simtest.New(t, sim.Options{Lenient: lenient, Transition: -1, Observe: func(call sim.Call) {
		if call.Write && running.Load() {
			n.act(2)
		}
	}})
	n.console = consoletest.New(t, cloud.Server, sim.AccessKeyID, sim.AccessKeySecret)
	cloud.Certificate("site", certtest.Request{})

	random := rand.New(rand.NewPCG(seed, 2))
	f := share(n, random)
	req := simtest.Defaults()
	req.Prune = true
	cloud.Converge(cloud.Load(f.String()), req)
	for run := range runs {
		f.edit(random)
		want := cloud.Load(f.String())
		n.act(1)
		pass := cloud.Plan(want, req)
		n.act(1)
		running.Store(true)
		outcome := cloud.Engine(simtest.Region).Apply(t.Context(), pass, engine.ApplyOptions{})
		running.Store(false)
		if outcome.Failed() || len(outcome.Held) > 0 {
			t.Fatalf("run %d did not go through: %s\n%s", run, simtest.Show(outcome), f)
		}
		if lost := n.undone(); lost != nil {
			t.Fatalf("run %d has undone %q: %s\n%s", run, lost, simtest.Show(outcome), f)
		}
		n.act(1)
		if next := cloud.Plan(want, req).Plan; !simtest.Settled(next) {
			t.Fatalf("after run %d, the plan is %s\n%s", run, simtest.Show(next), f)
		}
	}
}

// share returns a file that leaves some settings to the neighbour. What Kubernetes adds needs no pattern.
func share(n *neighbour, random *rand.Rand) *file {
	f := &file{}
	n.acts = []func(){n.addPod, n.addService}
	for _, setting := range []struct {
		pattern string
		act     func()
	}{
		{"listeners/https:443/certificate", n.renewListener},
		{"listeners/*/sni/*/certificate", n.renewSNI},
		{"listeners/*/rules/*/serverGroup", n.switchRule},
		{"serverGroups/web/servers/*/weight", n.reweigh},
	} {
		if random.IntN(4) > 0 {
			f.ignore, n.acts = append(f.ignore, setting.pattern), append(n.acts, setting.act, setting.act)
		}
	}
	return f
}
