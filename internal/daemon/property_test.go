package daemon_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var (
	cases = flag.Int("cases", 60, "how many random stories to try")
	seed  = flag.Int("seed", 0, "try only the story with this seed")
)

// release is one version of a file: a group of its own or the old one, with other members or another check.
type release struct {
	group, check string
	servers      []string
	// spare declares the group of the release before, so that nothing is deleted.
	spare string
}

func (v release) String() string {
	return fmt.Sprintf(`loadBalancers:
  - name: a
    serverGroups: [{name: %[1]s, port: 8080, servers: [%[2]s]}%[4]s]
    listeners: [{protocol: http, port: 80, serverGroup: %[1]s, healthCheck: {path: %[3]s}}]
`, v.group, strings.Join(v.servers, ", "), v.check, v.spare)
}

// story is a daemon that gets a few releases, and meets faults at random moments.
type story struct {
	*rig
	dice     *rand.Rand
	balancer string
	lag      time.Duration
	versions []release
	// fickle has the servers whose health has changed, and consoleAt the time of the last edit by someone else.
	fickle    []string
	consoleAt time.Time

	// last is what the request got a second ago, and outSince when it lost its last backend.
	last     sim.Answer
	outSince time.Time
	// movedAt is when the daemon last sent it to other members, and syncedAt when it first said so after that.
	movedAt, syncedAt time.Time
	// lookedAt is the daemon's last read of health before syncedAt.
	lookedAt time.Time
}

func TestADaemonNeverCallsAnOutageSynced(t *testing.T) {
	from, to := 1, *cases
	if *seed > 0 {
		from, to = *seed, *seed
	}
	for n := from; n <= to; n++ {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			bubble(t, func(r *rig) { (&story{rig: r, dice: rand.New(rand.NewPCG(uint64(n), 0))}).tell() })
		})
	}
}

func oneOf[T any](dice *rand.Rand, choices ...T) T { return choices[dice.IntN(len(choices))] }

func (s *story) tell() {
	s.cfg.Request.NoProbe, s.cfg.Request.AllowDisruption = s.dice.IntN(3) == 0, true
	s.versions = []release{{group: "web", check: "/up", servers: []string{"i-1", "i-2"}}}
	s.serve(s.versions[0].String())
	s.balancer, s.lag = s.id("a"), oneOf(s.dice, 0, 0, 2*time.Second, 10*time.Second)
	s.SetReadLag(s.lag)
	s.last = s.request()
	for range 3 {
		s.publish(s.nextRelease())
		s.awaitWrites(1 + s.dice.IntN(8))
		s.watch(oneOf(s.dice, 0, 0, 3*time.Second, 20*time.Second))
		oneOf(s.dice, s.restart, s.sicken, s.sicken, s.flap, s.revert, s.editInConsole, s.refuse, s.cutOff)()
		s.watch(oneOf(s.dice, 5*time.Second, time.Minute, 3*time.Minute))
		s.setIntercept(nil)
	}

	// Once all is well, it must arrive at a good release, and leave no probe.
	s.watch(3 * time.Minute)
	for _, id := range s.fickle {
		s.SetSick(id, false)
	}
	s.publish(release{group: "last", check: "/up", servers: []string{"i-last"}})
	s.wait(3 * resync)
	s.wantConverged()
	s.wantServing()
	if s.has(model.TagProbe) {
		s.t.Error("a probe is left")
	}
}

func (s *story) nextRelease() release {
	next, n := s.versions[len(s.versions)-1], len(s.versions)
	prefix := oneOf(s.dice, "i-new", "i-new", "i-sick")
	servers := []string{fmt.Sprint(prefix, n, "a"), fmt.Sprint(prefix, n, "b")}
	switch s.dice.IntN(5) {
	case 0:
		next.check = oneOf(s.dice, "/broken", fmt.Sprint("/up", n))
	case 1, 2:
		next.spare = oneOf(s.dice, "", fmt.Sprintf(", {name: %s, port: 8080, servers: [%s]}", next.group, strings.Join(next.servers, ", ")))
		next.group, next.servers = fmt.Sprint("web", n), servers
	default:
		next.servers = servers
	}
	return next
}

func (s *story) publish(v release) {
	s.t.Logf("%s publish %v", time.Now().Format(time.TimeOnly), []any{v.group, v.check, v.servers})
	s.versions = append(s.versions, v)
	s.write(v.String())
}

func (s *story) revert() { s.publish(s.versions[len(s.versions)-2]) }

