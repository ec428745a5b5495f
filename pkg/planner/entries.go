package planner

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// addEntries adds in batches, removing surplus entries first where the list is full.
func (a *aclPlan) addEntries(entries []entryPair, needs []model.Address) {
	for batch := range slices.Chunk(entries, entriesPerCall) {
		if n := min(len(batch)-a.free, len(a.surplus), a.size-1); n > 0 {
			a.removeBatches(a.surplus[:n], Safe, nil)
			a.surplus = a.surplus[n:]
		}
		list := each(batch, func(e entryPair) map[string]string {
			if e.Want.Comment == "" {
				return map[string]string{"entry": e.Want.CIDR}
			}
			return map[string]string{"entry": e.Want.CIDR, "comment": e.Want.Comment}
		})
		a.add(Step{
			Address: a.Address, Summary: "add " + some(each(batch, cidr)), Effect: a.lockOut(having(batch, diff.Create)), Needs: needs,
			Call: a.entryCall("AddAccessControlListEntry", list),
		})
		a.size, a.free = a.size+len(batch), a.free-len(batch)
	}
}

// removeEntries removes entries ahead of additions. If they are all that the
// list has, a loopback address, which no client has, stands in until the end.
func (a *aclPlan) removeEntries(entries []entryPair, effect Effect, needs []model.Address) {
	if len(entries) > 0 && len(entries) == a.size {
		// Each list has its own, since lists on one listener share no entry.
		n := crc32.ChecksumIEEE([]byte(a.Address))
		standIn := &model.ACLEntry{CIDR: fmt.Sprintf("127.%d.%d.%d/32", byte(n>>16), byte(n>>8), byte(n)|1)}
		if a.acl.Want.IPVersion == "ipv6" {
			standIn.CIDR = fmt.Sprintf("100::%x:%x/128", uint16(n>>16)|1, uint16(n)) // The discard prefix.
		}
		pair := entryPair{Want: standIn, Live: standIn}
		a.addEntries([]entryPair{pair}, nil)
		a.surplus = append(a.surplus, pair)
	}
	a.removeBatches(entries, effect, needs)
}

func (a *aclPlan) removeBatches(entries []entryPair, effect Effect, needs []model.Address) {
	for batch := range slices.Chunk(entries, entriesPerCall) {
		list := each(batch, func(e entryPair) map[string]string { return map[string]string{"entry": stored(*e.Live)} })
		a.add(Step{
			Address: a.Address, Summary: "remove " + some(each(batch, cidr)), Effect: worst(effect, a.lockOut(having(batch, diff.Delete))), Needs: needs,
			Call: a.entryCall("RemoveAccessControlListEntry", list),
		})
		a.mark(effect, addressesOf(batch)...)
		a.size, a.free = a.size-len(batch), a.free+len(batch)
	}
}

// lockOut marks the entries whose clients a listener stops admitting: those that
// leave an allow list or enter a deny list, unless a wider network covers them.
func (a *aclPlan) lockOut(entries []entryPair) Effect {
	locked := filter(entries, func(e entryPair) bool {
		leaves := e.Op == diff.Delete
		if !slices.ContainsFunc(a.staying, func(u model.Use) bool { return u.Allows == leaves }) {
			return false
		}
		others := a.acl.Want.Entries
		if !leaves {
			others = a.acl.Live.Entries
		}
		return !slices.ContainsFunc(others, func(other model.ACLEntry) bool { return covers(other.CIDR, cidr(e)) })
	})
	a.mark(Disruptive, addressesOf(locked)...)
	return disruptiveIf(locked != nil)
}

func covers(wide, narrow string) bool {
	w, wideErr := netip.ParsePrefix(wide)
	n, narrowErr := netip.ParsePrefix(narrow)
	return wideErr == nil && narrowErr == nil && w.Bits() <= n.Bits() && w.Contains(n.Addr())
}

// stored spells a live entry as the service does.
func stored(e model.ACLEntry) string {
	if e.Stored != "" {
		return e.Stored
	}
	return e.CIDR
}

func (a *aclPlan) entryCall(action string, list []map[string]string) *Call {
	return call(action, a.ref(aclHandle.idParam, a.Address), param("AclEntrys", model.EncodeObjects(list)))
}
