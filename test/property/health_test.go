package property

import (
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
)

const (
	// newcomersShare is the part of a route that members may get before they are known to be healthy.
	newcomersShare = 0.02 + 1e-6
	// reaction is how long a write may follow the look that allowed it.
	reaction = 8 * time.Second
	// longAgo is more than the slowest check takes to notice anything.
	longAgo = 2 * time.Hour
)

// place is one target of one sample.
type place struct{ sample, target int }

type outage struct {
	group string
	at    time.Time
}

// noteOutages keeps the time since which each request has had no backend.
func (w *world) noteOutages(now sight) {
	for i, v := range now {
		for j, a := range v.answers {
			if at := (place{i, j}); a.PastCertificate != sim.NoBackend {
				delete(w.outSince, at)
			} else if w.outSince[at].IsZero() {
				w.outSince[at] = time.Now()
			}
		}
	}
}

// outBefore reports whether a request had no backend early enough for a read at some time to show it.
func (w *world) outBefore(at place, read time.Time) bool {
	since, out := w.outSince[at]
	return out && since.Add(w.lag).Before(read)
}

// steady reports whether a server has been up, or down, for long enough that every check knows.
func (w *world) steady(m sim.Member) bool { return time.Since(w.turnedAt[m.ID]) >= longAgo }

// judgeWrite finds a write that leaves requests to backends which are down, or that takes their way back away.
func (p *process) judgeWrite(action string, before, after sight) {
	w := p.w
	for i, s := range w.samples {
		for j, t := range s.targets {
			first, was, is := p.start[i].answers[j], before[i].answers[j], after[i].answers[j]
			at := place{i, j}
			if was.Members != nil {
				p.lastServed[at] = was
			}
			if was.Members != nil && was.GroupID == first.GroupID {
				p.lastDeadShare[at] = w.deadShare(was)
			}
			if was.PastCertificate == sim.NoBackend {
				p.lastOutage[at] = outage{was.GroupID, time.Now()}
			}
			if !reachesLive(first) || is.Members == nil {
				continue
			}
			changed := was.GroupID != is.GroupID || !slices.EqualFunc(was.Members, is.Members, sameWeight)
			if changed && was.Members != nil && moves(was, is) {
				p.moved[at] = true
			}
			if was.Members == nil {
				was = p.lastServed[at] // The listener or the rule has been made again.
			}
			if is.Failing == 0 || time.Since(p.foreignAt) <= w.lag+reaction {
				continue
			}
			c := p.changes[i]
			if !routed(is) && c.sends(t, string(sim.NoBackend)) || c.ends(t) {
				continue
			}
			if w.outBefore(at, time.Now().Add(-reaction)) && p.losesWayBack(action, first, was, is) {
				w.complain("took the way back away: %s %v has had no backend since %s", s.port, t, w.outSince[at].Format(time.TimeOnly))
			}
			switch goesBack := is.GroupID == first.GroupID && was.GroupID != first.GroupID; {
			case !p.noProbe.Load():
				p.judgeExposure(at, was, is, changed)
			case goesBack && !p.sawOutage && w.deadShare(is) > p.lastDeadShare[at]:
				// Without a probe the way there is a gamble, but the way back is none.
				p.judgeExposure(at, was, p.withoutDeadNewcomers(is, first), changed)
			}
		}
	}
}

// withoutDeadNewcomers leaves out the dead members that have joined since an earlier answer. Only a probe could have spared their share.
func (p *process) withoutDeadNewcomers(a, earlier sim.Answer) sim.Answer {
	a.Members = list.Filter(a.Members, func(m sim.Member) bool {
		before, _ := weightIn(earlier, m)
		return !m.Down || !p.w.steady(m) || before > 0
	})
	return a
}

func sameWeight(a, b sim.Member) bool {
	return a.ID == b.ID && a.Port == b.Port && a.Weight == b.Weight
}

// moves reports whether requests go to other members, or more than a small share of them from one to another.
func moves(was, is sim.Answer) bool {
	alike := func(a, b sim.Member) bool {
		return a.ID == b.ID && a.Port == b.Port && b.Share-a.Share <= newcomersShare
	}
	return was.GroupID != is.GroupID || !slices.EqualFunc(list.Filter(was.Members, hasWeight), list.Filter(is.Members, hasWeight), alike)
}

func weightIn(a sim.Answer, member sim.Member) (weight int, has bool) {
	for _, m := range a.Members {
		if m.ID == member.ID && m.Port == member.Port {
			return m.Weight, true
		}
	}
	return 0, false
}

