package property

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/planner"
)

// judge holds what requests get now against what they got at the start of the run, and against its plan.
// Once someone else has written, the plan is no measure any more.
func (p *process) judge(now sight) {
	if !p.foreignAt.IsZero() {
		return
	}
	for i, s := range p.w.samples {
		p.judgeClients(i, now[i])
		for j := range s.targets {
			p.judgeRouting(i, j, now)
			p.judgeCertificate(i, j, now[i].answers[j])
		}
		p.w.tally.add("requests judged", len(s.targets)+len(s.clients))
	}
}

func (p *process) judgeRouting(i, j int, now sight) {
	w, c, t := p.w, p.changes[i], p.w.samples[i].targets[j]
	was, is := p.start[i].answers[j], now[i].answers[j]
	unchanged := was.PastCertificate == is.PastCertificate && was.GroupID == is.GroupID && routed(was) == routed(is)
	if unchanged || is.Outcome == sim.Denied || !w.works(p.start, i, j) {
		return
	}
	from, to := destination(was), destination(is)
	switch {
	case from == to:
	case routed(is) || is.Outcome == sim.Redirect:
		if p.undisturbed && !c.sends(t, to) && !c.ends(t) {
			w.complain("unnamed move: %s %v went from %s to %s", w.samples[i].port, t, from, to)
		}
	case p.asBeforeTheChange(i, j, is):
	case is.Outcome == sim.Refused && c.consented && !p.undisturbed && p.warnsOfSharer(w.samples[i].port):
	case !c.sends(t, to, planner.Disruptive) && !c.ends(t):
		w.complain("dropped traffic: %s %v went from %s to %s", w.samples[i].port, t, from, to)
	case is.Outcome == sim.Refused:
		p.ended[place{i, j}] = c.ends(t)
	case p.ended[place{i, j}]:
		// A new listener wakes a load balancer that has been stopped, for a moment.
	case !c.consented:
		w.complain("no consent: %s %v went from %s to %s", w.samples[i].port, t, from, to)
	case is.PastCertificate == sim.NotFound && reachesLive(was) && w.goal != nil && w.works(w.goal, i, j) && p.towardsGoal && !c.cramped():
		w.complain("needless hole: %s %v gets 404 on the way", w.samples[i].port, t)
	default:
		w.tally.reach("a served request that gets " + to)
	}
}

// asBeforeTheChange is for a request that fails: it was not served before the change either, and an earlier run's trial has been taken back.
func (p *process) asBeforeTheChange(i, j int, is sim.Answer) bool {
	at, wasDown := p.w.samples[i], !reachesLive(p.start[i].answers[j])
	for k, old := range p.w.samples {
		// A way back may give a listener the rules of the one that it has replaced.
		replaced := wasDown && is.PastCertificate == sim.NotFound && old.slot == at.slot && old.key.Port == at.key.Port
		n := slices.Index(old.targets, at.targets[j])
		if (k == i || replaced) && n >= 0 && is.PastCertificate == p.w.origin[k].answers[n].PastCertificate {
			return resumesTrial(p.pass.Plan)
		}
	}
	return false
}

// warnsOfSharer reports whether the plan says that a UDP listener goes for a moment, should its neighbour's rules have to go back.
func (p *process) warnsOfSharer(at port) bool {
	warning := fmt.Sprintf("if changes to the rules on its port must be taken back, %s is deleted and made again", at.key)
	return slices.ContainsFunc(p.pass.Plan.Objects, func(o *planner.Object) bool {
		_, name := o.Address.Top()
		return name[:1] == at.slot && slices.Contains(o.Notes, warning)
	})
}

// cramped reports whether the service forces some rule to go before its successor comes:
// for the quota of rules, or since it keeps an SNI entry while a rule has its domain.
func (c change) cramped() bool {
	const rulesPerListener = 40
	goes := func(entry *model.SNI) bool {
		stays := slices.ContainsFunc(c.want.SNI, func(other *model.SNI) bool { return other.Domain == entry.Domain })
		return !stays && slices.ContainsFunc(c.live.Rules, func(r *model.Rule) bool { return r.Domain == entry.Domain })
	}
	return len(c.live.Rules)+len(c.want.Rules) > rulesPerListener || slices.ContainsFunc(c.live.SNI, goes)
}

func (p *process) judgeCertificate(i, j int, is sim.Answer) {
	w, c, host := p.w, p.changes[i], p.w.samples[i].targets[j].host
	was := p.start[i].answers[j]
	if was.Outcome != sim.Served || is.Outcome != sim.BadCertificate {
		return
	}
	// The simulator takes an imported certificate for every host, even one that nothing names.
	if p.imported(was.CertificateID) && !c.routes(host) {
		return
	}
	switch {
	case !c.spoils(host):
		w.complain("dropped traffic: %s %s gets a bad certificate", w.samples[i].port, host)
	case !c.consented && c.routes(host):
		w.complain("no consent: %s %s gets a bad certificate", w.samples[i].port, host)
	default:
		w.tally.reach("a served request that gets badCertificate")
	}
}

