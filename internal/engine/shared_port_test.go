package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

const udpBeside = "      - {protocol: udp, port: 443, serverGroup: api}\n"

func (s *story) wantUDPServing() {
	s.t.Helper()
	s.Advance(time.Minute)
	if !slices.ContainsFunc(s.Routes(simtest.Region), func(r sim.Route) bool { return r.Protocol == "udp" && r.Serving }) {
		s.t.Errorf("udp:443 does not serve:\n%s", s.Snapshot(simtest.Region))
	}
}

// udpIsBackAtOnce fails the test if udp:443 is ever gone for longer than a few calls take. No check gives a verdict that soon.
func (s *story) udpIsBackAtOnce() {
	var gone time.Time
	before := s.observe
	s.observe = func(call sim.Call) {
		if before != nil {
			before(call)
		}
		now := s.Clock.Now()
		if !gone.IsZero() && (now.Sub(gone) > 4*time.Second || call.Action == "CreateAccessControlList") {
			s.t.Errorf("at %s, udp:443 has been gone for %s", call.Action, now.Sub(gone))
		}
		if call.Params.Get("ListenerPort") == "443" && call.Params.Get("ListenerProtocol") == "udp" {
			if gone = now; call.Action == "StartLoadBalancerListener" {
				gone = time.Time{}
			}
		}
	}
}

func TestAUDPListenerMakesWayForRulesOnItsPort(t *testing.T) {
	withoutRule := edit(shop, "        rules:\n          - {name: api, path: /api, serverGroup: api}\n", "")
	for name, changed := range map[string]string{
		"a rule goes":           withoutRule,
		"an SNI entry comes":    withListenerKey(shop, "sni: [{domain: shop.example, certificate: site}]"),
		"its listener stops":    withListenerKey(withoutRule, "state: stopped"),
		"its listener is other": edit(withoutRule, "protocol: https", "protocol: tcp", "certificate: site\n        ", "", "{path: /healthz}", "{}", "      - {protocol: http, port: 80, redirectTo: 443}\n", ""),
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop+udpBeside)
			wantText(t, notes(s.plan(changed+udpBeside)), "udp:443 has the same port")
			wantText(t, trafficOf(s.plan(changed+udpBeside, allowDisruption)), "udp://:443 api>refused disruptive temporary=true")
			s.converge(changed+udpBeside, allowDisruption)
		})
	}
	t.Run("and comes back after a failure", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		s.fail("DeleteRules", sim.Deny)
		outcome, _ := s.apply(withoutRule+udpBeside, allowDisruption)
		wantFailure(t, outcome, "DeleteRules")
		s.wantUDPServing()
	})
}

func TestAUDPListenerThatIsAboutToMakeWayIsNotTakenForSomeoneElsesEdit(t *testing.T) {
	onWeb := edit(udpBeside, "serverGroup: api", "serverGroup: web")
	s := given(t, shop+onWeb)
	blocked := edit(shop, ruleAPI, "- {name: pay, path: /pay, serverGroup: none}", "    serverGroups:\n", "    serverGroups:\n      - {name: none, port: 80, servers: [{id: i-none, weight: 0}]}\n")
	s.converge(blocked+onWeb, allowDisruption)
}

var (
	payRule = edit(deadSwitches["a new rule"], "i-sick", "i-pay")
	// fullShop has no room for another rule.
	fullShop = edit(shop, "rules:\n          "+ruleAPI, "rules: [{name: api, path: /api, serverGroup: api}, "+numbered("{name: r%d, path: /r%[1]d, serverGroup: api}", 1, 39)+"]")
)

func withSiteEntry(body string) string {
	return withListenerKey(body, "sni: [{domain: shop.example, certificate: site}]")
}

// exchangedInFull puts a rule for a new group in the place of one of fullShop's.
func exchangedInFull(server string) string {
	group := fmt.Sprintf("    serverGroups:\n      - {name: pay, port: 80, servers: [%s]}\n", server)
	return edit(fullShop, "{name: api, path: /api, serverGroup: api}", "{name: pay, path: /pay, serverGroup: pay}", "    serverGroups:\n", group)
}

func TestAUDPListenerIsBackBeforeAnythingWaits(t *testing.T) {
	exchanged := edit(payRule, "          "+ruleAPI+"\n", "")
	rechecked := edit(udpBeside, "serverGroup: api", "serverGroup: web")
	for name, c := range map[string]struct{ from, to string }{
		"a rule is exchanged":                     {shop, exchanged + udpBeside},
		"a rule and an SNI entry come":            {shop, withSiteEntry(payRule) + udpBeside},
		"a rule goes and a check changes":         {shop, edit(shop, "rules:\n          "+ruleAPI, "rules: []", "/healthz", "/up") + udpBeside},
		"it has a probe of its own":               {shop, exchanged + rechecked},
		"an SNI entry goes before a rule's probe": {withSiteEntry(shop), edit(payRule, "path: /pay", "domain: shop.example") + udpBeside},
		"a full listener exchanges a rule":        {fullShop, exchangedInFull("i-pay") + udpBeside},
	} {
		for mode, flags := range map[string][]flag{"with probes": {allowDisruption}, "with trials": {allowDisruption, noProbe}} {
			t.Run(name+" "+mode, func(t *testing.T) {
				s := given(t, c.from+udpBeside)
				s.udpIsBackAtOnce()
				s.converge(c.to, flags...)
			})
		}
	}
	t.Run("and stays if a probe fails", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		s.neverDrops()
		outcome, _ := s.apply(edit(exchanged, "i-pay", "i-sick")+udpBeside, allowDisruption)
		wantFailure(t, outcome, "no request was moved")
	})
	t.Run("also after a crash", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		s.killAfter("DeleteLoadBalancerListener", 1, withSiteEntry(payRule)+udpBeside, allowDisruption, noProbe)
		writes := simtest.Actions(s.converge(withSiteEntry(payRule) + udpBeside))
		wantText(t, strings.Join(writes[:2], " "), "CreateLoadBalancerUDPListener StartLoadBalancerListener")
	})
}

