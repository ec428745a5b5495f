package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// While a port is without its listener, an empty group tells the run after a crash that it had one. This keeper also has what no file
// says: the older whitelist, the user's tags, the settings that are left alone, the marks of drained servers, and a trial's way back.

// withDrains returns a new listener with the marks of drains that its port has.
func withDrains(s *balancerScript, l *model.Listener) *model.Listener {
	marked := *l
	marked.Tags = slices.Concat(l.Tags, drainsOnPort(s, l.Key()))
	return &marked
}

func drainsOnPort(s *balancerScript, key model.ListenerKey) (marks []model.Tag) {
	var tags model.TagList
	if old := onPort(s.start, key); old != nil {
		tags = old.Tags
	} else if keeper := s.keeperOf(key); keeper != nil {
		tags = keeper.Tags
	}
	for _, d := range mark.ReadDrains(tags) {
		if !d.Over(s.opts.Now) {
			marks = append(marks, d.Tags...)
		}
	}
	return marks
}

// keep gives a listener that is to be made its keeper, once, if the run after a crash would need one.
func (p *listenerPlanner) keep(l *diff.Listener) {
	s, r := p.s, p.replacements[l]
	if _, decided := p.kept[l]; decided {
		return
	}
	keeper, where := serverGroup(model.Keeper(l.Key())), at(l.Address, newRefs(s, l)...)
	marks := drainsOnPort(s, l.Key())
	if networks, inherited := l.Want.Tags.Get(model.TagWhitelist); inherited {
		marks = append(marks, model.Tag{Key: model.TagWhitelist, Value: networks})
	}
	mayBeTried := r != nil && r.unproven != nil && !r.resumed
	inherits := marks != nil || mayBeTried || inheritsSettings(s, l)
	if p.kept[l] = (inherits || predecessor(s, l.Want) != nil) && !s.now.HasPool(keeper); p.kept[l] {
		marks = append(marks, mark.KeepListener(s.byIDs(l.Want))...)
		s.add(where, op.CreateGroup{Name: keeper.Name, DisplayName: keeper.Name, Marks: marks, Optional: !inherits})
	}
	if mayBeTried {
		wayBack := mark.PendingReplacement(aimOf(s, l.Key()), s.byIDs(r.old), s.byIDs(l.Want))
		s.add(where.quietly(), op.BeginTrial{Probes: r.probes, Mark: op.Mark{On: op.Holder{Group: keeper.Name}, Tags: wayBack, What: "the way back"}})
	}
}

// inheritsSettings reports whether the listener on a port may have tags or settings that its successor's file lacks.
func inheritsSettings(s *balancerScript, l *diff.Listener) bool {
	old := onPort(s.start, l.Key())
	if old == nil {
		return false
	}
	described := old.Description != "" && old.Description != old.Key().DefaultDescription()
	ignored := func(f *model.Field) bool { return s.goal.Ignore.ListenerSetting(l.Key(), f.Key) }
	return described || len(old.Tags.Unreserved()) > 0 || slices.ContainsFunc(model.ListenerFields.Applying(l.Want), ignored)
}

// resumedReplacement returns the trial that an earlier run had before it when it took a port's listener down, or nil.
// The port serves nobody, so nothing waits for a probe.
func resumedReplacement(s *balancerScript, l *diff.Listener) *replacement {
	if !s.takenDown(l.Key()) || !s.goal.Runs(l.Want) || !s.opts.gated() {
		return nil
	}
	trial := mark.ReadTrial(s.keeperOf(l.Key()).Tags)
	if trial == nil {
		return nil
	}
	old, err := s.beforeTrial(l.Want, trial)
	if err != nil {
		s.withoutWayBack(l.Want, err)
		return nil
	}
	running := *s.current()
	running.State = model.Running // It stops when it loses its last listener.
	moves := list.Filter(handovers(&running, old, l.Want), func(m move) bool { return changesRoute(m) && m.triable() && running.Carries(m.to) })
	if moves == nil {
		return nil
	}
	return &replacement{old: old, key: l.Key(), moves: moves, unproven: moves, resumed: true}
}