func (p *process) imported(id string) bool {
	address := model.Certificates.Address("bought")
	for at, known := range p.pass.Compared.IDs {
		if known == id && at.Declared() == address {
			return true
		}
	}
	return false
}

func (p *process) judgeClients(i int, now view) {
	w, c, s := p.w, p.changes[i], p.w.samples[i]
	for k, client := range s.clients {
		was, is := p.start[i].doors[k], now.doors[k]
		neverMeant := w.goal != nil && w.origin[i].doors[k] == sim.Denied && w.goal[i].doors[k] == sim.Denied
		switch {
		case was == "" && is == sim.Denied && p.start[i].serves():
			if w.tally.reach("a served request that gets denied"); !turns(c.lines, client, true) && !c.closes() {
				w.complain("dropped traffic: %s turns %s away", s.port, client)
			}
		case is != "" || was == "" || !now.serves():
		case was == sim.Denied && p.start[i].serves() && !turns(c.lines, client, false),
			neverMeant && p.towardsGoal && w.origin[i].serves() && !turns(w.named, client, false):
			w.complain("opened up: %s admits %s", s.port, client)
		case was == sim.Denied && p.start[i].serves() && !c.consented && c.restricted() && slices.Contains(strangers, client.String()+"/32"):
			w.complain("no consent: %s admits the stranger %s", s.port, client)
		}
	}
}

func (c change) restricted() bool {
	return len(c.live.ACL.Allow) > 0 || (c.live.Whitelist != nil && c.live.Whitelist.Enabled)
}

// judgeStop finds a run that has stopped or failed in a gap, although every call could get through.
func (p *process) judgeStop(now sight) {
	if gap := p.gap(now); gap != "" {
		p.w.complain("stopped in a gap: %s", gap)
	}
}

// gap describes a request that fares otherwise than both before the run and at its goal, if there is one.
func (p *process) gap(now sight) string {
	w := p.w
	for i, s := range w.samples {
		for j, t := range s.targets {
			is := now[i].answers[j]
			fails := !routed(is) && is.Outcome != sim.Redirect && is.Outcome != sim.Denied
			if fails && w.works(p.start, i, j) && w.works(w.goal, i, j) && !p.asBeforeTheChange(i, j, is) {
				return fmt.Sprintf("%s %v is left with %s", s.port, t, is.Outcome)
			}
		}
		for k, client := range s.clients {
			was, is := p.start[i].doors[k], now[i].doors[k]
			if was == w.goal[i].doors[k] && is != was && p.start[i].serves() && w.goal[i].serves() && w.origin[i].doors[k] == was {
				return fmt.Sprintf("%s has turned from %q to %q for %s", s.port, was, is, client)
			}
		}
	}
	return ""
}

// judgeLines asks that all which the plan names has happened: in the end or, if it says so, on the way.
func (p *process) judgeLines(end sight) {
	w := p.w
	for _, l := range p.lines {
		sights, happened := []sight{end}, false
		if l.Temporary {
			sights = p.sights
		}
		for i, s := range w.samples {
			for _, seen := range sights {
				happened = happened || (l.on(s.port) && p.shows(l, i, seen[i]))
			}
		}
		if w.tally.add("lines of plans checked", 1); !happened {
			w.complain("named but did not happen: %s %+v", l.port, l.Traffic)
		}
	}
}

// shows reports whether a view bears a line out. What lasts must hold for every request that the line stands for.
func (p *process) shows(l line, i int, now view) bool {
	s, start := p.w.samples[i], p.start[i]
	fits, misfits := 0, 0
	count := func(fit bool) {
		if fit {
			fits++
		} else {
			misfits++
		}
	}
	for k, client := range s.clients {
		if l.has(client) {
			count((start.doors[k] == sim.Denied) == (l.From == string(sim.Denied)) && (now.doors[k] == sim.Denied) == (l.To == string(sim.Denied)))
		}
	}
	for j, t := range s.targets {
		was, is := start.answers[j], now.answers[j]
		switch {
		case l.clients != nil:
		case was.Outcome == sim.Denied || is.Outcome == sim.Denied:
			return true // A port that admits nobody shows neither its routes nor its certificates.
		case l.aboutCertificate() && fit(l.host, t.host) >= 0:
			bad := string(sim.BadCertificate)
			if (string(was.Outcome) == bad) == (l.From == bad) && (string(is.Outcome) == bad) == (l.To == bad) {
				return true
			}
		case p.changes[i].standsFor(l, t):
			count(destination(was) == slotOf(l.From) && destination(is) == slotOf(l.To))
		}
	}
	return fits > 0 && (misfits == 0 || l.Temporary)
}
