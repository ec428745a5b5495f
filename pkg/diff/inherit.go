package diff

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// predecessor returns the live listener that a new one of another protocol takes the port from, or nil.
func (in *inside) predecessor(key model.ListenerKey) *model.Listener {
	var found *model.Listener
	for _, l := range in.Listeners {
		if l.Op == Delete && l.Key().Port == key.Port && (found == nil || collide(key, l.Key())) {
			found = l.Live
		}
	}
	return found
}

// collide reports whether two listeners cannot exist side by side.
func collide(a, b model.ListenerKey) bool {
	return a.Port == b.Port && (a.Protocol == model.UDP) == (b.Protocol == model.UDP)
}

// inherit gives each listener that takes another's place what the file does not say about it.
func (in *inside) inherit() {
	for _, l := range in.Listeners {
		old := l.Live
		if l.Op == Create {
			old = in.predecessor(l.Key())
		}
		if old == nil || (l.Op != Create && l.Op != Replace) {
			continue
		}
		if l.Op == Create {
			in.inheritSettings(l, old)
		}
		l.Want.Tags = list.Filter(old.Tags, func(t model.Tag) bool { return !model.ReservedTag(t.Key) })
		in.inheritWhitelist(l, old)
	}
}

// inheritSettings copies what the file leaves alone from a listener of another protocol, as far as the new one can have it.
func (in *inside) inheritSettings(l *Listener, old *model.Listener) {
	table := model.ListenerFields
	for _, f := range table.Applying(l.Want) {
		from := table.Row(old, f.Key)
		if from == nil || !table.Applies(old, from) || !inheritable(f) {
			continue
		}
		value := table.Get(old, from)
		silent := f.Keep && from.Keep && table.Get(l.Want, f) == ""
		ignored := in.ignore.ListenerSetting(l.Key(), f.Key) && in.ignore.ListenerSetting(old.Key(), f.Key)
		fits := f.Type != model.Word || slices.Contains(f.Words, value)
		if (silent || ignored) && fits {
			table.Put(l.Want, f, value)
		}
	}
	// A switch that was copied decides which details apply.
	table.Fill(l.Want, func(f *model.Field) string {
		if value := table.Get(l.Want, f); value != "" {
			return value
		}
		return f.Default
	})
	l.Fields = pair(table, l.Address, l.Want, nil, nil).Fields
	l.addWhitelist(nil, l.Want.Whitelist)
}

// inheritable reports whether a setting can go to a listener of another protocol, which not every pool can.
func inheritable(f *model.Field) bool {
	pool := f.Refers == model.ServerGroups || f.Refers == model.MasterSlaveGroups || f.Key == "backendPort"
	return !pool && !slices.Contains(identityKeys, f.Key)
}

func (in *inside) inheritWhitelist(l *Listener, old *model.Listener) {
	networks := whitelistText(old.Whitelist)
	switch {
	case l.Want.Whitelist != nil || old.Whitelist == nil:
	case len(l.Want.ACL.Lists()) == 0:
		l.Want.Whitelist = old.Whitelist
		if networks != "" {
			in.Notes = append(in.Notes, fmt.Sprintf("carried over: the new listener %s gets the whitelist of %s, which admits %s", l.Key(), old.Key(), networks))
		}
	case networks != "":
		in.Problem = fmt.Sprintf("the new listener %s cannot have both its ACL and the whitelist of %s, which admits %s; "+
			"write whitelist: false to give that up", l.Key(), old.Key(), networks)
	}
}
