//go:build unix

package nginx

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/test/sandbox"
)

const (
	starts, ruleSetsAStart = 20, 100
	requestsARuleSet       = 25
)

func TestTrafficAgreesWithNginx(t *testing.T) {
	sandbox.Need(t, "nginx")
	seen := map[string]int{}
	for seed := range uint64(starts) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			d := dice{rand.New(rand.NewPCG(seed, 0))}
			ruleSets := make([][]rule, ruleSetsAStart)
			for i := range ruleSets {
				ruleSets[i] = d.rules()
			}
			for i, port := range start(t, ruleSets) {
				compare(t, d, port, ruleSets[i], seen)
			}
		})
	}
	t.Logf("the requests reached: %v", seen)
	total := 0
	for _, n := range seen {
		total += n
	}
	for _, kind := range []string{ownPool, notFound, "exact domain", "wildcard", "wildcard over several labels", "no domain"} {
		if seen[kind] < total/50 {
			t.Errorf("only %d of %d requests reach: %s", seen[kind], total, kind)
		}
	}
}

func compare(t *testing.T, d dice, port int, rules []rule, seen map[string]int) {
	conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	replies, view := bufio.NewReader(conn), viewOf(port, rules)
	for range requestsARuleSet {
		host, target := d.request(port, rules)
		_, err := fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", target, host)
		must(t, err)
		name, _, _ := strings.Cut(host, ":")
		request, err := traffic.ParseURL(fmt.Sprintf("http://%s:%d%s", name, port, target))
		must(t, err)
		got, kind := predict(view, request)
		if want := answer(t, replies); got != want {
			t.Fatalf("%s%s goes to %s, but nginx sends it to %s; the rules are %q", host, target, got, want, rules)
		}
		seen[kind]++
	}
}

func answer(t *testing.T, replies *bufio.Reader) string {
	reply, err := http.ReadResponse(replies, nil)
	must(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	must(t, err)
	if reply.StatusCode == http.StatusNotFound {
		return notFound
	}
	return string(body)
}

func viewOf(port int, rules []rule) traffic.View {
	l := &model.Listener{Protocol: model.HTTP, Port: port, State: model.Running, ServerGroup: "web"}
	for _, r := range rules {
		l.Rules = append(l.Rules, &model.Rule{Name: r.name, Domain: r.domain, Path: r.path, ServerGroup: "web"})
	}
	web := &model.ServerGroup{Identity: model.Identity{Name: "web"}, Members: model.Members{Servers: []model.Server{{ID: "i-a", Weight: 1}}}}
	return traffic.View{LoadBalancer: &model.LoadBalancer{State: model.Running, Listeners: []*model.Listener{l}, ServerGroups: []*model.ServerGroup{web}}}
}

// predict returns what nginx should answer, and which kind of match that is.
func predict(view traffic.View, request traffic.Request) (answer, kind string) {
	result := view.Resolve(request)
	switch taken := result.Destination.Route.Rule; {
	case result.Outcome == traffic.NotFound:
		return notFound, notFound
	case result.Outcome != traffic.Served:
		return string(result.Outcome), ""
	case taken == nil:
		return ownPool, ownPool
	case taken.Domain == "":
		return taken.Name, "no domain"
	case taken.Domain == request.Host:
		return taken.Name, "exact domain"
	case strings.Count(request.Host, ".") > strings.Count(taken.Domain, "."):
		return taken.Name, "wildcard over several labels"
	default:
		return taken.Name, "wildcard"
	}
}
