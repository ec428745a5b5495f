package engine_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// door has a TCP listener, and secureDoor replaces that by one with a certificate, a policy, a list, a rule and an SNI entry of its own.
const door = `
loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 8080, servers: [i-web1, i-web2]}]
    listeners: [{protocol: tcp, port: 443, serverGroup: web}]
`

var secureDoor = `
certificates: [{name: site, certFile: site.pem, keyFile: site.key}]
tlsPolicies: [{name: modern, versions: [TLSv1.2], ciphers: [ECDHE-RSA-AES128-GCM-SHA256]}]
acls: [{name: banned, entries: [192.0.2.0/24, 198.51.100.0/24]}]` + edit(door, "protocol: tcp, port: 443", `protocol: https, port: 443,
      certificate: site, tlsPolicy: modern, acl: {deny: [banned]},
      sni: [{domain: a.shop.example, certificate: site}, {domain: b.shop.example, certificate: site}],
      rules: [{name: api, domain: a.shop.example, serverGroup: web, healthCheck: {path: /up}}]`)

// paid gives a topology's load balancer 10 Mbit/s, and its listener a limit.
func paid(body, limit string) string {
	return edit(body, "name: shop", "name: shop\n    addressType: internet\n    instanceChargeType: PayBySpec\n    spec: slb.s1.small\n"+
		"    internetChargeType: paybybandwidth\n    bandwidth: 10", "port: 443", "port: 443, bandwidth: "+limit)
}

// rehearsals tells their calls from the others, if it is shown all in order.
type rehearsals struct{ underWay bool }

func (r *rehearsals) has(call sim.Call) bool {
	has := r.underWay || call.Params.Get("Tag.1.Value") == "rehearsal"
	r.underWay = has && call.Action != "DeleteLoadBalancerListener"
	return has
}

func TestASuccessorThatTheServiceRefusesCostsNoRequest(t *testing.T) {
	beside := func(body, limit string) string {
		return strings.TrimSuffix(body, "]\n") + ", {protocol: tcp, port: 444, bandwidth: " + limit + ", serverGroup: web}]"
	}
	for code, c := range map[string]struct {
		quotas        sim.Quotas
		before, after string
	}{
		"DomainExtensionNumberOverLimit":  {sim.Quotas{DomainExtensions: 1}, door, secureDoor},
		"QuotaLimitExceeds.TotalAclEntry": {sim.Quotas{ListenerACLEntries: 1}, door, secureDoor},
		"Bandwidth":                       {sim.Quotas{}, beside(paid(door, "4"), "6"), beside(paid(secureDoor, "6"), "4")},
	} {
		t.Run(code, func(t *testing.T) {
			s := newStory(t, sim.Options{Quotas: c.quotas, Lenient: sim.Lenient{OldBilling: true}})
			s.converge(c.before)
			s.fail("CreateLoadBalancerTCPListener", sim.Deny) // Nothing could put the old one back.
			s.neverDrops()
			outcome, _ := s.apply(c.after, allowDisruption)
			wantFailure(t, outcome, code, "no request was moved")
			s.wantCloud(0, model.TagProbe)
		})
	}
}

func TestARedirectThatTheServiceRefusesCostsNoRequest(t *testing.T) {
	before := edit(secureDoor, " acl: {deny: [banned]},", "", "listeners: [", "listeners: [{protocol: tcp, port: 80, serverGroup: web}, ")
	s := newStory(t, sim.Options{Quotas: sim.Quotas{ListenerACLEntries: 1}})
	s.converge(before)
	s.fail("CreateLoadBalancerTCPListener", sim.Deny)
	s.neverDrops()
	outcome, _ := s.apply(edit(before, "tcp, port: 80, serverGroup: web", "http, port: 80, redirectTo: 443, acl: {deny: [banned]}"), allowDisruption)
	wantFailure(t, outcome, "QuotaLimitExceeds.TotalAclEntry", "no request was moved")
}

func TestARehearsalTakesNoMoreBandwidthThanTheSuccessorAdds(t *testing.T) {
	for _, limit := range []string{"5", "6", "10"} {
		s := newSerialStory(t, sim.Options{Lenient: sim.Lenient{OldBilling: true}})
		s.converge(paid(door, "6"))
		s.converge(paid(secureDoor, limit), allowDisruption)
	}
}

func TestARehearsalIsInThePlanAndNeverStarts(t *testing.T) {
	s := given(t, door)
	var listed []string
	for _, o := range s.plan(secureDoor, allowDisruption).Objects {
		for _, step := range o.Steps {
			if strings.HasPrefix(step.Summary, "rehearse https:443: ") {
				listed = append(listed, step.Call.Action)
			}
		}
	}
	want := []string{
		"CreateLoadBalancerHTTPSListener", "CreateRules", "SetRule", "CreateDomainExtension", "CreateDomainExtension",
		"DeleteRules", "DeleteDomainExtension", "DeleteDomainExtension", "DeleteLoadBalancerListener",
	}
	if !slices.Equal(listed, want) {
		t.Errorf("the plan lists %v", listed)
	}
	made := simtest.Actions(s.converge(secureDoor, allowDisruption))
	if first := slices.Index(made, want[0]); !slices.Equal(made[first:first+len(want)], want) {
		t.Errorf("the writes were %v", made)
	}
}

func TestTheNextRunClearsARehearsalAndAllThatItUsed(t *testing.T) {
	for next, body := range map[string]string{"going on": secureDoor, "going back": door} {
		t.Run(next, func(t *testing.T) {
			t.Parallel()
			for nth, killed := 1, true; killed; nth++ {
				s := newSerialStory(t, sim.Options{})
				s.converge(door)
				killed = s.killAfter("", nth, secureDoor, allowDisruption)
				s.converge(body, allowDisruption, prune)
				s.wantCloud(0, model.TagProbe)
				s.wantCloud(strings.Count(body, "192.0.2.0/24"), "192.0.2.0/24")
			}
		})
	}
}

func TestAReplacementGoesWithoutARehearsalThatHasNoRoom(t *testing.T) {
	for code, quotas := range map[string]sim.Quotas{"ListenerNumberOverLimit": {Listeners: 1}, "AclListenerOverLimit": {ACLListeners: 1}} {
		t.Run(code, func(t *testing.T) {
			s, gap := newStory(t, sim.Options{Quotas: quotas}), edit(withLists, "port: 80,", "port: 80, scheduler: sch,")
			s.converge(withLists)
			saved := s.Engine(simtest.Region).Apply(t.Context(), s.Plan(s.Load(gap), request(allowDisruption)), engine.ApplyOptions{Reviewed: true})
			wantFailure(t, saved, code, "plan with --no-probe")
			outcome, _ := s.apply(gap, allowDisruption)
			if outcome.Failed() || outcome.Steps[0].Status != execute.Bypassed || s.listener(model.TCP, 80).Scheduler != "sch" {
				t.Errorf("the run ends with %+v", outcome.Steps)
			}
		})
	}
}
