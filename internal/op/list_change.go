package op

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// ListChange is a change of ACLs and of their listeners that treats some clients otherwise on the way.
// It spans several objects. If it cannot be finished, it is taken back once all of them have had their turn.
type ListChange struct {
	// Steps counts the steps that are part of it.
	Steps int
	// Lists are its ACLs as they were before. A new one is empty.
	Lists map[model.Address]*model.ACL
}

// ListStep is a step's part in a ListChange.
type ListStep struct {
	Change *ListChange
	// Needed says that the change is not finished without it.
	Needed bool
	// Old is the listener that it works on, as it was before: stopped, if its port was silent. It is nil for an edit of an ACL.
	Old *model.Listener
}

// UndoEdit returns the write that takes back an edit of an ACL's entries.
func UndoEdit(edit Write) Write {
	if add, is := edit.(AddEntries); is {
		return RemoveEntries(add)
	}
	return AddEntries(edit.(RemoveEntries))
}

// SameEntries reports whether two ACLs list the same networks.
func SameEntries(a, b *model.ACL) bool {
	return Lacking(a.Entries, b.Entries) == nil && Lacking(b.Entries, a.Entries) == nil
}

// RestoreAccess returns the writes that have a listener admit whom an earlier one did. It admits no one else on the way.
func RestoreAccess(now, old *model.Listener) []Write {
	key, restored := now.Key(), *now
	restored.ACL = old.ACL
	stop, start := []Write{SetListenerState{key, model.Stopped}}, []Write{SetListenerState{key, model.Running}}
	whitelist, rebind := WhitelistWrites(key, now.Whitelist, old.Whitelist), []Write{UpdateListener{Listener: &restored, Changed: []string{"acl"}}}
	switch {
	case old.State != now.State:
		return stop
	case reflect.DeepEqual(now.ACL, old.ACL):
		return whitelist
	case now.RedirectTo != 0: // It takes no update.
		whitelist = WhitelistWrites(key, nil, cmp.Or(old.Whitelist, now.Whitelist))
		return slices.Concat([]Write{DeleteListener{key}, CreateListener{&restored}}, whitelist, start)
	case old.Whitelist == nil || !old.Whitelist.Enabled:
		return append(rebind, whitelist...)
	case now.ACL.Lists() != nil && Lacking(cmp.Or(now.Whitelist, &model.Whitelist{}).Entries, old.Whitelist.Entries) != nil: // It cannot grow beside an ACL.
		return slices.Concat(stop, rebind, whitelist, start)
	}
	return append(whitelist, rebind...)
}
