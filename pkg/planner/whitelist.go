package planner

import (
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// writeWhitelist brings the older per-listener list in line.
func writeWhitelist(s *balancerScript, l *model.Listener) {
	want := l.Whitelist
	if want != nil && !want.Enabled && len(l.ACL.Lists()) > 0 {
		want = &model.Whitelist{} // It keeps its entries while it is off, but gets none beside an ACL.
	}
	for _, w := range op.WhitelistWrites(l.Key(), s.current().Listener(l.Key()).Whitelist, want) {
		s.add(at(listenerAddress(s.address, l.Key()), list.Map(l.ACL.Lists(), model.ACLs.Address)...), w)
	}
}
