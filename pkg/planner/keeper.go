package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// A replacement inherits what no file says: the older whitelist, the settings that are left to other tools,
// and the marks of drained servers. While no listener has those, an empty group keeps them for the run after a crash.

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
	} else if keeper := model.Find(s.start.ServerGroups, model.Keeper(key.Port)); keeper != nil {
		tags = keeper.Tags
	}
	for _, d := range mark.ReadDrains(tags) {
		if !d.Over(s.opts.Now) {
			marks = append(marks, d.Tags...)
		}
	}
	return marks
}

// makeKeeper returns the group, unless there is nothing to keep or an earlier run has made one.
func makeKeeper(s *balancerScript, where place, l *diff.Listener) (keeper model.Pool, made bool) {
	keeper = serverGroup(model.Keeper(l.Key().Port))
	marks := drainsOnPort(s, l.Key())
	if networks, inherited := l.Want.Tags.Get(model.TagWhitelist); inherited {
		marks = append(marks, model.Tag{Key: model.TagWhitelist, Value: networks})
	}
	ignored := func(f *model.Field) bool { return s.goal.Ignore.ListenerSetting(l.Key(), f.Key) }
	shared := onPort(s.start, l.Key()) != nil && slices.ContainsFunc(model.ListenerFields.Applying(l.Want), ignored)
	if (marks == nil && !shared) || s.now.HasPool(keeper) {
		return keeper, false
	}
	marks = append(marks, mark.KeepListener(s.byIDs(l.Want))...)
	s.add(where.needing(newRefs(s.address, l)...), op.CreateGroup{Name: keeper.Name, DisplayName: keeper.Name, Marks: marks})
	return keeper, true
}
