package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func TestANewRuleIsNotPutOnTrialBesideUDP(t *testing.T) {
	s, dead := given(t, shop+udpBeside), deadSwitches["a new rule"]+udpBeside
	s.neverFails(0, urls...)
	wantText(t, notes(s.plan(dead, noProbe)), "no way back", "udp:443 has the same port")
	outcome, _ := s.apply(dead, noProbe)
	wantFailure(t, outcome, "could not be taken back", "udp:443 has the same port", "--allow-disruption")
	s.fail("CreateAccessControlList", sim.Deny)
	outcome, _ = s.apply(dead)
	wantFailure(t, outcome, "could not be taken back", "udp:443 has the same port", "--allow-disruption")
	s.intercept = nil
	s.converge(edit(dead, "i-sick", "i-pay"))
}

func TestASwitchIsTakenBackThoughItsNewRuleCannotGoBesideUDP(t *testing.T) {
	for name, settings := range map[string]string{"with the listener's check": "", "with its own": ", healthCheck: {path: /up}"} {
		t.Run(name, func(t *testing.T) {
			s := given(t, shop+udpBeside)
			s.after("CreateRules", 1, s.sicken("i-green"))
			outcome, _ := s.apply(edit(moveTo("[i-green]"), ruleAPI, ruleAPI+"\n          - {name: pay, path: /pay, serverGroup: green"+settings+"}") + udpBeside)
			wantFailure(t, outcome, "i-green:8080 fails its check", "; switched back")
			s.wantServed(urls...)
		})
	}
}

func TestAUDPListenerMakesWayForTheWayBackOfATrial(t *testing.T) {
	for name, c := range map[string]struct{ from, to string }{
		"a new rule":                {shop, deadSwitches["a new rule"]},
		"a rule on a full listener": {fullShop, exchangedInFull("i-sick")},
	} {
		t.Run(name, func(t *testing.T) {
			s := given(t, c.from+udpBeside)
			wantText(t, notes(s.plan(c.to+udpBeside, allowDisruption, noProbe)), "must be taken back, udp:443 is deleted and made again")
			s.udpIsBackAtOnce()
			s.refuseRulesTo("web")
			outcome, _ := s.apply(c.to+udpBeside, allowDisruption, noProbe)
			wantFailure(t, outcome, "i-sick:80 fails its check", "; switched back")
			s.wantServed(urls...)
			s.wantUDPServing()
			s.wantCloud(0, "/pay")
		})
		t.Run(name+", unless an edit will do", func(t *testing.T) {
			s := given(t, c.from+udpBeside)
			outcome, writes := s.apply(c.to+udpBeside, allowDisruption, noProbe)
			wantFailure(t, outcome, "i-sick:80 fails its check", "; switched back in part")
			s.wantGroup("shop.example/pay", "web")
			actions := simtest.Actions(writes)
			if wayBack := actions[slices.Index(actions, "CreateRules"):]; slices.Contains(wayBack, "DeleteLoadBalancerListener") {
				t.Errorf("the writes were %v", actions)
			}
		})
	}
	t.Run("that a run without consent finishes", func(t *testing.T) {
		s, dead := given(t, shop+udpBeside), deadSwitches["a new rule"]+udpBeside
		s.killAfter("CreateRules", 1, dead, allowDisruption, noProbe)
		outcome, _ := s.apply(dead)
		wantFailure(t, outcome, "; switched back")
		s.wantServed(urls...)
		s.wantUDPServing()
	})
	t.Run("unless it could not be made again", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		s.neverDrops()
		s.fail("CreateLoadBalancerUDPListener", sim.Deny)
		outcome, _ := s.apply(deadSwitches["a new rule"]+udpBeside, allowDisruption, noProbe)
		wantFailure(t, outcome, "could not be taken back", "CreateLoadBalancerUDPListener")
	})
}

// domainRule takes the requests of two groups, so that no group can stand in for its deletion.
var domainRule = edit(moveTo("[i-green]"), ruleAPI, ruleAPI+"\n          - {name: site, domain: shop.example, serverGroup: green}")

func TestAUDPListenerMakesWayForTheWayBackOfADrain(t *testing.T) {
	s := given(t, shop+udpBeside)
	s.whitelist(model.UDP, 443)
	s.udpIsBackAtOnce()
	s.after("CreateRules", 1, s.sicken("i-green"))
	outcome, _ := s.apply(domainRule+udpBeside, allowDisruption)
	wantFailure(t, outcome, "i-green:8080 fails its check", "; switched back")
	s.wantServed(urls...)
	s.wantUDPServing()
	s.wantCloud(0, "slbsync-keep")
	if got := s.listener(model.UDP, 443).Whitelist; !got.Enabled {
		t.Errorf("the whitelist is %+v", got)
	}
}