// losesWayBack reports whether a write has removed a server that is up, and that served a request at the start.
func (p *process) losesWayBack(action string, first, was, is sim.Answer) bool {
	return slices.ContainsFunc(first.Members, func(m sim.Member) bool {
		if m.Share == 0 || m.Down || !p.w.steady(m) {
			return false
		}
		if strings.HasPrefix(action, "Delete") && strings.HasSuffix(action, "ServerGroup") {
			return p.lastWrite.Get("VServerGroupId")+p.lastWrite.Get("MasterSlaveServerGroupId") == first.GroupID && first.GroupID != ""
		}
		_, had := weightIn(was, m)
		_, has := weightIn(is, m)
		return was.GroupID == is.GroupID && had && !has
	})
}

// judgeExposure allows for the members that have fallen sick by themselves, until a check has noticed.
func (p *process) judgeExposure(at place, was, is sim.Answer, changed bool) {
	w, s := p.w, p.w.samples[at.sample]
	// Where every request failed already, no share can be too large. Another rule may have stood in since.
	if last := p.lastOutage[at]; !reachesLive(was) || (last.group == is.GroupID && time.Since(last.at) <= reaction) {
		return
	}
	unnoticed := func(m sim.Member) bool { return m.Weight > 0 && !w.steady(m) && !w.noticed(m.ID, is.GroupID, s.port) }
	if changed && !reachesLive(is) && !slices.ContainsFunc(is.Members, unnoticed) {
		w.complain("dropped traffic: %s %v is left to %+v", s.port, s.targets[at.target], is.Members)
	}
	if !p.foreignAt.IsZero() {
		return
	}
	// Under a route with no check, they have had a share from the start.
	var atStart, before float64
	if first := p.start[at.sample].answers[at.target]; first.GroupID == is.GroupID {
		atStart = w.deadShare(first)
	}
	if was.GroupID == is.GroupID {
		before = w.deadShare(was)
	}
	if share := w.deadShare(is); share > atStart+newcomersShare && share > before {
		w.complain("dropped traffic: dead members get %.1f%% of %s %v: %+v", 100*share, s.port, s.targets[at.target], is.Members)
	}
}

// deadShare returns the part of some requests that goes to members which have been down for long.
func (w *world) deadShare(a sim.Answer) (share float64) {
	for _, m := range a.Members {
		if m.Down && w.steady(m) {
			share += m.Share
		}
	}
	return share
}

// verdict is about one member of a pool, as one port checks it.
type verdict struct {
	server, group string
	port
}

func (w *world) noteVerdicts(now sight) {
	since := map[verdict]time.Time{}
	for i, v := range now {
		for _, a := range v.answers {
			for _, m := range a.Members {
				if m.Health != "abnormal" {
					continue
				}
				about := verdict{m.ID, a.GroupID, w.samples[i].port}
				if since[about] = w.abnormalSince[about]; since[about].IsZero() {
					since[about] = time.Now()
				}
			}
		}
	}
	w.abnormalSince = since
}

func (w *world) noticed(server, group string, at port) bool {
	since, abnormal := w.abnormalSince[verdict{server, group, at}]
	return abnormal && time.Since(since) > w.lag+reaction
}

// judgeChecks finds requests that a mistyped check keeps from backends which are up.
func (p *process) judgeChecks(now sight) {
	w := p.w
	sound := func(m sim.Member) bool { return m.Weight > 0 && !m.Down && w.steady(m) }
	for i, s := range w.samples {
		for j, is := range now[i].answers {
			if is.PastCertificate == sim.NoBackend && reachesLive(p.start[i].answers[j]) && slices.ContainsFunc(is.Members, sound) {
				w.complain("dropped traffic: the check of %s %v fails backends that are up", s.port, s.targets[j])
			}
		}
	}
}

// judgeSuccess finds a run that ends well, although its last read could show no backend for a request that it moved.
func (p *process) judgeSuccess(now sight) {
	w := p.w
	for at := range p.moved {
		s, c, is := w.samples[at.sample], p.changes[at.sample], now[at.sample].answers[at.target]
		t, read := s.targets[at.target], p.lastLook[now[at.sample].balancerID]
		if w.outBefore(at, read) && c.checks(t, is) && !c.ends(t) {
			w.complain("success over an outage: %s %v has had no backend since %s", s.port, t, w.outSince[at].Format(time.TimeOnly))
		}
	}
}
