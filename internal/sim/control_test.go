package sim

import (
	"net/http"
	"strings"
	"testing"
)

func (a *account) control(method, route, body string) answer {
	a.t.Helper()
	return a.send(must(http.NewRequest(method, "http://127.0.0.1/_sim/"+route, strings.NewReader(body))))
}

func TestControlRoutes(t *testing.T) {
	a := newAccount(t, Options{})
	a.fill()
	a.control("PUT", "instances", `[{"id":"i-x"}]`)
	a.control("PUT", "instances", `[{"id":"i-a","status":"Stopped"}]`)
	a.control("POST", "instances", "\uFEFF"+`[{"id":"i-z","tags":{"role":"web"}}]`)
	a.expect(a.control("GET", "instances", ""), "#", 2, "0.status", Stopped, "1.tags.role", "web")
	a.expect(a.control("GET", "listeners", ""), "#", 4, "0.tags.team", "", "0.admitsClients", true)

	const request = "request?loadBalancer=shop&url=https://shop.example/"
	a.control("PUT", "sick?server=i-b", "")
	a.expect(a.control("GET", request, ""), "outcome", Served, "groupName", "web", "failing", 1)
	a.control("DELETE", "sick?server=i-b", "")
	a.expect(a.control("GET", request, ""), "members.0.down", true, "members.1.down", false)

	for _, bad := range [][4]string{
		{"GET", "nothing", "", "the routes are"},
		{"POST", "request", "", "use one of GET"},
		{"PUT", "sick", "", "server=ID"},
		{"PUT", "instances", "", "JSON array"},
		{"PUT", "instances", `[{"name":"i-a"}]`, "name"},
		{"PUT", "instances", `[{"id":"i a"}]`, "an ID must be"},
		{"PUT", "instances", `[{"id":"i-a","status":"up"}]`, "status must be"},
		{"PUT", "instances", `[{"id":"i-a","region":"mars"}]`, "no region"},
		{"PUT", "instances", strings.Repeat(" ", maxBodySize+1), "longer than"},
		{"GET", "listeners?region=mars", "", "no region"},
		{"GET", "request?loadBalancer=shop&url=tcp://x", "", "url must"},
		{"GET", request + "&from=me", "", "IP address"},
		{"GET", "request?loadBalancer=blog&url=http://x", "", "fits 0"},
	} {
		if ans := a.control(bad[0], bad[1], bad[2]); ans.status/100 != 4 || !strings.Contains(ans.text, bad[3]) {
			t.Errorf("%s %s: %d %s", bad[0], bad[1], ans.status, ans.text)
		}
	}
	a.expect(a.control("GET", "instances", ""), "#", 2)
}
