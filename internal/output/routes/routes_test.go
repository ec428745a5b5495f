package routes_test

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/routes"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

var web = model.ListenerKey{Protocol: model.HTTP, Port: 80}

// named is a live load balancer that has a text in every place that can hold a user's.
func named(s string) *model.LoadBalancer {
	server := model.Server{ID: s, Port: 80, Weight: 1}
	l := &model.Listener{Protocol: web.Protocol, Port: web.Port, State: model.Running, ServerGroup: "g1"}
	l.HealthCheck.Enabled, l.Rules = true, []*model.Rule{{Name: s, Path: "/" + s, ServerGroup: "g1"}}
	return &model.LoadBalancer{
		Identity: model.Identity{ID: "lb-1", DisplayName: s}, State: model.Running, Listeners: []*model.Listener{l},
		ServerGroups: []*model.ServerGroup{{Identity: model.Identity{ID: "g1", DisplayName: s}, Members: model.Members{Servers: []model.Server{server}}}},
	}
}

func live(lb *model.LoadBalancer) []routes.Balancer {
	return routes.Live(&model.Topology{LoadBalancers: []*model.LoadBalancer{lb}}, time.Time{})
}

var awkward = []string{
	`a"] --> x["b`, "a|b", "<img src=x>", "`code` **bold** _slant_", "%%{init: {}}%%", "#quot; &lt;", "line\nend\nclick n1 call x()", "$$x$$",
	"fa:fa-user", "style n1 fill:#f00;", "direction TB", "www.a.example http://b.example", "1. item", "- item", "\x1b[2J\t\u202e", "商店",
}

func TestUsersTextStaysTextInADrawing(t *testing.T) {
	draw := func(s string) string {
		var out strings.Builder
		if err := routes.WriteMermaid(&out, routes.Table(live(named(s)), netip.Addr{})); err != nil {
			t.Fatal(err)
		}
		return out.String()
	}
	labels, entities := regexp.MustCompile(`"([\pL\d .,/:%-]|#\d+;|<br>)*"`), regexp.MustCompile(`#\d+;`)
	keywords := regexp.MustCompile(`%%|style|direction|fa-|www\.|://|"- |"1\. `)
	plain := draw("plain")
	for _, s := range awkward {
		got := draw(s)
		if labels.ReplaceAllString(got, "") != labels.ReplaceAllString(plain, "") || keywords.MatchString(got) {
			t.Errorf("%q changes the drawing:\n%s", s, got)
		}
		shown := entities.ReplaceAllStringFunc(got, func(entity string) string {
			code, _ := strconv.Atoi(strings.Trim(entity, "#;"))
			return string(rune(code))
		})
		equal(t, strings.Count(shown, text.Clean(s)), strings.Count(plain, "plain"))
	}
}

func TestUsersTextCannotActOnATerminal(t *testing.T) {
	write := func(s string) string {
		var out strings.Builder
		balancers, server := live(named(s)), traffic.ServerName(s)
		err := errors.Join(
			routes.WriteTable(&out, routes.Table(balancers, netip.Addr{})),
			routes.WriteWays(&out, routes.Follow(balancers, traffic.Request{Listener: web, Path: "/" + s})),
			routes.WriteMemberships(&out, server, routes.Where(balancers, server)),
		)
		if err != nil {
			t.Fatal(err)
		}
		return out.String()
	}
	for _, s := range awkward {
		out := write(s)
		if line := strings.ReplaceAll(out, "\n", ""); text.Clean(line) != line || strings.Count(out, "\n") != strings.Count(write("plain"), "\n") {
			t.Errorf("%q shows as:\n%s", s, out)
		}
	}
}

func TestHealthIsThatOfTheRoutesListener(t *testing.T) {
	lb := named("i-0")
	group := lb.ServerGroups[0]
	for i := 1; i < 20; i++ {
		group.Servers = append(group.Servers, model.Server{ID: fmt.Sprint("i-", i), Port: 80, Weight: 1})
	}
	lb.Health = model.Health{
		{Listener: web, Server: group.Servers[0], Status: model.Normal},
		{Listener: model.ListenerKey{Protocol: model.TCP, Port: 1}, Server: group.Servers[1], Status: model.Abnormal},
		{Listener: web, Server: group.Servers[19], Status: model.Abnormal},
	}
	balancers := live(lb)
	found := routes.Follow(balancers, traffic.Request{Listener: web, Path: "/"})
	health := list.Map(found[0].Servers, func(s routes.Server) status.Health { return s.Health })
	equal(t, []status.Health{health[0], health[1], health[19]}, []status.Health{status.Healthy, status.Unknown, status.Unhealthy})
	equal(t, routes.Where(balancers, "i-19")[0].Health, status.Unhealthy)

	var drawing strings.Builder
	if err := routes.WriteMermaid(&drawing, found); err != nil || !strings.Contains(drawing.String(), "i-19:80 5% unhealthy") {
		t.Errorf("the sick member of a large group is not drawn: %v\n%s", err, &drawing)
	}
}

func TestGroupsOfOneNameAreToldApart(t *testing.T) {
	lb := named("web")
	lb.ServerGroups = append(lb.ServerGroups, &model.ServerGroup{Identity: model.Identity{ID: "g2", DisplayName: "web"}})
	lb.Listeners[0].Rules[0].ServerGroup = "g2"
	got := list.Map(routes.Table(live(lb), netip.Addr{}), func(r routes.Route) string { return r.ServerGroup + " " + string(r.Outcome) })
	equal(t, got, []string{"web@g1 served", "web@g2 noBackend"})
}

func TestATCPListenerTakesHTTP(t *testing.T) {
	lb := named("web")
	lb.Listeners[0].Protocol, lb.Listeners[0].Rules = model.TCP, nil
	found := routes.Follow(live(lb), traffic.Request{Listener: web, Host: "shop.example", Path: "/"})[0]
	equal(t, fmt.Sprint(found.Request, " ", found.Listener, " ", found.Outcome), "http://shop.example/ tcp:80 served")
}

func TestTheTableHasTheHostsOfSNIEntries(t *testing.T) {
	lb := named("web")
	l := lb.Listeners[0]
	l.Protocol, l.Port, l.Certificate, l.SNI = model.HTTPS, 443, "main", []*model.SNI{{Domain: "a.example", Certificate: "a"}}
	got := list.Map(routes.Table(live(lb), netip.Addr{}), func(r routes.Route) string { return r.Request + " " + r.Certificate })
	equal(t, got, []string{"https://*/* main", "https://*/web* main", "https://a.example/* a", "https://a.example/web* a"})
}