func TestAUDPListenerThatMakesWayKeepsItsWhitelist(t *testing.T) {
	for name, changed := range map[string]string{
		"its neighbour stays":    withSiteEntry(shop),
		"its neighbour is other": edit(shop, "protocol: https", "protocol: http", "certificate: site\n        ", "", "      - {protocol: http, port: 80, redirectTo: 443}\n", ""),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for nth, killed := 1, true; killed; nth++ {
				s := newSerialStory(t, sim.Options{})
				s.converge(shop + udpBeside)
				s.whitelist(model.UDP, 443)
				killed = s.killAfter("", nth, changed+udpBeside, allowDisruption)
				s.converge(changed+udpBeside, allowDisruption)
				if got := s.listener(model.UDP, 443).Whitelist; !got.Enabled || len(got.Entries) != 1 {
					t.Errorf("after a kill at write %d, the whitelist is %+v", nth, got)
				}
			}
		})
	}
}

func TestNoRefusalLeavesAUDPListenerOrARuleGone(t *testing.T) {
	for mode, flags := range map[string][]flag{"with probes": {allowDisruption}, "with trials": {allowDisruption, noProbe}} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			for nth, came := 1, true; came; nth++ {
				s := newSerialStory(t, sim.Options{})
				s.converge(fullShop + udpBeside)
				refused := s.denyOnce(nth)
				s.apply(exchangedInFull("i-pay")+udpBeside, flags...)
				came, s.intercept = refused(), nil
				s.wantUDPServing()
				if rules := s.listener(model.HTTPS, 443).Rules; len(rules) != 40 {
					t.Errorf("after the refusal of call %d, there are %d rules", nth, len(rules))
				}
			}
		})
	}
}

func TestAReplacedListenerWaitsForNoOtherListenersProbe(t *testing.T) {
	const lb = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 80, servers: [i-web1]}, {name: api, port: 80, servers: [i-api1]}]
    listeners:
`
	const (
		routed    = "      - {protocol: http, port: 80, serverGroup: web, rules: [{name: api, path: /api, serverGroup: web}]}\n"
		udp       = "      - {protocol: udp, port: 80, serverGroup: web}\n"
		secure    = "      - {protocol: https, port: 443, certificate: site, serverGroup: web}\n"
		tcp       = "      - {protocol: tcp, port: 443, serverGroup: web}\n"
		between   = "      - {protocol: tcp, port: 500, serverGroup: web}\n"
		redirects = "      - {protocol: http, port: 8080, redirectTo: 443}\n"
	)
	onAPI := func(listener string) string { return edit(listener, "web", "api") }
	for name, c := range map[string]struct{ from, to string }{
		"that of the UDP listener on its port": {redirect + secure + udp, edit(routed, "http,", "https, certificate: site,") + secure + edit(onAPI(udp), "}", ", scheduler: sch}")},
		"that of its new redirect's target":    {edit(routed, "http,", "https, certificate: site,") + tcp, redirect + onAPI(secure) + udp},
		"that of a port in between":            {secure + between + redirects, tcp + onAPI(between) + edit(redirects, "redirectTo: 443", "serverGroup: web")},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, lb+c.from)
			silent := map[string]bool{}
			for _, call := range s.converge(lb+c.to, allowDisruption) {
				port := call.Params.Get("ListenerPort") + fmt.Sprint(" udp=", call.Params.Get("ListenerProtocol") == "udp")
				switch {
				case call.Action == "CreateAccessControlList" && len(silent) > 0:
					t.Errorf("a probe is made while %v are gone", silent)
				case call.Action == "StartLoadBalancerListener":
					delete(silent, port)
				case call.Action == "DeleteLoadBalancerListener" && len(call.Params.Get("ListenerPort")) < len("61000"):
					silent[port] = true
				}
			}
		})
	}
}

func TestAUDPListenerComesBackWithItsACLThoughAnOldWhitelistLiesDormant(t *testing.T) {
	const office = "acls: [{name: office, entries: [203.0.113.0/24]}]\n"
	s := given(t, office+shop+edit(udpBeside, "}", ", whitelist: [203.0.113.0/24]}"))
	listed := edit(udpBeside, "}", ", whitelist: false, acl: {allow: [office]}}")
	s.converge(office+shop+listed, allowDisruption)
	s.converge(office+withSiteEntry(shop)+listed, allowDisruption)
}

func TestAnACLGoesWithTheUDPListenerThatHadItSwitchedOff(t *testing.T) {
	s := given(t, "acls: [{name: old, entries: [10.0.0.0/24]}]"+shop+edit(udpBeside, "api}", "api, acl: {deny: [old]}}"))
	s.converge(shop + udpBeside)
	s.converge(edit(shop, "        rules:\n          "+ruleAPI+"\n", "")+udpBeside, allowDisruption, prune)
	s.wantCloud(0, "10.0.0.0/24")
}
