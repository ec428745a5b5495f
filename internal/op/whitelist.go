package op

import (
	"cmp"
	"fmt"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

func (s State) editWhitelist(key model.ListenerKey, change func(*model.Whitelist)) State {
	return s.editListener(key, func(l *model.Listener) { l.Whitelist = edited(cmp.Or(l.Whitelist, &model.Whitelist{}), change) })
}

// AddToWhitelist adds networks to the older, per-listener allow list.
type AddToWhitelist struct {
	Listener model.ListenerKey
	Entries  []model.ACLEntry
}

func (o AddToWhitelist) ID() ID {
	return identify("add whitelist", o.Listener.String(), networks(o.Entries)...)
}

func (o AddToWhitelist) Summary() string {
	return fmt.Sprintf("add %s to the whitelist of %s", text.Some(list.Map(o.Entries, Spelling)), o.Listener)
}

func (o AddToWhitelist) Check(s State) error {
	if l := s.listener(o.Listener); l != nil && len(l.ACL.Lists()) > 0 {
		return fmt.Errorf("listener %s has an ACL", o.Listener)
	}
	return s.needListener(o.Listener)
}

func (o AddToWhitelist) Apply(s State) State {
	return s.editWhitelist(o.Listener, func(w *model.Whitelist) { w.Entries = with(w.Entries, Lacking(w.Entries, o.Entries)...) })
}

// RemoveFromWhitelist removes networks from it.
type RemoveFromWhitelist struct {
	Listener model.ListenerKey
	Entries  []model.ACLEntry
}

func (o RemoveFromWhitelist) Check(s State) error { return s.needListener(o.Listener) }

func (o RemoveFromWhitelist) ID() ID {
	return identify("remove whitelist", o.Listener.String(), networks(o.Entries)...)
}

func (o RemoveFromWhitelist) Summary() string {
	return fmt.Sprintf("remove %s from the whitelist of %s", text.Some(list.Map(o.Entries, Spelling)), o.Listener)
}

func (o RemoveFromWhitelist) Apply(s State) State {
	return s.editWhitelist(o.Listener, func(w *model.Whitelist) { w.Entries = dropped(w.Entries, listedIn(o.Entries)) })
}

// SetWhitelist turns it on or off. It keeps its entries while it is off.
type SetWhitelist struct {
	Listener model.ListenerKey
	Enabled  bool
}

func (o SetWhitelist) ID() ID {
	return identify("set whitelist", o.Listener.String(), fmt.Sprint(o.Enabled))
}
func (o SetWhitelist) Check(s State) error { return s.needListener(o.Listener) }

func (o SetWhitelist) Summary() string {
	if o.Enabled {
		return "switch on the whitelist of " + o.Listener.String()
	}
	return "switch off the whitelist of " + o.Listener.String()
}

func (o SetWhitelist) Apply(s State) State {
	return s.editWhitelist(o.Listener, func(w *model.Whitelist) { w.Enabled = o.Enabled })
}

// WhitelistWrites bring a listener's whitelist in line, unless the wanted one is nil.
// An open list that is empty admits nobody, so it is filled before it is switched on.
func WhitelistWrites(key model.ListenerKey, have, want *model.Whitelist) (writes []Write) {
	if want == nil {
		return nil
	}
	have = cmp.Or(have, &model.Whitelist{})
	if entries := Lacking(have.Entries, want.Entries); entries != nil {
		writes = append(writes, AddToWhitelist{Listener: key, Entries: entries})
	}
	if entries := Lacking(want.Entries, have.Entries); entries != nil && want.Enabled {
		writes = append(writes, RemoveFromWhitelist{Listener: key, Entries: entries})
	}
	if want.Enabled != have.Enabled {
		writes = append(writes, SetWhitelist{Listener: key, Enabled: want.Enabled})
	}
	return writes
}
