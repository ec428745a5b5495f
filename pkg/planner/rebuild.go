package planner

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// rebuild returns the writes that put an earlier listener in the place of its replacement, and those that put
// the replacement back instead. The redirects to it go for that time as well.
func rebuild(s *balancerScript, now, before *model.Listener, marked *mark.Trial) (undo, redo []op.Write) {
	redirects := list.Filter(s.current().Listeners, func(l *model.Listener) bool { return now.Protocol == model.HTTPS && l.RedirectTo == now.Port })
	emptied := *s
	emptied.steps = nil
	for _, l := range append(slices.Clone(redirects), now) {
		takeDown(&emptied, l)
	}
	refill := func(first *model.Listener) []op.Write {
		draft := emptied
		draft.steps = nil
		putUp(&draft, first)
		following := redirects
		if first.Protocol != model.HTTPS {
			following = displacedBy(s, redirects)
		}
		for _, l := range following {
			putUp(&draft, l)
		}
		if draft.current().State != s.current().State {
			draft.add(place{}, op.SetState{State: s.current().State})
		}
		return writesOf(draft.steps...)
	}
	again := *now
	before.Tags, again.Tags = withoutTrial(cmp.Or(model.OnPort(s.start, now.Key()), now).Tags), append(withoutTrial(now.Tags), marked.Tags...)
	return append(writesOf(emptied.steps...), refill(before)...), refill(&again)
}

// displacedBy returns the listeners that served the ports of some redirects before this run, and whose targets are still there.
func displacedBy(s *balancerScript, redirects []*model.Listener) (displaced []*model.Listener) {
	emptied := func(r model.Route) bool { return r.Pool != model.DefaultPool && len(s.current().Backends(r.Pool)) == 0 }
	for _, redirect := range redirects {
		l := model.OnPort(s.start, redirect.Key())
		if !s.start.Serves(l) || l.RedirectTo == redirect.RedirectTo || slices.ContainsFunc(l.Routes(), emptied) {
			continue
		}
		if l.RedirectTo == 0 || s.current().Listener(redirectTarget(l)) != nil {
			displaced = append(displaced, l)
		}
	}
	return displaced
}

// describeTakeBacks says what happens to requests if an earlier run's trial is taken back, where that takes a listener down.
// That run had the consent, so nothing is held.
func (b *balancerPlan) describeTakeBacks() {
	for _, step := range b.Operations {
		trial, is := step.Operation.(op.Trial)
		takesDown := trial.Restored != (model.ListenerKey{}) || (step.Sharers != nil && touchesPortAlone(step))
		if !is || !step.Tidies || !takesDown || b.Error != "" {
			continue
		}
		condition := "only if " + trial.Verify.Listener.String() + " fails its trial"
		for _, line := range b.trafficOfTakeBack(step.Address, undoOf(trial.Changes)) {
			line.Detail = strings.TrimPrefix(line.Detail+"; "+condition, "; ")
			b.Traffic = append(b.Traffic, line)
			b.mark(line.Effect, step.Address+"/trial")
		}
	}
}

// trafficOfTakeBack goes by the lists as the files have them, and as they are. A take-back comes before entries are removed.
func (b *balancerPlan) trafficOfTakeBack(address model.Address, undo []op.Write) []Traffic {
	lines, unedited := b.trafficOf(b.p, address, undo), *b.p
	if reflect.DeepEqual(b.p.before.ACLs, b.p.after.ACLs) {
		return lines
	}
	unedited.after.ACLs = b.p.before.ACLs
	for _, line := range b.trafficOf(&unedited, address, undo) {
		if !slices.ContainsFunc(lines, func(known Traffic) bool { return reflect.DeepEqual(known, line) }) {
			lines = append(lines, line)
		}
	}
	return lines
}

// trafficOf replays some writes as if they were the whole run.
func (b *balancerPlan) trafficOf(p *planning, address model.Address, writes []op.Write) []Traffic {
	alone := *b
	alone.p = p
	alone.draft = &draft{Object: &Object{Address: b.Address}, changeEffects: map[model.Address]Effect{}}
	s := alone.newScript()
	s.opts.AllowDisruption = true
	for _, w := range writes {
		s.add(at(address), w)
	}
	review(&alone, alone.take(s))
	return alone.Traffic
}

func withoutTrial(tags model.TagList) model.TagList {
	trial := mark.ReadTrial(tags)
	return list.Filter(tags, func(t model.Tag) bool { return trial == nil || !trial.Tags.Has(t.Key) })
}

func takeDown(s *balancerScript, l *model.Listener) {
	if len(l.Rules)+len(l.SNI) > 0 {
		s.add(place{}, op.SetListenerState{Listener: l.Key(), State: model.Stopped})
	}
	for _, w := range op.Dismantle(l) {
		s.add(place{}, w)
	}
}

func putUp(s *balancerScript, l *model.Listener) {
	// A run that failed between the two may have left both a whitelist and ACLs. The service takes them only in that order.
	first, hasBoth := *l, l.Whitelist != nil && l.Whitelist.Enabled && len(l.ACL.Lists()) > 0
	if hasBoth {
		first.ACL = model.ACLBinding{}
	}
	s.add(place{}, op.CreateListener{Listener: &first})
	for _, change := range ruleCreations(s, l.Key(), l.Rules) {
		s.add(place{}, change.Do)
	}
	for _, entry := range l.SNI {
		s.add(place{}, op.AddSNI{Listener: l.Key(), Entry: entry})
	}
	writeWhitelist(s, l)
	if hasBoth {
		s.add(place{}, op.UpdateListener{Listener: l, Changed: []string{"acl"}})
	}
	if l.State == model.Running {
		s.add(place{}, op.SetListenerState{Listener: l.Key(), State: model.Running})
	}
}