func TestAWayBackLeavesAUDPListenerAsItReallyIs(t *testing.T) {
	for server, group := range map[string]string{"i-dns": "dns", "i-sick": "api"} {
		t.Run(server, func(t *testing.T) {
			s := given(t, shop+udpBeside)
			s.after("CreateRules", 1, func() { s.after("DeleteAccessControlList", 1, s.sicken("i-green")) })
			moved := edit(domainRule, "    serverGroups:\n", "    serverGroups:\n      - {name: dns, port: 53, servers: ["+server+"]}\n")
			outcome, _ := s.apply(moved+edit(udpBeside, "api", "dns"), allowDisruption)
			wantFailure(t, outcome, "i-green:8080 fails its check", "; switched back")
			s.wantUDPServing()
			if got := s.listener(model.UDP, 443).ServerGroup; got != s.id("shop", group) {
				t.Errorf("udp:443 has group %s, not %s", got, group)
			}
		})
	}
}

func TestADrainWithNoWayBackBesideUDPIsHeld(t *testing.T) {
	t.Run("for consent", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		outcome, writes := s.apply(domainRule + udpBeside)
		wantHeld(t, outcome, "could not go back to group web", "udp:443 has the same port", "--allow-disruption")
		wantWrites(t, writes)
	})
	t.Run("until the group is deleted apart, if the listener is ignored", func(t *testing.T) {
		s := given(t, shop+udpBeside)
		ignoring := withBalancerKey(domainRule, `ignore: ["listeners/udp:443"]`)
		outcome, writes := s.apply(ignoring, allowDisruption)
		wantHeld(t, outcome, "delete group web in a later run")
		wantWrites(t, writes)
		s.neverDrops()
		s.converge(edit(ignoring, "    serverGroups:\n", "    serverGroups:\n      - {name: web, port: 8080, servers: "+oldServers+"}\n"))
		s.converge(ignoring)
	})
}

// tcpShop becomes shop by a replacement whose way back must delete a rule.
var tcpShop = edit(shop, redirect, "", "protocol: https", "protocol: tcp", "certificate: site\n        ", "", "{path: /healthz}", "{}", "        rules:\n          "+ruleAPI+"\n", "")

func TestAUDPListenerMakesWayForTheSNIEntriesOfAListenerThatComesBack(t *testing.T) {
	s := given(t, edit(shop, redirect, "", "certificate: site\n", "certificate: site\n        sni: [{domain: a.shop.example, certificate: site}]\n")+udpBeside)
	dead := edit(tcpShop, "serverGroup: web\n", "serverGroup: dead\n", groupAPI, groupAPI+"      - {name: dead, port: 80, servers: [i-sick]}\n")
	outcome, _ := s.apply(dead+udpBeside, allowDisruption, noProbe)
	wantFailure(t, outcome, "i-sick:80 fails its check", "; switched back")
	s.wantServed(urls...)
	s.wantUDPServing()
}

func TestACrashOnTheWayBackFromAReplacementLosesNoWhitelist(t *testing.T) {
	t.Parallel()
	replaced := edit(moveTo("[i-green]"), redirect, "") + udpBeside
	for nth, killed := 1, true; killed; nth++ {
		s := newSerialStory(t, sim.Options{})
		s.converge(tcpShop + udpBeside)
		s.whitelist(model.TCP, 443)
		s.whitelist(model.UDP, 443)
		s.after("CreateRules", 1, s.sicken("i-green"))
		killed = s.killAfter("", nth, replaced, allowDisruption)
		s.observe = nil
		s.Advance(time.Minute)
		s.SetSick("i-green", false)
		s.Advance(time.Minute)
		s.converge(replaced, allowDisruption)
		for _, protocol := range []model.Protocol{model.HTTPS, model.UDP} {
			if got := s.listener(protocol, 443).Whitelist; !got.Enabled {
				t.Errorf("after a kill at write %d, the whitelist of %s is %+v", nth, protocol, got)
			}
		}
	}
}

func TestNoWayBackDeletesAnIgnoredUDPListener(t *testing.T) {
	s := given(t, tcpShop+udpBeside)
	s.neverDrops()
	dead := withBalancerKey(edit(shop, redirect, "", "/healthz", "/broken"), `ignore: ["listeners/udp:443"]`)
	outcome, _ := s.apply(dead, allowDisruption, noProbe)
	wantFailure(t, outcome, "could not be taken back", "udp:443 has the same port")
}
