package traffic_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

var https = model.ListenerKey{Protocol: model.HTTPS, Port: 443}

// balancer has https:443 to group web, and rules such as "shop.example/api=api". Each group but "empty" has a member.
func balancer(rules ...string) *model.LoadBalancer {
	l := &model.Listener{Protocol: model.HTTPS, Port: 443, State: model.Running, ServerGroup: "web"}
	groups := []string{"web"}
	for _, rule := range rules {
		match, group, _ := strings.Cut(rule, "=")
		domain, _, _ := strings.Cut(match, "/")
		l.Rules = append(l.Rules, &model.Rule{Name: group, Domain: domain, Path: match[len(domain):], ServerGroup: group})
		groups = append(groups, group)
	}
	lb := &model.LoadBalancer{State: model.Running, Listeners: []*model.Listener{l}}
	for _, name := range list.Set(groups) {
		group := &model.ServerGroup{Identity: model.Identity{Name: name}}
		if name != "empty" {
			group.Servers = []model.Server{{ID: "i-" + name, Port: 80, Weight: 100}}
		}
		lb.ServerGroups = append(lb.ServerGroups, group)
	}
	return lb
}

func request(t *testing.T, url string) traffic.Request {
	t.Helper()
	r, err := traffic.ParseURL(url)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// goesTo is the group that serves, or else the outcome.
func goesTo(d traffic.Destination) string {
	if d.Outcome == traffic.Served {
		return d.Route.Pool.Name
	}
	return string(d.Outcome)
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if d := cmp.Diff(want, got); d != "" {
		t.Errorf("%s (-want +got):\n%s", what, d)
	}
}

func TestTheHostPicksRulesAndThePathOneOfThem(t *testing.T) {
	view := traffic.View{LoadBalancer: balancer(
		"/static=static", "*.example=wide", "*.shop.example=narrow", "www.shop.example=www", "www.shop.example/api=api",
		"www.shop.example/api/v2=v2", "old.shop.example/v1=v1", "idle.example=empty",
	)}
	for _, c := range []struct{ why, url, want string }{
		{"the exact domain beats any wildcard", "https://www.shop.example/", "www"},
		{"the narrowest wildcard wins", "https://m.shop.example/", "narrow"},
		{"a wildcard spans any number of labels", "https://a.b.shop.example/", "narrow"},
		{"but not none", "https://shop.example/", "wide"},
		{"nor part of one", "https://myshop.example/", "wide"},
		{"case and a last dot do not count in a host", "https://WWW.Shop.Example./", "www"},
		{"the longest prefix wins", "https://www.shop.example/api/v2/cart", "v2"},
		{"a prefix is plain text", "https://www.shop.example/apiary", "api"},
		{"case counts in a path", "https://www.shop.example/API", "www"},
		{"rules without a domain take other hosts", "https://other.test/static/a.css", "static"},
		{"and only those", "https://www.shop.example/static/a.css", "www"},
		{"the listener's pool takes the rest of other hosts", "https://other.test/", "web"},
		{"a domain falls back on nothing", "https://old.shop.example/static", "notFound"},
		{"a pool needs a member", "https://idle.example/", "noBackend"},
		{"a port needs a listener", "https://www.shop.example:8443/", "refused"},
	} {
		equal(t, c.why, goesTo(view.Resolve(request(t, c.url)).Destination), c.want)
	}
}

func TestWhatIsOffServesNothing(t *testing.T) {
	for why, c := range map[string]struct {
		edit func(*model.LoadBalancer)
		want string
	}{
		"a stopped listener":     {func(lb *model.LoadBalancer) { lb.Listeners[0].State = model.Stopped }, "refused"},
		"a locked load balancer": {func(lb *model.LoadBalancer) { lb.State = model.Locked }, "refused"},
		"members without weight": {func(lb *model.LoadBalancer) { lb.ServerGroups[0].Servers[0].Weight = 0 }, "noBackend"},
	} {
		lb := balancer()
		c.edit(lb)
		equal(t, why, goesTo(traffic.Route(lb, traffic.Class{Listener: https})), c.want)
	}
	equal(t, "no load balancer", goesTo(traffic.Route(nil, traffic.Class{Listener: https})), "refused")
}

func TestARedirectWorksWhileItsTargetServes(t *testing.T) {
	lb, r := balancer(), request(t, "http://shop.example/cart")
	lb.Listeners = append(lb.Listeners, &model.Listener{Protocol: model.HTTP, Port: 80, State: model.Running, RedirectTo: 443})
	way := list.Map(traffic.Way(lb, r), func(r traffic.Request) string { return r.Class().String() })
	equal(t, "its way", way, []string{"http://shop.example/cart*", "https://shop.example/cart*"})
	equal(t, "it works", traffic.Route(lb, r.Class()).Works(), true)
	lb.Listeners[0].State = model.Stopped
	equal(t, "it works without a target", traffic.Route(lb, r.Class()).Works(), false)
}

func TestMovesNameEveryClassThatGoesElsewhere(t *testing.T) {
	for why, c := range map[string]struct{ before, after, want []string }{
		"the first rule of a domain has a path": {
			nil, []string{"shop.example/v2=api"},
			[]string{"https://shop.example/* web→notFound", "https://shop.example/v2* web→api"},
		},
		"a new domain hides the rules without one": {
			[]string{"/api=api"}, []string{"/api=api", "shop.example=web"},
			[]string{"https://shop.example/api* api→web"},
		},
		"a domain that goes falls to a wildcard": {
			[]string{"a.example=a", "*.example/x=x"}, []string{"*.example/x=x"},
			[]string{"https://a.example/* a→notFound", "https://a.example/x* a→x"},
		},
		"a rule to the same group moves nothing": {nil, []string{"/cart=web"}, nil},
	} {
		equal(t, why, list.Map(traffic.Moves(https, balancer(c.before...), balancer(c.after...)), func(m traffic.Move) string {
			return fmt.Sprintf("%s %s→%s", m.Class, goesTo(m.From), goesTo(m.To))
		}), c.want)
	}
}

func TestAnotherCheckIsASwitch(t *testing.T) {
	before, after := balancer(), balancer()
	before.Listeners[0].HealthCheck = model.HealthCheck{Enabled: true, Path: "/up", Interval: 2}
	after.Listeners[0].HealthCheck = model.HealthCheck{Enabled: true, Path: "/up", Interval: 5}
	equal(t, "asking less often", len(traffic.Moves(https, before, after)), 0)
	after.Listeners[0].HealthCheck.Path = "/healthz"
	equal(t, "asking another path", list.Map(traffic.Moves(https, before, after), traffic.Move.Switches), []bool{true})
}
