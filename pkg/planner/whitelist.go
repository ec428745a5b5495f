package planner

import (
	"cmp"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// writeWhitelist brings the older per-listener list in line. An open list that
// is empty admits nobody, so it is filled before it is switched on.
func (b *balancer) writeWhitelist(l *diff.Listener, live *model.Whitelist) {
	want, live := l.Want.Whitelist, cmp.Or(live, &model.Whitelist{})
	if want == nil || want == live {
		return
	}
	missingFrom := func(list *model.Whitelist) func(model.ACLEntry) bool {
		return func(e model.ACLEntry) bool {
			return !slices.ContainsFunc(list.Entries, func(other model.ACLEntry) bool { return other.CIDR == e.CIDR })
		}
	}
	write := func(action, summary string, p Param) {
		b.add(Step{Address: l.Address, Summary: summary + " the whitelist of " + l.Key().String(), Call: b.listenerCall(action, l.Key()).with(p)})
	}
	if items := each(filter(want.Entries, missingFrom(live)), stored); items != nil {
		write("AddListenerWhiteListItem", "add "+some(items)+" to", param("SourceItems", strings.Join(items, ",")))
	}
	if items := each(filter(live.Entries, missingFrom(want)), stored); items != nil && want.Enabled {
		write("RemoveListenerWhiteListItem", "remove "+some(items)+" from", param("SourceItems", strings.Join(items, ",")))
	}
	if want.Enabled && !live.Enabled {
		write("SetListenerAccessControlStatus", "switch on", param("AccessControlStatus", "open_white_list"))
	} else if !want.Enabled && live.Enabled {
		write("SetListenerAccessControlStatus", "switch off", param("AccessControlStatus", "close"))
	}
}
