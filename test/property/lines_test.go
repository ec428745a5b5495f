package property

import (
	"cmp"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

// line is a line of a plan's traffic, taken apart as a reviewer would read it.
type line struct {
	planner.Traffic
	// port has no slot if the line stands on an ACL.
	port
	// host is a name, a wildcard, or empty for any.
	host, path string
	clients    []netip.Prefix
}

var requestText = regexp.MustCompile(`^(\w+)://([^:/ ]*)(?::(\d+))?(?:(/\S*)\*)?( from .*| without a client certificate .*)?$`)

// linesOf returns the lines that can be observed: the simulator's clients have no certificates.
func (w *world) linesOf(plan *planner.Plan) (lines []line) {
	for _, o := range plan.Objects {
		for _, t := range o.Traffic {
			parts := requestText.FindStringSubmatch(t.Request)
			if parts == nil {
				w.complain("a plan names the requests %q", t.Request)
			}
			if parts == nil || strings.HasPrefix(parts[5], " without") {
				continue
			}
			l := line{Traffic: t, path: strings.TrimSuffix(parts[4], "/"), clients: list.Map(t.Clients, netip.MustParsePrefix)}
			l.key.Protocol = model.Protocol(parts[1])
			l.key.Port, _ = strconv.Atoi(cmp.Or(parts[3], map[string]string{"http": "80", "https": "443"}[parts[1]]))
			if parts[2] != "*" {
				l.host = parts[2]
			}
			if kind, name := o.Address.Top(); kind == model.LoadBalancers {
				l.slot = name[:1]
			}
			lines = append(lines, l)
		}
	}
	return lines
}

func (l line) on(at port) bool { return l.key == at.key && (l.slot == "" || l.slot == at.slot) }

func (l line) aboutCertificate() bool {
	return l.From == string(sim.BadCertificate) || l.To == string(sim.BadCertificate)
}

func (l line) aboutRouting() bool { return l.clients == nil && !l.aboutCertificate() }

func (l line) has(client netip.Addr) bool {
	return slices.ContainsFunc(l.clients, func(p netip.Prefix) bool { return p.Contains(client) })
}

// fit ranks how closely a domain fits a host, and is negative if it does not.
func fit(domain, host string) int {
	switch {
	case domain == host:
		return len(host) + 1
	case domain == "", domain[0] == '*' && strings.HasSuffix(host, domain[1:]):
		return len(domain)
	}
	return -1
}

func closestDomain(rules []*model.Rule, host string) (closest string) {
	for _, r := range rules {
		if fit(r.Domain, host) > fit(closest, host) {
			closest = r.Domain
		}
	}
	return closest
}

// ruleFor returns the rule that takes a target, if any.
func ruleFor(l *model.Listener, t target) (best *model.Rule) {
	domain := closestDomain(l.Rules, t.host)
	for _, r := range l.Rules {
		if r.Domain == domain && strings.HasPrefix(t.path, r.Path) && (best == nil || len(r.Path) > len(best.Path)) {
			best = r
		}
	}
	return best
}

// change is what a run sets out to do at one port. A listener that is not there is empty.
type change struct {
	live, want *model.Listener
	lines      []line
	// running are those of the two that run.
	running []*model.Listener
	// consented says that the flag or the file allows disruption.
	consented bool
}

func changeAt(pass *engine.Pass, lines []line, at port) change {
	c := change{lines: list.Filter(lines, func(l line) bool { return l.on(at) }), consented: pass.Request.AllowDisruption}
	for _, lb := range pass.Compared.LoadBalancers {
		if _, name := lb.Address.Top(); name[:1] != at.slot {
			continue
		}
		if lb.Live != nil && c.live == nil {
			c.live = lb.Live.Listener(at.key)
		}
		for _, state := range []*model.LoadBalancer{lb.Live, lb.Want} {
			if state != nil && state.Runs(state.Listener(at.key)) {
				c.running = append(c.running, state.Listener(at.key))
			}
		}
		if lb.Want != nil {
			c.want, c.consented = lb.Want.Listener(at.key), c.consented || lb.Want.AllowDisruption
		}
	}
	c.live, c.want = cmp.Or(c.live, &model.Listener{}), cmp.Or(c.want, &model.Listener{})
	return c
}

// standsFor reports whether a line about routing spans a target that no narrower rule takes.
func (c change) standsFor(l line, t target) bool {
	if !l.aboutRouting() || !strings.HasPrefix(t.path, l.path) || fit(l.host, t.host) < 0 {
		return false
	}
	for _, listener := range c.running {
		if fit(closestDomain(listener.Rules, t.host), t.host) > fit(l.host, t.host) {
			return false
		}
		if r := ruleFor(listener, t); r != nil && len(r.Path) > len(l.path) {
			return false
		}
	}
	return true
}

// sends reports whether the plan says that a target goes somewhere, with one of some effects or, if none is given, any.
func (c change) sends(t target, to string, effects ...planner.Effect) bool {
	return slices.ContainsFunc(c.lines, func(l line) bool {
		return slotOf(l.To) == to && (effects == nil || slices.Contains(effects, l.Effect)) && c.standsFor(l, t)
	})
}

// ends reports whether the plan says that a target is not served in the end.
func (c change) ends(t target) bool {
	return slices.ContainsFunc(c.lines, func(l line) bool {
		fails := slices.Contains([]sim.Outcome{sim.Refused, sim.NotFound, sim.NoBackend, sim.Redirect}, sim.Outcome(l.To))
		return fails && !l.Temporary && l.Effect == planner.Disruptive && c.standsFor(l, t)
	})
}

// closes reports whether the plan says that the port refuses every client in the end.
func (c change) closes() bool {
	return slices.ContainsFunc(c.lines, func(l line) bool {
		return l.To == string(sim.Refused) && !l.Temporary && l.Effect == planner.Disruptive
	})
}

func (c change) spoils(host string) bool {
	return slices.ContainsFunc(c.lines, func(l line) bool { return l.To == string(sim.BadCertificate) && fit(l.host, host) >= 0 })
}

// turns reports whether some lines say that a client is turned away, or else let in.
func turns(lines []line, client netip.Addr, away bool) bool {
	return slices.ContainsFunc(lines, func(l line) bool { return (l.To == string(sim.Denied)) == away && l.has(client) })
}

// routes reports whether a rule or an SNI entry of the file names a host, as a certificate would.
func (c change) routes(host string) bool {
	_, parent, _ := strings.Cut(host, ".")
	return slices.Contains(domainsOf(c.want), host) || slices.Contains(domainsOf(c.want), "*."+parent)
}

// checks reports whether the route that gives an answer has a health check.
func (c change) checks(t target, a sim.Answer) bool {
	for _, l := range []*model.Listener{c.want, c.live} {
		route := model.RouteOf(l, ruleFor(l, t))
		if l.Port != 0 && slotOf(cmp.Or(route.Pool.Name, defaultBackends)) == destination(a) {
			return route.Check.Enabled
		}
	}
	// On the way, a rule may answer requests that are not its own before or after.
	for _, rule := range slices.Concat(c.want.Rules, c.live.Rules) {
		if rule.Name == a.RuleName && rule.Override && slotOf(rule.ServerGroup) == destination(a) {
			return rule.HealthCheck.Enabled
		}
	}
	return c.want.HealthCheck.Enabled
}
