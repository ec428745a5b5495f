package engine_test

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// gaps are changes that the service lets go only through a moment in which some requests are treated otherwise.
var gaps = map[string]struct{ before, after string }{
	"another protocol":          {portal, soundReplacements["another protocol"]},
	"rules, SNI and a redirect": {portal, otherBackendPort},
	"a rule with its own check": {edit(portal, ownCheck...), edit(otherBackendPort, ownCheck...)},
	"a rule on an SNI domain":   {edit(portal, onSNIDomain...), edit(otherBackendPort, onSNIDomain...)},
	"the only listener":         {onlyListener, edit(onlyListener, "scheduler: wrr", "scheduler: sch")},
	"a full list of rules":      {withFullRules("/api/v1"), withFullRules("/api")},
	"a fourth SNI entry":        {withFullSNI("a.shop.example"), withFullSNI("*.shop.example")},
	"from an ACL to a whitelist": {withLists,
		edit(withLists, "acl: {allow: [old]}", "whitelist: [10.0.0.0/24]")},
	"an entry that moves": {twoLists,
		edit(twoLists, "[10.0.0.0/24, 10.0.2.0/24]", "[10.0.0.0/24]", "[10.0.1.0/24]", "[10.0.1.0/24, 10.0.2.0/24]")},
	"an edit for another listener": {withLists,
		edit(withLists, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]", "allow: [old]", "allow: [newest]", "new, entries: [10.0.1.0/24]", "newest, entries: [10.0.0.0/24]")},
	"a list that shrinks once another makes up for it": {sharedList, edit(sharedList, "[10.0.0.0/24, 10.0.2.0/24]", "[10.0.0.0/24]",
		"[10.0.1.0/24]", "[10.0.1.0/24, 10.0.2.0/23]", "80, serverGroup: web, acl: {allow: [old]", "80, serverGroup: web, acl: {allow: [old, new]",
		"81, serverGroup: web, acl: {allow: [old]", "81, serverGroup: web, acl: {allow: [new]")},
	"an edit that a redirect feels": {listedRedirect,
		edit(listedRedirect, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.7.0/24]", "443, acl: {allow: [old]", "443, acl: {allow: [new]", "site, acl: {allow: [old]", "site, acl: {allow: [new]")},
}

var (
	ownCheck    = []string{"path: /api, serverGroup: web", "path: /api, serverGroup: web, healthCheck: {path: /up}"}
	onSNIDomain = []string{"name: api, path: /api", "name: api, domain: a.shop.example"}

	onlyListener   = edit(withLists, "acl: {allow: [old]}", "scheduler: wrr")
	twoLists       = edit(withLists, "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.2.0/24]", "allow: [old]", "allow: [old, new]")
	sharedList     = edit(twoLists, "[old, new]}}", "[old]}}, {protocol: tcp, port: 81, serverGroup: web, acl: {allow: [old]}}")
	listedRedirect = "certificates: [{name: site, certFile: site.pem, keyFile: site.key}]" + edit(withLists, "{protocol: tcp, port: 80, serverGroup: web, acl",
		"{protocol: https, port: 443, serverGroup: web, certificate: site, acl: {allow: [old]}}, {protocol: http, port: 80, redirectTo: 443, acl")
)

// withFullRules has as many rules as a listener can. Without the one for some path, that gets a 404.
func withFullRules(path string) string {
	rules := []string{"{name: api, domain: a.shop.example, path: " + path + ", serverGroup: web}"}
	for i := range 39 {
		rules = append(rules, fmt.Sprintf("{name: r%d, domain: a.shop.example, path: /r%d, serverGroup: web}", i, i))
	}
	return edit(portal, "{name: api, path: /api, serverGroup: web}", strings.Join(rules, ", "))
}

// withFullSNI has as many SNI entries as a listener can, and a certificate of its own that is good for none of their hosts.
func withFullSNI(domain string) string {
	entries := list.Map([]string{domain, "b.shop.example", "c.shop.example"}, func(d string) string { return `{domain: "` + d + `", certificate: site}` })
	return edit(portal, "{domain: a.shop.example, certificate: site}", strings.Join(entries, ", "),
		"certificates: [", "certificates: [{name: other, certFile: other.pem, keyFile: other.key}, ", "        certificate: site\n", "        certificate: other\n")
}

// treatment is what some clients get on each port of the shop, whatever its protocol.
type treatment map[string]sim.Outcome

func (s *story) treatment() treatment {
	s.Advance(time.Minute)
	found, id := treatment{}, s.id("shop")
	for _, route := range s.Routes(simtest.Region) {
		for _, client := range []string{"10.0.0.1", "10.0.1.1", "10.0.2.1", "10.0.7.1", "203.0.113.1"} {
			request := sim.Request{
				LoadBalancerID: id, Protocol: route.Protocol, Port: route.Port, Host: "a.shop.example", Path: "/api/v1", Client: netip.MustParseAddr(client),
			}
			found[fmt.Sprint(client, " on ", route.Port)] = s.Request(simtest.Region, request).Outcome
		}
	}
	return found
}

// gapCase is one of gaps, with what its clients get before and after and the actions of its writes.
type gapCase struct {
	before, after string
	was, will     treatment
	actions       []string
}

func (c gapCase) begin(t *testing.T) *story {
	s := newSerialStory(t, sim.Options{})
	s.Certificate("other", certtest.Request{Names: []string{"other.example"}})
	if s.converge(c.before); strings.Contains(c.before, "description: orders") {
		s.whitelistPortal()
	}
	return s
}

// wantNoGap asks that each client be treated as before the change, or as after it.
func (c gapCase) wantNoGap(s *story) {
	s.t.Helper()
	now := s.treatment()
	for client, was := range c.was {
		if is := now[client]; is != was && is != c.will[client] {
			s.t.Errorf("%s gets %q, in place of %q or %q", client, is, was, c.will[client])
		}
	}
}

func eachGap(t *testing.T, test func(*testing.T, gapCase)) {
	for name, gap := range gaps {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := gapCase{before: gap.before, after: gap.after}
			s := c.begin(t)
			c.was = s.treatment()
			c.actions = list.Set(simtest.Actions(s.converge(c.after, allowDisruption, prune)))
			c.will = s.treatment()
			test(t, c)
		})
	}
}

func TestAnActionThatIsRefusedForGoodLeavesNoGap(t *testing.T) {
	eachGap(t, func(t *testing.T, c gapCase) {
		for _, action := range c.actions {
			t.Run(action, func(t *testing.T) {
				s := c.begin(t)
				s.fail(action, sim.Deny)
				for range 2 {
					s.apply(c.after, allowDisruption, prune)
					c.wantNoGap(s)
				}
				s.intercept = nil
				s.converge(c.after, allowDisruption, prune)
			})
		}
	})
}

// acceptRepeats spares a write that the service has just taken in the very same form. What is refused for good is refused the first time.
func (s *story) acceptRepeats() {
	taken, intercept := map[string]bool{}, s.intercept
	s.observe = func(call sim.Call) { taken[call.Action+call.Params.Encode()] = true }
	s.intercept = func(call sim.Call) sim.Fault {
		if taken[call.Action+call.Params.Encode()] {
			return sim.NoFault
		}
		return intercept(call)
	}
}

func TestAnyOneCallThatIsRefusedLeavesNoGap(t *testing.T) {
	eachGap(t, func(t *testing.T, c gapCase) {
		for nth, refused := 1, true; refused; nth++ {
			t.Run(fmt.Sprint(nth), func(t *testing.T) {
				refused = false
				s := c.begin(t)
				came := s.denyOnce(nth)
				s.acceptRepeats()
				s.apply(c.after, allowDisruption, prune)
				refused, s.intercept = came(), nil
				c.wantNoGap(s)
				s.converge(c.after, allowDisruption, prune)
			})
		}
	})
}

func TestAFailedPreflightLeavesTrafficUntouched(t *testing.T) {
	for _, action := range []string{
		"CreateLoadBalancerHTTPSListener", "CreateLoadBalancerHTTPListener", "CreateRules", "SetRule", "CreateDomainExtension",
		"AddListenerWhiteListItem", "SetListenerAccessControlStatus", "StartLoadBalancerListener",
	} {
		t.Run(action, func(t *testing.T) {
			s := given(t, edit(portal, ownCheck...))
			s.whitelistPortal()
			s.fail(action, sim.Deny)
			s.neverDrops()
			outcome, _ := s.apply(edit(otherBackendPort, ownCheck...), allowDisruption, noProbe)
			wantFailure(t, outcome, "not begun", "preflight", "slb:"+action)
		})
	}
}

// oddRefusals answers some calls with a refusal that says nothing of permissions, or of what is there.
type oddRefusals struct {
	http.RoundTripper
	refuses func(*http.Request) bool
}

func (o oddRefusals) RoundTrip(req *http.Request) (*http.Response, error) {
	if !o.refuses(req) {
		return o.RoundTripper.RoundTrip(req)
	}
	body := io.NopCloser(strings.NewReader(`{"Code": "OperationDenied.Arrears", "Message": "The account is in arrears.", "RequestId": "1"}`))
	return &http.Response{StatusCode: http.StatusBadRequest, Body: body}, nil
}

func TestAnOddAnswerToAPreflightStopsAChangeUnlessProbesAreOff(t *testing.T) {
	s := given(t, onlyListener)
	cfg := s.Config(simtest.Region)
	cfg.Transport = oddRefusals{cfg.Transport, func(req *http.Request) bool {
		return req.Header.Get("x-acs-action") == "StartLoadBalancerListener" && req.URL.Query().Get("ListenerPort") != "80"
	}}
	e, err := engine.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	want := s.Load(gaps["the only listener"].after)
	s.neverDrops()
	wantFailure(t, e.Apply(t.Context(), s.Plan(want, request(allowDisruption)), engine.ApplyOptions{}), "OperationDenied.Arrears", "--no-probe")
	s.observe = nil
	if outcome := e.Apply(t.Context(), s.Plan(want, request(allowDisruption, noProbe)), engine.ApplyOptions{}); outcome.Failed() {
		t.Errorf("the run ends with %s", simtest.Show(outcome))
	}
}

func TestAChangeOfListsIsNotTakenBackOverSomeoneElsesEdit(t *testing.T) {
	gap := gaps["an edit for another listener"]
	s := given(t, gap.before)
	old := "AclId=" + model.Find(s.live().ACLs, "old").ID
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action != "SetLoadBalancerTCPListenerAttribute" || call.Params.Get("ListenerPort") != "80" {
			return sim.NoFault
		}
		s.mu.Unlock()
		defer s.mu.Lock()
		s.console.Do("RemoveAccessControlListEntry", old, `AclEntrys=[{"entry":"10.0.0.0/24"}]`)
		return sim.Deny
	}
	outcome, _ := s.apply(gap.after, allowDisruption)
	wantFailure(t, outcome, "someone else has changed acls/old")
	if got := s.door(80, "203.0.113.1"); got != sim.Denied {
		t.Errorf("the list was emptied, and a stranger gets %s", got)
	}
}

func TestAPreflightDoesNotGiveARuleBackANameThatItHasFreed(t *testing.T) {
	// The rule on the SNI domain goes first, and the gap lasts until the one that then has its requests has gone too.
	before := edit(withFullSNI("a.shop.example"), "i-sick2", "i-web3", "{name: api, path: /api, serverGroup: web}",
		"{name: a, domain: a.shop.example, serverGroup: web}, {name: api, path: /api, serverGroup: dead, healthCheck: {path: /up}}")
	s := gapCase{before: before}.begin(t)
	s.converge(edit(withFullSNI("*.shop.example"), "i-sick2", "i-web3", "path: /api", "path: /v2, healthCheck: {path: /up}"), allowDisruption)
}
