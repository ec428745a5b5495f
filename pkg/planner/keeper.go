package planner

import (
	"slices"
	"strings"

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
	marked.Tags = withinQuota(slices.Concat(l.Tags, drainsOnPort(s, l.Key())))
	return &marked
}

// withinQuota leaves the mark of a whitelist to the keeper, if a listener has no room for it.
func withinQuota(tags model.TagList) model.TagList {
	if len(tags) > model.TagsPerObject {
		return withoutWhitelistMark(tags)
	}
	return tags
}

func withoutWhitelistMark(tags model.TagList) model.TagList {
	return list.Filter(tags, func(t model.Tag) bool { return t.Key != model.TagWhitelist })
}

func drainsOnPort(s *balancerScript, key model.ListenerKey) (marks []model.Tag) {
	var tags model.TagList
	if old := model.OnPort(s.start, key); old != nil {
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
	keeper, where := &model.ServerGroup{}, at(l.Address, newRefs(s, l)...)
	keeper.Name, keeper.Tags = model.Keeper(l.Key()), drainsOnPort(s, l.Key())
	var groups []*model.ServerGroup
	if networks, inherited := l.Want.Tags.Get(model.TagWhitelist); inherited {
		whitelist := model.Tag{Key: model.TagWhitelist, Value: networks}
		keeper.Tags, groups = append(keeper.Tags, whitelist), mark.LongWhitelist(l.Key(), whitelist, l.Want.Whitelist)
	}
	mayBeTried := r != nil && r.unproven != nil && !r.resumed
	inherits := keeper.Tags != nil || mayBeTried || inheritsSettings(s, l)
	if p.kept[l] = nil; !inherits && predecessor(s, l.Want) == nil {
		return
	}
	keeper.Tags = append(keeper.Tags, mark.KeepListener(s.byIDs(l.Want))...)
	for _, group := range append(groups, keeper) {
		if left := model.Find(s.start.ServerGroups, group.Name); left == nil {
			s.add(where, op.CreateGroup{Name: group.Name, DisplayName: group.Name, Marks: group.Tags, Optional: !inherits})
			p.kept[l] = append(p.kept[l], serverGroup(group.Name))
		} else if predecessor(s, l.Want) != nil {
			refreshKeeper(s, where.quietly(), left, group.Tags)
		}
	}
	if mayBeTried {
		wayBack := mark.PendingReplacement(aimOf(s, l.Key()), s.byIDs(r.old), s.byIDs(l.Want))
		s.add(where.quietly(), op.BeginTrial{Probes: r.probes, Mark: op.Mark{On: op.Holder{Group: keeper.Name}, Tags: wayBack, What: "the way back"}})
	}
}

// refreshKeeper is for a keeper that a failed run has left beside the old listener, which may have been changed since.
func refreshKeeper(s *balancerScript, where place, keeper *model.ServerGroup, marks model.TagList) {
	const what = "the listener"
	on := op.Holder{Group: keeper.Name}
	stale := list.Filter(keeper.Tags, func(t model.Tag) bool {
		return strings.HasPrefix(t.Key, "slbsync-") && t.Key != model.TagName && !marks.Has(t.Key)
	})
	if stale != nil {
		s.add(where, op.Unmark{On: on, Keys: op.Keys(stale), What: what})
	}
	if changed := list.Filter(marks, func(t model.Tag) bool { return !slices.Contains(keeper.Tags, t) }); changed != nil {
		s.add(where, op.Mark{On: on, Tags: changed, What: what})
	}
}

// inheritsSettings reports whether the listener on a port may have tags or settings that its successor's file lacks.
func inheritsSettings(s *balancerScript, l *diff.Listener) bool {
	old := model.OnPort(s.start, l.Key())
	if old == nil {
		return false
	}
	described := old.Description != "" && old.Description != old.Key().DefaultDescription()
	ignored := func(f *model.Field) bool { return s.goal.Ignore.ListenerSetting(l.Key(), f.Key) }
	return described || len(old.Tags.Unreserved()) > 0 || slices.ContainsFunc(model.ListenerFields.Applying(l.Want), ignored)
}

// keptPredecessor returns the listener that a port had before it was taken down, or nil if its keeper has no way back.
func keptPredecessor(s *balancerScript, l *model.Listener) (*model.Listener, error) {
	if trial := mark.ReadTrial(s.keeperOf(l.Key()).Tags); trial != nil {
		return s.beforeTrial(l, trial)
	}
	return nil, nil
}

// resumedReplacement returns the trial that an earlier run had before it when it took a port's listener down, or nil.
// The port serves nobody, so nothing waits for a probe.
func resumedReplacement(s *balancerScript, l *diff.Listener) *replacement {
	if !s.takenDown(l.Key()) || !s.goal.Runs(l.Want) || !s.opts.gated() {
		return nil
	}
	old, err := keptPredecessor(s, l.Want)
	if err != nil {
		s.withoutWayBack(l.Want, err)
	}
	if err != nil || old == nil {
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
