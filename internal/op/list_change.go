package op

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// ListChange is a change of ACLs and of their listeners that treats some clients otherwise on the way.
// It spans several objects. If it cannot be finished, it is taken back once all of them have had their turn.
type ListChange struct {
	// Objects are the top-level objects that have steps in it.
	Objects []model.Address
	// Lists are the ACLs whose edits can be taken back, as they were before. One that had no entry keeps its new ones, or it would admit everyone.
	Lists map[model.Address]*model.ACL
}

// ListStep is a step's part in a ListChange.
type ListStep struct {
	Change *ListChange
	// Needed says that the change is not finished without it.
	Needed bool
	// Old is the listener that it works on, as it was before. It is nil for an edit of an ACL.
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

// RestoreAccess returns the writes that give a listener the ACLs and the whitelist of an earlier one.
func RestoreAccess(now, old *model.Listener) []Write {
	key, restored := now.Key(), *now
	restored.ACL = old.ACL
	whitelist, rebind := WhitelistWrites(key, now.Whitelist, old.Whitelist), []Write{UpdateListener{Listener: &restored, Changed: []string{"acl"}}}
	switch {
	case reflect.DeepEqual(now.ACL, old.ACL):
		return whitelist
	case now.RedirectTo != 0: // It takes no update.
		whitelist = WhitelistWrites(key, nil, cmp.Or(old.Whitelist, now.Whitelist))
		return slices.Concat([]Write{DeleteListener{key}, CreateListener{&restored}}, whitelist, []Write{SetListenerState{key, model.Running}})
	case slices.Equal(list.Map(whitelist, Write.ID), []ID{SetWhitelist{key, true}.ID()}):
		return append(whitelist, rebind...) // So it is never without a list.
	}
	return append(rebind, whitelist...)
}
