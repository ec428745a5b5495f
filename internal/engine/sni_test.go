package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// The list of SNI entries is full in all these tests, and the listener's own certificate is good for no host.

const (
	portalRule = "{name: api, path: /api, serverGroup: web}"
	ruleOnA    = "{name: a, domain: a.shop.example, serverGroup: web}"
	ruleOnD    = "{name: d, domain: d.shop.example, serverGroup: web, healthCheck: {path: /up}}"
	ruleOnAny  = `{name: any, domain: "*.shop.example", serverGroup: web}`
)

func withEntry(domain string, rules ...string) string {
	return edit(withFullSNI(domain), portalRule, strings.Join(rules, ", "), ", description: orders", "")
}

// withNewEntries has d.shop.example and a wildcard in the place of a.shop.example and b.shop.example.
func withNewEntries(rules ...string) string {
	return edit(withEntry("*.shop.example", rules...), "b.shop.example", "d.shop.example")
}

const (
	byOwnCertificate = "by the listener's certificate, which waits for a new entry"
	byHeldWildcard   = "by a wildcard that a rule holds"
)

// certificateTrials replace the rule and the entry of a.shop.example, by a rule that leads to the group dead.
var certificateTrials = map[string]gapCase{
	"by a wildcard": {
		before: withEntry("a.shop.example", ruleOnA),
		after:  withEntry("*.shop.example", edit(ruleOnA, "web", "dead")),
	},
	byHeldWildcard: {
		before: withEntry("a.shop.example", ruleOnA, ruleOnAny),
		after:  withEntry("*.shop.example", edit(ruleOnA, "web", "dead"), ruleOnAny),
	},
	byOwnCertificate: {
		before: withEntry("a.shop.example", ruleOnA),
		after: edit(withEntry("other.example", edit(ruleOnA, "web", "dead")),
			`"other.example", certificate: site`, `"other.example", certificate: other`, "        certificate: other\n", "        certificate: site\n"),
	},
}

// afterFailure returns what a failed trial of certificateTrials leaves. An entry that a rule holds stays.
func afterFailure(name string) string {
	if name == byHeldWildcard {
		return withEntry("*.shop.example", ruleOnA, ruleOnAny)
	}
	return certificateTrials[name].before
}

// wantListenerAs asks that the listener on 443 have the rules and certificates of a topology.
func (s *story) wantListenerAs(body string) {
	s.t.Helper()
	describe := func(l *model.Listener) (parts []string) {
		for _, entry := range l.SNI {
			parts = append(parts, entry.Domain+" has "+entry.Certificate)
		}
		for _, route := range l.Routes() {
			parts = append(parts, route.Match()+" goes to "+route.Pool.Name+route.Check.Path)
		}
		slices.Sort(parts)
		return append(parts, l.Certificate)
	}
	key := model.ListenerKey{Protocol: model.HTTPS, Port: 443}
	want := s.Load(body)
	live := s.Plan(want, request()).Compared.LoadBalancers[0].Live
	if got, want := describe(live.Listener(key)), describe(want.LoadBalancers[0].Listener(key)); !slices.Equal(got, want) {
		s.t.Errorf("the listener has %q, want %q", got, want)
	}
}

func TestNoHostHasAWrongCertificateWhileATrialWaits(t *testing.T) {
	for name, c := range certificateTrials {
		t.Run(name, func(t *testing.T) {
			s := c.begin(t)
			s.SetSick("i-sick2", false)
			s.Advance(time.Minute)
			answer := s.ask("a.shop.example/")
			s.intercept = func(call sim.Call) sim.Fault {
				if got := answer()[0]; call.Action == "DescribeHealthStatus" && got.Failing > 0 {
					t.Errorf("the host gets %s while the run waits", got.Outcome)
				}
				return sim.NoFault
			}
			s.converge(c.after, noProbe, allowDisruption)
		})
	}
}