// restart stops the daemon by a signal, and starts another once the lag has passed.
func (s *story) restart() {
	s.stop()
	s.wait(s.lag)
	s.judgeRequest()
	s.start()
}

func (s *story) setSick(after time.Duration, sick bool) {
	for _, id := range s.versions[len(s.versions)-1].servers {
		if !strings.Contains(id, "sick") {
			s.fickle = append(s.fickle, id)
			s.SetSickAt(id, time.Now().Add(after), sick)
		}
	}
}

func (s *story) sicken() { s.setSick(0, true) }

func (s *story) flap() {
	period := oneOf(s.dice, 3*time.Second, 12*time.Second, 25*time.Second)
	for turn := range 6 {
		s.setSick(time.Duration(turn)*period, turn%2 == 0)
	}
}

func (s *story) editInConsole() {
	member := oneOf(s.dice, s.last.Members...)
	servers := fmt.Sprintf(`[{"ServerId":%q,"Port":8080,"Weight":%d}]`, member.ID, oneOf(s.dice, 0, 30))
	// The daemon may have removed that member this second.
	if _, err := s.Do(simtest.Region, setWeights, map[string]string{"VServerGroupId": s.last.GroupID, "BackendServers": servers}); err == nil {
		s.consoleAt, s.last = time.Now(), s.request()
	}
}

func (s *story) refuse() {
	action := oneOf(s.dice, setWeights, addBackends, "DescribeHealthStatus", "SetLoadBalancerHTTPListenerAttribute",
		"DeleteLoadBalancerListener", "DeleteAccessControlList", "TagResources", "UntagResources")
	s.setIntercept(func(call sim.Call) sim.Fault {
		if call.Action == action {
			return sim.Deny
		}
		return sim.NoFault
	})
}

func (s *story) cutOff() { s.setIntercept(func(sim.Call) sim.Fault { return sim.Fail }) }

func (s *story) request() sim.Answer {
	return s.Request(simtest.Region, sim.Request{LoadBalancerID: s.balancer, Protocol: "http", Port: 80, Path: "/"})
}

// watch lets time pass, and judges every second.
func (s *story) watch(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		s.wait(time.Second)
		s.judgeRequest()
		s.judgeStatus()
		for _, l := range s.Listeners(simtest.Region) {
			if l.Port != 80 && l.AdmitsClients {
				s.t.Fatalf("a probe admits clients: %+v", l)
			}
		}
	}
}

// awaitWrites watches until the daemon has made so many, or for a minute.
func (s *story) awaitWrites(n int) {
	s.TakeWrites()
	for end := time.Now().Add(time.Minute); n > 0 && time.Now().Before(end); n -= len(s.TakeWrites()) {
		s.watch(time.Second)
	}
}

func weighted(a sim.Answer) []string {
	members := list.Filter(a.Members, func(m sim.Member) bool { return m.Weight > 0 })
	return list.Map(members, func(m sim.Member) string { return m.ID })
}

func (s *story) judgeRequest() {
	was, is := s.last, s.request()
	s.last = is
	if is.Outcome == sim.Served {
		s.outSince = time.Time{}
	} else if s.outSince.IsZero() {
		s.outSince = time.Now()
	}
	if was.GroupID != is.GroupID || !slices.Equal(weighted(was), weighted(is)) {
		s.movedAt, s.syncedAt = time.Now(), time.Time{}
	}
	// With probes, only the console and servers that fall sick by themselves may cost more than the newcomers' share.
	ours := s.fickle == nil && s.consoleAt.IsZero() && !s.cfg.Request.NoProbe
	if ours && is.Failing > 0.02 {
		s.t.Fatalf("%s dropped traffic: %+v", time.Now().Format(time.TimeOnly), is)
	}
}

func (s *story) judgeStatus() {
	for _, call := range s.takeCalls() {
		if call.Action == "DescribeHealthStatus" && s.syncedAt.IsZero() {
			s.lookedAt = time.Now()
		}
	}
	status := s.status()
	if s.movedAt.IsZero() || !s.syncedAt.IsZero() || len(status.Topologies) == 0 || s.object("loadBalancers/a").State != daemon.Synced {
		return
	}
	s.syncedAt = time.Now()
	const sampling = 2 * time.Second
	if !s.outSince.IsZero() && s.outSince.Add(s.lag+sampling).Before(s.lookedAt) {
		s.t.Fatalf("%s synced over an outage since %s: %+v", time.Now().Format(time.TimeOnly), s.outSince.Format(time.TimeOnly), s.last)
	}
}
