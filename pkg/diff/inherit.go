package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/mark"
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

// lostPredecessor stands for the listener that an interrupted run has deleted, if that has left a keeper.
func (in *inside) lostPredecessor(l *Listener) *model.Listener {
	keeper := model.Find(orZero(in.Live).ServerGroups, model.Keeper(l.Key()))
	if keeper == nil {
		return nil
	}
	old := mark.KeptListener(keeper.Tags)
	if old == nil {
		old = l.Want.Clone()
	} else {
		old.MapRefs(in.keptRef)
	}
	if keeper.Tags.Has(model.TagWhitelist) && l.Want.Whitelist == nil {
		old.Whitelist = in.markedWhitelist(l.Key(), keeper.Tags)
	}
	return old
}

// markedWhitelist returns the whitelist that some tags have kept. One that they have only a part of is a problem.
func (in *inside) markedWhitelist(key model.ListenerKey, tags model.TagList) *model.Whitelist {
	networks, _ := tags.Get(model.TagWhitelist)
	whitelist := &model.Whitelist{Enabled: true}
	for _, network := range mark.ReadWhitelist(in.Live, key, tags) {
		if cidr, err := model.CanonicalCIDR(network); err == nil {
			whitelist.Entries = append(whitelist.Entries, model.ACLEntry{CIDR: cidr})
		} else if network != "nobody" {
			in.Problem = lostWhitelist(key, networks)
		}
	}
	return whitelist
}

// lacksWhitelist reports whether a run has ended between making a live listener and giving it its whitelist.
func (in *inside) lacksWhitelist(live *model.Listener) bool {
	return live != nil && model.MayLackWhitelist(in.Live, live) && model.WhitelistText(live.Whitelist) == ""
}

// keptRef is nameRef for a keeper's mark, in which a group that was yet to be made has its name.
func (in *inside) keptRef(kind model.Kind, ref string) string {
	if kind.Shared() {
		return in.nameOf(kind, ref)
	}
	return cmp.Or(in.groupNames[ref], ref)
}

func lostWhitelist(key model.ListenerKey, networks string) string {
	return fmt.Sprintf("listener %s was made again but never got back its whitelist (%s), so it would admit everyone; "+
		"list the networks under whitelist, or write whitelist: false", key, networks)
}

// collide reports whether two listeners cannot exist side by side.
func collide(a, b model.ListenerKey) bool {
	return a.Port == b.Port && (a.Protocol == model.UDP) == (b.Protocol == model.UDP)
}

// inherit gives each listener that takes another's place what the file does not say about it.
func (in *inside) inherit() {
	for _, l := range in.Listeners {
		in.resumeWhitelist(l)
		old := l.Live
		if l.Op == Create {
			old = in.predecessor(l.Key())
		}
		// A keeper knows better than a listener that only shares the port.
		if l.Op == Create && (old == nil || !collide(l.Key(), old.Key())) {
			old = cmp.Or(in.lostPredecessor(l), old)
		}
		if old == nil || (l.Op != Create && l.Op != Replace) {
			continue
		}
		if in.lacksWhitelist(old) && l.Want.Whitelist == nil {
			old = old.Clone()
			old.Whitelist = in.markedWhitelist(old.Key(), model.WhitelistMark(in.Live, old))
		}
		if l.Op == Create {
			in.inheritSettings(l, old)
		}
		l.Want.Tags = old.Tags.Unreserved()
		in.inheritWhitelist(l, old)
	}
}

// inheritSettings copies what the file leaves alone from a listener that is lost or of another protocol, as far as the new one can have it.
func (in *inside) inheritSettings(l *Listener, old *model.Listener) {
	table := model.ListenerFields
	for _, f := range table.Applying(l.Want) {
		from := table.Row(old, f.Key)
		if from == nil || !table.Applies(old, from) || !inheritable(f, old.Protocol == l.Want.Protocol) {
			continue
		}
		value := table.Get(old, from)
		// Of what silence leaves alone, only a description means the same under another protocol.
		silent := f.Key == "description" && l.Want.Description == "" && value != old.Key().DefaultDescription()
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

// inheritable reports whether a setting can go to a new listener. Not every pool can go to one of another protocol.
func inheritable(f *model.Field, sameProtocol bool) bool {
	pool := f.Refers == model.ServerGroups || f.Refers == model.MasterSlaveGroups || f.Key == "backendPort"
	return (sameProtocol || !pool) && !slices.Contains(identityKeys, f.Key)
}

func (in *inside) inheritWhitelist(l *Listener, old *model.Listener) {
	networks := model.WhitelistText(old.Whitelist)
	switch {
	case l.Want.Whitelist != nil || old.Whitelist == nil:
	case len(l.Want.ACL.Lists()) == 0:
		l.Want.Whitelist = old.Whitelist
		if networks != "" {
			l.Want.Tags = withWhitelistMark(l.Want.Tags, networks)
			in.Notes = append(in.Notes, fmt.Sprintf("carried over: the new listener %s gets the whitelist of %s, which admits %s", l.Key(), old.Key(), networks))
		}
	case networks != "":
		in.Problem = fmt.Sprintf("the new listener %s cannot have both its ACL and the whitelist of %s, which admits %s; "+
			"write whitelist: false to give that up", l.Key(), old.Key(), networks)
	}
}

func withWhitelistMark(tags model.TagList, networks string) model.TagList {
	tags = append(tags, mark.Whitelist(networks))
	slices.SortFunc(tags, func(a, b model.Tag) int { return strings.Compare(a.Key, b.Key) })
	return tags
}

// resumeWhitelist gives a listener that stays the whitelist that an interrupted run still owes it, before it starts.
// Without that run's keeper, someone may have removed the whitelist on purpose, so the file must say which it is.
func (in *inside) resumeWhitelist(l *Listener) {
	if !in.lacksWhitelist(l.Live) || l.Want == nil || l.Want.State != model.Running || l.Want.Whitelist != nil {
		return
	}
	switch {
	case model.Find(in.Live.ServerGroups, model.Keeper(l.Key())) == nil || len(l.Want.ACL.Lists()) > 0:
		networks, _ := model.WhitelistMark(in.Live, l.Live).Get(model.TagWhitelist)
		in.Problem = lostWhitelist(l.Key(), networks)
	case l.Op != Replace:
		l.Want.Whitelist = in.markedWhitelist(l.Key(), model.WhitelistMark(in.Live, l.Live))
		l.addWhitelist(l.Live.Whitelist, l.Want.Whitelist)
	}
}
