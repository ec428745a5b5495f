package planner

import (
	"cmp"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// writeWhitelist brings the older per-listener list in line. An open list that
// is empty admits nobody, so it is filled before it is switched on.
func writeWhitelist(s *balancerScript, l *model.Listener) {
	want, where := l.Whitelist, at(listenerAddress(s.address, l.Key()))
	if want == nil {
		return
	}
	have := cmp.Or(s.current().Listener(l.Key()).Whitelist, &model.Whitelist{})
	if entries := op.Lacking(have.Entries, want.Entries); entries != nil {
		s.add(where, op.AddToWhitelist{Listener: l.Key(), Entries: entries})
	}
	if entries := op.Lacking(want.Entries, have.Entries); entries != nil && want.Enabled {
		s.add(where, op.RemoveFromWhitelist{Listener: l.Key(), Entries: entries})
	}
	if want.Enabled != have.Enabled {
		s.add(where, op.SetWhitelist{Listener: l.Key(), Enabled: want.Enabled})
	}
}

// keepWhitelist notes an inherited whitelist on an empty group, for the time in which no listener
// has it. It returns the group, unless there is no such whitelist or an earlier run has made one.
func keepWhitelist(s *balancerScript, where place, l *diff.Listener) (keeper model.Pool, made bool) {
	networks, inherited := l.Want.Tags.Get(model.TagWhitelist)
	keeper = serverGroup(model.WhitelistKeeper(l.Key().Port))
	if !inherited || s.now.HasPool(keeper) {
		return keeper, false
	}
	marks := model.TagList{{Key: model.TagWhitelist, Value: networks}}
	s.add(where.needing(newRefs(s.address, l)...), op.CreateGroup{Name: keeper.Name, DisplayName: keeper.Name, Marks: marks})
	return keeper, true
}
