package clb

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// settings is an object in a reply, as the field tables read it.
type settings map[string]setting

// setting is a scalar as text, or a list of scalars joined by commas. Nested
// objects are not settings, and read as empty.
type setting string

func (s *setting) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte("{")) {
		return nil
	}
	if !bytes.HasPrefix(data, []byte("[")) {
		return (*rpc.String)(s).UnmarshalJSON(data)
	}
	var items []setting
	err := json.Unmarshal(data, &items)
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = string(item)
	}
	*s = setting(strings.Join(texts, ","))
	return err
}

// ownPort as a check port means the backend's own, as leaving it out does.
const ownPort = "-520"

// value returns a field's canonical value. A field that replies do not hold is unset.
func (s settings) value(f *model.Field) string {
	names := f.ReadNames()
	if names == nil {
		return ""
	}
	for _, name := range names {
		if text := string(s[name]); text != "" && (text != ownPort || f.Type != model.Number) {
			return f.FromWire(text)
		}
	}
	return f.Default
}

// unset lists the settings that an update could clear, and that a reply shows to have no value.
func unset[T any](table *model.Table[T], object *T, from settings) []string {
	// A check that is off may keep its details. Some replies leave all of them out, and so tell nothing.
	detailed := from["HealthyThreshold"] != ""
	var keys []string
	for _, f := range table.Rows {
		known := table.Applies(object, f) || (detailed && table.Has(object, f))
		if f.Clearable() && known && from.value(f) == "" {
			keys = append(keys, f.Key)
		}
	}
	return keys
}

// entry is an object in a reply, decoded twice: Fixed has the fields that code
// reads by name, and Settings serves the tables.
type entry[T any] struct {
	Fixed    T
	Settings settings
}

func (e *entry[T]) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, &e.Fixed); err != nil {
		return err
	}
	return json.Unmarshal(data, &e.Settings)
}

// filled returns a new object with every field of its table read from a reply.
func filled[T any](table *model.Table[T], from settings) *T {
	object := new(T)
	table.Fill(object, from.value)
	return object
}

type tagReply struct{ TagKey, TagValue rpc.String }

type tagsReply struct{ Tag []tagReply }

func (t tagsReply) list() model.TagList {
	var tags model.TagList
	for _, tag := range t.Tag {
		tags = append(tags, model.Tag{Key: string(tag.TagKey), Value: string(tag.TagValue)})
	}
	slices.SortFunc(tags, func(a, b model.Tag) int { return cmp.Compare(a.Key, b.Key) })
	return tags
}

// identify gives an object the name and owner that its tags hold.
func identify(id *model.Identity, tags model.TagList, created time.Time) {
	id.Name, _ = tags.Get(model.TagName)
	id.Owner, _ = tags.Get(model.TagOwner)
	id.Created = created
}

// dated is the fixed part of an object whose time of creation comes as text.
type dated struct {
	Tags       tagsReply
	CreateTime rpc.String
}

func (d dated) identify(id *model.Identity) {
	identify(id, d.Tags.list(), parseTime(string(d.CreateTime)))
}

// parseTime returns the zero time for what it cannot read.
func parseTime(text string) time.Time {
	t, _ := time.Parse(time.RFC3339, text)
	return t.UTC()
}

func epoch(milliseconds rpc.Int) time.Time {
	if milliseconds == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(milliseconds)).UTC()
}

func idOf[T any, P model.Named[T]](object P) string { return object.Ident().ID }

// oldestFirst sorts objects and drops those that came twice.
func oldestFirst[T any, P model.Named[T]](objects []P) []P {
	slices.SortFunc(objects, func(a, b P) int {
		return cmp.Or(a.Ident().Created.Compare(b.Ident().Created), cmp.Compare(a.Ident().ID, b.Ident().ID))
	})
	return distinct(objects, idOf)
}

// convert turns a reply's entries into objects, oldest first. An entry without
// an ID makes the whole reply malformed.
func convert[E, T any, P model.Named[T]](action *api.Action, entries []E, object func(E) P) ([]P, error) {
	var objects []P
	for _, e := range entries {
		o := object(e)
		if o.Ident().ID == "" {
			return nil, lacks(action, "ID in one of its entries")
		}
		objects = append(objects, o)
	}
	return oldestFirst(objects), nil
}

func listenerKey(protocol rpc.String, port rpc.Int) model.ListenerKey {
	return model.ListenerKey{Protocol: model.Protocol(strings.ToLower(string(protocol))), Port: int(port)}
}

// network keeps an entry that is no network as it is, so that it can still be removed.
func network(stored, comment string) model.ACLEntry {
	cidr, err := model.CanonicalCIDR(stored)
	if err != nil {
		cidr = stored
	}
	return model.ACLEntry{CIDR: cidr, Comment: comment, Stored: stored}
}

func sortEntries(entries []model.ACLEntry) {
	slices.SortFunc(entries, func(a, b model.ACLEntry) int {
		return cmp.Or(cmp.Compare(a.CIDR, b.CIDR), cmp.Compare(a.Stored, b.Stored))
	})
}
