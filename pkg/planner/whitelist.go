package planner

import (
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// writeWhitelist brings the older per-listener list in line.
func writeWhitelist(s *balancerScript, l *model.Listener) {
	for _, w := range op.WhitelistWrites(l.Key(), s.current().Listener(l.Key()).Whitelist, l.Whitelist) {
		s.add(at(listenerAddress(s.address, l.Key())), w)
	}
}
