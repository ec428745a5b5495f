package planner

import (
	"cmp"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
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
