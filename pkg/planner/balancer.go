package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

// balancerPlan is the plan for one load balancer.
type balancerPlan struct {
	*draft
	p      *planning
	change *diff.LoadBalancer
	marks  *overruled
	// start, goal and end are the load balancer before the run, in the files, and
	// as the run really leaves it. One that does not exist is empty, never nil.
	start, goal, end *model.LoadBalancer
	// differs says that it is not as declared, as opposed to having only what another run has left.
	differs bool
	// replayed is the replay of its operations. It is large, and kept only where edits of ACLs are yet to be reviewed.
	replayed *replay
	// mending are the listeners on which edits of ACLs treat some clients otherwise for a part of the run.
	mending []model.ListenerKey
}

func orEmpty(lb *model.LoadBalancer) *model.LoadBalancer {
	if lb == nil {
		return &model.LoadBalancer{}
	}
	return lb
}

func (p *planning) planBalancer(declared *diff.LoadBalancer) {
	marks := p.overrule(declared)
	change := marks.LoadBalancer
	b := &balancerPlan{draft: newDraft(p.opts, change.Object, change.Changes()), p: p, change: change, marks: marks}
	p.balancers = append(p.balancers, b)
	if change.Live != nil {
		p.balancerByID[b.ID] = b
	}
	if b.Error != "" {
		b.start, b.goal, b.end = orEmpty(nil), orEmpty(nil), orEmpty(nil)
		return
	}
	b.start, b.goal, b.end = orEmpty(change.Live), orEmpty(change.Want), orEmpty(change.Live)
	for _, address := range b.start.SharedRefs() {
		if s := p.sharedAt[address]; s != nil {
			s.users = append(s.users, b)
		}
	}
	b.differs = len(b.Changes) > 0
	s := b.newScript()
	if change.Op != diff.Delete {
		b.Changes = append(b.Changes, list.Map(leftovers(s), func(c diff.Change) Change { return Change{Change: c} })...)
	}
	if len(b.Changes) > 0 {
		s.write()
		b.Notes, b.NeedsHealth = append(b.Notes, s.notes...), s.needsHealth
		for _, h := range s.holds {
			b.hold(h.Flag, h.Reason)
		}
	}
	guard(b)
	if marks.drains != nil {
		reportDrains(b)
	}
	// Most load balancers of a fleet are as declared, and cost no more than this.
	if len(b.Changes) > 0 || slices.ContainsFunc(b.start.Listeners, func(l *model.Listener) bool { return p.editedACLs(l) != nil }) {
		review(b, b.take(s))
		guardRepeatedTrial(b, s)
	}
}

// take makes a script the plan, and works out its effects.
func (b *balancerPlan) take(s *balancerScript) *replay {
	b.Operations, b.end = s.steps, orEmpty(s.now.LoadBalancer)
	r := replayBalancer(b)
	for _, g := range r.gaps {
		steps := b.Operations[g.first : g.last+1]
		addPreflight(s, steps, g.before)
		addWayBackPreflights(s, b.Operations, g)
		attachUndoToGap(s, steps, g.before)
	}
	if b.makeWayOnSharedPorts(s) {
		r = replayBalancer(b)
	}
	if slices.ContainsFunc(traffic.Listeners(b.start), b.feelsEdits) {
		b.replayed = r
	}
	return r
}

// holdBack leaves a blocked load balancer with no step but those that finish what
// another run has left or has taken down, and the renewal of its certificates.
func (b *balancerPlan) holdBack() {
	if !b.blocked() {
		return
	}
	s := b.newScript()
	if b.Error == "" && b.change.Op != diff.Delete && !adopts(b.change.Change) {
		tidy(s, true)
		for _, l := range b.change.Listeners {
			if l.Want != nil && l.Live != nil && !paused(b.start) {
				b.renew(s, l)
			}
		}
		b.bringBack(s)
	}
	r := b.take(s)
	if b.Error != "" {
		b.tidyDespiteError()
	}
	for _, key := range traffic.Listeners(b.start) {
		// A renewal may drop a name even on a listener that the held changes would end.
		for _, line := range certificateLines(b, r.history(key)) {
			if !slices.ContainsFunc(b.Traffic, func(known Traffic) bool { return known.Request == line.Request && known.To == line.To }) {
				b.Traffic = append(b.Traffic, line)
			}
		}
	}
}

// tidyDespiteError plans the end of other runs' probes and trials, from nothing but what is live.
func (b *balancerPlan) tidyDespiteError() {
	live := b.change.Live
	if live == nil || live.ReadError != nil || live.Owner != b.p.changes.Owner {
		return
	}
	s := b.newScript()
	s.start, s.goal = live, live
	clearProbes(s)
	// Some errors end the comparison before it has told the groups apart.
	known := func(route model.Route) bool {
		return route.Pool == model.DefaultPool || s.ids[route.Pool.Address(b.Address)] != ""
	}
	for _, l := range live.Listeners {
		if trial := mark.ReadTrial(l.Tags); trial != nil && !trial.Failed && len(list.Filter(l.Routes(), known)) == len(l.Routes()) {
			endTrial(s, l, trial, true)
		}
	}
	b.Operations, b.stepEffects = s.steps, slices.Repeat([]Effect{Safe}, len(s.steps))
}

// renew moves a listener to the successors of its certificates, and changes nothing else.
func (b *balancerPlan) renew(s *balancerScript, l *diff.Listener) {
	harmless := func(w op.Write) bool {
		return b.harmless(l.Live, w.Apply(s.now).LoadBalancer.Listener(l.Key()), l.Want)
	}
	renewed := *l.Live
	renewed.Certificate = l.Want.Certificate
	if renewal := (op.UpdateListener{Listener: &renewed, Renewal: true}); b.renews(l.Live.Certificate, renewed.Certificate) && harmless(renewal) {
		s.add(at(l.Address, l.Address, model.Certificates.Address(renewed.Certificate)), renewal)
	}
	for _, sni := range having(l.SNI, diff.Update) {
		renewal := setSNICertificate(l.Key(), sni.Live, sni.Want.Certificate)
		if b.renews(sni.Live.Certificate, sni.Want.Certificate) && harmless(renewal) {
			updateSNI(s, l, sni)
		}
	}
}

// releases reports whether this run ends a listener's use of a shared object.
func (b *balancerPlan) releases(key model.ListenerKey, shared model.Address) bool {
	before, after := b.start.Listener(key), b.end.Listener(key)
	if before == nil {
		return false
	}
	if after == nil {
		return true
	}
	// A use that the listener does not show, such as an ACL that is switched off, ends only with the listener.
	replaced := slices.ContainsFunc(b.Changes, func(c Change) bool { return c.Op == diff.Replace && c.Address == listenerAddress(b.Address, key) })
	return (replaced || slices.Contains(before.SharedRefs(), shared)) && !slices.Contains(after.SharedRefs(), shared)
}

func listenerAddress(lb model.Address, key model.ListenerKey) model.Address {
	return lb.Child(model.Listeners, key.String())
}