func TestAFailedTrialBringsTheOldCertificatesBack(t *testing.T) {
	for name, c := range certificateTrials {
		t.Run(name, func(t *testing.T) {
			for nth, killed := 1, true; killed; nth++ {
				s := c.begin(t)
				s.Advance(time.Minute)
				killed = s.killAfter("", nth, c.after, noProbe, allowDisruption)
				outcome, _ := s.apply(c.after, noProbe, allowDisruption)
				if !outcome.Failed() && outcome.Held == nil {
					t.Fatalf("after a kill at write %d the run ends with %s", nth, simtest.Show(outcome))
				}
				if s.wantServed("a.shop.example/", "b.shop.example/"); !killed {
					s.wantListenerAs(afterFailure(name))
				}
			}
		})
	}
}

func TestAFailedTrialSaysThatNewCertificatesStay(t *testing.T) {
	c := certificateTrials[byHeldWildcard]
	s := c.begin(t)
	s.Advance(time.Minute)
	outcome, _ := s.apply(c.after, noProbe, allowDisruption)
	wantFailure(t, outcome, "; switched back, but the new certificates stay")
}

func TestTheNextRunKeepsTheCertificatesThatServeMoreHosts(t *testing.T) {
	for name, c := range certificateTrials {
		t.Run(name, func(t *testing.T) {
			s := c.begin(t)
			s.Advance(time.Minute)
			s.killAfter("CreateRules", 1, c.after, noProbe, allowDisruption)
			outcome, _ := s.apply(c.after, noProbe, allowDisruption)
			wantFailure(t, outcome, "; switched back")
			s.wantListenerAs(edit(c.after, "a.shop.example, serverGroup: dead", "a.shop.example, serverGroup: web"))
			s.wantServed("a.shop.example/", "z.shop.example/")
		})
	}
}

func TestTheNextRunBringsNoWrongCertificateBack(t *testing.T) {
	// A wildcard certificate spans one label, and a wildcard entry any number.
	const deepRule = "{name: deep, domain: x.deep.shop.example, serverGroup: web}"
	ownCertificate := []string{"        certificate: other\n", "        certificate: deep\n", "certificates: [", "certificates: [{name: deep, certFile: deep.pem, keyFile: deep.key}, "}
	before := edit(withEntry("*.shop.example", ruleOnAny, deepRule), ownCertificate...)
	after := edit(withEntry("a.shop.example", edit(ruleOnAny, "web", "dead"), deepRule), ownCertificate...)
	s := newStory(t, sim.Options{})
	s.Certificate("other", certtest.Request{Names: []string{"other.example"}})
	s.Certificate("deep", certtest.Request{Names: []string{"*.shop.example", "x.deep.shop.example"}})
	s.converge(before)
	s.Advance(time.Minute)
	s.killAfter("CreateRules", 1, after, noProbe, allowDisruption)
	outcome, _ := s.apply(after, noProbe, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("a.shop.example/", "x.deep.shop.example/")
}

func TestNoWayBackDeletesARuleOnceTheNewCertificatesAreComplete(t *testing.T) {
	c := certificateTrials[byHeldWildcard]
	successor := edit(c.after, "name: a,", "name: successor,")
	refused := func(s *story) { s.refuseNaming("CreateRules", "RuleList", "successor") }
	for name, failure := range map[string]struct {
		after string
		cause func(*story)
		flags []flag
	}{
		"a failed trial": {c.after, func(*story) {}, []flag{noProbe}},
		"a trial that the next run fails": {c.after, func(s *story) {
			s.killAfter("CreateRules", 1, c.after, noProbe, allowDisruption)
		}, []flag{noProbe}},
		"a refused call in a trial":    {successor, refused, []flag{noProbe}},
		"a refused call after a probe": {edit(successor, "serverGroup: dead}", "serverGroup: web, healthCheck: {path: /up}}"), refused, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := c.begin(t)
			s.Advance(time.Minute)
			failure.cause(s)
			outcome, writes := s.apply(failure.after, append(failure.flags, allowDisruption)...)
			if slices.ContainsFunc(writes, func(call sim.Call) bool { return strings.Contains(call.Params.Get("RuleList"), "*") }) {
				t.Error("the rule on the wildcard was deleted and made again")
			}
			wantFailure(t, outcome, "switched back")
			s.wantListenerAs(afterFailure(byHeldWildcard))
		})
	}
}

