package op

import (
	"cmp"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// Spelling returns an entry as the service has it, which a removal must repeat.
func Spelling(e model.ACLEntry) string { return cmp.Or(e.Stored, e.CIDR) }

func networks(entries []model.ACLEntry) []string {
	return list.Map(entries, func(e model.ACLEntry) string { return e.CIDR })
}

func listedIn(entries []model.ACLEntry) func(model.ACLEntry) bool {
	listed := map[string]bool{}
	for _, e := range entries {
		listed[e.CIDR] = true
	}
	return func(e model.ACLEntry) bool { return listed[e.CIDR] }
}

// Lacking returns those of the entries that a list does not have.
func Lacking(have, entries []model.ACLEntry) []model.ACLEntry {
	_, lacking := list.Split(entries, listedIn(have))
	return lacking
}

// CreateACL makes an ACL without entries.
type CreateACL struct {
	Owner    string
	Settings *model.ACL
}

func (o CreateACL) ID() ID {
	return identify("create", o.Settings.Name, values(model.ACLFields, o.Settings)...)
}
func (CreateACL) Summary() string     { return "create it" }
func (CreateACL) Check(s State) error { return s.needNothing() }

func (o CreateACL) Apply(s State) State {
	if s.exists() {
		return s
	}
	acl := &model.ACL{Identity: model.Identity{Owner: o.Owner, Name: o.Settings.Name}}
	assign(model.ACLFields, acl, o.Settings, func(f *model.Field) bool { return f.CreateName() != "" })
	return State{ACL: acl}
}

// AddEntries adds networks to an ACL.
type AddEntries struct{ Entries []model.ACLEntry }

func (o AddEntries) ID() ID            { return identify("add", "entries", networks(o.Entries)...) }
func (o AddEntries) Summary() string   { return "add " + text.Some(networks(o.Entries)) }
func (AddEntries) Check(s State) error { return s.needObject() }

func (o AddEntries) Apply(s State) State {
	s.ACL = edited(s.ACL, func(acl *model.ACL) { acl.Entries = with(acl.Entries, Lacking(acl.Entries, o.Entries)...) })
	return s
}

func (o AddEntries) without(s State) Write { return AddEntries{Lacking(s.ACL.Entries, o.Entries)} }

// RemoveEntries removes networks from an ACL.
type RemoveEntries struct{ Entries []model.ACLEntry }

func (o RemoveEntries) ID() ID            { return identify("remove", "entries", networks(o.Entries)...) }
func (o RemoveEntries) Summary() string   { return "remove " + text.Some(networks(o.Entries)) }
func (RemoveEntries) Check(s State) error { return s.needObject() }

// Apply goes by the spelling, since the service may hold one network in two.
func (o RemoveEntries) Apply(s State) State {
	removed := map[string]bool{}
	for _, e := range o.Entries {
		removed[Spelling(e)] = true
	}
	s.ACL = edited(s.ACL, func(acl *model.ACL) {
		acl.Entries = dropped(acl.Entries, func(e model.ACLEntry) bool { return removed[Spelling(e)] })
	})
	return s
}