func TestNoPutBackDeletesARuleOnceTheNewCertificatesAreComplete(t *testing.T) {
	rule := edit(ruleOnA, "web", "dead")
	s := gapCase{before: withEntry("a.shop.example", rule, ruleOnAny)}.begin(t)
	s.SetSick("i-sick2", false)
	s.Advance(time.Minute)
	s.refuseNaming("CreateRules", "RuleList", "successor")
	outcome, _ := s.apply(withEntry("*.shop.example", edit(rule, "name: a,", "name: successor,"), ruleOnAny), ungated, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	s.wantListenerAs(withEntry("*.shop.example", rule, ruleOnAny))
}

// refuseNaming denies the calls of an action on port 443 that have some text in a parameter. That spares preflights.
func (s *story) refuseNaming(action, param, text string) {
	s.intercept = func(call sim.Call) sim.Fault {
		if call.Action == action && call.Params.Get("ListenerPort") == "443" && strings.Contains(call.Params.Get(param), text) {
			return sim.Deny
		}
		return sim.NoFault
	}
}

func TestOldEntriesComeBackThoughARuleHoldsANewOneInTheirRoom(t *testing.T) {
	c := gapCase{before: withEntry("a.shop.example", ruleOnD), after: withNewEntries(ruleOnD)}
	s := c.begin(t)
	s.refuseNaming("CreateDomainExtension", "Domain", "*")
	const warning = "if the SNI entries of https:443 must go back, rule d is deleted and made again"
	if objects := s.Plan(s.Load(c.after), request(allowDisruption)).Plan.Objects; !slices.Contains(objects[len(objects)-1].Notes, warning) {
		t.Errorf("the plan notes %q", objects[len(objects)-1].Notes)
	}
	outcome, _ := s.apply(c.after, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("a.shop.example/", "b.shop.example/")
	s.wantListenerAs(c.before)
}

func TestNoWayBackDeletesARuleThatIsIgnored(t *testing.T) {
	s := gapCase{before: withEntry("a.shop.example", ruleOnD)}.begin(t)
	after := edit(withNewEntries(), "    serverGroups:", "    ignore: [listeners/*/rules/d]\n    serverGroups:")
	outcome, _ := s.apply(after, allowDisruption)
	wantHeld(t, outcome, "the file ignores it")
}

func TestTheOldCertificateComesBackIfALaterCallInTheGapIsRefused(t *testing.T) {
	c := certificateTrials[byOwnCertificate]
	c.before, c.after = edit(c.before, ruleOnA, edit(ruleOnA, "web", "dead")), edit(c.after, "name: a,", "name: successor,")
	s := c.begin(t)
	s.SetSick("i-sick2", false)
	s.Advance(time.Minute)
	s.refuseNaming("CreateRules", "RuleList", "successor")
	outcome, _ := s.apply(c.after, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	s.wantServed("a.shop.example/", "other.example/")
	s.wantListenerAs(c.before)
}

func TestRulesComeBackThoughAnEntryCannot(t *testing.T) {
	c := certificateTrials["by a wildcard"]
	s := c.begin(t)
	s.Advance(time.Minute)
	s.after("CreateRules", 1, func() { s.fail("DeleteDomainExtension", sim.Deny) })
	outcome, _ := s.apply(c.after, noProbe, allowDisruption)
	wantFailure(t, outcome, "switching back failed too")
	if l := s.listener(model.HTTPS, 443); len(l.Rules) != 1 {
		t.Errorf("the listener has %d rules", len(l.Rules))
	}
	s.wantServed("a.shop.example/")
}

func TestAGapIsPutBackAfterACallWhoseOutcomeIsUnknown(t *testing.T) {
	c := gapCase{before: withEntry("a.shop.example"), after: withNewEntries()}
	s := c.begin(t)
	s.after("DeleteDomainExtension", 1, func() {
		s.intercept = func(call sim.Call) sim.Fault {
			return map[string]sim.Fault{"DeleteDomainExtension": sim.LoseReply, "DescribeDomainExtensions": sim.Deny}[call.Action]
		}
	})
	outcome, _ := s.apply(c.after, allowDisruption)
	wantFailure(t, outcome, "; switched back")
	s.intercept = nil
	s.wantListenerAs(c.before)
}
